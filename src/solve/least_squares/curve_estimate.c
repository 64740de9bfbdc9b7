// Each family proposes a few values for its nonlinear parameters. With g the curve and r the data,
// both less their best background, the height is gᵀr/gᵀg and lowers the rss by (gᵀr)²/gᵀg. The
// proposal that lowers it most is the estimate.
#include "solve/least_squares/curve_estimate.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/sizes.h"
#include "linalg/fft.h"
#include "linalg/vector.h"

enum {
  FEWEST_ROWS = 6,
  // The median step is taken from this many and a quarter of the rows, up to the limit.
  SAMPLED_STEPS = 15,
  MAX_SAMPLED_STEPS = 500,
  MAX_PROPOSALS = 32,
  // Cells of the Fourier grid for each median gap, and how much longer than the data it is.
  CELLS_PER_GAP = 2,
  GRID_PADDING = 3,
  MAX_GRID = 1 << 20
};

// A spike stands this many median steps clear of its neighbours.
static const double SPIKE_STEPS = 8;
// The median of |yᵢ₊₁ - yᵢ| for normal noise of deviation 1.
static const double MEDIAN_NOISE_STEP = 0.954;
// A feature is plain if it explains this many times as much as any other could.
static const double PLAIN_LEAD = 2;
// A rival that explains less than this share of what the best proposal does is not worth a fit.
static const double RIVAL_SHARE = 0.2;
// In standard deviations.
static const double PEAK_REACH = 2;

static const CurveValues NO_VALUES = {NAN, NAN, NAN, {NAN, NAN}};

typedef struct PlacedRow {
  double x;
  size_t row;
} PlacedRow;

struct CurveEstimator {
  CurveFamily family;
  size_t m, background;
  // In ascending order.
  PlacedRow *rows;
  double *x, span, median_gap;
  // Orthonormal polynomials in x: those of the background, and the next.
  double *basis[MAX_BACKGROUND + 1];
  // The data less their background, whose coefficients in that basis are `levels`.
  double *rest, levels[MAX_BACKGROUND + 1];
  double *column, *work;
  Fft fft;
  double cell, *grid, *spectrum, *cosines;
  CurveValues best, rival;
  double best_gain, rival_gain;
};

// Hoare's selection, with a partition that has no branch to mispredict. Reorders the values.
static double median(size_t count, double *values) {
  for (size_t wanted = count / 2;;) {
    double pivot = values[count / 2];
    size_t below = 0, above = 0;
    for (size_t i = 0; i < count; i++) {
      below += values[i] < pivot;
      above += values[i] > pivot;
    }
    if (wanted >= below && wanted < count - above) return pivot;
    double side = wanted < below ? -1 : 1;
    if (side > 0) wanted -= count - above;
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
      double value = values[kept] = values[i];
      kept += side * (value - pivot) > 0;
    }
    count = kept;
  }
}

// A lone outlier would pass for a narrow peak. A real one lifts its neighbours too.
double remove_spikes(size_t m, double *y) {
  double steps[MAX_SAMPLED_STEPS] = {0};
  size_t count = 0, stride = divide_up(m, smaller(SAMPLED_STEPS + m / 4, MAX_SAMPLED_STEPS));
  for (size_t i = 1; i < m; i += stride) steps[count++] = fabs(y[i] - y[i - 1]);
  double step = count > 0 ? median(count, steps) : 0;
  for (size_t i = 2; i + 2 < m; i++) {
    double level = (y[i - 1] + y[i + 1]) / 2, excess = fabs(y[i] - level) / SPIKE_STEPS;
    if (excess > step && 2 * excess > fabs(y[i - 1] - y[i - 2]) &&
        2 * excess > fabs(y[i + 1] - y[i - 1]) && 2 * excess > fabs(y[i + 2] - y[i + 1]))
      y[i] = level;
  }
  return step;
}

// Takes the first `count` polynomials out of v. Their coefficients go to `levels`.
static void remove_polynomial(const CurveEstimator *self, size_t count, double *v, double *levels) {
  for (size_t k = 0; k < count; k++) {
    levels[k] = vector_dot(self->m, self->basis[k], v);
    vector_add_scaled(self->m, v, -levels[k], self->basis[k], v);
  }
}

// Rates the curve in `column`. Its height is reported times `unit`.
static void consider(CurveEstimator *self, double first, double second, double unit) {
  size_t m = self->m;
  double own[MAX_BACKGROUND] = {0};
  remove_polynomial(self, self->background, self->column, own);
  double match = vector_dot(m, self->column, self->rest);
  double height = match / vector_dot(m, self->column, self->column);
  if (!(height * match > self->best_gain) || !isfinite(height)) return;
  self->best_gain = height * match;
  self->best = (CurveValues){height * unit, first, second, {0}};
  double *background = self->best.background;
  if (self->background > 0) background[0] = (self->levels[0] - height * own[0]) * self->basis[0][0];
  if (self->background > 1) {
    const double *line = self->basis[1];
    double level = self->levels[1] - height * own[1];
    background[1] = level * (line[m - 1] - line[0]) / self->span;
    background[0] += level * line[0] - background[1] * self->x[0];
  }
}

