// Newton's method for min Σ ωᵢ‖x − aᵢ‖. With qᵢ = ωᵢ/‖x − aᵢ‖ and uᵢ the unit vector from aᵢ to x,
//
//   Σ qᵢ(I − uᵢuᵢᵀ)·d = −Σ ωᵢuᵢ,
//
// solved by conjugate gradients and followed by a line search on the slope.
//
// J. Nocedal and S. J. Wright, "Numerical Optimization", 2nd edition, Springer, 2006, section 7.1.
//
// Departure: f has a kink at each anchor. Newton's step is useless across one, and infinite along
// collinear anchors, so the line search brackets the minimum, and any anchor that it closes in on
// is tested directly.
#include <float.h>
#include <math.h>

#include "linalg/conjugate_gradients.h"
#include "linalg/dense.h"
#include "linalg/vector.h"
#include "solve/weber/search.h"

enum { MAX_CONJUGATE_STEPS = 30, MAX_TRIALS = 200, MAX_ROUNDING_STEPS = 20 };

// The share of the first slope that may be left at an accepted step.
static const double SLOPE_SHARE = 0.5;

// Along collinear anchors the curvature is only rounding, of either sign. A shift keeps it
// positive.
static bool multiply(void *context, const double *v, double *product) {
  const WeberSearch *search = context;
  size_t n = search->dimension;
  anchors_hessian_times(&search->anchors, &search->here, v, product);
  double shift = 8 * DBL_EPSILON * search->here.curvature_bound -
                 fmin(dense_dot(n, v, product), 0) / dense_dot(n, v, v);
  vector_add_scaled(n, product, shift, v, product);
  return true;
}

// The eigenvalues of Σ qᵢuᵢuᵢᵀ add up to L, so all but one of the Hessian's lie between L/2 and L,
// and a few conjugate gradients suffice in any dimension. On an anchor only the first is taken,
// because f rises at once in directions far from the subgradient's.
double newton_direction(WeberSearch *search) {
  const WeberPoint *here = &search->here;
  size_t n = search->dimension, most = here->on_anchor ? 1 : MAX_CONJUGATE_STEPS;
  double tolerance = fmax(1e-7, anchors_gradient_noise(&search->anchors) / 8 / here->gradient_norm);
  vector_scale(n, -1, here->gradient, search->direction);
  conjugate_gradients(
      &(ConjugateGradients){n, multiply, NULL, search, most, tolerance, INFINITY, 0, search->work},
      search->direction);
  search->run->evaluations.hess++;
  return dense_norm(n, search->direction);
}

// Multipliers of the direction, with the slope of f there. `high` is infinite until it is found.
typedef struct SlopeBracket {
  double low, low_slope, high, high_slope;
  // Weiszfeld's step along the direction, the least that is worth trying, and the most.
  double cautious, longest;
} SlopeBracket;

// The bracket may span many orders of magnitude, so it is first narrowed on a log scale. Then the
// secant alternates with bisection, which keeps a kink from stalling it.
static double next_trial(const SlopeBracket *bracket, int count) {
  double low = bracket->low, high = bracket->high, floor = fmax(low, bracket->cautious);
  if (isinf(high)) return fmin(ldexp(low, 1 + 2 * count), bracket->longest);
  double share = bracket->low_slope / (bracket->low_slope - bracket->high_slope);
  if (count % 2 == 0) return low + fmin(fmax(share, 0.01), 0.99) * (high - low);
  return high > 4 * floor ? sqrt(floor) * sqrt(high) : (low + high) / 2;
}

// Near the minimum f no longer resolves a decrease, but by convexity a point at which f is still
// falling on arrival is lower.
static bool is_lower(const WeberSearch *search, const WeberPoint *point) {
  const WeberPoint *here = &search->here;
  double slope = 0, distance = 0;
  for (size_t k = 0; k < search->dimension; k++) {
    slope += point->gradient[k] * (point->x[k] - here->x[k]);
    distance = hypot(distance, point->x[k] - here->x[k]);
  }
  // On the way to an anchor the others pull in full, and its own term falls.
  if (point->on_anchor && point->gradient_norm > 0)
    slope += point->sitting_weight * (slope / point->gradient_norm - distance);
  return slope < 0 || point->f < here->f * (1 - 8 * DBL_EPSILON);
}

