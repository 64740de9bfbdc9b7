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

static void add_cross_dots(size_t n, const double *const rows[2], const double *const columns[2],
                           double sums[2][2]) {
  Vec parts[2][2][CHAINS] = {0};
  size_t i = 0;
  for (; i + STRIDE <= n; i += STRIDE) {
#pragma GCC unroll 16
    for (size_t turn = 0; turn < (size_t)4 * CHAINS; turn++) {
      size_t chain = turn / 4, row = turn / 2 % 2, column = turn % 2, at = i + chain * LANES;
      parts[row][column][chain] += vec_load(rows[row] + at) * vec_load(columns[column] + at);
    }
  }
#pragma GCC unroll 4
  for (size_t turn = 0; turn < 4; turn++) {
    size_t row = turn / 2, column = turn % 2;
    double sum = total(parts[row][column]);
    for (size_t j = i; j < n; j++) sum += rows[row][j] * columns[column][j];
    sums[row][column] += sum;
  }
}

static void add_scaled(size_t n, const double *a, double t, const double *b, double *out) {
  size_t i = 0;
  for (; i + LANES <= n; i += LANES) vec_store(out + i, vec_load(a + i) + t * vec_load(b + i));
  for (; i < n; i++) out[i] = a[i] + t * b[i];
}

// All the vectors stream in at once, which keeps many loads from memory in flight.
static void combine(size_t first, size_t end, size_t count, const double *weights,
                    const double *const *vectors, double *out) {
  size_t i = first;
  for (; i + STRIDE <= end; i += STRIDE) {
    Vec sums[CHAINS] = {0};
    for (size_t j = 0; j < count; j++) {
#pragma GCC unroll 4
      for (size_t c = 0; c < CHAINS; c++)
        sums[c] += weights[j] * vec_load(vectors[j] + i + c * LANES);
    }
#pragma GCC unroll 4
    for (size_t c = 0; c < CHAINS; c++) vec_store(out + i + c * LANES, sums[c]);
  }
  for (; i < end; i++) {
    double sum = 0;
    for (size_t j = 0; j < count; j++) sum += weights[j] * vectors[j][i];
    out[i] = sum;
  }
}

const VectorKernels SIMD_NAME(vector_kernels) = {dot, add_cross_dots, add_scaled, combine};
