// Fiacco and McCormick's monotone rule: μ stays until the barrier problem's error is at most 10·μ,
// and then falls superlinearly. The first μ is only a guess, so it is corrected where the path
// shows that to be wrong.
#include "solve/constrained/schedule.h"

#include "linalg/vector.h"
#include "solve/constrained/units.h"

// In units, μ falls to the less of KAPPA_MU·μ and μ^THETA_MU, but by no more than the last factor.
static const double KAPPA_EPSILON = 10, KAPPA_MU = 0.2, THETA_MU = 1.5, FASTEST_FALL = 1e-3;
// In units.
static const double NEAR_THE_END = 1e-5;
// μ is set anew where f's unit has left it behind by this factor, either way.
static const double OUT_OF_SCALE = 10;
// Where μ is too small, the iterates creep along the bounds. So it rises by the second factor after
// some steps that were cut to the first share; a few times, so that it cannot cycle.
static const double SHORT_STEP = 0.3, RAISE = 5;
enum { MAX_CUTS = 2, MAX_RAISES = 10 };

static void set_mu(MuSchedule *self, double mu) {
  barrier_set_mu(self->barrier, mu);
  filter_reset(self->filter, self->barrier);
  self->cuts = 0;
}

void schedule_begin(MuSchedule *self, double mu) {
  Barrier *barrier = self->barrier;
  self->unit = barrier->restoring ? KAPPA_EPSILON * mu : barrier->f_unit;
  vector_copy(barrier->count, barrier->units, barrier->damping_units);
  set_mu(self, mu);
}

double schedule_mu_in_units(const MuSchedule *self) {
  const Barrier *barrier = self->barrier;
  return barrier->mu / (barrier->restoring ? self->unit : barrier->f_unit);
}

bool schedule_is_near_the_end(const MuSchedule *self) {
  return schedule_mu_in_units(self) <= NEAR_THE_END;
}

bool schedule_is_solved(const MuSchedule *self) {
  const Barrier *barrier = self->barrier;
  return barrier_error(barrier) <= KAPPA_EPSILON * barrier->mu / barrier->f_unit;
}

void schedule_lower(MuSchedule *self) {
  Barrier *barrier = self->barrier;
  do {
    double rate = fmin(KAPPA_MU, pow(schedule_mu_in_units(self), THETA_MU - 1));
    barrier_set_mu(barrier, barrier->mu * fmax(rate, FASTEST_FALL));
  } while (!schedule_is_near_the_end(self) && schedule_is_solved(self));
  if (!barrier->restoring) units_renew(barrier);
  set_mu(self, barrier->mu);
}

void schedule_review(MuSchedule *self, double step) {
  Barrier *barrier = self->barrier;
  if (barrier->restoring) return;
  self->cuts = self->filter->was_cut && step < SHORT_STEP ? self->cuts + 1 : 0;
  double mu = schedule_mu_in_units(self);
  if (barrier->f_unit > OUT_OF_SCALE * self->unit) {
    units_renew(barrier);
    // f's unit also grows as the barrier pushes x along a level ray. Damping that followed x there
    // would let it go ever further.
    if (fabs(barrier->at.f - barrier->first_f) > barrier->f_unit)
      vector_copy(barrier->count, barrier->units, barrier->damping_units);
    set_mu(self, barrier->mu * (barrier->f_unit / self->unit));
    self->unit = barrier->f_unit;
  } else if (mu > OUT_OF_SCALE) {
    units_renew(barrier);
    set_mu(self, barrier->f_unit / OUT_OF_SCALE);
  } else if (self->cuts >= MAX_CUTS && self->raises < MAX_RAISES && RAISE * mu < OUT_OF_SCALE) {
    self->raises++;
    set_mu(self, RAISE * barrier->mu);
  }
}
