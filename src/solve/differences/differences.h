// Derivatives from values alone, by fourth-order differences. Each parameter's step is found from
// the function's own behaviour, so nothing depends on the units of x or f.
#pragma once

#include "base/arena.h"
#include "solve/problem.h"
#include "solve/run.h"

// A function from n numbers to m. It is never evaluated outside its bounds.
typedef struct Sampled {
  size_t m, n;
  Bounds bounds;
  void (*evaluate)(void *context, const double *x, double *values);
  void *context;
  // May be NULL. Once it has abandoned derivatives, they come out as 0. Once its evaluations are
  // spent, a first derivative takes one stencil for each parameter, and a second one is NaN.
  Run *run;
} Sampled;

typedef struct Differences Differences;

// Holds the workspace, and the steps that served last time.
Differences *differences_new(Arena *arena, Sampled function);

// Says that each value is a sum of terms of these sizes, whose rounding remains when they cancel.
// They are read at each differentiation.
void differences_expect_cancellation(Differences *self, const double *term_sizes);

// The column-major m × n Jacobian at x, where the function has `values`. A column is exactly 0 if
// the function does not respond to that parameter, and NaN if it is finite on neither side.
void differences_jacobian(Differences *self, const double *x, const double *values,
                          double *jacobian);
// The same, made symmetric, for a function that is itself a gradient.
void differences_of_gradient(Differences *self, const double *x, const double *gradient,
                             double *hessian);
// Both triangles of the Hessian, for m = 1.
void differences_hessian(Differences *self, const double *x, double value, double *hessian);
