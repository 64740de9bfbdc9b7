#include "bind/solver/fit_warnings.h"

#include <math.h>

#include "base/sizes.h"
#include "solve/statistics/sparse_statistics.h"
#include "solve/statistics/tangents.h"

// The search for warnings costs n³. Beyond this size it is made only for a fit that has time left.
enum { MAX_SEARCHED_PARAMETERS = 100, MAX_NAMED = 12, MAX_CORRELATION_WARNINGS = 5 };
// A sparse fit is searched if that takes no more than some seconds.
static const double MAX_SEARCH_FLOPS = 1e10;
// A predictor is far from 0 at this many times its range.
static const double FAR_FROM_ORIGIN = 10;
// A fit loses to a constant by more than this share of the rss; less may be rounding.
static const double WORSE = 1e-6;

static void warn_of_undetermined(Run *run, const FitStatistics *statistics, size_t n,
                                 size_t dimension) {
  const char *names = "";
  size_t count = 0;
  for (size_t i = 0; i < n; i++)
    if (!statistics->determined[i] && count++ < MAX_NAMED)
      names = arena_format(run->arena, "%s%s%s", names, count > 1 ? ", " : "",
                           run_parameter_name(run, i));
  if (count > MAX_NAMED)
    names = arena_format(run->arena, "%s and %zu more", names, count - MAX_NAMED);
  if (count == 1)
    run_warn(run, arena_format(run->arena,
                               "The data cannot determine %s, so its standard error is infinite; "
                               "fix it or remove it.",
                               names));
  else if (count > 1)
    run_warn(run,
             arena_format(run->arena,
                          "The data cannot determine %s, so their standard errors are "
                          "infinite; fix or remove %zu of them.",
                          names, statistics->rank < dimension ? dimension - statistics->rank : 1));
}

static bool warn_if_correlated(Run *run, size_t a, size_t b, double correlation) {
  if (!(fabs(correlation) >= NEAR_PERFECT_CORRELATION)) return false;
  run_warn(run, arena_format(run->arena,
                             "Parameters %s and %s are almost perfectly correlated (%.6f), so "
                             "the data determine a combination of them far better than either.",
                             run_parameter_name(run, a), run_parameter_name(run, b), correlation));
  return true;
}

static void warn_of_correlations(Run *run, const FitStatistics *statistics, size_t n) {
  size_t count = 0;
  for (size_t a = 0; a < n; a++)
    for (size_t b = a + 1; b < n && count < MAX_CORRELATION_WARNINGS; b++)
      count += warn_if_correlated(run, a, b, fit_statistics_correlation(statistics, a, b));
}

static void warn_of_pairs(Run *run, const SparseStatistics *sparse) {
  for (size_t k = 0; k < smaller(sparse->pair_count, MAX_CORRELATION_WARNINGS); k++)
    warn_if_correlated(run, sparse->pairs[k].first, sparse->pairs[k].second,
                       sparse->pairs[k].correlation);
}

// Whether the weighted mean of y has a lower rss.
static bool loses_to_a_constant(const Solver *solver, double rss, double r_squared) {
  Misfit misfit = solver->misfit;
  if (misfit.is_set) return misfit.constant_rss > 0 && rss > (1 + WORSE) * misfit.constant_rss;
  Observations data = user_observations(&solver->problem);
  if (!data.sigma) return r_squared < -WORSE;
  double weight = 0, mean = 0, total = 0;
  for (size_t i = 0; i < data.count; i++) {
    double share = (data.sigma[0] / data.sigma[i]) * (data.sigma[0] / data.sigma[i]);
    mean += share / (weight += share) * (data.y[i] - mean);
  }
  for (size_t i = 0; i < data.count; i++) total += pow((data.y[i] - mean) / data.sigma[i], 2);
  return total > 0 && rss > (1 + WORSE) * total;
}

// Years or time stamps make the terms of most models nearly equal, or too large to compute.
static const char *origin_advice(Solver *solver) {
  const FitData *data = solver->data;
  for (size_t j = 0; j < data->predictors.count; j++) {
    if (fit_data_has_labels(data, j)) continue;
    double least = INFINITY, greatest = -INFINITY;
    for (size_t i = 0; i < data->rows; i++)
      least = fmin(least, data->columns[j][i]), greatest = fmax(greatest, data->columns[j][i]);
    if (greatest > least && fmax(least, -greatest) > FAR_FROM_ORIGIN * (greatest - least))
      return arena_format(solver->call->arena,
                          "The values of %s lie far from 0 for their range. Centre the data: "
                          "subtract an origin such as %.10g.",
                          shape_entry_name(solver->call->arena, &data->predictors, "x", j), least);
  }
  return NULL;
}

// Returns the statistics, or NULL if they would cost too much.
static const FitStatistics *warn_of_parameters(Solver *solver, const LinearizedFit *fit) {
  Run *run = &solver->run;
  Poll poll = {call_poll_interrupt, solver->call};
  SparseStatistics *sparse =
      fit->jacobian ? sparse_statistics_new(run->arena, fit, MAX_SEARCH_FLOPS, poll) : NULL;
  if (fit->jacobian && !sparse) return NULL;
  FitStatistics *statistics = sparse ? &sparse->summary : fit_statistics_of(run->arena, fit);
  warn_of_undetermined(run, statistics, fit->n, fit->tangents ? fit->dimension : fit->n);
  if (solver->data && sparse) warn_of_pairs(run, sparse);
  // Constraints tie parameters together on purpose.
  if (solver->data && !sparse && !fit->tangents) warn_of_correlations(run, statistics, fit->n);
  return statistics;
}

bool warn_of_fit(Solver *solver, const LinearizedFit *fit, double r_squared) {
  Run *run = &solver->run;
  bool is_fit = solver->data;
  if (fit->n > MAX_SEARCHED_PARAMETERS && (!is_fit || run->status == STATUS_MAX_TIME)) return false;
  size_t earlier = run->warning_count;
  bool is_plain = fit_is_plainly_determined(fit);
  const FitStatistics *statistics = is_plain ? NULL : warn_of_parameters(solver, fit);
  if (!is_plain && !statistics) return false;
  if (!is_fit) return true;
  bool failed = run->status == STATUS_STALLED || run->status == STATUS_MAX_ITER;
  const char *advice = failed || run->warning_count > earlier ? origin_advice(solver) : NULL;
  if (advice && failed)
    run->message = arena_format(run->arena, "%s %s", run->message, advice);
  else if (advice)
    run_warn(run, advice);
  if (run->status == STATUS_CONVERGED && !fit->robust && !fit->tangents &&
      loses_to_a_constant(solver, fit->rss, r_squared))
    run_warn(run,
             "The fit is worse than a constant, so it is a poor local minimum or the model does "
             "not suit the data.");
  if (is_plain) return true;
  if (isinf(statistics->variance) && statistics->dof == 0)
    run_warn(run, "No degree of freedom is left to estimate the noise from, so the standard errors "
                  "are infinite; add data, or give sigma with absolute_sigma = true.");
  else if (statistics->lacks_inliers)
    run_warn(run, "The loss treats most rows as outliers, so the standard errors are rough; "
                  "raise loss_scale to the size of the noise.");
  return true;
}
