#include "linalg/tall.h"

#include <math.h>
#include <stdbool.h>

#include "base/simd.h"
#include "base/unroll.h"

// The side of the largest tile of sums that stays in registers.
enum { TILE = LANES == 8 ? 5 : 3 };

typedef struct Tile {
  double *gram;
  size_t stride;
  const double *const *left, *const *right;
  size_t first, end;
} Tile;

// The shape is a constant in each copy, so that the loops unroll and the sums stay in registers.
typedef struct TileShape {
  size_t height, width;
  bool on_diagonal;
} TileShape;

ALWAYS_INLINE void add_products(Vec sums[TILE][TILE], const Tile *tile, TileShape shape, size_t row,
                                size_t count) {
  Vec left[TILE];
  UNROLLED for (size_t i = 0; i < shape.height; i++) {
    left[i] = vec_load_first(tile->left[i] + row, count);
  }
  UNROLLED for (size_t j = 0; j < shape.width; j++) {
    Vec right = shape.on_diagonal ? left[j] : vec_load_first(tile->right[j] + row, count);
    UNROLLED for (size_t i = 0; i < shape.height; i++) {
      if (!shape.on_diagonal || i <= j) sums[j][i] = vec_fma(left[i], right, sums[j][i]);
    }
  }
}

ALWAYS_INLINE void add_tile(const Tile *tile, TileShape shape) {
  Vec sums[TILE][TILE];
  UNROLLED for (size_t j = 0; j < shape.width; j++) {
    UNROLLED for (size_t i = 0; i < shape.height; i++) sums[j][i] = vec_splat(0);
  }
  size_t row = tile->first;
  for (; row + LANES <= tile->end; row += LANES) add_products(sums, tile, shape, row, LANES);
  if (row < tile->end) add_products(sums, tile, shape, row, (tile->end - row) % LANES);
  UNROLLED for (size_t j = 0; j < shape.width; j++) {
    UNROLLED for (size_t i = 0; i < shape.height; i++) {
      if (!shape.on_diagonal || i <= j) tile->gram[j * tile->stride + i] += vec_sum(sums[j][i]);
    }
  }
}

ALWAYS_INLINE void add_column_of_tiles(double *gram, size_t stride, const double *const *columns,
                                       size_t column, size_t first, size_t end, size_t width) {
  Tile tile = {gram + column * stride, stride, columns, columns + column, first, end};
  for (; tile.left < tile.right; tile.left += TILE, tile.gram += TILE)
    add_tile(&tile, (TileShape){TILE, width, false});
  add_tile(&tile, (TileShape){width, width, true});
}

static void add_gram(double *gram, size_t width, const double *const *columns, size_t first,
                     size_t rows) {
  size_t end = first + rows;
  for (size_t j = 0; j < width; j += TILE) {
    switch (width - j) {
    case 1: add_column_of_tiles(gram, width, columns, j, first, end, 1); break;
    case 2: add_column_of_tiles(gram, width, columns, j, first, end, 2); break;
#if LANES == 8
    case 3: add_column_of_tiles(gram, width, columns, j, first, end, 3); break;
    case 4: add_column_of_tiles(gram, width, columns, j, first, end, 4); break;
#endif
    default: add_column_of_tiles(gram, width, columns, j, first, end, TILE);
    }
  }
}

ALWAYS_INLINE double dot(const double *a, const double *b, size_t rows) {
  Vec even = vec_splat(0), odd = vec_splat(0);
  size_t i = 0;
  for (; i + LANES + LANES <= rows; i += LANES + LANES) {
    even = vec_fma(vec_load(a + i), vec_load(b + i), even);
    odd = vec_fma(vec_load(a + i + LANES), vec_load(b + i + LANES), odd);
  }
  if (i + LANES <= rows) {
    even = vec_fma(vec_load(a + i), vec_load(b + i), even);
    i += LANES;
  }
  if (i < rows)
    odd = vec_fma(vec_load_first(a + i, rows - i), vec_load_first(b + i, rows - i), odd);
  return vec_sum(even + odd);
}

// With v = (head[0] - β, first column), the reflection is I + vvᵀ/(β·v₀).
static void reflect(double *head, size_t stride, double *const *columns, size_t count,
                    size_t rows) {
  const double *pivot = columns[0];
  double below = dot(pivot, pivot, rows);
  if (below < 1e-300) return;
  double beta = -copysign(sqrt(head[0] * head[0] + below), head[0]);
  double v0 = head[0] - beta, inverse = 1 / (beta * v0);
  head[0] = beta;
  for (size_t k = 1; k < count; k++) {
    double *column = columns[k];
    double multiple = (v0 * head[k * stride] + dot(pivot, column, rows)) * inverse;
    head[k * stride] += multiple * v0;
    Vec multiples = vec_splat(multiple);
    for (size_t i = 0; i < rows; i += LANES)
      vec_store(column + i, vec_fma(multiples, vec_load(pivot + i), vec_load(column + i)));
  }
}

const TallKernels SIMD_NAME(tall_kernels) = {add_gram, reflect, dot};
