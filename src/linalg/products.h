// Products with a large row-major matrix, on all threads and bit-identical for any number of them.
#pragma once

#include <stddef.h>

#include "base/arena.h"

typedef struct RowMajor {
  const double *data;
  size_t rows, cols;
} RowMajor;

// y = A·x
void product_apply(RowMajor a, const double *x, double *y);
// x += Aᵀ·y. Scratch space is released again.
void product_add_transposed(Arena *scratch, RowMajor a, const double *y, double *x);
// out = Aᵀ·diag(weights)·B, row-major and whole. Weights have any sign. Half the work if B is A.
void product_weighted_gram(Arena *scratch, RowMajor a, const double *weights, RowMajor b,
                           double *out);
