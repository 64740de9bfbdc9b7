// With the columns of R scaled to length 1, so that units play no part, and pivoted to
// [R₁ R₂; 0 0], the columns of [-R₁⁻¹R₂; I] span the changes that the data cannot see. A parameter
// that takes part in none of them has the variance s²·(R₁⁻¹R₁⁻ᵀ)ᵢᵢ, whatever the others do.
#include "solve/statistics/fit_statistics.h"

#include <math.h>
#include <string.h>

#include "base/sizes.h"
#include "linalg/vector.h"

// How near to the span of the others a scaled column may come and still count.
static const double EXACT_TOLERANCE = 1e-12, DIFFERENCED_TOLERANCE = 1e-8;
static const double FEWEST_INLIERS = 0.5;

struct FitWorkspace {
  size_t n;
  // In the end `triangle` holds each parameter's row of the scaled root, for the correlations.
  double *scales, *columns, *triangle;
  size_t *order;
};

FitStatistics *fit_statistics_new(Arena *arena, size_t n) {
  FitWorkspace *work = ARENA_ARRAY(arena, FitWorkspace, 1);
  *work = (FitWorkspace){.n = n,
                         .scales = ARENA_ARRAY(arena, double, n),
                         .columns = arena_matrix(arena, n, n),
                         .triangle = arena_matrix(arena, n, n),
                         .order = ARENA_ARRAY(arena, size_t, n)};
  FitStatistics *statistics = ARENA_ARRAY(arena, FitStatistics, 1);
  *statistics = (FitStatistics){.standard_errors = ARENA_ARRAY(arena, double, n),
                                .determined = ARENA_ARRAY(arena, bool, n),
                                .root = arena_matrix(arena, n, n),
                                .workspace = work};
  return statistics;
}

// A column that is zero or not finite becomes zero, with scale 1.
static void scale_columns(FitWorkspace *work, const double *factor, double *scaled) {
  size_t n = work->n;
  memset(scaled, 0, n * n * sizeof *scaled);
  for (size_t j = 0; j < n; j++) {
    const double *source = factor + j * n;
    double *column = scaled + j * n, size = 0;
    work->order[j] = j;
    work->scales[j] = 1;
    for (size_t i = 0; i <= j; i++) size += fabs(source[i]);
    if (!isnormal(size)) continue;
    for (size_t i = 0; i <= j; i++) column[i] = source[i] / size;
    double length = sqrt(vector_dot(j + 1, column, column));
    for (size_t i = 0; i <= j; i++) column[i] /= length;
    work->scales[j] = size * length;
  }
}

static void swap_columns(double *matrix, size_t n, size_t a, size_t b) {
  for (size_t i = 0; i < n; i++) {
    double kept = matrix[i + a * n];
    matrix[i + a * n] = matrix[i + b * n];
    matrix[i + b * n] = kept;
  }
}

// Modified Gram-Schmidt on `columns`, the longest first, into `triangle`. Returns the rank.
static size_t factor_with_pivots(FitWorkspace *work, size_t max_rank, double tolerance) {
  size_t n = work->n;
  for (size_t k = 0; k < max_rank; k++) {
    size_t pivot = k;
    double longest = 0;
    for (size_t j = k; j < n; j++) {
      double length = sqrt(vector_dot(n, work->columns + j * n, work->columns + j * n));
      if (length > longest) longest = length, pivot = j;
    }
    if (longest <= tolerance) return k;
    swap_columns(work->columns, n, k, pivot);
    swap_columns(work->triangle, n, k, pivot);
    size_t parameter = work->order[pivot];
    work->order[pivot] = work->order[k], work->order[k] = parameter;
    double *unit = work->columns + k * n;
    for (size_t i = 0; i < n; i++) unit[i] /= longest;
    work->triangle[k + k * n] = longest;
    for (size_t j = k + 1; j < n; j++) {
      double *column = work->columns + j * n;
      double share = work->triangle[k + j * n] = vector_dot(n, unit, column);
      vector_add_scaled(n, column, -share, unit, column);
    }
  }
  return max_rank;
}

