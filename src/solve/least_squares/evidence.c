#include "solve/least_squares/evidence.h"

#include "solve/least_squares/dense_model.h"
#include "solve/least_squares/probe.h"

// A run that was cut short has not shown how large its parameters are, so it is not probed.
static const bool *find_flat(Site *site) {
  return site->run->status == STATUS_CONVERGED ? probe_lost_effects(site) : site->flat;
}

FitEvidence site_evidence(Site *site, Loss loss, Residuals *plain) {
  double *factor = arena_matrix(site->arena, site->n, site->n);
  FitEvidence evidence = {.m = plain->m,
                          .n = plain->n,
                          .factor = factor,
                          .flat = find_flat(site),
                          .rss = 2 * site->f,
                          .differenced = plain->jacobian_source == DERIVATIVES_DIFFERENCED};
  LinearModel *model = site->model;
  if (loss.kind != LOSS_LINEAR) {
    RobustSums sums = loss_sums(loss, plain, site->x);
    evidence.robust = arena_copy(site->arena, &sums, 1, sizeof sums);
    model = dense_linear_model(site->arena, plain);
    evidence.rss = 2 * model->linearize(model, site->x);
  }
  model->triangular_factor(model, factor);
  return evidence;
}
