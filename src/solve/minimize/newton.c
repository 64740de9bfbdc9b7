// Newton's direction, (∇²f + Δ)d = -∇f, with the three textbook choices of Δ.
#include <math.h>

#include "linalg/cholesky.h"
#include "linalg/dense.h"
#include "linalg/vector.h"
#include "solve/descent/curvature.h"
#include "solve/descent/line.h"
#include "solve/minimize/directions.h"

// Relative to the Hessian's diagonal.
static const double LEAST_PIVOT = 1e-10, LEAST_SHIFT = 1e-10;
static const double SHIFT_GROWTH = 4;

typedef struct Newton {
  Direction direction;
  Modification modification;
  Curvature *curvature;
  // The latest μ above 0.
  double shift;
} Newton;

static const char *solve_unmodified(Curvature *curvature, Descent *descent, double *d) {
  double *p = curvature->step;
  vector_scale(curvature->m, -1, curvature->gradient, p);
  if (!dense_solve(descent->scratch, curvature->m, curvature_copy(curvature, 0), 1, p))
    return SINGULAR_HESSIAN;
  curvature_unscale_step(curvature, descent->n, p, d);
  return NULL;
}

static void solve_modified(Curvature *curvature, Descent *descent, double *d) {
  if (!curvature_cholesky(curvature, descent->scratch, 0))
    cholesky_modified(curvature->m, curvature_copy(curvature, 0), LEAST_PIVOT);
  curvature_newton_step(curvature, descent->n, d);
}

// Whether ∇²f + μI is positive definite and its step lowers f, or is too short to matter.
static bool shift_works(Curvature *curvature, Descent *descent, double shift, double *d) {
  size_t m = curvature->m;
  double *matrix = curvature_copy(curvature, 0);
  for (size_t i = 0; i < m; i++)
    matrix[i + i * m] += shift / curvature->scale[i] / curvature->scale[i];
  if (shift == 0 ? !curvature_cholesky(curvature, descent->scratch, 0)
                 : !dense_cholesky(descent->scratch, m, matrix))
    return false;
  curvature_newton_step(curvature, descent->n, d);
  Trial trial = line_try_whole(descent->line, d);
  return trial.change < 0 || !trial.moved;
}

static const char *solve_shifted(Newton *newton, Descent *descent, double *d) {
  Curvature *curvature = newton->curvature;
  if (shift_works(curvature, descent, 0, d)) return NULL;
  double least = INFINITY;
  for (size_t i = 0; i < curvature->m; i++) least = fmin(least, curvature->scale[i]);
  double shift = fmax(LEAST_SHIFT * least * least, newton->shift / (SHIFT_GROWTH * SHIFT_GROWTH));
  while (!shift_works(curvature, descent, shift, d)) {
    shift = fmax(shift * SHIFT_GROWTH, 1e-300);
    if (isinf(shift) || run_out_of_budget(descent->setup.run)) return SINGULAR_HESSIAN;
  }
  newton->shift = shift;
  return NULL;
}

static const char *choose(Direction *self, Descent *descent, double *d) {
  Newton *newton = (Newton *)self;
  if (!curvature_evaluate(newton->curvature, descent)) return INFINITE_HESSIAN;
  if (newton->modification == MODIFY_NONE) return solve_unmodified(newton->curvature, descent, d);
  if (newton->modification == MODIFY_SHIFT) return solve_shifted(newton, descent, d);
  solve_modified(newton->curvature, descent, d);
  return NULL;
}

Direction *direction_newton(Arena *arena, size_t n, Modification modification) {
  Newton *newton = ARENA_ARRAY(arena, Newton, 1);
  *newton = (Newton){{.choose = choose, .uses_hessian = true, .default_max_iter = MAX_ITER_NEWTON},
                     modification,
                     curvature_new(arena, n),
                     0};
  return &newton->direction;
}
