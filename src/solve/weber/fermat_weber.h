// The point with the least weighted sum of distances to some anchors.
#pragma once

#include "solve/run.h"

typedef enum WeberMethod { WEBER_AUTO, WEBER_WEISZFELD } WeberMethod;

typedef struct WeberProblem {
  // One row for each of `count` anchors, and at least one of each.
  const double *anchors;
  size_t count, dimension;
  // NULL for weights of 1, and for a start at the weighted mean.
  const double *weights, *start;
} WeberProblem;

typedef struct WeberSolution {
  // On an anchor, `gradient` is the shortest subgradient.
  double *x, *gradient;
  double f;
  // The anchor that x lies on, counted from 1, or 0.
  size_t anchor;
} WeberSolution;

// Raises an error for a number that is not finite and for a negative weight.
WeberSolution fermat_weber(Run *run, const WeberProblem *problem, WeberMethod method);
