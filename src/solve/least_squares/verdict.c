#include "solve/least_squares/verdict.h"

#include <float.h>
#include <math.h>

#include "linalg/vector.h"
#include "solve/least_squares/probe.h"

enum { NAMES_SHOWN = 4 };

static const char *name_list(const Site *site, const bool *marked) {
  const char *list = NULL;
  size_t count = 0;
  for (size_t j = 0; j < site->n; j++) {
    if (!marked[j] || ++count > NAMES_SHOWN) continue;
    const char *name = run_parameter_name(site->run, j);
    list = list ? arena_format(site->arena, "%s, %s", list, name) : name;
  }
  if (count <= NAMES_SHOWN) return list;
  return arena_format(site->arena, "%s and %zu more", list, count - NAMES_SHOWN);
}

static bool is_differenced(const Site *site) {
  return site->residuals->jacobian_source == DERIVATIVES_DIFFERENCED;
}

static bool has_full_rank(const Site *site) {
  return site->rank == site->free_count;
}

// Whether each entry of the full step is short beside its parameter, or is lost in F's rounding.
static bool step_is_rounding(const Site *site) {
  for (size_t j = 0; j < site->n; j++) {
    double step = fabs(site->full_step[j]);
    bool is_short = step <= 1e-8 * fabs(site->x[j]) + 16 * DBL_EPSILON * site->peak_sizes[j];
    if (!is_short && !(step * site->model->column_norms[j] <= 16 * DBL_EPSILON * site->magnitude))
      return false;
  }
  return true;
}

// Where parameters nearly cancel, the rounding of F alone asks for a step that is long in each.
static bool step_chases_rounding(const Site *site) {
  return has_full_rank(site) && sqrt(site->decrement) <= DBL_EPSILON * site->magnitude;
}

// The last test serves where J is singular at the minimum, which makes the full step meaningless.
static bool is_stationary(const Site *site) {
  if (step_is_rounding(site) || step_chases_rounding(site) || site->decrement <= 1e-10 * site->f)
    return true;
  for (size_t j = 0; j < site->n; j++) {
    double slope = fabs(site->model->gradient[j]), size = site->peak_sizes[j];
    bool orthogonal = slope <= 1e-6 * site->model->column_norms[j] * sqrt(site->f);
    bool level = size > 0 && slope * size <= 1e-7 * site->f;
    if (!site_holds(site, j) && !orthogonal && !level) return false;
  }
  return true;
}

// Gauss-Newton steps end at a saddle only if a symmetry keeps them on its ridge. That shows as a
// singular Jacobian, or as a parameter that never moved.
static bool may_be_on_ridge(const Site *site) {
  for (size_t j = 0; j < site->n; j++) {
    double moved = fabs(site->x[j] - site->problem->start[j]) * site->model->column_norms[j];
    if (!site_holds(site, j) && moved * moved <= 1e-18 * site->f) return true;
  }
  return !has_full_rank(site);
}

// Marks the parameters that have run off towards a limit in which the model has fewer of them.
static size_t find_runaways(const Site *site, bool *marked) {
  size_t count = 0;
  for (size_t j = 0; j < site->n; j++) {
    double size = fabs(site->x[j]), first = fabs(site->problem->start[j]);
    double norm = site->model->column_norms[j], peak = site->peak_sizes[j];
    bool grown = first > 0 && size > (site_affords_curvature(site) ? 1e2 : 1e4) * first;
    bool faded = norm > 0 && norm < 1e-6 * site->peak_norms[j] && size > 0.5 * peak;
    bool shrunk = size < 1e-6 * peak && size * norm > 1e-3 * site->magnitude;
    marked[j] = !site_holds(site, j) && site->peak_norms[j] > 0 && (grown || faded || shrunk);
    count += marked[j];
  }
  return count;
}

static bool would_move(const Site *site, const bool *marked) {
  bool rounding = step_chases_rounding(site);
  double share = rounding ? 1e-3 : 1e-6;
  for (size_t j = 0; j < site->n; j++)
    if (marked[j] && fabs(site->full_step[j]) > share * fabs(site->x[j])) return true;
  return site->decrement > (rounding ? 1e-6 : 1e-10) * site->f;
}

static Verdict converged(const Site *site) {
  const char *message =
      site->problem->is_root ? "The equations hold to the precision of the arithmetic."
      : site->held           ? "No step within the bounds lowers the sum of squares any further."
                             : "No step lowers the sum of squares any further.";
  return (Verdict){.status = STATUS_CONVERGED, .message = message};
}

