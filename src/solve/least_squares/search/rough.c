#include "solve/least_squares/search/rough.h"

#include "linalg/vector.h"
#include "solve/evaluate.h"
#include "solve/least_squares/noise/whole.h"

// About √ε, which balances a forward difference's truncation and rounding.
static const double RELATIVE_STEP = 1e-8;

typedef struct RoughResiduals {
  WholeResiduals whole;
  Bounds bounds;
  double *x;
} RoughResiduals;

static void move_with_differences(Residuals *base, const double *x, Need need) {
  RoughResiduals *self = (RoughResiduals *)base;
  const WholeResiduals *whole = &self->whole;
  size_t m = base->m;
  residuals_evaluate(whole->inner, x, whole->values, NULL);
  vector_copy(base->n, x, self->x);
  for (size_t j = 0; need == NEED_JACOBIAN && j < base->n; j++) {
    double step = RELATIVE_STEP * (x[j] != 0 ? fabs(x[j]) : 1), *column = whole->jacobian + j * m;
    self->x[j] = bounds_clip(self->bounds, j, x[j] + step);
    if (self->x[j] == x[j]) self->x[j] = bounds_clip(self->bounds, j, x[j] - step);
    residuals_evaluate(whole->inner, self->x, column, NULL);
    for (size_t i = 0; i < m; i++) column[i] = (column[i] - whole->values[i]) / (self->x[j] - x[j]);
    self->x[j] = x[j];
  }
}

Residuals *rough_residuals(Arena *arena, Residuals *exact, Bounds bounds) {
  RoughResiduals *self = ARENA_ARRAY(arena, RoughResiduals, 1);
  *self = (RoughResiduals){whole_residuals(arena, exact->m, exact->n), bounds,
                           ARENA_ARRAY(arena, double, exact->n)};
  Residuals *base = &self->whole.base;
  self->whole.inner = exact;
  base->jacobian_source = exact->jacobian_source;
  base->move_to =
      base->jacobian_source == DERIVATIVES_DIFFERENCED ? move_with_differences : whole_copy_inner;
  return base;
}
