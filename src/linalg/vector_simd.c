#include "base/simd.h"
#include "linalg/vector_kernels.h"

// Independent sums hide the latency of an addition.
enum { CHAINS = 4, STRIDE = CHAINS * LANES };

static double total(const Vec sums[CHAINS]) {
  return vec_sum((sums[0] + sums[1]) + (sums[2] + sums[3]));
}

static double dot(size_t n, const double *a, const double *b) {
  Vec sums[CHAINS] = {0};
  size_t i = 0;
  for (; i + STRIDE <= n; i += STRIDE)
#pragma GCC unroll 4
    for (size_t c = 0; c < CHAINS; c++)
      sums[c] += vec_load(a + i + c * LANES) * vec_load(b + i + c * LANES);
  double sum = total(sums);
  for (; i < n; i++) sum += a[i] * b[i];
  return sum;
}

static void add_two_dots(size_t n, const double *a, const double *b, const double *c,
                         double sums[2]) {
  Vec with_b[CHAINS] = {0}, with_c[CHAINS] = {0};
  size_t i = 0;
  for (; i + STRIDE <= n; i += STRIDE)
#pragma GCC unroll 4
    for (size_t chain = 0; chain < CHAINS; chain++) {
      size_t at = i + chain * LANES;
      with_b[chain] += vec_load(a + at) * vec_load(b + at);
      with_c[chain] += vec_load(a + at) * vec_load(c + at);
    }
  double sum_b = total(with_b), sum_c = total(with_c);
  for (; i < n; i++) {
    sum_b += a[i] * b[i];
    sum_c += a[i] * c[i];
  }
  sums[0] += sum_b;
  sums[1] += sum_c;
}

static void add_scaled(size_t n, const double *a, double t, const double *b, double *out) {
  size_t i = 0;
  for (; i + LANES <= n; i += LANES) vec_store(out + i, vec_load(a + i) + t * vec_load(b + i));
  for (; i < n; i++) out[i] = a[i] + t * b[i];
}

static void scale(size_t n, double t, const double *a, double *out) {
  size_t i = 0;
  for (; i + LANES <= n; i += LANES) vec_store(out + i, t * vec_load(a + i));
  for (; i < n; i++) out[i] = t * a[i];
}

const VectorKernels SIMD_NAME(vector_kernels) = {dot, add_two_dots, add_scaled, scale};
