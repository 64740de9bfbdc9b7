// A count y with the mean μ adds D = μ − y + y·ln(y/μ) to the negative log-likelihood, beyond what
// it adds at μ = y. That is half the square of the deviance residual s = sign(μ − y)·√(2D), so the
// most likely parameters are those of a least-squares fit of s.
//
// McCullagh and Nelder, Generalized Linear Models, 2nd ed., 1989, section 2.4.3.
//
// Departure: for y = 0, s = √(2μ) has no slope at μ = 0, where the best fit often lies. The search
// takes √(2(μ + c)), which only adds c to D, and follows its tangent below μ = 0. That is a steep
// wall, which keeps μ above a few times −c.
#include "solve/least_squares/noise/poisson.h"

#include <math.h>

#include "solve/least_squares/model/row_map.h"

// c: far below the error of any mean, and far above its rounding.
static const double SEARCH_OFFSET = 1e-9;
// A count cannot come from a smaller mean than this, whose square is near underflow.
static const double LEAST_MEAN = 1e-150;
// Below this |t|, t − ln(1 + t) cancels, and SERIES_TERMS of its series reach the last digit.
static const double SERIES_RANGE = 1e-2;
enum { SERIES_TERMS = 8 };

typedef struct DevianceResidual {
  double value, slope, second_derivative;
} DevianceResidual;

static DevianceResidual of_count(double y, double mean) {
  // s = t·√(y·q), with q = 2(t − ln(1 + t))/t².
  double t = (mean - y) / y, q = 0;
  if (fabs(t) < SERIES_RANGE)
    for (int k = SERIES_TERMS; k-- > 0;) q = 2.0 / (k + 2) - t * q;
  else
    q = 2 * (t - (t > -0.5 ? log1p(t) : log(mean / y))) / t / t;
  double root = sqrt(y * q), value = t * root, slope = y / (mean * root);
  bool cancels = fabs(t) < sqrt(DBL_EPSILON);
  return (DevianceResidual){
      value, slope, cancels ? -2 / (3 * y * root) : (y / mean / mean - slope * slope) / value};
}

static DevianceResidual of_no_count(double mean) {
  double value = sqrt(2 * mean);
  return (DevianceResidual){value, 1 / value, -1 / (value * value * value)};
}

static DevianceResidual tangent(DevianceResidual at, double distance) {
  return (DevianceResidual){at.value + at.slope * distance, at.slope, 0};
}

static DevianceResidual deviance_residual(const Poisson *self, size_t row, double mean) {
  double y = self->counts[row];
  if (self->stage == POISSON_REPORT) {
    // An edge can hold a mean at 0, where an empty bin's information 1/μ is infinite. The data
    // cannot tell that from one count spread over all the bins.
    double least = self->is_at_edge ? 1 / (double)self->means->m : SEARCH_OFFSET;
    mean = y == 0 && mean < 0 ? 0 : mean;
    return (DevianceResidual){(y > 0 ? of_count(y, mean) : of_no_count(mean)).value,
                              1 / sqrt(y > 0 ? mean : fmax(mean, least)), 0};
  }
  double c = self->stage == POISSON_APPROACH ? APPROACH_OFFSET : SEARCH_OFFSET;
  if (y == 0) return mean < 0 ? tangent(of_no_count(c), mean) : of_no_count(mean + c);
  if (self->stage == POISSON_APPROACH && mean < c) return tangent(of_count(y, c), mean - c);
  return of_count(y, mean);
}

static void apply(const void *context, size_t first, size_t count, const double *means,
                  double *values, double *slopes) {
  for (size_t i = 0; i < count; i++) {
    DevianceResidual s = deviance_residual(context, first + i, means[i]);
    values[i] = s.value;
    slopes[i] = s.slope;
  }
}

static double second_derivative(const void *context, size_t row, double mean) {
  return deviance_residual(context, row, mean).second_derivative;
}

Poisson *poisson_new(Arena *arena, Residuals *means, const double *counts) {
  Poisson *self = ARENA_ARRAY(arena, Poisson, 1);
  *self = (Poisson){.means = means, .counts = counts, .stage = POISSON_SEARCH};
  self->residuals = row_map_residuals(arena, (RowMap){apply, second_derivative, self}, means);
  // Those factors suit a loss that is least where its argument is 0.
  self->residuals->loss_row_factors = NULL;
  return self;
}

size_t poisson_impossible_row(const Poisson *self, const double *means, double least_if_empty) {
  size_t i = 0;
  while (i < self->means->m && !(means[i] < (self->counts[i] > 0 ? LEAST_MEAN : least_if_empty)))
    i++;
  return i;
}

double poisson_null_deviance(const Poisson *self) {
  size_t m = self->means->m;
  double mean = 0, misfit = 0;
  for (size_t i = 0; i < m; i++) mean += self->counts[i] / (double)m;
  for (size_t i = 0; i < m; i++)
    if (self->counts[i] > 0) misfit += self->counts[i] * log(self->counts[i] / mean);
  return 2 * misfit;
}
