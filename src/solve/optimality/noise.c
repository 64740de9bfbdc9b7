// Step 2 of the check: the noise of a function. High differences of closely spaced samples remove
// its smooth part, and what is left is noise.
//
// J. J. Moré and S. M. Wild, "Estimating computational noise", SIAM Journal on Scientific Computing
// 33 (2011), 1292-1314.
//
// Departure: the spacing is uneven, since rounding errors at even spacing can lie on a line.
#include "solve/optimality/probe.h"

// The noise at x is sampled over the least share of the sizes on which f changes at all, up to
// this.
static const double LAST_SAMPLING = 1e-2;
// f's variation is its change when the parameters move by this share of their largest sizes.
static const double VARIATION_SHARE = 0.01;
// Noise above these shares of f and of its variation is more than rounding error. A visible change
// above the last share of the variation leaves x with less than three digits.
static const double TOLERABLE_OF_F = 1e-10, TOLERABLE_OF_VARIATION = 1e-8, COARSEST_CHANGE = 0.1;
// A run that has run off has gone too far once the noise of f is the first share of all that it has
// gained, or once cancellation has taken half of the digits of an f that is not 0.
static const double RUNAWAY_NOISE = 1e-3, CANCELLATION = 1e-8;
enum { SAMPLES = 8, ORDER = 5, SPACING_GROWTH = 10 };

static double node(size_t k) {
  return ((double)k + 1 + scattered(k) / 3) / SAMPLES;
}

// The root mean square of the divided differences, each scaled so that noise keeps its size.
static double scatter_of(const double *samples, size_t stride) {
  double norm = 0;
  for (size_t first = 0; first + ORDER < SAMPLES; first++) {
    double difference = 0, squares = 0;
    for (size_t k = first; k <= first + ORDER; k++) {
      double weight = 1;
      for (size_t other = first; other <= first + ORDER; other++)
        if (other != k) weight /= node(k) - node(other);
      difference += weight * (samples[k * stride] - samples[first * stride]);
      squares += weight * weight;
    }
    norm = hypot(norm, difference / sqrt(squares));
  }
  return norm / sqrt(SAMPLES - ORDER);
}

// Samples that repeat are too close together to show the noise.
static bool keeps_changing(const double *samples, size_t stride, size_t count) {
  for (size_t k = 1; k < count; k++) {
    double change = samples[k * stride] - samples[(k - 1) * stride];
    if (change == 0 || !isfinite(change)) return false;
  }
  return true;
}

void noise_along(Probes *probes, Sampled function, const double *x, const double *v, double first,
                 double last, double *noise) {
  size_t m = function.m, unknown = m;
  ArenaMark mark = arena_mark(probes->arena);
  double *samples = arena_matrix(probes->arena, SAMPLES, m), length = first;
  for (size_t i = 0; i < m; i++) noise[i] = NAN;
  while (unknown > 0 && length < 2 * last) {
    size_t count = 0;
    for (; count < SAMPLES && (m > 1 || keeps_changing(samples, 1, count)); count++) {
      if (run_is_out_of_evaluations(probes->at->run)) break;
      probes_place(probes, x, length * node(count), v);
      function.evaluate(function.context, probes->point, samples + count * m);
    }
    for (size_t i = 0; i < m; i++)
      if (isnan(noise[i]) && count == SAMPLES && keeps_changing(samples + i, m, count))
        noise[i] = scatter_of(samples + i, m), unknown--;
    length *= SPACING_GROWTH;
  }
  arena_release(probes->arena, mark);
}

static void sample_f(void *probes, const double *x, double *f) {
  *f = probes_value(probes, x);
}

double noise_of_f(Probes *probes, const double *x, const double *v, double first, double last) {
  double noise = NAN;
  noise_along(probes, (Sampled){.m = 1, .evaluate = sample_f, .context = probes}, x, v, first, last,
              &noise);
  return noise;
}

void measure_variation(Probes *probes, double *v) {
  const Candidate *at = probes->at;
  probes_scatter(probes, VARIATION_SHARE, probes->reach, v);
  double variation = probes->variation = fabs(probes_change(probes, 1, v));
  probes->tolerable = isnan(variation)
                          ? INFINITY
                          : TOLERABLE_OF_F * fabs(at->f) + TOLERABLE_OF_VARIATION * variation;
}

void measure_noise(Probes *probes) {
  const Candidate *at = probes->at;
  double *v = ARENA_ARRAY(probes->arena, double, probes->n);
  measure_variation(probes, v);
  probes->visible = MARGIN * at->noise;
  if (at->noise > 0) return;
  double variation = probes->variation;
  probes_scatter(probes, LAST_SAMPLING, probes->size, v);
  double noise = noise_of_f(probes, at->x, v, FIRST_DISTANCE / LAST_SAMPLING, 1);
  // Noise that dwarfs f comes from moving a tiny parameter too far, as in 1e-49·exp(113).
  if (TOLERABLE_OF_F * noise > fabs(at->f) && at->f != 0) {
    probes_scatter(probes, LAST_SAMPLING, at->x, v);
    noise = noise_of_f(probes, at->x, v, FIRST_DISTANCE / LAST_SAMPLING, 1);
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
