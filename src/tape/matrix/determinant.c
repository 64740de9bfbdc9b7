// The determinant. Its derivatives come from A = U·diag(σ)·Vᵀ rather than from the inverse, so they
// hold at a singular matrix too, where a root of it lies. With s = det U·det V, E = Uᵀ·Ȧ·V, and pᵢⱼ
// the product of the singular values other than σᵢ and σⱼ:
//   ∇det = s·U·diag(pᵢᵢ)·Vᵀ
//   its tangent = s·U·C·Vᵀ,  Cᵢⱼ = −pᵢⱼ·Eⱼᵢ,  Cᵢᵢ = Σ pᵢₖ·Eₖₖ over k ≠ i
#include "linalg/vector.h"
#include "tape/matrix/operations.h"

typedef struct Cofactors {
  size_t n;
  double sign, *values, *u, *vt, *gradient, *inner, *half;
} Cofactors;

static void prepare(OperationState *state) {
  size_t n = ((const MatrixSizes *)state->context)->rows;
  Cofactors *work = state->work = ARENA_ARRAY(state->arena, Cofactors, 1);
  *work = (Cofactors){.n = n, .values = ARENA_ARRAY(state->arena, double, n)};
  double **matrices[] = {&work->u, &work->vt, &work->gradient, &work->inner, &work->half};
  for (size_t k = 0; k < sizeof matrices / sizeof *matrices; k++)
    *matrices[k] = arena_matrix(state->arena, n, n);
}

static const char *value(OperationState *state) {
  if (!vector_is_finite(state->lengths[0], state->inputs[0]))
    return "the matrix in linalg.det is not finite";
  Cofactors *work = state->work;
  dense_transpose(work->n, work->n, state->inputs[0], work->half);
  *state->output = dense_determinant(state->arena, work->n, work->half);
  return NULL;
}

// In long double, whose range no partial product leaves.
static double product_without(const Cofactors *work, size_t i, size_t j) {
  long double product = 1;
  for (size_t k = 0; k < work->n; k++)
    if (k != i && k != j) product *= work->values[k];
  return (double)product;
}

// out += scale·U·a·Vᵀ, or scale·Uᵀ·a·V.
static void add_rotated(const OperationState *state, double scale, const double *a, bool back,
                        double *out) {
  const Cofactors *work = state->work;
  MatrixSizes sizes = {work->n, work->n, work->n};
  vector_clear(state->lengths[0], work->half);
  matrix_add_product(state->arena, sizes, 1, (MatrixFactor){work->u, back, 0}, as_given(a),
                     work->half);
  matrix_add_product(state->arena, sizes, scale, as_given(work->half),
                     (MatrixFactor){work->vt, back, 0}, out);
}

static void linearize(OperationState *state) {
  Cofactors *work = state->work;
  size_t n = work->n;
  vector_copy(n * n, state->inputs[0], work->half);
  // LAPACK sees Aᵀ = V·diag(σ)·Uᵀ, column-major.
  dense_svd(state->arena, n, n, work->half, work->values, work->vt, work->u);
  double signs =
      dense_determinant(state->arena, n, work->u) * dense_determinant(state->arena, n, work->vt);
  work->sign = signs < 0 ? -1 : 1;
  vector_clear(n * n, work->inner);
  vector_clear(n * n, work->gradient);
  for (size_t i = 0; i < n; i++) work->inner[i * (n + 1)] = product_without(work, i, i);
  add_rotated(state, work->sign, work->inner, false, work->gradient);
}

static void tangent(OperationState *state, const double *const *tangents, double *out) {
  *out = vector_dot(state->lengths[0], ((const Cofactors *)state->work)->gradient, tangents[0]);
}

static void adjoint(OperationState *state, const double *weight, double *const *adjoints) {
  const Cofactors *work = state->work;
  vector_add_scaled(state->lengths[0], adjoints[0], *weight, work->gradient, adjoints[0]);
}

static void curvature(OperationState *state, const double *weight, const double *const *tangents,
                      const double *output_tangent, double *const *sums) {
  (void)output_tangent;
  const Cofactors *work = state->work;
  size_t n = work->n;
  ArenaMark mark = arena_mark(state->arena);
  double *e = arena_zero_matrix(state->arena, n, n), *c = work->inner;
  add_rotated(state, 1, tangents[0], true, e);
  vector_clear(n * n, c);
  for (size_t i = 0; i < n; i++) {
    for (size_t j = 0; j < n; j++) {
      double others = j == i ? 0 : product_without(work, i, j);
      c[i * n + j] -= others * e[j * n + i];
      c[i * n + i] += others * e[j * n + j];
    }
  }
  add_rotated(state, *weight * work->sign, c, false, sums[0]);
  arena_release(state->arena, mark);
}

const Operation matrix_det_operation = {.prepare = prepare,
                                        .value = value,
                                        .linearize = linearize,
                                        .tangent = tangent,
                                        .adjoint = adjoint,
                                        .curvature = curvature};