// The proposals that follow are of another kind, and compete with those so far only at the end.
static void begin_rival(CurveEstimator *self) {
  self->rival = self->best;
  self->rival_gain = self->best_gain;
  self->best = NO_VALUES;
  self->best_gain = 0;
}

// sums[i] is the sum of the first i values.
static const double *running_sums(const CurveEstimator *self) {
  double *sums = self->work, sum = sums[0] = 0;
  for (size_t i = 0; i < self->m; i++) sums[i + 1] = sum += self->rest[i];
  return sums;
}

// (1 + u²/8)⁻⁴ lies between a Gaussian and a Lorentzian.
static void consider_peak(CurveEstimator *self, size_t first, size_t size) {
  const double *x = self->x;
  double low = x[first], high = x[first + size - 1], center = (low + high) / 2;
  double width = (high - low + self->median_gap) / 3, sharpness = 1 / width, *column = self->column;
#pragma omp simd
  for (size_t i = 0; i < self->m; i++) {
    double u = (x[i] - center) * sharpness, root = 8 / (8 + u * u);
    column[i] = (root * root) * (root * root);
  }
  consider(self, center, width, 1);
}

// The boxes of rows whose means lie the most standard errors above, and below, their flanks.
static void propose_peaks(CurveEstimator *self) {
  const double *sums = running_sums(self);
  size_t m = self->m, firsts[2] = {0}, sizes[2] = {2, 2};
  double highest = 0, lowest = 0;
  for (size_t size = 2; size < m; size += size * 2 / 3)
    for (size_t first = 0; first + size <= m; first += 1 + size / 4) {
      size_t left = first - smaller(first, size), right = smaller(first + 2 * size, m);
      double rows = (double)(ptrdiff_t)size, all = (double)(ptrdiff_t)(right - left);
      double excess = (sums[first + size] - sums[first]) * all - (sums[right] - sums[left]) * rows;
      double score = excess * fabs(excess) / (rows * (all - rows) * all);
      if (score > highest) highest = score, firsts[0] = first, sizes[0] = size;
      if (score < lowest) lowest = score, firsts[1] = first, sizes[1] = size;
    }
  consider_peak(self, firsts[0], sizes[0]);
  begin_rival(self);
  consider_peak(self, firsts[1], sizes[1]);
}

// t/√(1 + t²) stands in for tanh t.
static void consider_step(CurveEstimator *self, double center, double rate) {
  const double *x = self->x;
  double *column = self->column;
#pragma omp simd
  for (size_t i = 0; i < self->m; i++) {
    double t = rate * (x[i] - center) / 2;
    column[i] = (1 + t / sqrt(1 + t * t)) / 2;
  }
  consider(self, center, rate, 1);
}

// Where two constants fit best, from gentle to sharp. Beside a background, a fall is a rise of
// negative height.
static void propose_steps(CurveEstimator *self) {
  const double *sums = running_sums(self);
  size_t m = self->m, split = 1;
  double best = 0, rows = (double)m, mean = sums[m] / rows;
  for (size_t i = 1; i < m; i++) {
    double before = (double)(ptrdiff_t)i, excess = sums[i] - before * mean;
    double score = excess * excess / (before * (rows - before));
    if (score > best) best = score, split = i;
  }
  double center = (self->x[split - 1] + self->x[split]) / 2, rate = 6 / self->span;
  for (int k = 0; k == 0 || (k < MAX_PROPOSALS && rate * self->median_gap < 2); k++) {
    double gain = self->best_gain;
    consider_step(self, center, rate);
    if (self->background == 0) consider_step(self, center, -rate);
    if (self->best_gain == gain) return;
    rate *= 2.5;
  }
}

// y′ = rate·y + a polynomial, so y = rate·∫y + a polynomial of the next degree: a linear fit.
static void propose_exponential(CurveEstimator *self) {
  size_t m = self->m;
  const double *x = self->x, *y = self->rest;
  double *integral = self->work, sum = integral[0] = 0, unused[MAX_BACKGROUND + 1];
  for (size_t i = 1; i < m; i++) integral[i] = sum += (x[i] - x[i - 1]) * (y[i] + y[i - 1]) / 2;
  remove_polynomial(self, self->background + 1, integral, unused);
  double rate = vector_dot(m, integral, y) / vector_dot(m, integral, integral);
  double highest = rate > 0 ? x[m - 1] : x[0];
  for (size_t i = 0; i < m; i++) self->column[i] = exp(rate * (x[i] - highest));
  consider(self, rate, 0, exp(-rate * highest));
}

