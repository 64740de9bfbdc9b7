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
  *self = (ConstrainedFunctions){problem, arena, arena_child(arena), .n = constraints->n,
                                 .m = constraints->m};
  self->starts = ARENA_ZEROED(arena, size_t, self->m + 1);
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

const SparseSymmetric *sparse_curvature_if_cheaper(Residuals *rows, const double *x,
                                                   const double *weights) {
  bool cheaper = rows->n > DENSE_PARAMETERS || !rows->curvature;
  return cheaper && rows->sparse_curvature ? rows->sparse_curvature(rows, x, weights) : NULL;
}

const SparseSymmetric *sparse_hessian_if_cheaper(Objective *objective, const double *x) {
  bool cheaper = objective->n > DENSE_PARAMETERS || !objective->hessian;
  return cheaper && objective->sparse_hessian ? objective->sparse_hessian(objective, x) : NULL;
}

SparseRows jacobian_by_rows(Arena *arena, Residuals *rows, const double *x) {
  const SparseRows *sparse = sparse_jacobian_if_cheaper(rows, x);
  if (sparse) return *sparse;
  size_t m = rows->m, n = rows->n;
  memory_require_dense(arena, m, n, 4, "Jacobian", ADVICE);
  double *values = arena_matrix(arena, m, n);
  size_t *starts = ARENA_ZEROED(arena, size_t, m + 1);
  uint32_t *columns = ARENA_ARRAY(arena, uint32_t, m * n);
  residuals_evaluate(rows, x, ARENA_ARRAY(arena, double, m), values);
  for (size_t i = 0, count = 0; i < m; starts[++i] = count)
    for (uint32_t j = 0; j < n; j++)
      if (values[i * n + j] != 0) columns[count] = j, values[count++] = values[i * n + j];
  return (SparseRows){m, n, starts, columns, .values = values};
}

static void copy_jacobian(ConstrainedFunctions *self, SparseRows read) {
  size_t count = read.starts[self->m], capacity = self->entry_capacity;
  self->columns = arena_grow(self->arena, self->columns, &capacity, count + 1, sizeof(uint32_t));
  self->entries =
      arena_grow(self->arena, self->entries, &self->entry_capacity, count + 1, sizeof(double));
  memcpy(self->starts, read.starts, (self->m + 1) * sizeof *self->starts);
  memcpy(self->columns, read.columns, count * sizeof *self->columns);
  memcpy(self->entries, read.values, count * sizeof *self->entries);
  self->jacobian =
      (SparseRows){self->m, self->n, self->starts, self->columns, .values = self->entries};
}

void functions_jacobian(ConstrainedFunctions *self, const double *x, double *values) {
  if (!self->linear || !self->entries) {
    ArenaMark mark = arena_mark(self->scratch);
    copy_jacobian(self, jacobian_by_rows(self->scratch, self->problem->constraints, x));
    arena_release(self->scratch, mark);
  }
  functions_constraints(self, x, values);
}

double *hessian_room(Arena *arena, size_t n, size_t count, double **room) {
  if (!*room) {
    memory_require_dense(arena, n, n, 4, "Hessian", ADVICE);
    *room = arena_matrix(arena, n * count, n);
  }
  return *room;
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

// Adds the sparse matrix, or else the one in `dense_hessian`.
static void add_matrix(ConstrainedFunctions *self, const SparseSymmetric *sparse, HessianSum sum) {
  size_t n = self->n;
  if (sum.kkt && sparse)
    kkt_add_sparse(sum.kkt, sparse);
  else if (sum.kkt)
    kkt_add_dense(sum.kkt, self->dense_hessian);
  else if (sparse)
    add_to_dense(sparse, sum.dense);
  else
    vector_add_scaled(n * n, sum.dense, 1, self->dense_hessian, sum.dense);
}

static void add_weighted(ConstrainedFunctions *self, Residuals *rows, const double *x,
                         const double *weights, HessianSum sum) {
  const SparseSymmetric *sparse = sparse_curvature_if_cheaper(rows, x, weights);
  if (!sparse)
    rows->curvature(rows, x, weights, hessian_room(self->arena, self->n, 1, &self->dense_hessian));
  add_matrix(self, sparse, sum);
}

// JᵀJ + Σ Fᵢ∇²Fᵢ, if J is sparse.
static bool add_sparse_squares(ConstrainedFunctions *self, const double *x, HessianSum sum) {
  Residuals *squares = sum.kkt ? self->problem->squares : NULL;
  const SparseRows *jacobian = squares ? sparse_jacobian_if_cheaper(squares, x) : NULL;
  if (!jacobian) return false;
  kkt_add_gram(sum.kkt, jacobian);
  // Gauss-Newton's matrix must do where the rest would be dense.
  if (!squares->sparse_curvature && self->n > MAX_SMALL_HESSIAN) return true;
  if (!self->residuals) self->residuals = ARENA_ARRAY(self->arena, double, squares->m);
  residuals_evaluate(squares, x, self->residuals, NULL);
  add_weighted(self, squares, x, self->residuals, sum);
  return true;
}

void functions_add_hessian(ConstrainedFunctions *self, const double *x, HessianSum sum) {
  if (add_sparse_squares(self, x, sum)) return;
  Objective *objective = self->problem->objective;
  const SparseSymmetric *sparse = sparse_hessian_if_cheaper(objective, x);
  if (!sparse)
    objective->hessian(objective, x, hessian_room(self->arena, self->n, 1, &self->dense_hessian));
  add_matrix(self, sparse, sum);
}

void functions_add_curvature(ConstrainedFunctions *self, const double *x, const double *y,
                             HessianSum sum) {
  if (!self->linear) add_weighted(self, self->problem->constraints, x, y, sum);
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
