// A fit's statistics in its result. The warnings are found at once; the rest waits, as
// `_evidence`, until a script asks for it.
#pragma once

#include "bind/solver/solver.h"

// Adds to the result on top of the stack, and to the run's warnings. Making a table or a vector
// takes a hundredth of a small fit, so a dense one's `gradient` and the numbers that describe its
// run wait too.
void statistics_add(Solver *solver, const LinearizedFit *fit, const double *residuals,
                    const Solution *solution, double gradient_norm);

// Takes a dense fit's `_evidence` and returns a table of what follows from it, for the free
// parameters.
int statistics_unpack(lua_State *L);
