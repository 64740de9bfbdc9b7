// Takes a shape from a script's start.
#include <lauxlib.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "bind/array/array.h"
#include "bind/core/value.h"
#include "bind/problem/shape.h"

// Tables that share their parts can describe far more of them than memory holds.
enum { MAX_PARTS = 1 << 22 };

typedef struct StartReader {
  Call *call;
  const char *what;
  size_t parts;
  // The tables that are being read, from the whole down to the current part.
  const void *tables[SHAPE_MAX_DEPTH + 1];
  const Shape *trail[SHAPE_MAX_DEPTH + 1];
} StartReader;

// As in "x0.peaks[2]".
static const char *place(const StartReader *reader, int depth) {
  const char *text = reader->what;
  for (int level = 1; level <= depth; level++) {
    const Shape *part = reader->trail[level];
    text = part->name
               ? arena_format(reader->call->arena, "%s.%.40s", text, part->name)
               : arena_format(reader->call->arena, "%s[%lld]", text, (long long)part->position);
  }
  return text;
}

static int compare_parts(const void *first, const void *second) {
  const Shape *a = first, *b = second;
  return a->name ? strcmp(a->name, b->name)
                 : (a->position > b->position) - (a->position < b->position);
}

typedef struct KeyCounts {
  size_t all, names, positions;
  bool holds_parts;
} KeyCounts;

static KeyCounts count_keys(lua_State *L, int index) {
  KeyCounts keys = {0};
  for (lua_pushnil(L); lua_next(L, index); lua_pop(L, 1), keys.all++) {
    if (lua_isinteger(L, -2))
      keys.positions++;
    else
      keys.names += lua_type(L, -2) == LUA_TSTRING;
    int type = lua_type(L, -1);
    keys.holds_parts |= type == LUA_TTABLE || (type == LUA_TUSERDATA && array_test(L, -1));
  }
  return keys;
}

// A number for each of the table's `length` keys of that kind, in order.
static Shape *read_keys(Call *call, int index, const char *what, ShapeKind kind, size_t length) {
  lua_State *L = call->L;
  Shape *parts = ARENA_ARRAY(call->arena, Shape, length), *part = parts;
  for (lua_pushnil(L); lua_next(L, index); lua_pop(L, 1)) {
    if (kind == SHAPE_LIST) {
      *part++ = (Shape){.position = lua_tointeger(L, -2)};
    } else if (lua_type(L, -2) == LUA_TSTRING) {
      size_t bytes = 0;
      const char *name = lua_tolstring(L, -2, &bytes);
      if (strlen(name) != bytes) call_error(call, "a name in %s holds a zero byte", what);
      *part++ = (Shape){.name = arena_copy(call->arena, name, bytes + 1, 1)};
    }
  }
  if (length > 1) qsort(parts, length, sizeof *parts, compare_parts);
  for (size_t i = 0; i < length; i++) parts[i].depth = 1, parts[i].first = i, parts[i].count = 1;
  return parts;
}

bool shape_read_names(Call *call, int index, const char *what, Shape *shape) {
  index = lua_absindex(call->L, index);
  size_t count = count_keys(call->L, index).names;
  if (count == 0) return false;
  *shape = shape_of_vector(count);
  shape->kind = SHAPE_NAMED;
  shape->parts = read_keys(call, index, what, SHAPE_NAMED, count);
  return true;
}

static void check_nesting(StartReader *reader, int index, int depth, size_t length) {
  Call *call = reader->call;
  reader->tables[depth] = lua_topointer(call->L, index);
  for (int level = 0; level < depth; level++)
    if (reader->tables[level] == reader->tables[depth])
      call_error(call, "%s is cyclic: %s is %s again", reader->what, place(reader, depth),
                 place(reader, level));
  if (depth == SHAPE_MAX_DEPTH)
    call_error(call, "%s is nested more than %d tables deep, at %s", reader->what, SHAPE_MAX_DEPTH,
               place(reader, depth));
  if ((reader->parts += length) > MAX_PARTS)
    call_error(call, "%s has more than %d parts; hold its numbers in vectors or matrices",
               reader->what, MAX_PARTS);
}

