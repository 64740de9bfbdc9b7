#include "solve/constrained/trail.h"

#include "linalg/vector.h"

// x has run off once it has grown some more times, each by the second factor, beyond the first
// multiple of its start; or has passed the third.
static const double FAR_OUT = 1e20, RECORD = 1.01, OUT_OF_SIGHT = 1e80;
enum { RUN_OFF_RECORDS = 3, MAX_ITERATIONS = 3000 };
// f keeps falling if the later half of the way out brought this share of its fall. Along a level
// ray its terms cancel, and the rounding of the constraints alone can bring the second share of
// them.
static const double STILL_FALLING = 1e-3, ROUNDED_FALL = 1e-11;

static double first_size(const Trail *self, size_t j) {
  double size = fabs(self->barrier->functions->problem->start[j]);
  return size > 1 ? size : 1;
}

static void note_growth(Trail *self) {
  const Barrier *barrier = self->barrier;
  double farthest = 0, record = 0;
  for (size_t j = 0; j < barrier->n; j++) {
    double size = fabs(barrier->at.w[j]), first = first_size(self, j);
    if (size > farthest * first) farthest = size / first;
    if (self->reach[j] > record * first) record = self->reach[j] / first;
    if (size > self->reach[j]) self->reach[j] = size;
  }
  if (farthest < sqrt(FAR_OUT)) self->halfway_f = fmin(barrier->at.f, barrier->first_f);
  if (!self->was_feasible && farthest < 1 / VANISHED)
    self->was_feasible = barrier_is_feasible(barrier);
  if (farthest < FAR_OUT) self->records = 0;
  if (farthest > fmax(FAR_OUT, RECORD * record))
    self->records += farthest > OUT_OF_SIGHT ? RUN_OFF_RECORDS : 1;
}

// Sets the iterate's measures of the KKT conditions, and returns the largest z·distance.
static double measure(const Barrier *barrier, Iterate *iterate) {
  const PrimalDual *at = &barrier->at;
  double *slopes = barrier->right, gap = 0;
  for (size_t j = 0; j < barrier->count; j++) {
    slopes[j] = barrier->slopes[j] - at->z[BELOW][j] + at->z[ABOVE][j];
    if (barrier_is_held(barrier, j) || isinf(barrier->slopes[j])) slopes[j] = 0;
    for (int side = 0; side < SIDES; side++)
      if (barrier_has_wall(barrier, side, j))
        raise_to(&gap, at->z[side][j] * barrier_distance(barrier, at->w, side, j));
  }
  iterate->gradient_norm = vector_norm(barrier->n, slopes);
  iterate->violation = barrier_violation(barrier);
  return gap;
}

// A named tolerance counts only at a feasible point.
static void review(Trail *self, bool may_end) {
  const Barrier *barrier = self->barrier;
  Iterate *iterate = &self->iterate;
  Progress *progress = &self->progress;
  vector_copy(barrier->n, barrier->at.w, self->x);
  progress->previous_f = iterate->f;
  iterate->f = barrier->at.f, iterate->barrier = barrier->mu;
  double gap = measure(barrier, iterate), error = fmax(gap, iterate->gradient_norm);
  if (iterate->k == 0) progress->first_gradient_norm = error;
  bool counts = !barrier->restoring && !(self->ignores_tolerances && barrier->mu > 0) &&
                stopping_names_tolerance(&barrier->run->stopping) && barrier_is_feasible(barrier);
  progress->gradient_norm = counts ? error : NAN;
  progress->radius_limited = !(counts && may_end);
  note_growth(self);
  self->review = run_review(barrier->run, iterate, progress, MAX_ITERATIONS);
}

void trail_begin(Trail *self, Barrier *barrier) {
  double *x = ARENA_ZEROED(barrier->run->arena, double, 2 * barrier->n);
  *self = (Trail){.barrier = barrier,
                  .iterate = {.x = x, .gradient = barrier->gradient},
                  .progress = {.scaled_gradient_norm = NAN},
                  .x = x,
                  .reach = x + barrier->n};
  review(self, false);
}

void trail_show(Trail *self, double step, bool may_end) {
  const Barrier *barrier = self->barrier;
  vector_add_scaled(barrier->n, barrier->at.w, -1, self->x, self->x);
  self->iterate.k++;
  self->iterate.step = step, self->iterate.step_norm = vector_norm(barrier->n, self->x);
  review(self, may_end);
}

bool trail_has_run_off(const Trail *self) {
  return self->records >= RUN_OFF_RECORDS;
}

bool trail_resolves_f(const Trail *self) {
  const Barrier *barrier = self->barrier;
  double terms = 0;
  for (size_t j = 0; j < barrier->n; j++) raise_to(&terms, fabs(barrier->gradient[j] * self->x[j]));
  return ROUNDED_FALL * terms <= barrier->first_f_unit + fabs(barrier->first_f - self->iterate.f);
}

bool trail_keeps_falling(const Trail *self) {
  double f = self->iterate.f, fall = self->halfway_f - f;
  return fall > 0 && fall > STILL_FALLING * (self->barrier->first_f - f);
}

const bool *trail_far_parameters(const Trail *self) {
  bool *far = ARENA_ARRAY(self->barrier->run->arena, bool, self->barrier->n);
  for (size_t j = 0; j < self->barrier->n; j++)
    far[j] = fabs(self->x[j]) > sqrt(FAR_OUT) * first_size(self, j);
  return far;
}
