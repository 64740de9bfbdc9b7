#include "solve/minimize/stopping.h"

#include <float.h>
#include <math.h>

#include "linalg/vector.h"
#include "solve/descent/descent.h"
#include "solve/line_search/line.h"
#include "solve/minimize/directions.h"
#include "solve/optimality/probe.h"

// The most parameters for which a method without Hessians evaluates one for the check.
enum { MAX_HESSIAN = 200, MAX_DIFFERENCED_HESSIAN = 60 };
// It evaluates a sparse one if finding its pattern costs no more than the run has, or than these:
// about a second, or a hundredth of that for a named tolerance.
static const double CHECK_ALLOWANCE = 3e9, TOLERANCE_ALLOWANCE = 3e7;
// A run that still moves is checked at this iteration, at twice that, and so on.
enum { FIRST_CHECKUP = 64 };
// Each check that settles nothing doubles the wait for the next, this many times.
enum { MAX_REFUSALS = 7 };
// The gradient has improved if its norm has fallen to this share.
static const double IMPROVEMENT = 0.7;
// x has stopped if it has moved by less than this share of its largest size since the last check,
// and crawls if by less than the second share in the later half of the run.
static const double STOPPED = 1e-11, CRAWLING = 1e-3;
// A step of this share of the parameters changes only their last digit.
static const double ROUNDING_STEP = 4 * DBL_EPSILON;
// A gradient that falls to this share in one step has reached rounding level.
static const double COLLAPSE = 1e-14;
// Steps that shrink to this share converge faster than at a singular minimum, where it is ½ or
// more.
static const double FAST_SHRINKING = 0.1;
// A run is idle after this many iterations without a record, plus this share of all so far. Methods
// without a Hessian zigzag, so they get longer. A named tolerance gets the last number on top.
static const double NEWTON_PATIENCE = 2, NEWTON_PATIENCE_SHARE = 1.0 / 16;
static const double PATIENCE = 10, PATIENCE_SHARE = 1.0 / 4;
enum { TOLERANCE_PATIENCE = 20 };

typedef struct Progression {
  // The records, and the iteration at which one was last broken.
  double best_f, best_gradient_norm;
  size_t last_record, quiet_until, next_checkup;
  int refusals;
  // Whether a step has been too small to change f.
  bool has_levelled;
  // Whether fast convergence has just ended in the rounding of the gradient, which no step reduces.
  bool is_at_noise;
  // Of the latest iterate.
  double gradient_norm, relative_step;
  // The record at the last checkup.
  double checkup_f;
  // x at the last check and at the last checkup; NULL until then.
  double *checked, *checked_up;
} Progression;

typedef struct ProfileGoal {
  double f, enough;
} ProfileGoal;

// Only Newton's gain says how much is left, so L-BFGS goes on until f is back at its level.
static Outcome stop_when_level(Descent *inner, Occasion occasion) {
  const ProfileGoal *goal = inner->setup.context;
  double change = inner->iterate.f - goal->f, gain = -inner->line->previous_change;
  bool settled = inner->setup.direction->uses_hessian
                     ? inner->iterate.k > 0 && is_settled_gain(gain, change, goal->enough)
                     : fabs(change) <= MARGIN * MARGIN * goal->enough;
  return settled || occasion == OCCASION_STUCK ? (Outcome){STATUS_CONVERGED, ""} : GOES_ON;
}

double minimize_for_profile(void *candidate, Bounds box, double *x, double enough) {
  const Candidate *at = candidate;
  ArenaMark mark = arena_mark(at->scratch);
  Run run;
  run_nest(&run, at->run, at->scratch, PROFILE_ITERATIONS);
  // Steps are held to the parameters' sizes, and a parameter may have all but vanished at x.
  double *reach =
      at->reach ? arena_copy(run.arena, at->reach, at->objective->n, sizeof *reach) : NULL;
  bool newton = at->affords_hessian || (at->large && at->large->matrix);
  Direction *direction = newton ? direction_auto_newton(run.arena, at->objective->n)
                                : direction_lbfgs(run.arena, at->objective->n, 0);
  const Descent *inner = descent_solve(
      &(DescentSetup){.run = &run,
                      .objective = at->objective,
                      .large = at->large,
                      .bounds = box,
                      .start = x,
                      .resumed = {.reach = reach},
                      .direction = direction,
                      .step = step_rule_defaults(newton ? STEP_BACKTRACKING : STEP_WOLFE),
                      .context = &(ProfileGoal){at->f, enough},
                      .conclude = stop_when_level});
  double f = inner->iterate.f;
  vector_copy(at->objective->n, inner->iterate.x, x);
  run_unnest(&run);
  arena_release(at->scratch, mark);
  return f;
}

static bool affords_hessian(const Descent *descent) {
  size_t most = descent_uses_differences(descent) ? MAX_DIFFERENCED_HESSIAN : MAX_HESSIAN;
  return descent->setup.direction->uses_hessian || descent->n <= most;
}

