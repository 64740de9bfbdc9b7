// The single-threaded inner loops of products.h and matrix_product.h, for each instruction set.
#pragma once

#include "base/cpu.h"
#include "linalg/matrix_product.h"

// Part of a row-major matrix whose rows are `stride` apart.
typedef struct Submatrix {
  const double *data;
  size_t rows, cols, stride;
} Submatrix;

// `multiply` packs this many rows of B at a time, so that they stay in the first-level cache. Every
// width of its panels divides the second number.
enum { PRODUCT_DEPTH = 128, PRODUCT_UNIT = 24 };

typedef struct ProductKernels {
  // y = A·x
  void (*apply)(Submatrix a, const double *x, double *y);
  // x += Aᵀ·y
  void (*add_transposed)(Submatrix a, const double *y, double *x);
  // With all its strides set.
  void (*multiply)(const MatrixProduct *product);
} ProductKernels;

SIMD_DECLARE(ProductKernels, product_kernels);
