// A sparse matrix by rows, and its products with vectors.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// Row i holds entries starts[i] to starts[i + 1] - 1. Its columns are distinct, in any order.
typedef struct SparseRows {
  size_t rows, cols;
  const size_t *starts;
  const uint32_t *columns;
  const double *values;
  // Changes whenever the pattern may have.
  unsigned pattern_version;
  // Whether the pattern stays for good, and the values until they are asked for at another point.
  bool is_lasting;
} SparseRows;

// What a factorisation is expected to take.
typedef struct SparseCost {
  double bytes, flops;
} SparseCost;

// How many operations the dense kernels do in the time of one sparse one.
static const double DENSE_ADVANTAGE = 20;

static inline size_t sparse_row_length(const SparseRows *matrix, size_t row) {
  return matrix->starts[row + 1] - matrix->starts[row];
}

static inline double sparse_row_dot(const SparseRows *matrix, size_t row, const double *x) {
  double sum = 0;
  for (size_t k = matrix->starts[row]; k < matrix->starts[row + 1]; k++)
    sum += matrix->values[k] * x[matrix->columns[k]];
  return sum;
}

// y += factor · row
static inline void sparse_row_add(const SparseRows *matrix, size_t row, double factor, double *y) {
  for (size_t k = matrix->starts[row]; k < matrix->starts[row + 1]; k++)
    y[matrix->columns[k]] += factor * matrix->values[k];
}

// An entry of a fixed vector that no eigenvector is likely to be orthogonal to.
static inline double sparse_probe(size_t j) {
  uint32_t mixed = (uint32_t)j * 0x9e3779b1U;
  return 0.25 + (double)((mixed ^ mixed >> 15) * 0x85ebca6bU) * 0x1p-32;
}

// Returns their sum.
double sparse_column_norms(const SparseRows *matrix, double *norms);
// y = Jᵀ(J·x), which keeps the digits that forming JᵀJ would lose. Returns ‖J·x‖²; `y` may be NULL.
double sparse_gram_product(const SparseRows *matrix, const double *x, double *y);

// Each long row costs one more solve for each factorisation, and a vector.
enum { MAX_LONG_ROWS = 200 };

// The rows with more entries than the threshold.
typedef struct LongRows {
  size_t threshold, count, rows[MAX_LONG_ROWS];
} LongRows;

// One row that touches every column would make all of JᵀJ dense. Returns those that are best kept
// out of it: a few at most, and possibly none.
LongRows sparse_long_rows(const SparseRows *matrix);
