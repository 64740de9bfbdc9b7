// The product of two row-major matrices, or of blocks of them, on the calling thread.
#pragma once

#include <stdbool.h>

#include "base/arena.h"

// A is rows×inner and B is inner×cols. Each size is from 1 to INT_MAX.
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

void matrix_multiply(Arena *arena, MatrixProduct product);
