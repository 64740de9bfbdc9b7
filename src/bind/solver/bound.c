// A bound has the shape of the start, in whole or in part, and one number covers a whole branch.
#include "bind/solver/bound.h"

#include <lauxlib.h>
#include <math.h>

#include "bind/array/array.h"
#include "bind/core/value.h"

typedef struct BoundReader {
  Solver *solver;
  const char *what;
  double *bound;
  // Of the part that gave each entry its bound. The deepest wins, in whatever order Lua lists them.
  int *depths;
} BoundReader;

static void set_part(const BoundReader *reader, const Shape *part, const double *values,
                     size_t stride) {
  for (size_t i = 0, entry = part->first; i < part->count; i++, entry++) {
    if (reader->depths[entry] > part->depth) continue;
    reader->depths[entry] = part->depth;
    reader->bound[entry] = values[i * stride];
  }
}

// NOLINTNEXTLINE(misc-no-recursion): at most SHAPE_MAX_DEPTH deep.
static void read_part(const BoundReader *reader, int index, const Shape *part) {
  Call *call = reader->solver->call;
  lua_State *L = call->L;
  const Shape *whole = &reader->solver->problem.shape;
  const Array *array = array_test(L, index);
  if (lua_type(L, index) == LUA_TNUMBER) {
    set_part(reader, part, &(double){lua_tonumber(L, index)}, 0);
  } else if (array && array_size(array) == part->count &&
             (!array->is_matrix || array->rows == part->length)) {
    set_part(reader, part, array->data, 1);
  } else if (lua_istable(L, index) && (part->kind != SHAPE_NUMBER || part == whole)) {
    reserve_stack(L, LUA_MINSTACK);
    for (lua_pushnil(L); lua_next(L, index); lua_pop(L, 1)) {
      Shape inner = shape_check_key(call, -2, reader->what, whole, part);
      read_part(reader, lua_gettop(L), &inner);
    }
  } else {
    call_error(call, "%s must have a number%s for %s, got %s", reader->what,
               part->kind == SHAPE_NUMBER ? "" : ", or a value of the same shape,",
               shape_part_name(call->arena, whole, reader->solver->variable, part),
               value_describe(call, index));
  }
}

// A table may leave parameters out, but a plain list of the wrong length is probably a mistake.
static bool must_be_complete(lua_State *L, int index, const Shape *shape) {
  const Array *array = array_test(L, index);
  if (array) return !array->is_matrix || !shape_has_paths(shape);
  if (!lua_istable(L, index) || shape->kind == SHAPE_LIST || shape->kind == SHAPE_MATRIX)
    return false;
  size_t keys = 0;
  for (lua_pushnil(L); lua_next(L, index); lua_pop(L, 1)) keys++;
  return keys > 0 && keys == lua_rawlen(L, index);
}

const double *bound_read(Solver *solver, const char *name, double open) {
  Call *call = solver->call;
  lua_State *L = call->L;
  const Shape *shape = &solver->problem.shape;
  double *bound = ARENA_ARRAY(call->arena, double, shape->count);
  for (size_t i = 0; i < shape->count; i++) bound[i] = open;
  int index = option_index(&solver->options, name);
  if (!index) return bound;
  if (lua_type(L, index) != LUA_TNUMBER && !lua_istable(L, index) && !array_test(L, index))
    option_error(&solver->options, name, "a number, or have the shape of the start");
  const char *what = name[0] == 'l' ? "option 'lower'" : "option 'upper'";
  bool complete = must_be_complete(L, index, shape);
  if (!complete || lua_istable(L, index))
    read_part(&(BoundReader){solver, what, bound, ARENA_ZEROED(call->arena, int, shape->count)},
              index, shape);
  if (complete) value_read_vector(call, index, what, shape->count, bound);
  for (size_t i = 0; i < shape->count; i++)
    if (isnan(bound[i]))
      call_error(call, "%s is NaN for %s", what,
                 shape_entry_name(call->arena, shape, solver->variable, i));
  return bound;
}
