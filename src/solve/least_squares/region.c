#include "solve/least_squares/region.h"

#include <math.h>

// Ratios of the actual to the predicted decrease.
static const double ACCEPTABLE = 1e-4, POOR = 0.25, GOOD = 0.75;
// A good start should not pay for caution: a full first step up to this share of ‖D·x‖ is tried,
// and kept if its ratio is this near to 1.
static const double GAMBLE_LENGTH = 0.35, GAMBLE_TOLERANCE = 0.25;
// A linear parameter counts as at least as large as the change that would cancel this share of F.
static const double LINEAR_REACH = 0.3;

// A shrinking parameter keeps this share of its size at each step, so that it can pass through 0.
static const double SIZE_MEMORY = 0.97;

enum { PROJECTION_REJECTIONS = 8 };

void region_init(Region *region, Site *site) {
  *region = (Region){
      .site = site,
      .linear = site->model->twin ? site->residuals->linear_parameters(site->residuals) : NULL,
      .trial = site->model->twin ? site->model->twin(site->model) : NULL,
      .sizes = ARENA_ARRAY(site->arena, double, site->n),
      .workspace = ARENA_ARRAY(site->arena, double, site->n)};
  trust_step_init(&region->trust, site->arena, site->n);
}

// In the units of F, whichever the strategy.
static void update_scale(Region *region) {
  const Site *site = region->site;
  double linear_factor = site->first_norm / (LINEAR_REACH * sqrt(2 * site->f));
  for (size_t j = 0; j < site->n; j++) {
    double scale = site->peak_norms[j];
    if (region->strategy.relative && site->problem->start[j] != 0) {
      double size = fabs(site->x[j]), remembered = SIZE_MEMORY * region->sizes[j];
      region->sizes[j] = size > remembered ? size : remembered;
      scale = site->first_norm / region->sizes[j];
      double linear_scale = linear_factor * site->model->column_norms[j];
      if (region->linear && region->linear[j] && linear_scale < scale) scale = linear_scale;
    }
    region->trust.scale[j] = region->unprojected && !region->unprojected[j] ? 0 : scale;
  }
}

static void reset_radius(Region *region) {
  const Site *site = region->site;
  TrustStep *trust = &region->trust;
  update_scale(region);
  double size = trust_step_length(trust, site->n, site->x), norm = sqrt(2 * site->f);
  // A start at 0 says nothing about sizes.
  if (!(size > 1e-6 * norm)) size = 100 * norm;
  double length = trust_step_length(trust, site->n, site->full_step);
  trust->radius = region->strategy.first_radius * size;
  trust->damping = 0;
  bool gambles = length > trust->radius && length < GAMBLE_LENGTH * size;
  region->safe_radius = gambles ? trust->radius : 0;
  if (gambles) trust->radius = length;
}

static void start_projecting(Region *region) {
  const Site *site = region->site;
  Bounds bounds = site->problem->bounds;
  if (!region->linear || !region->trial) return;
  bool *unprojected = ARENA_ARRAY(site->arena, bool, site->n);
  for (size_t j = 0; j < site->n; j++) {
    bool bounded = bounds.lower && (isfinite(bounds.lower[j]) || isfinite(bounds.upper[j]));
    unprojected[j] = !region->linear[j] || bounded;
    if (!unprojected[j]) region->unprojected = unprojected;
  }
}

static bool is_linear_problem(const Region *region) {
  for (size_t j = 0; j < region->site->n; j++)
    if (!region->linear || !region->linear[j]) return false;
  return true;
}

void region_begin(Region *region, Strategy strategy) {
  const Site *site = region->site;
  region->strategy = strategy;
  region->steps = region->rejections = 0;
  region->unprojected = NULL;
  for (size_t j = 0; j < site->n; j++)
    region->sizes[j] = site->x[j] != 0 ? fabs(site->x[j]) : site->peak_sizes[j];
  if (strategy.projects_after == 0) start_projecting(region);
  reset_radius(region);
  if (is_linear_problem(region)) region->trust.radius = INFINITY;
}

static double linearize_trial(Region *region) {
  region->trial_is_linearized = true;
  return site_linearize(region->site, region->trial ? region->trial : region->site->model,
                        region->trust.point);
}

// Solves for the linear parameters at the trial point, if that may save the step.
static double project_trial(Region *region, double f) {
  const Site *site = region->site;
  LinearModel *trial = region->trial;
  double *correction = region->workspace;
  trial->factor(trial, 0, NULL, region->unprojected);
  trial->step(trial, correction);
  double gain = trial->squared_change(trial, correction) / 2;
  if (f - gain > site->f + 1e-10 * f || gain <= 0.01 * region->trust.predicted) return f;
  for (size_t j = 0; j < site->n; j++) region->trust.point[j] += correction[j];
  return linearize_trial(region);
}

