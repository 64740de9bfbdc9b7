// The check needs derivatives at one point. They are the objective's own where f is exact, and
// otherwise differences over steps long enough to stand out from the noise. Its profiles are
// minimised by the model-based search.
#include "solve/derivative_free/verdict.h"

#include "linalg/cholesky.h"
#include "linalg/dense.h"
#include "linalg/vector.h"
#include "solve/derivative_free/methods.h"
#include "solve/derivative_free/noise_level.h"
#include "solve/derivative_free/staircase.h"
#include "solve/differences/differences.h"
#include "solve/optimality/probe.h"

// The most parameters for which the check gets a Hessian of an exact f.
enum { MAX_HESSIAN = 60 };
// Rounded values may change only this far away, as a share of the parameters' sizes.
static const double FARTHEST_SAMPLING = 1;
// Two values of a noisy f seldom differ by chance by more than this many times its noise.
static const double CHANCE = 4;
// A rise of more than this many visible changes says little about the shape of f near x.
static const double NEAR_RISE = 1024;

// f as the check sees it.
typedef struct Examined {
  Objective base;
  BlackBox *box;
  // NULL without noise.
  Differences *differences;
  // The Hessian at x, and whether the check has begun.
  double *hessian;
  bool probing;
} Examined;

// f with one parameter or more held.
typedef struct Slice {
  Objective base;
  Objective *whole;
  const size_t *free;
  double *point;
} Slice;

static Candidate candidate_at(const BlackBox *box, Objective *objective, const double *gradient) {
  return (Candidate){.run = box->run,
                     .scratch = box->scratch,
                     .objective = objective,
                     .bounds = box->bounds,
                     .x = box->x,
                     .gradient = gradient,
                     .f = box->f,
                     .first_f = box->first_f,
                     .noise = box->noise,
                     .start = box->start,
                     .reach = box->reach};
}

double black_box_noise(const BlackBox *box, int draws) {
  Candidate candidate =
      candidate_at(box, box->objective, ARENA_ZEROED(box->scratch, double, box->n));
  NoiseLevel noise = noise_level(&candidate, FARTHEST_SAMPLING, draws);
  if (isnan(noise.measured)) return box->noise;
  return noise.measured > noise.of_rounding ? noise.measured : 0;
}

// Each probe shows how far x can move unnoticed: to where a parabola through it rises by chance.
static void widen_uncertainty(BlackBox *box, const double *x, double f) {
  double rise = f - box->f, level = 2 * CHANCE * box->noise;
  if (!(rise <= NEAR_RISE * MARGIN * box->noise)) return;
  for (size_t i = 0; i < box->n; i++)
    box->uncertainty[i] =
        fmax(box->uncertainty[i], fabs(x[i] - box->x[i]) * sqrt(level / fmax(rise, level)));
}

static double examined_value(Objective *base, const double *x) {
  Examined *self = (Examined *)base;
  double f = self->box->objective->value(self->box->objective, x);
  if (self->probing && self->differences) widen_uncertainty(self->box, x, f);
  return f;
}

static void sample_value(void *context, const double *x, double *f) {
  Examined *self = context;
  self->box->run->evaluations.f++;
  *f = examined_value(&self->base, x);
}

static double examined_gradient(Objective *base, const double *x, double *gradient) {
  Examined *self = (Examined *)base;
  Objective *objective = self->box->objective;
  double f =
      self->differences ? examined_value(base, x) : objective->gradient(objective, x, gradient);
  if (self->differences)
    differences_jacobian(self->differences, x, &f, gradient);
  else
    base->gradient_source = objective->gradient_source;
  return f;
}

static void examined_hessian(Objective *base, const double *x, double *hessian) {
  (void)x;
  vector_copy(base->n * base->n, ((Examined *)base)->hessian, hessian);
}

static const bool *examined_parameters(Objective *base, const double *x) {
  Objective *objective = ((Examined *)base)->box->objective;
  return objective->used_parameters(objective, x);
}

