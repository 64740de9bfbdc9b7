#include "solve/descent/descent.h"

#include <math.h>
#include <string.h>

#include "linalg/vector.h"
#include "solve/line_search/searches.h"

// A step this long, and this much longer than the start, is on its way to overflow.
static const double RUNAWAY_STEP = 1e130, RUNAWAY_GROWTH = 1e20;

static const char UPHILL[] =
    "The direction does not lead downhill, so no step along it lowers f. Use a safeguarded method.";

// The iterate lives in `x` and `gradient`, and the one before it in the line's buffers until the
// next search overwrites them.
typedef struct DescentLoop {
  Descent descent;
  Line line;
  double *x, *gradient, *d, *free_gradient;
  bool *active;
  Progress progress;
  double start_norm;
} DescentLoop;

static bool is_running(const DescentLoop *loop) {
  return loop->descent.setup.run->status == STATUS_RUNNING;
}

// `gradient_norm` is NaN if it is not known yet.
static void describe_point(DescentLoop *loop, double f, double gradient_norm) {
  Descent *descent = &loop->descent;
  for (size_t i = 0; loop->active && i < descent->n; i++) {
    loop->active[i] = leaves_bounds(descent->setup.bounds, i, loop->x[i], -loop->gradient[i]);
    loop->free_gradient[i] = loop->active[i] ? 0 : loop->gradient[i];
  }
  descent->free_gradient = loop->active ? loop->free_gradient : loop->gradient;
  descent->iterate.x = loop->x;
  descent->iterate.gradient = loop->gradient;
  descent->iterate.direction = NULL;
  descent->iterate.f = f;
  descent->iterate.gradient_norm = loop->active || isnan(gradient_norm)
                                       ? vector_norm(descent->n, descent->free_gradient)
                                       : gradient_norm;
}

static DescentLoop *start_loop(const DescentSetup *setup) {
  Arena *arena = setup->run->arena;
  size_t n = setup->objective->n;
  const Resumption *resumed = &setup->resumed;
  DescentLoop *loop = ARENA_ZEROED(arena, DescentLoop, 1);
  Descent *descent = &loop->descent;
  loop->x = arena_copy(arena, resumed->x ? resumed->x : setup->start, n, sizeof(double));
  loop->gradient = ARENA_ARRAY(arena, double, n);
  loop->d = ARENA_ARRAY(arena, double, n);
  if (setup->bounds.lower) {
    loop->active = ARENA_ARRAY(arena, bool, n);
    loop->free_gradient = ARENA_ARRAY(arena, double, n);
  }
  loop->line = (Line){.descent = descent,
                      .x = ARENA_ARRAY(arena, double, n),
                      .gradient = ARENA_ARRAY(arena, double, n)};
  loop->start_norm = vector_norm(n, setup->start);
  loop->progress.previous_f = NAN;
  *descent = (Descent){.setup = *setup, .arena = arena, .n = n, .active = loop->active};
  descent->line = &loop->line;
  descent->scratch = arena_child(arena);
  descent->first_f = descent_gradient(descent, loop->x, loop->gradient);
  describe_point(loop, descent->first_f, NAN);
  descent->reach = resumed->reach;
  if (resumed->x) descent->iterate.k = resumed->k, descent->first_f = resumed->first_f;
  return loop;
}

static void check_start(const Descent *descent) {
  const Run *run = descent->setup.run;
  if (!isfinite(descent->first_f))
    arena_fail(descent->arena, "the function is not finite at the start (it is %s)",
               isnan(descent->first_f) ? "NaN" : "infinite");
  if (isfinite(descent->iterate.gradient_norm)) return;
  for (size_t i = 0; i < descent->n; i++)
    if (!isfinite(descent->free_gradient[i]))
      arena_fail(descent->arena, "the derivative for %s is not finite at the start",
                 run_parameter_name(run, i));
}

