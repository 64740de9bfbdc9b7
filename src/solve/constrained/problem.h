// Minimise f(x) subject to limits on the constraints c(x), and bounds on x.
#pragma once

#include "solve/problem.h"
#include "solve/run.h"

typedef struct ConstrainedProblem {
  // `used_parameters` may be NULL, and so may one of `hessian` and `sparse_hessian`.
  Objective *objective;
  // Whether it is known to be so.
  bool objective_is_affine;
  // NULL, or the residuals F of f = ½‖F‖², whose sparse Jacobian then stands in for JᵀJ.
  Residuals *squares;
  // At least one. `sparse_curvature`, `used_parameters` and `linear_parameters` may be NULL. If the
  // last says that all parameters are linear, the Jacobian is read once and no curvature is. With
  // `curvature` NULL, only the sparse derivatives are read.
  Residuals *constraints;
  // A side that is open is infinite, and the two limits of an equality are the same.
  Bounds limits;
  // Nothing is evaluated outside these. The start is within them, and need not be feasible.
  Bounds bounds;
  const double *start;
  // So many of the last variables and constraints only stand for kinks. No message names them.
  size_t hidden_variables, hidden_constraints;
  // A step moves each of so many first variables by no more than its own size.
  size_t cautious_variables;
  // Names a constraint in a message.
  const char *(*constraint_name)(void *context, size_t index);
  // Returns a sentence if the user's derivatives are wrong at x, or else NULL. May be NULL.
  const char *(*diagnose)(void *context, const double *x);
  void *context;
} ConstrainedProblem;
