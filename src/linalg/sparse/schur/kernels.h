// The loops behind the Schur complement, one set per instruction set.
#pragma once

#include <stddef.h>

#include "base/cpu.h"
#include "linalg/sparse/schur/terms.h"

// Some adjacent columns of a matrix that is stored by rows.
typedef struct Strip {
  const double *values;
  size_t width;
} Strip;

typedef struct SchurKernels {
  // target[j·target_stride + i] += sign·Σₜ a[t·stride + i]·b[t·stride + j], over `depth` rows t.
  void (*add_product)(double *target, size_t target_stride, double sign, Strip a, Strip b,
                      size_t depth, size_t stride);
  // Turns [V W] into [U Z], where UᵀU = V and UᵀZ = W. Returns false at a pivot that is not
  // positive.
  bool (*eliminate)(double *rows, size_t depth, size_t width);
  // y ← [U Z; 0 I]⁻ᵀ·y, and y ← [U Z; 0 I]⁻¹·y
  void (*forward)(const SchurTerms *terms, const double *factor, double *y);
  void (*backward)(const SchurTerms *terms, const double *factor, double *y);
} SchurKernels;

SIMD_DECLARE(SchurKernels, schur_kernels);
