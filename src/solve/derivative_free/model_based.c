// A trust-region method on quadratic models that interpolate f. It has a radius Δ, and a resolution
// ρ ≤ Δ that only falls, so that the points stay far apart for as long as possible. One iteration:
//
//   1. Minimise the model within Δ. Unless the step is shorter than ρ/2, evaluate f there, put the
//      point into the set, and change Δ by the ratio of the actual to the predicted decrease.
//   2. If the step was short or poor and a point is far away, the model may be to blame. Replace
//      that point by a near one at which its Lagrange function is large.
//   3. If the step was short or failed, all points are near and Δ = ρ, then lower ρ.
//
// M. J. D. Powell, "The BOBYQA algorithm for bound constrained optimization without derivatives",
// report DAMTP 2009/NA06, University of Cambridge (2009).
//
// Departures, to save evaluations: the set grows from 2n + 1 points until it determines the
// quadratic; the region is an ellipsoid that takes on the shape of the model's contours; and ρ
// falls by a factor of 4, not 10.
#include "linalg/vector.h"
#include "solve/derivative_free/interpolation.h"
#include "solve/derivative_free/methods.h"
#include "solve/optimality/probe.h"

// The first steps are this share of the parameters' sizes.
static const double FIRST_SHARE = 0.5;
// Ratios of the actual to the predicted decrease.
static const double POOR = 0.1, GOOD = 0.7;
// The factor by which ρ falls, and Δ after a short step.
static const double REFINEMENT = 0.25;
// A point is far beyond both of these multiples of Δ and of ρ.
static const double FAR_RADII = 2, FAR_RESOLUTIONS = 3;
// A point with less novelty would make the equations nearly singular, so it replaces another.
static const double LEAST_NOVELTY = 1e-3;
// The most that one successful step changes an axis of the region. Models are too rough for more.
static const double MAX_STRETCH = 1.1;
// The set grows to this size, or stays at 2n + 1, since each iteration costs the cube of it.
enum { MAX_POINTS = 100 };
// Tries for a first step along an axis at which f is finite, and responds.
enum { MAX_AXIS_TRIES = 24 };
// A search that has not settled after this many calls for each parameter may be crawling along a
// kink or the edge of f's domain. It ends, for the check to look further afield.
enum { CHECKUP_CALLS = 250 };
// How many of the model's latest errors vouch for it.
enum { RECENT_ERRORS = 3 };

typedef struct ModelSearch {
  BlackBox *box;
  Interpolation set;
  // Δ and ρ.
  double radius, resolution;
  // The point to try and the step to it, and room for another vector.
  double *trial, *d, *spare;
  QuadraticModel lagrange;
  double errors[RECENT_ERRORS];
  // The replacements of far points since f last fell or ρ did.
  size_t replacements;
} ModelSearch;

void model_based_steps(BlackBox *box) {
  for (size_t i = 0; i < box->n; i++) {
    double width = box->bounds.lower ? box->bounds.upper[i] - box->bounds.lower[i] : INFINITY;
    box->steps[i] = FIRST_SHARE * fmin(typical_reach(box->start[i], box->reach[i]), width / 2);
  }
}

static void accept_best(ModelSearch *self) {
  const Interpolation *set = &self->set;
  const double *x = set->points + set->best * set->n;
  if (!(set->values[set->best] < self->box->f)) return;
  for (size_t i = 0; i < set->n; i++) self->spare[i] = region_slope(&set->region, set->model, i);
  black_box_accept(self->box, x, set->values[set->best], self->spare);
  self->replacements = 0;
}

// f where parameter i has moved by `step` from x; infinite if that is no move, or leaves the
// bounds.
static double value_on_axis(ModelSearch *self, size_t i, double step) {
  BlackBox *box = self->box;
  vector_copy(box->n, box->x, self->trial);
  double moved = self->trial[i] += step;
  return moved != box->x[i] && bounds_clip(box->bounds, i, moved) == moved
             ? black_box_value(box, self->trial)
             : INFINITY;
}

