// The Hessian of any plan, a column at a time: the tangent of the reverse sweep along a parameter.
#include <string.h>

#include "tape/plan/steps.h"

static const double *sweep_adjoint_tangents(Plan *plan) {
  const double *tangents = plan->memory[SWEEP_TANGENT];
  double *memory = plan_memory(plan, SWEEP_ADJOINT_TANGENT);
  memset(memory, 0, plan->cell_count * sizeof *memory);
  for (size_t k = plan->step_count; k-- > 0;) {
    const Step *step = &plan->steps[k];
    if (!op_is_elementwise(step->op)) {
      plan_run_vector_step(plan, step, SWEEP_ADJOINT_TANGENT);
      continue;
    }
    double out = memory[step->out], a = tangents[step->a], b = tangents[step->b];
    if (out == 0 && a == 0 && b == 0) continue;
    SecondPartials second = plan->second_partials[k];
    a = chain(second.unit, a), b = chain(second.unit, b);
    memory[step->a] += chain(out, plan->partials[k].a) + chain(second.aa, a) + chain(second.ab, b);
    memory[step->b] += chain(out, plan->partials[k].b) + chain(second.ab, a) + chain(second.bb, b);
  }
  return memory;
}

static void fill_by_columns(Plan *plan, double *hessian) {
  size_t n = plan->n;
  for (size_t j = 0; j < n; j++) {
    if (!plan_goes_on(plan)) {
      memset(hessian, 0, n * n * sizeof *hessian);
      return;
    }
    plan_sweep_tangents(plan, j);
    const double *column = sweep_adjoint_tangents(plan);
    for (size_t i = j; i < n; i++) hessian[i + j * n] = hessian[j + i * n] = column[i];
  }
}

static void weigh_second_partials(Plan *plan) {
  if (!plan->second_partials)
    plan->second_partials = ARENA_ARRAY(plan->arena, SecondPartials, plan->step_count);
  for (size_t k = 0; k < plan->step_count; k++) {
    const Step *step = &plan->steps[k];
    if (!op_is_elementwise(step->op)) continue;
    OpPoint at = step_point(step, plan->memory[SWEEP_VALUE]);
    SecondPartials second = op_second_partials(step->op, &at, plan->partials[k]);
    double weight = plan->memory[SWEEP_ADJOINT][step->out];
    plan->second_partials[k] = (SecondPartials){chain(weight, second.aa), chain(weight, second.ab),
                                                chain(weight, second.bb), second.unit};
  }
}

void plan_hessian(Plan *plan, const double *weights, double *hessian) {
  if (plan->forward) {
    forward_hessian(plan->forward, weights, hessian);
    return;
  }
  if (plan_fill_if_failed(plan, hessian, plan->n * plan->n)) return;
  plan_sweep_adjoints(plan, plan->result, weights, plan->m);
  weigh_second_partials(plan);
  if (!plan_hessian_by_terms(plan, hessian)) fill_by_columns(plan, hessian);
}

void plan_hessian_product(Plan *plan, const double *weights, const double *direction,
                          double *product) {
  if (plan_fill_if_failed(plan, product, plan->n)) return;
  plan_sweep_adjoints(plan, plan->result, weights, plan->m);
  weigh_second_partials(plan);
  plan_tangent(plan, direction, NULL);
  memcpy(product, sweep_adjoint_tangents(plan), plan->n * sizeof *product);
}
