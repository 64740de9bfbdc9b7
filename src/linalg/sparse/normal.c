// The cheapest way that is accurate enough:
// - A square, regular J without damping is factored itself, by LU.
// - A Cholesky factor serves alone while A is well-conditioned.
// - Otherwise a factor only preconditions conjugate gradients on J itself: Cholesky's while it has
//   a few digits, and then QR's. If J is singular it is Cholesky's of M = A + lift·diag(A), applied
//   as M⁻¹·JᵀJ·M⁻¹, which is blind to J's null space.
// - Where a factor would fill in, conjugate gradients run without one.
#include "linalg/sparse/normal.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "linalg/sparse/break_even.h"
#include "linalg/sparse/factor.h"
#include "linalg/sparse/gram.h"
#include "linalg/sparse/lu.h"
#include "linalg/vector.h"

// Eigenvalues of A scaled to a unit diagonal. Above the first, a solve keeps about six digits, and
// above the second it still gains a few in each refinement.
static const double WELL_CONDITIONED = 1e-10, REFINABLE = 1e-13, LIFT = 1e-10, NEGLIGIBLE = 1e-25;
// Tolerances of conjugate gradients, on the relative error's squared A-norm.
static const double SOLVED = 1e-20, ROUGHLY_SOLVED = 1e-8;
// A Newton step needs no refinement if it leaves less than this share of the residuals.
static const double EXACT_STEP = 1e-14;
// Conjugate gradients step this far only along directions that the factor takes for null.
static const double NULL_STEP = 1e7;
// QR's fronts and its two copies of R take about this many times the memory of a Cholesky factor.
static const double QR_MEMORY = 4;
enum {
  MAX_REFINEMENTS = 200,
  MAX_PURIFICATIONS = 8,
  // Iterations without a factor: a typical number, and the most for one solve.
  TYPICAL_ITERATIONS = 500,
  MAX_ITERATIONS = 20000
};

typedef enum Approach {
  SOLVE_DIRECT,
  SOLVE_SQUARE,
  SOLVE_REFINED,
  SOLVE_BY_QR,
  SOLVE_SINGULAR,
  SOLVE_ITERATIVE,
  // The deadline has passed.
  SOLVE_NOTHING
} Approach;

struct SparseNormal {
  Arena *arena;
  const SparseRows *matrix;
  Deadline deadline;
  size_t n;
  LongRows long_rows;
  // Each is made on first use.
  SparseFactor *factor;
  SparseLu *lu;
  bool has_analysed_lu;
  // 1/√diagonal and added/diagonal, or 0 and 1 for an unknown that is left out.
  double *scale, *shift, least_shift, greatest_shift;
  const double *added;
  bool rough;
  // The squared rounding error of the right side in hand, or 0. A singular system has no solution
  // below that.
  double noise;
  // The way for this A, and the one that the last A suggests trying first.
  Approach approach, expected;
  BreakEven break_even;
  bool never_factors, iterates;
  double *residual, *direction, *image, *preconditioned;
};

SparseNormal *sparse_normal_new(Arena *arena, const SparseRows *matrix, Deadline deadline,
                                bool never_factors) {
  size_t n = matrix->cols;
  SparseNormal *self = ARENA_ARRAY(arena, SparseNormal, 1);
  *self = (SparseNormal){.arena = arena,
                         .matrix = matrix,
                         .deadline = deadline,
                         .never_factors = never_factors,
                         .break_even = {INFINITY, 0},
                         .n = n,
                         .long_rows = sparse_long_rows(matrix),
                         .scale = ARENA_ARRAY(arena, double, n),
                         .shift = ARENA_ARRAY(arena, double, n),
                         .residual = ARENA_ARRAY(arena, double, n),
                         .direction = ARENA_ARRAY(arena, double, n),
                         .image = ARENA_ARRAY(arena, double, n),
                         .preconditioned = ARENA_ARRAY(arena, double, n)};
  return self;
}

static bool is_late(const SparseNormal *self) {
  return self->deadline.has_passed(self->deadline.context);
}