// Adds two points on axis i, and returns the length of the step to the first. That is shorter than
// `step` if f is not finite there, and with `grows` longer if f does not respond.
static double sample_axis(ModelSearch *self, size_t i, double step, bool grows) {
  BlackBox *box = self->box;
  Interpolation *set = &self->set;
  double f = value_on_axis(self, i, step);
  double visible = MARGIN * fmax(box->noise, rounding_level(box->f));
  for (int k = 0; k < MAX_AXIS_TRIES; k++) {
    if (isinf(f))
      step = k % 2 ? -step / STRIDE : -step, grows = false;
    else if (grows && fabs(f - box->f) <= visible && fabs(step) < fmax(box->reach[i], 1))
      step *= STRIDE;
    else
      break;
    f = value_on_axis(self, i, step);
  }
  box->at_edge |= isinf(f);
  if (isinf(f)) return fabs(step);
  interpolation_set(set, set->count, self->trial, f);
  // Onwards if f fell, and otherwise to the other side.
  const double multiples[] = {f < box->f ? 2 : -1, f < box->f ? -1 : 2, 0.5};
  f = INFINITY;
  for (size_t k = 0; k < 3 && isinf(f); k++) f = value_on_axis(self, i, multiples[k] * step);
  if (isfinite(f)) interpolation_set(set, set->count, self->trial, f);
  return fabs(step);
}

// Starts afresh from x and two points on each axis. Returns whether they give a model.
static bool sample_axes(ModelSearch *self, bool grows) {
  Interpolation *set = &self->set;
  double *lengths = self->spare;
  set->count = 0;
  interpolation_set(set, 0, self->box->x, self->box->f);
  for (size_t i = 0; i < set->n; i++) {
    double step = fmax(self->radius * region_extent(&set->region, i),
                       4 * DBL_EPSILON * fabs(self->box->x[i]));
    lengths[i] = sample_axis(self, i, self->box->x[i] < 0 ? -step : step, grows) / self->radius;
  }
  region_reset(&set->region, lengths);
  vector_clear(set->n * set->n, set->model.hessian);
  bool fitted = interpolation_fit(set);
  accept_best(self);
  return fitted;
}

// Returns whether there is a model. Points at very different distances make the equations singular.
static bool refit(ModelSearch *self) {
  bool fitted = interpolation_fit(&self->set);
  accept_best(self);
  return fitted || sample_axes(self, false);
}

static double evaluate_trial(ModelSearch *self) {
  double f = black_box_value(self->box, self->trial);
  self->box->at_edge |= isinf(f);
  region_step_to(&self->set.region, self->trial, self->d);
  for (size_t k = RECENT_ERRORS - 1; k > 0; k--) self->errors[k] = self->errors[k - 1];
  self->errors[0] = fabs(f - self->box->f - quadratic_value(self->set.model, self->d));
  return f;
}

// The trial point joins the set, or replaces a far point whose Lagrange function is large there.
static void insert_trial(ModelSearch *self, double f) {
  Interpolation *set = &self->set;
  double novelty = 0, largest = 0;
  const double *weights = interpolation_weights(set, self->d, &novelty);
  bool joins = set->count < set->capacity && novelty > LEAST_NOVELTY, is_best = f < self->box->f;
  size_t chosen = joins ? set->count : set->farthest;
  for (size_t j = 0; j < set->count && !joins; j++) {
    vector_scale(set->n, set->distances[set->farthest], set->offsets + j * set->n, self->spare);
    if (is_best) vector_add_scaled(set->n, self->spare, -1, self->d, self->spare);
    double radii = fmax(vector_norm(set->n, self->spare) / self->radius, 1);
    double score = fabs(weights[j]) * pow(radii, 4);
    if (score > largest && (j != set->best || is_best)) largest = score, chosen = j;
  }
  interpolation_set(set, chosen, self->trial, f);
}

// Step 2. Returns false if it has no effect: f is not finite at the new point, or rounding keeps
// the points from drawing near.
static bool replace_farthest(ModelSearch *self) {
  Interpolation *set = &self->set;
  size_t n = set->n, far = set->farthest;
  if (self->replacements++ > 2 * set->capacity) return false;
  double radius = fmax(fmin(set->distances[far] / 10, self->radius / 2), self->resolution);
  QuadraticModel q = self->lagrange;
  interpolation_lagrange(set, far, q);
  double lowest = region_minimize(&set->region, q, radius, self->trial);
  vector_scale(n, -1, q.gradient, q.gradient);
  vector_scale(n * n, -1, q.hessian, q.hessian);
  double highest = -region_minimize(&set->region, q, radius, self->spare), f = INFINITY;
  // The larger extreme first.
  for (int k = 0; k < 2 && isinf(f); k++) {
    if (k > 0 || highest > -lowest) {
      double *kept = self->trial;
      self->trial = self->spare, self->spare = kept;
    }
    if ((k > 0 ? fmin : fmax)(highest, -lowest) > 0) f = evaluate_trial(self);
  }
  if (isfinite(f)) interpolation_set(set, far, self->trial, f);
  return isfinite(f);
}

