// The state of a descent method, x ← x + t·d, and its counted evaluations. Directions, step rules
// and the optimality check all work on it; descent.c drives them.
#pragma once

#include <math.h>

#include "solve/line_search/step_rule.h"
#include "solve/optimality/check.h"
#include "solve/problem.h"
#include "solve/run.h"

typedef struct Descent Descent;

// Embed it as the first member of a method's state. Only `choose` is required.
typedef struct Direction Direction;
struct Direction {
  // Writes d at `descent->iterate`, with the active parameters taken as constants (the loop zeroes
  // their entries). Returns NULL, or the message for a status of `singular`.
  const char *(*choose)(Direction *self, Descent *descent, double *d);
  // After a failed line search: returns true if `choose` now has another direction to offer here.
  bool (*restart)(Direction *self, Descent *descent);
  // Changes what `gtol` and `gtol_scaled` are compared with, at each iterate. They come in as ‖∇f‖
  // and ‖d‖; d is chosen first, and the latter is a number, only if `gtol_scaled` was named.
  void (*measure)(Direction *self, Descent *descent, Progress *progress);
  // Whether t = 1 says nothing about the length of a good step, as for -∇f.
  bool lacks_length;
  // Whether the method evaluates Hessians, so that the default test can afford one at any size.
  bool uses_hessian;
  size_t default_max_iter;
};

// Where another method has left a run: its iterate number k, which the watcher has seen, with each
// parameter's largest size so far, and f at the start.
typedef struct Resumption {
  double *x, *reach;
  size_t k;
  double first_f;
} Resumption;

typedef struct DescentSetup {
  Run *run;
  // The loop counts its calls in `run->evaluations`. `gradient` was last called at the iterate
  // after a successful step, but not always after a failed one. `hessian` and `used_parameters`
  // may be NULL.
  Objective *objective;
  // For a Hessian that need not be dense, or NULL.
  LargeHessian *large;
  Bounds bounds;
  const double *start;
  // Its x is NULL for a run that begins at the start, which may still know the sizes.
  Resumption resumed;
  Direction *direction;
  StepRule step;
  // Whether to move on from a saddle or any other point that the default test can improve on.
  bool escapes;
  // The Hessian of an objective that is known to be quadratic, or NULL.
  const double *constant_hessian;
  // Returns a sentence if the user's derivatives are wrong at x, or else NULL. May be NULL.
  const char *(*diagnose)(void *context, const double *x);
  void *context;
  // Whether f = ½‖F‖² and only F = 0 will do, so that `gtol` applies to ‖F‖.
  bool seeks_root;
  // Says whether the run ends here. It is asked at every iterate, with OCCASION_TOLERANCE where a
  // named tolerance holds, and when no step can be taken. It may set `escape` and let the run go
  // on. Otherwise a tolerance stands, and a stuck run is `singular` or `stalled`.
  Outcome (*conclude)(Descent *descent, Occasion occasion);
} DescentSetup;

struct Descent {
  DescentSetup setup;
  // The run's arena, and one to mark and release even across calls of the objective.
  Arena *arena, *scratch;
  size_t n;
  Iterate iterate;
  // The iterate before this one, until the line search; NULL at the start and after a restart.
  const double *previous_x, *previous_gradient;
  // Which parameters sit on a bound that the gradient pushes against; NULL without bounds.
  const bool *active;
  // The gradient with 0 for the active parameters, and `iterate.gradient_norm` is its norm.
  const double *free_gradient;
  double first_f, direction_norm;
  // The largest |xᵢ| so far, the only hint of a parameter's size once it nears 0. NULL unless the
  // default test is in use.
  double *reach;
  // Set by a direction whose entries for the active parameters are to stand.
  bool frees_bounds;
  // Why there is no direction here, or NULL.
  const char *singular;
  // Set by `conclude` to a point below x from which the run goes on.
  const double *escape;
  int escapes;
  struct Line *line;
  // What `conclude` remembers.
  void *memory;
};

// A sentence if the user's derivatives are wrong at the iterate, or else NULL.
const char *descent_derivative_fault(const Descent *descent);
// The message for a failed search if the user's derivatives are wrong at the iterate, or else NULL.
const char *descent_diagnose(Descent *descent);

static inline bool descent_uses_differences(const Descent *descent) {
  return descent->setup.objective->gradient_source == DERIVATIVES_DIFFERENCED;
}

// The largest |xᵢ| that is known.
static inline double descent_reach(const Descent *descent, size_t i) {
  return descent->reach ? descent->reach[i] : fabs(descent->setup.start[i]);
}

// Whether a check may send the run on to another point.
static inline bool descent_may_escape(const Descent *descent) {
  return descent->escapes < MAX_ESCAPES &&
         (double)descent->iterate.k < descent->setup.run->stopping.max_iter;
}

// The objective, counted.
double descent_value(Descent *descent, const double *x);
double descent_gradient(Descent *descent, const double *x, double *gradient);
