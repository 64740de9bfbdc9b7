#include "solve/least_squares/descent.h"

#include <math.h>
#include <string.h>

#include "solve/descent/descent.h"
#include "solve/least_squares/model/reduction.h"
#include "solve/optimality/squares.h"

enum { DEFAULT_MAX_ITER = 10000, CHECKUP = 128 };

// ½‖F‖² as an objective. The state follows its gradient's evaluations, which the loop counts.
typedef struct SquaresObjective {
  Objective base;
  SquaresState *state;
  bool factored;
  LineMethod method;
} SquaresObjective;

static void follow(SquaresObjective *self, const double *x) {
  SquaresState *state = self->state;
  if (memcmp(state->x, x, state->n * sizeof *x) == 0) return;
  memcpy(state->x, x, state->n * sizeof *x);
  state->f = state->model->linearize(state->model, x);
  self->factored = false;
  self->base.gradient_source = self->base.hessian_source = state->residuals->jacobian_source;
}

static SquaresState *factored_at(SquaresObjective *self, const double *x) {
  follow(self, x);
  if (!self->factored) squares_factor(self->state);
  self->factored = true;
  return self->state;
}

static double value(Objective *base, const double *x) {
  return residuals_value(((SquaresObjective *)base)->state->residuals, x);
}

static double gradient(Objective *base, const double *x, double *result) {
  SquaresObjective *self = (SquaresObjective *)base;
  follow(self, x);
  memcpy(result, self->state->model->gradient, base->n * sizeof *result);
  return self->state->f;
}

static void hessian(Objective *base, const double *x, double *result) {
  SquaresObjective *self = (SquaresObjective *)base;
  follow(self, x);
  squares_hessian(self->state, squares_curvature(self->state, x), result);
}

SquaresState *squares_at_iterate(Descent *descent) {
  return factored_at((SquaresObjective *)descent->setup.objective, descent->iterate.x);
}

static bool has_run_away(const SquaresState *state) {
  double size = 0, first = 0;
  for (size_t j = 0; j < state->n; j++) {
    size = fmax(size, fabs(state->x[j]));
    first = fmax(first, fabs(state->problem->start[j]));
  }
  return first > 0 && size > 1e12 * first;
}

static bool has_ended(Descent *descent, SquaresState *state) {
  // Where J is singular at the minimum, the full step's promise says nothing about Newton's.
  double expected = state->decrement;
  if (descent->setup.direction->uses_hessian && descent->iterate.k > 0)
    expected = fmin(expected, state->gradient_norm * descent->iterate.step_norm);
  return squares_is_settled(state) || squares_is_idle(state, expected);
}

static Outcome conclude(Descent *descent, Occasion occasion) {
  if (occasion == OCCASION_ITERATE && stopping_names_tolerance(&descent->setup.run->stopping))
    return GOES_ON;
  SquaresState *state = squares_at_iterate(descent);
  // A sparse model that is out of time has no step to give.
  if (occasion == OCCASION_STUCK && !state->model->clone && run_is_out_of_time(state->run) &&
      run_out_of_budget(state->run))
    return (Outcome){state->run->status, state->run->message};
  if (occasion == OCCASION_ITERATE) {
    // Steps towards a singular root at 0 never get idle.
    bool crawls = descent->iterate.k % CHECKUP == CHECKUP - 1 && squares_is_near_zero(state);
    occasion = has_ended(descent, state) ? OCCASION_STUCK : OCCASION_SLOW;
    if (occasion == OCCASION_SLOW && !crawls) return GOES_ON;
  }
  bool needs_full_rank = ((SquaresObjective *)descent->setup.objective)->method.needs_full_rank;
  bool singular = descent->singular || (needs_full_rank && state->rank < state->free_count);
  Diagnosis diagnosis = squares_diagnose(state, occasion);
  if (diagnosis.finishes && descent_may_escape(descent)) {
    descent->escape = diagnosis.lower;
    return GOES_ON;
  }
  bool solved = is_minimum(diagnosis.finding);
  if (occasion == OCCASION_SLOW && !solved) return GOES_ON;
  Outcome outcome = squares_outcome(state, diagnosis, occasion);
  if (occasion == OCCASION_TOLERANCE) return outcome;
  if (!solved && has_run_away(state))
    return (Outcome){
        STATUS_DIVERGED,
        "The iterates ran off towards infinity. Try a closer start, or the default method."};
  if (singular && (!solved || (needs_full_rank && !squares_is_near_zero(state))))
    return (Outcome){STATUS_SINGULAR, descent->singular ? descent->singular : SINGULAR_JACOBIAN};
  return outcome;
}

bool squares_descend(SquaresState *state, DescentSetup setup, LineMethod method) {
  state->model->wants_accuracy = true;
  if (!squares_restart(state, state->problem->start)) return false;
  // The descent counts its start itself.
  state->run->evaluations.f--, state->run->evaluations.grad--;
  Derivatives source = state->residuals->jacobian_source;
  SquaresObjective objective = {
      {state->n, value, gradient, hessian, .gradient_source = source, .hessian_source = source},
      state,
      false,
      method};
  method.direction->default_max_iter = DEFAULT_MAX_ITER;
  setup.seeks_root = state->problem->is_root;
  setup.conclude = conclude;
  setup.run = state->run;
  setup.start = state->problem->start;
  setup.objective = &objective.base;
  setup.direction = method.direction;
  factored_at(&objective, state->x);
  factored_at(&objective, descent_solve(&setup)->iterate.x);
  return true;
}
