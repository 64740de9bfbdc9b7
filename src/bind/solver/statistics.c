#include "bind/solver/statistics.h"

#include <math.h>
#include <string.h>

#include "base/clock.h"
#include "bind/array/array.h"
#include "bind/core/fields.h"
#include "bind/core/value.h"
#include "bind/solver/fit_warnings.h"
#include "bind/solver/sparse_evidence.h"
#include "bind/solver/summary.h"
#include "solve/statistics/tangents.h"

// The entries of a dense fit's `_evidence`. Then come the gradient, 1 for each flat parameter, the
// factor, and any tangents. internal/result.lua reads the first ten and the gradient.
enum {
  PACKED_AIC,
  PACKED_BIC,
  PACKED_VALUES,
  PACKED_GRADIENTS,
  PACKED_HESSIANS,
  PACKED_ITERATIONS,
  PACKED_SECONDS,
  PACKED_F,
  PACKED_GRADIENT_NORM,
  PACKED_R_SQUARED,
  PACKED_M,
  PACKED_N,
  PACKED_DIMENSION,
  PACKED_RSS,
  PACKED_ABSOLUTE,
  PACKED_DIFFERENCED,
  PACKED_WEIGHT,
  PACKED_INFLUENCE,
  PACKED_SLOPE,
  PACKED_VECTORS
};

static double *push_packed(lua_State *L, const LinearizedFit *fit) {
  size_t n = fit->n, tangents = fit->tangents ? n * fit->dimension : 0;
  double *packed = array_push_vector(L, PACKED_VECTORS + n * (n + 2) + tangents);
  double *flat = packed + PACKED_VECTORS + n, *factor = flat + n;
  RobustSums robust = fit->robust ? *fit->robust : (RobustSums){NAN, NAN, NAN};
  packed[PACKED_M] = (double)fit->m;
  packed[PACKED_N] = (double)n;
  packed[PACKED_DIMENSION] = (double)(fit->tangents ? fit->dimension : n);
  packed[PACKED_RSS] = fit->rss;
  packed[PACKED_ABSOLUTE] = fit->absolute_sigma;
  packed[PACKED_DIFFERENCED] = fit->differenced;
  packed[PACKED_WEIGHT] = robust.weight;
  packed[PACKED_INFLUENCE] = robust.influence_squared;
  packed[PACKED_SLOPE] = robust.influence_slope;
  for (size_t j = 0; j < n; j++) {
    flat[j] = fit->flat && fit->flat[j];
    for (size_t i = 0; i < n; i++) factor[i + j * n] = i <= j ? fit->factor[i + j * n] : 0;
  }
  for (size_t k = 0; k < tangents; k++) factor[n * n + k] = fit->tangents[k];
  return packed;
}

// 0 for a number that is out of range.
static size_t read_count(double number, size_t most) {
  return number >= 0 && number <= (double)most ? (size_t)number : 0;
}

static LinearizedFit read_packed(Call *call, int index, RobustSums *robust) {
  const Array *array = array_test(call->L, index);
  const double *packed =
      array && array->rows > PACKED_VECTORS && array->cols == 1 ? array->data : NULL;
  size_t n = packed ? read_count(packed[PACKED_N], array->rows) : 0;
  size_t dimension = packed ? read_count(packed[PACKED_DIMENSION], n) : 0;
  if (n == 0 || array->rows != PACKED_VECTORS + n * (n + 2 + (dimension < n ? dimension : 0)) ||
      !(packed[PACKED_M] >= 1 && packed[PACKED_M] < 1e18))
    call_error(call, "the result's '_evidence' has been changed");
  *robust = (RobustSums){packed[PACKED_WEIGHT], packed[PACKED_INFLUENCE], packed[PACKED_SLOPE]};
  bool *flat = ARENA_ARRAY(call->arena, bool, n);
  for (size_t j = 0; j < n; j++) flat[j] = packed[PACKED_VECTORS + n + j] != 0;
  return (LinearizedFit){.m = (size_t)packed[PACKED_M],
                         .n = n,
                         .factor = packed + PACKED_VECTORS + 2 * n,
                         .flat = flat,
                         .rss = packed[PACKED_RSS],
                         .absolute_sigma = packed[PACKED_ABSOLUTE] != 0,
                         .differenced = packed[PACKED_DIFFERENCED] != 0,
                         .robust = isnan(robust->weight) ? NULL : robust,
                         .tangents = dimension < n ? packed + PACKED_VECTORS + n * (n + 2) : NULL,
                         .dimension = dimension};
}

