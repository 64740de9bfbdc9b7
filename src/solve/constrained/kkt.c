// A term ±v·vᵀ of W would be dense. It gets an unknown of its own instead, with the row v and the
// diagonal entry ∓1, whose elimination gives the term back.
#include "solve/constrained/kkt.h"

#include <math.h>

#include "linalg/dense.h"
#include "linalg/vector.h"

// Each pass of Ruiz's scaling takes the square root of a row's distance from size 1.
enum { SCALING_PASSES = 2, MAX_REFINEMENTS = 4 };
// A solution is refined until its residual is this share of the right side.
static const double REFINED = 1e-13;

struct Kkt {
  Arena *arena, *factor_arena;
  Poll poll;
  size_t n, m;
  // The first n + m entries are the diagonal, then comes J, and from `first_curvature` on, W.
  SymmetricEntries pattern;
  size_t first_curvature, capacity;
  double *values, *curvatures;
  // How many of the further unknowns have the diagonal entry +1.
  size_t positive_extras;
  // What `factor` was planned for. It is NULL once an entry has moved.
  Indefinite *factor;
  size_t planned_count;
  Inertia inertia;
  // In `factor_arena`: the matrix as it was factored, its scaling, and room for three vectors.
  double *scaled, *scales, *room;
};

Kkt *kkt_new(Arena *arena, size_t n, size_t m, Poll poll) {
  Kkt *self = ARENA_ARRAY(arena, Kkt, 1);
  *self = (Kkt){arena, arena_child(arena), poll, .n = n, .m = m};
  self->curvatures = ARENA_ARRAY(arena, double, n);
  return self;
}

static void reserve(Kkt *self, size_t more) {
  SymmetricEntries *pattern = &self->pattern;
  size_t needed = pattern->count + more, capacities[2] = {self->capacity, self->capacity};
  if (needed <= self->capacity) return;
  if (needed > UINT32_MAX) arena_fail(self->arena, "the Newton system has too many entries");
  pattern->rows = arena_grow(self->arena, pattern->rows, capacities, needed, sizeof(uint32_t));
  pattern->columns =
      arena_grow(self->arena, pattern->columns, capacities + 1, needed, sizeof(uint32_t));
  self->values = arena_grow(self->arena, self->values, &self->capacity, needed, sizeof(double));
  self->factor = NULL;
}

static void add(Kkt *self, size_t row, size_t column, double value) {
  SymmetricEntries *pattern = &self->pattern;
  size_t k = pattern->count++;
  if (self->factor &&
      (k >= self->planned_count || pattern->rows[k] != row || pattern->columns[k] != column))
    self->factor = NULL;
  pattern->rows[k] = (uint32_t)row, pattern->columns[k] = (uint32_t)column;
  self->values[k] = isfinite(value) ? value : 0;
}

void kkt_begin(Kkt *self, const SparseRows *jacobian) {
  size_t n = self->n, order = self->pattern.order = n + self->m;
  self->pattern.count = self->positive_extras = 0;
  vector_clear(n, self->curvatures);
  reserve(self, order + jacobian->starts[self->m]);
  for (size_t j = 0; j < order; j++) add(self, j, j, 0);
  for (size_t i = 0; i < self->m; i++)
    for (size_t k = jacobian->starts[i]; k < jacobian->starts[i + 1]; k++)
      add(self, n + i, jacobian->columns[k], jacobian->values[k]);
  self->first_curvature = self->pattern.count;
}

// Adds sign·v·vᵀ. `columns` is NULL for a dense v.
static void add_square(Kkt *self, double sign, size_t count, const uint32_t *columns,
                       const double *v) {
  size_t extra = self->pattern.order++;
  reserve(self, count + 1);
  add(self, extra, extra, -sign);
  self->positive_extras += sign < 0;
  for (size_t k = 0; k < count; k++) {
    size_t j = columns ? columns[k] : k;
    if (columns || v[k] != 0) add(self, extra, j, v[k]);
    if (isfinite(v[k])) self->curvatures[j] += v[k] * v[k];
  }
}

// U·C·Uᵀ is a sum of squares along C's eigenvectors, once U's columns are of length 1.
static void add_low_rank(Kkt *self, const SparseSymmetric *matrix) {
  size_t n = self->n, rank = matrix->rank;
  reserve(self, rank * (n + 1));
  ArenaMark mark = arena_mark(self->arena);
  double *vectors = arena_matrix(self->arena, rank, rank + 2), *values = vectors + rank * rank;
  double *lengths = values + rank, *v = ARENA_ARRAY(self->arena, double, n);
  for (size_t a = 0; a < rank; a++) lengths[a] = vector_norm(n, matrix->basis + a * n);
  for (size_t k = 0; k < rank * rank; k++) {
    double entry = lengths[k / rank] * matrix->core[k] * lengths[k % rank];
    vectors[k] = isfinite(entry) ? entry : 0;
  }
  dense_eigen(self->arena, rank, vectors, values, true);
  for (size_t t = 0; t < rank; t++) {
    vector_clear(n, v);
    for (size_t a = 0; a < rank; a++)
      if (isnormal(lengths[a]))
        vector_add_scaled(n, v, sqrt(fabs(values[t])) * vectors[a + t * rank] / lengths[a],
                          matrix->basis + a * n, v);
    add_square(self, values[t] < 0 ? -1 : 1, n, NULL, v);
  }
  arena_release(self->arena, mark);
}

