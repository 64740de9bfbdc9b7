#include "linalg/dense.h"

#include <float.h>
#include <math.h>

#include "base/sizes.h"
#include "linalg/matrix_product.h"

enum { TRANSPOSE_TILE = 32 };

double dense_dot(size_t n, const double *x, const double *y) {
  double sum = 0;
  for (size_t i = 0; i < n; i++) sum += x[i] * y[i];
  return sum;
}

double dense_largest(size_t n, const double *x) {
  double largest = 0;
  for (size_t i = 0; i < n; i++) largest = fabs(x[i]) > largest ? fabs(x[i]) : largest;
  return largest;
}

double dense_norm(size_t n, const double *x) {
  double squares = dense_dot(n, x, x);
  if (isnan(squares) || (squares > DBL_MIN / DBL_EPSILON && squares <= DBL_MAX))
    return sqrt(squares);
  double largest = dense_largest(n, x);
  if (largest == 0 || isinf(largest)) return largest;
  squares = 0;
  for (size_t i = 0; i < n; i++) squares += (x[i] / largest) * (x[i] / largest);
  return largest * sqrt(squares);
}

void dense_transpose(size_t m, size_t n, const double *a, double *out) {
  for (size_t first = 0; first < n && m > 0; first += TRANSPOSE_TILE) {
    size_t end = smaller(first + TRANSPOSE_TILE, n);
    for (size_t i = 0; i < m; i++)
      for (size_t j = first; j < end; j++) out[j + i * n] = a[i + j * m];
  }
}

void dense_add_product(Arena *arena, size_t m, size_t k, size_t n, double scale, const double *a,
                       bool transpose_a, const double *b, bool transpose_b, double *out) {
  const char *problem = matrix_multiply(
      (MatrixProduct){{n, k, m}, scale, {b, transpose_b, 0}, {a, transpose_a, 0}, true, out, 0});
  if (problem) arena_fail(arena, "%s", problem);
}

size_t dense_symmetrize(size_t n, double *a) {
  // Found only if it is needed, since most matrices are symmetric to the last bit.
  double largest = 0;
  for (size_t j = 0; j < n; j++) {
    for (size_t i = j + 1; i < n; i++) {
      double gap = a[j + i * n] - a[i + j * n];
      if (gap == 0) continue;
      if (largest == 0) largest = dense_largest(n * n, a);
      if (fabs(gap) > sqrt(DBL_EPSILON) * largest) return i + j * n;
      a[i + j * n] += gap / 2;
    }
  }
  return 0;
}