// A step that is likely to succeed gets its Jacobian in the same pass as its value.
static double evaluate_trial(Region *region, bool visible) {
  Site *site = region->site;
  bool cheap = region->trial && site->residuals->jacobian_source == DERIVATIVES_AUTOMATIC;
  if (!cheap || (region->rejections > 0 && !region->unprojected))
    return site_value(site, region->trust.point);
  double f = linearize_trial(region);
  bool disappoints = visible && isfinite(f) && site->f - f < GOOD * region->trust.predicted;
  return region->unprojected && disappoints ? project_trial(region, f) : f;
}

// Completes the trial point's model. The evaluation of its values has been counted already.
static double require_trial_model(Region *region, double f) {
  if (region->trial_is_linearized) return f;
  region->site->run->evaluations.f--;
  return linearize_trial(region);
}

static double slope_towards_trial(const Region *region, const LinearModel *model) {
  double slope = 0;
  for (size_t j = 0; j < region->site->n; j++)
    slope += model->gradient[j] * (region->trust.point[j] - region->site->x[j]);
  return slope;
}

// The ratio of the actual to the predicted decrease, or NaN; `f` gets the trial point's value.
static double rate_trial(Region *region, double *f) {
  const Site *site = region->site;
  double predicted = region->trust.predicted, noise = site_noise(site);
  if (!(predicted > 0) || !isfinite(region->trust.length)) return NAN;
  bool visible = predicted > noise || predicted > 1e-3 * site->f;
  *f = evaluate_trial(region, visible);
  double decrease = site->f - *f;
  if (!visible && fabs(decrease) <= noise) {
    // Rounding hides the change of f, but the trapezoid rule on its slopes still shows it.
    double slope = slope_towards_trial(region, site->model);
    *f = require_trial_model(region, *f);
    decrease =
        -(slope + slope_towards_trial(region, region->trial ? region->trial : site->model)) / 2;
  }
  double ratio = decrease / predicted;
  if (region->safe_radius > 0 && visible && !(fabs(ratio - 1) < GAMBLE_TOLERANCE)) return NAN;
  if (ratio > ACCEPTABLE) *f = require_trial_model(region, *f);
  return isfinite(*f) ? ratio : NAN;
}

static void update_radius(TrustStep *trust, double ratio) {
  if (ratio >= GOOD) {
    // The model's error grows with the step, so a tiny error allows a much longer one.
    double room = 1e-3 / fabs(ratio - 1), growth = room < 2 ? 2 : room < 100 ? room : 100;
    if (growth * trust->length > trust->radius) trust->radius = growth * trust->length;
    trust->damping /= growth;
  } else if (!(ratio >= POOR)) {
    // The minimum of the parabola through the slope and the two values of f.
    double shrink = ratio >= 0 ? 0.5 : fmax(1 / (2 - ratio), 0.1);
    trust->radius =
        shrink * (trust->length > 0 ? fmin(trust->radius, trust->length) : trust->radius);
    trust->damping /= shrink;
  }
}

static void accept(Region *region, double f) {
  Site *site = region->site;
  for (size_t j = 0; j < site->n; j++) site->x[j] = region->trust.point[j];
  site->f = f;
  if (region->trial) {
    LinearModel *previous = site->model;
    site->model = region->trial;
    region->trial = previous;
  }
  site_survey(site);
  region->rejections = 0;
  region->safe_radius = 0;
}

static void reject(Region *region) {
  Site *site = region->site;
  if (region->trial_is_linearized && !region->trial) site_linearize(site, site->model, site->x);
  if (region->safe_radius > 0) {
    region->trust.radius = region->safe_radius;
    region->safe_radius = 0;
  } else if (++region->rejections == PROJECTION_REJECTIONS && region->unprojected) {
    // No radius restrains the projected parameters, and their own step may be what fails.
    region->unprojected = NULL;
    reset_radius(region);
  }
}

bool region_step(Region *region) {
  const Site *site = region->site;
  if (region->steps > 0 && region->steps == region->strategy.projects_after)
    start_projecting(region);
  if (region->steps++ > 0) update_scale(region);
  trust_step_find(&region->trust, site);
  region->trial_is_linearized = false;
  double f = NAN, ratio = rate_trial(region, &f);
  region->held_back = ratio >= GOOD && region->trust.damping > 0;
  update_radius(&region->trust, ratio);
  if (ratio > ACCEPTABLE)
    accept(region, f);
  else
    reject(region);
  return ratio > ACCEPTABLE;
}
