#include "solve/descent/curvature.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "linalg/cholesky.h"
#include "linalg/dense.h"
#include "linalg/vector.h"

Curvature *curvature_new(Arena *arena, size_t n) {
  memory_require_dense(arena, n, n, 2, "Hessian", "use method = \"lbfgs\"");
  Curvature *curvature = ARENA_ARRAY(arena, Curvature, 1);
  *curvature = (Curvature){.free = ARENA_ARRAY(arena, size_t, n),
                           .matrix = arena_matrix(arena, n, n),
                           .scale = ARENA_ARRAY(arena, double, n),
                           .factor = arena_matrix(arena, n, n),
                           .gradient = ARENA_ARRAY(arena, double, n),
                           .step = ARENA_ARRAY(arena, double, n)};
  return curvature;
}

static void drop_held(Curvature *curvature, const Descent *descent) {
  size_t n = descent->n, m = 0;
  for (size_t i = 0; i < n; i++)
    if (!descent->held || !descent->held[i]) curvature->free[m++] = i;
  curvature->m = m;
  for (size_t j = 0; m < n && j < m; j++)
    for (size_t i = 0; i < m; i++)
      curvature->matrix[i + j * m] = curvature->matrix[curvature->free[i] + curvature->free[j] * n];
}

// Multiplies D by `by`, which it overwrites. Returns the largest entry of S, or NaN if one is.
static double divide(Curvature *curvature, double *by) {
  size_t m = curvature->m;
  for (size_t i = 0; i < m; i++) {
    curvature->scale[i] *= by[i];
    curvature->gradient[i] /= by[i];
    by[i] = 1 / by[i];
  }
  double largest = 0;
  for (size_t j = 0; j < m; j++)
    for (size_t i = 0; i < m; i++) {
      double size =
          fabs(curvature->matrix[i + j * m] = curvature->matrix[i + j * m] * by[i] * by[j]);
      if (size > largest || isnan(size)) largest = size;
    }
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

bool curvature_evaluate(Curvature *curvature, Descent *descent) {
  enum { MAX_ROUNDS = 12 };
  descent_hessian(descent, descent->iterate.x, curvature->matrix);
  drop_held(curvature, descent);
  size_t m = curvature->m;
  double *by = curvature->factor;
  for (size_t i = 0; i < m; i++) {
    double diagonal = fabs(curvature->matrix[i + i * m]);
    curvature->scale[i] = 1;
    curvature->gradient[i] = descent->free_gradient[curvature->free[i]];
    by[i] = root_scale(diagonal > 0 ? diagonal : stand_in_curvature(descent, curvature->free[i]));
  }
  double largest = divide(curvature, by);
  // Only an indefinite matrix has entries beyond its diagonal: balance those by rows (Ruiz).
  for (int round = 0; round < MAX_ROUNDS && largest > 2 && isfinite(largest); round++) {
    for (size_t j = 0; j < m; j++) {
      double row = 1;
      for (size_t i = 0; i < m; i++) row = fmax(row, fabs(curvature->matrix[i + j * m]));
      by[j] = root_scale(row);
    }
    largest = divide(curvature, by);
  }
  return isfinite(largest);
}

void curvature_rescale(Curvature *curvature, const double *scale) {
  for (size_t i = 0; i < curvature->m; i++) curvature->factor[i] = scale[i] / curvature->scale[i];
  divide(curvature, curvature->factor);
}

double *curvature_copy(Curvature *curvature, double shift) {
  size_t m = curvature->m;
  memcpy(curvature->factor, curvature->matrix, m * m * sizeof(double));
  for (size_t i = 0; i < m; i++) curvature->factor[i + i * m] += shift;
  return curvature->factor;
}

bool curvature_cholesky(Curvature *curvature, Arena *scratch, double shift) {
  size_t m = curvature->m;
  if (!dense_cholesky(scratch, m, curvature_copy(curvature, shift))) return false;
  // A pivot that rounding alone left positive belongs to a singular matrix.
  for (size_t i = 0; i < m; i++) {
    double root = curvature->factor[i + i * m];
    if (root * root < 4 * DBL_EPSILON * curvature->matrix[i + i * m]) return false;
  }
  return true;
}

void curvature_newton_step(Curvature *curvature, size_t n, double *d) {
  vector_scale(curvature->m, -1, curvature->gradient, curvature->step);
  cholesky_solve(curvature->m, curvature->factor, curvature->step);
  curvature_unscale_step(curvature, n, curvature->step, d);
}

double curvature_along(const Curvature *curvature, const double *p) {
  size_t m = curvature->m;
  double sum = 0;
  for (size_t j = 0; j < m; j++) sum += p[j] * vector_dot(m, curvature->matrix + j * m, p);
  return sum;
}

void curvature_scale_gradient(const Curvature *curvature, const double *gradient, double *scaled) {
  for (size_t i = 0; i < curvature->m; i++)
    scaled[i] = gradient[curvature->free[i]] / curvature->scale[i];
}

void curvature_unscale_step(const Curvature *curvature, size_t n, const double *scaled, double *d) {
  memset(d, 0, n * sizeof(double));
  for (size_t i = 0; i < curvature->m; i++) d[curvature->free[i]] = scaled[i] / curvature->scale[i];
}
