// A = L·Lᵀ for a sparse symmetric matrix whose pattern stays the same: as a band if it is one, and
// otherwise in the order that CHOLMOD finds, by supernodes if those pay.
#pragma once

#include <stdbool.h>

#include "base/arena.h"
#include "linalg/sparse/triangle.h"

typedef struct SparseCholesky SparseCholesky;

// An entry of the matrix has a value and a row, and CHOLMOD makes two copies.
static const double BYTES_PER_SYMMETRIC_ENTRY = 48;

// The pattern is an upper triangle by columns, with its diagonal and each row at most once, and is
// borrowed. Entries below the diagonal must repeat ones above it. This orders the unknowns and
// takes little memory.
SparseCholesky *sparse_cholesky_new(Arena *arena, size_t n, const long *starts, const long *rows);
// What a factorisation will take: the entries of L, and the floating-point operations.
double sparse_cholesky_entries(const SparseCholesky *self);
double sparse_cholesky_flops(const SparseCholesky *self);

// `values` follows the pattern. Returns false at a pivot that is not positive.
bool sparse_cholesky_factor(SparseCholesky *self, const double *values);
// For each unknown, the square of its entry on L's diagonal.
void sparse_cholesky_pivots(const SparseCholesky *self, double *pivots);
// A copy of L, for a definite matrix that has been factored.
SparseTriangle sparse_cholesky_triangle(const SparseCholesky *self, Arena *arena);
// x ← A⁻¹·x
void sparse_cholesky_solve(SparseCholesky *self, double *x);
