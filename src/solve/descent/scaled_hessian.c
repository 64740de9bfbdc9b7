#include "solve/descent/scaled_hessian.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "linalg/cholesky.h"
#include "linalg/dense.h"
#include "linalg/vector.h"

static const double FIRST_SHIFT = 1e-4, SHIFT_GROWTH = 8;
// An iterative solve stops at a relative residual of at most this.
static const double LOOSEST_SOLVE = 0.1;

ScaledHessian *hessian_new(Arena *arena, size_t n) {
  ScaledHessian *hessian = ARENA_ARRAY(arena, ScaledHessian, 1);
  double *vectors = arena_matrix(arena, 5, n);
  *hessian = (ScaledHessian){.free = ARENA_ARRAY(arena, size_t, n),
                             .scale = vectors,
                             .gradient = vectors + n,
                             .step = vectors + 2 * n,
                             .whole = vectors + 3 * n};
  return hessian;
}

static void evaluate_dense(ScaledHessian *hessian, Descent *descent) {
  size_t n = descent->n, m = hessian->m;
  if (!hessian->matrix) {
    memory_require_dense(descent->arena, n, n, 2, "Hessian", "use method = \"lbfgs\"");
    hessian->matrix = arena_matrix(descent->arena, n, n);
    hessian->factor = arena_matrix(descent->arena, n, n);
  }
  descent->setup.objective->hessian(descent->setup.objective, descent->iterate.x, hessian->matrix);
  for (size_t j = 0; m < n && j < m; j++)
    for (size_t i = 0; i < m; i++)
      hessian->matrix[i + j * m] = hessian->matrix[hessian->free[i] + hessian->free[j] * n];
}

// Newton's method converges superlinearly if the residuals shrink faster than the gradient does.
static void prepare_large(ScaledHessian *hessian, const Descent *descent) {
  LargeHessian *large = hessian->large;
  vector_clear(descent->n, large->weights);
  for (size_t i = 0; i < hessian->m; i++) large->weights[hessian->free[i]] = 1;
  hessian->largest_norm = fmax(hessian->largest_norm, descent->iterate.gradient_norm);
  large->tolerance =
      fmin(LOOSEST_SOLVE, sqrt(descent->iterate.gradient_norm / hessian->largest_norm));
}

double hessian_diagonal(const ScaledHessian *hessian, size_t i) {
  const LargeHessian *large = hessian->large;
  size_t j = hessian->free[i];
  return large ? large->diagonal[j] * large->weights[j] * large->weights[j]
               : hessian->matrix[i + i * hessian->m];
}

// Multiplies D by `by`, and replaces that by the largest entry in each row of S. Returns the
// largest of all, or NaN if one is.
static double divide(ScaledHessian *hessian, double *by) {
  size_t m = hessian->m;
  double *rows = hessian->whole, largest = 0;
  for (size_t i = 0; i < m; i++) {
    hessian->scale[i] *= by[i];
    hessian->gradient[i] /= by[i];
    by[i] = 1 / by[i];
    if (hessian->large) hessian->large->weights[hessian->free[i]] *= by[i];
  }
  if (hessian->large) large_hessian_row_sizes(hessian->large, rows);
  for (size_t j = 0; j < m; j++) {
    double row = hessian->large ? rows[hessian->free[j]] : 0;
    for (size_t i = 0; !hessian->large && i < m; i++) {
      double size = fabs(hessian->matrix[i + j * m] = hessian->matrix[i + j * m] * by[i] * by[j]);
      if (size > row || isnan(size)) row = size;
    }
    if (row > largest || isnan(row)) largest = row;
    rows[j] = row;
  }
  vector_copy(m, rows, by);
  return largest;
}

// A power of two near √size, so that scaling rounds nothing.
static double root_scale(double size) {
  int exponent = 0;
  if (isfinite(size)) frexp(size, &exponent);
  return ldexp(1, (int)floor(exponent / 2.0));
}

// Where f has no curvature in a parameter: the curvature that would move it by its own size.
static double stand_in_curvature(const Descent *descent, size_t i) {
  double x = fabs(descent->iterate.x[i]);
  return fabs(descent->free_gradient[i]) / (x > 0 ? x : 1);
}

bool hessian_evaluate(ScaledHessian *hessian, Descent *descent) {
  enum { MAX_ROUNDS = 12 };
  size_t m = 0;
  for (size_t i = 0; i < descent->n; i++)
    if (!descent->active || !descent->active[i]) hessian->free[m++] = i;
  hessian->m = m;
  LargeHessian *large = descent->setup.large;
  descent->setup.run->evaluations.hess++;
  hessian->large = large && large_hessian_evaluate(large, descent->iterate.x) ? large : NULL;
  if (hessian->large)
    prepare_large(hessian, descent);
  else
    evaluate_dense(hessian, descent);
  if (descent->setup.run->abandoned) return false;
  double *by = hessian->step;
  for (size_t i = 0; i < m; i++) {
    double diagonal = fabs(hessian_diagonal(hessian, i));
    hessian->scale[i] = 1;
    hessian->gradient[i] = descent->free_gradient[hessian->free[i]];
    by[i] = root_scale(diagonal > 0 ? diagonal : stand_in_curvature(descent, hessian->free[i]));
  }
  double largest = divide(hessian, by);
  // Only an indefinite matrix has entries beyond its diagonal: balance those by rows (Ruiz).
  for (int round = 0; round < MAX_ROUNDS && largest > 2 && isfinite(largest); round++) {
    for (size_t j = 0; j < m; j++) by[j] = root_scale(fmax(1, by[j]));
    largest = divide(hessian, by);
  }
  return isfinite(largest);
}

