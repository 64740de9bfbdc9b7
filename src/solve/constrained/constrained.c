// Follows the central path, and has its end examined by the optimality check. A lower point of the
// merit function starts another path. If that leads to nothing better, the penalty was too weak.
#include "solve/constrained/constrained.h"

#include <string.h>

#include "linalg/vector.h"
#include "solve/constrained/candidate.h"
#include "solve/constrained/conflict.h"
#include "solve/constrained/path.h"
#include "solve/constrained/units.h"

// The penalty is raised by this factor, at most so many times. A fall that only the penalty's
// weakness allows then shrinks by about as much, and a real one hardly at all.
static const double BOOST = 100, SHRUNK = 0.1;
enum { MAX_BOOSTS = 3, SHRINKINGS = 2 };
// A new path starts with a μ that can undo only this share of the gain.
static const double GAIN_SHARE = 1e-2;
// Its end is better if it keeps as much of the gain, or this much in units.
static const double CLEAR_GAIN = 1e-9;

// The best feasible end of a path so far, and what the check measured it by.
typedef struct BestEnd {
  // Its f is NaN until there is one.
  PrimalDual point;
  double f_unit, *reach;
  bool exact;
} BestEnd;

typedef struct ConstrainedSearch {
  CentralPath *path;
  Barrier *barrier;
  Trail *trail;
  Arena *scratch;
  BestEnd best;
  // Since it was found: the boosts of the penalty, how many in a row have shrunk the gain, and
  // that.
  int boosts, shrinkings;
  double gain;
  int escapes;
  bool has_run_off;
  // A verdict of `infeasible` that is being tested, and its point. The message is NULL until then.
  Outcome conflict;
  PrimalDual nearest;
} ConstrainedSearch;

static const Outcome STALLED = {STATUS_STALLED,
                                "No step makes progress, although the conditions for a minimum do "
                                "not hold. Check that f and the constraints are smooth."};

static const Outcome ENDLESS_SEARCH = {STATUS_STALLED,
                                       "The search for a feasible point runs off to infinity, so "
                                       "there may be none. Try another start, or add bounds."};

static const Outcome LOST = {STATUS_STALLED, "The iterates left the feasible points and found no "
                                             "way back. Try another start, or add bounds."};

static Outcome explain(const ConstrainedSearch *self, Diagnosis diagnosis) {
  const Barrier *barrier = self->barrier;
  const ConstrainedProblem *problem = barrier->functions->problem;
  const char *fault = problem->diagnose ? problem->diagnose(problem->context, barrier->at.w) : NULL;
  if (fault) return (Outcome){STATUS_STALLED, fault};
  if (diagnosis.finding == FINDING_UNBOUNDED && !trail_resolves_f(self->trail))
    diagnosis.finding = FINDING_FLAT;
  Outcome outcome = diagnosis_outcome(barrier->run, barrier_named_count(barrier), diagnosis);
  return outcome.status == STATUS_RUNNING ? STALLED : outcome;
}

static Outcome accept(const ConstrainedSearch *self, Diagnosis diagnosis) {
  Run *run = self->barrier->run;
  if (diagnosis.finding == FINDING_UNUSED) diagnosis.finding = FINDING_VALLEY;
  size_t n = barrier_named_count(self->barrier);
  const char *warning = diagnosis_warning(run, n, diagnosis);
  if (warning && diagnosis.involved && memchr(diagnosis.involved, true, n)) run_warn(run, warning);
  if (self->trail->review.status == STATUS_CONVERGED) return self->trail->review;
  return solution_outcome(run, "Reached a minimum within the constraints, as closely as the "
                               "precision of the functions and their derivatives allows.");
}

static bool is_out_of_steps(const ConstrainedSearch *self) {
  return self->trail->review.status > STATUS_CONVERGED;
}

static void return_to(ConstrainedSearch *self, const PrimalDual *point) {
  primal_dual_copy(self->barrier, point, &self->barrier->at);
  barrier_linearize(self->barrier);
}

static bool restart(ConstrainedSearch *self, const double *x, double gain) {
  Barrier *barrier = self->barrier;
  if (is_out_of_steps(self) || self->escapes++ >= MAX_ESCAPES) return false;
  primal_dual_copy(barrier, &barrier->at, &barrier->step);
  if (path_restart(self->path, x, GAIN_SHARE * gain / (double)barrier->count)) return true;
  return_to(self, &barrier->step);
  return false;
}

