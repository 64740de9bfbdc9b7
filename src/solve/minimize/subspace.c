// The step is -(S + μI)⁻¹g for some μ. With one factor of A = S + σI for a σ near μ, it lies close
// to the span of g, A⁻¹g, A⁻²g, …
//
// R. H. Byrd, R. B. Schnabel and G. A. Shultz, "Approximate solution of the trust region problem by
// minimization over two-dimensional subspaces", Mathematical Programming 40 (1988), 247-263.
//
// Departures: they stop at A⁻¹g, and in the hard case add the lowest eigenvector. Here a saddle is
// left by way of the optimality check.
#include "solve/minimize/subspace.h"

#include "linalg/dense.h"
#include "linalg/vector.h"

// A vector is new if this share of it lies outside the span so far.
static const double NEW_SHARE = 1e-12;
static const double SHIFT_GROWTH = 4;

// Returns the size of the orthonormal basis.
static size_t find_basis(ScaledHessian *hessian, double *basis) {
  size_t m = hessian->m, k = 0;
  vector_copy(m, hessian->gradient, basis);
  for (double *v = basis;; v += m) {
    double length = vector_norm(m, v);
    // Twice, since most of v may cancel.
    for (size_t j = 0; j < 2 * k; j++)
      vector_add_scaled(m, v, -vector_dot(m, v, basis + j % k * m), basis + j % k * m, v);
    double left = vector_norm(m, v);
    if (!(left > NEW_SHARE * length && isnormal(left))) return k;
    vector_scale(m, 1 / left, v, v);
    if (++k == SUBSPACE_SIZE) return k;
    vector_copy(m, v, v + m);
    hessian_solve(hessian, v + m, INFINITY);
  }
}

size_t subspace_eigen(ScaledHessian *hessian, Descent *descent, double shift, double *values,
                      double *vectors) {
  size_t m = hessian->m;
  Arena *scratch = descent->scratch;
  for (shift = fmax(shift, ROUNDING_SHIFT); !hessian_cholesky(hessian, scratch, shift);)
    if (!isfinite(shift *= SHIFT_GROWTH) || run_is_spent(descent->setup.run)) return 0;
  ArenaMark mark = arena_mark(scratch);
  double *basis = arena_matrix(scratch, m, SUBSPACE_SIZE), projected[SUBSPACE_SIZE * SUBSPACE_SIZE];
  size_t k = find_basis(hessian, basis);
  for (size_t j = 0; j < k; j++) {
    hessian_product(hessian, basis + j * m, vectors);
    for (size_t i = 0; i < k; i++) projected[i + j * k] = vector_dot(m, basis + i * m, vectors);
  }
  if (k > 0) {
    dense_eigen(scratch, k, projected, values, true);
    vector_clear(m * k, vectors);
    dense_add_product(scratch, m, k, k, 1, basis, false, projected, false, vectors);
  }
  arena_release(scratch, mark);
  return k;
}
