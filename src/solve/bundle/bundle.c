// Each trial point y gives a cut: a face with gradient g, which lies α below f at the best point x.
// The next step d minimises
//
//   maxₖ (gₖᵀd − αₖ) + ½ dᵀM d,  that is  d = −M⁻¹ Σλₖgₖ,
//
// where λ minimises ½ |Σλₖgₖ|² + Σλₖαₖ over the simplex, with lengths measured by M⁻¹. That minimum
// is the gain that the cuts still allow. A bound is one more cut, whose λ has no upper limit.
//
// K. C. Kiwiel, "Proximity control in bundle methods for convex nondifferentiable minimization",
// Mathematical Programming 46 (1990), 105-122. λ comes from Wolfe's nearest-point method.
//
// Departures: M never grows. Where the faces share a positive definite Hessian, that is M and
// the cuts curve with it. Then d is Newton's step along the kink.
#include "solve/bundle/bundle.h"

#include "linalg/cholesky.h"
#include "linalg/dense.h"
#include "linalg/vector.h"

// Unless f is convex, a cut from afar proves nothing. So α is at least this share of |y − x|².
static const double LOCALITY = 1e-3;
// A step that brings neither a gain nor a useful cut shrinks to this share.
static const double SHORTENING = 0.25;
// A smaller pivot is the rounding of dependent cuts, and a smaller weight may be due to LOCALITY.
static const double LEAST_PIVOT = 16 * DBL_EPSILON, LEAST_WEIGHT = 1e-5;
// Each α gathers the rounding of the values that x has moved through. So a search that is taking
// long may end at a gain of this many visible changes.
static const double GATHERED_ROUNDING = 16;
// A step that gains this many times the minimum above has met no new kink, and could be longer.
static const double GOOD_GAIN = 1.5;
enum { MAX_PARAMETERS = 100, MAX_LENGTHENINGS = 6, ROUNDS_PER_PARAMETER = 24 };

typedef struct BundleCut {
  // g and M⁻¹g.
  double *slope, *image;
  double error, distance, weight;
  // 1 for a face. A bound has 0, and keeps parameter `index` from passing `limit`.
  double is_face, limit;
  size_t index;
} BundleCut;

typedef struct Bundle {
  Probes *probes;
  size_t n, count;
  BundleCut *cuts;
  bool curved;
  // The best point, the trial point, d and M·d; M and its Cholesky factor; and room to solve for λ.
  double *x, f, *trial, *step, *pull, *metric, *factor, *system, *sides;
} Bundle;

static double locality_error(const BundleCut *cut) {
  return fmax(fabs(cut->error), LOCALITY * cut->distance * cut->distance * cut->is_face);
}

// Moves λ towards the minimum without signs. If a weight reaches 0 first, drops its cut and returns
// false.
static bool approach_weights(Bundle *self) {
  size_t count = self->count, dropped = count;
  BundleCut *cuts = self->cuts;
  double *faces = self->sides, *errors = faces + count, unit = DBL_MIN, sum = 0, excess = 1;
  for (size_t j = 0; j < count; j++)
    unit = fmax(unit, vector_dot(self->n, cuts[j].slope, cuts[j].image));
  for (size_t j = 0; j < count; j++) {
    faces[j] = cuts[j].is_face, errors[j] = locality_error(&cuts[j]) / unit;
    for (size_t i = j; i < count; i++)
      self->system[i + j * count] = cuts[i].is_face * cuts[j].is_face +
                                    vector_dot(self->n, cuts[i].slope, cuts[j].image) / unit;
  }
  cholesky_modified(count, self->system, LEAST_PIVOT);
  cholesky_solve(count, self->system, faces);
  cholesky_solve(count, self->system, errors);
  for (size_t j = 0; j < count; j++)
    sum += cuts[j].is_face * faces[j], excess += cuts[j].is_face * errors[j];
  double share = 1, *target = faces;
  for (size_t j = 0; j < count; j++) {
    target[j] = faces[j] * excess / sum - errors[j];
    double limit = cuts[j].weight / (cuts[j].weight - target[j]);
    if (target[j] < 0 && limit <= share) share = limit, dropped = j;
  }
  for (size_t j = 0; j < count; j++) cuts[j].weight += share * (target[j] - cuts[j].weight);
  if (dropped == count && count <= self->n + 1) return true;
  // More cuts than that are dependent, so only rounding has kept them all.
  for (size_t j = 0, least = dropped == count; least && j < count; j++)
    if (j == 0 || cuts[j].weight < cuts[dropped].weight) dropped = j;
  BundleCut spare = cuts[dropped];
  cuts[dropped] = cuts[--self->count], cuts[self->count] = spare;
  return false;
}

