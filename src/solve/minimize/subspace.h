// A few directions that stand in for the eigenvectors of a sparse Hessian in a trust-region step.
#pragma once

#include "solve/descent/scaled_hessian.h"

enum { SUBSPACE_SIZE = 8 };

// Sets the eigenvalues and eigenvectors of S within the subspace, and returns how many there are.
// `shift` is a guess at the step's multiplier μ.
size_t subspace_eigen(ScaledHessian *hessian, Descent *descent, double shift, double *values,
                      double *vectors);
