#include "solve/least_squares/noise/whole.h"

#include "base/memory.h"
#include "linalg/vector.h"

enum { BLOCK_ROWS = 128 };

static RowBlock block(Residuals *base, int worker, size_t first, size_t count) {
  (void)worker, (void)count;
  WholeResiduals *self = (WholeResiduals *)base;
  for (size_t j = 0; j < base->n; j++)
    self->block_columns[j] = self->jacobian + j * base->m + first;
  return (RowBlock){self->values + first, self->block_columns};
}

static const bool *used(Residuals *base, const double *x) {
  Residuals *inner = ((WholeResiduals *)base)->inner;
  return inner ? inner->used_parameters(inner, x) : NULL;
}

static const bool *linear(Residuals *base) {
  Residuals *inner = ((WholeResiduals *)base)->inner;
  return inner ? inner->linear_parameters(inner) : NULL;
}

void whole_copy_inner(Residuals *whole, const double *x, Need need) {
  const WholeResiduals *self = (WholeResiduals *)whole;
  Residuals *inner = self->inner;
  inner->move_to(inner, x, need);
  whole->jacobian_source = inner->jacobian_source;
  for (size_t first = 0; first < inner->m; first += inner->block_rows) {
    size_t count = residuals_block_length(inner, first);
    RowBlock rows = inner->block(inner, 0, first, count);
    vector_copy(count, rows.values, self->values + first);
    for (size_t j = 0; need == NEED_JACOBIAN && j < inner->n; j++)
      vector_copy(count, rows.columns[j], self->jacobian + j * inner->m + first);
  }
}

WholeResiduals whole_residuals(Arena *arena, size_t m, size_t n) {
  memory_require_dense(arena, m, n, 2, "Jacobian", "fit fewer parameters at once");
  return (WholeResiduals){.base = {.m = m,
                                   .n = n,
                                   .block_rows = BLOCK_ROWS,
                                   .workers = 1,
                                   .block = block,
                                   .sparse_jacobian = residuals_no_pattern,
                                   .used_parameters = used,
                                   .linear_parameters = linear},
                          .values = ARENA_ARRAY(arena, double, m),
                          .jacobian = arena_matrix(arena, m, n),
                          .block_columns = ARENA_ARRAY(arena, const double *, n)};
}
