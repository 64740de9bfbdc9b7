// The loops behind vector.h, one set per instruction set.
#pragma once

#include <stddef.h>

#include "base/cpu.h"

typedef struct VectorKernels {
  double (*dot)(size_t n, const double *a, const double *b);
  void (*add_two_dots)(size_t n, const double *a, const double *b, const double *c, double sums[2]);
  void (*add_scaled)(size_t n, const double *a, double t, const double *b, double *out);
  void (*scale)(size_t n, double t, const double *a, double *out);
} VectorKernels;

SIMD_DECLARE(VectorKernels, vector_kernels);
