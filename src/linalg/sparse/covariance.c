#include "linalg/sparse/covariance.h"

#include <float.h>
#include <math.h>

#include "linalg/sparse/selected_inverse.h"
#include "linalg/vector.h"

// The recurrence builds a variance from those of the columns after it. Where one of those is this
// many times larger, too many digits may have cancelled, and a solve gives the variance instead.
static const double CANCELLATION = 1e9;
// A change along a null vector is real if it is this many times its error. That of a combination
// must also be the second share of the terms that should have cancelled.
static const double NULL_MARGIN = 16, UNSEEN_SHARE = 1e-6;
enum { NULL_REFINEMENTS = 3 };

static bool is_in_factor(const SparseCovariance *self, size_t j) {
  return self->factor->scale[j] > 0;
}

// Or the rank, for a root of the elimination tree.
static size_t parent(const SparseTriangle *triangle, size_t place) {
  long second = triangle->starts[place] + 1;
  return second < triangle->starts[place + 1] ? (size_t)triangle->rows[second] : triangle->rank;
}

// A solve reaches the columns on the path from each entry to its root in the elimination tree.
// Each path goes in front of the earlier ones, at the end of `reach`, so children precede parents.
static void reach_from(SparseCovariance *self, size_t j) {
  const SparseTriangle *triangle = &self->factor->triangle;
  size_t length = 0;
  for (size_t place = self->places[j]; place < triangle->rank && !self->is_reached[place];
       place = parent(triangle, place))
    self->is_reached[self->reach[length++] = place] = true;
  while (length > 0) self->reach[self->n - ++self->reach_count] = self->reach[--length];
}

static void clear_reach(SparseCovariance *self, bool keeps_list) {
  for (size_t k = self->n - self->reach_count; k < self->n; k++) {
    self->vector[self->reach[k]] = 0;
    self->is_reached[self->reach[k]] = keeps_list;
  }
  if (!keeps_list) self->reach_count = 0;
}

// vector ← L⁻¹·vector. Returns its squared length.
static double solve_forward(SparseCovariance *self) {
  double sum = 0, *y = self->vector;
  for (size_t k = self->n - self->reach_count; k < self->n; k++) {
    size_t place = self->reach[k];
    if (y[place] != 0) triangle_forward(&self->factor->triangle, place, y);
    sum += y[place] * y[place];
  }
  return sum;
}

// An entry of the scaled inverse, from that of (L·Lᵀ)⁻¹.
static double with_update(const SparseCovariance *self, size_t a, size_t b, double entry) {
  const RankedFactor *factor = self->factor;
  for (size_t k = 0; k < factor->update_rank; k++)
    entry -= factor->update[k * self->n + a] * factor->solved_update[k * self->n + b];
  return entry;
}

static void find_deviations(SparseCovariance *self, Arena *scratch, Poll poll) {
  const SparseTriangle *triangle = &self->factor->triangle;
  // The largest variance from each column to its root.
  double *largest = ARENA_ZEROED(scratch, double, triangle->rank + 1);
  for (size_t place = triangle->rank; place-- > 0;) {
    size_t j = (size_t)triangle->order[place];
    double variance = self->selected[triangle->starts[place]];
    largest[place] = fmax(variance, largest[parent(triangle, place)]);
    if (!is_in_factor(self, j)) continue;
    if (!(CANCELLATION * variance > largest[place])) {
      poll.check(poll.context);
      reach_from(self, j);
      self->vector[place] = 1;
      variance = solve_forward(self);
      clear_reach(self, false);
    }
    self->deviations[j] = self->factor->scale[j] * sqrt(fmax(with_update(self, j, j, variance), 0));
  }
}

// The columns that are left out get random values, and the others make up for them.
static void find_null_vector(SparseCovariance *self, size_t k, const double *norms,
                             double *change) {
  const SparseRows *matrix = self->factor->matrix;
  double *v = self->null_vectors + k * self->n, length = 0;
  for (size_t j = 0; j < self->n; j++)
    v[j] =
        is_in_factor(self, j) ? 0 : sparse_probe(k * self->n + j) / (norms[j] > 0 ? norms[j] : 1);
  for (int round = 0; round < NULL_REFINEMENTS; round++) {
    sparse_gram_product(matrix, v, change);
    ranked_factor_solve(self->factor, change);
    vector_add_scaled(self->n, v, -1, change, v);
  }
  for (size_t j = 0; j < self->n; j++) length += (v[j] * norms[j]) * (v[j] * norms[j]);
  self->null_errors[k] = sqrt(sparse_gram_product(matrix, v, NULL)) + DBL_EPSILON * sqrt(length);
}

