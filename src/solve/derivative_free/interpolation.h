// A set of points with their values, and the quadratic model that interpolates them.
#pragma once

#include "linalg/dense.h"
#include "solve/derivative_free/region.h"

// The model is a function of the step d in the region, whose centre is the best point.
typedef struct Interpolation {
  Ellipsoid region;
  size_t n, count, capacity, best;
  double *points, *values;
  // Of f(x) - f(centre).
  QuadraticModel model;
  // Each point's ‖d‖, and the point that is farthest from the centre.
  double *distances;
  size_t farthest;

  // Each point's d over the farthest distance, and the factors of the interpolation equations.
  double *offsets, *matrix, *right;
  DenseLu lu;
} Interpolation;

// With no points, a Hessian of 0 and no basis.
Interpolation interpolation_new(Arena *arena, size_t n, Bounds bounds, size_t capacity);

// Replaces point j, or adds one if j is `count`. Call `interpolation_fit` after changing the points
// or the basis.
void interpolation_set(Interpolation *set, size_t j, const double *x, double f);
// Returns false, and leaves the model alone, if the points do not determine it.
bool interpolation_fit(Interpolation *set);

// Lagrange's function of point j is the model of values that are 1 there and 0 at the others. This
// sets `q` to it, less its value at the centre.
void interpolation_lagrange(Interpolation *set, size_t j, QuadraticModel q);
// The values of all of them at d, which last until the next call. `novelty`, from 0 to 1, is how
// far a point there would add an equation that the others do not imply.
const double *interpolation_weights(Interpolation *set, const double *d, double *novelty);
