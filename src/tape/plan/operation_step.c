// A large operation's part in each sweep. It works on the plan's memory in place, except that an
// input with a stride goes through a buffer.
#include "linalg/vector.h"
#include "tape/plan/steps.h"

struct OperationStep {
  OperationState *state;
  View views[OPERATION_MAX_INPUTS];
  size_t out;
  // For an input with a stride, room for its entries in each sweep; otherwise NULL.
  double *buffers[OPERATION_MAX_INPUTS];
};

OperationStep *operation_step_new(Plan *plan, const Graph *graph, NodeId id, const View *views,
                                  size_t out) {
  OperationStep *step = ARENA_ARRAY(plan->arena, OperationStep, 1);
  *step = (OperationStep){.state = graph_operation_state(graph, id, plan->arena, plan->poll),
                          .out = out};
  for (size_t k = 0; k < step->state->input_count; k++) {
    const Node *input = &graph->nodes[node_operand(&graph->nodes[id], k)];
    step->views[k] = views[k];
    if (input->op == OP_DATA) step->state->inputs[k] = input->data;
    if (input->length > 1 && views[k].stride != 1)
      step->buffers[k] = arena_matrix(plan->arena, input->length, SWEEP_COUNT);
  }
  return step;
}

bool operation_step_is_affine(const OperationStep *step) {
  const OperationState *state = step->state;
  return operation_is_affine(state->operation, state->active, state->input_count);
}

// Input k's entries in a sweep's memory, side by side.
static double *entries(Plan *plan, const OperationStep *step, size_t k, PlanSweep sweep) {
  return step->buffers[k] ? step->buffers[k] + sweep * step->state->lengths[k]
                          : plan->memory[sweep] + step->views[k].offset;
}

static const double *gather(Plan *plan, const OperationStep *step, size_t k, PlanSweep sweep) {
  double *input = entries(plan, step, k, sweep);
  for (size_t i = 0; step->buffers[k] && i < step->state->lengths[k]; i++)
    input[i] = plan->memory[sweep][view_cell(step->views[k], i)];
  return input;
}

// Sets those that are not zero, and returns whether there are any.
static bool gather_tangents(Plan *plan, const OperationStep *step, const double **tangents) {
  const OperationState *state = step->state;
  bool any = false;
  for (size_t k = 0; k < state->input_count; k++) {
    if (!state->active[k]) continue;
    const double *tangent = gather(plan, step, k, SWEEP_TANGENT);
    if (!vector_is_zero(state->lengths[k], tangent)) tangents[k] = tangent, any = true;
  }
  return any;
}

static void run_value(Plan *plan, const OperationStep *step) {
  OperationState *state = step->state;
  for (size_t k = 0; k < state->input_count; k++)
    if (!state->is_data[k]) state->inputs[k] = gather(plan, step, k, SWEEP_VALUE);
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
    sums[k] = entries(plan, step, k, sweep);
    if (step->buffers[k]) vector_clear(state->lengths[k], sums[k]);
  }
  if (!active || !state->operation->adjoint) return;
  if (sweep == SWEEP_ADJOINT_TANGENT && state->operation->in_place) add_curvature(plan, step, sums);
  if (!vector_is_zero(state->output_length, memory + step->out)) {
    operation_linearize(state);
    state->operation->adjoint(state, memory + step->out, sums);
  }
  if (sweep == SWEEP_ADJOINT_TANGENT && !state->operation->in_place)
    add_curvature(plan, step, sums);
  for (size_t k = 0; k < state->input_count; k++)
    for (size_t i = 0; sums[k] && step->buffers[k] && i < state->lengths[k]; i++)
      memory[view_cell(step->views[k], i)] += sums[k][i];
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
