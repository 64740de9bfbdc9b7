// Residuals and their Jacobian as whole arrays, for results and for scripts.
#pragma once

#include "base/arena.h"
#include "solve/problem.h"

// Fills the m values at x and, unless it is NULL, the row-major m × n Jacobian.
void residuals_evaluate(Residuals *residuals, const double *x, double *values, double *jacobian);
// For residuals that know no pattern: the entries of the Jacobian at x that are not 0.
SparseRows residuals_nonzeros(Arena *arena, Residuals *residuals, const double *x);
