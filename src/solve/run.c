#include "solve/run.h"

#include <math.h>

#include "base/clock.h"

const char *status_name(Status status) {
  static const char *const names[] = {"running",  "converged",   "max_iter",  "max_evals",
                                      "max_time", "stopped",     "diverged",  "singular",
                                      "stalled",  "not_minimum", "infeasible"};
  return names[status];
}

Stopping stopping_defaults(void) {
  return (Stopping){NAN, NAN, NAN, NAN, NAN, INFINITY, INFINITY, INFINITY};
}

bool stopping_names_tolerance(const Stopping *stopping) {
  return !isnan(stopping->gtol) || !isnan(stopping->gtol_rel) || !isnan(stopping->gtol_scaled) ||
         !isnan(stopping->xtol) || !isnan(stopping->ftol);
}

static Outcome spend(const Run *run, Status status, double budget, const char *unit) {
  return (Outcome){
      status, arena_format(run->arena,
                           "The budget of %.9g %s ran out before convergence; raise %s, or start "
                           "again from this point.",
                           budget, unit, status_name(status))};
}

void run_end(Run *run, Outcome outcome) {
  // A check that was cut short confirms nothing, which is no fault of the point.
  bool unconfirmed = outcome.status == STATUS_STALLED && run_is_out_of_evaluations(run);
  bool is_verdict = outcome.status != STATUS_RUNNING && outcome.status != STATUS_STOPPED;
  if (unconfirmed || (run->hurried && is_verdict))
    outcome = spend(run, STATUS_MAX_EVALS, run->stopping.max_evals, "evaluations");
  run->status = outcome.status;
  run->message = outcome.message;
}

void run_finish(Run *run, Status status, const char *message) {
  run_end(run, (Outcome){status, message});
}

void run_warn(Run *run, const char *message) {
  if (run->warning_count < RUN_MAX_WARNINGS) run->warnings[run->warning_count++] = message;
}

void run_nest(Run *inner, Run *outer, Arena *arena, double max_iter) {
  *inner = (Run){.arena = arena,
                 .stopping = stopping_defaults(),
                 .watcher = outer->watcher,
                 .started = outer->started,
                 .parameter_name = outer->parameter_name,
                 .naming_context = outer->naming_context,
                 .outer = outer,
                 .nested = true};
  inner->stopping.max_iter = max_iter;
  inner->stopping.max_time = outer->stopping.max_time;
  inner->stopping.max_evals = outer->stopping.max_evals;
  outer->inner = inner;
}

void run_unnest(Run *inner) {
  Run *outer = inner->outer;
  outer->evaluations.f += inner->evaluations.f;
  outer->evaluations.grad += inner->evaluations.grad;
  outer->evaluations.hess += inner->evaluations.hess;
  outer->inner = inner->outer = NULL;
}

Run run_remainder(const Run *run) {
  Run rest = *run;
  rest.stopping.max_time = INFINITY;
  return rest;
}

Outcome run_out_of_iterations(const Run *run) {
  return spend(run, STATUS_MAX_ITER, (double)run->iterations, "iterations");
}

bool run_is_out_of_time(const Run *run) {
  double max_time = run->stopping.max_time;
  return isfinite(max_time) && clock_seconds() - run->started >= max_time;
}

bool run_is_out_of_evaluations(const Run *run) {
  size_t count = run->evaluations.f;
  for (const Run *other = run->outer; other; other = other->outer) count += other->evaluations.f;
  for (const Run *other = run->inner; other; other = other->inner) count += other->evaluations.f;
  return (double)count >= run->stopping.max_evals;
}

bool run_is_spent(const Run *run) {
  watcher_poll(run->watcher);
  return run_is_out_of_time(run) || run_is_out_of_evaluations(run);
}

static Outcome budget_outcome(const Run *run) {
  if (!run_is_spent(run)) return GOES_ON;
  return run_is_out_of_time(run)
             ? spend(run, STATUS_MAX_TIME, run->stopping.max_time, "seconds")
             : spend(run, STATUS_MAX_EVALS, run->stopping.max_evals, "evaluations");
}

bool run_out_of_budget(Run *run) {
  Outcome outcome = budget_outcome(run);
  if (outcome.status != STATUS_RUNNING) run_end(run, outcome);
  return outcome.status != STATUS_RUNNING;
}

bool run_abandons_derivatives(Run *run) {
  const double grace_seconds = 0.1;
  double max_time = run->stopping.max_time;
  if (isfinite(max_time) && clock_seconds() - run->started >= max_time + grace_seconds)
    run->abandoned = true;
  return run->abandoned;
}

bool run_hurries_differences(Run *run) {
  if (run_is_out_of_evaluations(run)) run->hurried = true;
  return run->hurried;
}

static Outcome converge(const Run *run, const char *measure, double value, const char *option,
                        double tolerance) {
  return (Outcome){STATUS_CONVERGED, arena_format(run->arena, "The %s, %.3g, is within %s = %g.",
                                                  measure, value, option, tolerance)};
}

static double relative(double value, double reference) {
  return value == 0 ? 0 : fabs(value / reference);
}

// A tolerance that was not named is NaN, which fails every comparison.
static Outcome apply_tolerances(const Run *run, const Iterate *iterate, const Progress *progress) {
  const Stopping *limit = &run->stopping;
  double norm = progress->gradient_norm, first = progress->first_gradient_norm;
  if (norm <= limit->gtol) return converge(run, "gradient norm", norm, "gtol", limit->gtol);
  if (isfinite(first) && norm <= limit->gtol_rel * first)
    return converge(run, "gradient norm relative to the first", relative(norm, first), "gtol_rel",
                    limit->gtol_rel);
  if (progress->scaled_gradient_norm <= limit->gtol_scaled)
    return converge(run, "scaled gradient norm", progress->scaled_gradient_norm, "gtol_scaled",
                    limit->gtol_scaled);
  if (iterate->k == 0 || progress->radius_limited) return GOES_ON;
  if (iterate->step_norm < limit->xtol)
    return converge(run, "length of the last step", iterate->step_norm, "xtol", limit->xtol);
  // By its size, so that a step that raises f does not pass as a small decrease.
  double change = relative(progress->previous_f - iterate->f, progress->previous_f);
  if (change < limit->ftol)
    return converge(run, "relative decrease of f", change, "ftol", limit->ftol);
  return GOES_ON;
}

Outcome run_review(Run *run, const Iterate *iterate, const Progress *progress,
                   size_t default_max_iter) {
  run->iterations = iterate->k;
  Watcher *watcher = run->nested ? NULL : run->watcher;
  bool stop = watcher && watcher->iterate && watcher->iterate(watcher, iterate);
  Outcome outcome = run->abandoned ? GOES_ON : apply_tolerances(run, iterate, progress);
  if (outcome.status != STATUS_RUNNING) return outcome;
  if (stop) return (Outcome){STATUS_STOPPED, "The callback stopped the solve."};
  double max_iter = run->stopping.max_iter;
  if (isinf(max_iter)) max_iter = (double)default_max_iter;
  if ((double)iterate->k >= max_iter) return run_out_of_iterations(run);
  return budget_outcome(run);
}
