// Following the central path: the solutions of the barrier problems as μ falls to 0.
#pragma once

#include "solve/constrained/active_set.h"
#include "solve/constrained/restoration.h"
#include "solve/constrained/trail.h"

// How a stretch of the path ends.
typedef enum Arrival {
  ARRIVAL_NONE,
  // The KKT conditions hold: of the problem, or of the least violation while restoring.
  ARRIVAL_SOLVED,
  // μ is at rounding level, or no step can be taken, and they still do not hold.
  ARRIVAL_STUCK,
  // A tolerance that the user named holds at a feasible point.
  ARRIVAL_TOLERANCE,
  ARRIVAL_RUN_OFF,
  // A budget or the callback has ended the run.
  ARRIVAL_INTERRUPTED
} Arrival;

typedef struct CentralPath {
  Barrier *barrier;
  Filter filter;
  MuSchedule schedule;
  Restoration restoration;
  ActiveSet active_set;
  Trail trail;
  // Iterations in a row that have achieved nothing, and the restorations so far.
  int stalls, restorations;
} CentralPath;

// Starts at the problem's start, and shows it.
CentralPath *path_new(Barrier *barrier);
// Starts again near x, which becomes the next iterate. Returns false if a function is not finite
// there.
bool path_restart(CentralPath *self, const double *x, double largest_mu);
Arrival path_follow(CentralPath *self);
