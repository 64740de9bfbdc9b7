#include "linalg/sparse/qr.h"

#include <SuiteSparseQR_C.h>
#include <math.h>

#include "linalg/blas.h"
#include "linalg/sparse/columns.h"
#include "linalg/sparse/suitesparse.h"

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

// Transposes the first columns of R, and puts back the exact zeros that it leaves out: row k of L
// has every column on the paths from its entries up to k in the elimination tree. The first pass
// counts them, as in `sparse_columns`, and the second fills.
static void close_transpose(Arena *arena, Arena *scratch, const cholmod_sparse *upper,
                            SparseTriangle *lower) {
  size_t n = lower->rank;
  const long *firsts = upper->p, *places = upper->i;
  long *starts = ARENA_ZEROED(arena, long, n + 2), *rows = NULL;
  long *parents = ARENA_ZEROED(scratch, long, n), *seen_in = ARENA_ZEROED(scratch, long, n);
  double *row = ARENA_ZEROED(scratch, double, n);
  for (int pass = 0; pass < 2; pass++) {
    for (long k = 0; k < (long)n; k++) {
      seen_in[k] = -1;
      for (long e = firsts[k]; rows && e < firsts[k + 1]; e++)
        row[places[e]] = ((double *)upper->x)[e];
      for (long e = firsts[k]; e < firsts[k + 1]; e++)
        for (long j = places[e]; seen_in[j] != k; j = j < k ? parents[j] : k) {
          if (j < k && parents[j] == 0) parents[j] = k;
          seen_in[j] = k;
          long at = starts[j + 2 - pass]++;
          if (rows) rows[at] = k, lower->values[at] = row[j], row[j] = 0;
        }
    }
    if (rows) break;
    for (size_t j = 0; j < n; j++) starts[j + 2] += starts[j + 1];
    lower->starts = starts;
    lower->rows = rows = ARENA_ARRAY(arena, long, (size_t)starts[n + 1]);
    lower->values = ARENA_ARRAY(arena, double, (size_t)starts[n + 1]);
  }
}

SparseTriangle sparse_qr(Arena *arena, const SparseRows *matrix, size_t longest_row,
                         const double *scale, const double *shift, double tolerance) {
  size_t n = matrix->cols;
  Arena *library = arena_child(arena), *scratch = arena_child(arena);
  SuiteSparse *self = suitesparse_new(library);
  // The library leaves its own NULL if the order is unchanged.
  long *order = ARENA_ARRAY(arena, long, n), *found = NULL;
  self->common.SPQR_nthreads = 1;
  cholmod_sparse stacked = stack(scratch, matrix, longest_row, scale, shift);
  blas_reserve(arena);
  blas_enter();
  SuiteSparse_long rank =
      SuiteSparseQR_C(SPQR_ORDERING_DEFAULT, tolerance, 0, 0, &stacked, NULL, NULL, NULL, NULL,
                      &self->matrix, &found, NULL, NULL, NULL, &self->common);
  blas_leave(0);
  for (size_t j = 0; j < n; j++) order[j] = found ? found[j] : (long)j;
  cholmod_l_free(n, sizeof *found, found, &self->common);
  arena_free(scratch);
  suitesparse_check(arena, &self->common, rank >= 0 && self->matrix, "factor", n);
  // The dependent columns come last, so the leading square of R is the factor of the others.
  SparseTriangle lower = {n, (size_t)rank, .order = order};
  close_transpose(arena, library, self->matrix, &lower);
  arena_free(library);
  return lower;
}
