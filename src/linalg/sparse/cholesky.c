#include "linalg/sparse/cholesky.h"

#include <string.h>

#include "linalg/sparse/band.h"
#include "linalg/sparse/suitesparse.h"
#include "linalg/sparse/supernodal.h"

// No other order is worth the search where the band has at most this many times the entries of the
// matrix. Up to the second mean height, its columns are too short for dense blocks to pay.
enum { FULL_BAND = 2, NARROW_BAND = 12 };

struct SparseCholesky {
  Arena *arena;
  size_t n;
  const long *starts, *rows;
  double entries, flops;
  // Serves unless CHOLMOD has analysed the pattern. All get their values when first factored.
  Band band;
  cholmod_common common;
  cholmod_factor *factor;
  Supernodal *supernodal;
  double *workspace;
};

static void release(void *resource) {
  SparseCholesky *self = resource;
  cholmod_l_free_factor(&self->factor, &self->common);
  cholmod_l_finish(&self->common);
}

static cholmod_sparse upper_triangle(const SparseCholesky *self, const double *values) {
  cholmod_sparse upper = suitesparse_view(self->n, self->n, self->starts, self->rows, values);
  upper.stype = 1;
  return upper;
}

static void analyse(SparseCholesky *self, bool keeps_order) {
  cholmod_common *common = &self->common;
  suitesparse_start(self->arena, common, release, self);
  // Plain columns are then those of L, with no room between them.
  common->final_ll = true;
  common->grow2 = 0;
  if (keeps_order) {
    common->nmethods = 1;
    common->method[0].ordering = CHOLMOD_NATURAL;
    common->postorder = false;
  }
  cholmod_sparse upper = upper_triangle(self, NULL);
  self->factor = cholmod_l_analyze(&upper, common);
  suitesparse_check(self->arena, common, self->factor, "analyse", self->n);
  cholmod_l_free_work(common);
  self->entries = common->lnz, self->flops = common->fl;
}

SparseCholesky *sparse_cholesky_new(Arena *arena, size_t n, const long *starts, const long *rows) {
  SparseCholesky *self = ARENA_ARRAY(arena, SparseCholesky, 1);
  // The factor is filled later, when the caller's arena may be marked.
  *self = (SparseCholesky){arena_child(arena), n, starts, rows, .entries = 0};
  self->band = band_around(self->arena, n, starts, rows);
  long entries = self->band.starts[n];
  self->entries = (double)entries, self->flops = self->entries * self->entries / (double)n;
  bool is_full = entries <= FULL_BAND * starts[n];
  if (is_full && entries <= NARROW_BAND * (long)n) return self;
  arena_free(self->arena);
  analyse(self, is_full);
  return self;
}

double sparse_cholesky_entries(const SparseCholesky *self) {
  return self->entries;
}

double sparse_cholesky_flops(const SparseCholesky *self) {
  return self->flops;
}

bool sparse_cholesky_factor(SparseCholesky *self, const double *values) {
  if (!self->factor) {
    if (!self->band.values)
      self->band.values = ARENA_ARRAY(self->arena, double, (size_t)self->band.starts[self->n]);
    return band_factor(&self->band, self->starts, self->rows, values);
  }
  if (self->factor->is_super) {
    if (!self->supernodal)
      self->supernodal = supernodal_new(self->arena, self->factor, self->starts, self->rows);
    return supernodal_factor(self->supernodal, values);
  }
  if (!self->workspace) self->workspace = ARENA_ARRAY(self->arena, double, self->n);
  cholmod_sparse upper = upper_triangle(self, values);
  bool done = cholmod_l_factorize(&upper, self->factor, &self->common);
  suitesparse_check(self->arena, &self->common, done, "factor", self->n);
  return self->factor->minor == self->n;
}

static SparseTriangle plain_columns(const cholmod_factor *factor) {
  return (SparseTriangle){factor->n, factor->n, factor->Perm, factor->p, factor->i, factor->x};
}

void sparse_cholesky_solve(SparseCholesky *self, double *x) {
  if (!self->factor) {
    band_solve(&self->band, x);
  } else if (self->supernodal) {
    supernodal_solve(self->supernodal, x);
  } else {
    SparseTriangle triangle = plain_columns(self->factor);
    triangle_solve(&triangle, x, self->workspace);
  }
}

// A band's column has no list of rows.
static inline FactorColumn column_of(const SparseCholesky *self, size_t j) {
  if (self->supernodal) return supernodal_column(self->supernodal, j);
  const long *starts = self->factor ? self->factor->p : self->band.starts;
  long first = starts[j], length = starts[j + 1] - first;
  if (!self->factor) return (FactorColumn){(long)j, length, NULL, self->band.values + first};
  SparseTriangle plain = plain_columns(self->factor);
  return (FactorColumn){plain.order[j], length, plain.rows + first, plain.values + first};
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
    for (long i = 0; i < column.length; i++)
      rows[starts[j] + i] = column.rows ? column.rows[i] : (long)j + i;
    memcpy(values + starts[j], column.values, (size_t)column.length * sizeof *values);
  }
  return (SparseTriangle){n, n, order, starts, rows, values};
}
