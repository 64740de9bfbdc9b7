// A factor of JᵀJ that leaves out J's dependent columns, and so gives a generalised inverse.
#pragma once

#include <stdbool.h>

#include "base/arena.h"
#include "base/poll.h"
#include "linalg/sparse/rows.h"
#include "linalg/sparse/triangle.h"

// With S = diag(scale), the inverse is S·((L·Lᵀ)⁻¹ - W·Vᵀ)·S. The second term brings in the long
// rows.
typedef struct RankedFactor {
  const SparseRows *matrix;
  size_t rank;
  // 0 for a column that is left out.
  double *scale;
  SparseTriangle triangle;
  // W and V, by columns.
  size_t update_rank;
  double *update, *solved_update;
  double *workspace;
} RankedFactor;

// A column of length 1 counts as dependent within `tolerance` of the others' span. `matrix` must
// outlive the result. Returns NULL if the factor would take more than `most_flops`; if that is
// infinite, it fails for one that cannot fit in memory.
RankedFactor *ranked_factor_new(Arena *arena, const SparseRows *matrix, double tolerance,
                                double most_flops, Poll poll);

// x ← (JᵀJ)⁻·x
void ranked_factor_solve(const RankedFactor *self, double *x);