// Sets d and M·d, and returns the gain.
static double choose_step(Bundle *self) {
  while (!approach_weights(self)) continue;
  double error = 0;
  vector_clear(self->n, self->step), vector_clear(self->n, self->pull);
  for (const BundleCut *cut = self->cuts; cut < self->cuts + self->count; cut++) {
    vector_add_scaled(self->n, self->step, -cut->weight, cut->image, self->step);
    vector_add_scaled(self->n, self->pull, -cut->weight, cut->slope, self->pull);
    error += cut->weight * locality_error(cut);
  }
  return vector_dot(self->n, self->step, self->pull) / 2 + error;
}

// Completes the next cut, whose slope is set.
static BundleCut *add_cut(Bundle *self, double is_face) {
  BundleCut *cut = &self->cuts[self->count++];
  *cut = (BundleCut){cut->slope, cut->image, .weight = self->count == 1, .is_face = is_face};
  vector_copy(self->n, cut->slope, cut->image);
  cholesky_solve(self->n, self->factor, cut->image);
  return cut;
}

// Sets the trial point to x + d, unless that passes a bound, which then becomes a cut.
static bool place_within_bounds(Bundle *self) {
  double *point = self->trial, *normal = self->cuts[self->count].slope;
  vector_add_scaled(self->n, self->x, 1, self->step, point);
  for (const BundleCut *cut = self->cuts; cut < self->cuts + self->count; cut++)
    if (!cut->is_face) point[cut->index] = cut->limit;
  for (size_t i = 0; i < self->n; i++) {
    double limit = bounds_clip(probes_box(self->probes), i, point[i]);
    if (limit == point[i]) continue;
    double length = vector_dot(self->n, self->cuts->slope, self->cuts->image);
    vector_clear(self->n, normal);
    normal[i] = copysign(sqrt(length * self->metric[i + i * self->n]), point[i] - limit);
    BundleCut *cut = add_cut(self, 0);
    cut->error = normal[i] * (limit - self->x[i]), cut->index = i, cut->limit = limit;
    return false;
  }
  return true;
}

// Sets d to the way from x to the trial point, and returns dᵀM·d.
static double measure_step(Bundle *self) {
  size_t n = self->n;
  vector_add_scaled(n, self->trial, -1, self->x, self->step);
  for (size_t i = 0; i < n; i++) self->pull[i] = vector_dot(n, self->metric + i * n, self->step);
  return vector_dot(n, self->step, self->pull);
}

// Adds the cut at the trial point, where f has this value, and refers all cuts to the lower of the
// two.
static void add_face(Bundle *self, double f) {
  double squares = measure_step(self), sign = f < self->f ? 1 : -1;
  BundleCut *added = add_cut(self, 1), *end = sign > 0 ? added : added + 1;
  for (BundleCut *cut = sign > 0 ? self->cuts : added; cut < end; cut++) {
    cut->error -= sign * vector_dot(self->n, cut->slope, self->step);
    cut->error += cut->is_face * (sign * (f - self->f) - self->curved * squares / 2);
    cut->distance += sqrt(squares);
    if (!cut->is_face || !self->curved) continue;
    vector_add_scaled(self->n, cut->slope, sign, self->pull, cut->slope);
    vector_add_scaled(self->n, cut->image, sign, self->step, cut->image);
  }
  if (sign > 0) self->f = f, vector_copy(self->n, self->trial, self->x);
}

// Returns f at the trial point, and puts the gradient in the next cut.
static double sample(Bundle *self) {
  return probes_gradient(self->probes, self->trial, self->cuts[self->count].slope);
}

// Chooses M, and makes the first cut at the trial point.
static bool begin(Bundle *self, bool curves, bool needs_curves) {
  const Probes *probes = self->probes;
  size_t n = self->n;
  if (curves) {
    vector_copy(n * n, probes->hessian, self->metric);
    vector_copy(n * n, probes->hessian, self->factor);
    self->curved = dense_cholesky(probes->arena, n, self->factor);
  }
  if (!self->curved && needs_curves) return false;
  double f = sample(self), slope = probes->visible;
  // Without curvature, the first step is as long as the parameters have been large.
  for (size_t i = 0; !self->curved && i < n; i++)
    slope = hypot(slope, self->cuts->slope[i] * probes->reach[i]);
  if (!self->curved) vector_clear(n * n, self->factor), vector_clear(n * n, self->metric);
  for (size_t i = 0; !self->curved && i < n; i++) {
    double root = self->factor[i + i * n] = sqrt(slope) / probes->reach[i];
    self->metric[i + i * n] = root * root;
  }
  if (isfinite(f)) add_face(self, f);
  return isfinite(f);
}

