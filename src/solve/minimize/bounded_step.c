// A projected Newton step can bring any number of parameters to their bounds. But it frees only
// those whose own slope has turned, which in a chain is one at each end of a contact. So the model
// is minimised over the whole box instead, with springs in place of the bounds:
//
//   gᵀp + ½pᵀSp + ½γ‖p - clip(p)‖²
//
// A soft spring lets go of a long stretch at once. So γ starts at the model's own curvature, and
// grows as Newton's method follows the minimum. With A marking the entries outside the box:
//
//   p ← (S + γA)⁻¹·(-g + γA·clip(p))
//
// M. Hintermüller and K. Kunisch, "Path-following methods for a class of constrained minimization
// problems in function space", SIAM Journal on Optimization 17 (2006), 159-187.
//
// Departures: γ grows by a fixed factor, and only until it is clear which bounds are active. Plain
// Newton steps do the rest.
#include "solve/minimize/bounded_step.h"

#include "linalg/vector.h"

// It costs two to four times as many factorisations as the projected steps may take first.
enum { PATIENCE = 8 };
// A step moves the edge of a contact by about 1/√γ, so with faster growth the edge falls behind. At
// the last γ a spring is far stiffer than the diagonal of S, which is 1.
static const double STIFFENING = 2, RIGID = 64;

// g, the box and p, all scaled.
typedef struct BoxModel {
  LargeHessian *large;
  double *gradient, *lower, *upper, *p;
} BoxModel;

// A parameter without curvature stays where it is.
static void set_up(const BoxModel *self, const Descent *descent) {
  LargeHessian *large = self->large;
  Bounds bounds = descent->setup.bounds;
  for (size_t i = 0; i < large->n; i++) {
    bool moves = bounds.lower[i] < bounds.upper[i] && isnormal(large->diagonal[i]);
    double weight = large->weights[i] = moves ? 1 / sqrt(fabs(large->diagonal[i])) : 0;
    self->gradient[i] = moves ? weight * descent->iterate.gradient[i] : 0;
    self->lower[i] = moves ? (bounds.lower[i] - descent->iterate.x[i]) / weight : 0;
    self->upper[i] = moves ? (bounds.upper[i] - descent->iterate.x[i]) / weight : 0;
    self->p[i] = 0;
  }
}

static double clipped(const BoxModel *self, size_t i) {
  return self->p[i] < self->lower[i] ? self->lower[i] : fmin(self->p[i], self->upper[i]);
}

// Returns false unless the model is convex.
static bool newton_step(const BoxModel *self, double stiffness) {
  LargeHessian *large = self->large;
  for (size_t i = 0; i < large->n; i++) {
    double anchor = clipped(self, i), spring = anchor != self->p[i] ? stiffness : 0;
    large->shift[i] = ROUNDING_SHIFT + spring;
    self->p[i] = spring * anchor - self->gradient[i];
  }
  if (run_is_spent(large->run) || !large_hessian_factor(large, 0)) return false;
  large_hessian_solve(large, self->p, INFINITY);
  return true;
}

// Leaves p within the box, and returns whether the model is lower there. Overwrites `spare`.
static bool solve(const BoxModel *self, double *spare) {
  size_t n = self->large->n;
  if (!newton_step(self, 0)) return false;
  double curvature = -vector_dot(n, self->gradient, self->p) / vector_dot(n, self->p, self->p);
  double stiffness = fmax(curvature, ROUNDING_SHIFT);
  while (stiffness < RIGID) {
    if (!newton_step(self, stiffness)) return false;
    stiffness *= STIFFENING;
  }
  for (size_t i = 0; i < n; i++) self->p[i] = clipped(self, i);
  large_hessian_product(self->large, self->p, spare);
  return vector_dot(n, self->gradient, self->p) + vector_dot(n, self->p, spare) / 2 < 0;
}

bool bounded_step(BoundedStep *self, ScaledHessian *hessian, Descent *descent, double *d) {
  if (!descent->active || !hessian->large || hessian_is_iterative(hessian)) return false;
  self->changes += hessian->m != self->free_count;
  self->free_count = hessian->m;
  if (self->changes < (size_t)PATIENCE << self->failures) return false;
  size_t n = descent->n;
  ArenaMark mark = arena_mark(descent->scratch);
  double *vectors = arena_matrix(descent->scratch, 5, n), *weights = vectors + 4 * n;
  BoxModel model = {hessian->large, vectors, vectors + n, vectors + 2 * n, vectors + 3 * n};
  vector_copy(n, hessian->large->weights, weights);
  set_up(&model, descent);
  bool solved = solve(&model, d);
  // A little further, so that rounding cannot leave the point just short of a bound.
  for (size_t i = 0; i < n; i++)
    d[i] = model.p[i] * hessian->large->weights[i] * (1 + 4 * DBL_EPSILON);
  vector_copy(n, weights, hessian->large->weights);
  arena_release(descent->scratch, mark);
  self->changes = 0;
  self->failures += !solved;
  descent->frees_bounds = solved;
  return solved;
}