static Verdict with_escape(const Probe *probe, Status status, const char *message) {
  return (Verdict){status, message, probe_found_lower(probe) ? probe->lowest : NULL, NULL};
}

static Verdict converged_near(const Probe *probe) {
  return with_escape(probe, STATUS_CONVERGED, converged(probe->site).message);
}

// A singular root at 0 is approached for ever, with steps as long as the parameters themselves.
static bool is_zero_in_the_limit(Probe *probe) {
  probe_vanishing_parameters(probe);
  return probe->lowest_f == 0;
}

// Whether the whole Hessian is positive definite, and Newton's step is only rounding. The curvature
// is the one that `is_saddle` has computed.
static bool is_strict_minimum(Site *site) {
  if (!site_affords_curvature(site) ||
      !site->model->add_curvature(site->model, site->curvature, site->held))
    return false;
  site_survey(site);
  return step_is_rounding(site);
}

static Verdict flat_in(const Probe *probe, const bool *marked) {
  const Site *site = probe->site;
  Verdict verdict = with_escape(
      probe, STATUS_STALLED,
      arena_format(site->arena,
                   "The model has gone flat in %s: it is on a plateau, not at a solution. "
                   "Try a start where the model responds to it, or set bounds.",
                   name_list(site, marked)));
  verdict.flat = marked;
  return verdict;
}

// f is 0 or has underflowed. If it sank there step by step while a parameter's effect faded, as
// exp(x) does, there is no solution here.
static Verdict judge_underflow(Probe *probe, bool *marked) {
  const Site *site = probe->site;
  size_t count = 0;
  for (size_t j = 0; j < site->n; j++) {
    bool faded = site->model->column_norms[j] == 0 && site->peak_norms[j] > 0;
    count += marked[j] = faded && fabs(site->x[j]) > 1e-6 * site->peak_sizes[j];
  }
  if (count > 0 && site->idle_f < 1e-200) return flat_in(probe, marked);
  if (site->first_norm > 0 || probe_residuals_vanish(probe)) return converged(site);
  return with_escape(probe, STATUS_STALLED,
                     "The residuals are so small that their squares underflow. Rescale them.");
}

// Curvature is in scaled parameters. Away from an exact stationary point a little means nothing.
static bool is_saddle(Probe *probe, bool inexact) {
  Site *site = probe->site;
  if (!site->model->twin) return may_be_on_ridge(site) && probe_sparse_saddle(probe);
  if (!site_affords_curvature(site)) return false;
  double tolerance = inexact ? 1e-3 : is_differenced(site) ? 1e-5 : 1e-9;
  site->run->evaluations.hess++;
  return probe_saddle(probe, site_curvature(site, site->x), tolerance);
}

static Verdict judge_root(Probe *probe, bool *marked) {
  Site *site = probe->site;
  if (site->rank == site->n && step_is_rounding(site)) return converged(site);
  if (site_is_near_zero(site)) {
    if (probe_residuals_vanish(probe)) return converged(site);
    if (is_zero_in_the_limit(probe)) return converged_near(probe);
  }
  bool flat = probe_plateau(probe, marked) > 0;
  if (is_saddle(probe, flat))
    return with_escape(
        probe, STATUS_STALLED,
        "This is a saddle or a maximum of the norm of f, not a root. Try another start.");
  if (flat) return flat_in(probe, marked);
  return with_escape(
      probe, STATUS_STALLED,
      site->residuals->jacobian_source == DERIVATIVES_GIVEN && !is_stationary(site)
          ? "No step lowers the norm of f, which is not 0. Test 'jacobian' with "
            "optim.check_derivatives, or try another start."
          : "The search ended at a local minimum of the norm of f, where f is not 0. Try "
            "another start; the equations may have no root.");
}

static const char *stuck_message(const Site *site) {
  if (site->residuals->jacobian_source == DERIVATIVES_GIVEN)
    return "No step lowers the sum of squares although its gradient is not zero. Test 'jacobian' "
           "with optim.check_derivatives.";
  return "No step lowers the sum of squares although its gradient is not zero. The function may be "
         "noisy, have a kink here, or be undefined just beyond; bounds keep it in its domain.";
}

// Whether the model has lost a degree of freedom that it has elsewhere; marks the parameters at
// fault.
static bool has_degenerated(Probe *probe, bool *marked) {
  const Site *site = probe->site;
  if (find_runaways(site, marked) > 0) return would_move(site, marked) || probe_lost_rank(probe);
  if (has_full_rank(site) || !site->model->twin) return false;
  if (probe_spikes(probe, marked) > 0) return probe_lost_rank(probe);
  return probe_faded_terms(probe, marked) > 0;
}