static void check_paths_differ(const StartReader *reader, const Shape *table) {
  for (size_t i = 0; table->kind == SHAPE_NAMED && i < table->length; i++) {
    const Shape *part = &table->parts[i];
    Shape found;
    if (strpbrk(part->name, ".[") && shape_find(table, part->name, &found) &&
        found.depth != part->depth)
      call_error(reader->call, "%s has two parts with the path '%.60s'",
                 place(reader, table->depth), part->name);
  }
}

static void read_part(StartReader *reader, int index, Shape *shape);

// NOLINTNEXTLINE(misc-no-recursion): at most SHAPE_MAX_DEPTH deep.
static void read_table(StartReader *reader, int index, Shape *shape, size_t length) {
  lua_State *L = reader->call->L;
  check_nesting(reader, index, shape->depth, length);
  reserve_stack(L, LUA_MINSTACK);
  Shape *parts = read_keys(reader->call, index, reader->what, shape->kind, length);
  shape->parts = parts;
  shape->length = length;
  shape->count = 0;
  for (Shape *part = parts; part < parts + length; part++) {
    part->depth = shape->depth + 1;
    part->first = shape->first + shape->count;
    shape_push_part_key(L, part);
    lua_rawget(L, index);
    // Anything else is refused when the values are read.
    if (lua_istable(L, -1) || array_test(L, -1)) read_part(reader, lua_gettop(L), part);
    lua_pop(L, 1);
    if (__builtin_add_overflow(shape->count, part->count, &shape->count))
      call_error(reader->call, "%s has too many entries", reader->what);
  }
  check_paths_differ(reader, shape);
}

// Positions need not start at 1 or be consecutive, except in a start that is a plain list.
// NOLINTNEXTLINE(misc-no-recursion): at most SHAPE_MAX_DEPTH deep.
static void read_part(StartReader *reader, int index, Shape *shape) {
  Call *call = reader->call;
  int depth = shape->depth;
  reader->trail[depth] = shape;
  const Array *array = array_test(call->L, index);
  if (array) {
    shape->kind = array->is_matrix ? SHAPE_MATRIX : SHAPE_VECTOR;
    shape->length = array->rows;
    shape->count = array_size(array);
    if (shape->count == 0) call_error(call, "%s is empty", place(reader, depth));
    return;
  }
  KeyCounts keys = count_keys(call->L, index);
  if (keys.names > 0 && keys.names < keys.all)
    call_error(call, "%s mixes names and positions; use one or the other", place(reader, depth));
  if (keys.names == 0 && !keys.holds_parts) {
    size_t length = value_vector_length(call, index, reader->what);
    if (depth == 0 && keys.all > length)
      call_error(call, "%s has a gap: entry %zu is nil", reader->what, length + 1);
    if (length > 0 && keys.all <= length) {
      shape->kind = SHAPE_VECTOR;
      shape->count = shape->length = length;
      return;
    }
  }
  if (keys.names + keys.positions < keys.all)
    call_error(call, "each key of %s must be a name or a whole number", place(reader, depth));
  shape->kind = keys.names > 0 ? SHAPE_NAMED : SHAPE_LIST;
  read_table(reader, index, shape, keys.all);
}

void shape_read(Call *call, int index, const char *what, Shape *shape) {
  lua_State *L = call->L;
  index = lua_absindex(L, index);
  *shape = shape_of_number();
  if (lua_istable(L, index) || array_test(L, index))
    read_part(&(StartReader){.call = call, .what = what}, index, shape);
  else if (lua_type(L, index) != LUA_TNUMBER)
    call_error(call, "%s must be a number, a list, a vector or a table of names, got %s", what,
               value_describe(call, index));
  if (shape->count == 0) call_error(call, "%s is empty", what);
  shape->free_count = shape->count;
  double *start = ARENA_ARRAY(call->arena, double, shape->count);
  shape_read_values(call, index, what, shape, start);
  for (size_t i = 0; i < shape->count; i++)
    if (!isfinite(start[i]))
      call_error(call, "%s must be finite, but %s is %s", what,
                 shape_entry_name(call->arena, shape, what, i),
                 value_number_text(call->arena, start[i]));
  shape->start = start;
}
