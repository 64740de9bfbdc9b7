// The check for a sum of squares. Its structure decides the common cases with no evaluation.
#pragma once

#include "solve/least_squares/state.h"
#include "solve/optimality/check.h"

// The state must have been factored, and is so again afterwards. For a root, anything but
// FINDING_MINIMUM says that x is none.
Diagnosis squares_diagnose(SquaresState *state, Occasion occasion);
// Never STATUS_RUNNING, except for a named tolerance that stands.
Outcome squares_outcome(SquaresState *state, Diagnosis diagnosis, Occasion occasion);
// The first step of that diagnosis alone. For a dense model it evaluates nothing.
bool squares_is_regular(SquaresState *state, Occasion occasion);
