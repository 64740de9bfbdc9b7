#include "solve/least_squares/balance.h"

#include <math.h>

#include "solve/evaluate.h"
#include "solve/least_squares/dense_model.h"
#include "solve/least_squares/row_map.h"
#include "solve/least_squares/sparse_model.h"
#include "solve/least_squares/verdict.h"

// Sizes within this factor of each other are in balance, unless their squares may underflow.
static const double BALANCED_SPREAD = 1e4, SMALLEST_SIZE = 1e-100;

static double term_size(const Site *site, size_t j, double derivative) {
  return fabs(derivative) * (site->x[j] != 0 ? fabs(site->x[j]) : 1);
}

static void add_sparse_terms(const Site *site, const SparseRows *jacobian, double *sizes) {
  for (size_t i = 0; i < jacobian->rows; i++)
    for (size_t k = jacobian->starts[i]; k < jacobian->starts[i + 1]; k++)
      sizes[i] += term_size(site, jacobian->columns[k], jacobian->values[k]);
}

static void add_dense_terms(const Site *site, double *sizes) {
  Residuals *residuals = site->residuals;
  residuals->move_to(residuals, site->x, NEED_JACOBIAN);
  for (size_t first = 0; first < residuals->m; first += residuals->block_rows) {
    size_t count = residuals_block_length(residuals, first);
    RowBlock block = residuals->block(residuals, 0, first, count);
    for (size_t j = 0; j < site->n; j++)
      for (size_t i = 0; i < count; i++)
        sizes[first + i] += term_size(site, j, block.columns[j][i]);
  }
}

// 1/(|Fᵢ| + Σ|Jᵢⱼxⱼ|) for each equation, or NULL if they are in balance.
static const double *balancing_weights(const Site *site) {
  Residuals *residuals = site->residuals;
  double *sizes = ARENA_ARRAY(site->arena, double, residuals->m);
  residuals_evaluate(residuals, site->x, sizes, NULL);
  for (size_t i = 0; i < residuals->m; i++) sizes[i] = fabs(sizes[i]);
  const SparseRows *sparse =
      site->model->twin ? NULL : residuals->sparse_jacobian(residuals, site->x);
  if (sparse)
    add_sparse_terms(site, sparse, sizes);
  else
    add_dense_terms(site, sizes);
  double least = INFINITY, greatest = 0;
  for (size_t i = 0; i < residuals->m; i++) {
    if (isnormal(sizes[i])) least = fmin(least, sizes[i]), greatest = fmax(greatest, sizes[i]);
    sizes[i] = isnormal(sizes[i]) ? 1 / sizes[i] : 1;
  }
  bool tiny_from_start = least < SMALLEST_SIZE && site->run->iterations == 0;
  return greatest > BALANCED_SPREAD * least || tiny_from_start ? sizes : NULL;
}

static void weigh(const void *context, size_t first, size_t count, const double *r, double *values,
                  double *slopes) {
  const double *weights = (const double *)context + first;
  for (size_t i = 0; i < count; i++) {
    values[i] = weights[i] * r[i];
    slopes[i] = weights[i];
  }
}

// Passes the iterates of the balanced search on to the run.
typedef struct Relay {
  Watcher base;
  Site *site;
} Relay;

static bool relay_iterate(Watcher *base, const Iterate *balanced) {
  Site *site = ((Relay *)base)->site;
  double previous_f = site->f;
  if (balanced->k == 0 || !site_jump(site, balanced->x)) return false;
  Iterate iterate = *balanced;
  iterate.k = site->run->iterations + 1;
  iterate.f = site->f;
  iterate.gradient = site->model->gradient;
  iterate.gradient_norm = site->gradient_norm;
  Progress progress = {sqrt(2 * site->f), site->first_norm, NAN, previous_f, false};
  return run_accept(site->run, &iterate, &progress, SIZE_MAX);
}

static void relay_poll(Watcher *base) {
  watcher_poll(((Relay *)base)->site->run->watcher);
}

void root_rebalance(Site *site, SiteSolver *solve, void *context) {
  Run *run = site->run, before = *run;
  if (run->status != STATUS_STALLED && run->status != STATUS_SINGULAR) return;
  const double *weights = balancing_weights(site);
  if (!weights) return;
  Residuals *residuals =
      row_map_residuals(site->arena, (RowMap){weigh, NULL, weights}, site->residuals);
  Relay relay = {{relay_iterate, relay_poll}, site};
  Run inner = {.arena = run->arena,
               .stopping = stopping_defaults(),
               .watcher = &relay.base,
               .parameter_name = run->parameter_name,
               .naming_context = run->naming_context};
  SquaresProblem problem = *site->problem;
  problem.run = &inner;
  problem.start = arena_copy(site->arena, site->x, site->n, sizeof(double));
  problem.model =
      (site->model->twin ? dense_linear_model : sparse_linear_model)(site->arena, residuals);
  Site balanced;
  site_init(&balanced, &problem);
  run->status = STATUS_RUNNING;
  bool solved = solve(context, &balanced) && inner.status == STATUS_CONVERGED;
  run->evaluations.f += inner.evaluations.f;
  run->evaluations.grad += inner.evaluations.grad;
  if (run->status != STATUS_RUNNING) {
    site_review(site);
    return;
  }
  Verdict verdict = solved ? verdict_under_tolerances(
                                 run, (Verdict){.status = inner.status, .message = inner.message})
                           : (Verdict){.status = before.status, .message = before.message};
  run_finish(run, verdict.status, verdict.message);
}