// Sets `columns` to [R₁⁻¹ -R₁⁻¹R₂; 0 I], by back substitution.
static void invert(FitWorkspace *work, size_t rank) {
  size_t n = work->n;
  memset(work->columns, 0, n * n * sizeof(double));
  for (size_t j = 0; j < n; j++) {
    double *column = work->columns + j * n;
    column[j] = 1;
    for (size_t k = j + 1; k-- > 0;) {
      const double *pivot_column = work->triangle + k * n;
      if (k < rank) column[k] /= pivot_column[k];
      if (column[k] != 0)
        vector_add_scaled(k < rank ? k : rank, column, -column[k], pivot_column, column);
    }
  }
}

static size_t find_rank_and_invert(FitWorkspace *work, const LinearizedFit *fit, double tolerance) {
  size_t n = work->n;
  scale_columns(work, fit->factor, work->triangle);
  if (fit->m >= n) {
    invert(work, n);
    if (vector_dot(n * n, work->columns, work->columns) * tolerance * tolerance < 1) return n;
  }
  scale_columns(work, fit->factor, work->columns);
  size_t rank = factor_with_pivots(work, smaller(fit->m, n), tolerance);
  invert(work, rank);
  return rank;
}

// Σψ′ counts the rows that a loss takes as ordinary. However small its scale, the fit passes
// through `rank` rows, which say nothing about the noise.
static double count_inliers(const LinearizedFit *fit, size_t rank) {
  return fit->robust->influence_slope - (double)rank;
}

// Under a robust loss this is Huber's Σψ²/dof / mean(ψ′)², which fails as the inliers run out. It
// is capped by what a median loses to a mean under normal noise. The factor holds the mean weight.
static double residual_variance(const LinearizedFit *fit, const FitStatistics *statistics) {
  const RobustSums *robust = fit->robust;
  if (fit->absolute_sigma) return 1;
  if (statistics->dof == 0) return INFINITY;
  double dof = (double)statistics->dof, plain = fit->rss / dof;
  if (!robust) return plain;
  double slope = count_inliers(fit, statistics->rank) / dof;
  double huber =
      statistics->lacks_inliers ? INFINITY : robust->influence_squared / dof / (slope * slope);
  return fmin(huber, M_PI / 2 * plain) * (robust->weight / (double)fit->m);
}

// The Hessian of a robust f is about mean(ψ′)·JᵀJ, so this is mean(ψ′)·s². With Huber's
// s² = mean(ψ²)/mean(ψ′)² that is √(mean(ψ²)·s²), which also holds where s² is capped.
double fit_dispersion(const FitStatistics *statistics, const LinearizedFit *fit) {
  const RobustSums *robust = fit->robust;
  if (!robust || isinf(statistics->variance)) return statistics->variance;
  if (fit->absolute_sigma) return fmax(robust->influence_slope, FEWEST_INLIERS) / robust->weight;
  double huber = statistics->variance * ((double)fit->m / robust->weight);
  return sqrt(robust->influence_squared / (double)statistics->dof) * sqrt(huber);
}

double fit_rank_tolerance(const LinearizedFit *fit) {
  return fit->differenced ? DIFFERENCED_TOLERANCE : EXACT_TOLERANCE;
}

void fit_statistics_set_rank(FitStatistics *statistics, const LinearizedFit *fit, size_t rank) {
  statistics->rank = rank;
  statistics->dof = fit->m - rank;
  statistics->lacks_inliers = fit->robust && count_inliers(fit, rank) < FEWEST_INLIERS;
  statistics->variance = residual_variance(fit, statistics);
}