// If J determines g·x, then |g·v| ≤ √(gᵀ(JᵀJ)⁻g)·‖J·v‖ for every v.
static void find_determined(SparseCovariance *self, Arena *arena, Arena *scratch) {
  const SparseRows *matrix = self->factor->matrix;
  for (size_t j = 0; j < self->n; j++) self->determined[j] = is_in_factor(self, j);
  if (self->factor->rank == self->n) return;
  self->null_vectors = arena_matrix(arena, self->n, NULL_VECTORS);
  double *norms = arena_matrix(scratch, 2, self->n);
  sparse_column_norms(matrix, norms);
  for (size_t k = 0; k < NULL_VECTORS; k++) {
    find_null_vector(self, k, norms, norms + self->n);
    for (size_t j = 0; j < self->n; j++)
      self->determined[j] &= fabs(self->null_vectors[k * self->n + j]) <=
                             NULL_MARGIN * self->deviations[j] * self->null_errors[k];
  }
}

SparseCovariance *sparse_covariance_new(Arena *arena, const RankedFactor *factor, Poll poll) {
  const SparseTriangle *triangle = &factor->triangle;
  size_t n = triangle->n;
  SparseCovariance *self = ARENA_ARRAY(arena, SparseCovariance, 1);
  *self = (SparseCovariance){
      .factor = factor,
      .n = n,
      .deviations = ARENA_ZEROED(arena, double, n),
      .determined = ARENA_ARRAY(arena, bool, n),
      .selected = ARENA_ARRAY(arena, double, (size_t)triangle->starts[triangle->rank]),
      .places = ARENA_ARRAY(arena, size_t, n),
      .reach = ARENA_ARRAY(arena, size_t, n),
      .is_reached = ARENA_ZEROED(arena, bool, n),
      .vector = ARENA_ZEROED(arena, double, n)};
  for (size_t place = 0; place < n; place++) self->places[triangle->order[place]] = place;
  Arena *scratch = arena_child(arena);
  selected_inverse(scratch, triangle, self->selected, poll);
  find_deviations(self, scratch, poll);
  find_determined(self, arena, scratch);
  arena_free(scratch);
  return self;
}

static double correlation(const SparseCovariance *self, size_t a, size_t b, double entry) {
  const double *scale = self->factor->scale;
  double cosine = with_update(self, a, b, entry) * (scale[a] / self->deviations[a]) *
                  (scale[b] / self->deviations[b]);
  return cosine > 1 ? 1 : cosine < -1 ? -1 : cosine;
}

void sparse_covariance_correlations(SparseCovariance *self, const size_t *chosen, size_t count,
                                    double *correlations, Poll poll) {
  // Ctrl-C may have left an earlier list behind.
  clear_reach(self, false);
  for (size_t a = 0; a < count; a++) reach_from(self, chosen[a]);
  for (size_t a = 0; a < count; a++) {
    poll.check(poll.context);
    bool known = self->determined[chosen[a]];
    if (known) {
      self->vector[self->places[chosen[a]]] = 1;
      solve_forward(self);
      for (size_t k = self->n; k-- > self->n - self->reach_count;)
        triangle_backward(&self->factor->triangle, self->reach[k], self->vector);
    }
    for (size_t b = 0; b <= a; b++)
      correlations[a * count + b] = correlations[b * count + a] =
          chosen[a] == chosen[b] ? 1
          : known && self->determined[chosen[b]]
              ? correlation(self, chosen[a], chosen[b], self->vector[self->places[chosen[b]]])
              : NAN;
    clear_reach(self, true);
  }
  clear_reach(self, false);
}

static bool moves_along(const SparseCovariance *self, const double *g, size_t k, double variance) {
  const double *v = self->null_vectors + k * self->n;
  double move = 0, terms = 0;
  for (size_t j = 0; j < self->n; j++) move += g[j] * v[j], terms += fabs(g[j] * v[j]);
  return fabs(move) > UNSEEN_SHARE * terms + NULL_MARGIN * sqrt(variance) * self->null_errors[k];
}

double sparse_covariance_form(SparseCovariance *self, const double *g) {
  const RankedFactor *factor = self->factor;
  clear_reach(self, false);
  for (size_t j = 0; j < self->n; j++) {
    if (g[j] == 0 || !is_in_factor(self, j)) continue;
    reach_from(self, j);
    self->vector[self->places[j]] = g[j] * factor->scale[j];
  }
  double variance = solve_forward(self);
  for (size_t k = 0; k < factor->update_rank; k++) {
    double left = 0, right = 0;
    for (size_t j = 0; j < self->n; j++) {
      left += factor->update[k * self->n + j] * (g[j] * factor->scale[j]);
      right += factor->solved_update[k * self->n + j] * (g[j] * factor->scale[j]);
    }
    variance -= left * right;
  }
  if (variance < 0) variance = 0;
  for (size_t k = 0; self->null_vectors && k < NULL_VECTORS; k++)
    if (moves_along(self, g, k, variance)) return INFINITY;
  return variance;
}

void sparse_covariance_visit(const SparseCovariance *self, PairVisitor *visit, void *context) {
  const SparseTriangle *triangle = &self->factor->triangle;
  for (size_t place = 0; place < triangle->rank; place++) {
    size_t a = (size_t)triangle->order[place];
    for (long k = triangle->starts[place] + 1; k < triangle->starts[place + 1]; k++) {
      size_t b = (size_t)triangle->order[triangle->rows[k]];
      if (self->determined[a] && self->determined[b])
        visit(context, a, b, correlation(self, a, b, self->selected[k]));
    }
  }
}
