// What the search for a start knows of a fit.
#pragma once

#include <stdint.h>

#include "solve/constrained/constrained.h"
#include "solve/least_squares/batch.h"
#include "solve/least_squares/model/linear_model.h"

typedef struct Period {
  // A change of a parameter that may leave the curve as it is, or 0; and its plainest value.
  double length, centre;
  bool is_phase;
} Period;

// What the model's formula says about its parameters.
typedef struct ModelHints ModelHints;
struct ModelHints {
  // The parameters in which the residuals are jointly affine, or NULL.
  const bool *linear;
  // Replaces each NaN of x that is `wanted` by a random value within the bounds. It places features
  // on the observations that `next_row` gives.
  void (*draw)(ModelHints *self, const bool *wanted, size_t (*next_row)(void *context),
               void *context, double *x);
  // Marks a random set of parameters that shape one term of the model.
  void (*choose_term)(ModelHints *self, bool *chosen);
  // About how many frequencies the data can tell apart; 0 unless the model is periodic.
  double frequencies;
  // How many radians the periodic terms sweep over the data.
  double (*swept_angle)(ModelHints *self, const double *x);
  Period (*period)(ModelHints *self, double *x, size_t j);
};

// The fit itself, or a quicker one that stands in for it.
typedef struct SearchedFit SearchedFit;
struct SearchedFit {
  // Without the loss.
  Residuals *residuals;
  const double *y, *sigma;
  // Makes every fit of a batch.
  void (*run)(SearchedFit *self, Batch *batch);
};

typedef struct SearchProblem {
  // Gives the arena, the watcher and the limit on time.
  const Run *run;
  // The rounds fit `sample`: some of the rows if they are many, with weights in place of any other
  // kind of noise. Otherwise it is `whole`.
  SearchedFit *whole, *sample;
  ModelHints *hints;
  Loss loss;
  Bounds bounds;
  // The constraints, without an objective, or NULL; and room for their values and Jacobian.
  const ConstrainedProblem *within;
  double *constraint_workspace;
  // The user's start, with NaN where there is none.
  const double *given;
  // The parameters whose starts are drawn. The others always start as given.
  const bool *searched;
  // It begins no round after this many starts. May be infinite.
  double most_starts;
  uint64_t *random;
} SearchProblem;