// From beyond the farthest x towards 0, while that helps.
static void propose_saturations(CurveEstimator *self) {
  const double *x = self->x;
  double *column = self->column, last = x[self->m - 1];
  double half = 2 * (fabs(x[0]) > fabs(last) ? x[0] : last);
  for (int k = 0; k < MAX_PROPOSALS; k++) {
    double gain = self->best_gain;
#pragma omp simd
    for (size_t i = 0; i < self->m; i++) column[i] = x[i] / (half + x[i]);
    consider(self, half, 0, 1);
    if (self->best_gain == gain) return;
    half /= 3;
  }
}

// Each value is shared between the cells on either side of it.
static void transform_data(const CurveEstimator *self) {
  size_t cells = (size_t)(self->span / self->cell) + 2;
  memset(self->grid, 0, cells * sizeof(double));
  for (size_t i = 0; i < self->m; i++) {
    double place = (self->x[i] - self->x[0]) / self->cell;
    size_t cell = (size_t)place;
    double share = place - (double)cell;
    self->grid[cell] += (1 - share) * self->rest[i];
    self->grid[cell + 1] += share * self->rest[i];
  }
  fft_forward(&self->fft, self->grid, cells, self->spectrum);
}

// Of those that lie at least `distance` from `avoided`.
static double strongest_frequency(const CurveEstimator *self, double avoided, double distance,
                                  double *strongest) {
  const double *real = self->spectrum, *imaginary = real + self->fft.points;
  double least = cos(M_PI / CELLS_PER_GAP), found = 1;
  double below = cos((avoided + distance) * self->cell),
         above = cos(fmax(avoided - distance, 0) * self->cell);
  for (size_t k = 0; k < self->fft.points; k++) {
    double power = real[k] * real[k] + imaginary[k] * imaginary[k], cosine = self->cosines[k];
    if (power > *strongest && cosine > least && (cosine <= below || cosine >= above))
      *strongest = power, found = cosine;
  }
  return acos(fmin(found, 1)) / self->cell;
}

// The phase is that of the best sum of a sine and a cosine.
static void consider_wave(CurveEstimator *self, double omega) {
  size_t m = self->m;
  double *sine = self->work, *cosine = sine + m;
  double unused[MAX_BACKGROUND], *column = self->column;
  for (size_t i = 0; i < m; i++) sincos(omega * self->x[i], &sine[i], &cosine[i]);
  double *plain_cosine = memcpy(cosine + m, cosine, m * sizeof *cosine);
  memcpy(column, sine, m * sizeof *sine);
  remove_polynomial(self, self->background, sine, unused);
  remove_polynomial(self, self->background, cosine, unused);
  double ss = vector_dot(m, sine, sine), sc = vector_dot(m, sine, cosine),
         cc = vector_dot(m, cosine, cosine);
  double rs = vector_dot(m, self->rest, sine), rc = vector_dot(m, self->rest, cosine);
  double phase = atan2(ss * rc - sc * rs, cc * rs - sc * rc);
  vector_scale(m, cos(phase), column, column);
  vector_add_scaled(m, column, sin(phase), plain_cosine, column);
  consider(self, omega, phase, 1);
}

// The strongest frequency up to half a cycle per median gap, and the strongest that differs from it
// by a cycle over the whole span.
static void propose_waves(CurveEstimator *self) {
  transform_data(self);
  double power = 0, rival_power = 0, omega = strongest_frequency(self, 0, 0, &power);
  consider_wave(self, omega);
  double rival = strongest_frequency(self, omega, 2 * M_PI / self->span, &rival_power);
  if (rival_power < RIVAL_SHARE * power) return;
  begin_rival(self);
  consider_wave(self, rival);
}

// Of the sum of squares `total`, a fit explains total - rss. Another feature could explain at most
// the rss, or what that exceeds the noise by. The noise is known to about 4/√m of itself.
static double plain_rss(size_t m, double total, double median_step) {
  double noise = (double)m * pow(median_step / MEDIAN_NOISE_STEP, 2);
  double doubt = 4 * noise / sqrt((double)m);
  double beside_noise = (total + PLAIN_LEAD * (noise - doubt)) / (1 + PLAIN_LEAD);
  return fmax(total / (1 + PLAIN_LEAD), fmin(beside_noise, total - PLAIN_LEAD * doubt));
}

// A peak that runs into an end of the data may be the flank of a broad dip.
static bool is_cut_off(const CurveEstimator *self, CurveValues curve) {
  double room = fmin(curve.first - self->x[0], self->x[self->m - 1] - curve.first);
  return self->family == FAMILY_PEAK && room < PEAK_REACH * curve.second;
}