static bool seek_feasibility(ConstrainedSearch *self, const double *x, RestorationAim aim) {
  if (!restart(self, x, INFINITY)) return false;
  if (!barrier_is_feasible(self->barrier)) restoration_begin(&self->path->restoration, aim);
  return true;
}

// Among nonlinear constraints, the weights of the violations may themselves make a local minimum.
// So the verdict waits for a search without them.
static Outcome doubt_conflict(ConstrainedSearch *self) {
  Barrier *barrier = self->barrier;
  self->conflict = conflict_outcome(barrier);
  if (barrier->functions->linear) return self->conflict;
  self->nearest = primal_dual_new(barrier);
  primal_dual_copy(barrier, &barrier->at, &self->nearest);
  return seek_feasibility(self, self->nearest.w, RESTORE_UNWEIGHTED) ? GOES_ON : self->conflict;
}

static Outcome confirm_conflict(ConstrainedSearch *self) {
  barrier_set_mu(self->barrier, 0);
  return_to(self, &self->nearest);
  if (!is_out_of_steps(self)) trail_show(self->trail, 1, false);
  return self->conflict;
}

static Outcome judge_least_violation(ConstrainedSearch *self) {
  if (barrier_is_feasible(self->barrier))
    return restart(self, self->trail->x, INFINITY) ? GOES_ON : STALLED;
  if (self->trail->was_feasible) return LOST;
  if (self->conflict.message) return confirm_conflict(self);
  Examination found = examine_end(self->trail, self->scratch, OCCASION_STUCK, 1);
  Diagnosis diagnosis = found.diagnosis;
  if (diagnosis.lower) return restart(self, diagnosis.lower, found.gain) ? GOES_ON : STALLED;
  bool least = is_minimum(diagnosis.finding) || diagnosis.finding == FINDING_FLAT;
  return least ? doubt_conflict(self) : explain(self, diagnosis);
}

// Keeps the point if it is the best so far, and otherwise goes back to that one.
static void choose_best(ConstrainedSearch *self, bool exact) {
  Barrier *barrier = self->barrier;
  BestEnd *best = &self->best;
  double margin = fmin(GAIN_SHARE * self->gain, CLEAR_GAIN * best->f_unit);
  double rise = barrier->at.f - best->point.f;
  bool feasible = !barrier->restoring && barrier_is_feasible(barrier);
  self->boosts = feasible && !(rise >= -margin) ? 0 : self->boosts + 1;
  if (self->boosts == 0 || (feasible && exact && !best->exact && rise <= margin)) {
    primal_dual_copy(barrier, &barrier->at, &best->point);
    vector_copy(barrier->n, self->trail->reach, best->reach);
    best->f_unit = barrier->f_unit, best->exact = exact;
    return;
  }
  barrier_stop_restoring(barrier);
  barrier_set_mu(barrier, 0);
  return_to(self, &best->point);
  barrier_assemble(barrier);
  vector_copy(barrier->n, best->reach, self->trail->reach);
  barrier->f_unit = best->f_unit;
  units_renew(barrier);
  if (!is_out_of_steps(self)) trail_show(self->trail, 1, false);
}

static Outcome judge_best(ConstrainedSearch *self) {
  Examination found =
      examine_end(self->trail, self->scratch, OCCASION_STUCK, pow(BOOST, self->boosts));
  Diagnosis diagnosis = found.diagnosis;
  // A linear program attains its least value, so what stays level from there is a set of minima.
  const ConstrainedFunctions *functions = self->barrier->functions;
  if (diagnosis.finding == FINDING_FLAT && self->best.exact && functions->linear &&
      functions->problem->objective_is_affine)
    diagnosis.finding = FINDING_VALLEY;
  // So is a change of hidden variables alone.
  if (diagnosis.finding == FINDING_FLAT &&
      !memchr(diagnosis.involved, true, barrier_named_count(self->barrier)))
    diagnosis.finding = FINDING_VALLEY;
  if (is_minimum(diagnosis.finding)) return accept(self, diagnosis);
  if (!diagnosis.lower) return explain(self, diagnosis);
  self->shrinkings =
      self->boosts > 0 && found.gain <= SHRUNK * self->gain ? self->shrinkings + 1 : 0;
  self->gain = found.gain;
  if (self->best.exact && self->shrinkings >= SHRINKINGS)
    return accept(self, (Diagnosis){.finding = FINDING_MINIMUM});
  if (self->boosts < MAX_BOOSTS && restart(self, diagnosis.lower, found.gain)) return GOES_ON;
  if (found.endless) diagnosis = (Diagnosis){FINDING_UNBOUNDED, .involved = found.endless};
  return explain(self, diagnosis);
}

