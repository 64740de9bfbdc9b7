// Values and first derivatives: forward sweeps carry values and tangents, reverse ones adjoints.
#include <string.h>

#include "linalg/vector.h"
#include "tape/plan/steps.h"

static size_t count_nonzero(const double *values, size_t count) {
  size_t nonzero = 0;
  for (size_t i = 0; i < count; i++) nonzero += values[i] != 0;
  return nonzero;
}

// A tangent along one parameter mostly picks one column, and need not read the whole matrix.
static void apply_few_columns(RowMajor matrix, const double *x, double *out) {
  memset(out, 0, matrix.rows * sizeof *out);
  for (size_t j = 0; j < matrix.cols; j++)
    for (size_t i = 0; x[j] != 0 && i < matrix.rows; i++)
      out[i] += matrix.data[i * matrix.cols + j] * x[j];
}

static void run_product(Plan *plan, const Product *product, PlanSweep sweep) {
  size_t cols = product->matrix.cols;
  double *memory = plan->memory[sweep], *buffer = product->buffer, *out = memory + product->out;
  if (sweep <= SWEEP_TANGENT) {
    for (size_t j = 0; j < cols; j++) buffer[j] = memory[view_cell(product->operand, j)];
    if (sweep == SWEEP_TANGENT && count_nonzero(buffer, cols) <= cols / 16)
      apply_few_columns(product->matrix, buffer, out);
    else
      product_apply(product->matrix, buffer, out);
  } else if (!vector_is_zero(product->matrix.rows, out)) {
    memset(buffer, 0, cols * sizeof *buffer);
    product_add_transposed(plan->arena, product->matrix, out, buffer);
    for (size_t j = 0; j < cols; j++) memory[view_cell(product->operand, j)] += buffer[j];
  }
}

static void run_pack(const Pack *pack, double *memory, bool forward) {
  if (forward)
    for (size_t i = 0; i < pack->length; i++) memory[pack->out + i] = memory[pack->cells[i]];
  else
    for (size_t i = 0; i < pack->length; i++) memory[pack->cells[i]] += memory[pack->out + i];
}

void plan_run_vector_step(Plan *plan, const Step *step, PlanSweep sweep) {
  VectorStep vector = plan->vector_steps[step->a];
  if (step->op == OP_PRODUCT)
    run_product(plan, vector.product, sweep);
  else if (step->op == OP_PACK)
    run_pack(vector.pack, plan->memory[sweep], sweep <= SWEEP_TANGENT);
  else if (step->op == OP_OPERATION)
    operation_step_run(plan, vector.operation, sweep);
  else
    map_run(plan, vector.map, sweep);
}

void plan_move_to(Plan *plan, const double *x) {
  if (plan->forward) {
    forward_move_to(plan->forward, x);
    return;
  }
  double *values = plan->memory[SWEEP_VALUE];
  if (plan->evaluated && memcmp(values, x, plan->n * sizeof *x) == 0) return;
  plan->overwritten.expects_gradient = plan->linearized;
  plan->evaluated = plan->linearized = false;
  plan->failure = NULL;
  vector_copy(plan->n, x, values);
  for (const Step *step = plan->steps; step < plan->steps + plan->step_count; step++) {
    if (op_is_elementwise(step->op))
      values[step->out] = op_value(step->op, values[step->a], values[step->b], values[step->c]);
    else
      plan_run_vector_step(plan, step, SWEEP_VALUE);
  }
  plan->evaluated = true;
}

void plan_set_deadline(Plan *plan, bool (*is_late)(void *context), void *context) {
  plan->is_late = is_late;
  plan->deadline = context;
}

const char *plan_failure(const Plan *plan) {
  return plan->failure;
}

bool plan_fill_if_failed(const Plan *plan, double *results, size_t count) {
  for (size_t i = 0; plan->failure && i < count; i++) results[i] = NAN;
  return plan->failure != NULL;
}

static void read_result(const Plan *plan, PlanSweep sweep, double *out) {
  const double *first = plan->memory[sweep] + plan->result.offset;
  if (plan->result.stride == 1)
    memcpy(out, first, plan->m * sizeof *out);
  else
    for (size_t i = 0; i < plan->m; i++) out[i] = first[(ptrdiff_t)i * plan->result.stride];
}

void plan_values(const Plan *plan, double *values) {
  if (plan->forward) {
    forward_values(plan->forward, values);
    return;
  }
  if (!plan_fill_if_failed(plan, values, plan->m)) read_result(plan, SWEEP_VALUE, values);
}

