#include "solve/least_squares/levenberg_marquardt.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "linalg/vector.h"
#include "solve/least_squares/trust_step.h"
#include "solve/least_squares/verdict.h"

// Ratios of the actual to the predicted decrease.
static const double ACCEPTABLE = 1e-4, POOR = 0.25, GOOD = 0.75;

enum { DEFAULT_MAX_ITER = 5000, PATIENCE = 1000, MAX_ESCAPES = 8, SLOW_STEPS = 3 };

static double K[16];
__attribute__((constructor)) static void knobs(void) {
  double d[16] = {0, 1, 1, 1, 0.1, 0, 0, 2, 0.75};
  for (int i = 0; i < 16; i++) {
    char name[4] = {'K', (char)('A' + i), 0};
    K[i] = getenv(name) ? atof(getenv(name)) : d[i];
  }
}

typedef struct Strategy {
  // Whether to measure a step against the parameters' sizes rather than by its effect on F.
  bool relative;
  bool projects;
  // The first radius, as a share of ‖D·x‖.
  double first_radius;
} Strategy;

typedef struct Search {
  Site *site;
  Strategy strategy;
  TrustStep trust;
  // The model at the trial point, if `trial_is_linearized`.
  LinearModel *trial;
  bool trial_is_linearized, expects_success;
  // Marks the parameters that are not solved for exactly, or NULL if that is all of them.
  bool *nonlinear;
  double *previous_gradient, *correction;
  // The last iterate that the run has seen. A second attempt shows only those that are lower.
  double *shown_x, shown_f;
  // What `gtol` was compared with at the start.
  double first_measure;
  int slow_steps, slow_limit;
} Search;

static void find_linear_parameters(Search *search) {
  const Site *site = search->site;
  Bounds bounds = site->problem->bounds;
  const bool *linear = search->trial && search->strategy.projects && !site->problem->is_root
                           ? site->residuals->linear_parameters(site->residuals)
                           : NULL;
  search->nonlinear = NULL;
  if (!linear) return;
  bool *nonlinear = ARENA_ARRAY(site->arena, bool, site->n);
  for (size_t j = 0; j < site->n; j++) {
    bool bounded = bounds.lower && (isfinite(bounds.lower[j]) || isfinite(bounds.upper[j]));
    nonlinear[j] = !linear[j] || bounded;
    if (!nonlinear[j]) search->nonlinear = nonlinear;
  }
}

static void update_scale(Search *search) {
  const Site *site = search->site;
  double *scale = search->trust.scale;
  for (size_t j = 0; j < site->n; j++) {
    if (search->nonlinear && !search->nonlinear[j])
      scale[j] = 0;
    else if (search->strategy.relative && site->problem->start[j] != 0)
      scale[j] = site->first_norm /
                 (K[5] == 0   ? site->peak_sizes[j]
                  : K[5] == 1 ? fabs(site->problem->start[j])
                              : fmax(fabs(site->x[j]), K[5] / 100 * fabs(site->problem->start[j])));
    else
      scale[j] = site->peak_norms[j];
  }
}

static void reset_radius(Search *search) {
  const Site *site = search->site;
  update_scale(search);
  double size = trust_step_length(&search->trust, site->n, site->x), norm = sqrt(2 * site->f);
  search->trust.radius = search->strategy.first_radius * (size > 1e-6 * norm ? size : norm);
  search->trust.damping = 0;
  search->expects_success = true;
  search->slow_steps = 0;
  search->slow_limit = SLOW_STEPS;
}

static double linearize_trial(Search *search) {
  search->trial_is_linearized = true;
  return site_linearize(search->site, search->trial ? search->trial : search->site->model,
                        search->trust.point);
}

// Variable projection: solves exactly for the linear parameters at the trial point.
static double project_trial(Search *search, double f) {
  Site *site = search->site;
  LinearModel *trial = search->trial;
  trial->factor(trial, 0, NULL, search->nonlinear);
  trial->step(trial, search->correction);
  double gain = trial->squared_change(trial, search->correction) / 2;
  if (f - gain > site->f + 1e-10 * f || gain <= 0.01 * search->trust.predicted) return f;
  for (size_t j = 0; j < site->n; j++) search->trust.point[j] += search->correction[j];
  return linearize_trial(search);
}

static double evaluate_trial(Search *search, bool visible) {
  Site *site = search->site;
  bool cheap = search->trial && site->residuals->jacobian_source == DERIVATIVES_AUTOMATIC;
  search->trial_is_linearized = false;
  if (!cheap || !(search->expects_success || search->nonlinear))
    return site_value(site, search->trust.point);
  double f = linearize_trial(search);
  if (search->nonlinear && visible && site->f - f < K[8] * search->trust.predicted)
    return project_trial(search, f);
  return f;
}

