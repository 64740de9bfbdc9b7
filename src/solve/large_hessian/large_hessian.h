// A Hessian H that is never a dense matrix, and the equations (S + Σ)·p = b with S = W·H·W. The
// diagonal W scales the parameters or leaves them out, and the diagonal Σ is a shift.
//
// If H is sparse, the equations are solved by a Cholesky factor. Conjugate gradients take in a term
// of low rank on top of it. They work alone where the factor would fill in, or where only products
// with H are known.
#pragma once

#include "linalg/conjugate_gradients.h"
#include "linalg/sparse/break_even.h"
#include "linalg/sparse/cholesky.h"
#include "solve/problem.h"
#include "solve/run.h"

// The option and result field `linear_solver`.
typedef enum HessianSolver {
  HESSIAN_AUTO,
  HESSIAN_DENSE,
  HESSIAN_SPARSE,
  HESSIAN_ITERATIVE
} HessianSolver;

// Up to this size, finding a pattern costs more than it saves.
enum { MAX_ALWAYS_DENSE = 40 };
// Without a sparse form, a dense factorisation takes seconds from this size on.
enum { MAX_DENSE_HESSIAN = 4000 };

typedef struct LargeHessian {
  Objective *objective;
  // For its budgets.
  const Run *run;
  size_t n;
  // What the user asked for, and what served last.
  HessianSolver choice, used;
  // Counts the evaluations, by which a user can tell whether the factor is still its own.
  size_t version;
  // NULL where only products are known; `diagonal` is then one typical entry throughout.
  const SparseSymmetric *matrix;
  double *diagonal;
  // W and Σ, which the user sets. A weight of 0 leaves that parameter out.
  double *weights, *shift;
  // The relative residual at which conjugate gradients stop, if they work alone.
  double tolerance;

  // `pattern_arena` holds the factor and its values.
  Arena *arena, *pattern_arena;
  unsigned pattern_version;
  SparseCholesky *factor;
  double *values;
  // What the sparse part needed beyond Σ to be positive definite.
  double lift;
  BreakEven break_even;
  // The point of the products, and room for one vector in them, one elsewhere, and three in
  // conjugate gradients.
  double *x, *scaled, *spare, *directions;
} LargeHessian;

LargeHessian *large_hessian_new(const Run *run, Objective *objective, HessianSolver choice);

// Whether the Hessian at x is best left out of a dense matrix; it is then evaluated.
bool large_hessian_evaluate(LargeHessian *self, const double *x);
// What a Newton step with the last Hessian takes, in the units of `Costs`.
double large_hessian_cost(const LargeHessian *self);

// product = S·p
void large_hessian_product(LargeHessian *self, const double *p, double *product);
// The largest entry in each row of S, as far as it is stored. NaN for one that is not finite.
void large_hessian_row_sizes(const LargeHessian *self, double *sizes);

// Prepares to solve. Returns false if S + Σ proves not to be positive definite, or has a pivot or a
// curvature below `least` times its diagonal. Conjugate gradients alone prove nothing here.
bool large_hessian_factor(LargeHessian *self, double least);
// The same question, answered without a factor too.
bool large_hessian_is_definite(LargeHessian *self, double least);
// b ← (S + Σ)⁻¹·b. Conjugate gradients stop early where they reach the norm `radius`, which may be
// infinite, or meet a direction without positive curvature.
CgEnd large_hessian_solve(LargeHessian *self, double *b, double radius);
// Sets v to a direction in which S curves little, and returns whether it does not curve up at all.
bool large_hessian_weak_direction(LargeHessian *self, double *v);