// Step 3. Returns false once a finer resolution would show nothing more.
static bool refine(ModelSearch *self) {
  const Interpolation *set = &self->set;
  double spread = NAN, *extent = self->spare;
  for (size_t j = 0; j < set->count; j++)
    if (j != set->best && set->distances[j] <= FAR_RESOLUTIONS * self->resolution)
      spread = fmax(spread, set->values[j] - self->box->f);
  for (size_t i = 0; i < set->n; i++) extent[i] = self->resolution * region_extent(&set->region, i);
  if (black_box_is_settled(self->box, extent, spread)) return false;
  self->radius = self->resolution / 2;
  self->resolution *= REFINEMENT;
  self->box->at_edge = false;
  self->replacements = 0;
  return true;
}

static void set_radius(ModelSearch *self, double radius) {
  self->radius = radius > 1.5 * self->resolution ? radius : self->resolution;
}

// Whether the recent errors are less than the model rises ρ/2 beyond the short step d, so that
// better points would hardly give a longer one.
static bool is_accurate(const ModelSearch *self, double length) {
  QuadraticModel q = self->set.model;
  double bend = quadratic_value(q, self->d) - vector_dot(q.n, q.gradient, self->d);
  double rise = bend * pow(self->resolution / 2 / length, 2);
  for (size_t k = 0; k < RECENT_ERRORS; k++)
    if (!(self->errors[k] <= rise)) return false;
  return true;
}

// Returns false when the search is over.
static bool iterate(ModelSearch *self) {
  Interpolation *set = &self->set;
  double predicted = region_minimize(&set->region, set->model, self->radius, self->trial);
  region_step_to(&set->region, self->trial, self->d);
  double length = fmin(vector_norm(set->n, self->d), self->radius), ratio = -1;
  bool at_resolution = self->radius <= self->resolution;
  if (length >= self->resolution / 2 && predicted < 0) {
    double f = evaluate_trial(self);
    ratio = (f - self->box->f) / predicted;
    set_radius(self, ratio < POOR ? length / 2
                                  : fmax(self->radius / 2, ratio < GOOD ? length : 2 * length));
    if (isfinite(f)) {
      insert_trial(self, f);
      if (ratio > 0) region_adapt(&set->region, set->model, MAX_STRETCH);
      if (!refit(self)) return false;
    }
    if (ratio >= POOR) return true;
  } else {
    set_radius(self, REFINEMENT * self->radius);
    if (is_accurate(self, length)) return refine(self);
    at_resolution = self->radius <= self->resolution;
  }
  double far = fmax(FAR_RADII * self->radius, FAR_RESOLUTIONS * self->resolution);
  if (set->distances[set->farthest] > far && replace_farthest(self)) return refit(self);
  return ratio > 0 || !at_resolution || refine(self);
}

void model_based_search(BlackBox *box, double scale) {
  size_t n = box->n, full = (n + 1) * (n + 2) / 2;
  size_t capacity = 2 * n + 1 > MAX_POINTS ? 2 * n + 1 : smaller(full, MAX_POINTS);
  double *vectors = arena_matrix(box->scratch, n, 3);
  ModelSearch self = {.box = box,
                      .set = interpolation_new(box->scratch, n, box->bounds, capacity),
                      .radius = scale,
                      .resolution = scale,
                      .trial = vectors,
                      .d = vectors + n,
                      .spare = vectors + 2 * n,
                      .lagrange = quadratic_new(box->scratch, n)};
  for (size_t k = 0; k < RECENT_ERRORS; k++) self.errors[k] = INFINITY;
  box->at_edge = false;
  region_reset(&self.set.region, box->steps);
  bool goes_on = sample_axes(&self, true);
  size_t checkup = box->run->evaluations.f + CHECKUP_CALLS * (n + 1);
  while (goes_on && black_box_is_running(box) && box->run->evaluations.f < checkup)
    goes_on = iterate(&self);
}
