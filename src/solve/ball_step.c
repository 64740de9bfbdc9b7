// The solution is pᵢ = -gᵢ/(λᵢ + μ) with all λᵢ + μ ≥ 0, and μ = 0 or ‖p‖ = radius. In the hard
// case g has no part along the lowest eigenvector and no μ makes p long enough; that eigenvector
// then makes up the length.
//
// J. J. Moré and D. C. Sorensen, "Computing a trust region step", SIAM Journal on Scientific and
// Statistical Computing 4 (1983), 553-572.
#include "solve/ball_step.h"

#include <math.h>

#include "linalg/vector.h"

enum { MAX_SECULAR_STEPS = 60 };

// Sets the step for the μ that lifts the lowest eigenvalue to `lowest`, and returns its norm.
static double step_for(size_t m, const double *values, const double *gradient, double lowest,
                       double *p) {
  for (size_t j = 0; j < m; j++) {
    double shifted = lowest + (values[j] - values[0]);
    p[j] = shifted > 0 ? -gradient[j] / shifted : 0;
  }
  return vector_norm(m, p);
}

// Newton's method on 1/‖p(μ)‖ = 1/radius, which converges from below without safeguards.
double ball_step(size_t m, const double *values, const double *gradient, double radius, double *p) {
  double lowest = fmax(values[0], 0);
  for (size_t j = 0; j < m; j++)
    lowest = fmax(lowest, fabs(gradient[j]) / radius - (values[j] - values[0]));
  double norm = step_for(m, values, gradient, lowest, p);
  if (norm < radius && lowest == 0 && values[0] < 0)
    p[0] = radius * sqrt(1 - (norm / radius) * (norm / radius));
  for (int round = 0; round < MAX_SECULAR_STEPS && norm > radius * (1 + 1e-10); round++) {
    double rate = 0;
    for (size_t j = 0; j < m; j++) {
      double share = p[j] / norm;
      if (share != 0) rate += share * share / (lowest + (values[j] - values[0]));
    }
    lowest += (norm / radius - 1) / rate;
    norm = step_for(m, values, gradient, lowest, p);
  }
  return lowest - values[0];
}
