// A primal-dual interior-point method. With the barrier problem of barrier.h, each iteration
//
//   1. lowers μ if the barrier problem is solved well enough (schedule.c),
//   2. finds Newton's step for its optimality conditions (newton_step.c), and
//   3. moves along that step by a filter line search (filter.c).
//
// Where the search fails, the same iteration minimises the violation for a while (restoration.c).
//
// A. Wächter and L. T. Biegler, "On the implementation of an interior-point filter line-search
// algorithm for large-scale nonlinear programming", Mathematical Programming 106 (2006), 25-57.
//
// Departures: each test is in units and allows for rounding, so there is no fixed tolerance; the
// path ends on the active set (active_set.c); bounds are never relaxed; and the factorisation
// leaves dependent constraints out, where the paper perturbs them. Before the Hessian is first
// shifted, the multipliers are estimated anew.
#include "solve/constrained/path.h"

#include <string.h>

#include "linalg/vector.h"
#include "solve/constrained/newton_step.h"
#include "solve/constrained/start.h"
#include "solve/constrained/units.h"

// The least μ, in units.
static const double THE_END = 1e-40;
// Multipliers explode as the constraints turn out to conflict, long before the line search fails.
// This is their limit, in units, at a constraint that clearly fails.
static const double LARGEST_MULTIPLIER = 1e8;
// A path that is blocked again and again had better start from a feasible point.
enum { PARTIAL_RESTORATIONS = 3, MAX_STALLS = 8, MAX_IDLE = 4 * MAX_STALLS };

static bool begin(CentralPath *self, const double *x, double largest_mu) {
  double mu = start_near(self->barrier, x, largest_mu);
  if (mu == 0) return false;
  schedule_begin(&self->schedule, mu);
  start_multipliers(self->barrier);
  self->stalls = 0;
  return true;
}

// The first iterate is the user's start, also where that is too near a bound to begin from.
static void show_start(CentralPath *self, const double *start) {
  Barrier *barrier = self->barrier;
  bool pushed = memcmp(start, barrier->at.w, barrier->n * sizeof *start) != 0;
  if (pushed) {
    primal_dual_copy(barrier, &barrier->at, &barrier->trial);
    vector_copy(barrier->n, start, barrier->at.w);
    barrier->run->evaluations.f++;
    bool finite = barrier_linearize(barrier) && vector_is_finite(barrier->n, barrier->gradient);
    if (finite) trail_begin(&self->trail, barrier);
    if (finite && self->trail.review.status > STATUS_CONVERGED) return;
    primal_dual_copy(barrier, &barrier->trial, &barrier->at);
    barrier_linearize(barrier);
    pushed = finite;
  }
  if (pushed)
    trail_show(&self->trail, 1, false);
  else
    trail_begin(&self->trail, barrier);
}

CentralPath *path_new(Barrier *barrier) {
  const double *start = barrier->functions->problem->start;
  CentralPath *self = ARENA_ARRAY(barrier->run->arena, CentralPath, 1);
  *self = (CentralPath){.barrier = barrier,
                        .schedule = {.barrier = barrier, .filter = &self->filter},
                        .restoration = {.schedule = &self->schedule},
                        .active_set = {.kept = primal_dual_new(barrier)}};
  filter_init(&self->filter, barrier);
  units_begin(barrier);
  if (!begin(self, start, INFINITY)) start_refuse(barrier);
  show_start(self, start);
  return self;
}

bool path_restart(CentralPath *self, const double *x, double largest_mu) {
  if (!begin(self, x, largest_mu)) return false;
  trail_show(&self->trail, 1, false);
  return true;
}

// Returns the share of Newton's step that was taken, or 0.
static double take_step(CentralPath *self) {
  Barrier *barrier = self->barrier;
  bool negligible = false;
  newton_solve(barrier, barrier->mu, NULL);
  double step = filter_search(&self->filter, barrier, &negligible);
  if (step > 0 && !barrier_linearize(barrier)) {
    primal_dual_copy(barrier, &barrier->trial, &barrier->at);
    barrier_linearize(barrier);
    step = 0;
  }
  self->stalls = step > 0 && !negligible ? 0 : self->stalls + 1;
  if (step > 0) trail_show(&self->trail, step, schedule_is_near_the_end(&self->schedule));
  return step;
}

static bool multipliers_explode(const Barrier *barrier) {
  for (size_t i = 0; i < barrier->m; i++) {
    double unit = barrier->units[barrier->n + i];
    if (fabs(barrier->at.y[i]) * unit >= LARGEST_MULTIPLIER * barrier->f_unit &&
        fabs(barrier_excess(barrier, barrier->at.c, i)) > VANISHED * unit)
      return true;
  }
  return false;
}

// Begins or ends a restoration as the last step calls for. Returns whether the path can go on.
static bool choose_phase(CentralPath *self, bool can_step, double step) {
  Barrier *barrier = self->barrier;
  bool stuck = !can_step || self->stalls > MAX_STALLS;
  if (barrier->restoring) {
    if (!restoration_try_to_end(&self->restoration)) return !stuck;
  } else {
    bool blocked = stuck || step == 0 || multipliers_explode(barrier);
    if (!blocked || barrier_is_feasible(barrier)) return !stuck;
    bool partly = self->restorations++ < PARTIAL_RESTORATIONS;
    restoration_begin(&self->restoration, partly ? RESTORE_PARTLY : RESTORE_COMPLETELY);
  }
  self->stalls = 0;
  return true;
}

static Arrival iterate(CentralPath *self) {
  Barrier *barrier = self->barrier;
  MuSchedule *schedule = &self->schedule;
  barrier_assemble(barrier);
  units_follow(barrier);
  schedule_review(schedule, self->trail.iterate.step);
  bool can_step = newton_factor_convex(barrier);
  if (can_step && (self->stalls > 0 || schedule_is_solved(schedule))) {
    if (schedule_is_near_the_end(schedule)) {
      if (active_set_finish(&self->active_set, barrier)) {
        trail_show(&self->trail, 1, true);
        return ARRIVAL_SOLVED;
      }
      can_step = newton_factor_convex(barrier);
    }
    can_step &= schedule_mu_in_units(schedule) >= THE_END;
    if (can_step) schedule_lower(schedule);
  }
  double step = can_step ? take_step(self) : 0;
  if (self->trail.review.status != STATUS_RUNNING || run_is_spent(barrier->run))
    return ARRIVAL_NONE;
  return choose_phase(self, can_step, step) ? ARRIVAL_NONE : ARRIVAL_STUCK;
}

Arrival path_follow(CentralPath *self) {
  Run *run = self->barrier->run;
  // Each phase counts its own stalls, so two could hand over to each other for ever.
  for (int idle = 0; idle < MAX_IDLE; idle++) {
    Outcome review = self->trail.review;
    if (review.status == STATUS_CONVERGED) return ARRIVAL_TOLERANCE;
    if (review.status != STATUS_RUNNING) run_end(run, review);
    if (run->status != STATUS_RUNNING || run_out_of_budget(run)) return ARRIVAL_INTERRUPTED;
    if (trail_has_run_off(&self->trail)) return ARRIVAL_RUN_OFF;
    size_t k = self->trail.iterate.k;
    Arrival arrival = iterate(self);
    if (arrival != ARRIVAL_NONE) return arrival;
    if (self->trail.iterate.k > k) idle = 0;
  }
  return ARRIVAL_STUCK;
}