static void linearize(Plan *plan) {
  if (plan->linearized) return;
  if (!plan->partials) plan->partials = ARENA_ARRAY(plan->arena, Partials, plan->step_count);
  for (size_t k = 0; k < plan->step_count; k++) {
    const Step *step = &plan->steps[k];
    if (!op_is_elementwise(step->op)) continue;
    OpPoint at = step_point(step, plan->memory[SWEEP_VALUE]);
    plan->partials[k] = op_partials(step->op, &at);
  }
  plan->linearized = true;
  plan->swept_weight = NAN;
}

// The point's own tangents are set.
static void sweep_tangents(Plan *plan, double *tangents) {
  linearize(plan);
  for (size_t k = 0; k < plan->step_count; k++) {
    const Step *step = &plan->steps[k];
    if (op_is_elementwise(step->op))
      tangents[step->out] = chain(plan->partials[k].a, tangents[step->a]) +
                            chain(plan->partials[k].b, tangents[step->b]);
    else
      plan_run_vector_step(plan, step, SWEEP_TANGENT);
  }
}

void plan_sweep_tangents(Plan *plan, size_t j) {
  double *tangents = plan_memory(plan, SWEEP_TANGENT);
  memset(tangents, 0, plan->n * sizeof *tangents);
  tangents[j] = 1;
  sweep_tangents(plan, tangents);
}

void plan_tangent(Plan *plan, const double *direction, double *tangent) {
  if (tangent && plan_fill_if_failed(plan, tangent, plan->m)) return;
  double *tangents = plan_memory(plan, SWEEP_TANGENT);
  vector_copy(plan->n, direction, tangents);
  sweep_tangents(plan, tangents);
  if (tangent) read_result(plan, SWEEP_TANGENT, tangent);
}

void plan_sweep_adjoints(Plan *plan, View cells, const double *weights, size_t count) {
  // A Hessian follows the gradient at the same point, and needs the same sweep.
  if (count == 1 && plan->linearized && plan->swept_cell == cells.offset &&
      plan->swept_weight == weights[0])
    return;
  linearize(plan);
  plan->swept_weight = NAN;
  double *adjoints = plan_memory(plan, SWEEP_ADJOINT);
  size_t kept_end = plan->overwritten.first + plan->overwritten.length;
  memset(adjoints, 0, plan->overwritten.first * sizeof *adjoints);
  if (plan->has_operations)
    memset(adjoints + kept_end, 0, (plan->cell_count - kept_end) * sizeof *adjoints);
  else
    vector_clear(plan->cell_count - kept_end, adjoints + kept_end);
  for (size_t i = 0; i < count; i++) adjoints[view_cell(cells, i)] = weights[i];
  for (size_t k = plan->step_count; k-- > 0;) {
    const Step *step = &plan->steps[k];
    if (!op_is_elementwise(step->op)) {
      plan_run_vector_step(plan, step, SWEEP_ADJOINT);
    } else if (adjoints[step->out] != 0) {
      adjoints[step->a] += chain(adjoints[step->out], plan->partials[k].a);
      adjoints[step->b] += chain(adjoints[step->out], plan->partials[k].b);
    }
  }
  plan->swept_cell = cells.offset;
  if (count == 1) plan->swept_weight = weights[0];
}

void plan_gradient(Plan *plan, const double *weights, double *gradient) {
  if (plan->forward) {
    forward_gradient(plan->forward, weights, gradient);
    return;
  }
  if (plan_fill_if_failed(plan, gradient, plan->n)) return;
  plan_sweep_adjoints(plan, plan->result, weights, plan->m);
  vector_copy(plan->n, plan->memory[SWEEP_ADJOINT], gradient);
}

void plan_jacobian(Plan *plan, double *jacobian) {
  if (plan->forward) {
    forward_jacobian(plan->forward, jacobian);
    return;
  }
  size_t m = plan->m, n = plan->n;
  if (plan_fill_if_failed(plan, jacobian, m * n)) return;
  for (size_t k = 0; k < (n <= m ? n : m); k++) {
    if (!plan_goes_on(plan)) {
      vector_clear(m * n, jacobian);
      return;
    }
    if (n <= m) {
      plan_sweep_tangents(plan, k);
      read_result(plan, SWEEP_TANGENT, jacobian + k * m);
    } else {
      plan_sweep_adjoints(plan, (View){view_cell(plan->result, k), 0}, &(double){1}, 1);
      for (size_t j = 0; j < n; j++) jacobian[k + j * m] = plan->memory[SWEEP_ADJOINT][j];
    }
  }
}