void hessian_rescale(ScaledHessian *hessian, const double *scale) {
  for (size_t i = 0; i < hessian->m; i++) hessian->step[i] = scale[i] / hessian->scale[i];
  divide(hessian, hessian->step);
}

double *hessian_copy(ScaledHessian *hessian) {
  return memcpy(hessian->factor, hessian->matrix, hessian->m * hessian->m * sizeof(double));
}

static bool factorise(ScaledHessian *hessian, Arena *scratch, double shift, bool scaled) {
  // A pivot that rounding alone left positive belongs to a singular matrix.
  const double least = 4 * DBL_EPSILON;
  size_t m = hessian->m;
  if (hessian->large)
    vector_clear(hessian->large->n, hessian->large->shift);
  else
    hessian_copy(hessian);
  for (size_t i = 0; shift > 0 && i < m; i++)
    *(hessian->large ? &hessian->large->shift[hessian->free[i]] : &hessian->factor[i + i * m]) +=
        scaled ? shift : shift / hessian->scale[i] / hessian->scale[i];
  if (hessian->large) return large_hessian_factor(hessian->large, least);
  if (!dense_cholesky(scratch, m, hessian->factor)) return false;
  for (size_t i = 0; i < m; i++) {
    double root = hessian->factor[i + i * m];
    if (root * root < least * hessian->matrix[i + i * m]) return false;
  }
  return true;
}

bool hessian_cholesky(ScaledHessian *hessian, Arena *scratch, double shift) {
  return factorise(hessian, scratch, shift, true);
}

bool hessian_cholesky_unscaled(ScaledHessian *hessian, Arena *scratch, double shift) {
  return factorise(hessian, scratch, shift, false);
}

// Unlike Newton's step, a shifted one depends on D, which is so far only a nearby power of two.
// With the exact diagonal, the path is the same in any units.
static void scale_to_unit_diagonal(ScaledHessian *hessian) {
  size_t m = hessian->m;
  for (size_t i = 0; i < m; i++) {
    double diagonal = fabs(hessian_diagonal(hessian, i));
    hessian->step[i] = hessian->scale[i] * (diagonal > 1e-4 ? sqrt(diagonal) : 1);
  }
  hessian_rescale(hessian, hessian->step);
}

// Twice the first shift that works keeps the matrix well away from singular.
void hessian_cholesky_shifted(ScaledHessian *hessian, Descent *descent) {
  Arena *scratch = descent->scratch;
  scale_to_unit_diagonal(hessian);
  if (hessian_cholesky(hessian, scratch, ROUNDING_SHIFT)) return;
  // The many weak directions of a large matrix need a shift as small as it can be.
  bool adapts = hessian->m > MAX_ALWAYS_DENSE && hessian->shift > 0;
  double shift = adapts ? fmax(hessian->shift / SHIFT_GROWTH, ROUNDING_SHIFT) : FIRST_SHIFT;
  while (!hessian_cholesky(hessian, scratch, shift) && isfinite(shift))
    shift = run_is_spent(descent->setup.run) ? 1 / DBL_EPSILON + 2 * shift : shift * SHIFT_GROWTH;
  hessian->shift = shift;
  hessian_cholesky(hessian, scratch, 2 * shift);
}

// A vector over the free parameters, as one over all.
static double *spread(ScaledHessian *hessian, const double *v) {
  vector_clear(hessian->large->n, hessian->whole);
  for (size_t i = 0; i < hessian->m; i++) hessian->whole[hessian->free[i]] = v[i];
  return hessian->whole;
}

CgEnd hessian_solve(ScaledHessian *hessian, double *v, double radius) {
  if (!hessian->large) {
    cholesky_solve(hessian->m, hessian->factor, v);
    return CG_SOLVED;
  }
  CgEnd end = large_hessian_solve(hessian->large, spread(hessian, v), radius);
  for (size_t i = 0; i < hessian->m; i++) v[i] = hessian->whole[hessian->free[i]];
  return end;
}

CgEnd hessian_newton_step(ScaledHessian *hessian, size_t n, double *d) {
  vector_scale(hessian->m, -1, hessian->gradient, hessian->step);
  CgEnd end = hessian_solve(hessian, hessian->step, INFINITY);
  hessian_unscale_step(hessian, n, hessian->step, d);
  return end;
}

void hessian_product(ScaledHessian *hessian, const double *p, double *product) {
  size_t m = hessian->m;
  LargeHessian *large = hessian->large;
  if (large) large_hessian_product(large, spread(hessian, p), hessian->whole + large->n);
  for (size_t j = 0; j < m; j++)
    product[j] = large ? hessian->whole[large->n + hessian->free[j]]
                       : vector_dot(m, hessian->matrix + j * m, p);
}

void hessian_solve_whole(ScaledHessian *hessian, size_t n, const double *v, double *solution) {
  for (size_t i = 0; i < hessian->m; i++)
    hessian->step[i] = v[hessian->free[i]] / hessian->scale[i];
  hessian_solve(hessian, hessian->step, INFINITY);
  hessian_unscale_step(hessian, n, hessian->step, solution);
}

void hessian_unscale_step(const ScaledHessian *hessian, size_t n, const double *scaled, double *d) {
  memset(d, 0, n * sizeof(double));
  for (size_t i = 0; i < hessian->m; i++) d[hessian->free[i]] = scaled[i] / hessian->scale[i];
}
