// The state that the two Fermat-Weber methods share, and their steps.
#pragma once

#include "solve/run.h"
#include "solve/weber/anchors.h"

typedef struct WeberSearch {
  Run *run;
  Anchors anchors;
  size_t dimension;
  // The iterate, a candidate for the next one, and the anchor that was last tested.
  WeberPoint here, trial, anchor;

  // The nearest anchor at the previous evaluation, and the index of `anchor`; SIZE_MAX for none.
  size_t last_nearest, tested_anchor;
  // The step taken is `step` times `direction`.
  double *direction, step;
  // How many iterates had a gradient at the level of rounding.
  int rounding_steps;
  // Room for three vectors.
  double *work;
} WeberSearch;

void search_init(WeberSearch *search, Run *run, AnchorSlab data, const double *start);

// Evaluates `trial` at here + t·direction.
void search_try(WeberSearch *search, double t);
// The distance from `here` to `trial`. It is zero after a step that fell back onto an anchor.
double search_step_length(WeberSearch *search);
// Evaluates `anchor`, unless it is that one already.
const WeberPoint *search_test_anchor(WeberSearch *search, size_t index);
// An anchor that stays nearest may be the kink that the iterates are closing in on. Returns it,
// evaluated, if `point` has the same nearest anchor as the point that was shown before, or else
// NULL.
const WeberPoint *search_persistent_anchor(WeberSearch *search, const WeberPoint *point);
// Makes `anchor` the trial, reached by a full step.
void search_jump_to_anchor(WeberSearch *search);

// Whether the shortest subgradient is zero within rounding.
bool search_is_optimal(const WeberSearch *search, const WeberPoint *point);

// Sets `direction` to Newton's at `here`, and returns its length.
double newton_direction(WeberSearch *search);

typedef enum StepOutcome {
  // The next iterate is in `trial`.
  STEP_TAKEN,
  // No point that doubles can tell from `here` is better.
  STEP_AT_MINIMUM,
  STEP_STUCK
} StepOutcome;

StepOutcome weiszfeld_step(WeberSearch *search);
StepOutcome newton_step(WeberSearch *search);