// Σ(y - ȳ)².
static double variation(const double *y, size_t count) {
  double mean = 0, total = 0;
#pragma omp simd reduction(+ : mean)
  for (size_t i = 0; i < count; i++) mean += y[i] - y[0];
  mean = y[0] + mean / (double)count;
#pragma omp simd reduction(+ : total)
  for (size_t i = 0; i < count; i++) total += (y[i] - mean) * (y[i] - mean);
  return total;
}

// The same for a whole curve, each of whose outputs has its own mean.
static double curve_variation(Solver *solver) {
  call_push_kept(solver->call, solver->ydata);
  const Array *y = array_test(solver->call->L, -1);
  lua_pop(solver->call->L, 1);
  double *output = ARENA_ARRAY(solver->call->arena, double, y->rows), total = 0;
  for (size_t j = 0; j < y->cols; j++) {
    size_t count = 0;
    for (size_t i = j; i < array_size(y); i += y->cols)
      if (!isnan(y->data[i])) output[count++] = y->data[i];
    if (count > 0) total += variation(output, count);
  }
  return total;
}

// 1 - Σ(model - y)²/Σ(y - ȳ)², without weights.
static double r_squared(Solver *solver, const double *residuals, double rss) {
  Observations data = user_observations(&solver->problem);
  double total = solver->problem.curve ? curve_variation(solver) : variation(data.y, data.count);
  if (solver->misfit.is_set) return total > 0 ? 1 - solver->misfit.unexplained / total : NAN;
  double unexplained = data.sigma ? 0 : rss;
  for (size_t i = 0; data.sigma && i < data.count; i++)
    unexplained += (residuals[i] * data.sigma[i]) * (residuals[i] * data.sigma[i]);
  return total > 0 ? 1 - unexplained / total : NAN;
}

void statistics_add(Solver *solver, const LinearizedFit *fit, const double *residuals,
                    const Solution *solution, double gradient_norm) {
  Call *call = solver->call;
  double m = (double)fit->m, n = (double)(fit->tangents ? fit->dimension : fit->n);
  double misfit = solver->misfit.is_deviance ? fit->rss : m * log(fit->rss / m);
  double aic = misfit + 2 * n, bic = misfit + log(m) * n, *packed = NULL;
  solver->r_squared = solver->data ? r_squared(solver, residuals, fit->rss) : NAN;
  bool examined = warn_of_fit(solver, fit, solver->r_squared);
  if (fit->jacobian) {
    if (solver->data) result_set_number(call, "r_squared", solver->r_squared);
    result_set_number(call, "aic", aic);
    result_set_number(call, "bic", bic);
    sparse_evidence_push(call->L, fit);
    field_set_flag(call->L, "is_costly", !examined);
    lua_setfield(call->L, -2, "_evidence");
    return;
  }
  RESULT_SET(call, "_evidence", packed = push_packed(call->L, fit));
  packed[PACKED_AIC] = aic;
  packed[PACKED_BIC] = bic;
  packed[PACKED_VALUES] = (double)solver->run.evaluations.f;
  packed[PACKED_GRADIENTS] = (double)solver->run.evaluations.grad;
  packed[PACKED_HESSIANS] = (double)solver->run.evaluations.hess;
  packed[PACKED_ITERATIONS] = (double)solver->run.iterations;
  packed[PACKED_SECONDS] = clock_seconds() - solver->run.started;
  packed[PACKED_F] = solution->f;
  packed[PACKED_GRADIENT_NORM] = gradient_norm;
  packed[PACKED_R_SQUARED] = solver->r_squared;
  for (size_t j = 0; j < fit->n; j++) packed[PACKED_VECTORS + j] = solution->gradient[j];
}

int statistics_unpack(lua_State *L) {
  lua_settop(L, 1);
  Call *call = call_begin(L, "result");
  RobustSums robust;
  LinearizedFit fit = read_packed(call, 1, &robust);
  size_t n = fit.n;
  FitStatistics *statistics = fit_statistics_of(call->arena, &fit);
  statistics_push_summary(L, statistics, &fit);
  memcpy(array_push_matrix(L, n, n), statistics->root, n * n * sizeof(double));
  lua_setfield(L, -2, "directions");
  double *correlation = array_push_matrix(L, n, n);
  for (size_t a = 0; a < n; a++)
    for (size_t b = 0; b <= a; b++)
      correlation[a * n + b] = correlation[b * n + a] =
          fit_statistics_correlation(statistics, a, b);
  lua_setfield(L, -2, "correlation");
  return 1;
}
