// Reads the numbers of a Lua value that should have a given shape.
#include <lauxlib.h>

#include "bind/array/array.h"
#include "bind/core/value.h"
#include "bind/problem/shape.h"

typedef struct ValueReader {
  Call *call;
  const char *what;
  const Shape *whole;
  double *next;
} ValueReader;

static bool is_all_fixed(const Shape *whole, const Shape *part) {
  for (size_t i = 0; i < part->count; i++)
    if (shape_is_free(whole, part->first + i)) return false;
  return true;
}

static bool has_form(lua_State *L, int index, const Shape *part) {
  if (part->kind == SHAPE_NUMBER) return lua_type(L, index) == LUA_TNUMBER;
  const Array *array = array_test(L, index);
  if (array) return array_size(array) == part->count && array->rows == part->length;
  return lua_istable(L, index) &&
         (shape_is_table(part) || luaL_len(L, index) == (lua_Integer)part->length);
}

// The value is on top of the stack. A misspelt key in its table, below it, is the likelier mistake.
static _Noreturn void fail_form(const ValueReader *reader, const Shape *parent, const Shape *part) {
  Call *call = reader->call;
  lua_State *L = call->L;
  int table = lua_gettop(L) - 1;
  if (parent && lua_istable(L, table))
    for (lua_pushnil(L); lua_next(L, table); lua_pop(L, 1))
      shape_check_key(call, -2, reader->what, reader->whole, parent);
  const char *form =
      part->kind == SHAPE_NUMBER   ? "a number"
      : part->kind == SHAPE_VECTOR ? arena_format(call->arena, "%zu numbers", part->count)
      : part->kind == SHAPE_MATRIX
          ? arena_format(call->arena, "a %zux%zu matrix", part->length, part->count / part->length)
          : "a table";
  if (!parent)
    call_error(call, "%s must be %s, got %s", reader->what, form, value_describe(call, -1));
  call_error(call, "%s must have %s for '%s', got %s", reader->what, form,
             shape_part_name(call->arena, reader->whole, "", part), value_describe(call, -1));
}

// Reads and pops the value on top of the stack.
// NOLINTNEXTLINE(misc-no-recursion): at most SHAPE_MAX_DEPTH deep.
static void pop_part(ValueReader *reader, const Shape *parent, const Shape *part) {
  lua_State *L = reader->call->L;
  if (!has_form(L, -1, part)) fail_form(reader, parent, part);
  const Array *array = part->kind == SHAPE_NUMBER ? NULL : array_test(L, -1);
  if (part->kind == SHAPE_NUMBER) {
    *reader->next++ = lua_tonumber(L, -1);
  } else if (array) {
    for (size_t i = 0; i < part->count; i++)
      if (shape_is_free(reader->whole, part->first + i)) *reader->next++ = array->data[i];
  } else {
    reserve_stack(L, LUA_MINSTACK);
    for (size_t i = 0; i < part->length; i++) {
      Shape inner = shape_part(part, i);
      if (is_all_fixed(reader->whole, &inner)) continue;
      shape_push_part_key(L, &inner);
      lua_gettable(L, -2);
      pop_part(reader, part, &inner);
    }
  }
  lua_pop(L, 1);
}

// Whether the value lists all the entries of a shape that is not itself a vector.
static bool stands_flat(lua_State *L, int index, const Shape *shape) {
  const Array *array = array_test(L, index);
  if (array) return !array->is_matrix;
  if (!lua_istable(L, index) || lua_rawlen(L, index) == 0) return false;
  if (shape->kind == SHAPE_NAMED) return true;
  bool all_numbers = true;
  for (lua_pushnil(L); lua_next(L, index); lua_pop(L, 1)) all_numbers &= lua_isnumber(L, -1);
  return all_numbers;
}

