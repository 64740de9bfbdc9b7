// The uncertainty of a least-squares solution: covariance = s²·(JᵀJ)⁻¹, from a triangular factor.
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/arena.h"
#include "linalg/sparse/rows.h"

static const double NEAR_PERFECT_CORRELATION = 0.999;

// Sums over the residuals r under a robust loss, with ψ(r) the slope of one residual's share of f
// (ψ(r) = r without a loss).
typedef struct RobustSums {
  // Σ w, where the factor is that of JᵀWJ: m if its rows were not weighted.
  double weight;
  // Σ ψ(r)² and Σ ψ′(r).
  double influence_squared, influence_slope;
} RobustSums;

// What a solver hands over. Parameters on a bound count like any other.
typedef struct LinearizedFit {
  size_t m, n;
  // Column-major n × n, upper triangle only, unpivoted, with RᵀR = JᵀJ at the solution. It may be
  // singular. Errors lose cond(J)²·ε from a Cholesky factor, so past a condition of about 1e3
  // (columns scaled to length 1), or where Cholesky fails, take it from QR.
  const double *factor;
  // J itself stands in for the factor of a sparse fit. Otherwise NULL.
  const SparseRows *jacobian;
  // The parameters that are not determined whatever the factor says, or NULL.
  const bool *flat;
  double rss;
  bool absolute_sigma;
  // Whether J came from finite differences, whose noise must not pass for information.
  bool differenced;
  // NULL without a robust loss.
  const RobustSums *robust;
  // NULL unless constraints are active; then n × dimension, and spans the changes that they allow.
  // Only `fit_statistics_of` reads these.
  const double *tangents;
  size_t dimension;
} LinearizedFit;

typedef struct FitWorkspace FitWorkspace;

typedef struct FitStatistics {
  size_t rank;
  // m - rank
  size_t dof;
  // s²: 1 with `absolute_sigma`, and infinite where no residual is left to estimate it from.
  double variance;
  // Whether a robust loss takes nearly every row for an outlier.
  bool lacks_inliers;
  // Infinite for a parameter that is not determined.
  double *standard_errors;
  bool *determined;
  // Column-major, n × n. The first `rank` columns times their transpose are a generalised inverse
  // of JᵀJ; the others span the changes of the parameters that the data cannot see.
  double *root;
  FitWorkspace *workspace;
} FitStatistics;

// How near to the span of the others a column of length 1 may come and still count.
double fit_rank_tolerance(const LinearizedFit *fit);
// Sets the rank, and the three fields that follow from it.
void fit_statistics_set_rank(FitStatistics *statistics, const LinearizedFit *fit, size_t rank);

// Room for fits of n parameters, which `fit_statistics_compute` can use again and again.
FitStatistics *fit_statistics_new(Arena *arena, size_t n);
// Never allocates or fails, so it may run inside `parallel_for`.
void fit_statistics_compute(FitStatistics *statistics, const LinearizedFit *fit);
// Completes statistics whose `root` has been mapped from that of `other`, in other parameters.
void fit_statistics_from_root(FitStatistics *statistics, const FitStatistics *other);
// Twice the rise of f as one parameter moves by its standard error and the others follow. It is the
// `variance` unless the loss is robust.
double fit_dispersion(const FitStatistics *statistics, const LinearizedFit *fit);
// NaN if either parameter is not determined.
double fit_statistics_correlation(const FitStatistics *statistics, size_t a, size_t b);

// A quick test that a dense fit has full rank, degrees of freedom, and no correlation near perfect.
// It may also fail for such a fit.
bool fit_is_plainly_determined(const LinearizedFit *fit);
