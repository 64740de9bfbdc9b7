// JᵀJ over the rows of J that are no longer than a threshold, for a pattern that stays the same.
#pragma once

#include "base/arena.h"
#include "linalg/sparse/rows.h"

typedef struct SparseEntry {
  uint32_t row, position;
} SparseEntry;

typedef struct SparseGram {
  const SparseRows *matrix;
  // Column j of J is entries[entry_starts[j]] up to entries[entry_starts[j + 1]], by rising row.
  size_t *entry_starts;
  SparseEntry *entries;
  // The upper triangle by columns, in SuiteSparse's index type. Each column starts with its
  // diagonal entry, and the rest are in no order.
  long *starts, *rows;
  // All zero between calls.
  double *sums;
} SparseGram;

// Finds the pattern. `matrix` must outlive the result.
SparseGram *sparse_gram_new(Arena *arena, const SparseRows *matrix, size_t longest_row);
// The triangle's entries for S·JᵀJ·S with S = diag(scale), from the values that J has now.
void sparse_gram_values(const SparseGram *gram, const double *scale, double *values);
