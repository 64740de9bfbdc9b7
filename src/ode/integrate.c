// The step control. A step is accepted if its error's norm is at most 1, and the next one is
//   h⁺ = h·0.9·error^(−1/order)
// It starts with the explicit method, turns to the implicit one when stability rather than accuracy
// limits the steps, and turns back when that ends.
//
// Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, sections II.4 and II.6.
// Departures: steps end on the output times, so no interpolation loses accuracy; and the border of
// a smooth piece is found by halving the step that crosses it.
#include "ode/integrate.h"

#include <float.h>
#include <math.h>

#include "linalg/dense.h"
#include <stdio.h>

#include "linalg/vector.h"
#include "ode/dormand_prince.h"
#include "ode/radau.h"

enum {
  // The method changes after this many steps speak for the other, unless the second many in a row
  // speak against it.
  VOTES_TO_CHANGE = 15,
  VOTES_TO_STAY = 6,
  // The shortest step is taken whatever its error, to pass a jump in f; so many in a row are a
  // pole.
  MAX_FORCED_STEPS = 8,
  STEPS_PER_POLL = 64,
};

static const double SAFETY = 0.9, MAX_GROWTH = 6, MAX_SHRINKAGE = 0.2;
// The explicit method is stable up to h·|λ| = 3.3. At tight tolerances its steps stall well before.
static const double STIFF = 1, NOT_STIFF = 0.5;
// The default atol, as a share of rtol times the size of y0.
static const double NEGLIGIBLE = 1e-4;

typedef struct Integration {
  Arena *arena;
  const OdeSettings *settings;
  OdeStep step;
  double *work;
  Radau *radau;
  bool implicit, rejected;
  int votes_for, votes_against, forced;
  size_t attempts;
  // The next step's length, and what it was when a border came in sight, or 0.
  double h, h_before_border;
  double end, least_time;
} Integration;

static bool times_are_ordered(OdeSpan span) {
  double direction = span.times[span.count - 1] - span.t0, last = span.t0;
  for (size_t k = 0; k < span.count; last = span.times[k++])
    if (!(direction < 0 ? span.times[k] <= last : span.times[k] >= last)) return false;
  return isfinite(direction);
}

static const double *default_atol(Arena *arena, size_t n, const double *y0, double rtol) {
  double largest = dense_largest(n, y0), *atol = ARENA_ARRAY(arena, double, n);
  double size = largest > 0 ? fmin(largest, 1) : 1;
  for (size_t i = 0; i < n; i++) atol[i] = fmax(NEGLIGIBLE * rtol * size, DBL_MIN);
  return atol;
}

// The time in which y changes by a hundredth, within the span.
static double first_step(const OdeStep *step, double span) {
  double h = 0.01 * ode_error_norm(step, step->from.y) / ode_error_norm(step, step->from.slope);
  return h > 0 ? fmin(h, 0.01 * span) : 1e-6 * span;
}

// A factorisation costs about as much as n² explicit steps of one equation, so the implicit method
// pays only if many steps remain.
static bool implicit_pays(const Integration *run) {
  double n = (double)run->step.system->n, remaining = fabs(run->end - run->step.to.t) / run->h;
  return remaining > fmin(50 + n * n / 20, run->settings->max_steps / 4);
}

static void choose_method(Integration *run) {
  double stiffness = run->step.stiffness;
  if (run->implicit ? stiffness < NOT_STIFF : stiffness > STIFF) {
    run->votes_for++;
    run->votes_against = 0;
  } else if (++run->votes_against >= VOTES_TO_STAY) {
    run->votes_for = 0;
  }
  if (run->votes_for < VOTES_TO_CHANGE || (!run->implicit && !implicit_pays(run))) return;
  run->implicit = !run->implicit;
  run->votes_for = 0;
}

static double try_step(Integration *run) {
  if (!run->implicit) return dormand_prince_step(&run->step, run->work);
  if (!run->radau) run->radau = radau_new(run->arena, &run->step);
  return radau_step(run->radau, &run->step);
}

static double step_factor(const Integration *run, double error) {
  double order = run->implicit ? RADAU_ERROR_ORDER : DORMAND_PRINCE_ERROR_ORDER;
  double factor = SAFETY * pow(error, -1 / order);
  // An unchanged step needs no new factorisation.
  if (run->implicit && factor > 1 && factor < 1.2) return 1;
  return fmax(MAX_SHRINKAGE, fmin(factor, run->rejected ? 1 : MAX_GROWTH));
}

static void accept(Integration *run) {
  OdePoint from = run->step.from;
  run->step.from = run->step.to;
  run->step.to = from;
  run->rejected = false;
}

// Halves a step that leaves its piece, until it is too short to matter and may cross.
static void approach_border(Integration *run, double h, double shortest) {
  OdeStep *step = &run->step;
  if (run->h_before_border == 0) run->h_before_border = run->h;
  if (h > fmax(shortest, step->rtol * run->h_before_border / 100)) {
    run->h = h / 2;
    run->rejected = true;
    return;
  }
  step->system->enter_piece(step->system, step->to.t, step->to.y, step->from.slope);
  step->system->slope(step->system, step->to.t, step->to.y, step->to.slope);
  run->h = run->h_before_border;
  run->h_before_border = 0;
  accept(run);
}

