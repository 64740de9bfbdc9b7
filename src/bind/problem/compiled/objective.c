// An objective that runs as a tape. A `grad` or `hess` that the script gave takes the place of the
// tape's own.
#include "bind/problem/compiled/compiled.h"
#include "bind/problem/compiled/fallback.h"
#include "bind/problem/compiled/recording.h"
#include "tape/cost.h"
#include "tape/dependence.h"

// In the units of `Costs`, to place one term of a sparse Hessian and to order it.
static const double TERM_COST = 150;

typedef struct CompiledObjective {
  Objective base;
  UserProblem *problem;
  Recording recording;
  // NULL if the first trace holds everywhere.
  Fallback *fallback;
  Objective *calls;
  // If set, these give the values and gradients in place of a plan.
  Elements *elements;
  double largest_value;
  // Made on first use.
  double *other_side;
} CompiledObjective;

static double taped_value(CompiledObjective *self, const double *x) {
  if (self->elements) return elements_value(self->elements, x, &(double){1});
  double f = 0;
  plan_values(recording_plan(&self->recording, x), &f);
  return f;
}

static Objective *lua_calls(CompiledObjective *self) {
  if (!self->calls) self->calls = callback_objective(self->problem, self->recording.arena);
  return self->calls;
}

static const char *follow(Fallback *fallback, const double *x, bool afresh) {
  return recording_follow(&((CompiledObjective *)fallback->tape)->recording, x, afresh);
}

// Near a minimum of 0, f is typically the square of a difference of large terms.
static bool matches_call(Fallback *fallback, const double *x) {
  CompiledObjective *self = fallback->tape;
  if (recording_failure(&self->recording, x)) return true;
  double taped = taped_value(self, x), called = lua_calls(self)->value(self->calls, x);
  if (isfinite(called)) self->largest_value = fmax(self->largest_value, fabs(called));
  double size = sqrt(self->largest_value) * sqrt(fmax(fabs(taped), fabs(called)));
  return fallback_values_match(taped, called, isfinite(size) ? size : 0);
}

static bool hides_slope(Fallback *fallback, const double *x) {
  return recording_hides_slope(&((CompiledObjective *)fallback->tape)->recording, x);
}

// The Lua calls that stand in for the tape at x, or NULL where the tape serves.
static Objective *calls_at(CompiledObjective *self, const double *x, bool for_derivatives) {
  if (!self->fallback) return NULL;
  Objective *calls =
      fallback_is_needed(self->fallback, x, for_derivatives) ? lua_calls(self) : NULL;
  given_set_sources(self->problem, &self->base,
                    self->problem->compile_note ? DERIVATIVES_DIFFERENCED : DERIVATIVES_AUTOMATIC);
  return calls;
}

static double value(Objective *base, const double *x) {
  CompiledObjective *self = (CompiledObjective *)base;
  Objective *calls = calls_at(self, x, false);
  return calls ? calls->value(calls, x) : taped_value(self, x);
}

static bool mean_gradient_beside(CompiledObjective *self, double *slopes) {
  for (int side = 0; side < 2; side++) {
    const double *x = fallback_step_aside(self->fallback, side);
    if (!x) return false;
    if (!self->other_side)
      self->other_side = ARENA_ARRAY(self->recording.arena, double, self->base.n);
    plan_gradient(recording_plan(&self->recording, x), &(double){1},
                  side ? self->other_side : slopes);
  }
  for (size_t j = 0; j < self->base.n; j++) slopes[j] = (slopes[j] + self->other_side[j]) / 2;
  return true;
}

static double gradient(Objective *base, const double *x, double *slopes) {
  CompiledObjective *self = (CompiledObjective *)base;
  if (self->problem->derivative)
    return given_gradient_if_finite(self->problem, x, value(base, x), slopes);
  Objective *calls = calls_at(self, x, true);
  if (calls)
    return mean_gradient_beside(self, slopes) ? calls->value(calls, x)
                                              : calls->gradient(calls, x, slopes);
  if (self->elements) return elements_gradient(self->elements, x, &(double){1}, slopes);
  plan_gradient(recording_plan(&self->recording, x), &(double){1}, slopes);
  return taped_value(self, x);
}

