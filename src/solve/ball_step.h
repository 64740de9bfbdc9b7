// The trust-region subproblem in the basis of the Hessian's eigenvectors.
#pragma once

#include <stddef.h>

// Sets p to the minimiser of gᵀp + ½Σ λᵢpᵢ² over ‖p‖ ≤ radius. The m eigenvalues λ ascend.
// Returns the multiplier μ of that constraint.
double ball_step(size_t m, const double *values, const double *gradient, double radius, double *p);