void shape_read_values(Call *call, int index, const char *what, const Shape *shape,
                       double *free_values) {
  lua_State *L = call->L;
  index = lua_absindex(L, index);
  if (shape->count == 1 && lua_type(L, index) == LUA_TNUMBER) {
    free_values[0] = lua_tonumber(L, index);
  } else if (shape_has_paths(shape) && !stands_flat(L, index, shape)) {
    lua_pushvalue(L, index);
    pop_part(&(ValueReader){call, what, shape, free_values}, NULL, shape);
  } else if (shape->kind == SHAPE_NUMBER && !lua_istable(L, index) && !array_test(L, index)) {
    call_error(call, "%s must be a number, got %s", what, value_describe(call, index));
  } else if (!shape->fixed) {
    value_read_vector(call, index, what, shape->count, free_values);
  } else {
    ArenaMark mark = arena_mark(call->arena);
    double *all = ARENA_ARRAY(call->arena, double, shape->count);
    value_read_vector(call, index, what, shape->count, all);
    shape_gather(shape, all, free_values);
    arena_release(call->arena, mark);
  }
}

void shape_gather(const Shape *shape, const double *all, double *free_values) {
  for (size_t i = 0; i < shape->count; i++)
    if (shape_is_free(shape, i)) *free_values++ = all[i];
}

static bool is_flat(lua_State *L, int index) {
  const Array *array = array_test(L, index);
  if (!lua_istable(L, index)) return array ? !array->is_matrix : lua_type(L, index) == LUA_TNUMBER;
  lua_pushnil(L);
  if (!lua_next(L, index)) return false;
  bool flat = lua_type(L, -1) == LUA_TNUMBER;
  lua_pop(L, 2);
  return flat;
}

static bool has_rows(lua_State *L, int index, const Shape *rows, const Shape *columns) {
  const Array *array = array_test(L, index);
  if (array) return array->is_matrix && array->rows == rows->count && array->cols == columns->count;
  if (!lua_istable(L, index) || is_flat(L, index)) return false;
  size_t length = lua_rawlen(L, index);
  return length == rows->count || (length == 0 && rows->kind == SHAPE_NAMED);
}

static void read_row(Call *call, int index, const char *what, const Shape *rows, size_t row,
                     const Shape *columns, double *values) {
  lua_State *L = call->L;
  const Array *array = array_test(L, index);
  if (array) {
    shape_gather(columns, array->data + row * array->cols, values);
    return;
  }
  if (lua_rawlen(L, index) == 0)
    shape_push_key(L, rows, row);
  else
    lua_pushinteger(L, (lua_Integer)row + 1);
  lua_gettable(L, index);
  shape_read_values(call, -1, what, columns, values);
  lua_pop(L, 1);
}

void shape_read_matrix(Call *call, int index, const char *what, const Shape *rows,
                       const Shape *columns, double *matrix) {
  lua_State *L = call->L;
  index = lua_absindex(L, index);
  bool is_named_row = rows->count == 1 && rows->kind != SHAPE_NAMED && lua_istable(L, index) &&
                      columns->kind == SHAPE_NAMED && lua_rawlen(L, index) == 0;
  if (is_named_row || ((rows->count == 1 || columns->count == 1) && is_flat(L, index))) {
    shape_read_values(call, index, what, rows->count == 1 ? columns : rows, matrix);
    return;
  }
  if (!has_rows(L, index, rows, columns))
    call_error(call, "%s must be a %zux%zu matrix, got %s", what, rows->count, columns->count,
               value_describe(call, index));
  ArenaMark mark = arena_mark(call->arena);
  double *values = ARENA_ARRAY(call->arena, double, columns->count);
  const char *each_row = arena_format(call->arena, "each row of %s", what);
  for (size_t i = 0; i < rows->count; i++) {
    if (!shape_is_free(rows, i)) continue;
    read_row(call, index, each_row, rows, i, columns, values);
    for (size_t j = 0; j < columns->free_count; j++) matrix[j * rows->free_count] = values[j];
    matrix++;
  }
  arena_release(call->arena, mark);
}

void shape_read_square(Call *call, int index, const char *what, const Shape *shape,
                       double *matrix) {
  shape_read_matrix(call, index, what, shape, shape, matrix);
}

size_t shape_entry_of_free(const Shape *shape, size_t free_index) {
  if (!shape->fixed) return free_index;
  size_t entry = 0;
  while (shape->fixed[entry] || free_index-- > 0) entry++;
  return entry;
}