static void hessian(Objective *base, const double *x, double *matrix) {
  CompiledObjective *self = (CompiledObjective *)base;
  Objective *calls = self->problem->hessian ? lua_calls(self) : calls_at(self, x, true);
  if (calls)
    calls->hessian(calls, x, matrix);
  else
    plan_hessian(recording_plan(&self->recording, x), &(double){1}, matrix);
}

// The point at which the tape gives second derivatives for x, or NULL.
static const double *taped_point(CompiledObjective *self, const double *x) {
  return calls_at(self, x, true) ? fallback_step_aside(self->fallback, 0) : x;
}

static const SparseSymmetric *sparse_hessian(Objective *base, const double *x) {
  CompiledObjective *self = (CompiledObjective *)base;
  x = taped_point(self, x);
  return x ? recording_sparse_hessian(&self->recording, x, &(double){1}) : NULL;
}

static void hessian_product(Objective *base, const double *x, const double *v, double *product) {
  CompiledObjective *self = (CompiledObjective *)base;
  x = taped_point(self, x);
  if (x) plan_hessian_product(recording_plan(&self->recording, x), &(double){1}, v, product);
  for (size_t j = 0; !x && j < base->n; j++) product[j] = NAN;
}

// A long loop runs faster as kernels. A function that is traced anew has no time to gain by them.
static void choose_evaluator(CompiledObjective *self) {
  const Graph *graph = self->recording.replay->graph;
  GraphCost cost = graph_cost(graph);
  Costs *costs = &self->base.costs;
  *costs = (Costs){cost.gradient, cost.dense_hessian, cost.grouping};
  if (self->fallback || graph->vector_work > graph->count) return;
  Elements *elements = recording_elements(&self->recording);
  if (!elements) return;
  // A setup that takes no longer than the trace has is not worth putting off.
  costs->sparse_setup = fmax(0, TERM_COST * elements_hessian_terms(elements) - cost.grouping);
  if (elements_are_alike(elements)) self->elements = elements, costs->gradient = cost.kernels;
}

static const bool *used(Objective *base, const double *x) {
  CompiledObjective *self = (CompiledObjective *)base;
  Objective *calls = calls_at(self, x, false);
  return calls ? calls->used_parameters(calls, x) : recording_used_parameters(&self->recording);
}

static Objective *complete(CompiledObjective *self, UserProblem *problem) {
  const Graph *graph = self->recording.replay->graph;
  self->problem = problem;
  self->base = (Objective){.n = graph->parameter_count,
                           .value = value,
                           .gradient = gradient,
                           .hessian = hessian,
                           .sparse_hessian = problem->hessian ? NULL : sparse_hessian,
                           .hessian_product = problem->hessian ? NULL : hessian_product,
                           .hessian_is_costly = !problem->hessian && has_curved_operation(graph),
                           .used_parameters = used};
  given_set_sources(problem, &self->base, DERIVATIVES_AUTOMATIC);
  if (self->base.n > MAX_SMALL_HESSIAN) choose_evaluator(self);
  return &self->base;
}

Objective *compiled_objective(UserProblem *problem) {
  static const TapeChecks checks = {follow, matches_call, hides_slope};
  Arena *arena = problem_arena(problem->call->arena);
  CompiledObjective *self = ARENA_ZEROED(arena, CompiledObjective, 1);
  recording_init(&self->recording, problem, arena, RECORD_OBJECTIVE);
  if (!recording_start(&self->recording)) return NULL;
  if (!recording_holds_everywhere(&self->recording))
    self->fallback = fallback_new(&checks, self, problem, arena);
  return complete(self, problem);
}

Objective *objective_of_graph(UserProblem *problem, Arena *arena, const Graph *graph) {
  CompiledObjective *self = ARENA_ZEROED(arena, CompiledObjective, 1);
  recording_adopt(&self->recording, problem, arena, graph);
  return complete(self, problem);
}
