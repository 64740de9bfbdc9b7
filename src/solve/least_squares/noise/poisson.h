// Maximum likelihood for counts, as a sum of squares.
#pragma once

#include "base/arena.h"
#include "solve/problem.h"
#include "solve/run.h"

// While a start is sought, an empty bin's mean is raised by this, and below it the residual of
// every count follows its tangent.
static const double APPROACH_OFFSET = 1e-2;

typedef enum PoissonStage { POISSON_APPROACH, POISSON_SEARCH, POISSON_REPORT } PoissonStage;

typedef struct Poisson {
  // The expected counts, and the deviance residuals that are made from them.
  Residuals *means, *residuals;
  const double *counts;
  // At POISSON_REPORT, JᵀJ is the Fisher information, and J no longer the residuals' derivative.
  PoissonStage stage;
  // Whether the solution is held at an edge, with some mean at 0.
  bool is_at_edge;
} Poisson;

Poisson *poisson_new(Arena *arena, Residuals *means, const double *counts);

// The first row whose mean could not have given its count, or the number of rows. Where the count
// is 0, the mean may be as low as `least_if_empty`.
size_t poisson_impossible_row(const Poisson *self, const double *means, double least_if_empty);

// The deviance of the best constant mean.
double poisson_null_deviance(const Poisson *self);
