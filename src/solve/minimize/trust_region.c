// Trust-region Newton: minimise the model gᵀp + ½pᵀSp over ‖p‖ ≤ radius. With ρ the ratio of the
// actual to the predicted decrease, move if ρ > 0, shrink the radius if ρ < ¼, and grow it if ρ >
// ¾.
//
// J. J. Moré and D. C. Sorensen, "Computing a trust region step", SIAM Journal on Scientific and
// Statistical Computing 4 (1983), 553-572.
//
// Departures: p is found in the basis of eigenvectors, not by repeated Cholesky factorisations; for
// a sparse Hessian, within a subspace. Where there is no factor, it comes from Steihaug's truncated
// conjugate gradients. Unless a radius is given, g and S are scaled by the Hessian's diagonal. If
// the active bounds of a large problem do not settle, the step of bounded_step.c is tried, whatever
// its length.
#include <float.h>
#include <math.h>
#include <string.h>

#include "linalg/dense.h"
#include "linalg/vector.h"
#include "solve/ball_step.h"
#include "solve/descent/scaled_hessian.h"
#include "solve/line_search/line.h"
#include "solve/minimize/bounded_step.h"
#include "solve/minimize/directions.h"
#include "solve/minimize/subspace.h"

// A parameter's scale follows its curvature upwards at once, and downwards at this rate.
static const double SCALE_DECAY = 0.5;
enum { MAX_REJECTIONS = 600 };

typedef struct TrustRegion {
  Direction direction;
  ScaledHessian *hessian;
  BoundedStep bounded;
  // The radius, and the last μ in (S + μI)·p = -g.
  double radius, shift;
  bool is_ball;
  // Each parameter's scale in the previous iteration.
  double *scales;
  // The eigenvalues, the gradient and the step in their basis, and Newton's step if there is one.
  double *values, *gradient, *step, *newton;
  // The eigenvectors and their number, which is 0 until they are needed. Those of a sparse Hessian
  // are in `subspace`.
  double *vectors, *subspace;
  size_t count;
  bool has_newton, on_boundary;
} TrustRegion;

static void shape_region(TrustRegion *region) {
  ScaledHessian *hessian = region->hessian;
  for (size_t i = 0; i < hessian->m; i++) {
    double *scale = &region->scales[hessian->free[i]];
    *scale = region->is_ball ? 1 : fmax(hessian->scale[i], SCALE_DECAY * *scale);
    region->step[i] = *scale;
  }
  hessian_rescale(hessian, region->step);
}

static void decompose(TrustRegion *region, Descent *descent) {
  ScaledHessian *hessian = region->hessian;
  size_t m = hessian->m;
  double *values = region->values;
  if (hessian->large) {
    if (!region->subspace)
      region->subspace = arena_matrix(descent->arena, descent->n, SUBSPACE_SIZE);
    if (!(region->shift > 0)) region->shift = vector_norm(m, hessian->gradient) / region->radius;
    region->count =
        subspace_eigen(hessian, descent, region->shift, values, region->vectors = region->subspace);
  } else {
    region->count = m;
    dense_eigen(descent->scratch, m, region->vectors = hessian_copy(hessian), values, true);
  }
  if (region->count == 0) return;
  double resolution = DBL_EPSILON * fmax(fabs(values[0]), fabs(values[region->count - 1]));
  for (size_t j = 0; j < region->count; j++) {
    region->gradient[j] = vector_dot(m, region->vectors + j * m, hessian->gradient);
    if (fabs(values[j]) < resolution) values[j] = resolution;
  }
}

// Leaves the step in `hessian->step`, and returns its norm.
static double solve_subproblem(TrustRegion *region, Descent *descent) {
  ScaledHessian *hessian = region->hessian;
  size_t m = hessian->m;
  double *p = hessian->step;
  if (region->has_newton && vector_norm(m, region->newton) <= region->radius) {
    memcpy(p, region->newton, m * sizeof(double));
  } else if (hessian_is_iterative(hessian)) {
    vector_scale(m, -1, hessian->gradient, p);
    hessian_solve(hessian, p, region->radius);
  } else {
    if (region->count == 0) decompose(region, descent);
    if (region->count > 0)
      region->shift =
          ball_step(region->count, region->values, region->gradient, region->radius, region->step);
    memset(p, 0, m * sizeof(double));
    for (size_t j = 0; j < region->count; j++)
      vector_add_scaled(m, p, region->step[j], region->vectors + j * m, p);
  }
  double norm = vector_norm(m, p);
  region->on_boundary = norm > 0.97 * region->radius;
  return norm;
}

