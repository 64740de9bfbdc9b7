#include "solve/optimality/squares.h"

#include <float.h>
#include <math.h>

#include "linalg/vector.h"
#include "solve/evaluate.h"
#include "solve/least_squares/candidate.h"
#include "solve/least_squares/model/sparse.h"
#include "solve/optimality/gauge.h"
#include "solve/optimality/probe.h"

// A Gauss-Newton step below this share of each parameter is negligible, once f cannot show it.
// Where parameters nearly cancel, the rounding of F alone can ask for the second share.
static const double NEGLIGIBLE_STEP = 1e-8, ROUNDING_STEP = 1e-3;
// Finite differences of a rough F can ask for a step of the first share, and its jumps can hide a
// gain of the second share of f.
static const double ROUGH_STEP = 1e-4, ROUGH_GAIN = 1e-8;
// A parameter has an effect if it moves F by more than this share of F and its terms.
static const double LEAST_EFFECT = 1e-10;
// A residual vanishes if it is below this share of its own terms, Σ|Jᵢⱼxⱼ|, or within its noise.
// The second share allows for an ill-conditioned square system, which has a root if J is regular.
static const double VANISHING_SHARE = 1e-13, REGULAR_ROOT_SHARE = 1e-10;
// The noise of a residual is sampled over these shares of the parameters.
static const double FIRST_SAMPLING = 1e-9, LAST_SAMPLING = 1e-3;

static void sample_residuals(void *context, const double *x, double *values) {
  SquaresState *state = context;
  state->run->evaluations.f++;
  residuals_evaluate(state->residuals, x, values, NULL);
}

// Whether each residual is 0 as far as its own terms and its own noise can tell.
static bool residuals_vanish(SquaresState *state) {
  if (!squares_is_near_zero(state)) return false;
  size_t m = state->residuals->m, missing = 0;
  double *values = arena_zero_matrix(state->arena, 4, m), *terms = values + m, *noise = terms + m;
  double *sampled = noise + m;
  double share = state->rank == m ? REGULAR_ROOT_SHARE : VANISHING_SHARE;
  squares_term_sizes(state, state->x, values, terms);
  for (size_t i = 0; i < m; i++) missing += fabs(values[i]) > share * terms[i];
  if (missing == 0) return true;
  Candidate candidate = squares_candidate(state);
  Probes probes;
  probes_init(&probes, &candidate);
  double *v = probes.gradient;
  probes_scatter(&probes, FIRST_SAMPLING, probes.size, v);
  squares_term_sizes(state, v, values, sampled);
  noise_along(&probes, (Sampled){m, .evaluate = sample_residuals, .context = state}, state->x, v, 1,
              LAST_SAMPLING / FIRST_SAMPLING, noise);
  for (size_t i = 0; i < m; i++) {
    // The samples' own terms add rounding that is not there at x.
    bool is_noise =
        noise[i] > VANISHING_SHARE * sampled[i] && fabs(values[i]) <= MARGIN * MARGIN * noise[i];
    if (!is_noise && fabs(values[i]) > share * terms[i]) return false;
  }
  return true;
}

static bool is_rounding(const SquaresState *state) {
  return sqrt(state->f) <= MARGIN * MARGIN * DBL_EPSILON * state->magnitude;
}

static bool has_effect(const SquaresState *state, size_t j) {
  double size = typical_reach(state->problem->start[j], state->peak_sizes[j]);
  return state->model->column_norms[j] * size > LEAST_EFFECT * (sqrt(state->f) + state->magnitude);
}

// An adaptive integrator makes f jump a little wherever its steps change. Between two jumps it
// looks smooth, so the noise that matters is that over the length of the Gauss-Newton step.
static bool is_rough_along_step(SquaresState *state) {
  if (!(state->decrement <= ROUGH_GAIN * state->f)) return false;
  Candidate candidate = squares_candidate(state);
  Probes probes;
  probes_init(&probes, &candidate);
  double *from = probes.gradient;
  probes_place(&probes, state->x, -1, state->full_step);
  vector_copy(state->n, probes.point, from);
  double noise = noise_of_f(&probes, from, state->full_step, 3, 3);
  return state->decrement <= MARGIN * MARGIN * noise && noise > squares_noise(state);
}

// Whether JᵀJ stands in for the Hessian of the regular test: J has full rank but for a free gauge,
// each parameter has an effect, and the step is negligible. Steps that lower f end at a saddle only
// if a symmetry keeps them on its ridge, and then J is singular or a parameter has never moved.
bool squares_is_regular(SquaresState *state, Occasion occasion) {
  bool singular = state->rank < state->free_count;
  if (singular && state->model->clone) return false;
  bool near = occasion == OCCASION_TOLERANCE;
  bool rough =
      occasion == OCCASION_STUCK && state->residuals->jacobian_source == DERIVATIVES_DIFFERENCED;
  if (!near && !(state->decrement <= squares_noise(state)) &&
      !(rough && is_rough_along_step(state)))
    return false;
  double norm = sqrt(state->f), rounding = MARGIN * DBL_EPSILON * state->magnitude;
  double share = sqrt(state->decrement) <= rounding / MARGIN ? ROUNDING_STEP
                 : rough                                     ? ROUGH_STEP
                                                             : NEGLIGIBLE_STEP;
  bool may_be_saddle = !is_rounding(state);
  if (!may_be_saddle && !squares_is_near_zero(state)) return false;
  for (size_t j = 0; j < state->n; j++) {
    double column = state->model->column_norms[j], step = fabs(state->full_step[j]);
    bool negligible = step <= share * fabs(state->x[j]) || step * column <= rounding;
    bool moved =
        column == 0 || column * fabs(state->x[j] - state->problem->start[j]) > LEAST_EFFECT * norm;
    if (!squares_is_active(state, j) &&
        !((negligible || near) && (has_effect(state, j) || !state->model->clone) &&
          (moved || !may_be_saddle)))
      return false;
  }
  return state->f >= DBL_MIN && (!singular || squares_has_free_gauge(state));
}

