// A bundle method for a few parameters, which finishes a solve that has come up against a kink.
#pragma once

#include "solve/optimality/probe.h"

// A solver that has come up against a kink is within this share of the sizes of it.
static const double KINK_DISTANCE = 1e-5;

// The gradients near the end may enclose 0. That shows a strict minimum if the faces curve up, or
// if 0 is well inside n + 1 of them.
typedef enum Enclosure { ENCLOSURE_NONE, ENCLOSURE_WEAK, ENCLOSURE_STRICT } Enclosure;

typedef struct BundleEnd {
  Enclosure enclosure;
  // The lowest point.
  const double *x;
  double f;
} BundleEnd;

// The first cut is at x + offset, where the gradient belongs to one face. `curves` says that the
// faces share the probes' Hessian. With `needs_curves` it takes no step unless that is positive
// definite.
BundleEnd bundle_solve(Probes *probes, const double *offset, bool curves, bool needs_curves);