static double cosine(const FitStatistics *statistics, size_t a, size_t b) {
  const FitWorkspace *work = statistics->workspace;
  return vector_dot(statistics->rank, work->triangle + a * work->n, work->triangle + b * work->n);
}

// Neither a flat parameter nor one that moves with it is determined.
static void give_up_on(FitStatistics *statistics, size_t flat) {
  for (size_t j = 0; j < statistics->workspace->n; j++) {
    if (j != flat && !(fabs(cosine(statistics, flat, j)) >= NEAR_PERFECT_CORRELATION)) continue;
    statistics->determined[j] = false;
    statistics->standard_errors[j] = INFINITY;
  }
}

void fit_statistics_compute(FitStatistics *statistics, const LinearizedFit *fit) {
  FitWorkspace *work = statistics->workspace;
  size_t n = work->n;
  double tolerance = fit_rank_tolerance(fit);
  size_t rank = find_rank_and_invert(work, fit, tolerance);
  fit_statistics_set_rank(statistics, fit, rank);
  for (size_t k = 0; k < n; k++) {
    size_t parameter = work->order[k];
    const double *row = work->columns + k;
    double length = 0, unseen = 0, scale = work->scales[parameter];
    for (size_t j = 0; j < rank; j++) length += row[j * n] * row[j * n];
    for (size_t j = rank; j < n; j++) unseen += fabs(row[j * n]);
    length = sqrt(length);
    for (size_t j = 0; j < rank; j++) work->triangle[j + parameter * n] = row[j * n] / length;
    bool determined = statistics->determined[parameter] = unseen <= tolerance * length;
    statistics->standard_errors[parameter] =
        determined ? sqrt(statistics->variance) * length / scale : INFINITY;
    for (size_t j = 0; j < n; j++)
      statistics->root[parameter + j * n] = j >= rank && determined ? 0 : row[j * n] / scale;
  }
  for (size_t j = 0; fit->flat && j < n; j++)
    if (fit->flat[j] && statistics->determined[j]) give_up_on(statistics, j);
}

// With the columns of J scaled to length 1, det(JᵀJ) is at most 1 over each parameter's variance
// inflation, and that is at most 1 - ρ² for its correlation ρ with any other.
bool fit_is_plainly_determined(const LinearizedFit *fit) {
  if (!fit->factor || fit->tangents || fit->flat || fit->robust || fit->m <= fit->n) return false;
  double determinant = 1;
  for (size_t j = 0; j < fit->n; j++) {
    const double *column = fit->factor + j * fit->n;
    double square = 0;
    for (size_t i = 0; i <= j; i++) square += column[i] * column[i];
    determinant *= isnormal(square) ? column[j] * column[j] / square : 0;
  }
  return determinant > 1 - NEAR_PERFECT_CORRELATION * NEAR_PERFECT_CORRELATION;
}

void fit_statistics_from_root(FitStatistics *statistics, const FitStatistics *other) {
  size_t n = statistics->workspace->n, rank = statistics->rank = other->rank;
  statistics->dof = other->dof, statistics->variance = other->variance;
  statistics->lacks_inliers = other->lacks_inliers;
  for (size_t k = 0; k < n; k++) {
    double *row = statistics->workspace->triangle + k * n;
    for (size_t j = 0; j < n; j++) row[j] = statistics->root[k + j * n];
    double length = vector_norm(rank, row);
    statistics->determined[k] = vector_norm(n - rank, row + rank) == 0;
    statistics->standard_errors[k] = !statistics->determined[k] ? INFINITY
                                     : length > 0 ? sqrt(statistics->variance) * length
                                                  : 0;
    if (length > 0) vector_scale(rank, 1 / length, row, row);
  }
}

double fit_statistics_correlation(const FitStatistics *statistics, size_t a, size_t b) {
  if (a == b) return 1;
  if (!statistics->determined[a] || !statistics->determined[b]) return NAN;
  return fmax(-1, fmin(1, cosine(statistics, a, b)));
}
