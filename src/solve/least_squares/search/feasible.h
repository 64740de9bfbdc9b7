// The search under constraints. Its short fits ignore them, so that they stay fast. Their minima
// are ranked as the constraints would leave them, and the best few are then fitted within those.
#pragma once

#include "solve/least_squares/search/landscape.h"

// About how much f must rise from its minimum at x for the constraints to hold. `errors` are the
// standard errors there for residuals of variance 1. It is 0 only where they hold.
double cost_of_constraints(const SearchProblem *problem, const double *x, const double *errors);
// Moves x to a constrained minimum. Returns f, or infinity if it ends at no feasible point.
double fit_within_constraints(const Landscape *landscape, double *x);
