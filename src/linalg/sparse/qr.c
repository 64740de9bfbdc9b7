#include "linalg/sparse/qr.h"

#include <SuiteSparseQR_C.h>
#include <math.h>

#include "linalg/blas.h"
#include "linalg/sparse/columns.h"
#include "linalg/sparse/suitesparse.h"

typedef struct QrFactors {
  size_t n;
  cholmod_common common;
  cholmod_sparse *upper, *lower;
  // NULL if the order is unchanged.
  SuiteSparse_long *order;
} QrFactors;

static void release(void *resource) {
  QrFactors *self = resource;
  cholmod_l_free_sparse(&self->upper, &self->common);
  cholmod_l_free_sparse(&self->lower, &self->common);
  cholmod_l_free(self->n, sizeof *self->order, self->order, &self->common);
  cholmod_l_finish(&self->common);
}

// [J·S; diag(√shift)] by columns.
static cholmod_sparse stack(Arena *arena, const SparseRows *matrix, size_t longest_row,
                            const double *scale, const double *shift) {
  SparseColumns columns = sparse_columns(arena, matrix, longest_row);
  size_t m = matrix->rows, n = matrix->cols, room = columns.starts[n] + n;
  long *starts = ARENA_ARRAY(arena, long, n + 1), *rows = ARENA_ARRAY(arena, long, room), count = 0;
  double *values = ARENA_ARRAY(arena, double, room);
  for (size_t j = 0; j < n; j++) {
    starts[j] = count;
    for (size_t e = columns.starts[j]; scale[j] != 0 && e < columns.starts[j + 1]; e++) {
      rows[count] = columns.entries[e].row;
      values[count++] = matrix->values[columns.entries[e].position] * scale[j];
    }
    if (!shift || shift[j] == 0) continue;
    rows[count] = (long)(m + j);
    values[count++] = sqrt(shift[j]);
  }
  starts[n] = count;
  cholmod_sparse stacked = suitesparse_view(m + n, n, starts, rows, values);
  stacked.sorted = true;
  return stacked;
}

SparseTriangle sparse_qr(Arena *arena, const SparseRows *matrix, size_t longest_row,
                         const double *scale, const double *shift, double tolerance) {
  size_t n = matrix->cols;
  QrFactors *self = ARENA_ARRAY(arena, QrFactors, 1);
  *self = (QrFactors){.n = n};
  suitesparse_start(arena, &self->common, release, self);
  self->common.SPQR_nthreads = 1;
  Arena *scratch = arena_child(arena);
  cholmod_sparse stacked = stack(scratch, matrix, longest_row, scale, shift);
  blas_reserve(arena);
  blas_enter();
  SuiteSparse_long rank =
      SuiteSparseQR_C(SPQR_ORDERING_DEFAULT, tolerance, 0, 0, &stacked, NULL, NULL, NULL, NULL,
                      &self->upper, &self->order, NULL, NULL, NULL, &self->common);
  blas_leave(0);
  arena_free(scratch);
  suitesparse_check(arena, &self->common, rank >= 0 && self->upper, "factor", n);
  // The dependent columns come last, so the leading square of R is the factor of the others.
  cholmod_sparse square = *self->upper;
  square.ncol = (size_t)rank;
  self->lower = cholmod_l_transpose(&square, 1, &self->common);
  suitesparse_check(arena, &self->common, self->lower, "factor", n);
  cholmod_l_free_sparse(&self->upper, &self->common);
  long *order = self->order ? self->order : ARENA_ARRAY(arena, long, n);
  for (size_t j = 0; !self->order && j < n; j++) order[j] = (long)j;
  return (SparseTriangle){n, (size_t)rank, order, self->lower->p, self->lower->i, self->lower->x};
}
