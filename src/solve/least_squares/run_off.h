// A sum of squares whose lowest value lies at infinity falls for ever, as when a bundle adjustment
// has points with no parallax. Small problems can follow it until rounding ends the search, but
// thousands of sparse factorisations would buy nothing.
#pragma once

#include "solve/least_squares/state.h"

typedef struct RunOffWatch {
  // Steps in a row that gained nothing while parameters ran off, and those parameters.
  int steps;
  bool *running;
} RunOffWatch;

// Records a step from `previous_x`. Returns whether the search should end.
bool squares_has_run_off(RunOffWatch *watch, const SquaresState *state, const double *previous_x,
                         double previous_f);
// Also marks those parameters as flat.
Outcome run_off_outcome(const RunOffWatch *watch, SquaresState *state);