// Completes the trial point's model. The evaluation of its values has been counted already.
static double require_trial_model(Search *search, double f) {
  if (search->trial_is_linearized) return f;
  search->site->run->evaluations.f--;
  return linearize_trial(search);
}

// Where rounding hides the change of f, the trapezoid rule on its slopes still shows it.
static double decrease_by_slopes(const Search *search) {
  const Site *site = search->site;
  const double *gradient = (search->trial ? search->trial : site->model)->gradient;
  double sum = 0;
  for (size_t j = 0; j < site->n; j++)
    sum += (search->previous_gradient[j] + gradient[j]) * (site->x[j] - search->trust.point[j]);
  return sum / 2;
}

static void update_radius(TrustStep *trust, double ratio) {
  if (ratio >= GOOD) {
    double grown = (fabs(ratio - 1) < 0.01 ? K[7] : 2) * trust->length;
    trust->radius = trust->clipped || K[6] ? fmax(trust->radius, grown) : grown;
    trust->damping /= 2;
  } else if (!(ratio >= POOR)) {
    // The minimum of the parabola through the slope and the two values of f.
    double shrink = ratio >= 0 ? 0.5 : fmax(1 / (2 - ratio), 0.1);
    trust->radius = shrink * fmin(trust->radius, trust->length);
    trust->damping /= shrink;
  }
}

static void move_to_trial(Search *search, double f) {
  Site *site = search->site;
  for (size_t j = 0; j < site->n; j++) site->x[j] = search->trust.point[j];
  site->f = f;
  if (!search->trial) return;
  LinearModel *previous = site->model;
  site->model = search->trial;
  search->trial = previous;
}

// Returns whether the site has moved.
static bool try_step(Search *search) {
  Site *site = search->site;
  TrustStep *trust = &search->trust;
  trust_step_find(trust, site);
  double noise = site_noise(site), decrease = NAN, f = NAN;
  bool visible = trust->predicted > noise || trust->predicted > 1e-3 * site->f;
  search->trial_is_linearized = false;
  if (trust->predicted > 0 && isfinite(trust->length)) {
    f = evaluate_trial(search, visible);
    decrease = site->f - f;
  }
  if (!visible && fabs(decrease) <= noise) {
    for (size_t j = 0; j < site->n; j++) search->previous_gradient[j] = site->model->gradient[j];
    f = require_trial_model(search, f);
    decrease = decrease_by_slopes(search);
  }
  if (decrease > ACCEPTABLE * trust->predicted) f = require_trial_model(search, f);
  double ratio = isfinite(f) ? decrease / trust->predicted : NAN;
  update_radius(trust, ratio);
  search->expects_success = ratio > ACCEPTABLE;
  if (search->expects_success)
    move_to_trial(search, f);
  else if (search->trial_is_linearized && !search->trial)
    site_linearize(site, site->model, site->x);
  return search->expects_success;
}

// With large residuals Gauss-Newton steps converge slowly or not at all. Once f has nearly stopped
// falling, the rest of the Hessian turns them into Newton's.
static void add_curvature_if_slow(Search *search, double previous_f, double previous_decrement) {
  Site *site = search->site;
  bool level = previous_f - site->f < 1e-3 * site->f;
  bool slow =
      site->decrement > 0.1 * previous_decrement || search->slow_steps >= search->slow_limit;
  search->slow_steps = level && slow ? search->slow_steps + 1 : 0;
  if (search->slow_steps < search->slow_limit || site->problem->is_root ||
      !site_affords_curvature(site) || site_is_settled(site) || K[9])
    return;
  site->run->evaluations.hess++;
  if (!site->model->add_curvature(site->model, site_curvature(site, site->x), site->held))
    search->slow_limit = 2 * search->slow_steps, search->slow_steps = 0;
  site_survey(site);
}

