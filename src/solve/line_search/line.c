// Near a minimum with f ≠ 0, or where f is a difference of large terms, rounding hides the change
// of f long before it hides the slope. The change is then taken from the trapezoid rule,
// t·(h′(0) + h′(t))/2, which is exact for a quadratic.
#include "solve/line_search/line.h"

#include <float.h>
#include <math.h>

#include "linalg/vector.h"

// Over a step this short, relative to x, the trapezoid rule is exact for any smooth f.
static const double SHORT_STEP = 1e-6;
// A long sum may err by this share of f. With more noise than that, differences fail too.
static const double GATHERED_ROUNDING = 1e-12;
// A first trial is at most this many times as long as the previous step.
static const double MAX_GROWTH = 100;
// After this many contradictions in one search the slopes are wrong, not the values.
enum { MAX_CONTRADICTIONS = 4 };

// The slope of the projected path as it goes on from x.
static double projected_slope(const Line *line, const double *x, const double *gradient) {
  Bounds bounds = line->descent->setup.bounds;
  size_t n = line->descent->n;
  double slope = 0;
  for (size_t i = 0; i < n; i++) {
    // On its bound a parameter may have an infinite slope, as √x has at 0.
    if (isinf(gradient[i]) && leaves_bounds(bounds, i, x[i], -gradient[i])) continue;
    slope += gradient[i] * (leaves_bounds(bounds, i, x[i], line->d[i]) ? 0 : line->d[i]);
  }
  return slope;
}

static double first_breakpoint(const Line *line) {
  Bounds bounds = line->descent->setup.bounds;
  const double *x = line->descent->iterate.x, *d = line->d;
  double first = INFINITY;
  for (size_t i = 0; bounds.lower && i < line->descent->n; i++) {
    if (d[i] == 0) continue;
    double t = ((d[i] < 0 ? bounds.lower[i] : bounds.upper[i]) - x[i]) / d[i];
    if (t > 0) first = fmin(first, t);
  }
  // A little further, so that rounding cannot leave the point just short of the bound.
  return first * (1 + 4 * DBL_EPSILON);
}

void line_begin(Line *line, const double *d) {
  line->d = d;
  Descent *descent = line->descent;
  line->slope =
      vector_dot_and_norm(descent->n, d, descent->free_gradient, &descent->direction_norm);
  if (descent->active)
    line->slope = projected_slope(line, descent->iterate.x, descent->free_gradient);
  line->first_breakpoint = first_breakpoint(line);
  line->trial = (Trial){.t = NAN};
}

static double predicted_change(const Line *line, double t) {
  const Descent *descent = line->descent;
  if (t < line->first_breakpoint) return t * line->slope;
  double change = 0;
  for (size_t i = 0; i < descent->n; i++)
    change += descent->free_gradient[i] * (line->x[i] - descent->iterate.x[i]);
  return fmin(change, line->first_breakpoint * line->slope);
}

static bool has_moved(const Line *line) {
  for (size_t i = 0; i < line->descent->n; i++)
    if (line->x[i] != line->descent->iterate.x[i]) return true;
  return false;
}

// Whether the change of f is small enough, and the step short enough, for f's noise to matter.
static bool could_be_noise(const Line *line, double change) {
  const Descent *descent = line->descent;
  double f = descent->iterate.f;
  if (fabs(change) > SHORT_STEP * fmax(fabs(f), descent->first_f - f)) return false;
  for (size_t i = 0; i < descent->n; i++) {
    double x = descent->iterate.x[i];
    double size = fmax(fabs(x), descent_reach(descent, i));
    if (fabs(line->x[i] - x) > SHORT_STEP * size && size > 0) return false;
  }
  return true;
}

static void evaluate_slope(Line *line) {
  Trial *trial = &line->trial;
  trial->f = descent_gradient(line->descent, line->x, line->gradient);
  trial->slope =
      vector_dot_and_norm(line->descent->n, line->gradient, line->d, &line->gradient_norm);
  if (line->descent->active) trial->slope = projected_slope(line, line->x, line->gradient);
  trial->has_slope = true;
  // A slope can overflow while the gradient is finite.
  if (!isfinite(trial->slope) && !isfinite(line->gradient_norm)) trial->change = NAN;
}

