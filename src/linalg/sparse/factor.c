#include "linalg/sparse/factor.h"

#include <float.h>
#include <math.h>

#include "base/memory.h"
#include "linalg/ldl.h"
#include "linalg/sparse/cholesky.h"
#include "linalg/sparse/gram.h"
#include "linalg/sparse/qr.h"
#include "linalg/sparse/schur/schur.h"
#include "linalg/vector.h"

struct SparseFactor {
  Arena *arena, *qr_arena;
  const SparseRows *matrix;
  const LongRows *long_rows;
  const double *scale, *shift;
  SparseCost cost;
  // One of these two gives `cholesky` its matrix.
  Schur *schur;
  const SparseGram *gram;
  size_t entries;
  double *upper;
  SparseCholesky *cholesky;
  // In use while it has full rank.
  SparseTriangle qr;
  double *workspace;
  // W by columns; I + L·W and its factors; room for two numbers for each long row.
  double *solved_rows, *coupling, weights[MAX_LONG_ROWS], images[MAX_LONG_ROWS];
  Ldl coupling_factors;
};

// Leaves `cholesky` NULL if even its matrix is too large.
static void analyse(SparseFactor *self) {
  self->cost = sparse_gram_cost(self->matrix, self->long_rows->threshold);
  self->schur = schur_new(self->arena, self->matrix, self->long_rows->threshold);
  if (!self->schur && !memory_fits(self->cost.bytes)) return;
  if (!self->schur)
    self->gram = sparse_gram_new(self->arena, self->matrix, self->long_rows->threshold);
  SchurPattern pattern =
      self->schur ? schur_pattern(self->schur)
                  : (SchurPattern){self->matrix->cols, self->gram->starts, self->gram->rows};
  self->entries = (size_t)pattern.starts[pattern.n];
  self->cost.bytes = BYTES_PER_SYMMETRIC_ENTRY * (double)self->entries;
  if (!memory_fits(self->cost.bytes)) return;
  self->cholesky = sparse_cholesky_new(self->arena, pattern.n, pattern.starts, pattern.rows);
  // A supernodal factor takes about twice its entries, with its padding and its workspace.
  self->cost.bytes += 2 * sizeof(double) * sparse_cholesky_entries(self->cholesky);
  self->cost.flops += sparse_cholesky_flops(self->cholesky);
}

SparseFactor *sparse_factor_new(Arena *arena, const SparseRows *matrix, const LongRows *long_rows,
                                const double *scale, const double *shift) {
  size_t count = long_rows->count;
  memory_require_dense(arena, count, matrix->cols, 1, "block of the Jacobian",
                       "too many residuals have many parameters");
  SparseFactor *self = ARENA_ARRAY(arena, SparseFactor, 1);
  *self = (SparseFactor){arena,
                         arena_child(arena),
                         matrix,
                         long_rows,
                         scale,
                         shift,
                         .solved_rows = arena_matrix(arena, count, matrix->cols),
                         .coupling = arena_zero_matrix(arena, count + 1, count + 1)};
  ldl_init(&self->coupling_factors, arena, count);
  analyse(self);
  return self;
}

SparseCost sparse_factor_cost(const SparseFactor *self) {
  return self->cost;
}

void sparse_factor_solve(SparseFactor *self, double *x) {
  if (self->qr.rank > 0) {
    triangle_solve(&self->qr, x, self->workspace);
  } else if (self->schur) {
    sparse_cholesky_solve(self->cholesky, schur_reduce(self->schur, x));
    schur_expand(self->schur, x);
  } else {
    sparse_cholesky_solve(self->cholesky, x);
  }
}

static void solve_short_rows(SparseFactor *self, const double *right, double *solution) {
  size_t n = self->matrix->cols;
  for (size_t j = 0; j < n; j++) solution[j] = self->scale[j] * right[j];
  sparse_factor_solve(self, solution);
  for (size_t j = 0; j < n; j++) solution[j] *= self->scale[j];
}

void sparse_factor_apply(SparseFactor *self, const double *right, double *solution) {
  solve_short_rows(self, right, solution);
  size_t n = self->matrix->cols, count = self->long_rows->count;
  if (count == 0) return;
  for (size_t a = 0; a < count; a++)
    self->images[a] = sparse_row_dot(self->matrix, self->long_rows->rows[a], solution);
  ldl_solve(&self->coupling_factors, self->images, self->weights);
  for (size_t a = 0; a < count; a++)
    vector_add_scaled(n, solution, -self->weights[a], self->solved_rows + a * n, solution);
}

static bool add_long_rows(SparseFactor *self) {
  const size_t n = self->matrix->cols, count = self->long_rows->count,
               *rows = self->long_rows->rows;
  for (size_t a = 0; a < count; a++) {
    double *column = self->solved_rows + a * n;
    vector_clear(n, column);
    sparse_row_add(self->matrix, rows[a], 1, column);
    solve_short_rows(self, column, column);
    for (size_t b = 0; b <= a; b++)
      self->coupling[a * (count + 1) + b] = sparse_row_dot(self->matrix, rows[b], column);
    self->weights[a] = 1;
  }
  return count == 0 || ldl_factor(&self->coupling_factors, self->coupling, self->weights, NULL, 0);
}

static void drop_qr(SparseFactor *self) {
  self->qr.rank = 0;
  arena_free(self->qr_arena);
}

bool sparse_factor_cholesky(SparseFactor *self, double lift) {
  drop_qr(self);
  if (!self->upper) self->upper = ARENA_ARRAY(self->arena, double, self->entries);
  if (self->schur) {
    if (!schur_eliminate(self->schur, self->scale, self->shift, lift, self->upper)) return false;
  } else {
    sparse_gram_values(self->gram, self->scale, self->upper);
    for (size_t j = 0; j < self->matrix->cols; j++)
      self->upper[self->gram->starts[j]] += self->shift[j] + lift;
  }
  return sparse_cholesky_factor(self->cholesky, self->upper) && add_long_rows(self);
}

bool sparse_factor_qr(SparseFactor *self) {
  size_t n = self->matrix->cols;
  drop_qr(self);
  if (!self->workspace) self->workspace = ARENA_ARRAY(self->arena, double, n);
  // The norm that rounding errors leave in a dependent column of norm 1.
  double noise = 20 * DBL_EPSILON * sqrt((double)(self->matrix->rows + n));
  self->qr = sparse_qr(self->qr_arena, self->matrix, self->long_rows->threshold, self->scale,
                       self->shift, noise);
  if (self->qr.rank < n) drop_qr(self);
  return self->qr.rank == n;
}
