// An objective that calls Lua for every value.
#include <math.h>

#include "bind/problem/callback/given.h"
#include "bind/problem/reads.h"

typedef struct CallbackObjective {
  Objective base;
  UserProblem *problem;
  Arena *arena;
  LastPoint last;
  double value;
  // Of f, or of the given gradient where there is one.
  Differences *differences;
  double *gradient;
} CallbackObjective;

static double call_function(const UserProblem *problem, const double *x) {
  given_call(problem, problem->function, x);
  return given_pop_number(problem);
}

static void sample_value(void *context, const double *x, double *value) {
  const UserProblem *problem = context;
  if (problem->run) problem->run->evaluations.f++;
  *value = call_function(problem, x);
}

static void sample_gradient(void *problem, const double *x, double *gradient) {
  given_gradient(problem, x, gradient);
}

static double value_at(Objective *base, const double *x) {
  CallbackObjective *self = (CallbackObjective *)base;
  if (last_point_moves(&self->last, x)) self->value = call_function(self->problem, x);
  return self->value;
}

static double gradient_at(Objective *base, const double *x, double *gradient) {
  CallbackObjective *self = (CallbackObjective *)base;
  double value = value_at(base, x);
  if (!self->problem->derivative && isfinite(value)) {
    differences_jacobian(self->differences, x, &value, gradient);
    return value;
  }
  return given_gradient_if_finite(self->problem, x, value, gradient);
}

static void hessian_at(Objective *base, const double *x, double *hessian) {
  CallbackObjective *self = (CallbackObjective *)base;
  if (self->problem->hessian) {
    given_hessian(self->problem, x, hessian);
  } else if (self->problem->derivative) {
    given_gradient(self->problem, x, self->gradient);
    differences_of_gradient(self->differences, x, self->gradient, hessian);
  } else {
    differences_hessian(self->differences, x, value_at(base, x), hessian);
  }
}

static const bool *used(Objective *base, const double *x) {
  CallbackObjective *self = (CallbackObjective *)base;
  return parameters_read(self->problem, RECORD_OBJECTIVE, self->arena, x);
}

Objective *callback_objective(UserProblem *problem, Arena *arena) {
  size_t n = problem->shape.free_count;
  CallbackObjective *self = ARENA_ZEROED(arena, CallbackObjective, 1);
  self->base = (Objective){
      .n = n,
      .value = value_at,
      .gradient = gradient_at,
      .hessian = hessian_at,
      .used_parameters = used,
  };
  given_set_sources(problem, &self->base, DERIVATIVES_DIFFERENCED);
  self->problem = problem;
  self->arena = arena_child(arena);
  self->last = last_point_new(arena, n);
  self->gradient = ARENA_ARRAY(arena, double, n);
  self->differences = problem->derivative
                          ? given_differences(problem, arena, n, sample_gradient, problem)
                          : given_differences(problem, arena, 1, sample_value, problem);
  return &self->base;
}
