// The LU factorisation of a square sparse J whose pattern stays the same: by KLU where the factors
// stay very sparse, by UMFPACK where they have dense blocks, and by LAPACK where they are full.
#pragma once

#include <stdbool.h>

#include "base/arena.h"
#include "linalg/sparse/rows.h"

typedef struct SparseLu SparseLu;

// Orders the unknowns. `matrix` must outlive the result. Returns NULL if the pattern alone makes J
// singular. The arena frees what SuiteSparse holds.
SparseLu *sparse_lu_new(Arena *arena, const SparseRows *matrix);
SparseCost sparse_lu_cost(const SparseLu *self);

// Factors J as it is now. `scale` measures the unknowns, and the rows are scaled to match. Returns
// false if J is singular to working precision.
bool sparse_lu_factor(SparseLu *self, const double *scale);
// x ← J⁻¹·x, or J⁻ᵀ·x. `scale` must be as it was.
void sparse_lu_solve(SparseLu *self, bool transposed, double *x);
// Frees the factors, and keeps the order.
void sparse_lu_drop_factors(SparseLu *self);
