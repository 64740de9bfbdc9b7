#include "solve/least_squares/restarts.h"

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "linalg/vector.h"
#include "solve/bundle/kink.h"
#include "solve/least_squares/candidate.h"
#include "solve/least_squares/levenberg_marquardt.h"
#include "solve/least_squares/run_off.h"
#include "solve/least_squares/thresholds.h"
#include "solve/optimality/squares.h"

enum {
  DEFAULT_MAX_ITER = 5000,
  // Steps after which a strategy gives way to the next.
  PATIENCE = 1000,
  MAX_REJECTIONS = 200,
  MAX_FLAT_PARAMETERS = 16,
  STRATEGY_COUNT = 2
};

// A fit begins with short steps, so that it finds the minimum nearest to its start. All roots are
// equally good, so a search for one begins with long steps. The second strategy of each pair runs
// after a failure, and differs from the first as much as possible.
static const Strategy FIT_STRATEGIES[STRATEGY_COUNT] = {{true, FIRST_FIT_RADIUS, UNPROJECTED_STEPS},
                                                        {false, 0.02, 0}};
static const Strategy ROOT_STRATEGIES[STRATEGY_COUNT] = {{false, 10, SIZE_MAX}, {true, 0.01, 40}};
// For a sparse Jacobian a damped step costs factorizations, and a failed full one only a value.
static const Strategy SPARSE_STRATEGIES[STRATEGY_COUNT] = {{false, INFINITY, SIZE_MAX},
                                                           {true, 0.01, SIZE_MAX}};

typedef struct Driver {
  SquaresState *state;
  Marquardt lm;
  // The last iterate that the run has seen, and what `gtol` was compared with at the first.
  double *shown_x, shown_f, first_measure;
  // The history and the callback get a retry's iterates only once f is below this.
  double record;
  int slow_steps, slow_limit;
  // Whether this descent has looked for a minimum on a kink, and has ended on one.
  bool sought_kink, on_kink;
  RunOffWatch run_off;
  // What the tolerances and budgets make of that iterate.
  Outcome review;
} Driver;

// Hands the state to the run as an iterate. Returns true if a tolerance or a budget ends the run.
static bool show(Driver *driver) {
  SquaresState *state = driver->state;
  if (state->f >= driver->record) return false;
  // A damped step is shorter than the full one that this tolerance is about.
  if (state->damping > 0 &&
      vector_norm(state->n, state->full_step) <= state->run->stopping.gtol_scaled)
    squares_undamp(state);
  driver->record = INFINITY;
  double squared_step = 0;
  for (size_t j = 0; j < state->n; j++) {
    double step = state->x[j] - driver->shown_x[j];
    squared_step += step * step;
    driver->shown_x[j] = state->x[j];
  }
  bool first = isnan(driver->shown_f), scaled = !isnan(state->run->stopping.gtol_scaled);
  double measure = state->problem->is_root ? sqrt(2 * state->f) : state->gradient_norm;
  if (first) driver->first_measure = measure;
  Progress progress = {measure, driver->first_measure,
                       scaled ? vector_norm(state->n, state->full_step) : NAN, driver->shown_f,
                       driver->lm.radius_limited};
  driver->shown_f = state->f;
  Iterate iterate = {.k = first ? 0 : state->run->iterations + 1,
                     .x = state->x,
                     .gradient = state->model->gradient,
                     .f = state->f,
                     .gradient_norm = state->gradient_norm,
                     .step = first ? 0 : 1,
                     .step_norm = sqrt(squared_step)};
  driver->review = run_review(state->run, &iterate, &progress, DEFAULT_MAX_ITER);
  return driver->review.status != STATUS_RUNNING;
}

