// With Δᵏ the k-th difference of the samples and L the length over which the function bends,
// Δ³/Δ¹ ≈ (h/L)² = r. The five-point formula then has a relative error of about r²/10 from
// truncation and noise/Δ¹ from rounding, and the search moves h until their sum is small or least.
#include "solve/differences/stencil.h"

#include <float.h>
#include <math.h>
#include <string.h>

enum { MAX_TRIALS = 10 };

static const double FIRST_STEP = 0x1p-10, LEAP = 0x1p10;
static const double GOOD_ERROR = 3e-12, TARGET_ROUNDING = 2e-13, TARGET_ROUGHNESS = 1e-6;
// Beyond ROUGH the samples say nothing about the derivative; below SMOOTH they surely do.
static const double ROUGH = 0.05, SMOOTH = 1e-3;

typedef enum Texture { TEXTURE_FLAT, TEXTURE_SMOOTH, TEXTURE_ROUGH, TEXTURE_NOT_FINITE } Texture;

typedef struct StepTrial {
  Stencil stencil;
  Texture texture;
  // The largest high difference; then r, and the relative rounding error.
  double high, roughness, rounding;
  // Whether a single value's curvature dwarfs both the value and its slope.
  bool hides_slope;
} StepTrial;

typedef struct StepSearch {
  Differences *differences;
  size_t j;
  int order;
  // Noise that the samples have shown, where it is more than their size explains.
  double noise;
  double *derivatives;
  // The trial that `derivatives` came from.
  StepTrial best;
} StepSearch;

const double *stencil_weights(Stencil stencil, int order) {
  static const double central[2][STENCIL_POINTS] = {{1, -8, 0, 8, -1}, {-1, 16, -30, 16, -1}};
  static const double sided[2][STENCIL_POINTS] = {{-25, 48, -36, 16, -3}, {35, -104, 114, -56, 11}};
  return stencil.first < 0 ? central[order - 1] : sided[order - 1];
}

double stencil_coordinate(const Differences *self, size_t j, double origin, double offset) {
  return bounds_clip(self->function.bounds, j, origin + offset);
}

// A step that is a power of two is added to x without rounding.
static double power_of_two(double step) {
  return step > 0 ? ldexp(1, ilogb(step)) : 0;
}

static bool all_finite(const double *values, size_t count) {
  for (size_t i = 0; i < count; i++)
    if (!isfinite(values[i])) return false;
  return true;
}

// Returns 0, or the sign of the side on which a sample was not finite.
static int take_samples(Differences *self, size_t j, Stencil stencil) {
  const Sampled *function = &self->function;
  double origin = self->x[j];
  for (int i = 0; i < STENCIL_POINTS; i++) {
    double offset = (stencil.first + i) * stencil.step;
    if (offset == 0) {
      memcpy(self->samples[i], self->values, function->m * sizeof(double));
      continue;
    }
    self->x[j] = stencil_coordinate(self, j, origin, offset);
    function->evaluate(function->context, self->x, self->samples[i]);
    self->x[j] = origin;
    if (!all_finite(self->samples[i], function->m)) return offset < 0 ? -1 : 1;
  }
  return 0;
}

// Samples around x[j], or on the one side that the bounds and the function's domain leave.
static bool place_stencil(Differences *self, size_t j, double step, Stencil *stencil) {
  Bounds bounds = self->function.bounds;
  double x = self->x[j];
  double below = x - (bounds.lower ? fmax(bounds.lower[j], -DBL_MAX) : -DBL_MAX);
  double above = (bounds.upper ? fmin(bounds.upper[j], DBL_MAX) : DBL_MAX) - x;
  // A rate or a width may have no meaning beyond 0, unless the solver has taken it there.
  if (self->farthest[j] != 0 && x / self->farthest[j] > VANISHED) {
    double *towards_zero = x > 0 ? &below : &above;
    *towards_zero = fmin(*towards_zero, fabs(x) / 2);
  }
  *stencil = (Stencil){-2, step};
  while (below > 0 || above > 0) {
    if (2 * step > fmin(below, above)) {
      double length = power_of_two(fmin(step, fmax(below, above) / 4));
      if (length == 0) break;
      *stencil = (Stencil){0, above >= below ? length : -length};
    }
    int side = take_samples(self, j, *stencil);
    if (side == 0) return true;
    *(side < 0 ? &below : &above) = 0;
  }
  return false;
}

