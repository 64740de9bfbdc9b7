#include "solve/optimality/check.h"

#include <float.h>
#include <math.h>

#include "linalg/vector.h"
#include "solve/optimality/probe.h"

// The noise at x is sampled over the first of these shares of the sizes on which f changes at all.
static const double FIRST_SAMPLING = 1e-12, LAST_SAMPLING = 1e-2;
// f's variation is its change when the parameters move by this share of their largest sizes.
static const double VARIATION_SHARE = 0.01;
// Noise above these shares of f and of its variation is more than rounding error. A visible change
// above the last share of the variation leaves x with less than three digits.
static const double TOLERABLE_OF_F = 1e-10, TOLERABLE_OF_VARIATION = 1e-8, COARSEST_CHANGE = 0.1;
// Before it is known how far f will fall, noise above this share of both is suspect.
static const double ROUNDING_SHARE = 1e-11;
// A run that has run off has gone too far once the noise of f is the first share of all that it has
// gained, or once cancellation has taken half of the digits of an f that is not 0.
static const double RUNAWAY_NOISE = 1e-3, CANCELLATION = 1e-8;
// A user's gradient is tested over the first share of the sizes, and is wrong if it errs by the
// second.
static const double SLOPE_SHARE = 1e-6, SLOPE_ERROR = 0.5;
// Below this, f has only stopped falling because it is about to overflow.
static const double OVERFLOWING = -1e300;

// A parameter on its way to 0 never gets near it relative to its own size. So if f falls as the
// smallest parameters shrink, they are tried at 0.
static void try_zeros(Probes *probes) {
  const Candidate *at = probes->at;
  double *v = probes->gradient;
  bool any = false;
  for (size_t i = 0; i < probes->n; i++)
    any |= (v[i] = fabs(at->x[i]) <= VANISHED * probes->reach[i] ? -at->x[i] : 0) != 0;
  if (!any || probes_are_done(probes)) return;
  double f = at->f;
  for (int half = 1; half <= 2 && f <= at->f + rounding_level(at->f); half++)
    f = at->f + probes_change(probes, half / 2.0, v);
  if (f < at->f - rounding_level(at->f) && isfinite(f))
    probes_report(probes, FINDING_LOWER, v, probes->point);
}

// A user's gradient may agree with itself and still not be that of f.
static void test_slope(Probes *probes) {
  const Candidate *at = probes->at;
  double *v = probes->gradient;
  probes_scatter(probes, SLOPE_SHARE, probes->size, v);
  double slope = vector_dot(probes->n, at->gradient, v), ahead = probes_change(probes, 1, v);
  double behind = probes_change(probes, -1, v), seen = (ahead - behind) / 2;
  if (fabs(seen) > MARGIN * (fabs(ahead + behind) + rounding_level(at->f)) &&
      fabs(slope / seen - 1) > SLOPE_ERROR)
    probes_report(probes, FINDING_WRONG_SLOPE, v, NULL);
}

static void measure_variation(Probes *probes, double *v) {
  const Candidate *at = probes->at;
  probes_scatter(probes, VARIATION_SHARE, probes->reach, v);
  double variation = probes->variation = fabs(probes_change(probes, 1, v));
  probes->tolerable = isnan(variation)
                          ? INFINITY
                          : TOLERABLE_OF_F * fabs(at->f) + TOLERABLE_OF_VARIATION * variation;
}

NoiseLevel optimality_noise(const Candidate *candidate, double farthest, int draws) {
  ArenaMark mark = arena_mark(candidate->scratch);
  Probes probes;
  probes_init(&probes, candidate);
  double *v = probes.gradient, first = FIRST_SAMPLING / farthest;
  measure_variation(&probes, v);
  probes_scatter(&probes, farthest, probes.reach, v);
  NoiseLevel noise = {noise_of_f(&probes, candidate->x, v, first, 1),
                      ROUNDING_SHARE * (fabs(candidate->f) + fmax(probes.variation, 0))};
  if (isnan(noise.measured)) noise.measured = noise_of_steps(&probes, v);
  // On a steep slope, the rounding of x itself moves f.
  if (noise.measured > noise.of_rounding)
    noise.of_rounding +=
        MARGIN * DBL_EPSILON / FIRST_SAMPLING * fabs(probes_change(&probes, first, v));
  // A fixed number of decimals is lost under a large f, but will matter once f has fallen.
  bool is_faint =
      noise.measured <= noise.of_rounding && noise.measured > rounding_level(candidate->f);
  if (is_faint && values_are_printed(&probes, VARIATION_SHARE, v)) noise.of_rounding = 0;
  for (int k = 1; k < draws && noise.measured > noise.of_rounding; k++) {
    double again = noise_of_f(&probes, candidate->x, v, first * fabs(scattered((size_t)k)), 1);
    if (!isnan(again)) noise.measured = hypot(sqrt(k) * noise.measured, again) / sqrt(k + 1);
  }
  arena_release(candidate->scratch, mark);
  return noise;
}

