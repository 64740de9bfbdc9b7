// The loops behind vector.h, one set per instruction set.
#pragma once

#include <stddef.h>

#include "base/cpu.h"

typedef struct VectorKernels {
  double (*dot)(size_t n, const double *a, const double *b);
  void (*add_cross_dots)(size_t n, const double *const rows[2], const double *const columns[2],
                         double sums[2][2]);
  void (*add_scaled)(size_t n, const double *a, double t, const double *b, double *out);
  void (*combine)(size_t first, size_t end, size_t count, const double *weights,
                  const double *const *vectors, double *out);
} VectorKernels;

SIMD_DECLARE(VectorKernels, vector_kernels);
