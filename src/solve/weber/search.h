// The state that the two Fermat-Weber methods share, and their steps.
#pragma once

#include "solve/run.h"
#include "solve/weber/anchors.h"

typedef struct Search {
  Run *run;
  Anchors anchors;
  size_t dimension;
  // The iterate, a candidate for the next one, and the anchor that was last tested.
  Site here, trial, anchor;

  // The nearest anchor at the previous evaluation, and the index of `anchor`; SIZE_MAX for none.
  size_t last_nearest, tested_anchor;
  // The step taken is `step` times `direction`.
  double *direction, step;
  // How many iterates had a gradient at the level of rounding.
  int blurred_steps;
  double *residual, *conjugate, *product;
} Search;

void search_init(Search *search, Run *run, AnchorSlab data, const double *start);

// Evaluates `trial` at here + t·direction.
void search_try(Search *search, double t);
// The distance from `here` to `trial`. It is zero after a step that fell back onto an anchor.
double search_step_length(Search *search);
// Evaluates `anchor`, unless it is that one already.
const Site *search_test_anchor(Search *search, size_t index);
// An anchor that stays nearest may be the kink that the iterates are closing in on. Returns it,
// evaluated, if `site` has the same nearest anchor as the site that was shown before, or else NULL.
const Site *search_persistent_anchor(Search *search, const Site *site);
// Makes `anchor` the trial, reached by a full step.
void search_jump_to_anchor(Search *search);

// Whether the shortest subgradient is zero within rounding.
bool search_is_optimal(const Search *search, const Site *site);

// Sets `direction` to Newton's at `here`, and returns its length.
double newton_direction(Search *search);

typedef enum StepOutcome {
  // The next iterate is in `trial`.
  STEP_TAKEN,
  // No point that doubles can tell from `here` is better.
  STEP_AT_MINIMUM,
  STEP_STUCK
} StepOutcome;

StepOutcome weiszfeld_step(Search *search);
StepOutcome accelerated_step(Search *search);
