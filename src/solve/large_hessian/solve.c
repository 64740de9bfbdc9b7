// Solves with a large Hessian. Where the sparse part has a factor, that is the preconditioner of
// conjugate gradients, and a term of rank k takes k + 1 iterations. Without a factor they need
// none, since S is scaled to a diagonal of about 1.
#include "linalg/vector.h"
#include "solve/large_hessian/large_hessian.h"

// With a factor the iterations are few, so they go on to this relative residual.
static const double EXACT = 1e-12;
enum { FACTORED_ITERATIONS = 40, MAX_ITERATIONS = 2000 };
// The residual's part along an eigenvector shrinks only if the eigenvalue is positive. A scattered
// vector has a part of more than this along each.
static const double PROOF = 1e-7;
// The sparse part may be singular or indefinite. To precondition, it is then lifted by the first of
// these multiples of the identity that works.
static const double LEAST_LIFT = 1e-12, LIFT_GROWTH = 30;

static bool multiply(void *context, const double *d, double *product) {
  LargeHessian *self = context;
  large_hessian_product(self, d, product);
  for (size_t i = 0; i < self->n; i++) product[i] += self->shift[i] * d[i];
  return !run_is_spent(self->run);
}

static void precondition(void *context, double *z) {
  sparse_cholesky_solve(((LargeHessian *)context)->factor, z);
}

static CgEnd iterate(LargeHessian *self, double *b, double tolerance, double radius, double least) {
  bool factored = self->used == HESSIAN_SPARSE;
  size_t most = factored ? FACTORED_ITERATIONS + 4 * self->matrix->rank
                         : iterations_allowed(self->break_even, MAX_ITERATIONS);
  CgEnd end = conjugate_gradients(&(ConjugateGradients){self->n, multiply,
                                                        factored ? precondition : NULL, self, most,
                                                        tolerance, radius, least, self->directions},
                                  b);
  if (end == CG_UNFINISHED) self->break_even.wasted += (double)most;
  return end;
}

static CgEnd solve_scattered(LargeHessian *self, double *v, double least) {
  for (size_t i = 0; i < self->n; i++) v[i] = self->weights[i] > 0 ? scattered(i) : 0;
  return iterate(self, v, PROOF, INFINITY, least);
}

static bool factor_lifted(LargeHessian *self, double lift, double least) {
  const SparseSymmetric *matrix = self->matrix;
  const double *weights = self->weights;
  for (size_t j = 0; j < self->n; j++) {
    for (long k = matrix->starts[j]; k < matrix->starts[j + 1]; k++) {
      double other = weights[matrix->rows[k]];
      self->values[k] = other > 0 && weights[j] > 0 ? matrix->values[k] * other * weights[j] : 0;
    }
    self->values[matrix->starts[j]] += weights[j] > 0 ? self->shift[j] + lift : 1;
  }
  if (!sparse_cholesky_factor(self->factor, self->values)) return false;
  double *pivots = self->spare;
  sparse_cholesky_pivots(self->factor, pivots);
  for (size_t j = 0; j < self->n; j++)
    if (!(pivots[j] > least * self->values[matrix->starts[j]])) return false;
  return true;
}

static bool make_preconditioner(LargeHessian *self) {
  self->lift = self->lift > LEAST_LIFT ? self->lift / LIFT_GROWTH / LIFT_GROWTH : 0;
  while (!factor_lifted(self, self->lift, LEAST_LIFT / 2)) {
    self->lift = fmax(LEAST_LIFT, self->lift * LIFT_GROWTH);
    if (self->lift > 1 / LEAST_LIFT || run_is_spent(self->run)) return false;
  }
  return true;
}

bool large_hessian_factor(LargeHessian *self, double least) {
  if (factor_pays(self->break_even, 0)) self->used = HESSIAN_SPARSE;
  if (self->used == HESSIAN_ITERATIVE) return true;
  if (self->matrix->rank == 0) return factor_lifted(self, 0, least);
  return make_preconditioner(self) && solve_scattered(self, self->spare, least) != CG_INDEFINITE;
}

bool large_hessian_is_definite(LargeHessian *self, double least) {
  if (!large_hessian_factor(self, least)) return false;
  if (self->used == HESSIAN_SPARSE) return true;
  CgEnd end = solve_scattered(self, self->spare, least);
  return end == CG_SOLVED || (end == CG_UNFINISHED && factor_pays(self->break_even, 0) &&
                              large_hessian_factor(self, least));
}

CgEnd large_hessian_solve(LargeHessian *self, double *b, double radius) {
  if (self->used == HESSIAN_ITERATIVE) return iterate(self, b, self->tolerance, radius, 0);
  if (self->matrix->rank > 0) return iterate(self, b, EXACT, INFINITY, 0);
  sparse_cholesky_solve(self->factor, b);
  return CG_SOLVED;
}

bool large_hessian_weak_direction(LargeHessian *self, double *v) {
  vector_clear(self->n, v);
  if (self->used == HESSIAN_SPARSE && !make_preconditioner(self)) return false;
  bool indefinite = solve_scattered(self, v, 0) == CG_INDEFINITE;
  if (indefinite) vector_copy(self->n, self->directions, v);
  return indefinite;
}
