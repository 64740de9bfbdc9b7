// MINPACK's lmder, with its own scaling and its recommended first radius.
#include <cminpack.h>
#include <stdlib.h>

#include "fit.h"

enum { WANT_RESIDUALS = 1, AUTOMATIC_SCALING = 1, RADIUS_FACTOR = 100 };

typedef struct Problem {
  const FitModel *model;
  FitRows rows;
} Problem;

static int evaluate(void *context, int m, int n, const double *b, double *residuals,
                    double *jacobian, int stride, int wanted) {
  (void)m, (void)n, (void)stride;
  const Problem *problem = context;
  problem->model->by_columns(problem->rows, b, wanted == WANT_RESIDUALS ? residuals : NULL,
                             wanted == WANT_RESIDUALS ? NULL : jacobian);
  return 0;
}

void fit_batch(const FitBatch *batch, double *params) {
  size_t m = batch->rows, n = batch->model->parameters;
  double *residuals = peer_allocate(m * (n + 2), sizeof *residuals);
  double *row_work = residuals + m, *jacobian = row_work + m;
  double scales[FIT_MAX_PARAMETERS], qtf[FIT_MAX_PARAMETERS], work[3][FIT_MAX_PARAMETERS];
  int pivots[FIT_MAX_PARAMETERS], evaluations = 0, jacobians = 0;
  for (size_t fit = 0; fit < batch->fits; fit++) {
    Problem problem = {batch->model, fit_rows(batch, fit)};
    lmder(evaluate, &problem, (int)m, (int)n, params + fit * n, residuals, jacobian, (int)m,
          batch->tolerance, batch->tolerance, 0, FIT_MAX_ITERATIONS, scales, AUTOMATIC_SCALING,
          RADIUS_FACTOR, 0, &evaluations, &jacobians, pivots, qtf, work[0], work[1], work[2],
          row_work);
  }
  free(residuals);
}