// Makes M a quarter as large, and so the steps four times as long.
static void lengthen_steps(Bundle *self) {
  size_t n = self->n;
  for (size_t k = 0; k < n * n; k += n + 1) self->metric[k] /= 4, self->factor[k] /= 2;
  for (BundleCut *cut = self->cuts; cut < self->cuts + self->count; cut++)
    vector_scale(n, 4, cut->image, cut->image), cut->distance /= 2;
}

// Takes the last step, whose gain f cannot show.
static Enclosure finish(Bundle *self) {
  double f = probes_value(self->probes, self->trial), least_weight = self->count > self->n;
  if (f <= self->f + rounding_level(f)) self->f = f, self->x = self->trial;
  // A long one shows a plateau.
  for (size_t i = 0; i < self->n; i++)
    if (!(fabs(self->step[i]) <= KINK_DISTANCE * self->probes->size[i])) return ENCLOSURE_NONE;
  for (size_t k = 0; k < self->count; k++) least_weight = fmin(least_weight, self->cuts[k].weight);
  return self->curved || least_weight > LEAST_WEIGHT ? ENCLOSURE_STRICT : ENCLOSURE_WEAK;
}

static Enclosure descend(Bundle *self) {
  size_t n = self->n;
  double share = 1;
  int lengthenings = 0;
  for (size_t round = 0, rounds = ROUNDS_PER_PARAMETER * (n + 1); round < rounds; round++) {
    double gain = choose_step(self);
    if (!isfinite(gain) || run_is_spent(self->probes->at->run)) break;
    if (!place_within_bounds(self)) continue;
    if (gain <= self->probes->visible * (2 * round < rounds ? 1 : GATHERED_ROUNDING))
      return finish(self);
    for (size_t i = 0; share < 1 && i < n; i++)
      self->trial[i] = self->x[i] + share * (self->trial[i] - self->x[i]);
    double f = sample(self);
    if (!isfinite(f)) break;
    bool gains = f < self->f, is_timid = !self->curved && self->f - f > GOOD_GAIN * gain;
    add_face(self, f);
    // A cut from beyond a crest does not bar the way that led to it, but a nearer one will.
    const BundleCut *cut = &self->cuts[self->count - 1];
    bool bars = vector_dot(n, cut->slope, self->step) / share - locality_error(cut) > -gain;
    share = gains || bars ? 1 : SHORTENING * share;
    if (is_timid && lengthenings++ < MAX_LENGTHENINGS) lengthen_steps(self);
  }
  return ENCLOSURE_NONE;
}

BundleEnd bundle_solve(Probes *probes, const double *offset, bool curves, bool needs_curves) {
  const Candidate *at = probes->at;
  Arena *arena = probes->arena;
  size_t n = probes->n, room = n + 2;
  if (n > MAX_PARAMETERS) return (BundleEnd){ENCLOSURE_NONE, at->x, at->f};
  probes_place(probes, at->x, 1, offset);
  Bundle self = {probes,
                 n,
                 .cuts = ARENA_ARRAY(arena, BundleCut, room),
                 .x = arena_copy(arena, at->x, n, sizeof(double)),
                 .f = at->f,
                 .trial = arena_copy(arena, probes->point, n, sizeof(double)),
                 .step = ARENA_ZEROED(arena, double, n),
                 .pull = ARENA_ARRAY(arena, double, n),
                 .metric = arena_matrix(arena, n, n),
                 .factor = arena_matrix(arena, n, n),
                 .system = arena_matrix(arena, room, room),
                 .sides = arena_matrix(arena, room, 2)};
  for (BundleCut *cut = self.cuts; cut < self.cuts + room; cut++)
    cut->slope = arena_matrix(arena, n, 2), cut->image = cut->slope + n;
  Enclosure enclosure = begin(&self, curves, needs_curves) ? descend(&self) : ENCLOSURE_NONE;
  return (BundleEnd){enclosure, self.x, self.f};
}
