// The iterates as the watcher sees them, and what they show of a run to infinity.
#pragma once

#include "solve/constrained/barrier.h"

typedef struct Trail {
  Barrier *barrier;
  // The latest iterate, and what `run_review` said to it.
  Iterate iterate;
  Progress progress;
  Outcome review;
  bool ignores_tolerances;
  // The x of that iterate, and each parameter's largest size so far.
  double *x, *reach;
  // f where x was last less than halfway out, in decades; at most its first value.
  double halfway_f;
  // Whether an iterate of ordinary size has been feasible.
  bool was_feasible;
  // Iterates that have set a record far out.
  int records;
} Trail;

// Shows the barrier's point as the start.
void trail_begin(Trail *self, Barrier *barrier);
// Shows it as the next iterate. `xtol` and `ftol` apply only to a step that `may_end` the path.
void trail_show(Trail *self, double step, bool may_end);

bool trail_has_run_off(const Trail *self);
// Whether f's change since the start stands out from the rounding of its terms.
bool trail_resolves_f(const Trail *self);
// Whether f was still falling on the later half of the way out, and which parameters went.
bool trail_keeps_falling(const Trail *self);
const bool *trail_far_parameters(const Trail *self);