static void measure_noise(Probes *probes) {
  const Candidate *at = probes->at;
  double *v = ARENA_ARRAY(probes->arena, double, probes->n);
  measure_variation(probes, v);
  probes->visible = MARGIN * at->noise;
  if (at->noise > 0) return;
  double variation = probes->variation;
  probes_scatter(probes, LAST_SAMPLING, probes->size, v);
  double noise = noise_of_f(probes, at->x, v, FIRST_SAMPLING / LAST_SAMPLING, 1);
  // Noise that dwarfs f comes from moving a tiny parameter too far, as in 1e-49·exp(113).
  if (TOLERABLE_OF_F * noise > fabs(at->f) && at->f != 0) {
    probes_scatter(probes, LAST_SAMPLING, at->x, v);
    noise = noise_of_f(probes, at->x, v, FIRST_SAMPLING / LAST_SAMPLING, 1);
  }
  probes->visible = MARGIN * fmax(noise, DBL_EPSILON / 2 * fabs(at->f) + DBL_MIN);
  bool coarse = variation > 0 && probes->visible > COARSEST_CHANGE * variation;
  if (!probes->approximate && (noise > probes->tolerable || coarse))
    probes_report(probes, FINDING_NOISY, v, NULL);
  bool cancels =
      noise > CANCELLATION * fabs(at->f) && fabs(at->f) > DBL_EPSILON * fabs(at->first_f);
  if (probes->has_run_off && (cancels || noise > RUNAWAY_NOISE * fabs(at->first_f - at->f)))
    probes_report(probes, at->f < -RUN_OFF * fabs(at->first_f) ? FINDING_UNBOUNDED : FINDING_FLAT,
                  at->x, NULL);
}

// Returns whether the probes have a diagnosis.
static bool diagnose(Probes *probes, Occasion occasion) {
  const Candidate *at = probes->at;
  if (at->f < OVERFLOWING) probes_report(probes, FINDING_UNBOUNDED, at->x, NULL);
  if (at->objective->gradient_source == DERIVATIVES_GIVEN) test_slope(probes);
  if (probes_are_done(probes)) return true;

  // Differences over a long step can make a plateau look like a bowl, so there the values decide.
  bool exact = at->objective->gradient_source != DERIVATIVES_DIFFERENCED;
  evaluate_hessian(probes);
  bool tests_newton = probes->diagonal && (exact || occasion != OCCASION_STUCK);
  Regularity regularity = tests_newton ? newton_test(probes) : IRREGULAR;
  bool near = regularity == REGULAR_NEARBY;
  bool no_nearer = occasion == OCCASION_STUCK && probes->decrement <= rounding_level(at->f);
  if (probes_are_done(probes)) return true;
  if (regularity != IRREGULAR && (probes->approximate || (exact && (!near || no_nearer))))
    return true;
  if (!probes->approximate && at->noise == 0) try_zeros(probes);
  if (probes->diagnosis.lower) return true;
  // The solver will get nearer to a regular minimum than the values of f can tell.
  if (occasion == OCCASION_ITERATE || (near && occasion == OCCASION_SLOW)) return false;

  if (!probes->hessian && !screen_by_gradients(probes) && probes->approximate) return true;
  measure_noise(probes);
  Finding *finding = &probes->diagnosis.finding;
  bool noisy = *finding == FINDING_NOISY && !probes->has_run_off;
  if (!probes->approximate && examine_kink(probes)) return true;
  (probes->hessian ? examine_eigenvectors : examine_screened)(probes);
  // Noise can look like any shape, though a lower point that stands out from it is real.
  if (noisy && (*finding == FINDING_FLAT || *finding == FINDING_SADDLE))
    *finding = FINDING_NOISY, probes->diagnosis.curves_down = false;
  return true;
}

Diagnosis optimality_check(const Candidate *candidate, Occasion occasion) {
  ArenaMark mark = arena_mark(candidate->scratch);
  Probes probes;
  probes_init(&probes, candidate);
  probes.approximate = occasion == OCCASION_TOLERANCE;
  bool decided = diagnose(&probes, occasion) && !run_is_spent(candidate->run);
  Diagnosis diagnosis = decided ? probes.diagnosis : (Diagnosis){.finding = FINDING_NONE};
  arena_release(candidate->scratch, mark);
  return diagnosis;
}