static void choose_direction(DescentLoop *loop) {
  Descent *descent = &loop->descent;
  Direction *direction = descent->setup.direction;
  descent->iterate.direction = NULL;
  descent->singular = NULL;
  descent->frees_bounds = false;
  loop->line.tried_full_step = false;
  if (descent->iterate.gradient_norm > 0)
    descent->singular = direction->choose(direction, descent, loop->d);
  else
    vector_scale(descent->n, -1, descent->free_gradient, loop->d);
  if (descent->singular) return;
  for (size_t i = 0; loop->active && i < descent->n; i++) {
    if (loop->active[i] && descent->frees_bounds && loop->d[i] * loop->gradient[i] > 0)
      loop->active[i] = false, loop->free_gradient[i] = loop->gradient[i];
    if (loop->active[i]) loop->d[i] = 0;
  }
  descent->iterate.direction = loop->d;
  if (!loop->line.tried_full_step) line_begin(&loop->line, loop->d);
}

static Outcome detect_runaway(const DescentLoop *loop) {
  const Descent *descent = &loop->descent;
  if (!(descent->iterate.step_norm > fmax(RUNAWAY_STEP, RUNAWAY_GROWTH * loop->start_norm)))
    return GOES_ON;
  return (Outcome){
      STATUS_DIVERGED,
      descent->iterate.f < descent->first_f
          ? "x grows without limit while f falls: f has no minimum that way. Check its "
            "sign, or add bounds."
          : "x grows without limit. Use a shorter step, or a rule that searches."};
}

// What the optimality check makes of the outcome of the tolerances and budgets.
static Outcome conclude(DescentLoop *loop, Outcome outcome) {
  Descent *descent = &loop->descent;
  Outcome (*check)(Descent *, Occasion) = descent->setup.conclude;
  if (outcome.status == STATUS_RUNNING) outcome = detect_runaway(loop);
  if (outcome.status == STATUS_RUNNING) return check(descent, OCCASION_ITERATE);
  Outcome checked = GOES_ON;
  if (outcome.status == STATUS_CONVERGED) checked = check(descent, OCCASION_TOLERANCE);
  // The last iteration that the budget allows may be the one that converges.
  else if (outcome.status == STATUS_MAX_ITER &&
           !stopping_names_tolerance(&descent->setup.run->stopping))
    checked =
        check(descent, descent->iterate.gradient_norm > 0 ? OCCASION_ITERATE : OCCASION_STUCK);
  return checked.status != STATUS_RUNNING || descent->escape ? checked : outcome;
}

static void apply_stopping_tests(DescentLoop *loop) {
  Descent *descent = &loop->descent;
  Direction *direction = descent->setup.direction;
  Run *run = descent->setup.run;
  Progress *progress = &loop->progress;
  progress->gradient_norm =
      descent->setup.seeks_root ? sqrt(2 * descent->iterate.f) : descent->iterate.gradient_norm;
  progress->scaled_gradient_norm = NAN;
  if (!isnan(run->stopping.gtol_scaled)) {
    choose_direction(loop);
    if (!descent->singular) progress->scaled_gradient_norm = descent->direction_norm;
  }
  if (direction->measure) direction->measure(direction, descent, progress);
  if (descent->iterate.k == 0) progress->first_gradient_norm = progress->gradient_norm;
  run_end(run, conclude(loop,
                        run_review(run, &descent->iterate, progress, direction->default_max_iter)));
}

// Makes the line's latest trial the iterate.
static void advance(DescentLoop *loop) {
  Descent *descent = &loop->descent;
  Line *line = &loop->line;
  double t = line->trial.t, *old_x = loop->x, *old_gradient = loop->gradient;
  descent->iterate.step_norm = fabs(t) * descent->direction_norm;
  if (loop->active) {
    vector_add_scaled(descent->n, line->x, -1, old_x, loop->free_gradient);
    descent->iterate.step_norm = vector_norm(descent->n, loop->free_gradient);
  }
  descent->iterate.step = t;
  descent->iterate.k++;
  loop->progress.previous_f = descent->iterate.f;
  line->previous_change = line->trial.change;
  line->contradictions = 0;
  loop->x = line->x;
  loop->gradient = line->gradient;
  descent->previous_x = line->x = old_x;
  descent->previous_gradient = line->gradient = old_gradient;
  descent->singular = NULL;
  describe_point(loop, line->trial.f, line->gradient_norm);
}

static void take_escape(DescentLoop *loop) {
  Descent *descent = &loop->descent;
  Line *line = &loop->line;
  memcpy(line->x, descent->escape, descent->n * sizeof(double));
  descent->escape = NULL;
  descent->escapes++;
  vector_add_scaled(descent->n, line->x, -1, loop->x, loop->d);
  descent->direction_norm = vector_norm(descent->n, loop->d);
  line->trial = (Trial){.t = 1, .f = descent_gradient(descent, line->x, line->gradient)};
  line->gradient_norm = NAN;
  advance(loop);
}

