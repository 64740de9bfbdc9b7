// Five equally spaced samples along one parameter, and the search for their spacing.
#pragma once

#include "solve/differences/differences.h"

enum { STENCIL_POINTS = 5 };

// The points x + (first + i)·step for i from 0 to 4: `first` is -2, or 0 beside a bound or the edge
// of the function's domain. The step may be negative.
typedef struct Stencil {
  int first;
  double step;
} Stencil;

struct Differences {
  Sampled function;
  // The point of differentiation, and the values there.
  double *x;
  const double *values;
  double *samples[STENCIL_POINTS];
  // For each value, the largest |xⱼ·∂F/∂xⱼ| so far: the size of terms that may have cancelled.
  double *term_sizes;
  // What those start from; NULL for 0.
  const double *known_term_sizes;
  // The step that last served each parameter, for first and for second derivatives; 0 at first.
  double *steps[2];
  // For each parameter, the value of largest size so far, or 0 once it has been on both sides of 0.
  double *farthest;
  Stencil *stencils;
  // Whether `term_sizes` are those of a whole Jacobian at x.
  bool has_terms;
};

static inline bool differences_are_spent(const Differences *self) {
  return self->function.run && run_is_out_of_evaluations(self->function.run);
}

// The weights of a stencil's samples in step^order times the derivative of order 1 or 2, times 12.
const double *stencil_weights(Stencil stencil, int order);

// x[j] + offset, kept within the bounds against rounding.
double stencil_coordinate(const Differences *self, size_t j, double origin, double offset);

// Fills the m derivatives of order 1 or 2 along parameter j, and the stencil that gave them.
// Returns false if no step showed a smooth change.
bool stencil_differentiate(Differences *self, size_t j, int order, double *derivatives,
                           Stencil *stencil);