// With large residuals Gauss-Newton steps converge slowly or not at all. Once f has nearly stopped
// falling, the rest of the Hessian turns them into Newton's.
static void add_curvature_if_slow(Driver *driver, double previous_f, double previous_decrement) {
  SquaresState *state = driver->state;
  bool level = previous_f - state->f < LEVEL_GAIN * state->f;
  bool slow = state->decrement > SLOW_CONTRACTION * previous_decrement ||
              driver->slow_steps >= driver->slow_limit;
  driver->slow_steps = level && slow ? driver->slow_steps + 1 : 0;
  if (driver->slow_steps < driver->slow_limit || state->problem->is_root ||
      !squares_affords_curvature(state) || squares_is_settled(state))
    return;
  state->run->evaluations.hess++;
  if (!state->model->add_curvature(state->model, squares_curvature(state, state->x),
                                   state->active)) {
    driver->slow_limit = 2 * driver->slow_steps;
    driver->slow_steps = 0;
  }
  squares_factor(state);
}

// Steps that fail although they are tiny may be crossing a kink, such as a knot of an interpolant.
// They would creep up to it, and then could not follow it.
static bool ends_on_kink(Driver *driver) {
  SquaresState *state = driver->state;
  double predicted = driver->lm.trust.predicted;
  if (driver->sought_kink || predicted > TINY_GAIN * state->f ||
      predicted <= squares_noise(state) || state->problem->is_root ||
      state->residuals->jacobian_source != DERIVATIVES_AUTOMATIC ||
      !squares_affords_curvature(state))
    return false;
  driver->sought_kink = true;
  Candidate candidate = squares_candidate(state);
  const double *minimum = minimum_on_kink(&candidate, squares_noise(state));
  return driver->on_kink = minimum && squares_move_to(state, minimum);
}

static bool is_running(const Driver *driver) {
  return driver->review.status == STATUS_RUNNING && !run_out_of_budget(driver->state->run);
}

// Takes steps until they lead nowhere. Returns false if the run or the patience ends first.
static bool descend(Driver *driver, Strategy strategy) {
  SquaresState *state = driver->state;
  Marquardt *lm = &driver->lm;
  bool by_default = !stopping_names_tolerance(&state->run->stopping);
  marquardt_begin(lm, strategy);
  driver->slow_steps = 0;
  driver->slow_limit = SLOW_STEPS;
  driver->sought_kink = driver->on_kink = false;
  while (lm->steps < PATIENCE) {
    if (state->damping > 0 && squares_is_settled(state)) squares_undamp(state);
    if ((by_default || state->decrement == 0) && squares_is_settled(state)) return true;
    double previous_f = state->f, previous_decrement = state->decrement;
    bool moved = marquardt_step(lm);
    bool has_run_off = moved && by_default && !state->model->clone && isinf(driver->record) &&
                       squares_has_run_off(&driver->run_off, state, driver->shown_x, previous_f);
    if (moved && show(driver)) return false;
    if (has_run_off) {
      driver->review = run_off_outcome(&driver->run_off, state);
      return false;
    }
    if ((!moved || isfinite(driver->record)) && !is_running(driver)) return false;
    if (!moved && by_default && ends_on_kink(driver)) return !show(driver);
    if (moved) add_curvature_if_slow(driver, previous_f, previous_decrement);
    if (squares_is_idle(state, lm->trust.predicted) || lm->rejections == MAX_REJECTIONS)
      return true;
  }
  return false;
}

// A rate or a width on a plateau is usually wrong by powers of ten. Returns a lower point, or NULL.
static const double *leave_plateau(SquaresState *state, const bool *flat) {
  static const double factors[] = {1e-1, 1e1, 1e-2, 1e2, 1e-3, 1e3, 1e-4, 1e-6};
  double *point = arena_copy(state->arena, state->x, state->n, sizeof *point);
  for (size_t k = 0; k < sizeof factors / sizeof *factors; k++)
    for (size_t j = 0, tried = 0; j < state->n && tried < MAX_FLAT_PARAMETERS; j++) {
      if (!flat[j] || run_is_spent(state->run)) continue;
      tried++;
      point[j] = bounds_clip(state->problem->bounds, j, factors[k] * state->x[j]);
      if (squares_value(state, point) < state->f - squares_noise(state)) return point;
      point[j] = state->x[j];
    }
  return NULL;
}

