// What Newton's method needs beyond `dense_cholesky`. Factors are in the lower triangle.
#pragma once

#include <stddef.h>

// Gill and Murray's A + E = LLᵀ, in place: E is a non-negative diagonal that keeps L bounded and
// each pivot above `least_pivot`.
void cholesky_modified(size_t n, double *a, double least_pivot);
// b ← (LLᵀ)⁻¹b
void cholesky_solve(size_t n, const double *factor, double *b);
