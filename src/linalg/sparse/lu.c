#include "linalg/sparse/lu.h"

#include <klu.h>
#include <math.h>
#include <stdlib.h>
#include <umfpack.h>

#include "base/pages.h"
#include "linalg/blas.h"
#include "linalg/dense.h"
#include "linalg/sparse/columns.h"
#include "linalg/vector.h"

// Dense blocks pay from this many operations for each entry of the factors, as they do in CHOLMOD.
static const double DENSE_BLOCKS_PAY = 40;
// UMFPACK's first block, for each entry of the factors. Its own choice leaves too little room for
// the fronts, and it then copies the whole block.
static const double UNITS_PER_ENTRY = 1.5;
// LAPACK is the faster once the factors fill this share of the matrix.
static const double NEARLY_FULL = 0.5;
// A singular value of the scaled matrix below this may be only rounding.
static const double LEAST_SINGULAR_VALUE = 1e-14;
// The search for a diagonal without zeros gives up after this many passes over the entries.
static const double MATCHING_PASSES = 50;

struct SparseLu {
  Arena *arena;
  const SparseRows *matrix;
  size_t n;
  // R·J·S by columns, where R = diag(row_scale) gives each row a 1-norm of 1.
  long *starts, *rows;
  double *values, *row_scale;
  const double *scale;
  // The place in `values` of each entry of J.
  uint32_t *places;
  double *probe, *right, *workspace;
  long *index_workspace;
  SparseCost cost;
  klu_l_common klu;
  klu_l_symbolic *klu_order;
  klu_l_numeric *klu_factors;
  double control[UMFPACK_CONTROL];
  void *umfpack_order, *umfpack_factors;
  // NULL unless the factors are nearly full.
  double *full;
  DenseLu dense;
  bool is_nearly_full;
};

void sparse_lu_drop_factors(SparseLu *self) {
  klu_l_free_numeric(&self->klu_factors, &self->klu);
  umfpack_dl_free_numeric(&self->umfpack_factors);
}

static void release(void *resource) {
  SparseLu *self = resource;
  sparse_lu_drop_factors(self);
  klu_l_free_symbolic(&self->klu_order, &self->klu);
  umfpack_dl_free_symbolic(&self->umfpack_order);
}

// In both libraries a positive status means "singular". On a valid pattern, a negative one can only
// mean a lack of memory.
static bool check(const SparseLu *self, long status) {
  if (status < 0)
    arena_fail(self->arena, "not enough memory to factor a sparse system of %zu equations",
               self->n);
  return status == 0;
}

static void index_by_columns(SparseLu *self) {
  Arena *scratch = arena_child(self->arena);
  SparseColumns columns = sparse_columns(scratch, self->matrix, SIZE_MAX);
  for (size_t j = 0; j <= self->n; j++) self->starts[j] = (long)columns.starts[j];
  for (size_t e = 0; e < columns.starts[self->n]; e++) {
    self->rows[e] = columns.entries[e].row;
    self->places[columns.entries[e].position] = (uint32_t)e;
  }
  arena_free(scratch);
}

// Elimination stays within a band about the diagonal. Where that is nearly full already, no other
// order is worth the search. Returns the band's width then, and otherwise 0.
static size_t width_if_banded(const SparseLu *self) {
  long below = 0, above = 0;
  for (long j = 0; j < (long)self->n; j++) {
    if (self->starts[j] == self->starts[j + 1]) return 0;
    long top = j - self->rows[self->starts[j]], bottom = self->rows[self->starts[j + 1] - 1] - j;
    if (top > above) above = top;
    if (bottom > below) below = bottom;
  }
  size_t width = (size_t)(below + above + 1);
  return width * self->n <= 2 * (size_t)self->starts[self->n] ? width : 0;
}

// Returns the entries that the factors will have if the pivots stay on the diagonal.
static double order_for_klu(SparseLu *self) {
  long n = (long)self->n;
  double width = (double)width_if_banded(self);
  self->klu.scale = -1;
  self->klu.maxwork = MATCHING_PASSES;
  self->klu.btf = width == 0;
  self->klu_order = width > 0
                        ? klu_l_analyze_given(n, self->starts, self->rows, NULL, NULL, &self->klu)
                        : klu_l_analyze(n, self->starts, self->rows, &self->klu);
  check(self, self->klu.status);
  const klu_l_symbolic *order = self->klu_order;
  // Without an estimate of its own, KLU would ask for ten times the entries of J.
  if (width > 0) self->klu.initmem = 1;
  self->cost.flops = width > 0 ? (double)n * width * width / 2 : order->est_flops;
  return width > 0 ? (double)n * width : order->lnz + order->unz;
}

SparseLu *sparse_lu_new(Arena *arena, const SparseRows *matrix) {
  size_t n = matrix->cols, count = matrix->starts[n];
  SparseLu *self = ARENA_ARRAY(arena, SparseLu, 1);
  *self = (SparseLu){.arena = arena,
                     .matrix = matrix,
                     .n = n,
                     .starts = ARENA_ARRAY(arena, long, n + 1),
                     .rows = ARENA_ARRAY(arena, long, count),
                     .values = ARENA_ARRAY(arena, double, count),
                     .row_scale = ARENA_ARRAY(arena, double, n),
                     .places = ARENA_ARRAY(arena, uint32_t, count),
                     .probe = ARENA_ARRAY(arena, double, n)};
  klu_l_defaults(&self->klu);
  umfpack_dl_defaults(self->control);
  arena_defer(arena, release, self);
  index_by_columns(self);
  double entries = order_for_klu(self);
  if (self->klu.btf && self->klu_order->structural_rank < (long)n) return NULL;
  self->cost.bytes = entries * (sizeof(double) + sizeof(long));
  if (self->cost.flops < DENSE_BLOCKS_PAY * entries) return self;
  klu_l_free_symbolic(&self->klu_order, &self->klu);
  self->control[UMFPACK_ALLOC_INIT] = -UNITS_PER_ENTRY * entries;
  self->is_nearly_full = entries >= NEARLY_FULL * (double)n * (double)n && dense_fits_lapack(n, n);
  return self;
}

