#include "linalg/ldl.h"

#include <lapacke.h>
#include <math.h>

#include "base/unroll.h"
#include "linalg/blas.h"
#include "linalg/dense.h"
#include "linalg/tall.h"

// From this length on, a vector kernel repays its call.
enum { LONG_COLUMN = 16 };
// From this order on, so does LAPACK.
enum { BLOCKED_ORDER = 48 };

// A smaller pivot is a sum of squares that have begun to underflow.
static const double SMALLEST_PIVOT = 1e-290;

void ldl_init(Ldl *ldl, Arena *arena, size_t n) {
  if (n >= BLOCKED_ORDER) blas_reserve(arena);
  ldl->n = n;
  ldl->upper = ARENA_ARRAY(arena, double, (n + 1) * (n + 3));
  ldl->inverse_pivots = ldl->upper + (n + 1) * (n + 1);
  ldl->workspace = ldl->inverse_pivots + n + 1;
}

ALWAYS_INLINE double dot(const double *a, const double *b, size_t length) {
  if (length >= LONG_COLUMN) return SIMD_CHOOSE(tall_kernels)->dot(a, b, length);
  if (length == 0) return 0;
  double sum = a[0] * b[0];
  UNROLLED for (size_t i = 1; i < length; i++) sum += a[i] * b[i];
  return sum;
}

// Over the first `count` unknowns: forward = U⁻ᵀ·right and scaled = D⁻¹·forward.
ALWAYS_INLINE void forward_substitute(size_t n, const double *upper, const double *inverse_pivots,
                                      size_t count, const double *right, double *restrict forward,
                                      double *scaled) {
  UNROLLED for (size_t i = 0; i < count; i++) {
    forward[i] = right[i] - dot(upper + i * (n + 1), forward, i);
    scaled[i] = forward[i] * inverse_pivots[i];
  }
}

ALWAYS_INLINE void back_substitute(size_t n, const double *upper, double *restrict solution) {
  UNROLLED for (size_t done = 1; done < n; done++) {
    size_t j = n - done;
    UNROLLED for (size_t i = 0; i < j; i++) solution[i] -= upper[j * (n + 1) + i] * solution[j];
  }
}

ALWAYS_INLINE bool factor(size_t n, double *restrict upper, double *restrict inverse_pivots,
                          double *restrict forward, const double *restrict matrix,
                          const double *restrict shift, const bool *active, double tolerance) {
  UNROLLED for (size_t j = 0; j < n; j++) {
    double *column = upper + j * (n + 1);
    forward_substitute(n, upper, inverse_pivots, j, matrix + j * (n + 1), forward, column);
    double diagonal = matrix[j * (n + 1) + j] + shift[j];
    double pivot = diagonal - dot(forward, column, j);
    bool left_out = active && active[j];
    if (!left_out && !(pivot > tolerance * diagonal + SMALLEST_PIVOT)) return false;
    inverse_pivots[j] = left_out ? 0 : 1 / pivot;
  }
  forward_substitute(n, upper, inverse_pivots, n, matrix + n * (n + 1), forward,
                     upper + n * (n + 1));
  return true;
}

// An unknown that is left out gets the row and column of the identity.
static bool factor_blocked(Ldl *ldl, const double *matrix, const double *shift, const bool *active,
                           double tolerance) {
  size_t n = ldl->n, width = n + 1;
  double *upper = ldl->upper;
  for (size_t j = 0; j < n; j++) {
    bool left_out = active && active[j];
    for (size_t i = 0; i < j; i++)
      upper[j * width + i] = left_out || (active && active[i]) ? 0 : matrix[j * width + i];
    upper[j * width + j] = left_out ? 1 : matrix[j * width + j] + shift[j];
  }
  if (LAPACK(dpotrf, 'U', (lapack_int)n, upper, (lapack_int)width) != 0) return false;
  double *inverse_roots = ldl->workspace;
  for (size_t j = 0; j < n; j++) {
    double root = upper[j * width + j];
    bool left_out = active && active[j];
    if (!left_out &&
        !(root * root > tolerance * (matrix[j * width + j] + shift[j]) + SMALLEST_PIVOT))
      return false;
    inverse_roots[j] = 1 / root;
    ldl->inverse_pivots[j] = left_out ? 0 : 1 / (root * root);
    for (size_t i = 0; i < j; i++) upper[j * width + i] *= inverse_roots[i];
  }
  forward_substitute(n, upper, ldl->inverse_pivots, n, matrix + n * width, ldl->workspace,
                     upper + n * width);
  return true;
}

bool ldl_factor(Ldl *ldl, const double *matrix, const double *shift, const bool *active,
                double tolerance) {
  if (ldl->n >= BLOCKED_ORDER && dense_fits_lapack(ldl->n + 1, ldl->n))
    return factor_blocked(ldl, matrix, shift, active, tolerance);
  bool factored = false;
  WITH_SMALL_CONSTANT(n, ldl->n,
                      factored = factor(n, ldl->upper, ldl->inverse_pivots, ldl->workspace, matrix,
                                        shift, active, tolerance));
  return factored;
}

void ldl_from_triangle(Ldl *ldl, const double *triangle) {
  size_t width = ldl->n + 1;
  for (size_t i = 0; i < ldl->n; i++) {
    double diagonal = triangle[i * width + i];
    double inverse = diagonal * diagonal > SMALLEST_PIVOT ? 1 / diagonal : 0;
    ldl->inverse_pivots[i] = inverse * inverse;
    for (size_t j = i + 1; j < width; j++)
      ldl->upper[j * width + i] = triangle[j * width + i] * inverse;
  }
}

void ldl_to_triangle(const Ldl *ldl, double *triangle) {
  size_t n = ldl->n;
  for (size_t i = 0; i < n; i++) {
    double diagonal = 1 / sqrt(ldl->inverse_pivots[i]);
    for (size_t j = 0; j < i; j++) triangle[j * n + i] = 0;
    triangle[i * n + i] = diagonal;
    for (size_t j = i + 1; j < n; j++) triangle[j * n + i] = diagonal * ldl->upper[j * (n + 1) + i];
  }
}

ALWAYS_INLINE void find_step(size_t n, const double *upper, double *restrict step) {
  UNROLLED for (size_t i = 0; i < n; i++) step[i] = -upper[n * (n + 1) + i];
  back_substitute(n, upper, step);
}

void ldl_step(const Ldl *ldl, double *step) {
  WITH_SMALL_CONSTANT(n, ldl->n, find_step(n, ldl->upper, step));
}

void ldl_solve(const Ldl *ldl, const double *right, double *solution) {
  forward_substitute(ldl->n, ldl->upper, ldl->inverse_pivots, ldl->n, right, ldl->workspace,
                     solution);
  back_substitute(ldl->n, ldl->upper, solution);
}

ALWAYS_INLINE double quadratic_form(size_t n, const double *matrix, const double *d) {
  double sum = 0;
  UNROLLED for (size_t j = 0; j < n; j++) {
    const double *column = matrix + j * (n + 1);
    sum += d[j] * (2 * dot(column, d, j) + column[j] * d[j]);
  }
  return sum;
}

double ldl_quadratic_form(size_t n, const double *matrix, const double *d) {
  WITH_SMALL_CONSTANT(size, n, return quadratic_form(size, matrix, d));
}
