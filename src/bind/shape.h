// The form in which a script sees its parameters: a number, a vector or a table of names. Solvers
// see only the free entries, as a flat vector.
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "bind/call.h"

typedef enum ShapeKind { SHAPE_NUMBER, SHAPE_VECTOR, SHAPE_NAMED } ShapeKind;

typedef struct Shape {
  ShapeKind kind;
  size_t count, free_count;
  // Sorted; NULL unless the kind is SHAPE_NAMED.
  const char *const *names;
  // All `count` entries of the start. A fixed entry keeps its value from here.
  const double *start;
  // NULL when every entry is free.
  const bool *fixed;
} Shape;

// Pushes a new Lua value of this shape, with `free_values` in the free entries.
void shape_push(lua_State *L, const Shape *shape, const double *free_values);
