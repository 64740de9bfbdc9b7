// Step 1 of the check: a minimum is regular if the Hessian is positive definite and Newton's method
// leads back to it from either side. The second condition fails where the curvature is only
// rounding, or vanishes at the stationary point as that of x³ does. It costs two gradients.
#include <float.h>
#include <math.h>

#include "linalg/cholesky.h"
#include "linalg/dense.h"
#include "linalg/vector.h"
#include "solve/optimality/probe.h"

// Newton's step is negligible below the first share of each parameter, or the second of the largest
// one, measured by their curvatures.
static const double NEGLIGIBLE_STEP = 1e-11, NEGLIGIBLE_SHARE = 1e-15;
// Below this, times the number of parameters, a scaled pivot may be only rounding.
static const double LEAST_PIVOT = 1e-13;
// The two sides are at least this share of the sizes away: far above rounding, and far below where
// a smooth f leaves its quadratic. They are also this many Newton steps away, which is past the
// stationary point of any power up to x⁸.
static const double SIDE_SHARE = 1e-7, SIDE_STEPS = 8;
// Newton's step from there may leave the first share of the distance if there are many parameters,
// and otherwise the second. A further step is tried only after one that left less than the second.
static const double CONTRACTION = 0.5, FAST_CONTRACTION = 0.1;
// The relative residual of an iterative solve.
static const double SOLVE_ERROR = 1e-7;

// A bound is not active if Newton's step along its axis would pass it by less than this share.
static const double WEAK_MULTIPLIER = 1e-9;

typedef struct ScaledFactor {
  size_t n;
  // √∂²f/∂xᵢ², or 0 for a parameter that is not free; and the Cholesky factor of the scaled
  // Hessian.
  double *scale, *factor;
  LargeHessian *sparse;
} ScaledFactor;

void evaluate_hessian(Probes *probes) {
  const Candidate *at = probes->at;
  size_t n = probes->n;
  // A small matrix is taken dense, for its eigenvectors.
  if (at->large && n > MAX_SMALL_HESSIAN && large_hessian_evaluate(at->large, at->x)) {
    probes->sparse = at->large->matrix ? at->large : NULL;
    probes->diagonal = probes->sparse ? at->large->diagonal : NULL;
  } else if (at->affords_hessian) {
    probes->hessian = arena_matrix(probes->arena, n, n);
    probes->diagonal = ARENA_ARRAY(probes->arena, double, n);
    at->objective->hessian(at->objective, at->x, probes->hessian);
    for (size_t i = 0; i < n; i++) probes->diagonal[i] = probes->hessian[i + i * n];
  }
  if (!probes->diagonal) return;
  at->run->evaluations.hess++;
  double extent = sqrt(fabs(at->f)), rounding = rounding_level(at->f);
  for (size_t i = 0; i < n; i++)
    extent = fmax(extent, sqrt(fabs(probes->diagonal[i])) * fabs(at->x[i]));
  for (size_t i = 0; i < n; i++) {
    double curvature = fabs(probes->diagonal[i]), *reach = &probes->reach[i];
    probes->free[i] |= fabs(at->gradient[i]) <= WEAK_MULTIPLIER * probes->size[i] * curvature &&
                       isfinite(curvature);
    // A start of 0, or one too small to have any effect, is no measure of a parameter. It is then
    // measured against the others by its curvature.
    if (at->start[i] == 0 ||
        (curvature * *reach * *reach < DBL_EPSILON * rounding && curvature > rounding))
      *reach = fmax(*reach, fmin(extent / sqrt(curvature), 1));
    probes->size[i] = fmax(probes->size[i], VANISHED * *reach);
  }
  probes_confine(probes, at->x, at->x);
}

static bool factorize(const Probes *probes, ScaledFactor *self) {
  size_t n = self->n;
  for (size_t i = 0; i < n; i++) {
    self->scale[i] = probes->free[i] ? sqrt(probes->diagonal[i]) : 0;
    if (probes->free[i] && !isnormal(self->scale[i])) return false;
  }
  if (self->sparse) {
    for (size_t i = 0; i < n; i++)
      self->sparse->weights[i] = probes->free[i] ? 1 / self->scale[i] : 0;
    vector_clear(n, self->sparse->shift);
    self->sparse->tolerance = SOLVE_ERROR;
    return large_hessian_is_definite(self->sparse, LEAST_PIVOT * (double)n);
  }
  self->factor = arena_matrix(probes->arena, n, n);
  for (size_t j = 0; j < n; j++)
    for (size_t i = 0; i < n; i++)
      self->factor[i + j * n] = probes->free[i] && probes->free[j]
                                    ? probes->hessian[i + j * n] / self->scale[i] / self->scale[j]
                                    : i == j;
  bool definite =
      vector_is_finite(n * n, self->factor) && dense_cholesky(probes->arena, n, self->factor);
  for (size_t i = 0; definite && i < n; i++)
    definite = self->factor[i + i * n] > sqrt(LEAST_PIVOT * (double)n);
  return definite;
}

