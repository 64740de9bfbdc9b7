#include "linalg/sparse/schur/kernels.h"

#include <math.h>

#include "base/simd.h"
#include "base/unroll.h"

enum { ROWS_IN_REGISTERS = 4 };

#define NARROW_VECTOR(lanes) double __attribute__((vector_size(8 * (lanes)), aligned(8), may_alias))
typedef NARROW_VECTOR(4) Quad;
typedef NARROW_VECTOR(2) Pair;

// Takes as many columns of `a` as fit whole vectors of this type, from column i on.
#define ADD_COLUMNS(Type, lanes)                                                                   \
  for (; i + (lanes) <= a.width; i += (lanes)) {                                                   \
    Type rows[ROWS_IN_REGISTERS];                                                                  \
    UNROLLED for (size_t t = 0; t < depth; t++) rows[t] =                                          \
        sign * *(const Type *)(a.values + t * stride + i);                                         \
    for (size_t j = 0; j < b.width; j++) {                                                         \
      Type sum = rows[0] * b.values[j];                                                            \
      UNROLLED for (size_t t = 1; t < depth; t++) sum += rows[t] * b.values[t * stride + j];       \
      *(Type *)(target + j * target_stride + i) += sum;                                            \
    }                                                                                              \
  }

ALWAYS_INLINE void add_rows(double *target, size_t target_stride, double sign, Strip a, Strip b,
                            size_t depth, size_t stride) {
  size_t i = 0;
  ADD_COLUMNS(Vec, LANES)
  if (LANES > 4) ADD_COLUMNS(Quad, 4)
  if (LANES > 2) ADD_COLUMNS(Pair, 2)
  ADD_COLUMNS(double, 1)
}

static void add_product(double *target, size_t target_stride, double sign, Strip a, Strip b,
                        size_t depth, size_t stride) {
  for (; depth >= ROWS_IN_REGISTERS; depth -= ROWS_IN_REGISTERS) {
    add_rows(target, target_stride, sign, a, b, ROWS_IN_REGISTERS, stride);
    a.values += ROWS_IN_REGISTERS * stride, b.values += ROWS_IN_REGISTERS * stride;
  }
  if (depth == 3) add_rows(target, target_stride, sign, a, b, 3, stride);
  if (depth == 2) add_rows(target, target_stride, sign, a, b, 2, stride);
  if (depth == 1) add_rows(target, target_stride, sign, a, b, 1, stride);
}

// Whole rows are swept, so the entries below U's diagonal mean nothing afterwards.
static bool eliminate(double *rows, size_t depth, size_t width) {
  for (size_t t = 0; t < depth; t++) {
    double *pivot_row = rows + t * width;
    if (!(pivot_row[t] > 0)) return false;
    double inverse = 1 / sqrt(pivot_row[t]);
#pragma omp simd
    for (size_t i = 0; i < width; i++) pivot_row[i] *= inverse;
    for (size_t below = t + 1; below < depth; below++) {
      double *row = rows + below * width, multiple = pivot_row[below];
#pragma omp simd
      for (size_t i = 0; i < width; i++) row[i] -= multiple * pivot_row[i];
    }
  }
  return true;
}

static void forward(const SchurTerms *terms, const double *factor, double *y) {
  const SchurPartition *partition = terms->partition;
  for (size_t b = 0; b < partition->block_count; b++) {
    const SchurTerm *block = &terms->terms[b];
    const double *rows = factor + block->first;
    double *own = y + partition->firsts[b];
    for (size_t t = 0; t < block->depth; t++) {
      for (size_t above = 0; above < t; above++)
        own[t] -= rows[above * block->width + t] * own[above];
      own[t] /= rows[t * block->width + t];
    }
    Strip strip = {rows, block->depth};
    for (size_t k = 1; k < block->part_count; k++) {
      size_t panel = terms->parts[block->first_part + k];
      strip = (Strip){strip.values + strip.width, part_width(partition, panel)};
      for (size_t t = 0; t < block->depth; t++)
        add_rows(y + partition->firsts[panel], 0, -1,
                 (Strip){strip.values + t * block->width, strip.width}, (Strip){own + t, 1}, 1, 0);
    }
  }
}

static double dot(size_t count, const double *a, const double *b) {
  Pair pairs = {0, 0};
  for (size_t i = 0; i + 1 < count; i += 2)
    pairs += *(const Pair *)(a + i) * *(const Pair *)(b + i);
  return pairs[0] + pairs[1] + (count % 2 ? a[count - 1] * b[count - 1] : 0);
}

static void backward(const SchurTerms *terms, const double *factor, double *y) {
  const SchurPartition *partition = terms->partition;
  for (size_t b = 0; b < partition->block_count; b++) {
    const SchurTerm *block = &terms->terms[b];
    const double *rows = factor + block->first, *strip = rows + block->depth;
    double *own = y + partition->firsts[b];
    for (size_t k = 1; k < block->part_count; k++) {
      size_t panel = terms->parts[block->first_part + k], width = part_width(partition, panel);
      for (size_t t = 0; t < block->depth; t++)
        own[t] -= dot(width, strip + t * block->width, y + partition->firsts[panel]);
      strip += width;
    }
    for (size_t t = block->depth; t-- > 0;) {
      const double *row = rows + t * block->width;
      own[t] = (own[t] - dot(block->depth - t - 1, row + t + 1, own + t + 1)) / row[t];
    }
  }
}

const SchurKernels SIMD_NAME(schur_kernels) = {add_product, eliminate, forward, backward};
