// GSL's Levenberg-Marquardt, on OpenBLAS rather than GSL's own CBLAS.
#include <gsl/gsl_errno.h>
#include <gsl/gsl_multifit_nlinear.h>

#include "fit.h"

typedef struct Problem {
  const FitModel *model;
  FitRows rows;
} Problem;

static int residuals(const gsl_vector *b, void *context, gsl_vector *out) {
  const Problem *problem = context;
  problem->model->by_rows(problem->rows, b->data, out->data, NULL);
  return GSL_SUCCESS;
}

static int jacobian(const gsl_vector *b, void *context, gsl_matrix *out) {
  const Problem *problem = context;
  problem->model->by_rows(problem->rows, b->data, NULL, out->data);
  return GSL_SUCCESS;
}

void fit_batch(const FitBatch *batch, double *params) {
  size_t n = batch->model->parameters;
  gsl_set_error_handler_off();
  gsl_multifit_nlinear_parameters settings = gsl_multifit_nlinear_default_parameters();
  if (batch->cholesky) settings.solver = gsl_multifit_nlinear_solver_cholesky;
  gsl_multifit_nlinear_workspace *workspace =
      gsl_multifit_nlinear_alloc(gsl_multifit_nlinear_trust, &settings, batch->rows, n);
  if (!workspace) peer_fail("not enough memory", "gsl_multifit_nlinear_alloc");
  for (size_t fit = 0; fit < batch->fits; fit++) {
    Problem problem = {batch->model, fit_rows(batch, fit)};
    gsl_multifit_nlinear_fdf functions = {
        .f = residuals, .df = jacobian, .n = batch->rows, .p = n, .params = &problem};
    gsl_vector_view b = gsl_vector_view_array(params + fit * n, n);
    int reason = 0;
    gsl_multifit_nlinear_init(&b.vector, &functions, workspace);
    gsl_multifit_nlinear_driver(FIT_MAX_ITERATIONS, batch->tolerance, batch->tolerance,
                                batch->tolerance, NULL, NULL, &reason, workspace);
    gsl_vector_memcpy(&b.vector, gsl_multifit_nlinear_position(workspace));
  }
  gsl_multifit_nlinear_free(workspace);
}
