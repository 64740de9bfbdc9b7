// Whether a black box is noisy, or only as inexact as rounding makes it.
#pragma once

#include "solve/optimality/check.h"

// The noise of f, which is NaN if f did not change, and the most that rounding error would explain.
typedef struct NoiseLevel {
  double measured, of_rounding;
} NoiseLevel;

// Enough to know the noise to a factor of about two.
enum { NOISE_DRAWS = 3 };

// Measures it from values alone, at most `farthest` of the parameters' sizes from the candidate.
// One draw of about ten values may be ten times too low. Further ones follow only if there is
// noise.
NoiseLevel noise_level(const Candidate *candidate, double farthest, int draws);
