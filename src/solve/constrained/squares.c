// ∇f = JᵀF and ∇²f = JᵀJ + Σ Fᵢ∇²Fᵢ. A dense Jacobian is reduced block by block, and never stored.
#include "solve/constrained/squares.h"

#include <string.h>

#include "base/memory.h"
#include "linalg/vector.h"
#include "solve/constrained/functions.h"
#include "solve/evaluate.h"
#include "solve/least_squares/model/reduction.h"

typedef struct SumOfSquares {
  Objective base;
  Residuals *residuals;
  Arena *arena;
  Poll poll;
  double *values;
  // Made on first use. `gram` is the upper triangle of [J F]ᵀ[J F] at `x`.
  Reduction *reduction;
  double *gram, *x;
} SumOfSquares;

static double value(Objective *base, const double *x) {
  return residuals_value(((SumOfSquares *)base)->residuals, x);
}

static const double *gram_at(SumOfSquares *self, const double *x) {
  size_t n = self->base.n;
  if (self->reduction && memcmp(x, self->x, n * sizeof *x) == 0) return self->gram;
  if (!self->reduction) {
    memory_require_dense(self->arena, n, n, 4, "Hessian", "write each residual on few parameters");
    self->gram = arena_matrix(self->arena, n + 1, n + 1);
    self->x = ARENA_ARRAY(self->arena, double, n);
    self->reduction = reduction_new(self->arena, self->residuals, self->poll);
  }
  vector_copy(n, x, self->x);
  reduction_run(self->reduction, x, NULL, self->gram, NULL);
  return self->gram;
}

static double gradient(Objective *base, const double *x, double *result) {
  SumOfSquares *self = (SumOfSquares *)base;
  Residuals *residuals = self->residuals;
  size_t n = base->n;
  residuals_evaluate(residuals, x, self->values, NULL);
  const SparseRows *sparse = sparse_jacobian_if_cheaper(residuals, x);
  vector_clear(n, result);
  for (size_t i = 0; sparse && i < residuals->m; i++)
    sparse_row_add(sparse, i, self->values[i], result);
  if (!sparse) vector_copy(n, gram_at(self, x) + n * (n + 1), result);
  base->gradient_source = residuals->jacobian_source;
  base->hessian_source = base->gradient_source == DERIVATIVES_AUTOMATIC ? DERIVATIVES_AUTOMATIC
                                                                        : DERIVATIVES_DIFFERENCED;
  return value(base, x);
}

static void hessian(Objective *base, const double *x, double *result) {
  SumOfSquares *self = (SumOfSquares *)base;
  size_t n = base->n;
  const double *gram = gram_at(self, x);
  residuals_evaluate(self->residuals, x, self->values, NULL);
  self->residuals->curvature(self->residuals, x, self->values, result);
  for (size_t j = 0; j < n; j++)
    for (size_t i = 0; i < n; i++)
      result[i + j * n] += i < j ? gram[i + j * (n + 1)] : gram[j + i * (n + 1)];
}

static const bool *used_parameters(Objective *base, const double *x) {
  Residuals *residuals = ((SumOfSquares *)base)->residuals;
  return residuals->used_parameters(residuals, x);
}

Objective *squares_objective(Run *run, Residuals *residuals) {
  SumOfSquares *self = ARENA_ARRAY(run->arena, SumOfSquares, 1);
  *self = (SumOfSquares){.base = {.n = residuals->n,
                                  .value = value,
                                  .gradient = gradient,
                                  .hessian = hessian,
                                  .used_parameters = used_parameters},
                         .residuals = residuals,
                         .arena = arena_child(run->arena),
                         .poll = functions_poll(run),
                         .values = ARENA_ARRAY(run->arena, double, residuals->m)};
  return &self->base;
}