// Descends, and goes on from any lower point that the check finds. Returns false, with no
// diagnosis, where the steps were cut short.
static bool attempt(Driver *driver, Strategy strategy, Diagnosis *diagnosis) {
  SquaresState *state = driver->state;
  for (int escapes = 0; descend(driver, strategy) && isinf(driver->record); escapes++) {
    *diagnosis = driver->on_kink ? (Diagnosis){.finding = FINDING_MINIMUM}
                                 : squares_diagnose(state, OCCASION_STUCK);
    const double *lower = diagnosis->finding == FINDING_FLAT
                              ? leave_plateau(state, diagnosis->involved)
                              : diagnosis->lower;
    if (!lower || escapes == MAX_ESCAPES || !squares_move_to(state, lower)) return true;
    if (show(driver)) break;
  }
  return false;
}

// Starts again, and comes back to the present point unless that leads lower. `ended` and the result
// are as from `attempt`.
static bool retry(Driver *driver, Strategy strategy, bool ended, Diagnosis *diagnosis) {
  SquaresState *state = driver->state;
  driver->record = state->f * (1 - 1e-9);
  if (squares_restart(state, state->problem->start) && is_running(driver)) {
    squares_factor(state);
    bool second = attempt(driver, strategy, diagnosis);
    if (isinf(driver->record)) return second;
  }
  driver->record = INFINITY;
  squares_move_to(state, driver->shown_x);
  return ended;
}

static Outcome search_from_start(Driver *driver) {
  SquaresState *state = driver->state;
  const Strategy *strategies = !state->model->clone      ? SPARSE_STRATEGIES
                               : state->problem->is_root ? ROOT_STRATEGIES
                                                         : FIT_STRATEGIES;
  Diagnosis diagnosis = {.finding = FINDING_NONE};
  bool ended = attempt(driver, strategies[0], &diagnosis);
  if (ended && is_minimum(diagnosis.finding))
    return squares_outcome(state, diagnosis, OCCASION_STUCK);
  if (is_running(driver)) ended = retry(driver, strategies[1], ended, &diagnosis);
  for (size_t turn = 1; is_running(driver) && !ended; turn++)
    ended = attempt(driver, strategies[turn % STRATEGY_COUNT], &diagnosis);
  bool decided = ended && (is_minimum(diagnosis.finding) || is_running(driver));
  return decided ? squares_outcome(state, diagnosis, OCCASION_STUCK) : GOES_ON;
}

// The check may overrule a tolerance, and the last iteration of a budget may be the one that
// converges.
static Outcome review(Driver *driver) {
  SquaresState *state = driver->state;
  Status status = driver->review.status;
  bool settled = status == STATUS_MAX_ITER && !stopping_names_tolerance(&state->run->stopping) &&
                 squares_is_settled(state);
  if (status != STATUS_CONVERGED && !settled) return driver->review;
  Occasion occasion = settled ? OCCASION_STUCK : OCCASION_TOLERANCE;
  Diagnosis diagnosis = squares_diagnose(state, occasion);
  if (settled && !is_minimum(diagnosis.finding)) return driver->review;
  Outcome outcome = squares_outcome(state, diagnosis, occasion);
  return outcome.status != STATUS_RUNNING ? outcome : driver->review;
}

bool marquardt_with_restarts(SquaresState *state) {
  state->model->is_guarded = true;
  if (!squares_restart(state, state->problem->start)) return false;
  squares_factor(state);
  Driver driver = {.state = state,
                   .shown_x = arena_copy(state->arena, state->x, state->n, sizeof(double)),
                   .shown_f = NAN,
                   .record = INFINITY};
  marquardt_init(&driver.lm, state);
  Outcome outcome = show(&driver) ? GOES_ON : search_from_start(&driver);
  if (outcome.status == STATUS_RUNNING) outcome = review(&driver);
  if (outcome.status != STATUS_RUNNING) run_end(state->run, outcome);
  return true;
}