// Returns how many unknowns take part.
static size_t set_scales(SparseNormal *self, const double *column_norms, const bool *active) {
  size_t count = 0;
  double least = 1, greatest = 0;
  for (size_t j = 0; j < self->n; j++) {
    double diagonal = column_norms[j] * column_norms[j] + self->added[j];
    bool takes_part = diagonal >= DBL_MIN && diagonal <= DBL_MAX && !(active && active[j]);
    self->scale[j] = takes_part ? 1 / sqrt(diagonal) : 0;
    double shift = self->shift[j] = takes_part ? self->added[j] / diagonal : 1;
    least = shift < least ? shift : least;
    greatest = shift > greatest ? shift : greatest;
    count += takes_part;
  }
  self->least_shift = least, self->greatest_shift = greatest;
  return count;
}

// Returns rᵀz for z = P·r. Uses `image`.
static double precondition(SparseNormal *self) {
  if (self->approach == SOLVE_ITERATIVE) {
    for (size_t j = 0; j < self->n; j++)
      self->preconditioned[j] = self->scale[j] * (self->scale[j] * self->residual[j]);
  } else {
    sparse_factor_apply(self->factor, self->residual, self->preconditioned);
  }
  if (self->approach != SOLVE_SINGULAR)
    return vector_dot(self->n, self->residual, self->preconditioned);
  // As a sum of squares, rᵀz is not spoilt by the rounding that r has in the null space.
  double squares = sparse_gram_product(self->matrix, self->preconditioned, self->image);
  sparse_factor_apply(self->factor, self->image, self->preconditioned);
  return squares;
}

// Sets image = A·p and returns pᵀAp, as a sum of squares.
static double multiply(SparseNormal *self, const double *p) {
  double curvature = sparse_gram_product(self->matrix, p, self->image);
  for (size_t j = 0; self->greatest_shift > 0 && j < self->n; j++) {
    if (self->scale[j] == 0) continue;
    self->image[j] += self->added[j] * p[j];
    curvature += self->added[j] * p[j] * p[j];
  }
  return curvature;
}

// Conjugate gradients. Those of conjugate_gradients.h stop by ‖r‖, and on a singular system would
// follow the rounding of r along the null space. These take rᵀz and pᵀAp as sums of squares, and
// stop by rᵀz. Returns false if the iterations or the time ran out. `right` may be `residual`.
static bool iterate(SparseNormal *self, const double *right, double *x) {
  size_t n = self->n;
  bool unfactored = self->approach == SOLVE_ITERATIVE;
  size_t most = unfactored ? iterations_allowed(self->break_even, MAX_ITERATIONS) : MAX_REFINEMENTS;
  double *r = memmove(self->residual, right, n * sizeof *r), *p = self->direction;
  memset(x, 0, n * sizeof *x);
  double error = precondition(self);
  double enough = fmax((self->rough ? ROUGHLY_SOLVED : SOLVED) * error, self->noise);
  memcpy(p, self->preconditioned, n * sizeof *p);
  for (size_t k = 0; error > enough; k++) {
    if (is_late(self)) self->approach = SOLVE_NOTHING;
    if (self->approach == SOLVE_NOTHING || k == most) {
      if (unfactored) self->break_even.wasted += (double)k;
      return false;
    }
    double length = error / multiply(self, p);
    if (!(length < (unfactored || self->approach == SOLVE_SINGULAR ? NULL_STEP : INFINITY))) break;
    vector_add_scaled(n, x, length, p, x);
    vector_add_scaled(n, r, -length, self->image, r);
    double previous = error;
    error = precondition(self);
    vector_add_scaled(n, self->preconditioned, error / previous, p, p);
  }
  return true;
}

// One step of inverse iteration overestimates the least eigenvalue, but hardly a tiny one.
static double least_eigenvalue(SparseNormal *self) {
  double *z = self->direction, overlap = 0;
  for (size_t j = 0; j < self->n; j++) z[j] = sparse_probe(j);
  sparse_factor_solve(self->factor, z);
  for (size_t j = 0; j < self->n; j++) overlap += z[j] * sparse_probe(j);
  return overlap / vector_dot(self->n, z, z);
}

// v ← v - M⁻¹JᵀJ·v removes all of v that J does not annihilate. Sees whether anything is left.
static bool has_null_vector(SparseNormal *self) {
  const double *scale = self->scale;
  double *v = self->direction, *change = self->image;
  for (size_t j = 0; j < self->n; j++) v[j] = scale[j] * sparse_probe(j);
  for (int round = 0; round < MAX_PURIFICATIONS && !is_late(self); round++) {
    sparse_gram_product(self->matrix, v, change);
    sparse_factor_apply(self->factor, change, change);
    double length = 0;
    for (size_t j = 0; j < self->n; j++) {
      v[j] -= change[j];
      if (scale[j] > 0) length += v[j] / scale[j] * (v[j] / scale[j]);
    }
    if (length < DBL_EPSILON) return false;
    if (sparse_gram_product(self->matrix, v, NULL) <= NEGLIGIBLE * length) return true;
  }
  return false;
}