static bool affords_sparse_hessian(const Descent *descent, Occasion occasion) {
  const Objective *objective = descent->setup.objective;
  if (descent->setup.direction->uses_hessian) return true;
  if (!objective->sparse_hessian || occasion == OCCASION_ITERATE) return false;
  double spent = (double)descent->setup.run->evaluations.grad * objective->costs.gradient;
  double allowed = occasion == OCCASION_TOLERANCE ? TOLERANCE_ALLOWANCE : CHECK_ALLOWANCE;
  return objective->costs.sparse_setup <= fmax(allowed, spent);
}

static Diagnosis diagnose(Descent *descent, Occasion occasion) {
  const DescentSetup *setup = &descent->setup;
  Candidate candidate = {.run = setup->run,
                         .scratch = descent->scratch,
                         .objective = setup->objective,
                         .affords_hessian = affords_hessian(descent),
                         .large = affords_sparse_hessian(descent, occasion) ? setup->large : NULL,
                         .bounds = setup->bounds,
                         .x = descent->iterate.x,
                         .gradient = descent->iterate.gradient,
                         .f = descent->iterate.f,
                         .first_f = descent->first_f,
                         .start = setup->start,
                         .reach = descent->reach,
                         .step = descent->line->d,
                         .minimize = minimize_for_profile,
                         .context = &candidate};
  return optimality_check(&candidate, occasion);
}

// `last` if the method can do no better by itself.
static Outcome decide(Descent *descent, Occasion occasion, bool last) {
  Run *run = descent->setup.run;
  Diagnosis diagnosis = diagnose(descent, occasion);
  if (diagnosis.finding == FINDING_NONE) return GOES_ON;
  if (is_minimum(diagnosis.finding)) {
    const char *warning = diagnosis_warning(run, descent->n, diagnosis);
    if (warning) run_warn(run, warning);
    if (occasion == OCCASION_TOLERANCE) return GOES_ON;
    return solution_outcome(
        run, "Reached a minimum, as closely as the precision of f and its derivatives allows.");
  }
  const char *fault = descent_diagnose(descent);
  if (fault) return (Outcome){STATUS_STALLED, fault};
  // The gradient method is slow by nature, and is studied for that.
  bool fast = descent->setup.direction->uses_hessian || descent->setup.direction->restart;
  bool finishes = diagnosis.finishes && (occasion != OCCASION_SLOW || fast) && !descent->singular;
  if (diagnosis.lower && (descent->setup.escapes || finishes) && descent_may_escape(descent)) {
    descent->escape = diagnosis.lower;
    return GOES_ON;
  }
  if (diagnosis.curves_down && !descent->setup.escapes) diagnosis.finding = FINDING_SADDLE;
  // Full Newton steps are drawn to a saddle as they are to a minimum.
  bool trapped = diagnosis.finding == FINDING_SADDLE && descent->setup.step.kind == STEP_CONSTANT &&
                 descent->setup.direction->uses_hessian;
  // A constant that hides every change of f makes it look flat wherever exact slopes lead.
  bool flat = diagnosis.finding == FINDING_FLAT &&
              descent->iterate.f < descent->first_f - rounding_level(descent->first_f);
  if (descent->singular || !(last || trapped || flat)) return GOES_ON;
  return diagnosis_outcome(run, descent->n, diagnosis);
}

// Whether neither f nor the gradient has improved for longer than the method's steps explain.
static bool is_idle(const Descent *descent, Progression *self) {
  const Iterate *iterate = &descent->iterate;
  bool lower = iterate->f + rounding_level(iterate->f) < self->best_f;
  if (lower) self->best_f = iterate->f;
  if (lower || iterate->gradient_norm < IMPROVEMENT * self->best_gradient_norm) {
    self->best_gradient_norm = iterate->gradient_norm;
    self->last_record = iterate->k;
  }
  double k = (double)iterate->k, since = k - (double)self->last_record;
  if (descent->setup.direction->uses_hessian)
    return since > NEWTON_PATIENCE + NEWTON_PATIENCE_SHARE * k;
  return since > PATIENCE + PATIENCE_SHARE * k;
}

// Records the parameters' sizes. Returns whether the last step changed one beyond rounding, other
// than one that has all but reached 0.
static bool is_moving(Descent *descent) {
  const double *x = descent->iterate.x, *before = descent->previous_x;
  if (!descent->reach) descent->reach = ARENA_ZEROED(descent->arena, double, descent->n);
  double *reach = descent->reach;
#pragma omp simd
  for (size_t i = 0; i < descent->n; i++) reach[i] = fabs(x[i]) > reach[i] ? fabs(x[i]) : reach[i];
  for (size_t i = 0; before && i < descent->n; i++)
    if (fabs(x[i] - before[i]) > 2 * DBL_EPSILON * fabs(x[i]) &&
        fabs(x[i]) > DBL_EPSILON * reach[i])
      return true;
  return !before;
}

// Whether x is further from the snapshot than this share of its largest size. Renews the snapshot.
static bool has_left(Descent *descent, double **snapshot, double share) {
  bool moved = !*snapshot;
  if (moved) *snapshot = ARENA_ARRAY(descent->arena, double, descent->n);
  for (size_t i = 0; i < descent->n && !moved; i++)
    moved = fabs(descent->iterate.x[i] - (*snapshot)[i]) >
            share * typical_reach(descent->setup.start[i], descent->reach[i]);
  vector_copy(descent->n, descent->iterate.x, *snapshot);
  return moved;
}

