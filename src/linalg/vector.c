#include "linalg/vector.h"

#include <math.h>

#include "linalg/dense.h"
#include "linalg/vector_kernels.h"

static const VectorKernels *kernels(void) {
  return SIMD_CHOOSE(vector_kernels);
}

double vector_dot(size_t n, const double *a, const double *b) {
  return kernels()->dot(n, a, b);
}

void vector_add_two_dots(size_t n, const double *a, const double *b, const double *c,
                         double sums[2]) {
  kernels()->add_two_dots(n, a, b, c, sums);
}

double vector_norm(size_t n, const double *a) {
  double sum = vector_dot(n, a, a);
  return sum > 1e-280 && sum < INFINITY ? sqrt(sum) : dense_norm(n, a);
}

void vector_add_scaled(size_t n, const double *a, double t, const double *b, double *out) {
  kernels()->add_scaled(n, a, t, b, out);
}

void vector_scale(size_t n, double t, const double *a, double *out) {
  kernels()->scale(n, t, a, out);
}

bool vector_is_finite(size_t n, const double *a) {
  return isfinite(vector_norm(n, a));
}
