#include "linalg/product_kernels.h"

#include "base/simd.h"
#include "base/sizes.h"
#include "base/unroll.h"

// Rows that the matrix-vector products read together, sharing each load of x.
enum { ROW_GROUP = 4 };

// A product of matrices keeps BLOCK_ROWS × BLOCK_VECTORS sums in registers.
enum { BLOCK_ROWS = LANES == 8 ? 8 : 4, BLOCK_VECTORS = 3, BLOCK_COLS = BLOCK_VECTORS * LANES };

ALWAYS_INLINE void apply_rows(Submatrix a, size_t first, size_t count, const double *x, double *y) {
  const double *rows = a.data + first * a.stride;
  size_t whole = a.cols - a.cols % LANES;
  Vec sums[ROW_GROUP] = {0};
  for (size_t j = 0; j < whole; j += LANES) {
    UNROLLED for (size_t i = 0; i < count; i++) {
      sums[i] = vec_fma(vec_load(rows + i * a.stride + j), vec_load(x + j), sums[i]);
    }
  }
  UNROLLED for (size_t i = 0; i < count; i++) {
    double sum = whole > 0 ? vec_sum(sums[i]) : 0;
    for (size_t j = whole; j < a.cols; j++) sum += rows[i * a.stride + j] * x[j];
    y[first + i] = sum;
  }
}

static void apply(Submatrix a, const double *x, double *y) {
  size_t row = 0;
  for (; row + ROW_GROUP <= a.rows; row += ROW_GROUP) apply_rows(a, row, ROW_GROUP, x, y);
  for (; row < a.rows; row++) apply_rows(a, row, 1, x, y);
}

ALWAYS_INLINE void add_rows(Submatrix a, size_t first, size_t count, const double *restrict y,
                            double *restrict x) {
  const double *rows = a.data + first * a.stride;
  size_t j = 0;
  for (; j + LANES <= a.cols; j += LANES) {
    Vec sum = vec_load(x + j);
    UNROLLED for (size_t i = 0; i < count; i++) {
      sum = vec_fma(vec_load(rows + i * a.stride + j), vec_splat(y[first + i]), sum);
    }
    vec_store(x + j, sum);
  }
  for (; j < a.cols; j++) {
    double sum = rows[j] * y[first];
    UNROLLED for (size_t i = 1; i < count; i++) sum += rows[i * a.stride + j] * y[first + i];
    x[j] += sum;
  }
}

static void add_transposed(Submatrix a, const double *y, double *x) {
  size_t row = 0;
  for (; row + ROW_GROUP <= a.rows; row += ROW_GROUP) add_rows(a, row, ROW_GROUP, y, x);
  for (; row < a.rows; row++) add_rows(a, row, 1, y, x);
}

// Entry (i, k) of a block of the left factor is rows[i][k·step].
typedef struct LeftBlock {
  const double *rows[BLOCK_ROWS];
  size_t step;
} LeftBlock;

typedef Vec BlockSums[BLOCK_ROWS][BLOCK_VECTORS];

// sums += a times the first `vectors` of each row of a packed panel.
ALWAYS_INLINE void multiply_block(const LeftBlock *a, const double *panel, size_t depth,
                                  size_t vectors, BlockSums sums) {
  for (size_t k = 0; k < depth; k++, panel += BLOCK_COLS) {
    UNROLLED for (size_t i = 0; i < BLOCK_ROWS; i++) {
      Vec entry = vec_splat(a->rows[i][k * a->step]);
      UNROLLED for (size_t v = 0; v < vectors; v++) {
        sums[i][v] = vec_fma(entry, vec_load(panel + v * LANES), sums[i][v]);
      }
    }
  }
}

// Copies one panel of B, padded with zeros. If `transposed`, the stride is that of its columns.
ALWAYS_INLINE void pack_panel(Submatrix b, bool transposed, size_t vectors, double *packed) {
  size_t last = (vectors - 1) * LANES;
  for (size_t k = 0; k < b.rows; k++, packed += BLOCK_COLS) {
    if (transposed) {
      vec_store(packed + last, vec_splat(0));
      for (size_t j = 0; j < b.cols; j++) packed[j] = b.data[k + j * b.stride];
      continue;
    }
    const double *row = b.data + k * b.stride;
    UNROLLED for (size_t j = 0; j < last; j += LANES) vec_store(packed + j, vec_load(row + j));
    vec_store(packed + last, vec_load_first(row + last, b.cols - last));
  }
}

// A's columns from `first` on, read in place, times a panel of B. The last block of A is
// filled up with its last row.
ALWAYS_INLINE void multiply_panel(MatrixProduct p, size_t first, Submatrix panel, size_t vectors) {
  _Alignas(64) double packed[PRODUCT_DEPTH * BLOCK_COLS];
  pack_panel(panel, p.b.transposed, vectors, packed);
  size_t down = p.a.transposed ? 1 : p.a.stride, rows = p.sizes.rows;
  LeftBlock left = {.step = p.a.transposed ? p.a.stride : 1};
  for (size_t top = 0; top < rows; top += BLOCK_ROWS) {
    UNROLLED for (size_t i = 0; i < BLOCK_ROWS; i++) {
      left.rows[i] = p.a.entries + smaller(top + i, rows - 1) * down + first * left.step;
    }
    BlockSums block = {0};
    multiply_block(&left, packed, panel.rows, vectors, block);
    UNROLLED for (size_t i = 0; i < BLOCK_ROWS; i++) {
      if (top + i == rows) return;
      UNROLLED for (size_t v = 0; v < vectors; v++) {
        double *target = p.out + (top + i) * p.stride + v * LANES;
        size_t count = v + 1 < vectors ? LANES : panel.cols - v * LANES;
        Vec old = p.adds || first > 0 ? vec_load_first(target, count) : vec_splat(0);
        vec_store_first(target, count, old + p.scale * block[i][v]);
      }
    }
  }
}

static void multiply(const MatrixProduct *product) {
  MatrixProduct p = *product;
  for (size_t first = 0; first == 0 || first < p.sizes.inner; first += PRODUCT_DEPTH) {
    for (size_t j = 0; j < p.sizes.cols; j += BLOCK_COLS) {
      size_t corner = p.b.transposed ? j * p.b.stride + first : first * p.b.stride + j;
      Submatrix panel = {p.b.entries + corner, smaller(p.sizes.inner - first, PRODUCT_DEPTH),
                         smaller(p.sizes.cols - j, BLOCK_COLS), p.b.stride};
      p.out = product->out + j;
      switch (divide_up(panel.cols, LANES)) {
      case 1: multiply_panel(p, first, panel, 1); break;
      case 2: multiply_panel(p, first, panel, 2); break;
      default: multiply_panel(p, first, panel, BLOCK_VECTORS);
      }
    }
  }
}

const ProductKernels SIMD_NAME(product_kernels) = {apply, add_transposed, multiply};