// The last step relative to each parameter, on average. Once it passes `enough`, the rest is left
// out.
static double mean_relative_step(const Descent *descent, double enough) {
  const double *x = descent->iterate.x, *before = descent->previous_x;
  double sum = 0, n = (double)descent->n;
  for (size_t i = 0; i < descent->n && sum <= n * enough; i++)
    if (x[i] != before[i])
      sum += fabs(x[i] - before[i]) / fmax(fabs(x[i]), CRAWLING * descent->reach[i]);
  return sum / n;
}

// Whether fast convergence has just brought x to its last digits, so that further iterations would
// only show that it has.
static bool has_arrived(const Descent *descent, Progression *self) {
  double previous_norm = self->gradient_norm, previous_step = self->relative_step;
  self->gradient_norm = descent->iterate.gradient_norm;
  self->is_at_noise = false;
  if (!descent->previous_x || self->gradient_norm == 0) return false;
  if (self->gradient_norm < COLLAPSE * previous_norm) return true;
  // A quasi-Newton step estimates the error of x. Among many parameters, rounding always moves a
  // few.
  if (!descent->setup.direction->uses_hessian)
    return descent->setup.direction->restart && descent->n > MAX_HESSIAN &&
           mean_relative_step(descent, ROUNDING_STEP) < ROUNDING_STEP;
  // With many parameters the steps are seldom exact, and each is costly.
  if (descent->n > MAX_SMALL_HESSIAN && !self->has_levelled &&
      -descent->line->previous_change <= rounding_level(descent->iterate.f))
    return self->has_levelled = true;
  // The next step would shrink by at least the same factor again.
  double step = self->relative_step = mean_relative_step(descent, INFINITY);
  if (!(step < FAST_SHRINKING * previous_step)) return false;
  self->is_at_noise = !descent_uses_differences(descent) && step < STOPPED &&
                      self->gradient_norm > FAST_SHRINKING * previous_norm;
  return self->is_at_noise || step * step < 4 * DBL_EPSILON * previous_step;
}

static Outcome watch(Descent *descent, Progression *self) {
  size_t k = descent->iterate.k;
  bool moving = is_moving(descent), idle = is_idle(descent, self);
  bool arrived = has_arrived(descent, self);
  if (k < self->quiet_until) return GOES_ON;
  if (idle || !moving) {
    // Under a large constant in f, a slow method shows its progress in x alone.
    bool moved = has_left(descent, &self->checked, STOPPED);
    bool last = idle && self->refusals == MAX_REFUSALS && descent->setup.direction->uses_hessian;
    last |= !moved && idle;
    bool stuck = last || (idle && descent_uses_differences(descent));
    Outcome outcome = decide(descent,
                             stuck  ? OCCASION_STUCK
                             : idle ? OCCASION_SLOW
                                    : OCCASION_ITERATE,
                             last);
    if (outcome.status != STATUS_RUNNING || descent->escape) return outcome;
    if (last && self->refusals == MAX_REFUSALS)
      return (Outcome){STATUS_STALLED, "The steps have stopped making progress, although f is "
                                       "lower nearby. Try another step rule or method."};
    if (self->refusals < MAX_REFUSALS) self->refusals++;
    self->quiet_until = k + ((size_t)1 << self->refusals);
  } else if (k >= self->next_checkup) {
    // A Hessian that is singular to rounding, or a wrong gradient, makes a method crawl for ever.
    self->next_checkup = 2 * k;
    bool level = self->best_f == self->checkup_f;
    self->checkup_f = self->best_f;
    if (!has_left(descent, &self->checked_up, CRAWLING) || level)
      return decide(descent, OCCASION_SLOW, false);
  } else if (arrived) {
    if (!affords_hessian(descent) || descent_uses_differences(descent))
      return decide(descent, OCCASION_SLOW, false);
    return decide(descent, self->is_at_noise ? OCCASION_STUCK : OCCASION_ITERATE, false);
  }
  return GOES_ON;
}

// Without this, a tolerance below rounding would use up the whole default budget.
static Outcome watch_tolerance(Descent *descent, Progression *self) {
  size_t k = descent->iterate.k;
  if (!is_idle(descent, self) || k < self->quiet_until ||
      k < 2 * self->last_record + TOLERANCE_PATIENCE ||
      isfinite(descent->setup.run->stopping.max_iter))
    return GOES_ON;
  self->quiet_until = 2 * k;
  return decide(descent, OCCASION_STUCK, false);
}

Outcome minimize_conclude(Descent *descent, Occasion occasion) {
  if (occasion != OCCASION_ITERATE) return decide(descent, occasion, true);
  if (!descent->memory) {
    Progression first = {INFINITY, INFINITY, .next_checkup = FIRST_CHECKUP};
    descent->memory = arena_copy(descent->arena, &first, 1, sizeof first);
  }
  bool named = stopping_names_tolerance(&descent->setup.run->stopping);
  return (named ? watch_tolerance : watch)(descent, descent->memory);
}
