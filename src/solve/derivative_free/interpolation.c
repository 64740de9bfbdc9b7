// With fewer than (n + 1)(n + 2)/2 points, many quadratics interpolate. The one whose Hessian is
// nearest to the last H in the Frobenius norm has the Hessian H + Σ λⱼyⱼyⱼᵀ, where
//
//   [ A  X ] [ λ ]   [ r ]      Aᵢⱼ = ½(yᵢᵀyⱼ)², row j of X is (1, yⱼᵀ),
//   [ Xᵀ 0 ] [c g] = [ 0 ],     rⱼ = f(yⱼ) - ½yⱼᵀHyⱼ.
//
// M. J. D. Powell, "Least Frobenius norm updating of quadratic models that satisfy interpolation
// conditions", Mathematical Programming 100 (2004), 183-215.
//
// Departure: the system is factored afresh about the best point, where Powell updates its inverse.
// That costs the cube of the number of points, but no rounding error builds up.
#include "solve/derivative_free/interpolation.h"

#include <math.h>

#include "linalg/vector.h"

Interpolation interpolation_new(Arena *arena, size_t n, Bounds bounds, size_t capacity) {
  size_t order = capacity + n + 1;
  return (Interpolation){
      .region = {arena, n, bounds, NULL, arena_matrix(arena, n, n), arena_matrix(arena, n, n)},
      .n = n,
      .capacity = capacity,
      .points = arena_matrix(arena, n, capacity),
      .values = ARENA_ARRAY(arena, double, capacity),
      .model = quadratic_new(arena, n),
      .distances = ARENA_ARRAY(arena, double, capacity),
      .offsets = arena_matrix(arena, n, capacity),
      .matrix = arena_matrix(arena, order, order),
      .right = arena_matrix(arena, order, 2),
      .lu = dense_lu_new(arena, order)};
}

void interpolation_set(Interpolation *set, size_t j, const double *x, double f) {
  if (set->count == 0 || f < set->values[set->best]) set->best = j;
  if (j == set->count) set->count++;
  vector_copy(set->n, x, set->points + j * set->n);
  set->values[j] = f;
}

static void measure_offsets(Interpolation *set) {
  size_t n = set->n;
  set->region.centre = set->points + set->best * n;
  set->farthest = 0;
  for (size_t j = 0; j < set->count; j++) {
    double *y = set->offsets + j * n;
    region_step_to(&set->region, set->points + j * n, y);
    set->distances[j] = vector_norm(n, y);
    if (set->distances[j] > set->distances[set->farthest]) set->farthest = j;
  }
  vector_scale(n * set->count, 1 / set->distances[set->farthest], set->offsets, set->offsets);
}

// The column that a point at y has in the system.
static void fill_column(const Interpolation *set, const double *y, double *column) {
  for (size_t j = 0; j < set->count; j++) {
    double product = vector_dot(set->n, set->offsets + j * set->n, y);
    column[j] = product * product / 2;
  }
  column[set->count] = 1;
  vector_copy(set->n, y, column + set->count + 1);
}

static bool factor(Interpolation *set) {
  size_t m = set->count, order = set->lu.n = m + set->n + 1;
  double *matrix = set->matrix;
  for (size_t j = 0; j < m; j++) fill_column(set, set->offsets + j * set->n, matrix + j * order);
  for (size_t j = m; j < order; j++)
    for (size_t i = 0; i < order; i++) matrix[i + j * order] = i < m ? matrix[j + i * order] : 0;
  return vector_is_finite(order * order, matrix) &&
         dense_lu_factor(set->region.scratch, &set->lu, matrix, matrix);
}

// Adds to q's Hessian, and sets its gradient, so that the added part has the values in `right`.
static void add_interpolant(Interpolation *set, QuadraticModel q) {
  size_t n = set->n, m = set->count;
  double *solution = set->right, length = set->distances[set->farthest];
  vector_clear(n + 1, solution + m);
  dense_lu_solve(set->region.scratch, &set->lu, false, 1, solution);
  vector_scale(n, 1 / length, solution + m + 1, q.gradient);
  for (size_t j = 0; j < m; j++) {
    const double *y = set->offsets + j * n;
    double weight = solution[j] / length / length;
    for (size_t i = 0; i < n; i++)
      vector_add_scaled(n, q.hessian + i * n, weight * y[i], y, q.hessian + i * n);
  }
}

bool interpolation_fit(Interpolation *set) {
  size_t n = set->n;
  if (set->count <= n) return false;
  measure_offsets(set);
  if (!factor(set)) return false;
  if (!vector_is_finite(n * n, set->model.hessian)) vector_clear(n * n, set->model.hessian);
  double length = set->distances[set->farthest];
  vector_clear(n, set->model.gradient);
  for (size_t j = 0; j < set->count; j++)
    set->right[j] = set->values[j] - set->values[set->best] -
                    length * quadratic_value(set->model, set->offsets + j * n) * length;
  add_interpolant(set, set->model);
  return true;
}

void interpolation_lagrange(Interpolation *set, size_t j, QuadraticModel q) {
  for (size_t k = 0; k < set->count; k++) set->right[k] = k == j;
  vector_clear(set->n * set->n, q.hessian);
  add_interpolant(set, q);
}

const double *interpolation_weights(Interpolation *set, const double *d, double *novelty) {
  size_t n = set->n, order = set->lu.n;
  double *weights = set->right, *column = weights + order;
  vector_scale(n, 1 / set->distances[set->farthest], d, weights);
  double squares = vector_dot(n, weights, weights), diagonal = squares * squares / 2;
  fill_column(set, weights, column);
  vector_copy(order, column, weights);
  dense_lu_solve(set->region.scratch, &set->lu, false, 1, weights);
  // The pivot that the point would have in the system, over its diagonal entry.
  *novelty = 1 - vector_dot(order, column, weights) / diagonal;
  return weights;
}