// Beyond the budget, only the one stencil that a gradient cannot do without.
static bool affords_trial(const StepSearch *search) {
  const Differences *self = search->differences;
  if (search->order == 2) return !differences_are_spent(self);
  return search->best.texture == TEXTURE_NOT_FINITE || !self->function.run ||
         !run_hurries_differences(self->function.run);
}

static StepTrial try_step(const StepSearch *search, double step) {
  Differences *self = search->differences;
  StepTrial trial = {.texture = TEXTURE_NOT_FINITE};
  if (!affords_trial(search) || !place_stencil(self, search->j, step, &trial.stencil)) return trial;
  double signal = 0, size = 0, reach = fabs(self->x[search->j] / trial.stencil.step);
  for (size_t i = 0; i < self->function.m; i++) {
    double middle = self->samples[2][i];
    double a = self->samples[0][i] - middle, b = self->samples[1][i] - middle;
    double c = self->samples[3][i] - middle, d = self->samples[4][i] - middle;
    if (a == 0 && b == 0 && c == 0 && d == 0) continue;
    double first = fabs(c - b) / 2, third = fabs(d - a - 2 * (c - b)) / 2;
    double second = fabs(b + c), fourth = fabs(a + d - 4 * (b + c));
    signal = fmax(signal, search->order == 1 ? first + second : second);
    trial.high = fmax(trial.high, search->order == 1 ? third + fourth : fourth);
    trial.hides_slope =
        self->function.m == 1 && search->order == 1 && fabs(middle) + first < 1e-6 * second;
    double visible = fabs(middle) + fabs(a) + fabs(d);
    // Rounding x itself, as in sin(ωx), moves F by ε|x·F′|. But x - centre is exact, so only a part
    // of that is assumed, and the rest has to show.
    double from_x = fmin(first * reach, visible / FIRST_STEP);
    size = fmax(size, visible + from_x + self->term_sizes[i]);
  }
  double noise = fmax(DBL_EPSILON * size + DBL_MIN, search->noise);
  trial.roughness = fmax(trial.high - 12 * noise, 0) / fmax(signal, noise);
  trial.rounding = noise / fmax(signal, noise);
  if (!(trial.roughness < ROUGH))
    trial.texture = TEXTURE_ROUGH;
  else
    trial.texture = signal <= 2 * noise ? TEXTURE_FLAT : TEXTURE_SMOOTH;
  return trial;
}

static double error_of(const StepTrial *trial) {
  return trial->roughness * trial->roughness / 10 + trial->rounding;
}

// Smooth beats flat, which beats rough: what a long step meets beyond a plateau is not a slope.
static bool is_better(const StepTrial *trial, const StepTrial *best) {
  static const int merit[] = {[TEXTURE_SMOOTH] = 3, [TEXTURE_FLAT] = 2, [TEXTURE_ROUGH] = 1, 0};
  if (trial->texture == TEXTURE_SMOOTH && best->texture == TEXTURE_SMOOTH)
    return error_of(trial) < error_of(best);
  return merit[trial->texture] > merit[best->texture];
}

static void keep_if_better(StepSearch *search, const StepTrial *trial) {
  if (!is_better(trial, &search->best)) return;
  search->best = *trial;
  const Differences *self = search->differences;
  const double *weights = stencil_weights(trial->stencil, search->order);
  double step = trial->stencil.step;
  for (size_t i = 0; i < self->function.m; i++) {
    double sum = 0;
    for (int k = 0; k < STENCIL_POINTS && trial->texture != TEXTURE_FLAT; k++)
      sum += weights[k] * (self->samples[k][i] - self->values[i]);
    search->derivatives[i] = sum / 12 / step / (search->order == 2 ? step : 1);
  }
}

// The factor by which the step should change; 1 if it is good enough.
static double step_factor(const StepTrial *trial, int order) {
  if (trial->texture == TEXTURE_FLAT) return LEAP;
  if (trial->texture != TEXTURE_SMOOTH) return 1 / LEAP;
  if (error_of(trial) <= GOOD_ERROR) return 1;
  double enough = fmin(pow(trial->rounding / TARGET_ROUNDING, 1.0 / order), LEAP);
  if (trial->roughness == 0) return enough;
  double balance = pow(2.5 * trial->rounding / (trial->roughness * trial->roughness), 0.2);
  if (balance > 0.4 && balance < 2.5) return 1;
  return balance > 1 ? fmin(balance, enough)
                     : fmax(balance, sqrt(TARGET_ROUGHNESS / trial->roughness));
}

