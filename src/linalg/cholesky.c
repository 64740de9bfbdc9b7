#include "linalg/cholesky.h"

#include <float.h>
#include <math.h>

#include "linalg/dense.h"
#include "linalg/vector.h"

// β² of Gill and Murray: no entry of L below the diagonal will exceed β.
static double squared_entry_bound(size_t n, const double *a) {
  double bound = DBL_EPSILON, spread = sqrt(fmax(1, (double)n * (double)n - 1));
  for (size_t j = 0; j < n; j++)
    for (size_t i = j; i < n; i++) bound = fmax(bound, fabs(a[i + j * n]) / (i == j ? 1 : spread));
  return bound;
}

void cholesky_modified(size_t n, double *a, double least_pivot) {
  double bound = squared_entry_bound(n, a);
  for (size_t j = 0; j < n; j++) {
    double *column = a + j + j * n;
    for (size_t k = 0; k < j; k++)
      vector_add_scaled(n - j, column, -a[j + k * n], a + j + k * n, column);
    double largest = dense_largest(n - j - 1, column + 1);
    column[0] = sqrt(fmax(fmax(fabs(column[0]), largest * largest / bound), least_pivot));
    vector_scale(n - j - 1, 1 / column[0], column + 1, column + 1);
  }
}

void cholesky_solve(size_t n, const double *factor, double *b) {
  for (size_t j = 0; j < n; j++) {
    const double *column = factor + j + j * n;
    b[j] /= column[0];
    vector_add_scaled(n - j - 1, b + j + 1, -b[j], column + 1, b + j + 1);
  }
  for (size_t j = n; j-- > 0;) {
    const double *column = factor + j + j * n;
    b[j] = (b[j] - vector_dot(n - j - 1, column + 1, b + j + 1)) / column[0];
  }
}
