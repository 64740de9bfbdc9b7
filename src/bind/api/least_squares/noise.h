// A fit's residuals under what its options say of the noise: errors in x, correlated errors or
// Poisson counts. Each becomes an ordinary sum of squares, so that every method can take it.
#pragma once

#include "bind/solver/solver.h"

typedef struct FitNoise FitNoise;

// Raises an error if the options or the data do not suit the kind of noise.
void noise_check(Solver *solver);
// A copy of the problem with other observations, or other errors of them.
UserProblem *problem_observing(const UserProblem *given, const double *y, const double *sigma);
// The residuals of a copy of the solver's problem, for the search; NULL under plain noise. Those of
// counts are finite for any mean.
Residuals *noise_for_search(Solver *solver, UserProblem *problem);

// Call it once the data have been checked and the start read. It may move the start of a Poisson
// fit, to where every count is possible. Sets `residuals`, to which a robust loss is yet to be
// applied.
FitNoise *noise_read(Solver *solver, Residuals **residuals);

// Call it at the solution, before the statistics are taken. Returns whether the residuals or their
// Jacobian have changed, so that a linear model of them is out of date.
bool noise_conclude(FitNoise *self, const double *x);

// Adds to the result on top of the stack.
void noise_report(const FitNoise *self);
