// Evaluates a large Hessian, and chooses between a factor and conjugate gradients.
#include "base/memory.h"
#include "linalg/vector.h"
#include "solve/large_hessian/large_hessian.h"

// Of conjugate gradients, for a Newton step.
static const double TYPICAL_ITERATIONS = 200;
// In the units of `Costs`: an operation of a factorisation, an entry of the factor (to build it and
// solve with it), an entry of the matrix in a product, and each parameter in either.
static const double FLOP = 0.15, FACTOR_ENTRY = 30, MATRIX_ENTRY = 4, PARAMETER = 12;

LargeHessian *large_hessian_new(const Run *run, Objective *objective, HessianSolver choice) {
  LargeHessian *self = ARENA_ARRAY(run->arena, LargeHessian, 1);
  *self = (LargeHessian){objective, run,           objective->n,
                         choice,    HESSIAN_DENSE, .arena = arena_child(run->arena)};
  return self;
}

static double iteration_cost(const LargeHessian *self) {
  double n = (double)self->n;
  if (!self->matrix) return 2 * self->objective->costs.gradient + PARAMETER * n;
  return MATRIX_ENTRY * (double)self->matrix->starts[self->n] +
         (PARAMETER + 2 * (double)self->matrix->rank) * n;
}

double large_hessian_cost(const LargeHessian *self) {
  return 2 * self->objective->costs.gradient +
         iteration_cost(self) * fmin(self->break_even.factor, TYPICAL_ITERATIONS);
}

static void analyse(LargeHessian *self) {
  const SparseSymmetric *matrix = self->matrix;
  arena_release(self->pattern_arena, (ArenaMark){0});
  self->factor = NULL;
  self->pattern_version = matrix->pattern_version;
  self->used = HESSIAN_ITERATIVE;
  self->break_even.factor = INFINITY;
  if (self->choice == HESSIAN_ITERATIVE) return;
  self->factor = sparse_cholesky_new(self->pattern_arena, self->n, matrix->starts, matrix->rows);
  self->values = ARENA_ARRAY(self->pattern_arena, double, (size_t)matrix->starts[self->n]);
  // Supernodes are padded, and need room for their updates.
  double entries = sparse_cholesky_entries(self->factor), bytes = 2 * entries * sizeof(double);
  if (self->choice == HESSIAN_SPARSE)
    memory_require(self->arena, bytes, "the Hessian's sparse factor",
                   "use linear_solver = \"iterative\"");
  if (memory_fits(bytes))
    self->break_even.factor =
        (FLOP * sparse_cholesky_flops(self->factor) + FACTOR_ENTRY * entries) /
        iteration_cost(self);
  if (self->choice == HESSIAN_SPARSE || factor_pays(self->break_even, TYPICAL_ITERATIONS))
    self->used = HESSIAN_SPARSE;
}

static void read_diagonal(LargeHessian *self) {
  const SparseSymmetric *matrix = self->matrix;
  size_t n = self->n, rank = matrix->rank;
  for (size_t i = 0; i < n; i++) self->diagonal[i] = matrix->values[matrix->starts[i]];
  for (size_t j = 0; j < rank; j++)
    for (size_t k = 0; k < rank; k++)
      for (size_t i = 0; matrix->core[j + k * rank] != 0 && i < n; i++)
        self->diagonal[i] +=
            matrix->basis[i + j * n] * matrix->core[j + k * rank] * matrix->basis[i + k * n];
}

// ‖H·v‖/‖v‖ for a scattered v.
static void estimate_diagonal(LargeHessian *self, const double *x) {
  size_t n = self->n;
  vector_copy(n, x, self->x);
  for (size_t i = 0; i < n; i++) self->spare[i] = scattered(i);
  self->objective->hessian_product(self->objective, x, self->spare, self->diagonal);
  double typical = vector_norm(n, self->diagonal) / vector_norm(n, self->spare);
  for (size_t i = 0; i < n; i++) self->diagonal[i] = typical;
  self->used = HESSIAN_ITERATIVE;
  self->break_even.factor = INFINITY;
}

