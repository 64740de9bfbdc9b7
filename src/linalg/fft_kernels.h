// The butterflies behind fft.h, one set per instruction set.
#pragma once

#include "base/cpu.h"
#include "linalg/fft.h"

// One level of a transform: `count` neighbouring blocks of 2·half points, from block `first` on,
// whose real parts start at `re`.
typedef void FftLevel(const Fft *fft, double *re, size_t first, size_t count, size_t half);

typedef struct FftKernels {
  // `join` is twice the inverse of `split`.
  FftLevel *split, *join;
  // The product of two spectra of n points, with b's imaginary parts times `sign`.
  void (*multiply)(size_t n, const double *a, const double *b, double sign, double *out);
} FftKernels;

SIMD_DECLARE(FftKernels, fft_kernels);
