// A remainder modulo x²ʰ - r² splits into those modulo xʰ - r and xʰ + r, which are low ± r·high.
// The blocks form a binary tree numbered from 1, and block k uses root k. Reducing modulo xⁿ - i
// first makes the upper half of the coefficients the imaginary parts.
#include "linalg/fft.h"

#include <math.h>

#include "linalg/vector.h"

size_t fft_points(size_t coefficients) {
  size_t points = 2;
  while (2 * points < coefficients) points *= 2;
  return points;
}

Fft fft_new(Arena *arena, size_t points) {
  Fft fft = {points, ARENA_ARRAY(arena, double, points), ARENA_ARRAY(arena, double, points)};
  // The angles are exact as multiples of π, and wait in the cosines' place.
  double *angles = fft.cosines;
  angles[1] = 0.25;
  for (size_t k = 2; k < points; k++) angles[k] = (angles[k / 2] + (double)(k % 2)) / 2;
  fft.cosines[1] = fft.sines[1] = M_SQRT1_2;
  for (size_t k = 2; k < points; k += 2) {
    double angle = M_PI * angles[k];
    fft.sines[k + 1] = fft.cosines[k] = cos(angle);
    fft.sines[k] = sin(angle);
    fft.cosines[k + 1] = -fft.sines[k];
  }
  return fft;
}

void fft_forward(const Fft *fft, const double *coefficients, size_t count, double *spectrum) {
  vector_copy(count, coefficients, spectrum);
  vector_clear(2 * fft->points - count, spectrum + count);
  SIMD_CHOOSE(fft_kernels)->split(fft, spectrum, 1, fft->points);
}

void fft_add_inverse(const Fft *fft, double *spectrum, size_t count, double *sums) {
  SIMD_CHOOSE(fft_kernels)->join(fft, spectrum, 1, fft->points);
  vector_add_scaled(count, sums, 1 / (double)fft->points, spectrum, sums);
}

void fft_multiply(const Fft *fft, const double *a, const double *b, bool correlate, double *out) {
  SIMD_CHOOSE(fft_kernels)->multiply(fft->points, a, b, correlate ? -1 : 1, out);
}
