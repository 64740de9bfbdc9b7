// Newton's step for the barrier problem's optimality conditions.
#pragma once

#include "solve/constrained/barrier.h"

// Factors with `stiffness` on the diagonal of the variables, and δ more for x. An infinite entry
// holds its variable, and a slack with 0 takes its constraint out.
Convexity newton_factor(Barrier *barrier, double shift);
// The same for the barrier problem, with a δ that makes it convex. Returns whether there is one.
bool newton_factor_convex(Barrier *barrier);

// Sets the step in w and y for this μ. `residuals` replaces those of the point unless it is NULL.
void newton_solve(Barrier *barrier, double mu, const double *residuals);
// The largest entry of the step in x, in units.
double newton_step_length(const Barrier *barrier);
// Adds the step in z to that in w and y.
void newton_bound_multipliers(Barrier *barrier);

// Sets y so that the slopes come nearest to 0. The KKT matrix must have the point's Jacobian.
void newton_estimate_multipliers(Barrier *barrier);
