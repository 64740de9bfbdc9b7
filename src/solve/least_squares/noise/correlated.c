#include "solve/least_squares/noise/correlated.h"

#include "linalg/vector.h"
#include "solve/least_squares/noise/whole.h"

typedef struct WhitenedResiduals {
  WholeResiduals whole;
  const double *factor;
  double *weights;
} WhitenedResiduals;

void whiten(size_t m, const double *factor, double *r) {
  for (size_t j = 0; j < m; j++) {
    const double *diagonal = factor + j * m + j;
    r[j] /= *diagonal;
    vector_add_scaled(m - j - 1, r + j + 1, -r[j], diagonal + 1, r + j + 1);
  }
}

static void move_to(Residuals *base, const double *x, Need need) {
  WhitenedResiduals *self = (WhitenedResiduals *)base;
  size_t m = base->m, columns = need == NEED_JACOBIAN ? base->n : 0;
  whole_copy_inner(base, x, need);
  whiten(m, self->factor, self->whole.values);
  for (size_t j = 0; j < columns; j++) whiten(m, self->factor, self->whole.jacobian + j * m);
}

// wᵀL⁻¹r weights r by L⁻ᵀw.
static void curvature(Residuals *base, const double *x, const double *weights, double *hessian) {
  WhitenedResiduals *self = (WhitenedResiduals *)base;
  size_t m = base->m;
  for (size_t j = m; j-- > 0;) {
    const double *diagonal = self->factor + j * m + j;
    self->weights[j] =
        (weights[j] - vector_dot(m - j - 1, diagonal + 1, self->weights + j + 1)) / *diagonal;
  }
  self->whole.inner->curvature(self->whole.inner, x, self->weights, hessian);
}

Residuals *whitened_residuals(Arena *arena, Residuals *residuals, const double *factor) {
  WhitenedResiduals *self = ARENA_ARRAY(arena, WhitenedResiduals, 1);
  *self = (WhitenedResiduals){whole_residuals(arena, residuals->m, residuals->n), factor,
                              ARENA_ARRAY(arena, double, residuals->m)};
  Residuals *base = &self->whole.base;
  base->move_to = move_to;
  base->curvature = curvature;
  self->whole.inner = residuals;
  base->jacobian_source = residuals->jacobian_source;
  return base;
}
