#include "solve/differences/differences.h"

#include <math.h>
#include <string.h>

#include "solve/differences/stencil.h"

enum { MAX_RETREATS = 8 };

Differences *differences_new(Arena *arena, Sampled function) {
  Differences *self = ARENA_ZEROED(arena, Differences, 1);
  self->function = function;
  self->x = ARENA_ARRAY(arena, double, function.n);
  for (int i = 0; i < STENCIL_POINTS; i++)
    self->samples[i] = ARENA_ARRAY(arena, double, function.m);
  self->term_sizes = ARENA_ARRAY(arena, double, function.m);
  for (int i = 0; i < 2; i++) self->steps[i] = ARENA_ZEROED(arena, double, function.n);
  self->farthest = ARENA_ARRAY(arena, double, function.n);
  for (size_t j = 0; j < function.n; j++) self->farthest[j] = NAN;
  self->stencils = ARENA_ARRAY(arena, Stencil, function.n);
  return self;
}

void differences_expect_cancellation(Differences *self, const double *term_sizes) {
  self->known_term_sizes = term_sizes;
}

static void move_to(Differences *self, const double *x, const double *values) {
  memcpy(self->x, x, self->function.n * sizeof *x);
  for (size_t i = 0; i < self->function.m; i++)
    self->term_sizes[i] = self->known_term_sizes ? self->known_term_sizes[i] : 0;
  self->values = values;
  self->has_terms = false;
  for (size_t j = 0; j < self->function.n; j++) {
    double *farthest = &self->farthest[j];
    if (!(x[j] / *farthest <= 1)) *farthest = *farthest == 0 ? 0 : x[j];
    if (x[j] / *farthest <= 0) *farthest = 0;
  }
}

static bool abandons(const Differences *self, double *matrix, size_t rows) {
  if (!self->function.run || !run_abandons_derivatives(self->function.run)) return false;
  memset(matrix, 0, rows * self->function.n * sizeof *matrix);
  return true;
}

void differences_jacobian(Differences *self, const double *x, const double *values,
                          double *jacobian) {
  size_t m = self->function.m;
  move_to(self, x, values);
  for (size_t j = 0; j < self->function.n && !abandons(self, jacobian, m); j++) {
    double *column = jacobian + j * m;
    if (!stencil_differentiate(self, j, 1, column, &self->stencils[j])) continue;
    for (size_t i = 0; i < m; i++)
      self->term_sizes[i] = fmax(self->term_sizes[i], fabs(column[i] * x[j]));
  }
  self->has_terms = true;
}

void differences_of_gradient(Differences *self, const double *x, const double *gradient,
                             double *hessian) {
  size_t n = self->function.n;
  differences_jacobian(self, x, gradient, hessian);
  for (size_t j = 0; j < n; j++)
    for (size_t i = 0; i < j; i++)
      hessian[i + j * n] = hessian[j + i * n] = (hessian[i + j * n] + hessian[j + i * n]) / 2;
}

// dᵀ∇²f·d for d = u·eᵢ + v·eⱼ.
static double curvature_along(Differences *self, int first, size_t i, double u, size_t j,
                              double v) {
  const double *weights = stencil_weights((Stencil){.first = first}, 2);
  double xi = self->x[i], xj = self->x[j], sum = 0;
  for (int k = 0; k < STENCIL_POINTS; k++) {
    if (first + k == 0) continue;
    double value = NAN;
    self->x[i] = stencil_coordinate(self, i, xi, (first + k) * u);
    self->x[j] = stencil_coordinate(self, j, xj, (first + k) * v);
    if (!differences_are_spent(self))
      self->function.evaluate(self->function.context, self->x, &value);
    sum += weights[k] * (value - self->values[0]);
  }
  self->x[i] = xi, self->x[j] = xj;
  return sum / 12;
}

// From dᵀ∇²f·d = u²Hᵢᵢ + 2uv·Hᵢⱼ + v²Hⱼⱼ. Half steps keep a one-sided stencil within the room that
// a central one had.
static double mixed_derivative(Differences *self, const double *hessian, size_t i, size_t j) {
  size_t n = self->function.n;
  Stencil a = self->stencils[i], b = self->stencils[j];
  int first = a.first < 0 && b.first < 0 ? a.first : 0;
  double u = a.step / 2, v = b.step / 2, mixed = NAN;
  for (int retreat = 0; retreat < MAX_RETREATS && !isfinite(mixed); retreat++) {
    double curvature = curvature_along(self, first, i, u, j, v);
    // Beside a parameter that f may ignore, the same samples make the difference exactly 0.
    double along_i = hessian[j + j * n] == 0 ? curvature_along(self, first, i, u, j, 0)
                                             : u * hessian[i + i * n] * u;
    double along_j = hessian[i + i * n] == 0 ? curvature_along(self, first, i, 0, j, v)
                                             : v * hessian[j + j * n] * v;
    mixed = (curvature - along_i - along_j) / (2 * u) / v;
    u /= 8, v /= 8;
  }
  return mixed;
}

void differences_hessian(Differences *self, const double *x, double value, double *hessian) {
  size_t n = self->function.n;
  // A gradient at this point has shown the size of the terms, whose rounding is no curvature.
  double terms =
      self->has_terms && memcmp(self->x, x, n * sizeof *x) == 0 ? self->term_sizes[0] : 0;
  move_to(self, x, &value);
  self->term_sizes[0] = fmax(self->term_sizes[0], terms);
  for (size_t j = 0; j < n && !abandons(self, hessian, n); j++) {
    double slope = 0;
    // Where f is straight along a parameter, its slope says what step suits the mixed terms.
    if (!stencil_differentiate(self, j, 2, &hessian[j + j * n], &self->stencils[j]) &&
        !differences_are_spent(self))
      stencil_differentiate(self, j, 1, &slope, &self->stencils[j]);
    for (size_t i = 0; i < j; i++)
      hessian[i + j * n] = hessian[j + i * n] = mixed_derivative(self, hessian, i, j);
  }
  self->values = NULL;
}
