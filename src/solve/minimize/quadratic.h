// f(x) = ½xᵀHx + gᵀx + c, which needs neither tracing nor differences.
#pragma once

#include "base/arena.h"
#include "solve/problem.h"

// H is symmetric. Nothing is copied.
Objective *quadratic_objective(Arena *arena, size_t n, const double *hessian, const double *linear,
                               double constant);
