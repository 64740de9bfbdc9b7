// liblbfgs on the extended Rosenbrock function. Usage: rosenbrock_lbfgs DATA ANSWER GTOL
#include <lbfgs.h>
#include <stdlib.h>
#include <string.h>

#include "peer.h"

static double evaluate(void *context, const double *x, double *gradient, int n, double step) {
  (void)context, (void)step;
  double f = 0;
#pragma omp simd reduction(+ : f)
  for (int i = 0; i < n; i += 2) {
    double valley = x[i + 1] - x[i] * x[i], miss = 1 - x[i];
    gradient[i] = -400 * x[i] * valley - 2 * miss;
    gradient[i + 1] = 200 * valley;
    f += 100 * valley * valley + miss * miss;
  }
  return f;
}

// The library's own test is relative to ‖x‖.
static int has_converged(void *gtol, const double *x, const double *gradient, double f,
                         double x_norm, double gradient_norm, double step, int n, int iteration,
                         int evaluations) {
  (void)x, (void)gradient, (void)f, (void)x_norm, (void)step, (void)n, (void)iteration,
      (void)evaluations;
  return gradient_norm <= *(const double *)gtol;
}

static void solve(const PeerInput *input, double *answer) {
  size_t n = input->arrays[0].rows;
  double gtol = strtod(input->arguments[0], NULL);
  double *x = lbfgs_malloc((int)n);
  if (!x) peer_fail("not enough memory", "lbfgs_malloc");
  memcpy(x, input->arrays[0].data, n * sizeof *x);
  lbfgs_parameter_t settings;
  lbfgs_parameter_init(&settings);
  settings.epsilon = 0;
  lbfgs((int)n, x, NULL, evaluate, has_converged, &gtol, &settings);
  memcpy(answer, x, n * sizeof *x);
  lbfgs_free(x);
}

int main(int argc, char **argv) {
  PeerInput input = peer_read(argc, argv, 1);
  peer_measure(&input, input.arrays[0].rows, solve);
}
