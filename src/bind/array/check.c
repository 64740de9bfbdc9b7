// Takes arguments as arrays, converting Lua lists.
#include <string.h>

#include "bind/array/parts.h"
#include "bind/core/argument.h"
#include "bind/core/call.h"

// A table of names has length 0, and must not pass for an empty list.
static size_t list_length(lua_State *L, int list, const char *what) {
  lua_Integer length = luaL_len(L, list);
  if (length > 0) return (size_t)length;
  lua_pushnil(L);
  if (lua_next(L, list))
    argument_error(L, "%s must be a list that starts at index 1, but one of its keys is %s", what,
                   argument_describe(L, -2));
  return 0;
}

// `row` is 0 for a list that is not a row of a matrix.
static void read_numbers(lua_State *L, int list, const char *what, size_t row, size_t count,
                         double *out) {
  for (size_t i = 0; i < count; i++) {
    if (lua_geti(L, list, (lua_Integer)i + 1) != LUA_TNUMBER) {
      const char *found = argument_describe(L, -1);
      argument_error(L, "%s must hold only numbers, but entry %I%s is %s", what, (lua_Integer)i + 1,
                     row ? lua_pushfstring(L, " of row %I", (lua_Integer)row) : "", found);
    }
    out[i] = lua_tonumber(L, -1);
    lua_pop(L, 1);
  }
}

static const Array *replace_by_top(lua_State *L, int index) {
  lua_replace(L, index);
  return array_test(L, index);
}

// A table whose metatable has `__tovector`, as those in a solver's state do, stands for that
// vector.
static void convert_table(lua_State *L, int index) {
  index = lua_absindex(L, index);
  if (lua_istable(L, index) && luaL_callmeta(L, index, "__tovector")) lua_replace(L, index);
}

const Array *array_check_vector(lua_State *L, int index, const char *what) {
  convert_table(L, index);
  const Array *array = array_test(L, index);
  if (array && !array->is_matrix) return array;
  index = lua_absindex(L, index);
  if (!lua_istable(L, index))
    argument_error(L, "%s must be a vector or a list of numbers, got %s", what,
                   argument_describe(L, index));
  reserve_stack(L, LUA_MINSTACK);
  size_t length = list_length(L, index, what);
  read_numbers(L, index, what, 0, length, array_push_vector(L, length));
  return replace_by_top(L, index);
}

// Pushes the row, counted from 1, and returns its length.
static size_t push_row(lua_State *L, int rows, size_t row, const char *what) {
  if (lua_geti(L, rows, (lua_Integer)row) == LUA_TTABLE) return list_length(L, lua_gettop(L), what);
  const Array *array = array_test(L, -1);
  if (array && !array->is_matrix) return array->rows;
  argument_error(L, "%s must be a matrix or a list of rows, but row %I is %s", what,
                 (lua_Integer)row, argument_describe(L, -1));
}

const Array *array_check_matrix(lua_State *L, int index, const char *what) {
  const Array *array = array_test(L, index);
  if (array && array->is_matrix) return array;
  index = lua_absindex(L, index);
  if (!lua_istable(L, index))
    argument_error(L, "%s must be a matrix or a list of rows, got %s", what,
                   argument_describe(L, index));
  reserve_stack(L, LUA_MINSTACK);
  size_t rows = list_length(L, index, what), cols = 0;
  if (rows > 0) {
    cols = push_row(L, index, 1, what);
    lua_pop(L, 1);
  }
  double *out = array_push_matrix(L, rows, cols);
  for (size_t row = 1; row <= rows; row++, out += cols) {
    size_t length = push_row(L, index, row, what);
    if (length != cols)
      argument_error(L,
                     "%s must have rows of one length, but row 1 has %I entries and row %I has %I",
                     what, (lua_Integer)cols, (lua_Integer)row, (lua_Integer)length);
    const Array *vector = array_test(L, -1);
    if (vector)
      memcpy(out, vector->data, cols * sizeof *out);
    else
      read_numbers(L, lua_gettop(L), what, row, cols, out);
    lua_pop(L, 1);
  }
  return replace_by_top(L, index);
}

const Array *array_check(lua_State *L, int index, const char *what) {
  convert_table(L, index);
  const Array *array = array_test(L, index);
  if (array) return array;
  if (!lua_istable(L, index))
    argument_error(L, "%s must be a vector, a matrix or a list, got %s", what,
                   argument_describe(L, index));
  bool has_rows = lua_geti(L, index, 1) == LUA_TTABLE || array_test(L, -1);
  lua_pop(L, 1);
  return has_rows ? array_check_matrix(L, index, what) : array_check_vector(L, index, what);
}
