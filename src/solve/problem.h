// What a solver sees of a problem: the same functions whether a tape or Lua calls compute them.
//
// Every function here except `block` may run Lua, and so may jump out through the solver: keep
// workspace in an arena, and call them outside `parallel_for`.
#pragma once

#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/sizes.h"
#include "linalg/sparse/rows.h"
#include "linalg/sparse/symmetric.h"
#include "solve/bounds.h"

// May change from point to point, since a function may be traceable at some and not at others.
typedef enum Derivatives {
  DERIVATIVES_GIVEN,
  DERIVATIVES_AUTOMATIC,
  DERIVATIVES_DIFFERENCED
} Derivatives;

static inline const char *derivatives_name(Derivatives source) {
  static const char *const names[] = {"given", "automatic", "finite_difference"};
  return names[source];
}

// A parameter that has fallen to this share of its largest size counts as having reached 0.
static const double VANISHED = 1e-3;

// Differences of f below this are rounding.
static inline double rounding_level(double f) {
  return 8 * DBL_EPSILON * fabs(f);
}

// Up to this many parameters a dense Hessian costs little, whatever its pattern.
enum { MAX_SMALL_HESSIAN = 200 };

// Predicted work, in multiply-adds on long vectors. It is counted and never timed, so that a choice
// which rests on it is the same in every run. All are 0 where nothing is known.
typedef struct Costs {
  double gradient, dense_hessian;
  // What the first sparse Hessian takes beyond the later ones.
  double sparse_setup;
} Costs;

typedef struct Objective Objective;
struct Objective {
  size_t n;
  double (*value)(Objective *self, const double *x);
  // Returns f(x) too.
  double (*gradient)(Objective *self, const double *x, double *gradient);
  // Fills both triangles of the n × n matrix.
  void (*hessian)(Objective *self, const double *x, double *hessian);
  // The Hessian at x, valid until this is called again; NULL where it has no sparse form. The
  // function may be NULL too.
  const SparseSymmetric *(*sparse_hessian)(Objective *self, const double *x);
  // The exact Hessian at x times v; NaN where there is none. May be NULL.
  void (*hessian_product)(Objective *self, const double *x, const double *v, double *product);
  Derivatives gradient_source, hessian_source;
  Costs costs;
  // Whether each column of the Hessian costs large operations, such as products of matrices.
  bool hessian_is_costly;
  // Whether the function makes use of each parameter at x, or NULL where that is unknown.
  const bool *(*used_parameters)(Objective *self, const double *x);
};

// Consecutive residuals, and for each parameter the same rows of its Jacobian column.
typedef struct RowBlock {
  const double *values;
  const double *const *columns;
} RowBlock;

typedef enum Need { NEED_VALUES, NEED_JACOBIAN } Need;

// Residuals are read in blocks, so that a tall Jacobian is reduced while it is in cache and is
// never stored.
typedef struct Residuals Residuals;
struct Residuals {
  size_t m, n;
  // The longest block, and how many threads may ask for blocks at once. Neither changes.
  size_t block_rows;
  int workers;
  // Sets the point that `block` describes.
  void (*move_to)(Residuals *self, const double *x, Need need);
  // `first` is a multiple of `block_rows`. The block lasts until this worker's next call.
  RowBlock (*block)(Residuals *self, int worker, size_t first, size_t count);
  // Fills both triangles of Σ weights[i]·∇²Fᵢ(x). Call `move_to` again afterwards.
  void (*curvature)(Residuals *self, const double *x, const double *weights, double *hessian);
  // The same in the manner of an objective's `sparse_hessian`.
  const SparseSymmetric *(*sparse_curvature)(Residuals *self, const double *x,
                                             const double *weights);
  // The Jacobian at x in sparse form, valid until the next call of any function here; also acts as
  // move_to(x, NEED_VALUES). Returns NULL where no pattern is known.
  const SparseRows *(*sparse_jacobian)(Residuals *self, const double *x);
  // Says that little but values and sparse Jacobians will be wanted, so that the memory for
  // anything else can be freed. May be NULL.
  void (*expect_sparse_use)(Residuals *self);
  // NULL without a robust loss. Called after each new Jacobian of a search, it returns a factor for
  // each row that brings JᵀJ nearer to the Hessian of the loss.
  const double *(*loss_row_factors)(Residuals *self);
  Derivatives jacobian_source;
  // Whether the function makes use of each parameter at x, or NULL where that is unknown.
  const bool *(*used_parameters)(Residuals *self, const double *x);
  // A set of parameters in which the residuals are jointly affine, or NULL where none is known.
  const bool *(*linear_parameters)(Residuals *self);
};

// The `sparse_jacobian` of residuals that know no pattern.
static inline const SparseRows *residuals_no_pattern(Residuals *self, const double *x) {
  self->move_to(self, x, NEED_VALUES);
  return NULL;
}

// The number of rows in the block that starts at `first`.
static inline size_t residuals_block_length(const Residuals *residuals, size_t first) {
  return smaller(residuals->m - first, residuals->block_rows);
}

// The residuals of several fits of one model, each in a vector lane with its own point and data. In
// every array the lanes of one entry are adjacent. Nothing here runs Lua.
typedef struct LaneResiduals LaneResiduals;
struct LaneResiduals {
  size_t m, n, block_rows;
  void (*load)(LaneResiduals *self, size_t lane, const double *y, const double *sigma);
  void (*move_to)(LaneResiduals *self, const double *x);
  // The n columns of the Jacobian and then the values, until the next call.
  const double *const *(*block)(LaneResiduals *self, size_t first, size_t count);
  // Whether the model has pieces, so that only its ordinary residuals can vouch for a point.
  bool has_pieces;
};