// v ← ∇²f⁻¹v
static void solve(const ScaledFactor *self, double *v) {
  for (size_t i = 0; i < self->n; i++) v[i] = self->scale[i] > 0 ? v[i] / self->scale[i] : 0;
  if (self->sparse)
    large_hessian_solve(self->sparse, v, INFINITY);
  else
    cholesky_solve(self->n, self->factor, v);
  for (size_t i = 0; i < self->n; i++) v[i] = self->scale[i] > 0 ? v[i] / self->scale[i] : 0;
}

static double largest_product(size_t n, const double *a, const double *b) {
  double largest = 0;
  for (size_t i = 0; i < n; i++)
    if (fabs(a[i] * b[i]) > largest) largest = fabs(a[i] * b[i]);
  return largest;
}

// Whether Newton's steps from x + side·offset undo the offset. Among very many parameters the small
// errors of one step add up along the weakest directions, and it takes more steps to remove them.
static bool leads_back(Probes *probes, const ScaledFactor *self, const double *offset, int side) {
  const Candidate *at = probes->at;
  size_t n = self->n;
  double *left = probes->gradient, relative = 0, scaled = largest_product(n, offset, self->scale);
  for (size_t i = 0; i < n; i++) relative = fmax(relative, fabs(offset[i]) / probes->size[i]);
  probes_place(probes, at->x, side, offset);
  for (double before = 1;;) {
    if (!isfinite(probes_gradient(probes, probes->point, left))) return false;
    vector_add_scaled(n, left, -1, at->gradient, left);
    solve(self, left);
    bool back = true;
    double farthest = 0;
    for (size_t i = 0; i < n; i++) {
      left[i] = probes->point[i] - at->x[i] - left[i];
      double miss = fabs(left[i]) / (n <= MAX_SMALL_HESSIAN ? FAST_CONTRACTION : CONTRACTION);
      back &= miss <= relative * probes->size[i] && miss * self->scale[i] <= scaled;
      if (fabs(left[i]) > farthest * probes->size[i]) farthest = fabs(left[i]) / probes->size[i];
    }
    if (back || n <= MAX_SMALL_HESSIAN || !(farthest < FAST_CONTRACTION * before)) return back;
    before = farthest;
    probes_place(probes, at->x, 1, left);
  }
}

// In a large system the rounding of the gradient can make any step too long to be negligible. So
// the step is taken: if the next one is no shorter, both are rounding.
static Regularity try_step(Probes *probes, const ScaledFactor *self, const double *step) {
  double *next = probes->gradient;
  probes_place(probes, probes->at->x, -1, step);
  if (!isfinite(probes_gradient(probes, probes->point, next))) return REGULAR_NEARBY;
  solve(self, next);
  if (largest_product(self->n, next, self->scale) <
      CONTRACTION * largest_product(self->n, step, self->scale)) {
    probes_report(probes, FINDING_LOWER, step, probes->point);
    return REGULAR_NEARBY;
  }
  for (size_t i = 0; i < self->n; i++)
    if (probes->point[i] != probes->at->x[i] - step[i]) return REGULAR_NEARBY;
  return REGULAR_HERE;
}

Regularity newton_test(Probes *probes) {
  const Candidate *at = probes->at;
  size_t n = probes->n;
  ScaledFactor self = {n, ARENA_ARRAY(probes->arena, double, n), NULL, probes->sparse};
  if (!factorize(probes, &self)) return IRREGULAR;
  double *step = arena_copy(probes->arena, at->gradient, n, sizeof *step);
  double *offset = ARENA_ZEROED(probes->arena, double, n);
  solve(&self, step);
  for (size_t i = 0; i < n; i++)
    probes->decrement += probes->free[i] ? step[i] * at->gradient[i] : 0;
  // The gradient's error grows with the largest parameter, and with f itself under differences.
  double rounding = NEGLIGIBLE_SHARE * largest_product(n, at->x, self.scale);
  double extent = largest_product(n, probes->size, self.scale);
  if (at->objective->gradient_source == DERIVATIVES_DIFFERENCED) extent += sqrt(fabs(at->f));
  bool negligible = true;
  for (size_t i = 0; i < n; i++) {
    if (!probes->free[i]) continue;
    double least = fmin(SIDE_SHARE * extent / self.scale[i], VANISHED * probes->size[i]);
    offset[i] = SIDE_STEPS * step[i] +
                copysign(least * scattered(i), step[i] != 0 ? step[i] : scattered(i));
    if (!(fabs(offset[i]) < probes->reach[i])) return IRREGULAR;
    negligible &= fabs(step[i]) <= NEGLIGIBLE_STEP * fabs(at->x[i]) + rounding / self.scale[i];
  }
  if (!leads_back(probes, &self, offset, 1) || !leads_back(probes, &self, offset, -1))
    return IRREGULAR;
  if (negligible) return REGULAR_HERE;
  return self.sparse && !probes->approximate ? try_step(probes, &self, step) : REGULAR_NEARBY;
}
