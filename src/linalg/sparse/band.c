#include "linalg/sparse/band.h"

#include <math.h>

#include "linalg/vector.h"

// A column reaches as far down as it does in A, or as any column before it does.
const long *band_columns(Arena *arena, size_t n, const long *starts, const long *rows) {
  long *columns = ARENA_ZEROED(arena, long, n + 1), *ends = columns + 1;
  for (long j = 0; j < (long)n; j++)
    for (long k = starts[j]; k < starts[j + 1]; k++) ends[rows[k]] = j + 1;
  for (long j = 0, end = 0; j < (long)n; j++) {
    if (ends[j] > end) end = ends[j];
    columns[j + 1] = columns[j] + end - j;
  }
  return columns;
}

SparseTriangle band_triangle(Arena *arena, size_t n, const long *columns) {
  size_t count = (size_t)columns[n];
  long *order = ARENA_ARRAY(arena, long, n), *rows = ARENA_ARRAY(arena, long, count);
  for (long j = 0; j < (long)n; j++) {
    order[j] = j;
    for (long k = columns[j]; k < columns[j + 1]; k++) rows[k] = j + k - columns[j];
  }
  return (SparseTriangle){n, n, order, columns, rows, ARENA_ARRAY(arena, double, count)};
}

bool band_factor(SparseTriangle band, const long *starts, const long *rows, const double *values) {
  vector_clear((size_t)band.starts[band.n], band.values);
  for (long j = 0; j < (long)band.n; j++)
    for (long k = starts[j]; k < starts[j + 1]; k++)
      if (rows[k] <= j) band.values[band.starts[rows[k]] + j - rows[k]] = values[k];
  for (long j = 0; j < (long)band.n; j++) {
    double *column = band.values + band.starts[j];
    long height = band.starts[j + 1] - band.starts[j];
    if (!(column[0] > 0)) return false;
    for (long k = 1; k < height; k++) {
      double *later = band.values + band.starts[j + k], multiple = column[k] / column[0];
      for (long i = k; i < height; i++) later[i - k] -= multiple * column[i];
    }
    // Last, so that the next column need not wait for the root.
    double scale = 1 / sqrt(column[0]);
    for (long i = 0; i < height; i++) column[i] *= scale;
  }
  return true;
}
