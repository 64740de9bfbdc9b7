#include "solve/constrained/functions.h"

#include <string.h>

#include "base/memory.h"
#include "linalg/vector.h"
#include "solve/evaluate.h"

// Up to this many parameters, finding a derivative's pattern costs more than it saves.
enum { DENSE_PARAMETERS = 32 };

static const char ADVICE[] = "write it as terms in few parameters, in a function that compiles";

ConstrainedFunctions *functions_new(Arena *arena, const ConstrainedProblem *problem) {
  Residuals *constraints = problem->constraints;
  ConstrainedFunctions *self = ARENA_ARRAY(arena, ConstrainedFunctions, 1);
  *self = (ConstrainedFunctions){problem, arena_child(arena), arena_child(arena),
                                 .n = constraints->n, .m = constraints->m};
  const bool *linear =
      constraints->linear_parameters ? constraints->linear_parameters(constraints) : NULL;
  self->linear = linear && !memchr(linear, false, self->n);
  return self;
}

void functions_constraints(ConstrainedFunctions *self, const double *x, double *values) {
  residuals_evaluate(self->problem->constraints, x, values, NULL);
}

const SparseRows *sparse_jacobian_if_cheaper(Residuals *rows, const double *x) {
  return rows->n > DENSE_PARAMETERS || !rows->curvature ? rows->sparse_jacobian(rows, x) : NULL;
}

SparseRows jacobian_by_rows(Arena *arena, Residuals *rows, const double *x) {
  const SparseRows *sparse = sparse_jacobian_if_cheaper(rows, x);
  if (sparse) return *sparse;
  memory_require_dense(arena, rows->m, rows->n, 4, "Jacobian", ADVICE);
  return residuals_nonzeros(arena, rows, x);
}

double *hessian_room(Arena *arena, size_t n) {
  memory_require_dense(arena, n, n, 5, "Hessian", ADVICE);
  return arena_matrix(arena, n, n);
}

SparseSymmetric symmetric_nonzeros(Arena *arena, size_t n, const double *dense) {
  size_t most = n * (n + 1) / 2;
  long *starts = ARENA_ZEROED(arena, long, n + 1), *rows = ARENA_ARRAY(arena, long, most),
       count = 0;
  double *values = ARENA_ARRAY(arena, double, most);
  for (size_t j = 0; j < n; starts[++j] = count)
    for (size_t i = j + 1; i-- > 0;)
      if (i == j || dense[i + j * n] != 0)
        rows[count] = (long)i, values[count++] = dense[i + j * n];
  return (SparseSymmetric){n, starts, rows, .values = values};
}

SparseSymmetric hessian_by_columns(Arena *arena, Objective *objective, const double *x) {
  if (!objective->hessian) return *objective->sparse_hessian(objective, x);
  bool cheaper = objective->n > DENSE_PARAMETERS && objective->sparse_hessian;
  const SparseSymmetric *sparse = cheaper ? objective->sparse_hessian(objective, x) : NULL;
  if (sparse) return *sparse;
  double *dense = hessian_room(arena, objective->n);
  objective->hessian(objective, x, dense);
  return symmetric_nonzeros(arena, objective->n, dense);
}

SparseSymmetric curvature_by_columns(Arena *arena, Residuals *rows, const double *x,
                                     const double *weights) {
  if (!rows->curvature) return *rows->sparse_curvature(rows, x, weights);
  bool cheaper = rows->n > DENSE_PARAMETERS && rows->sparse_curvature;
  const SparseSymmetric *sparse = cheaper ? rows->sparse_curvature(rows, x, weights) : NULL;
  if (sparse) return *sparse;
  double *dense = hessian_room(arena, rows->n);
  rows->curvature(rows, x, weights, dense);
  return symmetric_nonzeros(arena, rows->n, dense);
}

void functions_jacobian(ConstrainedFunctions *self, const double *x, double *values) {
  if (!self->linear || !self->jacobian.starts) {
    SparseRows read = jacobian_by_rows(self->scratch, self->problem->constraints, x);
    Arena *arena = self->jacobian_arena;
    arena_release(arena, (ArenaMark){0});
    self->jacobian = (SparseRows){
        self->m, self->n, arena_copy(arena, read.starts, self->m + 1, sizeof *read.starts),
        arena_copy(arena, read.columns, read.starts[self->m], sizeof *read.columns),
        .values = arena_copy(arena, read.values, read.starts[self->m], sizeof *read.values)};
    arena_release(self->scratch, (ArenaMark){0});
  }
  functions_constraints(self, x, values);
}

static void add_to_dense(const SparseSymmetric *sparse, double *dense) {
  size_t n = sparse->n, rank = sparse->rank;
  for (size_t j = 0; j < n; j++) {
    for (long k = sparse->starts[j]; k < sparse->starts[j + 1]; k++) {
      size_t i = (size_t)sparse->rows[k];
      dense[i + j * n] += sparse->values[k];
      if (i != j) dense[j + i * n] += sparse->values[k];
    }
    for (size_t a = 0; a < rank; a++) {
      double weight = 0;
      for (size_t b = 0; b < rank; b++)
        weight += sparse->core[a + b * rank] * sparse->basis[j + b * n];
      vector_add_scaled(n, dense + j * n, weight, sparse->basis + a * n, dense + j * n);
    }
  }
}

// Frees the scratch arena, where the matrix may be.
static void add_matrix(ConstrainedFunctions *self, SparseSymmetric matrix, HessianSum sum) {
  if (sum.kkt)
    kkt_add_sparse(sum.kkt, &matrix);
  else
    add_to_dense(&matrix, sum.dense);
  arena_release(self->scratch, (ArenaMark){0});
}

// JᵀJ + Σ Fᵢ∇²Fᵢ, if J is sparse.
static bool add_sparse_squares(ConstrainedFunctions *self, const double *x, HessianSum sum) {
  Residuals *squares = sum.kkt ? self->problem->squares : NULL;
  const SparseRows *jacobian = squares ? sparse_jacobian_if_cheaper(squares, x) : NULL;
  if (!jacobian) return false;
  kkt_add_gram(sum.kkt, jacobian);
  // Gauss-Newton's matrix must do where the rest would be dense.
  if (!squares->sparse_curvature && self->n > MAX_SMALL_HESSIAN) return true;
  double *residuals = ARENA_ARRAY(self->scratch, double, squares->m);
  residuals_evaluate(squares, x, residuals, NULL);
  add_matrix(self, curvature_by_columns(self->scratch, squares, x, residuals), sum);
  return true;
}

void functions_add_hessian(ConstrainedFunctions *self, const double *x, HessianSum sum) {
  if (!add_sparse_squares(self, x, sum))
    add_matrix(self, hessian_by_columns(self->scratch, self->problem->objective, x), sum);
}

void functions_add_curvature(ConstrainedFunctions *self, const double *x, const double *y,
                             HessianSum sum) {
  if (!self->linear)
    add_matrix(self, curvature_by_columns(self->scratch, self->problem->constraints, x, y), sum);
}

static void poll_run(void *run) {
  watcher_poll(((Run *)run)->watcher);
}

Poll functions_poll(Run *run) {
  return (Poll){poll_run, run};
}

Derivatives functions_source(const ConstrainedFunctions *self) {
  return self->problem->constraints->jacobian_source == DERIVATIVES_DIFFERENCED
             ? DERIVATIVES_DIFFERENCED
             : self->problem->objective->gradient_source;
}