void kkt_add_sparse(Kkt *self, const SparseSymmetric *matrix) {
  reserve(self, (size_t)matrix->starts[self->n]);
  for (size_t j = 0; j < self->n; j++) {
    for (long k = matrix->starts[j]; k < matrix->starts[j + 1]; k++)
      add(self, (size_t)matrix->rows[k], j, matrix->values[k]);
    double diagonal = matrix->values[matrix->starts[j]];
    if (isfinite(diagonal)) self->curvatures[j] += fabs(diagonal);
  }
  if (matrix->rank > 0) add_low_rank(self, matrix);
}

void kkt_add_gram(Kkt *self, const SparseRows *rows) {
  for (size_t i = 0; i < rows->rows; i++)
    add_square(self, 1, sparse_row_length(rows, i), rows->columns + rows->starts[i],
               rows->values + rows->starts[i]);
}

const double *kkt_curvatures(const Kkt *self) {
  return self->curvatures;
}

static void plan(Kkt *self) {
  Arena *arena = self->factor_arena;
  arena_release(arena, (ArenaMark){0});
  self->scaled = ARENA_ARRAY(arena, double, self->pattern.count);
  self->scales = ARENA_ARRAY(arena, double, self->pattern.order);
  self->room = arena_matrix(arena, 3, self->pattern.order);
  self->planned_count = self->pattern.count;
  self->factor = indefinite_new(arena, self->pattern, self->poll);
}

// scaled ← diag(factors)·values·diag(factors), and the largest entry of each of its rows.
static void scale(Kkt *self, const double *values, const double *factors, double *largest) {
  SymmetricEntries pattern = self->pattern;
  vector_clear(pattern.order, largest);
  for (size_t k = 0; k < pattern.count; k++) {
    size_t i = pattern.rows[k], j = pattern.columns[k];
    double size = fabs(self->scaled[k] = factors[i] * values[k] * factors[j]);
    largest[i] = size > largest[i] ? size : largest[i];
    largest[j] = size > largest[j] ? size : largest[j];
  }
}

Convexity kkt_factor(Kkt *self, KktDiagonal diagonal) {
  if (!self->factor || self->planned_count != self->pattern.count) plan(self);
  size_t n = self->n, named = n + self->m, order = self->pattern.order;
  double *scales = self->scales, *largest = self->room, *factors = largest + order;
  for (size_t j = 0; j < order; j++) scales[j] = j < named ? diagonal.scales[j] : 1;
  for (size_t j = 0; j < named; j++) {
    bool held = isinf(diagonal.entries[j]);
    self->values[j] = held ? 0 : j < n ? diagonal.entries[j] : -diagonal.entries[j];
    if (held) scales[j] = 0;
  }
  const double *values = self->values;
  if (diagonal.without_curvature) {
    vector_copy(self->first_curvature, values, self->scaled);
    vector_clear(self->pattern.count - self->first_curvature, self->scaled + self->first_curvature);
    values = self->scaled;
  }
  scale(self, values, scales, largest);
  for (int pass = 0; pass < SCALING_PASSES; pass++) {
    for (size_t j = 0; j < order; j++)
      scales[j] *= factors[j] = isnormal(largest[j]) ? 1 / sqrt(largest[j]) : 1;
    scale(self, self->scaled, factors, largest);
  }
  for (size_t j = 0; j < named; j++)
    if (scales[j] == 0) self->scaled[j] = j < n ? 1 : -1;
  if (!vector_is_finite(self->pattern.count, self->scaled) ||
      !indefinite_factor(self->factor, self->scaled, &self->inertia))
    return NOT_FACTORED;
  return self->inertia.positive >= n + self->positive_extras ? CONVEX : NOT_CONVEX;
}

bool kkt_is_singular(const Kkt *self) {
  return self->inertia.positive + self->inertia.negative < self->pattern.order;
}

// residual ← right - A·x. Returns its norm.
static double find_residual(const Kkt *self, const double *right, const double *x,
                            double *residual) {
  SymmetricEntries pattern = self->pattern;
  vector_copy(pattern.order, right, residual);
  for (size_t k = 0; k < pattern.count; k++) {
    size_t i = pattern.rows[k], j = pattern.columns[k];
    residual[i] -= self->scaled[k] * x[j];
    if (i != j) residual[j] -= self->scaled[k] * x[i];
  }
  return vector_norm(pattern.order, residual);
}

void kkt_solve(Kkt *self, double *v) {
  size_t named = self->n + self->m, order = self->pattern.order;
  double *right = self->room, *x = right + order, *correction = x + order;
  for (size_t j = 0; j < order; j++)
    x[j] = right[j] = j < named && self->scales[j] > 0 ? self->scales[j] * v[j] : 0;
  indefinite_solve(self->factor, x);
  double previous = INFINITY, enough = REFINED * vector_norm(order, right);
  for (int round = 0; round < MAX_REFINEMENTS; round++) {
    double error = find_residual(self, right, x, correction);
    if (!(error > enough && error < previous / 2)) break;
    previous = error;
    indefinite_solve(self->factor, correction);
    vector_add_scaled(order, x, 1, correction, x);
  }
  for (size_t j = 0; j < named; j++) v[j] = self->scales[j] * x[j];
}
