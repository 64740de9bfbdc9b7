// Residuals that are computed for all rows at once, and then read in blocks.
#pragma once

#include "base/arena.h"
#include "solve/problem.h"

typedef struct WholeResiduals {
  Residuals base;
  // For `move_to` to fill. The Jacobian is column-major.
  double *values, *jacobian;
  const double **block_columns;
  // NULL, or the residuals that these are made from, which depend on the parameters in the same
  // way.
  Residuals *inner;
} WholeResiduals;

// Sets all but `move_to`, `curvature` and `jacobian_source`.
WholeResiduals whole_residuals(Arena *arena, size_t m, size_t n);
// Fills the values, and the Jacobian if it is needed, with those of `inner` at x.
void whole_copy_inner(Residuals *whole, const double *x, Need need);
