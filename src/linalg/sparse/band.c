#include "linalg/sparse/band.h"

#include <math.h>

#include "linalg/vector.h"

// A column reaches as far down as it does in A, or as any column before it does.
Band band_around(Arena *arena, size_t n, const long *starts, const long *rows) {
  Band band = {n, ARENA_ZEROED(arena, long, n + 1), NULL};
  long *ends = band.starts + 1;
  for (long j = 0; j < (long)n; j++)
    for (long k = starts[j]; k < starts[j + 1]; k++) ends[rows[k]] = j + 1;
  for (long j = 0, end = 0; j < (long)n; j++) {
    if (ends[j] > end) end = ends[j];
    band.starts[j + 1] = band.starts[j] + end - j;
  }
  return band;
}

bool band_factor(const Band *band, const long *starts, const long *rows, const double *values) {
  vector_clear((size_t)band->starts[band->n], band->values);
  for (long j = 0; j < (long)band->n; j++)
    for (long k = starts[j]; k < starts[j + 1]; k++)
      band->values[band->starts[rows[k]] + j - rows[k]] = values[k];
  for (long j = 0; j < (long)band->n; j++) {
    double *column = band->values + band->starts[j];
    long height = band->starts[j + 1] - band->starts[j];
    if (!(column[0] > 0)) return false;
    for (long k = 1; k < height; k++) {
      double *later = band->values + band->starts[j + k], multiple = column[k] / column[0];
      for (long i = k; i < height; i++) later[i - k] -= multiple * column[i];
    }
    // Last, so that the next column need not wait for the root.
    double scale = 1 / sqrt(column[0]);
    for (long i = 0; i < height; i++) column[i] *= scale;
  }
  return true;
}

// Each entry waits for the one before it, but a reciprocal need not.
void band_solve(const Band *band, double *x) {
  const long *starts = band->starts;
  for (long j = 0; j < (long)band->n; j++) {
    const double *column = band->values + starts[j], entry = x[j] *= 1 / column[0];
    for (long i = 1; i < starts[j + 1] - starts[j]; i++) x[j + i] -= column[i] * entry;
  }
  for (long j = (long)band->n; j-- > 0;) {
    const double *column = band->values + starts[j];
    double sum = x[j];
    for (long i = starts[j + 1] - starts[j]; --i > 0;) sum -= column[i] * x[j + i];
    x[j] = sum * (1 / column[0]);
  }
}