SparseCost sparse_lu_cost(const SparseLu *self) {
  return self->cost;
}

// Returns false if a row is 0.
static bool scale_entries(SparseLu *self) {
  const SparseRows *matrix = self->matrix;
  for (size_t i = 0; i < self->n; i++) {
    double size = 0;
    for (size_t k = matrix->starts[i]; k < matrix->starts[i + 1]; k++)
      size += fabs(matrix->values[k] * self->scale[matrix->columns[k]]);
    if (!isnormal(size)) return false;
    double factor = self->row_scale[i] = 1 / size;
    for (size_t k = matrix->starts[i]; k < matrix->starts[i + 1]; k++)
      self->values[self->places[k]] = matrix->values[k] * self->scale[matrix->columns[k]] * factor;
  }
  return true;
}

// UMFPACK asks anew for one long block at each factorisation, and faulting that in by small pages
// can take as long as the arithmetic.
static void *allocate_in_huge_pages(size_t bytes) {
  void *block = malloc(bytes);
  return block ? pages_prefer_huge(block, bytes) : NULL;
}

static bool factor_by_umfpack(SparseLu *self) {
  long n = (long)self->n;
  if (!self->umfpack_order) {
#if SUITESPARSE_MAIN_VERSION < 7
    if (SuiteSparse_config.malloc_func == malloc)
      SuiteSparse_config.malloc_func = allocate_in_huge_pages;
#endif
    self->right = ARENA_ARRAY(self->arena, double, self->n);
    self->workspace = ARENA_ARRAY(self->arena, double, self->n);
    self->index_workspace = ARENA_ARRAY(self->arena, long, self->n);
    self->control[UMFPACK_SCALE] = UMFPACK_SCALE_NONE;
    self->control[UMFPACK_IRSTEP] = 0;
    self->control[UMFPACK_ORDERING] = UMFPACK_ORDERING_CHOLMOD;
    check(self, umfpack_dl_symbolic(n, n, self->starts, self->rows, self->values,
                                    &self->umfpack_order, self->control, NULL));
  }
  blas_reserve(self->arena);
  blas_enter();
  long status = umfpack_dl_numeric(self->starts, self->rows, self->values, self->umfpack_order,
                                   &self->umfpack_factors, self->control, NULL);
  return check(self, blas_leave((int)status));
}

static bool factor_by_lapack(SparseLu *self) {
  size_t n = self->n;
  if (!self->full) {
    self->full = arena_matrix(self->arena, n, n);
    self->dense = dense_lu_new(self->arena, n);
  }
  vector_clear(n * n, self->full);
  for (size_t j = 0; j < n; j++)
    for (long e = self->starts[j]; e < self->starts[j + 1]; e++)
      self->full[j * n + (size_t)self->rows[e]] = self->values[e];
  return dense_lu_factor(self->arena, &self->dense, self->full, self->full);
}

static bool factor_by_klu(SparseLu *self) {
  self->klu_factors =
      klu_l_factor(self->starts, self->rows, self->values, self->klu_order, &self->klu);
  return check(self, self->klu.status);
}

static void solve_scaled(SparseLu *self, bool transposed, double *x) {
  if (self->is_nearly_full) {
    dense_lu_solve(self->arena, &self->dense, transposed, 1, x);
    return;
  }
  if (self->klu_order) {
    (transposed ? klu_l_tsolve : klu_l_solve)(self->klu_order, self->klu_factors, (long)self->n, 1,
                                              x, &self->klu);
    return;
  }
  vector_copy(self->n, x, self->right);
  umfpack_dl_wsolve(transposed ? UMFPACK_At : UMFPACK_A, self->starts, self->rows, self->values, x,
                    self->right, self->umfpack_factors, self->control, NULL, self->index_workspace,
                    self->workspace);
}

// One step of inverse iteration overestimates the least singular value, but hardly a tiny one.
static bool is_regular(SparseLu *self) {
  double *z = self->probe;
  for (size_t j = 0; j < self->n; j++) z[j] = sparse_probe(j);
  solve_scaled(self, true, z);
  double length = vector_norm(self->n, z);
  solve_scaled(self, false, z);
  return isfinite(length) && length > LEAST_SINGULAR_VALUE * vector_norm(self->n, z);
}

bool sparse_lu_factor(SparseLu *self, const double *scale) {
  self->scale = scale;
  sparse_lu_drop_factors(self);
  if (!scale_entries(self)) return false;
  bool factored = self->klu_order        ? factor_by_klu(self)
                  : self->is_nearly_full ? factor_by_lapack(self)
                                         : factor_by_umfpack(self);
  return factored && is_regular(self);
}

void sparse_lu_solve(SparseLu *self, bool transposed, double *x) {
  const double *before = transposed ? self->scale : self->row_scale;
  const double *after = transposed ? self->row_scale : self->scale;
  for (size_t j = 0; j < self->n; j++) x[j] *= before[j];
  solve_scaled(self, transposed, x);
  for (size_t j = 0; j < self->n; j++) x[j] *= after[j];
}
