#include "solve/least_squares/site.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "base/sizes.h"
#include "linalg/vector.h"
#include "solve/evaluate.h"
#include "solve/least_squares/reduction.h"

// A solution is known to about this share of each parameter when the search ends.
static const double SETTLED_STEP = 1e-11;

enum {
  IDLE_LIMIT = 3,
  // The most parameters for which second derivatives are worth their cost.
  AUTOMATIC_CURVATURE_LIMIT = 300,
  DIFFERENCED_CURVATURE_LIMIT = 40
};

void site_init(Site *site, const SquaresProblem *problem) {
  Arena *arena = problem->run->arena;
  size_t n = problem->model->residuals->n;
  double *vectors = arena_matrix(arena, 4, n);
  problem->model->watcher = problem->run->watcher;
  *site = (Site){.problem = problem,
                 .run = problem->run,
                 .arena = arena,
                 .residuals = problem->model->residuals,
                 .n = n,
                 .model = problem->model,
                 .x = vectors,
                 .full_step = vectors + n,
                 .peak_sizes = vectors + 2 * n,
                 .peak_norms = vectors + 3 * n,
                 .held_storage = problem->bounds.lower ? ARENA_ARRAY(arena, bool, n) : NULL};
}

bool site_restart(Site *site, const double *x) {
  for (size_t j = 0; j < site->n; j++) {
    site->x[j] = x[j];
    site->peak_sizes[j] = site->peak_norms[j] = 0;
  }
  site->least_deficiency = site->n;
  site->idle_steps = 0;
  site->least_decrement = site->idle_f = INFINITY;
  site->f = site_linearize(site, site->model, site->x);
  site->first_norm = sqrt(2 * site->f);
  return isfinite(site->f);
}

void site_refuse_start(Site *site) {
  size_t m = site->residuals->m;
  double *values = ARENA_ARRAY(site->arena, double, m);
  residuals_evaluate(site->residuals, site->x, values, NULL);
  for (size_t i = 0; i < m; i++)
    if (!isfinite(values[i]))
      arena_fail(site->arena, "the function is not finite at the start: %s %zu is %s",
                 site->problem->is_root ? "equation" : "residual", i + 1,
                 isnan(values[i]) ? "NaN" : "infinite");
  if (!isfinite(site_value(site, site->x)))
    arena_fail(site->arena, "the sum of squares is not finite at the start: it overflows, so "
                            "rescale the problem or choose another start");
  size_t j = 0;
  while (j + 1 < site->n && isfinite(site->model->column_norms[j])) j++;
  arena_fail(site->arena, "the derivative with respect to %s is not finite at the start",
             run_parameter_name(site->run, j));
}

double site_value(Site *site, const double *x) {
  site->run->evaluations.f++;
  return residuals_value(site->residuals, x);
}

// F may be finite on a bound where its slope is not, as √x is at 0. The slope just inside stands
// in.
static double linearize_inside_bounds(Site *site, LinearModel *model, const double *x) {
  Bounds bounds = site->problem->bounds;
  double *inside = NULL;
  for (size_t j = 0; bounds.lower && j < site->n; j++) {
    double side = (x[j] == bounds.lower[j]) - (x[j] == bounds.upper[j]);
    if (side == 0 || isfinite(model->column_norms[j])) continue;
    if (!inside) inside = arena_copy(site->arena, x, site->n, sizeof *x);
    double size = x[j] != 0 ? fabs(x[j]) : DBL_EPSILON * site_typical_size(site, j);
    inside[j] = bounds_clip(bounds, j, x[j] + side * DBL_EPSILON * size);
  }
  double f = inside ? site_value(site, x) : NAN;
  return isfinite(f) && isfinite(model->linearize(model, inside)) ? f : NAN;
}

double site_linearize(Site *site, LinearModel *model, const double *x) {
  site->run->evaluations.f++;
  site->run->evaluations.grad++;
  double f = model->linearize(model, x);
  return isfinite(f) ? f : linearize_inside_bounds(site, model, x);
}

const double *site_curvature(Site *site, const double *x) {
  if (!site->curvature) {
    site->weights = ARENA_ARRAY(site->arena, double, site->residuals->m);
    site->curvature = arena_matrix(site->arena, site->n, site->n);
  }
  residuals_evaluate(site->residuals, x, site->weights, NULL);
  site->residuals->curvature(site->residuals, x, site->weights, site->curvature);
  return site->curvature;
}

