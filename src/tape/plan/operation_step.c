// A large operation's part in each sweep. It works on the plan's memory in place.
#include "linalg/vector.h"
#include "tape/plan/steps.h"

bool operation_step_is_affine(const OperationStep *step) {
  const OperationState *state = step->state;
  return operation_is_affine(state->operation, state->active, state->input_count);
}

// Sets those that are not zero, and returns whether there are any.
static bool gather_tangents(Plan *plan, const OperationStep *step, const double **tangents) {
  const OperationState *state = step->state;
  bool any = false;
  for (size_t k = 0; k < state->input_count; k++) {
    if (!state->active[k]) continue;
    const double *tangent = plan->memory[SWEEP_TANGENT] + step->inputs[k];
    if (!vector_is_zero(state->lengths[k], tangent)) tangents[k] = tangent, any = true;
  }
  return any;
}

static void run_value(Plan *plan, const OperationStep *step) {
  OperationState *state = step->state;
  for (size_t k = 0; k < state->input_count; k++)
    if (!state->is_data[k]) state->inputs[k] = plan->memory[SWEEP_VALUE] + step->inputs[k];
  state->output = plan->memory[SWEEP_VALUE] + step->out;
  plan->failure = operation_evaluate(state);
}

static void run_tangent(Plan *plan, const OperationStep *step) {
  OperationState *state = step->state;
  const double *tangents[OPERATION_MAX_INPUTS] = {0};
  double *out = plan->memory[SWEEP_TANGENT] + step->out;
  if (!state->operation->tangent || !gather_tangents(plan, step, tangents)) {
    vector_clear(state->output_length, out);
    return;
  }
  operation_linearize(state);
  state->operation->tangent(state, tangents, out);
}

static void add_curvature(Plan *plan, const OperationStep *step, double *const *sums) {
  OperationState *state = step->state;
  const double *tangents[OPERATION_MAX_INPUTS] = {0};
  const double *weights = plan->memory[SWEEP_ADJOINT] + step->out;
  if (!state->operation->curvature || operation_step_is_affine(step) ||
      vector_is_zero(state->output_length, weights) || !gather_tangents(plan, step, tangents))
    return;
  operation_linearize(state);
  state->operation->curvature(state, weights, tangents, plan->memory[SWEEP_TANGENT] + step->out,
                              sums);
}

static void run_reverse(Plan *plan, const OperationStep *step, PlanSweep sweep) {
  OperationState *state = step->state;
  double *memory = plan->memory[sweep], *sums[OPERATION_MAX_INPUTS] = {0};
  bool active = false;
  for (size_t k = 0; k < state->input_count; k++) {
    if (!state->active[k]) continue;
    active = true;
    sums[k] = memory + step->inputs[k];
  }
  if (!active || !state->operation->adjoint) return;
  if (sweep == SWEEP_ADJOINT_TANGENT && state->operation->in_place) add_curvature(plan, step, sums);
  if (!vector_is_zero(state->output_length, memory + step->out)) {
    operation_linearize(state);
    state->operation->adjoint(state, memory + step->out, sums);
  }
  if (sweep == SWEEP_ADJOINT_TANGENT && !state->operation->in_place)
    add_curvature(plan, step, sums);
}

void operation_step_run(Plan *plan, const OperationStep *step, PlanSweep sweep) {
  if (plan->failure) return;
  if (sweep == SWEEP_VALUE)
    run_value(plan, step);
  else if (sweep == SWEEP_TANGENT)
    run_tangent(plan, step);
  else
    run_reverse(plan, step, sweep);
}
