#include "solve/least_squares/run_off.h"

#include "solve/optimality/probe.h"

// A step counts as gaining nothing below this share of f.
static const double RUN_OFF_GAIN = 1e-7;
// A parameter that is still on its way grows by this factor in a step.
static const double STILL_GROWING = 1.01;
enum { RUN_OFF_STEPS = 3 };

// It has grown by RUN_OFF, has lost as much of its effect, and goes on growing.
static bool runs_off(const SquaresState *state, size_t j, double previous) {
  double size = fabs(state->x[j]);
  return size > RUN_OFF * typical_reach(state->problem->start[j], 0) &&
         RUN_OFF * state->model->column_norms[j] < state->peak_norms[j] &&
         size > STILL_GROWING * fabs(previous);
}

bool squares_has_run_off(RunOffWatch *watch, const SquaresState *state, const double *previous_x,
                         double previous_f) {
  bool any = false;
  if (previous_f - state->f <= RUN_OFF_GAIN * state->f) {
    if (!watch->running) watch->running = ARENA_ARRAY(state->arena, bool, state->n);
    for (size_t j = 0; j < state->n; j++)
      any |= watch->running[j] = runs_off(state, j, previous_x[j]);
  }
  watch->steps = any ? watch->steps + 1 : 0;
  return watch->steps >= RUN_OFF_STEPS;
}

Outcome run_off_outcome(const RunOffWatch *watch, SquaresState *state) {
  state->flat = watch->running;
  const char *names = diagnosis_naming(state->run, state->n, watch->running, "%s");
  return (Outcome){
      STATUS_STALLED,
      arena_format(state->arena,
                   "The sum of squares has gone flat in %s, which run off to infinity: a step now "
                   "lowers it by less than %g of itself. Bound or remove those parameters to get a "
                   "minimum, or name a tolerance to go on.",
                   names, RUN_OFF_GAIN)};
}
