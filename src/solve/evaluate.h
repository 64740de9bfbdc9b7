// Residuals and their Jacobian as whole arrays, for results and for scripts.
#pragma once

#include "solve/problem.h"

// Fills the m values at x and, unless it is NULL, the row-major m × n Jacobian.
void residuals_evaluate(Residuals *residuals, const double *x, double *values, double *jacobian);
