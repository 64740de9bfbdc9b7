// Makes vectors and matrices.
#include <string.h>

#include "base/memory.h"
#include "bind/array/parts.h"
#include "bind/core/call.h"

// Below this many entries, asking the system for the size of its memory is not worth the call.
enum { SMALL_ENTRIES = 1 << 24 };

const char array_vector_key, array_matrix_key;

static inline ArrayBox *push_box(lua_State *L, size_t rows, size_t cols, bool is_matrix,
                                 double *viewed) {
  size_t entries = viewed ? 0 : rows * cols;
  ArrayBox *box = lua_newuserdatauv(L, sizeof *box + entries * sizeof(double), viewed ? 1 : 0);
  lua_rawgetp(L, LUA_REGISTRYINDEX, is_matrix ? &array_matrix_key : &array_vector_key);
  box->metatable = lua_topointer(L, -1);
  box->tag = &array_box_tag;
  box->array = (Array){viewed ? viewed : box->entries, rows, cols, is_matrix, viewed};
  lua_setmetatable(L, -2);
  return box;
}

// The system may grant more than it has, and kill the process when that is used.
static void check_fits_in_memory(lua_State *L, const Array *array) {
  // An empty matrix still has rows or columns to walk.
  double entries =
      (double)(array->rows ? array->rows : 1) * (double)(array->cols ? array->cols : 1);
  if (entries < SMALL_ENTRIES) return;
  Arena *arena = call_begin(L, "optim")->arena;
  const char *what = array->is_matrix
                         ? arena_format(arena, "a %zux%zu matrix", array->rows, array->cols)
                         : arena_format(arena, "a vector of length %zu", array->rows);
  memory_require(arena, entries * sizeof(double), what, "check the size");
  lua_pop(L, 1);
}

double *array_push_like(lua_State *L, const Array *array) {
  check_fits_in_memory(L, array);
  return push_box(L, array->rows, array->cols, array->is_matrix, NULL)->entries;
}

double *array_push_copy(lua_State *L, const Array *array) {
  return memcpy(array_push_like(L, array), array->data, array_size(array) * sizeof(double));
}

double *array_push_vector(lua_State *L, size_t length) {
  if (length >= SMALL_ENTRIES) check_fits_in_memory(L, &(Array){.rows = length, .cols = 1});
  return push_box(L, length, 1, false, NULL)->entries;
}

double *array_push_matrix(lua_State *L, size_t rows, size_t cols) {
  return array_push_like(L, &(Array){.rows = rows, .cols = cols, .is_matrix = true});
}

void array_push_row(lua_State *L, const Array *matrix, size_t position) {
  push_box(L, matrix->cols, 1, false, matrix->data + position * matrix->cols);
  lua_pushvalue(L, 1);
  lua_setiuservalue(L, -2, 1);
}