// Replaces a change that rounding, and not the slopes, must have caused.
static void resolve_change(Line *line) {
  const Descent *descent = line->descent;
  Trial *trial = &line->trial;
  bool is_rounding = fabs(trial->change) <= rounding_level(descent->iterate.f);
  bool trusts_slopes = !descent_uses_differences(descent) ||
                       fabs(trial->change) <= GATHERED_ROUNDING * fabs(descent->iterate.f);
  if (!is_rounding && !(trusts_slopes && could_be_noise(line, trial->change))) return;
  if (!trial->has_slope) evaluate_slope(line);
  double explicable = 2 * trial->t * fmax(fabs(line->slope), fabs(trial->slope));
  if (is_rounding || trial->change == 0 || fabs(trial->change) > explicable) {
    if (!isnan(trial->change) && line->contradictions < MAX_CONTRADICTIONS)
      trial->change = trial->predicted * (0.5 + 0.5 * trial->slope / line->slope);
  } else if (trial->change > 0 && trial->slope < 0) {
    line->contradictions++;
  }
}

Trial line_try(Line *line, double t, bool with_slope) {
  Descent *descent = line->descent;
  Trial *trial = &line->trial;
  line->tried_full_step = false;
  vector_add_scaled(descent->n, descent->iterate.x, t, line->d, line->x);
  project_onto(descent->setup.bounds, descent->n, line->x);
  *trial = (Trial){.t = t, .f = NAN, .slope = NAN, .moved = has_moved(line)};
  trial->predicted = predicted_change(line, t);
  if (!trial->moved) return *trial;
  if (isfinite(t * descent->direction_norm)) {
    if (with_slope)
      evaluate_slope(line);
    else
      trial->f = descent_value(descent, line->x);
  }
  if (!isfinite(trial->f) || isnan(trial->change)) {
    trial->change = NAN;
    return *trial;
  }
  trial->change = trial->f - descent->iterate.f;
  if (line->slope < 0) resolve_change(line);
  return *trial;
}

Trial line_try_full_step(Line *line, const double *d) {
  line->descent->previous_x = line->descent->previous_gradient = NULL;
  line_begin(line, d);
  line_try(line, 1, false);
  line->tried_full_step = true;
  return line->trial;
}

bool line_accept(Line *line, double t) {
  if (line->descent->setup.run->status != STATUS_RUNNING) return false;
  if (line->trial.t != t) line_try(line, t, true);
  if (line->trial.moved && !line->trial.has_slope && !isnan(line->trial.change))
    evaluate_slope(line);
  return line->trial.moved && !isnan(line->trial.change);
}

double line_shrink(const Line *line, double t, double factor) {
  return t > line->first_breakpoint && t * factor < line->first_breakpoint ? line->first_breakpoint
                                                                           : t * factor;
}

Trial line_origin(const Line *line) {
  return (Trial){.f = line->descent->iterate.f, .slope = line->slope};
}

double line_first_trial(const Line *line) {
  const Descent *descent = line->descent;
  if (!descent->setup.direction->lacks_length) return 1;
  double t = 2 * line->previous_change / line->slope;
  // After a step that nearly reaches a minimum the slope is tiny, so t would be far too long.
  double longest = MAX_GROWTH * descent->iterate.step_norm / descent->direction_norm;
  if (t > 0 && isfinite(t)) return fmin(t, longest);
  // A tenth of x, as a whole and by its largest entry: one parameter must not move by a tenth of
  // all the others together.
  double size = 0, length = 0;
  for (size_t i = 0; i < descent->n; i++) {
    double entry = fabs(descent->iterate.x[i]), change = fabs(line->d[i]);
    size = entry > size ? entry : size;
    length = change > length ? change : length;
  }
  if (size == 0) return fmin(DBL_MAX, 1 / descent->direction_norm);
  t = 0.1 * vector_norm(descent->n, descent->iterate.x) / descent->direction_norm;
  return fmin(DBL_MAX, fmin(t, 0.1 * size / length));
}
