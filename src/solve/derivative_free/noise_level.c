#include "solve/derivative_free/noise_level.h"

#include <stdio.h>
#include <stdlib.h>

#include "solve/optimality/probe.h"

// Before it is known how far f will fall, noise above this share of both is suspect.
static const double ROUNDING_SHARE = 1e-11;
// The values that are tested for decimals lie within this share of the farthest distance.
static const double PRINTED_SHARE = 0.01;
// A function that saturates is level in two places, and a staircase in more.
enum { STEP_SAMPLES = 32, LEAST_TREADS = 3 };

// About one double in fifty has so few digits by chance.
enum { PRINTED_DIGITS = 14, PRINTED_SAMPLES = 4 };

// The noise of values that are rounded too coarsely for differences, from x to x + v. NaN without
// steps.
static double noise_of_steps(Probes *probes, const double *v) {
  double changes[STEP_SAMPLES] = {0}, before = 0, least = INFINITY;
  int treads = 0, run = 0;
  for (int k = 1; k <= STEP_SAMPLES; k++) {
    double change = probes_change(probes, (double)k / STEP_SAMPLES, v);
    if (!isfinite(change)) break;
    run = change == before ? run + 1 : 0;
    treads += run == 1;
    if (change != before) least = fmin(least, fabs(change - before));
    before = changes[k - 1] = change;
  }
  // Steps of unequal heights belong to the function, as when it rounds a parameter.
  for (int k = 0; k < STEP_SAMPLES; k++)
    if (fabs(remainder(changes[k], least)) > least / MARGIN) return NAN;
  // The standard deviation of an error that is uniform over one step.
  return treads >= LEAST_TREADS ? least / sqrt(12) : NAN;
}

// Whether the values near x along v all have few decimal digits, as if read from text.
static bool values_are_printed(Probes *probes, const double *v) {
  for (size_t k = 0; k < PRINTED_SAMPLES; k++) {
    char text[32];
    probes_place(probes, probes->at->x, PRINTED_SHARE * scattered(k), v);
    double f = probes_value(probes, probes->point);
    snprintf(text, sizeof text, "%.*g", PRINTED_DIGITS, f);
    if (!isnormal(f) || strtod(text, NULL) != f) return false;
  }
  return true;
}

NoiseLevel noise_level(const Candidate *candidate, double farthest, int draws) {
  ArenaMark mark = arena_mark(candidate->scratch);
  Probes probes;
  probes_init(&probes, candidate);
  double *v = probes.gradient, first = FIRST_DISTANCE / farthest;
  measure_variation(&probes, v);
  probes_scatter(&probes, farthest, probes.reach, v);
  NoiseLevel noise = {noise_of_f(&probes, candidate->x, v, first, 1),
                      ROUNDING_SHARE * (fabs(candidate->f) + fmax(probes.variation, 0))};
  if (isnan(noise.measured)) noise.measured = noise_of_steps(&probes, v);
  // On a steep slope, the rounding of x itself moves f.
  if (noise.measured > noise.of_rounding)
    noise.of_rounding +=
        MARGIN * DBL_EPSILON / FIRST_DISTANCE * fabs(probes_change(&probes, first, v));
  // A fixed number of decimals is lost under a large f, but will matter once f has fallen.
  bool is_faint =
      noise.measured <= noise.of_rounding && noise.measured > rounding_level(candidate->f);
  if (is_faint && values_are_printed(&probes, v)) noise.of_rounding = 0;
  for (int k = 1; k < draws && noise.measured > noise.of_rounding; k++) {
    double again = noise_of_f(&probes, candidate->x, v, first * fabs(scattered((size_t)k)), 1);
    if (!isnan(again)) noise.measured = hypot(sqrt(k) * noise.measured, again) / sqrt(k + 1);
  }
  arena_release(candidate->scratch, mark);
  return noise;
}
