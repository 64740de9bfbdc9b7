// Lua's vectors and matrices. They never change size, so `data` is valid while the value is alive.
#pragma once

#include <lua.h>
#include <stdbool.h>
#include <stddef.h>

// Row-major. A vector has `rows` entries and `cols` = 1.
typedef struct Array {
  double *data;
  size_t rows, cols;
  bool is_matrix;
  // A row `A[i]`, which shares the storage of its matrix.
  bool is_view;
} Array;

// NULL if the value is not a vector or matrix.
Array *array_test(lua_State *L, int index);

// Push a new, uninitialised array and return its entries.
double *array_push_vector(lua_State *L, size_t length);
double *array_push_matrix(lua_State *L, size_t rows, size_t cols);

// Take an array, or a list (of rows) that is then replaced at `index` by its array. Anything else
// raises an error that names `what`.
const Array *array_check_vector(lua_State *L, int index, const char *what);
const Array *array_check_matrix(lua_State *L, int index, const char *what);
const Array *array_check(lua_State *L, int index, const char *what);

// The entries that the arguments of `slice`, at indices 2 to 4, pick; `first` counts from 0.
typedef struct ArraySlice {
  size_t first;
  ptrdiff_t step;
  size_t count;
} ArraySlice;

ArraySlice array_check_slice(lua_State *L, size_t rows);
