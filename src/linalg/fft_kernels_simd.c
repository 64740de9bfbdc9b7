#include "base/simd.h"
#include "base/unroll.h"
#include "linalg/fft.h"

// Blocks up to this size fit the first-level cache, and are done a level at a time.
enum { CACHED_POINTS = 1024 };

// On the points 0 and `half`, with the root c + is.
ALWAYS_INLINE void butterfly(double *re, double *im, size_t half, double c, double s,
                             bool inverse) {
  double low_re = re[0], low_im = im[0], high_re = re[half], high_im = im[half];
  if (inverse) {
    double x = low_re - high_re, y = low_im - high_im;
    re[0] = low_re + high_re, re[half] = c * x + s * y;
    im[0] = low_im + high_im, im[half] = c * y - s * x;
  } else {
    double x = c * high_re - s * high_im, y = c * high_im + s * high_re;
    re[0] = low_re + x, re[half] = low_re - x;
    im[0] = low_im + y, im[half] = low_im - y;
  }
}

// `width` is a constant that divides `half`.
ALWAYS_INLINE void run_wide_level(double *re, double *im, const double *c, const double *s,
                                  size_t count, size_t half, size_t width, bool inverse) {
  for (size_t k = 0; k < count; k++, re += 2 * half, im += 2 * half) {
    double cosine = c[k], sine = s[k];
    for (size_t j = 0; j < half; j += width) {
#pragma omp simd
      for (size_t i = 0; i < width; i++)
        butterfly(re + j + i, im + j + i, half, cosine, sine, inverse);
    }
  }
}

// `count` neighbouring blocks of 2·half points. The shortest share a vector with their neighbours.
ALWAYS_INLINE void run_level(const Fft *fft, double *re, size_t first, size_t count, size_t half,
                             bool inverse) {
  double *im = re + fft->points;
  const double *c = fft->cosines + first, *s = fft->sines + first;
  // NOLINTNEXTLINE(bugprone-branch-clone): the check does not look inside OpenMP loops.
  if (half == 1) {
#pragma omp simd
    for (size_t k = 0; k < count; k++) butterfly(re + 2 * k, im + 2 * k, 1, c[k], s[k], inverse);
  } else if (half == 2) {
#pragma omp simd
    for (size_t k = 0; k < count; k++) {
      butterfly(re + 4 * k, im + 4 * k, 2, c[k], s[k], inverse);
      butterfly(re + 4 * k + 1, im + 4 * k + 1, 2, c[k], s[k], inverse);
    }
  } else if (half == 4) {
    run_wide_level(re, im, c, s, count, 4, 4, inverse);
  } else {
    run_wide_level(re, im, c, s, count, half, 8, inverse);
  }
}

// NOLINTNEXTLINE(misc-no-recursion): log₂ n deep.
static void split(const Fft *fft, double *re, size_t block, size_t size) {
  for (size_t count = 1; count < (size > CACHED_POINTS ? 2 : size); count *= 2)
    run_level(fft, re, block * count, count, size / 2 / count, false);
  for (size_t k = 0; size > CACHED_POINTS && k < 2; k++)
    split(fft, re + k * size / 2, 2 * block + k, size / 2);
}

// NOLINTNEXTLINE(misc-no-recursion): log₂ n deep.
static void join(const Fft *fft, double *re, size_t block, size_t size) {
  for (size_t k = 0; size > CACHED_POINTS && k < 2; k++)
    join(fft, re + k * size / 2, 2 * block + k, size / 2);
  for (size_t count = size > CACHED_POINTS ? 1 : size / 2; count > 0; count /= 2)
    run_level(fft, re, block * count, count, size / 2 / count, true);
}

static void multiply(size_t n, const double *a, const double *b, double sign, double *out) {
#pragma omp simd
  for (size_t j = 0; j < n; j++) {
    double re = a[j], im = a[n + j], c = b[j], s = sign * b[n + j];
    out[j] = re * c - im * s;
    out[n + j] = re * s + im * c;
  }
}

const FftKernels SIMD_NAME(fft_kernels) = {split, join, multiply};
