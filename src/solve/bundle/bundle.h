// A bundle method for a few parameters, which finishes a solve that has come up against a kink.
#pragma once

#include "solve/bundle/kink.h"

// The gradients near the end may enclose 0. That shows a strict minimum if the faces curve up, or
// if 0 is well inside n + 1 of them.
typedef enum Enclosure { ENCLOSURE_NONE, ENCLOSURE_WEAK, ENCLOSURE_STRICT } Enclosure;

typedef struct BundleEnd {
  Enclosure enclosure;
  // The lowest point.
  const double *x;
  double f;
} BundleEnd;

// With `needs_curves` it takes no step unless the faces share a positive definite Hessian.
BundleEnd bundle_solve(const KinkSite *at, bool needs_curves);