// f may fall without end where the constraints do not hold. So unless they have been met, another
// path first looks for a feasible point.
static Outcome judge_run_off(ConstrainedSearch *self) {
  Barrier *barrier = self->barrier;
  if (!self->has_run_off && !self->trail->was_feasible) {
    self->has_run_off = true;
    vector_clear(barrier->n, self->trail->reach);
    return seek_feasibility(self, barrier->functions->problem->start, RESTORE_COMPLETELY) ? GOES_ON
                                                                                          : STALLED;
  }
  if (barrier->restoring) return self->conflict.message ? confirm_conflict(self) : ENDLESS_SEARCH;
  Finding finding = trail_keeps_falling(self->trail) ? FINDING_UNBOUNDED : FINDING_FLAT;
  return explain(self, (Diagnosis){finding, .involved = trail_far_parameters(self->trail)});
}

// A tolerance that holds where there is no minimum is not heeded again before the path's end.
static Outcome judge_tolerance(ConstrainedSearch *self) {
  Diagnosis diagnosis = examine_end(self->trail, self->scratch, OCCASION_TOLERANCE, 1).diagnosis;
  if (is_minimum(diagnosis.finding)) return accept(self, diagnosis);
  self->trail->ignores_tolerances = true;
  self->trail->review = GOES_ON;
  return GOES_ON;
}

static Outcome judge(ConstrainedSearch *self, Arrival arrival) {
  Barrier *barrier = self->barrier;
  if (arrival == ARRIVAL_TOLERANCE) return judge_tolerance(self);
  if (arrival == ARRIVAL_RUN_OFF) return judge_run_off(self);
  if (self->trail->review.status == STATUS_STOPPED) return self->trail->review;
  if (!barrier->restoring) units_renew(barrier);
  if (isnan(self->best.point.f) && barrier->restoring) return judge_least_violation(self);
  if (isnan(self->best.point.f) && !barrier_is_feasible(barrier)) return STALLED;
  choose_best(self, arrival == ARRIVAL_SOLVED && self->path->active_set.exact);
  return judge_best(self);
}

// Short of the path's end, an inequality shows as active by a multiplier larger than its slack.
static bool is_closing(const Barrier *barrier, size_t i) {
  size_t j = barrier->n + i;
  double y = barrier->at.y[i], unit = barrier->units[j];
  double distance = barrier_distance(barrier, barrier->at.w, y < 0 ? BELOW : ABOVE, j);
  return !barrier->restoring && fabs(y) * unit / barrier->f_unit > distance / unit;
}

static ConstrainedSolution describe(const Barrier *barrier, const Trail *trail) {
  Arena *arena = barrier->run->arena;
  double *multipliers = ARENA_ARRAY(arena, double, barrier->m);
  bool *active = ARENA_ARRAY(arena, bool, barrier->m);
  for (size_t i = 0; i < barrier->m; i++) {
    multipliers[i] = barrier->restoring ? NAN : 0 - barrier->at.y[i];
    active[i] = barrier_is_active(barrier, i) || is_closing(barrier, i);
  }
  return (ConstrainedSolution){.x = barrier->at.w,
                               .gradient = barrier->gradient,
                               .f = barrier->at.f,
                               .gradient_norm = trail->iterate.gradient_norm,
                               .violation = barrier_violation(barrier),
                               .values = barrier->at.c,
                               .multipliers = multipliers,
                               .active = active,
                               .jacobian = &barrier->functions->jacobian,
                               .derivatives = functions_source(barrier->functions)};
}

ConstrainedSolution constrained_solve(Run *run, const ConstrainedProblem *problem) {
  run->has_barrier = true;
  Barrier *barrier = barrier_new(run, problem);
  CentralPath *path = path_new(barrier);
  ConstrainedSearch self = {
      path, barrier, &path->trail, arena_child(run->arena),
      .best = {primal_dual_new(barrier), .reach = ARENA_ARRAY(run->arena, double, barrier->n)}};
  while (run->status == STATUS_RUNNING) {
    Arrival arrival = path_follow(path);
    if (arrival == ARRIVAL_INTERRUPTED) break;
    Outcome outcome = judge(&self, arrival);
    // A budget that has run out explains a failure better than the point does.
    bool failed = outcome.status == STATUS_STALLED || outcome.status == STATUS_NOT_MINIMUM;
    if (failed && run_out_of_budget(run)) break;
    run_end(run, failed && is_out_of_steps(&self) ? path->trail.review : outcome);
  }
  return describe(barrier, &path->trail);
}
