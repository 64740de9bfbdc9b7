#include "linalg/sparse/rows.h"

#include <math.h>
#include <string.h>

#include "base/sizes.h"

enum { SHORTEST_LONG_ROW = 48, COLUMNS_PER_LONG_ROW = 10 };

double sparse_column_norms(const SparseRows *matrix, double *norms) {
  memset(norms, 0, matrix->cols * sizeof *norms);
  for (size_t k = 0; k < matrix->starts[matrix->rows]; k++)
    norms[matrix->columns[k]] += matrix->values[k] * matrix->values[k];
  double sum = 0;
  for (size_t j = 0; j < matrix->cols; j++) sum += norms[j] = sqrt(norms[j]);
  return sum;
}

double sparse_gram_product(const SparseRows *matrix, const double *x, double *y) {
  if (y) memset(y, 0, matrix->cols * sizeof *y);
  double sum = 0;
  for (size_t i = 0; i < matrix->rows; i++) {
    double entry = sparse_row_dot(matrix, i, x);
    if (y) sparse_row_add(matrix, i, entry, y);
    sum += entry * entry;
  }
  return sum;
}

LongRows sparse_long_rows(const SparseRows *matrix) {
  size_t most = smaller(MAX_LONG_ROWS, matrix->cols / COLUMNS_PER_LONG_ROW), i = 0;
  // A row of length 3√n adds 9 entries to JᵀJ for each column.
  LongRows found = {.threshold = (size_t)fmax(SHORTEST_LONG_ROW, 3 * sqrt((double)matrix->cols))};
  while (i < matrix->rows) {
    if (sparse_row_length(matrix, i) <= found.threshold)
      i++;
    else if (found.count < most)
      found.rows[found.count++] = i++;
    else
      found.threshold *= 2, found.count = i = 0;
  }
  return found;
}