// Without a factor, A counts as regular if conjugate gradients recover v from A·v.
static bool iteration_shows_regular(SparseNormal *self) {
  ArenaMark mark = arena_mark(self->arena);
  double *v = ARENA_ARRAY(self->arena, double, self->n), lost = 0;
  for (size_t j = 0; j < self->n; j++) v[j] = self->scale[j] * sparse_probe(j);
  multiply(self, v);
  bool solved = iterate(self, self->image, v);
  for (size_t j = 0; j < self->n; j++)
    if (self->scale[j] > 0) lost += pow(v[j] / self->scale[j] - sparse_probe(j), 2);
  arena_release(self->arena, mark);
  // A null direction has a share of order 1 in the probe, and rounding a share below this.
  return solved && lost < 1 / NULL_STEP;
}

// Whether to iterate in place of a factorisation of this cost.
static bool prefers_iteration(SparseNormal *self, SparseCost cost) {
  double flops = 4 * (double)self->matrix->starts[self->matrix->rows] + 10 * (double)self->n;
  self->break_even.factor =
      memory_fits(cost.bytes) ? cost.flops / (DENSE_ADVANTAGE * flops) : INFINITY;
  return !factor_pays(self->break_even, TYPICAL_ITERATIONS);
}

static bool factor_cholesky(SparseNormal *self, double lift) {
  return !is_late(self) && sparse_factor_cholesky(self->factor, lift);
}

// Returns false if the deadline comes first.
static bool factor_lifted(SparseNormal *self, double lift) {
  for (; !factor_cholesky(self, lift); lift *= 100) {
    if (is_late(self)) return false;
    if (lift > 10) arena_fail(self->arena, "the sparse normal equations cannot be factored");
  }
  return true;
}

// Woodbury's identity would cancel away the digits that QR gains.
static bool affords_qr(const SparseNormal *self) {
  return self->long_rows.count == 0 &&
         memory_fits(QR_MEMORY * sparse_factor_cost(self->factor).bytes);
}

// Returns the least eigenvalue, or 0 if there is no factor.
static double factor_qr(SparseNormal *self) {
  bool factored = !is_late(self) && sparse_factor_qr(self->factor);
  return factored ? fmax(DBL_MIN, least_eigenvalue(self)) : 0;
}

// Goes straight to the way that the last matrix needed, so that a step takes one factorisation.
static Approach factor_accurately(SparseNormal *self) {
  if (self->expected == SOLVE_SINGULAR && factor_lifted(self, LIFT) && has_null_vector(self))
    return SOLVE_SINGULAR;
  double least = self->expected == SOLVE_BY_QR ? factor_qr(self) : 0;
  if (least > NEGLIGIBLE) return least > REFINABLE ? SOLVE_REFINED : SOLVE_BY_QR;
  least = factor_cholesky(self, 0) ? least_eigenvalue(self) : 0;
  if (least > WELL_CONDITIONED && self->long_rows.count == 0) return SOLVE_DIRECT;
  if (least > (self->long_rows.count == 0 ? REFINABLE : WELL_CONDITIONED)) return SOLVE_REFINED;
  if (!factor_lifted(self, LIFT)) return SOLVE_NOTHING;
  if (has_null_vector(self)) return SOLVE_SINGULAR;
  if (!affords_qr(self)) return SOLVE_REFINED;
  least = factor_qr(self);
  if (least > NEGLIGIBLE) return SOLVE_BY_QR;
  // A QR that has missed the dependence has also taken the lifted factor's place.
  return least == 0 || factor_lifted(self, LIFT) ? SOLVE_SINGULAR : SOLVE_NOTHING;
}

