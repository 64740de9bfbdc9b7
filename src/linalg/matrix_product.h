// The product of two row-major matrices, or of blocks of them, on the calling thread.
#pragma once

#include <stdbool.h>
#include <stddef.h>

// A is rows×inner and B is inner×cols.
typedef struct MatrixSizes {
  size_t rows, inner, cols;
} MatrixSizes;

// A matrix that may stand for its transpose.
typedef struct MatrixFactor {
  const double *entries;
  bool transposed;
  // From one stored row to the next; 0 if they have no gap.
  size_t stride;
} MatrixFactor;

// out = scale·A·B, or out += scale·A·B
typedef struct MatrixProduct {
  MatrixSizes sizes;
  double scale;
  MatrixFactor a, b;
  bool adds;
  double *out;
  size_t stride;
} MatrixProduct;

// Returns what went wrong, or NULL. A product with a side of at most THIN_PRODUCT cannot fail: it
// does without OpenBLAS, whose copies of the factors would take as long as the multiplications.
const char *matrix_multiply(MatrixProduct product);
enum { THIN_PRODUCT = 64 };
