// What every solver shares: the stopping options, the watcher of its iterates and its outcome.
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/arena.h"

typedef enum Status {
  STATUS_RUNNING,
  STATUS_CONVERGED,
  STATUS_MAX_ITER,
  STATUS_MAX_EVALS,
  STATUS_MAX_TIME,
  STATUS_STOPPED,
  STATUS_DIVERGED,
  STATUS_SINGULAR,
  STATUS_STALLED,
  STATUS_NOT_MINIMUM,
  STATUS_INFEASIBLE
} Status;

// How a run ends; STATUS_RUNNING, with no message, while it goes on.
typedef struct Outcome {
  Status status;
  // A literal, or from `arena_format`.
  const char *message;
} Outcome;

static const Outcome GOES_ON = {STATUS_RUNNING, NULL};

// A tolerance that the user did not name is NaN; a budget is infinite.
typedef struct Stopping {
  double gtol, gtol_rel, gtol_scaled, xtol, ftol;
  double max_iter, max_evals, max_time;
} Stopping;

// The point after `k` updates. For least squares f = ½‖F‖² and the gradient is JᵀF.
typedef struct Iterate {
  size_t k;
  const double *x, *gradient;
  // NULL until it is chosen.
  const double *direction;
  double f, gradient_norm;
  // The multiplier t of the step that led here (1 in a trust region), and that step's 2-norm.
  // Both are 0 at the start.
  double step, step_norm;
  // Only in a run that `has_barrier`: μ, and the most by which a constraint fails.
  double barrier, violation;
} Iterate;

typedef struct Watcher Watcher;
struct Watcher {
  // Sees the start and every later iterate; returns true to stop the solve. May be NULL.
  bool (*iterate)(Watcher *self, const Iterate *iterate);
  // Jumps out of the solver if the user has pressed Ctrl-C. May be NULL.
  void (*poll)(Watcher *self);
};

// `watcher` may be NULL.
static inline void watcher_poll(Watcher *watcher) {
  if (watcher && watcher->poll) watcher->poll(watcher);
}

typedef struct Evaluations {
  size_t f, grad, hess;
} Evaluations;

enum { RUN_MAX_WARNINGS = 16 };

typedef struct Run {
  Arena *arena;
  Stopping stopping;
  Watcher *watcher;
  // Whether the start is recorded or printed. A search by values would not need its gradient.
  bool wants_first_gradient;
  double started;
  // Names a parameter in a message, as in "rate" or "x[2]".
  const char *(*parameter_name)(void *context, size_t index);
  void *naming_context;

  // The solver fills in the rest.
  Status status;
  const char *method, *message;
  size_t iterations;
  Evaluations evaluations;
  const char *warnings[RUN_MAX_WARNINGS];
  size_t warning_count;
  // Set by `run_abandons_derivatives`. Whatever the solver concludes after that is void.
  bool abandoned;
  // Set by `run_hurries_differences`. No verdict may rest on such a derivative, so the run can
  // then end only by its budget or its callback.
  bool hurried;
  // Set while one run is nested in another. They all spend the evaluations of the outermost.
  struct Run *outer, *inner;
  // Whether this run only serves another, so that the user never sees its iterates.
  bool nested;
  // Whether the interior-point method makes the iterates.
  bool has_barrier;
} Run;

static inline const char *run_parameter_name(const Run *run, size_t index) {
  return run->parameter_name(run->naming_context, index);
}

const char *status_name(Status status);

// No tolerance named and no budget.
Stopping stopping_defaults(void);
// Whether the user named a tolerance, which switches the solver's default test off.
bool stopping_names_tolerance(const Stopping *stopping);

// `message` must outlive the run: a literal, or from `arena_format`.
void run_finish(Run *run, Status status, const char *message);
void run_end(Run *run, Outcome outcome);
void run_warn(Run *run, const char *message);

// Makes `inner` a run on default tolerances that draws on the budgets of `outer`, until
// `run_unnest` hands over the count of its work.
void run_nest(Run *inner, Run *outer, Arena *arena, double max_iter);
void run_unnest(Run *inner);

// A copy for calls that explain a result: it has the evaluations that are left, and no deadline.
Run run_remainder(const Run *run);

bool run_is_out_of_time(const Run *run);
bool run_is_out_of_evaluations(const Run *run);
// Polls for Ctrl-C, and returns whether the evaluations or the time are spent.
bool run_is_spent(const Run *run);
// The same, but also finishes the run. For inner loops.
bool run_out_of_budget(Run *run);

// The outcome of a run that has used all its iterations.
Outcome run_out_of_iterations(const Run *run);

// Whether time ran out so long ago that a derivative of many evaluations must be left unfinished.
bool run_abandons_derivatives(Run *run);
// Whether the evaluations are spent, so that a finite difference must make do with its first step.
bool run_hurries_differences(Run *run);

// What the named tolerances are compared with. A measure that does not apply is NaN.
typedef struct Progress {
  double gradient_norm, first_gradient_norm, scaled_gradient_norm, previous_f;
  // The step was short out of caution, so it says nothing to `xtol` and `ftol`.
  bool radius_limited;
} Progress;

// Shows the start or a new iterate to the watcher, then applies the named tolerances, the
// watcher's wish to stop and the budgets, in that order. It leaves the run to be finished by the
// caller. `default_max_iter` stands in where the user gave no `max_iter`.
Outcome run_review(Run *run, const Iterate *iterate, const Progress *progress,
                   size_t default_max_iter);
