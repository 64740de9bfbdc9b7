// The operations on matrices, whose entries lie row after row. The context of each is its
// `MatrixSizes`.
#pragma once

#include "linalg/dense.h"
#include "linalg/matrix_product.h"
#include "tape/operation.h"

// A (rows×inner) times B (inner×cols).
extern const Operation matrix_product_operation;
// Of A (rows×cols).
extern const Operation matrix_transpose_operation;
// A⁻¹·B, for B (rows×cols).
extern const Operation matrix_solve_operation;
// Of A (rows×rows).
extern const Operation matrix_cholesky_operation, matrix_det_operation, matrix_logdet_operation;

static inline MatrixFactor as_given(const double *entries) {
  return (MatrixFactor){.entries = entries};
}

static inline MatrixFactor as_transposed(const double *entries) {
  return (MatrixFactor){.entries = entries, .transposed = true};
}

// out += scale·a·b, unless `out` is NULL. NULL entries are a zero matrix. Row-major A·B is
// column-major Bᵀ·Aᵀ.
static inline void matrix_add_product(Arena *arena, MatrixSizes sizes, double scale, MatrixFactor a,
                                      MatrixFactor b, double *out) {
  if (a.entries && b.entries && out)
    dense_add_product(arena, sizes.cols, sizes.inner, sizes.rows, scale, b.entries, b.transposed,
                      a.entries, a.transposed, out);
}
