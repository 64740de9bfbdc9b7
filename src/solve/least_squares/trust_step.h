// The step of Levenberg-Marquardt: the d that minimises ‖F + J·d‖ with ‖D·d‖ ≤ radius, which solves
// (JᵀJ + λD²)·d = -JᵀF for some λ ≥ 0, and is then kept within the bounds.
#pragma once

#include "solve/least_squares/site.h"

typedef struct TrustStep {
  // D. A parameter whose scale is 0 is not restrained.
  double *scale, radius;
  // The last λ, which also starts the next search for it.
  double damping;
  // x + d, d and ‖D·d‖.
  double *point, *step, length;
  // The decrease of f that the model expects.
  double predicted;
  double *workspace;
} TrustStep;

void trust_step_init(TrustStep *trust, Arena *arena, size_t n);
// The site must have been surveyed.
void trust_step_find(TrustStep *trust, const Site *site);
// ‖D·v‖
double trust_step_length(const TrustStep *trust, size_t n, const double *v);
