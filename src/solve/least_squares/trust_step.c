#include "solve/least_squares/trust_step.h"

#include <math.h>
#include <string.h>

#include "linalg/vector.h"

// A step may miss the radius by this share.
static const double RADIUS_SLACK = 0.1;

enum { MAX_DAMPING_TRIALS = 40, MAX_PATH_HALVINGS = 8 };

void trust_step_init(TrustStep *trust, Arena *arena, size_t n) {
  double *vectors = arena_matrix(arena, 5, n);
  *trust = (TrustStep){.scale = vectors,
                       .point = vectors + n,
                       .step = vectors + 2 * n,
                       .workspace = vectors + 3 * n};
}

double trust_step_length(const TrustStep *trust, size_t n, const double *v) {
  double sum = 0;
  for (size_t j = 0; j < n; j++) sum += (trust->scale[j] * v[j]) * (trust->scale[j] * v[j]);
  return sqrt(sum);
}

// Newton's step for λ on 1/‖D·d(λ)‖ = 1/radius, which is nearly linear in λ (Hebden, Moré).
static double damping_correction(TrustStep *trust, const Site *site) {
  size_t n = site->n;
  double *pull = trust->workspace, *response = pull + n;
  for (size_t j = 0; j < n; j++)
    pull[j] = trust->scale[j] * (trust->scale[j] * trust->step[j] / trust->length);
  site->model->solve(site->model, pull, response);
  return (trust->length / trust->radius - 1) / vector_dot(n, pull, response);
}

// ‖D·d‖ ≤ √(f/2λ), since λ‖D·d‖² is at most a quarter of ‖F‖².
static void fit_to_radius(TrustStep *trust, const Site *site) {
  LinearModel *model = site->model;
  double lower = 0, upper = site->decrement / (2 * trust->radius * trust->radius);
  double damping = trust->damping;
  for (int trial = 0; trial < MAX_DAMPING_TRIALS; trial++) {
    if (!(damping > lower && damping < upper))
      damping = fmax(sqrt(lower) * sqrt(upper), 1e-3 * upper);
    model->factor(model, damping, trust->scale, site->held);
    model->step(model, trust->step);
    trust->damping = damping;
    trust->length = trust_step_length(trust, site->n, trust->step);
    if (fabs(trust->length - trust->radius) <= RADIUS_SLACK * trust->radius) return;
    if (trust->length < trust->radius)
      upper = damping;
    else
      lower = damping;
    double predicted = model->squared_change(model, trust->step) / 2;
    // Where J is singular, the damped steps need not approach the full one.
    if (trust->length < trust->radius && predicted >= 0.999 * site->decrement) return;
    if (lower >= 0.99 * upper) return;
    damping += damping_correction(trust, site);
  }
}

// Sets the point to x + t·direction within the bounds, and returns the decrease expected there.
static double follow_projected(TrustStep *trust, const Site *site, const double *direction,
                               double t) {
  for (size_t j = 0; j < site->n; j++) {
    trust->point[j] = bounds_clip(site->problem->bounds, j, site->x[j] + t * direction[j]);
    trust->step[j] = trust->point[j] - site->x[j];
  }
  return -vector_dot(site->n, site->model->gradient, trust->step) -
         site->model->squared_change(site->model, trust->step) / 2;
}

// The least t > 0 at which x + t·direction passes a bound, or 1.
static double first_breakpoint(const Site *site, const double *direction) {
  double least = 1;
  for (size_t j = 0; j < site->n; j++) {
    double target = site->x[j] + direction[j];
    double reached = bounds_clip(site->problem->bounds, j, target);
    if (reached != target && reached != site->x[j])
      least = fmin(least, (reached - site->x[j]) / direction[j] * (1 + 1e-12));
  }
  return least;
}

// Takes the best of a few points on the projected path, the first bound that it meets among them.
static void clip_to_bounds(TrustStep *trust, const Site *site) {
  double *direction = memcpy(trust->workspace, trust->step, site->n * sizeof(double));
  double breakpoint = first_breakpoint(site, direction);
  double best_t = breakpoint, best = follow_projected(trust, site, direction, breakpoint);
  for (int halving = 0; halving < MAX_PATH_HALVINGS && ldexp(1, -halving) > breakpoint; halving++) {
    double decrease = follow_projected(trust, site, direction, ldexp(1, -halving));
    if (decrease > best) best = decrease, best_t = ldexp(1, -halving);
  }
  trust->predicted = follow_projected(trust, site, direction, best_t);
}

void trust_step_find(TrustStep *trust, const Site *site) {
  size_t n = site->n;
  trust->length = trust_step_length(trust, n, site->full_step);
  if (trust->length <= (1 + RADIUS_SLACK) * trust->radius) {
    for (size_t j = 0; j < n; j++) trust->step[j] = site->full_step[j];
    trust->damping = 0;
    trust->predicted = site->decrement;
  } else {
    fit_to_radius(trust, site);
    trust->predicted = site->model->squared_change(site->model, trust->step) / 2 +
                       trust->damping * trust->length * trust->length;
  }
  bool clipped = false;
  for (size_t j = 0; j < n; j++) {
    double target = site->x[j] + trust->step[j];
    trust->point[j] = target;
    clipped |= bounds_clip(site->problem->bounds, j, target) != target;
  }
  if (clipped) clip_to_bounds(trust, site);
}
