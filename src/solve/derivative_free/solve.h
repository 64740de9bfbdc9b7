// Runs a method that uses only values, from the start to the verdict.
#pragma once

#include "solve/derivative_free/black_box.h"

// Goes on from the box's iterate, which the watcher has seen, and finishes the run. Returns the
// gradient at the final x, which is the model's or NULL if the run was cut short.
const double *black_box_solve(BlackBox *box, BlackBoxMethod *method);
