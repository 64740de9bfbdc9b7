#include "solve/optimality/check.h"

#include "solve/bundle/kink.h"
#include "solve/optimality/probe.h"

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