static void allocate(LargeHessian *self) {
  size_t n = self->n;
  double *vectors = arena_matrix(self->arena, 9, n);
  self->diagonal = vectors, self->weights = vectors + n, self->shift = vectors + 2 * n;
  self->x = vectors + 3 * n, self->scaled = vectors + 4 * n, self->spare = vectors + 5 * n;
  self->directions = vectors + 6 * n;
  self->pattern_arena = arena_child(self->arena);
}

bool large_hessian_evaluate(LargeHessian *self, const double *x) {
  Objective *objective = self->objective;
  bool automatic = self->choice == HESSIAN_AUTO, analysed = self->matrix;
  bool wanted = automatic ? self->n > MAX_ALWAYS_DENSE : self->choice != HESSIAN_DENSE;
  self->matrix =
      wanted && objective->sparse_hessian ? objective->sparse_hessian(objective, x) : NULL;
  self->version++;
  if (!self->matrix &&
      !(objective->hessian_product &&
        (automatic ? self->n > MAX_DENSE_HESSIAN : self->choice == HESSIAN_ITERATIVE))) {
    self->used = HESSIAN_DENSE;
    return false;
  }
  if (!self->diagonal) allocate(self);
  if (!self->matrix) {
    estimate_diagonal(self, x);
    return true;
  }
  if (!analysed || self->pattern_version != self->matrix->pattern_version) analyse(self);
  read_diagonal(self);
  return true;
}

// product += U·C·Uᵀ·v
static void add_low_rank(const SparseSymmetric *matrix, const double *v, double *product) {
  size_t n = matrix->n, rank = matrix->rank;
  double along[SPARSE_MAX_RANK];
  for (size_t k = 0; k < rank; k++) along[k] = vector_dot(n, matrix->basis + k * n, v);
  for (size_t k = 0; k < rank; k++)
    vector_add_scaled(n, product, vector_dot(rank, matrix->core + k * rank, along),
                      matrix->basis + k * n, product);
}

static void multiply(const SparseSymmetric *matrix, const double *v, double *product) {
  for (size_t j = 0; j < matrix->n; j++) {
    long first = matrix->starts[j];
    double entry = v[j], sum = entry != 0 ? matrix->values[first] * entry : 0;
    for (long k = first + 1; k < matrix->starts[j + 1]; k++) {
      // The entries of a parameter that is left out may be infinite, as on the bound of √x.
      long i = matrix->rows[k];
      if (v[i] != 0) sum += matrix->values[k] * v[i];
      if (entry != 0) product[i] += matrix->values[k] * entry;
    }
    product[j] = sum;
  }
  add_low_rank(matrix, v, product);
}

void large_hessian_product(LargeHessian *self, const double *p, double *product) {
  size_t n = self->n;
  double *v = self->scaled;
  for (size_t i = 0; i < n; i++) v[i] = self->weights[i] * p[i];
  if (self->matrix)
    multiply(self->matrix, v, product);
  else
    self->objective->hessian_product(self->objective, self->x, v, product);
  for (size_t i = 0; i < n; i++)
    product[i] = self->weights[i] > 0 ? self->weights[i] * product[i] : 0;
}

static void keep_larger(double *largest, double size) {
  if (size > *largest || isnan(size)) *largest = size;
}

void large_hessian_row_sizes(const LargeHessian *self, double *sizes) {
  const SparseSymmetric *matrix = self->matrix;
  const double *weights = self->weights;
  for (size_t j = 0; j < self->n; j++) {
    sizes[j] = weights[j] > 0 ? fabs(self->diagonal[j] * weights[j] * weights[j]) : 0;
    for (long k = matrix ? matrix->starts[j] + 1 : 0; matrix && k < matrix->starts[j + 1]; k++) {
      long i = matrix->rows[k];
      if (weights[i] == 0 || weights[j] == 0) continue;
      double size = fabs(matrix->values[k] * weights[i] * weights[j]);
      keep_larger(&sizes[i], size), keep_larger(&sizes[j], size);
    }
  }
}
