// Kernels that reduce a tall matrix, a block of rows at a time, to a small triangular one.
// Triangles are column-major; only the upper part is read or written.
#pragma once

#include <stddef.h>

#include "base/cpu.h"

// The columns that `reflect` takes are padded with zeros to a multiple of this many rows.
enum { TALL_PADDING = 8 };

typedef struct TallKernels {
  // gram += BᵀB, where B is rows `first` to `first + rows - 1` of `width` columns.
  void (*add_gram)(double *gram, size_t width, const double *const *columns, size_t first,
                   size_t rows);
  // One Householder step of QR on a row, `head`, stacked on `count` columns: moves the first column
  // into head[0], and updates the other columns and their entries of the row, `stride` apart.
  void (*reflect)(double *head, size_t stride, double *const *columns, size_t count, size_t rows);
  double (*dot)(const double *a, const double *b, size_t rows);
} TallKernels;

SIMD_DECLARE(TallKernels, tall_kernels);

static inline size_t tall_padded(size_t rows) {
  return (rows + TALL_PADDING - 1) / TALL_PADDING * TALL_PADDING;
}

// Replaces a triangle by the R factor of itself stacked on the columns, which are destroyed.
static inline void tall_fold(const TallKernels *kernels, double *triangle, size_t width,
                             double *const *columns, size_t rows) {
  for (size_t j = 0; j < width; j++)
    kernels->reflect(triangle + j * width + j, width, columns + j, width - j, tall_padded(rows));
}