static Verdict judge_minimum(Probe *probe, bool *marked, Ending ending) {
  Site *site = probe->site;
  bool regular = has_full_rank(site) && (ending == ENDING_SETTLED || step_is_rounding(site));
  if (!regular && site_is_near_zero(site)) {
    if (probe_residuals_vanish(probe)) return converged(site);
    if (ending != ENDING_TOLERANCE && is_zero_in_the_limit(probe)) return converged_near(probe);
  }
  bool only_rounding_left = regular && sqrt(site->f) <= 1e-12 * site->magnitude;
  bool surely_steep = only_rounding_left || (regular && ending == ENDING_SETTLED);
  bool flat = !surely_steep && probe_plateau(probe, marked) > 0;
  bool suspect = !regular || site->problem->always_checks_curvature || may_be_on_ridge(site);
  if (suspect && !only_rounding_left && is_saddle(probe, flat || ending == ENDING_TOLERANCE))
    return with_escape(
        probe, STATUS_NOT_MINIMUM,
        "This is a saddle or a maximum of the sum of squares, not a minimum. Try a start "
        "with less symmetry.");
  if (flat) return flat_in(probe, marked);
  if (regular || ending == ENDING_TOLERANCE) return converged(site);
  bool stationary = is_stationary(site);
  bool runs_away = has_degenerated(probe, marked);
  if ((runs_away || !stationary) && !is_strict_minimum(site))
    return runs_away ? flat_in(probe, marked)
                     : with_escape(probe, STATUS_STALLED, stuck_message(site));
  if (probe_faint_directions(probe))
    return with_escape(
        probe, STATUS_STALLED,
        "A better fit exists, but the parameters are too nearly dependent for the "
        "arithmetic to find it. Centre the data, as by subtracting the first time stamp.");
  return converged_near(probe);
}

// `xtol` and `ftol` also hold where the search crawls, so they show a root only if the Newton step
// agrees that it is near.
static bool tolerance_shows_root(const Site *site) {
  const Stopping *stopping = &site->run->stopping;
  double norm = sqrt(2 * site->f), step = vector_norm(site->n, site->full_step);
  return norm <= stopping->gtol || norm <= stopping->gtol_rel * site->first_norm ||
         (site->rank == site->n && (step <= stopping->xtol || step <= stopping->gtol_scaled));
}

static Verdict judge_by_default(Site *site, Ending ending) {
  bool is_root = site->problem->is_root;
  if (is_root && ending == ENDING_TOLERANCE && tolerance_shows_root(site)) return converged(site);
  Probe probe;
  probe_init(&probe, site);
  bool *marked = ARENA_ARRAY(site->arena, bool, site->n);
  if (site->f < DBL_MIN) return judge_underflow(&probe, marked);
  Verdict verdict = is_root ? judge_root(&probe, marked) : judge_minimum(&probe, marked, ending);
  bool in_doubt = ending == ENDING_STUCK && verdict.status == STATUS_CONVERGED && !verdict.escape;
  if (!in_doubt || !probe_full_step(&probe)) return verdict;
  return with_escape(
      &probe, STATUS_STALLED,
      "The search got stuck although the full step leads lower. Start again from here.");
}

Verdict verdict_under_tolerances(const Run *run, Verdict verdict) {
  const Stopping *stopping = &run->stopping;
  if (verdict.status != STATUS_CONVERGED || !stopping_names_tolerance(stopping)) return verdict;
  // The next step would be of length 0, which meets these two.
  if (stopping->xtol > 0 || stopping->ftol > 0) return verdict;
  verdict.status = STATUS_STALLED;
  verdict.message = "The solution is as exact as rounding allows, which does not meet the "
                    "tolerance. Loosen the tolerance, or name none.";
  return verdict;
}

Verdict site_judge(Site *site, Ending ending) {
  Verdict verdict = judge_by_default(site, ending);
  return ending == ENDING_TOLERANCE ? verdict : verdict_under_tolerances(site->run, verdict);
}

void site_conclude(Site *site, Verdict verdict) {
  site->flat = verdict.flat;
  run_finish(site->run, verdict.status, verdict.message);
}

void site_review(Site *site) {
  Run *run = site->run;
  bool by_default = !stopping_names_tolerance(&run->stopping);
  bool met = run->status == STATUS_CONVERGED;
  if (!met && !(by_default && run->status == STATUS_MAX_ITER && site_is_settled(site))) return;
  Verdict verdict = site_judge(site, met ? ENDING_TOLERANCE : ENDING_SETTLED);
  if ((verdict.status == STATUS_CONVERGED) != met) site_conclude(site, verdict);
}
