// What the files behind bind/array.h share.
#pragma once

#include <lauxlib.h>

#include "bind/array.h"

static inline size_t array_size(const Array *array) {
  return array->rows * array->cols;
}

// Push a new array of the same shape: uninitialised, or with the same entries.
double *array_push_like(lua_State *L, const Array *array);
double *array_push_copy(lua_State *L, const Array *array);

// Pushes and returns the value as a message shows it.
const char *array_describe(lua_State *L, int index);

// The whole number at `index`, or an error that names `what`.
lua_Integer array_check_whole(lua_State *L, int index, const char *what);
size_t array_check_length(lua_State *L, int index, const char *what);

int array_tostring(lua_State *L);

extern const luaL_Reg array_constructors[], array_operators[], array_methods[];
