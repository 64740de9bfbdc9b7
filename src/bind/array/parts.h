// What the bindings that work on arrays share, beyond bind/array.h.
#pragma once

#include <lauxlib.h>

#include "bind/array.h"

static inline size_t array_size(const Array *array) {
  return array->rows * array->cols;
}

// Push a new array of the same shape: uninitialised, or with the same entries.
double *array_push_like(lua_State *L, const Array *array);
double *array_push_copy(lua_State *L, const Array *array);

// Like luaL_error, but at the line of the nearest caller outside the package.
_Noreturn void array_error(lua_State *L, const char *format, ...);
// The value as a message shows it. What this pushes must stay on the stack.
const char *array_describe(lua_State *L, int index);

// The number at `index`, or an error that names `what`.
double array_check_finite(lua_State *L, int index, const char *what);
lua_Integer array_check_whole(lua_State *L, int index, const char *what);
size_t array_check_length(lua_State *L, int index, const char *what);

int array_tostring(lua_State *L);

extern const luaL_Reg array_constructors[], array_operators[], array_methods[];
