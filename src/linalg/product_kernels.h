// The single-threaded inner loops of products.h and matrix_product.h, for each instruction set.
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/cpu.h"
#include "linalg/matrix_product.h"

// Part of a row-major matrix whose rows are `stride` apart.
typedef struct Submatrix {
  const double *data;
  size_t rows, cols, stride;
} Submatrix;

// A tile's sides are padded to a multiple of GRAM_UNIT, which every register block divides.
// GRAM_DEPTH rows are packed at a time, so that one panel of B stays in the first-level cache.
enum { GRAM_UNIT = 24, GRAM_DEPTH = 128 };

typedef struct GramTile {
  Submatrix a, b;
  const double *weights;
  // Whether only the entries on and above the diagonal are needed.
  bool upper;
  // `sums` is side × side; each packing buffer is side × min(GRAM_DEPTH, a.rows).
  size_t side;
  double *sums, *packed_a, *packed_b;
} GramTile;

typedef struct ProductKernels {
  // y = A·x
  void (*apply)(Submatrix a, const double *x, double *y);
  // x += Aᵀ·y
  void (*add_transposed)(Submatrix a, const double *y, double *x);
  // sums += Aᵀ·diag(weights)·B
  void (*add_gram)(const GramTile *tile);
  // With all its strides set.
  void (*multiply)(const MatrixProduct *product);
} ProductKernels;

SIMD_DECLARE(ProductKernels, product_kernels);