// `xtol` and `ftol` also hold where the search crawls, so they show a root only if the Newton step
// agrees that it is near.
static bool tolerance_shows_root(const SquaresState *state) {
  const Stopping *stopping = &state->run->stopping;
  double norm = sqrt(2 * state->f), step = vector_norm(state->n, state->full_step);
  return norm <= stopping->gtol || norm <= stopping->gtol_rel * state->first_norm ||
         (state->rank == state->n && (step <= stopping->xtol || step <= stopping->gtol_scaled));
}

// F = 0 is the least that there is, but it may only be where e⁻ˣ has underflowed.
static bool may_have_underflowed(const SquaresState *state) {
  for (size_t j = 0; j < state->n && state->f < DBL_MIN; j++)
    if (state->model->column_norms[j] == 0 && state->peak_norms[j] > 0) return true;
  return false;
}

// An exact fit says nothing about a parameter without effect, unless F is linear in it. Nor is it
// a solution if its terms have run off and cancel: a·exp(kx) + c only tends to a line.
static Diagnosis exact_solution(SquaresState *state) {
  bool cancels = !state->problem->is_root &&
                 state->magnitude > RUN_OFF * (state->first_magnitude + state->first_norm);
  bool *doubtful = ARENA_ARRAY(state->arena, bool, state->n), any = false;
  for (size_t j = 0; j < state->n; j++) {
    doubtful[j] = state->model->clone && state->model->column_norms[j] > 0 &&
                  (cancels || !has_effect(state, j));
    const bool *linear = doubtful[j] ? state->residuals->linear_parameters(state->residuals) : NULL;
    any |= doubtful[j] &= !linear || !linear[j];
  }
  return (Diagnosis){!any      ? FINDING_MINIMUM
                     : cancels ? FINDING_FLAT
                               : FINDING_VALLEY,
                     .involved = doubtful};
}

Diagnosis squares_diagnose(SquaresState *state, Occasion occasion) {
  const Diagnosis solution = {.finding = FINDING_MINIMUM};
  bool is_root = state->problem->is_root, named = occasion == OCCASION_TOLERANCE;
  squares_undamp(state);
  if (is_root && named && tolerance_shows_root(state)) return solution;
  bool regular = !is_root && squares_is_regular(state, occasion);
  bool doubts_curvature = state->problem->always_checks_curvature &&
                          squares_affords_curvature(state) && !is_rounding(state);
  if (regular && !doubts_curvature) return solution;
  bool vanishes = !regular && residuals_vanish(state);
  if (vanishes && !may_have_underflowed(state)) return exact_solution(state);
  Candidate candidate = squares_candidate(state);
  Diagnosis diagnosis = optimality_check(&candidate, regular            ? OCCASION_TOLERANCE
                                                     : is_root && named ? OCCASION_STUCK
                                                                        : occasion);
  if (state->model->clone)
    squares_factor(state);
  else
    sparse_model_reclaim(state->model);
  if (diagnosis.finding == FINDING_UNBOUNDED) diagnosis.finding = FINDING_FLAT;
  if (vanishes && diagnosis.finding != FINDING_FLAT) return exact_solution(state);
  if (is_root && is_minimum(diagnosis.finding)) diagnosis.finding = FINDING_NONE;
  return diagnosis;
}

static const char *why_stuck(const SquaresState *state, Diagnosis diagnosis) {
  if (diagnosis.finding == FINDING_WRONG_SLOPE)
    return "No step lowers the sum of squares although its gradient is not zero. Test 'jacobian' "
           "with optim.check_derivatives.";
  if (diagnosis.lower)
    return "No step lowers the sum of squares although it is lower nearby. The problem may be "
           "badly scaled or not smooth here; try another start or method.";
  if (state->problem->is_root)
    return "The search ended at a local minimum of the norm of f, where f is not 0. Try another "
           "start; the equations may have no root.";
  return "The search stopped at a point that could not be confirmed as a minimum.";
}

Outcome squares_outcome(SquaresState *state, Diagnosis diagnosis, Occasion occasion) {
  bool is_root = state->problem->is_root, named = occasion == OCCASION_TOLERANCE;
  bool flat = diagnosis.finding == FINDING_FLAT || diagnosis.finding == FINDING_VALLEY ||
              (diagnosis.lower && diagnosis.has_run_off);
  state->flat = flat ? diagnosis.involved : NULL;
  if (named && (is_minimum(diagnosis.finding) || (!is_root && diagnosis.finding == FINDING_NONE)))
    return GOES_ON;
  if (is_minimum(diagnosis.finding))
    return solution_outcome(state->run,
                            is_root ? "The equations hold to the precision of the arithmetic."
                            : state->active
                                ? "No step within the bounds lowers the sum of squares any further."
                                : "No step lowers the sum of squares any further.");
  if (state->f < DBL_MIN && state->first_norm == 0)
    return (Outcome){STATUS_STALLED,
                     "The residuals are so small that their squares underflow. Rescale them."};
  Outcome outcome = diagnosis_outcome(state->run, state->n, diagnosis);
  if (outcome.status == STATUS_RUNNING) outcome.message = why_stuck(state, diagnosis);
  if (outcome.status == STATUS_RUNNING || is_root) outcome.status = STATUS_STALLED;
  return outcome;
}
