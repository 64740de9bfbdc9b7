// Dense algebra on BLAS and LAPACK. Matrices are column-major and packed, with finite entries.
// Workspace comes from the arena and is released again; a size beyond LAPACK's 32-bit indices, or
// an iteration that does not converge, fails the arena.
#pragma once

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>

#include "base/arena.h"

// Whether LAPACK, which counts a matrix's entries and its workspace in 32 bits, can take this size.
static inline bool dense_fits_lapack(size_t m, size_t n) {
  return m > 0 && n > 0 && m <= INT_MAX / n;
}

// Adds from left to right, as a Lua loop does. `vector_dot` is faster, in another order.
double dense_dot(size_t n, const double *x, const double *y);
// The largest |xᵢ|, passing over NaN.
double dense_largest(size_t n, const double *x);
// The 2-norm, without overflow or underflow in the squares.
double dense_norm(size_t n, const double *x);
// out (n×m) = the transpose of a (m×n).
void dense_transpose(size_t m, size_t n, const double *a, double *out);

// out (m×n) += scale·a·b, where a is m×k and b is k×n once those that are flagged are transposed.
void dense_add_product(Arena *arena, size_t m, size_t k, size_t n, double scale, const double *a,
                       bool transpose_a, const double *b, bool transpose_b, double *out);

// Averages the lower triangle with the upper. Returns 0, or the position of an entry that differs
// from its mirror image by more than rounding explains; that entry is left as it was.
size_t dense_symmetrize(size_t n, double *a);

// The factors of a square matrix whose rows and columns are scaled. A triangular matrix is its own.
typedef struct DenseLu {
  size_t n;
  const double *factors;
  // 'L' or 'U' if the matrix is triangular, and otherwise 0.
  char triangle;
  int *pivots;
  double *rows, *cols;
} DenseLu;

DenseLu dense_lu_new(Arena *arena, size_t n);
// Borrows `a` and `room`, an n×n matrix that may be `a`. False if a is singular to working
// precision even when scaled.
bool dense_lu_factor(Arena *arena, DenseLu *lu, const double *a, double *room);
// Replaces b (n×count) by the solution of a·x = b, or of aᵀ·x = b.
void dense_lu_solve(Arena *arena, const DenseLu *lu, bool transposed, size_t count, double *b);
// NaN if the determinant is negative.
double dense_lu_log_determinant(const DenseLu *lu);
// Factors and solves at once, and destroys a.
bool dense_solve(Arena *arena, size_t n, double *a, size_t count, double *b);

double dense_determinant(Arena *arena, size_t n, const double *a);

// x (n×count) = the shortest minimiser of ‖a·x − b‖, for a (m×n) and b (m×count). Singular values
// up to `cutoff` times the largest count as zero. Destroys a, and returns its rank.
size_t dense_least_squares(Arena *arena, size_t m, size_t n, double *a, size_t count,
                           const double *b, double cutoff, double *x);

// Replaces a by L, lower triangular with a = L·Lᵀ; reads a's lower triangle. False if a is not
// positive definite.
bool dense_cholesky(Arena *arena, size_t n, double *a);

// a (m×n) = q (m×k) · r (k×n) with k = min(m, n). Destroys a.
void dense_qr(Arena *arena, size_t m, size_t n, double *a, double *q, double *r);

// a (m×n) = u (m×k) · diag(values) · vt (k×n) with k = min(m, n), largest value first. u and vt may
// both be NULL. Destroys a.
void dense_svd(Arena *arena, size_t m, size_t n, double *a, double *values, double *u, double *vt);

// The eigenvalues of a symmetric matrix, smallest first; reads its lower triangle. Replaces a by
// the eigenvectors if they are wanted, and destroys it otherwise.
void dense_eigen(Arena *arena, size_t n, double *a, double *values, bool want_vectors);