static double slice_value(Objective *base, const double *x) {
  Slice *self = (Slice *)base;
  for (size_t j = 0; j < base->n; j++) self->point[self->free[j]] = x[j];
  return self->whole->value(self->whole, self->point);
}

static double minimize_in_box(void *context, Bounds bounds, double *x, double enough) {
  Examined *examined = context;
  const BlackBox *outer = examined->box;
  Arena *scratch = outer->scratch;
  ArenaMark mark = arena_mark(scratch);
  size_t n = outer->n, m = 0, *free = ARENA_ARRAY(scratch, size_t, n);
  double *start = arena_matrix(scratch, 4, n), *lower = start + n, *upper = lower + n;
  double *steps = upper + n, distance = 0;
  for (size_t i = 0; i < n; i++) {
    double size = fmax(typical_reach(outer->start[i], outer->reach[i]), outer->steps[i]);
    distance = fmax(distance, fabs(x[i] - outer->x[i]) / size);
    if (bounds.lower[i] == bounds.upper[i]) continue;
    start[m] = x[i], lower[m] = bounds.lower[i], upper[m] = bounds.upper[i], steps[m] = size;
    free[m++] = i;
  }
  Slice slice = {{.n = m, .value = slice_value}, &examined->base, free, x};
  Run run;
  run_nest(&run, outer->run, scratch, (double)(PROFILE_ITERATIONS * n));
  run.evaluations.f++;
  BlackBox *box = black_box_new(&run, &slice.base, (Bounds){lower, upper}, start,
                                examined_value(&examined->base, x));
  box->steps = steps, box->noise = outer->noise;
  box->enough = fmax(enough, CHANCE * outer->noise), box->reference = outer->f;
  // The search resolves a share of its first steps, so those are as short as the profile's own.
  vector_scale(m, fmin(distance, 1) / STRIDE, steps, steps);
  if (m > 0) model_based_search(box, 1);
  for (size_t j = 0; j < m; j++) x[free[j]] = box->x[j];
  double f = box->f;
  run_unnest(&run);
  arena_release(scratch, mark);
  return f;
}

static void differentiate(Examined *self, double *gradient) {
  Evaluations *counts = &self->box->run->evaluations;
  counts->f++, counts->grad++;
  examined_gradient(&self->base, self->box->x, gradient);
}

// The step to the bound that parameter i's slope leads to, if f can hardly tell; otherwise NaN.
static double step_to_bound(const BlackBox *box, size_t i, double slope, double curvature) {
  if (!box->bounds.lower || slope == 0) return NAN;
  double step = (slope > 0 ? box->bounds.lower : box->bounds.upper)[i] - box->x[i];
  double change = fabs(slope * step) + fabs(step * curvature * step);
  return step == 0 || change <= MARGIN * box->noise ? step : NAN;
}

// Sets x to where Newton's step leads, in the parameters that no bound holds. Returns whether there
// is such a step.
static bool newton_point(const BlackBox *box, const double *gradient, const double *hessian,
                         double *x) {
  size_t n = box->n;
  double *factor = arena_copy(box->scratch, hessian, n * n, sizeof *hessian);
  for (size_t i = 0; i < n; i++) {
    double step = step_to_bound(box, i, gradient[i], hessian[i + i * n]);
    // Past the bound, so that the projection lands on it exactly.
    x[i] = isnan(step) ? -gradient[i] : 2 * step;
    for (size_t j = 0; !isnan(step) && j < n; j++) factor[i + j * n] = factor[j + i * n] = i == j;
  }
  if (!vector_is_finite(n * n, factor) || !dense_cholesky(box->scratch, n, factor)) return false;
  cholesky_solve(n, factor, x);
  bool moves = false;
  for (size_t i = 0; i < n; i++) {
    if (!(fabs(x[i]) <= typical_reach(box->start[i], box->reach[i]))) return false;
    x[i] = bounds_clip(box->bounds, i, box->x[i] + x[i]);
    moves |= x[i] != box->x[i];
  }
  return moves;
}

