// Newton's method as `auto` runs it: (S + μI)·p = -g for the scaled Hessian S, with μ = 0 where S
// is positive definite, and otherwise twice the first of a few growing values that makes it so.
//
// J. Nocedal and S. J. Wright, "Numerical Optimization", 2nd edition, Springer, 2006, section 3.4.
//
// Departures: a step far longer than x is shortened before the line search. With many parameters, a
// factorised Hessian is kept as the first matrix of L-BFGS for as long as the steps converge fast.
#include <float.h>
#include <math.h>

#include "solve/descent/scaled_hessian.h"
#include "solve/minimize/bounded_step.h"
#include "solve/minimize/directions.h"
#include "solve/minimize/secant.h"

// Up to this size a Hessian costs few gradients.
enum { SMALL = 40, MAX_CORRECTIONS = 24, MIN_CORRECTIONS = 2 };
// An old Hessian is kept while each step cuts the expected decrease of f by this factor.
static const double GOOD_CONTRACTION = 0.25;
// A sparse factor is worth keeping if it costs more iterations of conjugate gradients than this.
static const double KEPT_FROM = 20;
// The line search begins with a step of at most this many times the parameters' sizes.
static const double MAX_STEP = 2;

typedef struct AutoNewton {
  Direction direction;
  ScaledHessian *hessian;
  BoundedStep bounded;
  // Whether `hessian` holds a Cholesky factor that later iterations may use.
  bool has_factor;
  // Of a large Hessian, whose factor the optimality check uses too.
  size_t version;
  // The secant pairs since then, as the columns of n × MAX_CORRECTIONS matrices, with each sᵀy.
  size_t corrections;
  double *s, *y, curvatures[MAX_CORRECTIONS];
  // H⁻¹y for each pair, and then H⁻¹g at the iterate of that number.
  double *solved;
  size_t solved_at;
  double expected_decrease;
  bool was_corrected;
} AutoNewton;

// A long step that lowers f may still land on a plateau or beyond a ridge. Without a minimum, the
// model says nothing about length, so each parameter is held to its own size. With one, it is
// enough that none outgrows the largest, as measured by curvature.
static void shorten(const ScaledHessian *hessian, const Descent *descent, bool definite,
                    double *d) {
  double extent = 0, longest = MAX_STEP;
  for (size_t i = 0; definite && i < hessian->m; i++)
    extent = fmax(extent, hessian->scale[i] * descent_reach(descent, hessian->free[i]));
  for (size_t i = 0; i < hessian->m; i++) {
    size_t j = hessian->free[i];
    double size = fmax(fmax(descent_reach(descent, j), fabs(descent->iterate.x[j])),
                       extent / hessian->scale[i]);
    if (size > 0) longest = fmax(longest, fabs(d[j]) / size);
  }
  vector_scale(descent->n, MAX_STEP / longest, d, d);
}

// Without a usable Hessian, each parameter moves by a share of its own size.
static void descend_steepest(AutoNewton *newton, const Descent *descent, double *d) {
  double largest = 0;
  for (size_t i = 0; i < descent->n; i++) {
    double size = descent->iterate.x[i] != 0 ? fabs(descent->iterate.x[i]) : 1;
    largest = fmax(largest, fabs(descent->free_gradient[i]) * size);
  }
  for (size_t i = 0; i < descent->n; i++) {
    double size = descent->iterate.x[i] != 0 ? fabs(descent->iterate.x[i]) : 1;
    d[i] = -descent->free_gradient[i] * size / largest * size;
  }
  newton->has_factor = false;
}

static void choose_afresh(AutoNewton *newton, Descent *descent, double *d) {
  ScaledHessian *hessian = newton->hessian;
  if (!hessian_evaluate(hessian, descent)) {
    descend_steepest(newton, descent, d);
    return;
  }
  newton->has_factor = false;
  if (bounded_step(&newton->bounded, hessian, descent, d)) return;
  bool definite = hessian_cholesky(hessian, descent->scratch, 0);
  newton->has_factor =
      descent->n > SMALL || (definite && descent->setup.objective->hessian_is_costly);
  newton->corrections = 0;
  newton->has_factor &= !hessian->large || hessian->large->break_even.factor > KEPT_FROM;
  newton->has_factor &= !hessian_is_iterative(hessian);
  newton->version = hessian->large ? hessian->large->version : 0;
  if (!definite) hessian_cholesky_shifted(hessian, descent);
  definite &= hessian_newton_step(hessian, descent->n, d) != CG_INDEFINITE;
  if (newton->has_factor) vector_scale(descent->n, -1, d, newton->solved);
  shorten(hessian, descent, definite, d);
}

