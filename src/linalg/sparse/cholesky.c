#include "linalg/sparse/cholesky.h"

#include <string.h>

#include "linalg/sparse/band.h"
#include "linalg/sparse/suitesparse.h"
#include "linalg/sparse/supernodal.h"

// The band serves if it has at most this many times the entries of the matrix, and this many for
// each column. Longer columns gain from dense blocks.
enum { FULL_BAND = 2, NARROW_BAND = 12 };

struct SparseCholesky {
  Arena *arena;
  size_t n;
  const long *starts, *rows;
  double entries, flops;
  // L, unless it has supernodes. It is a band unless CHOLMOD has analysed the pattern.
  SparseTriangle plain;
  SuiteSparse *library;
  Supernodal *supernodal;
  double *workspace;
};

static cholmod_sparse upper_triangle(const SparseCholesky *self, const double *values) {
  cholmod_sparse upper = suitesparse_view(self->n, self->n, self->starts, self->rows, values);
  upper.stype = 1;
  return upper;
}

static void analyse(SparseCholesky *self) {
  SuiteSparse *library = self->library = suitesparse_new(self->arena);
  cholmod_common *common = &library->common;
  // Plain columns are then those of L, with no room between them.
  common->final_ll = true;
  common->grow2 = 0;
  cholmod_sparse upper = upper_triangle(self, NULL);
  library->factor = cholmod_l_analyze(&upper, common);
  suitesparse_check(self->arena, common, library->factor, "analyse", self->n);
  cholmod_l_free_work(common);
  self->entries = common->lnz, self->flops = common->fl;
}

SparseCholesky *sparse_cholesky_new(Arena *arena, size_t n, const long *starts, const long *rows) {
  SparseCholesky *self = ARENA_ARRAY(arena, SparseCholesky, 1);
  // The factor is filled later, when the caller's arena may be marked.
  *self = (SparseCholesky){arena_child(arena), n, starts, rows, .entries = 0};
  self->plain.starts = band_columns(self->arena, n, starts, rows);
  long entries = self->plain.starts[n];
  self->entries = (double)entries, self->flops = self->entries * self->entries / (double)n;
  if (entries <= FULL_BAND * starts[n] && entries <= NARROW_BAND * (long)n) return self;
  arena_free(self->arena);
  analyse(self);
  return self;
}

double sparse_cholesky_entries(const SparseCholesky *self) {
  return self->entries;
}

double sparse_cholesky_flops(const SparseCholesky *self) {
  return self->flops;
}

bool sparse_cholesky_factor(SparseCholesky *self, const double *values) {
  size_t n = self->n;
  cholmod_factor *factor = self->library ? self->library->factor : NULL;
  if (factor && factor->is_super) {
    if (!self->supernodal)
      self->supernodal = supernodal_new(self->arena, factor, self->starts, self->rows);
    return supernodal_factor(self->supernodal, values);
  }
  if (!self->workspace) self->workspace = ARENA_ARRAY(self->arena, double, n);
  if (!factor) {
    if (!self->plain.values) self->plain = band_triangle(self->arena, n, self->plain.starts);
    return band_factor(self->plain, self->starts, self->rows, values);
  }
  cholmod_sparse upper = upper_triangle(self, values);
  bool done = cholmod_l_factorize(&upper, factor, &self->library->common);
  suitesparse_check(self->arena, &self->library->common, done, "factor", n);
  self->plain = (SparseTriangle){n, n, factor->Perm, factor->p, factor->i, factor->x};
  return factor->minor == n;
}

void sparse_cholesky_solve(SparseCholesky *self, double *x) {
  if (self->supernodal)
    supernodal_solve(self->supernodal, x);
  else
    triangle_solve(&self->plain, x, self->workspace);
}

static inline FactorColumn column_of(const SparseCholesky *self, size_t j) {
  if (self->supernodal) return supernodal_column(self->supernodal, j);
  const SparseTriangle *plain = &self->plain;
  long first = plain->starts[j], length = plain->starts[j + 1] - first;
  return (FactorColumn){plain->order[j], length, plain->rows + first, plain->values + first};
}

void sparse_cholesky_pivots(const SparseCholesky *self, double *pivots) {
  for (size_t j = 0; j < self->n; j++) {
    FactorColumn column = column_of(self, j);
    pivots[column.unknown] = column.values[0] * column.values[0];
  }
}

SparseTriangle sparse_cholesky_triangle(const SparseCholesky *self, Arena *arena) {
  size_t n = self->n;
  long *starts = ARENA_ZEROED(arena, long, n + 1), *order = ARENA_ARRAY(arena, long, n);
  for (size_t j = 0; j < n; j++) starts[j + 1] = starts[j] + column_of(self, j).length;
  long *rows = ARENA_ARRAY(arena, long, (size_t)starts[n]);
  double *values = ARENA_ARRAY(arena, double, (size_t)starts[n]);
  for (size_t j = 0; j < n; j++) {
    FactorColumn column = column_of(self, j);
    order[j] = column.unknown;
    memcpy(rows + starts[j], column.rows, (size_t)column.length * sizeof *rows);
    memcpy(values + starts[j], column.values, (size_t)column.length * sizeof *values);
  }
  return (SparseTriangle){n, n, order, starts, rows, values};
}
