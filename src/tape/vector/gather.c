// Look-ups in a vector that depends on the parameters. Indices are constant between their jumps, so
// they have no derivative.
#include "tape/lookup.h"
#include "tape/vector/operations.h"

static ptrdiff_t position(const OperationState *state, size_t i) {
  return lookup_position(state->lengths[0], 1, state->inputs[1][i]);
}

static void gather(const OperationState *state, const double *source, double *out) {
  for (size_t i = 0; i < state->output_length; i++) {
    ptrdiff_t at = position(state, i);
    out[i] = at < 0 ? NAN : source ? source[at] : 0;
  }
}

static const char *gather_value(OperationState *state) {
  gather(state, state->inputs[0], state->output);
  return NULL;
}

static void gather_tangent(OperationState *state, const double *const *tangents, double *out) {
  gather(state, tangents[0], out);
}

static void gather_adjoint(OperationState *state, const double *weights, double *const *adjoints) {
  for (size_t i = 0; adjoints[0] && i < state->output_length; i++) {
    ptrdiff_t at = position(state, i);
    if (at >= 0) adjoints[0][at] += weights[i];
  }
}

const Operation gather_operation = {.affine_inputs = 1,
                                    .value = gather_value,
                                    .tangent = gather_tangent,
                                    .adjoint = gather_adjoint};

static const char *interval_value(OperationState *state) {
  const double *points = state->inputs[0];
  size_t count = state->lengths[0];
  if (lookup_sorted_count(points, count) < count)
    return "the points to interpolate do not increase";
  for (size_t i = 0; i < state->output_length; i++)
    state->output[i] = lookup_interval(points, count, state->inputs[1][i]);
  return NULL;
}

const Operation interval_operation = {.value = interval_value};
