// Equations in very different units. A root does not depend on them, but ‖F‖ and the rank of J do:
// the small equations drown in the rounding of the large ones.
#pragma once

#include "solve/least_squares/site.h"

// Runs a method from the start of the site's problem; false if F or J is not finite there.
typedef bool SiteSolver(void *context, Site *site);

// If the search for a root has failed at a point where the equations are out of balance, goes on
// from there with each one divided by its size. The run still sees the equations as they were
// given.
void root_rebalance(Site *site, SiteSolver *solve, void *context);
