// SuiteSparse's factorisations of M = S·JᵀJ·S + diag(shift), with S = diag(scale).
#pragma once

#include <stdbool.h>

#include "linalg/sparse/gram.h"

typedef struct SparseFactor SparseFactor;

// Orders the unknowns and analyses the pattern, once. The arena frees what SuiteSparse holds.
SparseFactor *sparse_factor_new(Arena *arena, const SparseGram *gram);

// Factors M + lift·I by CHOLMOD. Returns false if that is not positive definite.
bool sparse_factor_cholesky(SparseFactor *self, const double *scale, const double *shift,
                            double lift);
// Factors M by SuiteSparseQR from J itself: slower, but it does not square the condition number.
// Returns false, and leaves the Cholesky factor in use, if M is singular.
bool sparse_factor_qr(SparseFactor *self, const double *scale, const double *shift);

// x ← M⁻¹·x, by the last factorisation that succeeded.
void sparse_factor_solve(SparseFactor *self, double *x);
