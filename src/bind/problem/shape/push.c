// The parts of a shape, and new Lua values that have it.
#include <lauxlib.h>
#include <string.h>

#include "bind/array/array.h"
#include "bind/problem/shape.h"

Shape shape_part(const Shape *shape, size_t i) {
  if (shape_is_table(shape)) return shape->parts[i];
  Shape part = shape->kind == SHAPE_MATRIX ? shape_of_vector(shape->count / shape->length)
                                           : shape_of_number();
  part.depth = shape->depth + 1;
  part.first = shape->first + i * part.count;
  part.position = (lua_Integer)i + 1;
  return part;
}

void shape_push_part_key(lua_State *L, const Shape *part) {
  if (part->name)
    lua_pushstring(L, part->name);
  else
    lua_pushinteger(L, part->position);
}

// NOLINTNEXTLINE(misc-no-recursion): at most SHAPE_MAX_DEPTH deep.
void shape_build(lua_State *L, const Shape *shape,
                 void (*push_leaf)(lua_State *L, const Shape *leaf, void *context), void *context) {
  if (!shape_is_table(shape)) {
    push_leaf(L, shape, context);
    return;
  }
  if (shape->depth > 0) reserve_stack(L, LUA_MINSTACK);
  int length = (int)shape->length, is_named = shape->kind == SHAPE_NAMED;
  lua_createtable(L, is_named ? 0 : length, is_named ? length : 0);
  for (const Shape *part = shape->parts; part < shape->parts + length; part++) {
    if (shape_is_table(part))
      shape_build(L, part, push_leaf, context);
    else
      push_leaf(L, part, context);
    if (is_named)
      lua_setfield(L, -2, part->name);
    else
      lua_rawseti(L, -2, part->position);
  }
}

typedef struct EntrySource {
  const bool *fixed;
  // A fixed entry is 0 where `fixed_values` is NULL.
  const double *free_values, *fixed_values;
} EntrySource;

static double next_value(EntrySource *source, size_t entry) {
  if (!source->fixed || !source->fixed[entry]) return *source->free_values++;
  return source->fixed_values ? source->fixed_values[entry] : 0;
}

static void push_values(lua_State *L, const Shape *leaf, void *source) {
  if (leaf->kind == SHAPE_NUMBER) {
    lua_pushnumber(L, next_value(source, leaf->first));
    return;
  }
  double *entries = leaf->kind == SHAPE_VECTOR
                        ? array_push_vector(L, leaf->count)
                        : array_push_matrix(L, leaf->length, leaf->count / leaf->length);
  EntrySource *from = source;
  if (from->fixed) {
    for (size_t i = 0; i < leaf->count; i++) entries[i] = next_value(from, leaf->first + i);
  } else {
    memcpy(entries, from->free_values, leaf->count * sizeof *entries);
    from->free_values += leaf->count;
  }
}

void shape_push(lua_State *L, const Shape *shape, const double *free_values) {
  shape_build(L, shape, push_values, &(EntrySource){shape->fixed, free_values, shape->start});
}

void shape_push_change(lua_State *L, const Shape *shape, const double *free_values) {
  shape_build(L, shape, push_values, &(EntrySource){shape->fixed, free_values, NULL});
}