void site_hessian(Site *site, const double *curvature, double *hessian) {
  size_t n = site->n;
  if (!site->factor) site->factor = arena_matrix(site->arena, n, n);
  double *factor = site->factor;
  site->model->triangular_factor(site->model, factor);
  for (size_t j = 0; j < n; j++)
    for (size_t i = 0; i < n; i++)
      hessian[j * n + i] =
          curvature[j * n + i] + vector_dot(smaller(i, j) + 1, factor + i * n, factor + j * n);
}

bool site_affords_curvature(const Site *site) {
  bool automatic = site->residuals->jacobian_source == DERIVATIVES_AUTOMATIC;
  return site->model->add_curvature && site->residuals->curvature &&
         site->n <= (automatic ? AUTOMATIC_CURVATURE_LIMIT : DIFFERENCED_CURVATURE_LIMIT);
}

// Holds each parameter that `sign`·direction would carry across its bound. Returns whether any.
static bool hold_blocked(Site *site, const double *direction, double sign) {
  Bounds bounds = site->problem->bounds;
  size_t free_before = site->free_count;
  for (size_t j = 0; site->held_storage && j < site->n; j++) {
    if (site->held_storage[j] || !leaves_bounds(bounds, j, site->x[j], sign * direction[j]))
      continue;
    site->held_storage[j] = true;
    site->held = site->held_storage;
    site->free_count--;
  }
  return site->free_count < free_before;
}

static void measure(Site *site) {
  const LinearModel *model = site->model;
  double gradient_squared = 0, magnitude_squared = 0;
  for (size_t j = 0; j < site->n; j++) {
    double size = fabs(site->x[j]), norm = model->column_norms[j];
    site->peak_sizes[j] = size > site->peak_sizes[j] ? size : site->peak_sizes[j];
    site->peak_norms[j] = norm > site->peak_norms[j] ? norm : site->peak_norms[j];
    magnitude_squared += (size * norm) * (size * norm);
    if (!site_holds(site, j)) gradient_squared += model->gradient[j] * model->gradient[j];
  }
  site->gradient_norm = sqrt(gradient_squared);
  site->magnitude = sqrt(magnitude_squared);
}

void site_survey(Site *site) {
  LinearModel *model = site->model;
  site->held = NULL;
  site->free_count = site->n;
  if (site->held_storage) memset(site->held_storage, 0, site->n * sizeof(bool));
  hold_blocked(site, model->gradient, -1);
  measure(site);
  do {
    site->rank = model->factor(model, 0, NULL, site->held);
    model->step(model, site->full_step);
  } while (hold_blocked(site, site->full_step, 1));
  site->decrement = model->squared_change(model, site->full_step) / 2;
  size_t deficiency = site->free_count - site->rank;
  if (deficiency < site->least_deficiency) site->least_deficiency = deficiency;
}

bool site_jump(Site *site, const double *x) {
  double f = site_linearize(site, site->model, x);
  if (isfinite(f)) {
    memcpy(site->x, x, site->n * sizeof *x);
    site->f = f;
    site->idle_steps = 0;
  } else {
    site_linearize(site, site->model, site->x);
  }
  site_survey(site);
  return isfinite(f);
}

double site_noise(const Site *site) {
  return 16 * DBL_EPSILON * (site->f + sqrt(site->f) * site->magnitude);
}

bool site_is_near_zero(const Site *site) {
  return sqrt(site->f) <= 1e-6 * (site->first_norm + site->magnitude);
}

static bool step_is_settled(const Site *site) {
  for (size_t j = 0; j < site->n; j++)
    if (!(fabs(site->full_step[j]) <= SETTLED_STEP * fabs(site->x[j]))) return false;
  return true;
}

// A short step is not enough: while it removes a visible share of f, as near a root, it is taken.
bool site_is_settled(const Site *site) {
  if (site->f < DBL_MIN) return true;
  double rounding = DBL_EPSILON / 4 * site->magnitude;
  return site->decrement <= DBL_EPSILON * site->f + rounding * rounding && step_is_settled(site);
}

bool site_is_idle(Site *site, double predicted) {
  double noise = site_noise(site);
  bool lower = site->f < site->idle_f - noise || site->f < site->idle_f / 2;
  if (lower || site->decrement < 0.9 * site->least_decrement) {
    site->idle_steps = 0;
    site->least_decrement = site->decrement;
    if (site->f >= DBL_MIN) site->idle_f = site->f;
    return false;
  }
  if (!(predicted <= noise)) return false;
  return ++site->idle_steps >= IDLE_LIMIT || step_is_settled(site);
}