static Approach factor_normal(SparseNormal *self) {
  if (self->lu) sparse_lu_drop_factors(self->lu);
  if (!self->factor) {
    // Even finding the pattern of JᵀJ may cost more than iterating, and it runs at sparse speed.
    SparseCost forming = sparse_gram_cost(self->matrix, self->long_rows.threshold);
    if (prefers_iteration(self, (SparseCost){0, DENSE_ADVANTAGE * forming.flops}))
      return SOLVE_ITERATIVE;
    self->factor =
        sparse_factor_new(self->arena, self->matrix, &self->long_rows, self->scale, self->shift);
  }
  if (prefers_iteration(self, sparse_factor_cost(self->factor))) return SOLVE_ITERATIVE;
  if (!self->rough && self->least_shift < WELL_CONDITIONED)
    return self->expected = factor_accurately(self);
  if (!factor_cholesky(self, 0) && !factor_lifted(self, REFINABLE)) return SOLVE_NOTHING;
  return self->long_rows.count > 0 ? SOLVE_REFINED : SOLVE_DIRECT;
}

static Approach choose_and_factor(SparseNormal *self) {
  if (is_late(self)) return SOLVE_NOTHING;
  if (self->never_factors) return SOLVE_ITERATIVE;
  if (self->matrix->rows != self->n || self->greatest_shift > 0) return factor_normal(self);
  if (!self->has_analysed_lu) self->lu = sparse_lu_new(self->arena, self->matrix);
  self->has_analysed_lu = true;
  if (!self->lu) return factor_normal(self);
  if (prefers_iteration(self, sparse_lu_cost(self->lu))) return SOLVE_ITERATIVE;
  if (is_late(self)) return SOLVE_NOTHING;
  return sparse_lu_factor(self->lu, self->scale) ? SOLVE_SQUARE : factor_normal(self);
}

static void factor(SparseNormal *self) {
  self->approach = choose_and_factor(self);
  if (self->approach != SOLVE_NOTHING) self->iterates = self->approach == SOLVE_ITERATIVE;
}

bool sparse_normal_iterates(const SparseNormal *self) {
  return self->iterates;
}

static bool must_turn_to_factor(const SparseNormal *self) {
  return self->approach == SOLVE_ITERATIVE && factor_pays(self->break_even, 0);
}

size_t sparse_normal_factor(SparseNormal *self, const double *column_norms, const double *added,
                            const bool *active, bool rough) {
  self->added = added;
  size_t count = set_scales(self, column_norms, active);
  self->rough = rough &= self->least_shift >= REFINABLE;
  factor(self);
  if (self->approach == SOLVE_ITERATIVE && !rough && iteration_shows_regular(self)) return count;
  if (must_turn_to_factor(self)) factor(self);
  return count - (count > 0 && !rough &&
                  (self->approach == SOLVE_SINGULAR || self->approach == SOLVE_ITERATIVE));
}

static void solve(SparseNormal *self, const double *right, double *solution) {
  if (self->approach == SOLVE_DIRECT) {
    sparse_factor_apply(self->factor, right, solution);
  } else if (self->approach == SOLVE_SQUARE) {
    vector_copy(self->n, right, solution);
    sparse_lu_solve(self->lu, true, solution);
    sparse_lu_solve(self->lu, false, solution);
  } else if (self->approach != SOLVE_NOTHING) {
    iterate(self, right, solution);
  }
  for (size_t j = 0; self->approach == SOLVE_NOTHING && j < self->n; j++) solution[j] = NAN;
}

void sparse_normal_solve(SparseNormal *self, const double *right, double *solution) {
  solve(self, right, solution);
  if (!must_turn_to_factor(self)) return;
  factor(self);
  solve(self, right, solution);
}

void sparse_normal_fit(SparseNormal *self, const double *values, const double *gradient,
                       double *solution) {
  if (self->approach != SOLVE_SQUARE) {
    size_t m = self->matrix->rows;
    double share = fmin((double)self->n / (double)m, 1);
    self->noise = share * DBL_EPSILON * DBL_EPSILON * vector_dot(m, values, values);
    sparse_normal_solve(self, gradient, solution);
    self->noise = 0;
    return;
  }
  vector_copy(self->n, values, solution);
  sparse_lu_solve(self->lu, false, solution);
  // The pivots keep the factors sparse at some cost in digits, which one refinement wins back.
  for (size_t i = 0; i < self->n; i++)
    self->residual[i] = values[i] - sparse_row_dot(self->matrix, i, solution);
  if (vector_norm(self->n, self->residual) <= EXACT_STEP * vector_norm(self->n, values)) return;
  sparse_lu_solve(self->lu, false, self->residual);
  vector_add_scaled(self->n, solution, 1, self->residual, solution);
}