CurveEstimate curve_estimate(CurveEstimator *self, const double *y, double *despiked) {
  static void (*const propose[])(CurveEstimator *) = {
      propose_peaks, propose_steps, propose_exponential, propose_saturations, propose_waves};
  size_t m = self->m;
  self->best = self->rival = NO_VALUES;
  self->best_gain = self->rival_gain = 0;
  memcpy(despiked, y, m * sizeof *y);
  if (!vector_is_finite(m, y)) return (CurveEstimate){NO_VALUES, NO_VALUES, NAN, NAN};
  for (size_t i = 0; i < m; i++) self->rest[i] = y[self->rows[i].row];
  double median_step = remove_spikes(m, self->rest);
  for (size_t i = 0; i < m; i++) despiked[self->rows[i].row] = self->rest[i];
  remove_polynomial(self, self->background, self->rest, self->levels);
  propose[self->family](self);
  double total = vector_dot(m, self->rest, self->rest);
  CurveEstimate found = {self->best, self->rival, plain_rss(m, total, median_step),
                         total - fmax(self->best_gain, self->rival_gain)};
  if (self->rival_gain > self->best_gain) found.best = self->rival, found.rival = self->best;
  double share =
      found.rss < found.plain_rss && !is_cut_off(self, found.best) ? 1 / PLAIN_LEAD : RIVAL_SHARE;
  if (fmin(self->best_gain, self->rival_gain) < share * fmax(self->best_gain, self->rival_gain))
    found.rival = NO_VALUES;
  return found;
}

static int by_x(const void *a, const void *b) {
  const PlacedRow *left = a, *right = b;
  if (left->x != right->x) return left->x < right->x ? -1 : 1;
  return left->row < right->row ? -1 : 1;
}

// Returns the number of gaps between distinct values.
static size_t sort_rows(CurveEstimator *self, const double *x) {
  size_t m = self->m, gaps = 0;
  bool is_sorted = true;
  for (size_t i = 0; i < m; i++) {
    self->rows[i] = (PlacedRow){x[i], i};
    is_sorted &= i == 0 || x[i] >= x[i - 1];
  }
  if (!is_sorted) qsort(self->rows, m, sizeof *self->rows, by_x);
  for (size_t i = 0; i < m; i++) {
    self->x[i] = self->rows[i].x;
    if (i > 0 && self->x[i] > self->x[i - 1]) self->work[gaps++] = self->x[i] - self->x[i - 1];
  }
  self->span = self->x[m - 1] - self->x[0];
  if (gaps > 0 && isfinite(self->span)) self->median_gap = median(gaps, self->work);
  return gaps;
}

static void make_basis(CurveEstimator *self, Arena *arena) {
  size_t m = self->m;
  double unused[MAX_BACKGROUND];
  for (size_t k = 0; k <= self->background; k++) {
    double *next = self->basis[k] = ARENA_ARRAY(arena, double, m);
    for (size_t i = 0; i < m; i++)
      next[i] = k == 0 ? 1 : self->basis[k - 1][i] * (self->x[i] - self->x[0]) / self->span;
    remove_polynomial(self, k, next, unused);
    vector_scale(m, 1 / vector_norm(m, next), next, next);
  }
}

// The spectrum of a single 1 in the second cell has the cosine of each entry's own frequency.
static void make_grid(CurveEstimator *self, Arena *arena) {
  self->cell = fmax(self->median_gap / CELLS_PER_GAP, self->span / MAX_GRID * GRID_PADDING);
  double cells = self->span / self->cell * GRID_PADDING;
  self->fft = fft_new(arena, fft_points((size_t)cells));
  size_t size = 2 * self->fft.points;
  self->grid = ARENA_ARRAY(arena, double, size);
  self->spectrum = ARENA_ARRAY(arena, double, size);
  self->cosines = ARENA_ARRAY(arena, double, size);
  fft_forward(&self->fft, (double[]){0, 1}, 2, self->cosines);
}

CurveEstimator *curve_estimator_new(Arena *arena, CurveFamily family, size_t background, size_t m,
                                    const double *x) {
  if (m < FEWEST_ROWS || !vector_is_finite(m, x)) return NULL;
  CurveEstimator *self = ARENA_ARRAY(arena, CurveEstimator, 1);
  *self =
      (CurveEstimator){.family = family,
                       .m = m,
                       .background = background,
                       .rows = ARENA_ARRAY(arena, PlacedRow, m),
                       .x = ARENA_ARRAY(arena, double, m),
                       .rest = ARENA_ARRAY(arena, double, m),
                       .column = ARENA_ARRAY(arena, double, m),
                       .work = ARENA_ARRAY(arena, double, family == FAMILY_WAVE ? 3 * m : m + 1)};
  if (sort_rows(self, x) + 1 < FEWEST_ROWS || !isfinite(self->span)) return NULL;
  make_basis(self, arena);
  if (family == FAMILY_WAVE) make_grid(self, arena);
  return self;
}