// Hands the site to the run as an iterate. Returns true if the run has finished.
static bool show(Search *search) {
  Site *site = search->site;
  bool first = isnan(search->shown_f);
  double squared_step = 0;
  for (size_t j = 0; j < site->n; j++) {
    double step = site->x[j] - search->shown_x[j];
    squared_step += step * step;
    search->shown_x[j] = site->x[j];
  }
  double norm = site->problem->is_root ? sqrt(2 * site->f) : site->gradient_norm;
  if (first) search->first_measure = norm;
  bool scaled = !isnan(site->run->stopping.gtol_scaled);
  Progress progress = {norm, search->first_measure,
                       scaled ? vector_norm(site->n, site->full_step) : NAN, search->shown_f};
  search->shown_f = site->f;
  Iterate iterate = {.k = first ? 0 : site->run->iterations + 1,
                     .x = site->x,
                     .gradient = site->model->gradient,
                     .f = site->f,
                     .gradient_norm = site->gradient_norm,
                     .step = first ? 0 : 1,
                     .step_norm = sqrt(squared_step)};
  return run_accept(site->run, &iterate, &progress, DEFAULT_MAX_ITER);
}

typedef enum Outcome { OUTCOME_SETTLED, OUTCOME_STUCK, OUTCOME_TIRED, OUTCOME_FINISHED } Outcome;

// `record` is the f that an iterate must beat to be shown.
static Outcome descend(Search *search, double record, size_t patience) {
  Site *site = search->site;
  bool by_default = !stopping_names_tolerance(&site->run->stopping);
  reset_radius(search);
  for (size_t steps = 0; steps < patience; steps++) {
    if ((by_default || site->decrement == 0) && site_is_settled(site)) return OUTCOME_SETTLED;
    if (run_out_of_budget(site->run)) return OUTCOME_FINISHED;
    double previous_f = site->f, previous_decrement = site->decrement;
    if (try_step(search)) {
      site_survey(site);
      update_scale(search);
      if (site->f < record) record = INFINITY;
      if (record == INFINITY && show(search)) return OUTCOME_FINISHED;
      add_curvature_if_slow(search, previous_f, previous_decrement);
    }
    if (site_is_idle(site, search->trust.predicted)) return OUTCOME_STUCK;
  }
  return OUTCOME_TIRED;
}

// Descends, and goes on from any lower point that the verdict has found.
static Verdict attempt(Search *search, Strategy strategy, double record, size_t patience) {
  Site *site = search->site;
  search->strategy = strategy;
  find_linear_parameters(search);
  for (int escapes = 0;; escapes++) {
    Outcome outcome = descend(search, record, patience);
    if (outcome == OUTCOME_FINISHED || outcome == OUTCOME_TIRED) return (Verdict){STATUS_RUNNING};
    if (search->shown_f < record) record = INFINITY;
    if (site->f >= record) return (Verdict){STATUS_RUNNING};
    Verdict verdict = site_judge(site, outcome == OUTCOME_SETTLED ? ENDING_SETTLED : ENDING_STUCK);
    if (!verdict.escape || escapes == MAX_ESCAPES || !site_jump(site, verdict.escape))
      return verdict;
    if (show(search)) return (Verdict){STATUS_RUNNING};
  }
}

static Verdict retry(Search *search, Verdict first, Strategy strategy) {
  Site *site = search->site;
  double record = site->f * (1 - 1e-9);
  site_restart(site, site->problem->start);
  site_survey(site);
  Verdict second = attempt(search, strategy, record, PATIENCE);
  if (search->shown_f < record) return second;
  site_jump(site, search->shown_x);
  return first;
}

static void search_from_start(Search *search) {
  Run *run = search->site->run;
  Strategy bold = {K[0], K[1], K[2]}, cautious = {K[3], K[10], K[4]};
  Verdict verdict = attempt(search, bold, INFINITY, PATIENCE);
  if (run->status == STATUS_RUNNING && verdict.status != STATUS_CONVERGED && K[4] > 0)
    verdict = retry(search, verdict, cautious);
  if (run->status == STATUS_RUNNING && verdict.status == STATUS_RUNNING)
    verdict = attempt(search, bold, INFINITY, SIZE_MAX);
  if (run->status == STATUS_RUNNING)
    run_finish(run, verdict.status, verdict.message);
  else
    site_review(search->site);
}

bool levenberg_marquardt(Site *site) {
  size_t n = site->n;
  if (!site_restart(site, site->problem->start)) return false;
  site_survey(site);
  double *vectors = ARENA_ARRAY(site->arena, double, 3 * n);
  Search search = {.site = site,
                   .trial = site->model->twin ? site->model->twin(site->model) : NULL,
                   .previous_gradient = vectors,
                   .correction = vectors + n,
                   .shown_x = memcpy(vectors + 2 * n, site->x, n * sizeof(double)),
                   .shown_f = NAN};
  trust_step_init(&search.trust, site->arena, n);
  if (show(&search))
    site_review(site);
  else
    search_from_start(&search);
  return true;
}