static bool search(DescentLoop *loop) {
  Descent *descent = &loop->descent;
  if (!descent->iterate.direction && !descent->singular) choose_direction(loop);
  if (descent->singular) return false;
  return descent->direction_norm > 0 && isfinite(descent->direction_norm) &&
         line_search(&loop->line, &descent->setup.step);
}

static bool find_step(DescentLoop *loop) {
  Descent *descent = &loop->descent;
  Direction *direction = descent->setup.direction;
  while (!search(loop)) {
    descent->previous_x = descent->previous_gradient = NULL;
    if (!is_running(loop) || descent->iterate.gradient_norm == 0 || !direction->restart ||
        !direction->restart(direction, descent))
      return false;
    choose_direction(loop);
  }
  return true;
}

static bool leads_uphill(const DescentLoop *loop) {
  return !loop->descent.singular && loop->descent.direction_norm > 0 && loop->line.slope >= 0;
}

static const char *why_no_step(const DescentLoop *loop) {
  if (loop->descent.iterate.gradient_norm == 0)
    return "The gradient is zero, but the point could not be confirmed as a solution. Try another "
           "start.";
  if (!isfinite(loop->descent.direction_norm))
    return "The direction is not finite. Try another start or method.";
  if (leads_uphill(loop)) return UPHILL;
  return "The line search found no step that lowers f. The function may be noisy, badly scaled or "
         "not smooth here; try another method or start.";
}

static Outcome conclude_stuck(DescentLoop *loop) {
  Descent *descent = &loop->descent;
  Outcome outcome = descent->setup.conclude(descent, OCCASION_STUCK);
  if (outcome.status == STATUS_NOT_MINIMUM && leads_uphill(loop))
    outcome.message = arena_format(descent->arena, "%s %s", UPHILL, outcome.message);
  if (outcome.status != STATUS_RUNNING || descent->escape) return outcome;
  if (!descent->singular) {
    const char *fault = descent_diagnose(descent);
    return (Outcome){STATUS_STALLED, fault ? fault : why_no_step(loop)};
  }
  if (descent->iterate.f > descent->first_f && descent->iterate.step_norm > 1e6 * loop->start_norm)
    return (Outcome){STATUS_DIVERGED,
                     "The full steps grew until no direction could be computed. Start nearer the "
                     "solution, or use a safeguarded method."};
  return (Outcome){STATUS_SINGULAR, descent->singular};
}

static void take_step(DescentLoop *loop) {
  if (!find_step(loop)) {
    Run *run = loop->descent.setup.run;
    Outcome outcome = is_running(loop) ? conclude_stuck(loop) : GOES_ON;
    // A budget that ran out during the check has left it without an answer.
    if (is_running(loop) && (outcome.status == STATUS_CONVERGED || !run_out_of_budget(run)))
      run_end(run, outcome);
  } else if (isnan(loop->line.trial.change)) {
    run_finish(loop->descent.setup.run, STATUS_DIVERGED,
               "The step led to a point where the function or its derivatives are not finite. Use "
               "a shorter step, or a method and a step rule that search.");
  } else if (is_running(loop)) {
    advance(loop);
    apply_stopping_tests(loop);
  }
}

// Slightly wrong derivatives need not fail a search: they can make every step tiny instead.
static void warn_of_wrong_derivatives(Descent *descent) {
  const char *fault = descent_derivative_fault(descent);
  if (fault) run_warn(descent->setup.run, fault);
}

const Descent *descent_solve(const DescentSetup *setup) {
  DescentLoop *loop = start_loop(setup);
  if (!setup->run->nested && !setup->resumed.x) check_start(&loop->descent);
  if (!setup->resumed.x) apply_stopping_tests(loop);
  while (is_running(loop)) {
    if (loop->descent.escape) {
      take_escape(loop);
      apply_stopping_tests(loop);
    } else {
      take_step(loop);
    }
  }
  if (setup->run->status == STATUS_MAX_ITER && isinf(setup->run->stopping.max_iter))
    warn_of_wrong_derivatives(&loop->descent);
  return &loop->descent;
}
