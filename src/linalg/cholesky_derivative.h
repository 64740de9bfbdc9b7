// The derivatives of the factorisation A = L·Lᵀ, for a row-major lower triangular L. Each works in
// place on the lower triangle of an n×n matrix, and may overwrite the upper one.
#pragma once

#include "base/arena.h"

// Replaces Ȧ by the whole triangular L̇, which solves L̇·Lᵀ + L·L̇ᵀ = Ȧ.
void cholesky_tangent(Arena *arena, size_t n, const double *l, double *a);
// Replaces L̄ by the whole symmetric Ā, for which 2Ā·L has the lower triangle L̄.
void cholesky_adjoint(Arena *arena, size_t n, const double *l, double *a);
// Subtracts 2Ā·L̇ from `a`.
void cholesky_subtract_product(size_t n, const double *a_bar, const double *l_dot, double *a);
