// An inverse, exact or near, of JᵀJ + diag(added). With S = diag(scale), the short rows of J give
// M = S·JᵀJ·S + diag(shift), which is factored. The long ones, L, enter by Woodbury's identity:
// (M + LᵀL)⁻¹ = M⁻¹ - W·(I + L·W)⁻¹·Wᵀ, where W = M⁻¹Lᵀ.
#pragma once

#include <stdbool.h>

#include "base/arena.h"
#include "linalg/sparse/rows.h"

typedef struct SparseFactor SparseFactor;

// Orders the unknowns and analyses the pattern, once. The arguments must outlive the result, and
// their values may change. A scale of 0 leaves that unknown out.
SparseFactor *sparse_factor_new(Arena *arena, const SparseRows *matrix, const LongRows *long_rows,
                                const double *scale, const double *shift);
// Of a Cholesky factorisation. Factor only if it fits in memory.
SparseCost sparse_factor_cost(const SparseFactor *self);

// Factors M + lift·I, starting with any small independent blocks. Returns false if it is not
// positive definite, or if rounding has spoilt the long rows' part.
bool sparse_factor_cholesky(SparseFactor *self, double lift);
// Factors M by QR, where there are no long rows. Returns false, and leaves the Cholesky factor in
// use, if M is singular.
bool sparse_factor_qr(SparseFactor *self);

// x ← M⁻¹·x, by the last factorisation that succeeded.
void sparse_factor_solve(SparseFactor *self, double *x);
// The whole inverse. `solution` may be `right`.
void sparse_factor_apply(SparseFactor *self, const double *right, double *solution);