// Truncation falls with the step, so high differences that do not were noise.
static bool reveals_noise(const StepTrial *longer, const StepTrial *trial) {
  return longer->texture == TEXTURE_SMOOTH && longer->roughness > 0 && longer->roughness < SMOOTH &&
         fabs(trial->stencil.step) < fabs(longer->stencil.step) &&
         (trial->texture == TEXTURE_FLAT || trial->roughness > 2 * longer->roughness);
}

static void search_from(StepSearch *search, double step) {
  double size = fabs(search->differences->x[search->j]);
  // Only at 0 is there no hint of how far away a response may be.
  double flat_limit = size > 0 ? fmax(size, 1) / 4 : 0x1p50;
  double shortest = fmax(4 * DBL_EPSILON * size, DBL_MIN);
  double too_short = 0, too_long = INFINITY;
  StepTrial previous = {.texture = TEXTURE_NOT_FINITE};
  for (int count = 0; count < MAX_TRIALS; count++) {
    step = power_of_two(fmin(fmax(step, shortest), DBL_MAX / 8));
    if (step <= too_short || step >= too_long) return;
    StepTrial trial = try_step(search, step);
    if (reveals_noise(&previous, &trial)) {
      search->noise = fmax(previous.high, trial.high) / 4;
      search->best.rounding = 1;
      too_short = step, too_long = INFINITY, step = fabs(previous.stencil.step);
      previous.texture = TEXTURE_NOT_FINITE;
      continue;
    }
    keep_if_better(search, &trial);
    double factor = step_factor(&trial, search->order), used = fabs(trial.stencil.step);
    if (factor == 1 || (factor > 1 && used < step)) return;
    *(factor > 1 ? &too_short : &too_long) = used;
    step = used * factor;
    // Where terms cancel, rounding passes for a faint response that no longer step would confirm.
    if (trial.texture == TEXTURE_FLAT || (search->differences->known_term_sizes && factor > 1))
      step = fmin(step, flat_limit);
    if (step <= too_short || step >= too_long) step = sqrt(too_short) * sqrt(too_long);
    if (isinf(step)) return;
    previous = trial;
  }
}

// Near a minimum of 0, a step that suited an earlier point samples values so far above the present
// one that their rounding hides the slope. A shorter step replaces it if that is smooth too.
static void shorten_at_minimum(StepSearch *search) {
  const Differences *self = search->differences;
  double step = fabs(search->best.stencil.step), size = fabs(self->x[search->j]);
  double shorter = power_of_two(fmax(step / LEAP / LEAP, FIRST_STEP * size));
  if (!search->best.hides_slope || shorter >= step / 4) return;
  StepTrial trial = try_step(search, shorter);
  if (trial.texture != TEXTURE_SMOOTH || error_of(&trial) > 1e-6) return;
  search->best.texture = TEXTURE_FLAT;
  keep_if_better(search, &trial);
}

bool stencil_differentiate(Differences *self, size_t j, int order, double *derivatives,
                           Stencil *stencil) {
  for (size_t i = 0; i < self->function.m; i++) derivatives[i] = NAN;
  StepSearch search = {self, j, order, 0, derivatives, {.texture = TEXTURE_NOT_FINITE}};
  double size = fabs(self->x[j]), *remembered = &self->steps[order - 1][j];
  double step = FIRST_STEP * (size > 0 ? size : 1), unit_step = FIRST_STEP * fmax(size, 1);
  if (*remembered > 0) step = *remembered;
  search_from(&search, step);
  // Steps that are lost in cancellation look rough or flat, like steps that are far too long.
  if (search.best.texture != TEXTURE_SMOOTH && step < unit_step / 2)
    search_from(&search, unit_step);
  if (search.best.texture == TEXTURE_SMOOTH) shorten_at_minimum(&search);
  *stencil = search.best.stencil;
  bool smooth = search.best.texture == TEXTURE_SMOOTH;
  *remembered = smooth ? fabs(stencil->step) : 0;
  return smooth;
}
