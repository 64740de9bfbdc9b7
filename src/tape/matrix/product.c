// Y = A·B, with Ẏ = Ȧ·B + A·Ḃ, Ā = Ȳ·Bᵀ and B̄ = Aᵀ·Ȳ; and the transpose.
#include "linalg/vector.h"
#include "tape/matrix/operations.h"

static void add_product(const OperationState *state, const double *a, const double *b,
                        double *out) {
  matrix_add_product(state->arena, *(const MatrixSizes *)state->context, 1, as_given(a),
                     as_given(b), out);
}

static const char *value(OperationState *state) {
  const char *problem = matrix_multiply(
      (MatrixProduct){*(const MatrixSizes *)state->context, 1, as_given(state->inputs[0]),
                      as_given(state->inputs[1]), .out = state->output});
  if (problem) arena_fail(state->arena, "%s", problem);
  return NULL;
}

static void tangent(OperationState *state, const double *const *tangents, double *out) {
  vector_clear(state->output_length, out);
  add_product(state, tangents[0], state->inputs[1], out);
  add_product(state, state->inputs[0], tangents[1], out);
}

static void pull_back(const OperationState *state, const double *weights,
                      const double *const *factors, double *const *sums) {
  const MatrixSizes *s = state->context;
  matrix_add_product(state->arena, (MatrixSizes){s->rows, s->cols, s->inner}, 1, as_given(weights),
                     as_transposed(factors[1]), sums[0]);
  matrix_add_product(state->arena, (MatrixSizes){s->inner, s->rows, s->cols}, 1,
                     as_transposed(factors[0]), as_given(weights), sums[1]);
}

static void adjoint(OperationState *state, const double *weights, double *const *adjoints) {
  pull_back(state, weights, state->inputs, adjoints);
}

static void curvature(OperationState *state, const double *weights, const double *const *tangents,
                      const double *output_tangent, double *const *sums) {
  (void)output_tangent;
  pull_back(state, weights, tangents, sums);
}

const Operation matrix_product_operation = {.affine_inputs = 3,
                                            .value = value,
                                            .tangent = tangent,
                                            .adjoint = adjoint,
                                            .curvature = curvature};

static void transpose(OperationState *state, const double *const *inputs, double *out) {
  const MatrixSizes *sizes = state->context;
  dense_transpose(sizes->cols, sizes->rows, inputs[0], out);
}

static const char *transpose_value(OperationState *state) {
  transpose(state, state->inputs, state->output);
  return NULL;
}

static void transpose_adjoint(OperationState *state, const double *weights,
                              double *const *adjoints) {
  const MatrixSizes *sizes = state->context;
  for (size_t i = 0; i < sizes->rows; i++)
    for (size_t j = 0; j < sizes->cols; j++)
      adjoints[0][i * sizes->cols + j] += weights[j * sizes->rows + i];
}

const Operation matrix_transpose_operation = {.affine_inputs = 1,
                                              .value = transpose_value,
                                              .tangent = transpose,
                                              .adjoint = transpose_adjoint};
