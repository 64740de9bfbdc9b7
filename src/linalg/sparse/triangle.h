// A sparse triangular factor that is ours to read, whichever library computed it.
#pragma once

#include <stddef.h>

// L·Lᵀ is the matrix of the unknowns order[0] to order[rank - 1]. The others are left out.
typedef struct SparseTriangle {
  size_t n, rank;
  const long *order;
  // L by columns. The rows of each rise, from its diagonal entry. The pattern is closed, as a
  // Cholesky factor's is: below its first two rows, a column has only rows that its parent has.
  const long *starts, *rows;
  double *values;
} SparseTriangle;

// The place of a row in a rising list that has it. No search is needed if there is no gap before
// it.
static inline long find_row(const long *rows, long length, long row) {
  long low = 0, gapless = row - rows[0];
  if (gapless < length && rows[gapless] == row) return gapless;
  for (long span = length; span > 1; span -= span / 2)
    low += rows[low + span / 2] <= row ? span / 2 : 0;
  return low;
}

// One column's part in y ← L⁻¹·y, and in y ← L⁻ᵀ·y. Each may wait for the last, but a reciprocal
// need not.
static inline void triangle_forward(const SparseTriangle *factor, size_t j, double *y) {
  double entry = y[j] *= 1 / factor->values[factor->starts[j]];
  for (long k = factor->starts[j] + 1; k < factor->starts[j + 1]; k++)
    y[factor->rows[k]] -= factor->values[k] * entry;
}

static inline void triangle_backward(const SparseTriangle *factor, size_t j, double *y) {
  double sum = y[j];
  for (long k = factor->starts[j] + 1; k < factor->starts[j + 1]; k++)
    sum -= factor->values[k] * y[factor->rows[k]];
  y[j] = sum * (1 / factor->values[factor->starts[j]]);
}

// x ← (L·Lᵀ)⁻¹·x in the unknowns' own order, with 0 for those that are left out.
static inline void triangle_solve(const SparseTriangle *factor, double *x, double *workspace) {
  for (size_t j = 0; j < factor->rank; j++) workspace[j] = x[factor->order[j]];
  for (size_t j = 0; j < factor->rank; j++) triangle_forward(factor, j, workspace);
  for (size_t j = factor->rank; j-- > 0;) triangle_backward(factor, j, workspace);
  for (size_t j = 0; j < factor->n; j++) x[factor->order[j]] = j < factor->rank ? workspace[j] : 0;
}