// False if no step can be taken.
static bool attempt(Integration *run, double stop) {
  OdeStep *step = &run->step;
  OdeSystem *system = step->system;
  double t = step->from.t, shortest = 8 * DBL_EPSILON * fmax(fabs(t), run->least_time);
  // Equal steps up to the output time leave no sliver before it.
  run->h = fmin(run->h, run->settings->longest_step);
  double steps = ceil(fabs(stop - t) / fmax(run->h, shortest) / 1.01);
  double h = fabs(stop - t) / steps;
  step->to.t = steps > 1 ? t + copysign(h, stop - t) : stop;
  double error = try_step(run);
  bool is_shortest = run->h <= shortest;
  if (isfinite(error) && system->leaves_piece &&
      system->leaves_piece(system, step->to.t, step->to.y)) {
    approach_border(run, is_shortest ? 0 : h, shortest);
    return true;
  }
  if (error > 1 && !is_shortest) {
    run->h = h * step_factor(run, error);
    run->rejected = true;
    return true;
  }
  if (error > 1 && !run->implicit && !(step->stiffness <= STIFF)) {
    // Even the shortest explicit step may be unstable.
    run->implicit = true;
    return true;
  }
  run->forced = error > 1 ? run->forced + 1 : 0;
  if (isinf(error) || run->forced > MAX_FORCED_STEPS) return false;
  double factor = step_factor(run, error);
  // A step that an output time cut short is no reason to shorten the next.
  run->h = factor >= 1 ? fmax(run->h, h * factor) : h * factor;
  if (run->h > run->h_before_border) run->h_before_border = 0;
  choose_method(run);
  accept(run);
  return true;
}

static OdeStatus run_to_each_time(Integration *run, OdeSpan span, double *out) {
  OdeStep *step = &run->step;
  OdeSystem *system = step->system;
  const OdeSettings *settings = run->settings;
  if (!times_are_ordered(span)) return ODE_BAD_TIMES;
  if (!vector_is_finite(step->size, span.y0)) return ODE_BAD_START;
  system->slope(system, span.t0, span.y0, step->from.slope);
  if (!vector_is_finite(step->size, step->from.slope)) return ODE_BAD_SLOPE;
  if (system->enter_piece) system->enter_piece(system, span.t0, step->from.y, NULL);
  run->h = first_step(step, fabs(run->end - span.t0));
  run->least_time = DBL_EPSILON * run->h;
  for (size_t k = 0; k < span.count; k++) {
    while (step->from.t != span.times[k]) {
      if ((double)run->attempts++ > settings->max_steps + (double)k) return ODE_TOO_MANY_STEPS;
      if (run->attempts % STEPS_PER_POLL == 0) settings->poll.check(settings->poll.context);
      if (!attempt(run, span.times[k])) return ODE_STEP_VANISHED;
    }
    vector_copy(step->size, step->from.y, out + k * step->size);
  }
  return ODE_SOLVED;
}

static OdePoint start_point(Arena *arena, OdeSpan span, size_t size) {
  return (OdePoint){span.t0, arena_copy(arena, span.y0, size, sizeof(double)),
                    ARENA_ARRAY(arena, double, size)};
}

OdeOutcome ode_integrate(Arena *scratch, OdeSystem *system, const OdeSettings *settings,
                         OdeSpan span, double *out) {
  ArenaMark mark = arena_mark(scratch);
  size_t size = system->n * system->blocks;
  Integration run = {.arena = scratch,
                     .settings = settings,
                     .step = {.system = system,
                              .size = size,
                              .from = start_point(scratch, span, size),
                              .to = start_point(scratch, span, size),
                              .rtol = settings->rtol,
                              .atol = settings->atol},
                     .work = arena_matrix(scratch, DORMAND_PRINCE_WORK, size),
                     .end = span.times[span.count - 1]};
  if (!settings->atol) run.step.atol = default_atol(scratch, system->n, span.y0, settings->rtol);
  OdeStatus status = run_to_each_time(&run, span, out);
  for (size_t i = 0; status != ODE_SOLVED && i < span.count * size; i++) out[i] = NAN;
  arena_release(scratch, mark);
  return (OdeOutcome){status, run.step.from.t};
}

const char *ode_explain(OdeOutcome outcome, const OdeSettings *settings, char *message) {
  switch (outcome.status) {
  case ODE_SOLVED: return NULL;
  case ODE_BAD_TIMES:
    return "the integration's 'times' must be finite and in order, leading away from 't0'";
  case ODE_BAD_START: return "the integration cannot begin: 'y0' is not finite";
  case ODE_BAD_SLOPE: return "the integration cannot begin: the slope at 'y0' is not finite";
  case ODE_STEP_VANISHED:
    snprintf(message, ODE_MESSAGE_BYTES,
             "the integration from 'y0' cannot pass t = %.6g, where the solution or its slope "
             "stops being "
             "finite",
             outcome.t);
    break;
  case ODE_TOO_MANY_STEPS:
    snprintf(message, ODE_MESSAGE_BYTES,
             "the integration reached only t = %.6g in %.0f steps; raise 'max_steps'%s", outcome.t,
             settings->max_steps,
             isinf(settings->longest_step) ? ", 'rtol' or 'atol'" : " or 'longest_step'");
  }
  return message;
}
