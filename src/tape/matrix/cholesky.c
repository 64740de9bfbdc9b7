// The lower triangular L with L·Lᵀ = (A + Aᵀ)/2, in place. Ā is symmetric, and 2Ā·L has the lower
// triangle L̄. So the tangent of Ā comes by the same rule from that of L̄, less 2Ā·L̇.
#include "linalg/cholesky_derivative.h"
#include "linalg/vector.h"
#include "tape/matrix/operations.h"

static size_t order_of(const OperationState *state) {
  return ((const MatrixSizes *)state->context)->rows;
}

static const char *value(OperationState *state) {
  size_t n = order_of(state);
  double *a = state->output;
  if (!vector_is_finite(n * n, a)) return "the matrix in linalg.cholesky is not finite";
  if (dense_symmetrize(n, a)) return "the matrix in linalg.cholesky is not symmetric";
  if (!dense_cholesky(state->arena, n, a))
    return "the matrix in linalg.cholesky is not positive definite";
  // LAPACK's L is column-major.
  for (size_t i = 0; i < n; i++)
    for (size_t j = 0; j < i; j++) a[i * n + j] = a[j * n + i], a[j * n + i] = 0;
  return NULL;
}

static void tangent(OperationState *state, const double *const *tangents, double *a) {
  (void)tangents;
  size_t n = order_of(state);
  for (size_t i = 0; i < n; i++)
    for (size_t j = 0; j < i; j++) a[i * n + j] = (a[i * n + j] + a[j * n + i]) / 2;
  cholesky_tangent(state->arena, n, state->output, a);
}

static void adjoint(OperationState *state, const double *weights, double *const *adjoints) {
  (void)weights;
  cholesky_adjoint(state->arena, order_of(state), state->output, adjoints[0]);
}

static void curvature(OperationState *state, const double *a_bar, const double *const *tangents,
                      const double *l_dot, double *const *sums) {
  (void)tangents;
  cholesky_subtract_product(order_of(state), a_bar, l_dot, sums[0]);
}

const Operation matrix_cholesky_operation = {.in_place = true,
                                             .value = value,
                                             .tangent = tangent,
                                             .adjoint = adjoint,
                                             .curvature = curvature};
