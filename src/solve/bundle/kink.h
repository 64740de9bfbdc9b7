// A point that may be on a kink, and the tests that tell.
#pragma once

#include "solve/problem.h"
#include "solve/run.h"

// A solver that has come up against a kink is within this share of the sizes of it.
static const double KINK_DISTANCE = 1e-5;

typedef struct KinkSite {
  // Counts the calls, all of which are within the box.
  Run *run;
  Arena *arena;
  Objective *objective;
  Bounds box;
  const double *x, *gradient;
  double f;
  // Each parameter's size now, and its largest so far.
  const double *sizes, *reach;
  // The exact Hessian at x, or NULL.
  const double *hessian;
  // The least change of f that stands out from its noise.
  double visible;
} KinkSite;

// Whether f has a kink within this share of the sizes. Sets v to a direction that crosses it.
bool kink_is_near(const KinkSite *at, double share, double *v);
// Whether the Hessian holds on both sides of x ± v. At a cone's tip it claims too much of a bend.
bool kink_faces_share_hessian(const KinkSite *at, const double *v);
// Whether the slope changes beside another point, y, far more than the Hessian explains.
bool kink_passes_through(const KinkSite *at, const double *y);