// The model's change at the trial point, which the bounds may have cut short.
static double model_change(const TrustRegion *region, const Descent *descent) {
  ScaledHessian *hessian = region->hessian;
  size_t m = hessian->m;
  double *p = hessian->step;
  for (size_t i = 0; descent->active && i < m; i++) {
    size_t at = hessian->free[i];
    p[i] = (descent->line->x[at] - descent->iterate.x[at]) * hessian->scale[i];
  }
  hessian_product(hessian, p, region->step);
  return vector_dot(m, hessian->gradient, p) + 0.5 * vector_dot(m, p, region->step);
}

static void prepare(TrustRegion *region, Descent *descent, double *d) {
  ScaledHessian *hessian = region->hessian;
  shape_region(region);
  region->count = 0;
  region->has_newton =
      hessian_cholesky(hessian, descent->scratch, 0) && !hessian_is_iterative(hessian);
  if (region->has_newton) {
    hessian_newton_step(hessian, descent->n, d);
    memcpy(region->newton, hessian->step, hessian->m * sizeof(double));
  }
  if (!(region->radius > 0))
    region->radius = fmin(
        DBL_MAX, vector_norm(hessian->m, region->has_newton ? region->newton : hessian->gradient));
}

static const char *choose(Direction *self, Descent *descent, double *d) {
  TrustRegion *region = (TrustRegion *)self;
  ScaledHessian *hessian = region->hessian;
  if (!hessian_evaluate(hessian, descent)) return INFINITE_HESSIAN;
  if (bounded_step(&region->bounded, hessian, descent, d) &&
      line_try_full_step(descent->line, d).change < 0 && line_accept(descent->line, 1))
    return NULL;
  prepare(region, descent, d);
  for (int tries = 0; tries < MAX_REJECTIONS && !run_out_of_budget(descent->setup.run); tries++) {
    double length = solve_subproblem(region, descent);
    hessian_unscale_step(hessian, descent->n, hessian->step, d);
    Trial trial = line_try_full_step(descent->line, d);
    if (!trial.moved) break;
    double ratio = trial.change < 0 ? trial.change / model_change(region, descent) : 0;
    if (!(ratio >= 0.25))
      region->radius = 0.25 * fmin(length, region->radius);
    else if (ratio > 0.75)
      region->radius = fmin(DBL_MAX, fmax(region->radius, 2 * length));
    if (ratio > 1e-4 && line_accept(descent->line, 1)) return NULL;
    region->radius = fmin(region->radius, 0.25 * length);
  }
  // The region has shrunk to nothing; should the run go on elsewhere, it starts afresh.
  region->radius = 0;
  memset(d, 0, descent->n * sizeof(double));
  line_begin(descent->line, d);
  return NULL;
}

// A step that the radius cut short is not ∇²f⁻¹∇f.
static void measure(Direction *self, Descent *descent, Progress *progress) {
  const TrustRegion *region = (TrustRegion *)self;
  if (descent->iterate.gradient_norm > 0 && (region->on_boundary || region->radius == 0))
    progress->scaled_gradient_norm = NAN;
}

Direction *direction_trust_region(Arena *arena, size_t n, double radius) {
  TrustRegion *region = ARENA_ARRAY(arena, TrustRegion, 1);
  *region = (TrustRegion){.direction = {.choose = choose,
                                        .measure = measure,
                                        .uses_hessian = true,
                                        .default_max_iter = MAX_ITER_NEWTON},
                          .hessian = hessian_new(arena, n),
                          .radius = radius,
                          .is_ball = !isnan(radius),
                          .scales = ARENA_ZEROED(arena, double, n),
                          .values = ARENA_ARRAY(arena, double, n),
                          .gradient = ARENA_ARRAY(arena, double, n),
                          .step = ARENA_ARRAY(arena, double, n),
                          .newton = ARENA_ARRAY(arena, double, n)};
  return &region->direction;
}