// L-BFGS's two loops, around the old Hessian rescaled to the latest step. Between them stands a sum
// of gradients, so one new solve is enough.
static void apply_corrections(AutoNewton *newton, const Descent *descent, double *d) {
  size_t n = descent->n, last = newton->corrections - 1;
  double weights[MAX_CORRECTIONS] = {0}, *solved_y = newton->solved + last * n,
         *solved_g = solved_y + n;
  hessian_solve_whole(newton->hessian, n, descent->free_gradient, solved_g);
  vector_add_scaled(n, solved_g, -1, solved_y, solved_y);
  double rescaling = newton->curvatures[last] / vector_dot(n, newton->y + last * n, solved_y);
  vector_scale(n, -1, descent->free_gradient, d);
  for (size_t j = last + 1; j-- > 0;) {
    weights[j] = vector_dot(n, newton->s + j * n, d) / newton->curvatures[j];
    vector_add_scaled(n, d, -weights[j], newton->y + j * n, d);
  }
  vector_scale(n, -rescaling, solved_g, d);
  for (size_t j = 0; j <= last; j++)
    vector_add_scaled(n, d, -rescaling * weights[j], newton->solved + j * n, d);
  for (size_t j = 0; j <= last; j++) {
    double back = vector_dot(n, newton->y + j * n, d) / newton->curvatures[j];
    vector_add_scaled(n, d, weights[j] - back, newton->s + j * n, d);
  }
}

static bool same_parameters_are_free(const ScaledHessian *hessian, const Descent *descent) {
  size_t m = 0;
  for (size_t i = 0; descent->active && i < descent->n; i++)
    if (!descent->active[i] && (m == hessian->m || hessian->free[m++] != i)) return false;
  return !descent->active || m == hessian->m;
}

static bool choose_corrected(AutoNewton *newton, const Descent *descent, double *d) {
  size_t n = descent->n, j = newton->corrections;
  if (!newton->has_factor || !descent->previous_x || newton->solved_at + 1 != descent->iterate.k ||
      j == MAX_CORRECTIONS ||
      (newton->hessian->large && newton->hessian->large->version != newton->version) ||
      !same_parameters_are_free(newton->hessian, descent))
    return false;
  double *s = newton->s + j * n, *y = newton->y + j * n;
  secant_pair(descent, 0, n, s, y);
  newton->curvatures[newton->corrections++] = vector_dot(n, s, y);
  if (!secant_is_usable(newton->curvatures[j], vector_dot(n, y, y))) return false;
  apply_corrections(newton, descent, d);
  double decrease = -vector_dot(n, descent->free_gradient, d);
  // A new Hessian cannot help against rounding.
  bool is_noise = decrease < DBL_EPSILON * DBL_EPSILON * 1e4 * fabs(descent->iterate.f);
  return decrease > 0 && (j < MIN_CORRECTIONS || is_noise ||
                          decrease < GOOD_CONTRACTION * newton->expected_decrease);
}

static const char *choose(Direction *self, Descent *descent, double *d) {
  AutoNewton *newton = (AutoNewton *)self;
  newton->was_corrected = choose_corrected(newton, descent, d);
  if (!newton->was_corrected) choose_afresh(newton, descent, d);
  newton->solved_at = descent->iterate.k;
  newton->expected_decrease = -vector_dot(descent->n, descent->free_gradient, d);
  return NULL;
}

static bool restart(Direction *self, Descent *descent) {
  (void)descent;
  AutoNewton *newton = (AutoNewton *)self;
  bool was_corrected = newton->was_corrected;
  newton->was_corrected = false;
  return was_corrected;
}

Direction *direction_auto_newton(Arena *arena, size_t n) {
  AutoNewton *newton = ARENA_ARRAY(arena, AutoNewton, 1);
  size_t room = n * MAX_CORRECTIONS;
  *newton = (AutoNewton){.direction = {.choose = choose,
                                       .restart = restart,
                                       .uses_hessian = true,
                                       .default_max_iter = MAX_ITER_NEWTON + 10 * n},
                         .hessian = hessian_new(arena, n),
                         .s = ARENA_ARRAY(arena, double, room),
                         .y = ARENA_ARRAY(arena, double, room),
                         .solved = ARENA_ARRAY(arena, double, room + n)};
  return &newton->direction;
}