static bool take_persistent_anchor(WeberSearch *search) {
  const WeberPoint *anchor = search_persistent_anchor(search, &search->trial);
  if (!anchor) return false;
  bool best = anchor->f <= search->trial.f && is_lower(search, anchor);
  if (!best && !search_is_optimal(search, anchor)) return false;
  search_jump_to_anchor(search);
  return true;
}

static bool is_acceptable(const WeberSearch *search, double slope, double first_slope) {
  const WeberPoint *here = &search->here, *trial = &search->trial;
  if (search_is_optimal(search, trial)) return true;
  if (trial->on_anchor) return is_lower(search, trial);
  return fabs(slope) <= -SLOPE_SHARE * first_slope &&
         (is_lower(search, trial) || trial->f <= here->f * (1 + 4 * DBL_EPSILON));
}

// The bracket has closed on `t` with no flat slope in it, so either rounding or a kink is in the
// way.
static StepOutcome settle(WeberSearch *search, double t) {
  if (t > 0) {
    search_try(search, t);
    if (is_lower(search, &search->trial)) return STEP_TAKEN;
  }
  if (!is_lower(search, search_test_anchor(search, search->here.nearest))) return STEP_AT_MINIMUM;
  search_jump_to_anchor(search);
  return STEP_TAKEN;
}

static StepOutcome line_search(WeberSearch *search, double length) {
  const WeberPoint *here = &search->here;
  double first_slope = dense_dot(search->dimension, here->gradient, search->direction);
  double finest = anchors_resolution(&search->anchors, here->x) / length;
  // The triangle inequality puts the minimum within 2f/Σω of any point.
  SlopeBracket bracket = {.low_slope = first_slope,
                          .high = INFINITY,
                          .cautious =
                              fmax(-first_slope / length / length / here->curvature_bound, finest),
                          .longest = 2 * here->f / search->anchors.total_weight / length};
  double t = fmin(1, bracket.longest);
  for (int count = 0; count < MAX_TRIALS && !run_out_of_budget(search->run); count++) {
    search_try(search, t);
    double slope = dense_dot(search->dimension, search->trial.gradient, search->direction);
    bool acceptable = is_acceptable(search, slope, first_slope);
    bool clear_of_kinks = search->trial.nearest_distance > 4 * t * length;
    if ((acceptable && clear_of_kinks) || take_persistent_anchor(search) || acceptable)
      return STEP_TAKEN;
    if (slope < 0) {
      bracket.low = t;
      bracket.low_slope = slope;
    } else {
      bracket.high = t;
      bracket.high_slope = slope;
    }
    if (fmin(bracket.high, bracket.longest) - bracket.low <= finest + DBL_EPSILON * t) break;
    t = next_trial(&bracket, count);
  }
  if (search->run->status != STATUS_RUNNING) return STEP_STUCK;
  return settle(search, bracket.low > finest ? bracket.low : 0);
}

// Whether rounding x could explain the gradient. That is also so just beside any anchor, but
// Newton's method leaves there in a few steps; on the floor of a flat valley it would wander.
static bool gradient_is_rounding(const WeberSearch *search) {
  const WeberPoint *here = &search->here;
  double rounding = here->curvature_bound * anchors_resolution(&search->anchors, here->x);
  return here->gradient_norm <= rounding + 4 * anchors_gradient_noise(&search->anchors);
}

StepOutcome newton_step(WeberSearch *search) {
  if (gradient_is_rounding(search) && ++search->rounding_steps > MAX_ROUNDING_STEPS)
    return STEP_AT_MINIMUM;
  double length = newton_direction(search);
  if (length <= anchors_resolution(&search->anchors, search->here.x)) return STEP_AT_MINIMUM;
  return line_search(search, length);
}
