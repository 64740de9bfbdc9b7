// Kernels that reduce a tall matrix, a block of rows at a time, to a small triangular one.
// Triangles are column-major; only the upper part is read or written.
#pragma once

#include <stddef.h>

#include "base/arena.h"
#include "base/cpu.h"
#include "base/sizes.h"

// The columns that `reflect` takes are padded with zeros to a multiple of this many rows.
enum { TALL_PADDING = 8 };

typedef struct TallKernels {
  // gram += BᵀB, where B is rows `first` to `first + rows - 1` of `width` columns.
  void (*add_gram)(double *gram, size_t width, const double *const *columns, size_t first,
                   size_t rows);
  // One Householder step of QR on a row, `head`, stacked on `count` columns: moves the first column
  // into head[0], and updates the other columns and their entries of the row, `stride` apart.
  void (*reflect)(double *head, size_t stride, double *const *columns, size_t count, size_t rows);
  // Fuses its products, so it rounds differently from `vector_dot`.
  double (*dot)(const double *a, const double *b, size_t rows);
} TallKernels;

SIMD_DECLARE(TallKernels, tall_kernels);

static inline size_t tall_padded(size_t rows) {
  return divide_up(rows, TALL_PADDING) * TALL_PADDING;
}

// Room for some rows of a tall matrix. The columns lie in order, `stride` apart.
typedef struct TallBlock {
  size_t width, stride;
  double **columns, *panels;
} TallBlock;

TallBlock tall_block_new(Arena *arena, size_t rows, size_t width);
// Replaces a triangle by the R factor of itself stacked on the block's first `rows` rows, which
// must be padded with zeros and are destroyed.
void tall_fold(const TallBlock *block, size_t rows, double *triangle);