// Values place a minimum only to the square root of their error, and slopes place it better. The
// lowest of many random values is also too low, so f is drawn again. Returns how far f fell.
static double finish(Examined *self, double *gradient) {
  BlackBox *box = self->box;
  double *x = ARENA_ARRAY(box->scratch, double, box->n);
  double before = box->noise > 0 ? black_box_value(box, box->x) : box->f;
  if (!isfinite(before)) return 0;
  bool is_random = before != box->f;
  double slack = is_random ? CHANCE * box->noise : rounding_level(box->f);
  double f = newton_point(box, gradient, self->hessian, x) ? black_box_value(box, x) : INFINITY;
  size_t k = box->iterate.k;
  if (f <= before + slack)
    black_box_accept(box, x, f, NULL);
  else if (is_random)
    black_box_accept(box, box->x, before, NULL);
  if (box->noise > 0 && !is_random) descend_staircase(box, self->hessian);
  if (box->iterate.k > k && black_box_is_running(box)) differentiate(self, gradient);
  return before - box->f;
}

// Under noise the differences lengthen their steps for as long as f looks smooth, so they get
// limits.
static Bounds neighbourhood(const BlackBox *box) {
  double *lower = arena_matrix(box->scratch, box->n, 2), *upper = lower + box->n;
  for (size_t i = 0; i < box->n; i++) {
    double width = RANGE * typical_reach(box->start[i], box->reach[i]);
    lower[i] = bounds_clip(box->bounds, i, box->x[i] - width);
    upper[i] = bounds_clip(box->bounds, i, box->x[i] + width);
  }
  return (Bounds){lower, upper};
}

Diagnosis black_box_diagnose(BlackBox *box, double *gradient) {
  size_t n = box->n;
  box->noise = black_box_noise(box, NOISE_DRAWS);
  if (run_out_of_budget(box->run)) return (Diagnosis){.finding = FINDING_NONE};
  Examined self = {.base = {.n = n,
                            .value = examined_value,
                            .gradient = examined_gradient,
                            .hessian = examined_hessian,
                            .gradient_source = DERIVATIVES_DIFFERENCED,
                            .hessian_source = DERIVATIVES_DIFFERENCED,
                            .used_parameters = examined_parameters},
                   .box = box};
  // The differences know noise as the rounding error of large terms.
  double terms = CHANCE * box->noise / DBL_EPSILON;
  if (box->noise > 0) {
    self.differences = differences_new(
        box->scratch, (Sampled){1, n, neighbourhood(box), sample_value, &self, box->run});
    differences_expect_cancellation(self.differences, &terms);
    box->uncertainty = ARENA_ZEROED(box->run->arena, double, n);
  }
  differentiate(&self, gradient);
  if (n <= MAX_HESSIAN || self.differences) self.hessian = arena_matrix(box->scratch, n, n);
  if (self.differences) {
    differences_hessian(self.differences, box->x, box->f, self.hessian);
  } else if (self.hessian) {
    box->objective->hessian(box->objective, box->x, self.hessian);
    self.base.hessian_source = box->objective->hessian_source;
  }
  double fall = self.hessian && !box->meets_tolerance ? finish(&self, gradient) : 0;
  if (!black_box_is_running(box)) return (Diagnosis){.finding = FINDING_NONE};
  // After a real step the Hessian is out of date, and the search has more to do.
  if (fall > MARGIN * fmax(box->noise,
                           rounding_level(fmax(fabs(box->f), DBL_EPSILON * fabs(box->first_f)))))
    return (Diagnosis){
        .finding = FINDING_LOWER, .involved = ARENA_ZEROED(box->scratch, bool, n), .lower = box->x};
  Candidate candidate = candidate_at(box, &self.base, gradient);
  candidate.affords_hessian = self.hessian;
  candidate.minimize = minimize_in_box, candidate.context = &self;
  self.probing = true;
  return optimality_check(&candidate, box->meets_tolerance && !self.differences ? OCCASION_TOLERANCE
                                                                                : OCCASION_STUCK);
}
