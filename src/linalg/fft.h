// The fast Fourier transform, as products of real polynomials need it. A real polynomial is
// determined modulo x²ⁿ + 1 by its values at the n roots of xⁿ = i. That is its spectrum: the n
// real parts and then the n imaginary parts, in no natural order.
#pragma once

#include <stdbool.h>

#include "base/arena.h"
#include "base/cpu.h"

typedef struct Fft {
  // n, a power of two.
  size_t points;
  double *cosines, *sines;
} Fft;

// The least n whose polynomials have this many coefficients.
size_t fft_points(size_t coefficients);
Fft fft_new(Arena *arena, size_t points);

// From up to 2n coefficients to the 2n numbers of their spectrum.
void fft_forward(const Fft *fft, const double *coefficients, size_t count, double *spectrum);
// Adds the first `count` coefficients to `sums`, and destroys the spectrum.
void fft_add_inverse(const Fft *fft, double *spectrum, size_t count, double *sums);
// The spectrum of the convolution of a and b, or else of Σⱼ a[i + j]·b[j]. `out` may be `a`.
void fft_multiply(const Fft *fft, const double *a, const double *b, bool correlate, double *out);

// The loops behind these, one set per instruction set.
typedef struct FftKernels {
  // Transform the block with this number and size, whose real parts start at `re`. `join` is `size`
  // times the inverse of `split`.
  void (*split)(const Fft *fft, double *re, size_t block, size_t size);
  void (*join)(const Fft *fft, double *re, size_t block, size_t size);
  // The product of two spectra of n points, with b's imaginary parts times `sign`.
  void (*multiply)(size_t n, const double *a, const double *b, double sign, double *out);
} FftKernels;

SIMD_DECLARE(FftKernels, fft_kernels);
