// The factorisations of dense.h. LAPACKE's *_work routines neither allocate nor copy.
#include <fenv.h>
#include <float.h>
#include <lapacke.h>
#include <limits.h>
#include <math.h>
#include <string.h>

#include "base/sizes.h"
#include "linalg/blas.h"
#include "linalg/dense.h"

enum { QUERY = -1 };

typedef struct Work {
  double *data;
  lapack_int size;
} Work;

// Fails unless LAPACK can be called on a matrix of this size.
static void prepare(Arena *arena, size_t m, size_t n) {
  if (!dense_fits_lapack(m, n))
    arena_fail(arena, "LAPACK cannot work on a %zux%zu matrix: it takes 1 to %d entries", m, n,
               INT_MAX);
  blas_reserve(arena);
}

// Returns whether the routine succeeded. A negative status is a fault in the call.
static bool succeeded(Arena *arena, lapack_int status) {
  if (status < 0) arena_fail(arena, "LAPACK refused its argument %d", (int)-status);
  return status == 0;
}

static void require(Arena *arena, lapack_int status) {
  if (!succeeded(arena, status)) arena_fail(arena, "a LAPACK iteration did not converge");
}

static Work allocate_work(Arena *arena, double size) {
  if (!(size >= 1 && size <= INT_MAX)) arena_fail(arena, "the matrix is too large for LAPACK");
  return (Work){ARENA_ARRAY(arena, double, (size_t)size), (lapack_int)size};
}

static void scale_rows(size_t m, size_t n, const double *scales, double *a) {
  for (size_t j = 0; j < n; j++)
    for (size_t i = 0; i < m; i++) a[i + j * m] *= scales[i];
}

// Scales by powers of two, which round nothing. False if a row or a column is zero.
static bool equilibrate(Arena *arena, size_t n, double *a, double *rows, double *cols) {
  double row_ratio, col_ratio, largest;
  lapack_int size = (lapack_int)n;
  if (!succeeded(arena, LAPACK(dgeequb, size, size, a, size, rows, cols, &row_ratio, &col_ratio,
                               &largest)))
    return false;
  scale_rows(n, n, rows, a);
  for (size_t j = 0; j < n; j++)
    for (size_t i = 0; i < n; i++) a[i + j * n] *= cols[j];
  return true;
}

static bool factor_regular(Arena *arena, lapack_int n, double *a, lapack_int *pivots) {
  double *work = arena_matrix(arena, 4, (size_t)n);
  double norm = LAPACKE_dlange_work(LAPACK_COL_MAJOR, '1', n, n, a, n, work);
  if (!succeeded(arena, LAPACK(dgetrf, n, n, a, n, pivots))) return false;
  double reciprocal_condition = 0;
  lapack_int *indices = ARENA_ARRAY(arena, lapack_int, (size_t)n);
  return succeeded(arena,
                   LAPACK(dgecon, '1', n, a, n, norm, &reciprocal_condition, work, indices)) &&
         reciprocal_condition >= DBL_EPSILON / 2;
}

DenseLu dense_lu_new(Arena *arena, size_t n) {
  _Static_assert(sizeof(lapack_int) == sizeof(int), "the pivots are declared as int");
  return (DenseLu){.n = n,
                   .pivots = ARENA_ARRAY(arena, int, n),
                   .rows = ARENA_ARRAY(arena, double, n),
                   .cols = ARENA_ARRAY(arena, double, n)};
}

// 'L' or 'U' for a triangular matrix that substitution can solve with, or else 0.
static char regular_triangle(size_t n, const double *a) {
  bool lower = true, upper = true;
  for (size_t j = 0; j < n && (lower || upper); j++) {
    const double *column = a + j * n;
    if (!isnormal(column[j])) return 0;
    for (size_t i = 0; lower && i < j; i++) lower = column[i] == 0;
    for (size_t i = j + 1; upper && i < n; i++) upper = column[i] == 0;
  }
  return (char)(lower ? 'L' : upper ? 'U' : 0);
}

bool dense_lu_factor(Arena *arena, DenseLu *lu, const double *a, double *room) {
  size_t n = lu->n;
  prepare(arena, n, n);
  lu->triangle = regular_triangle(n, a);
  lu->factors = lu->triangle ? a : memmove(room, a, n * n * sizeof *a);
  if (lu->triangle) return true;
  ArenaMark mark = arena_mark(arena);
  bool regular = equilibrate(arena, n, room, lu->rows, lu->cols) &&
                 factor_regular(arena, (lapack_int)n, room, lu->pivots);
  arena_release(arena, mark);
  return regular;
}

void dense_lu_solve(Arena *arena, const DenseLu *lu, bool transposed, size_t count, double *b) {
  prepare(arena, lu->n, count);
  lapack_int n = (lapack_int)lu->n, sides = (lapack_int)count;
  char form = transposed ? 'T' : 'N';
  if (lu->triangle) {
    require(arena, LAPACK(dtrtrs, lu->triangle, form, 'N', n, sides, lu->factors, n, b, n));
    return;
  }
  scale_rows(lu->n, count, transposed ? lu->cols : lu->rows, b);
  require(arena, LAPACK(dgetrs, form, n, sides, lu->factors, n, lu->pivots, b, n));
  scale_rows(lu->n, count, transposed ? lu->rows : lu->cols, b);
}

double dense_lu_log_determinant(const DenseLu *lu) {
  double sum = 0;
  bool negative = false;
  for (size_t i = 0; i < lu->n; i++) {
    double pivot = lu->factors[i + i * lu->n];
    negative ^= (pivot < 0) ^ (!lu->triangle && (size_t)lu->pivots[i] != i + 1);
    sum += log(fabs(pivot)) - (lu->triangle ? 0 : log(lu->rows[i]) + log(lu->cols[i]));
  }
  return negative ? NAN : sum;
}

bool dense_solve(Arena *arena, size_t n, double *a, size_t count, double *b) {
  ArenaMark mark = arena_mark(arena);
  DenseLu lu = dense_lu_new(arena, n);
  bool regular = dense_lu_factor(arena, &lu, a, a);
  if (regular) dense_lu_solve(arena, &lu, false, count, b);
  arena_release(arena, mark);
  return regular;
}

// The exponent is kept apart, since a partial product may overflow where the whole does not.
typedef struct PivotProduct {
  double fraction;
  int exponent;
} PivotProduct;

static void multiply_by_pivot(PivotProduct *product, long double pivot, bool rows_swapped) {
  int own, carried;
  double fraction = (double)frexpl(rows_swapped ? -pivot : pivot, &own);
  product->fraction = frexp(product->fraction * fraction, &carried);
  product->exponent += own + carried;
}

// False if overflow or underflow may have spoilt the product. OpenBLAS multiplies by a pivot's
// reciprocal, so a tiny pivot overflows too.
static bool multiply_pivots(Arena *arena, size_t n, const double *a, PivotProduct *product) {
  double *lu = arena_copy(arena, a, n * n, sizeof *a), largest = fmax(1, dense_largest(n * n, a));
  lapack_int size = (lapack_int)n, *pivots = ARENA_ARRAY(arena, lapack_int, n);
  if (fetestexcept(FE_OVERFLOW | FE_UNDERFLOW)) feclearexcept(FE_OVERFLOW | FE_UNDERFLOW);
  (void)succeeded(arena, LAPACK(dgetrf, size, size, lu, size, pivots));
  bool left_range = fetestexcept(FE_OVERFLOW | FE_UNDERFLOW);
  for (size_t i = 0; i < n; i++) {
    double pivot = lu[i + i * n];
    if (left_range && !(isfinite(pivot) && fabs(pivot) > largest * (DBL_MIN / DBL_EPSILON)))
      return false;
    multiply_by_pivot(product, pivot, (size_t)pivots[i] != i + 1);
  }
  return true;
}

// The same elimination, slowly, in the far wider range of `long double`.
static PivotProduct multiply_pivots_wide(Arena *arena, size_t n, const double *a) {
  long double *entries = ARENA_ARRAY(arena, long double, n *n);
  for (size_t i = 0; i < n * n; i++) entries[i] = a[i];
  PivotProduct product = {1, 0};
  for (size_t k = 0; k < n; k++) {
    long double *column = entries + k * n;
    size_t best = k;
    for (size_t i = k + 1; i < n; i++)
      if (fabsl(column[i]) > fabsl(column[best])) best = i;
    long double pivot = column[best];
    multiply_by_pivot(&product, pivot, best != k);
    if (pivot == 0) break;
    column[best] = column[k];
    for (long double *later = column + n; later < entries + n * n; later += n) {
      long double multiple = later[best] / pivot;
      later[best] = later[k];
      for (size_t i = k + 1; i < n; i++) later[i] -= multiple * column[i];
    }
  }
  return product;
}

double dense_determinant(Arena *arena, size_t n, const double *a) {
  prepare(arena, n, n);
  ArenaMark mark = arena_mark(arena);
  PivotProduct product = {1, 0};
  if (!multiply_pivots(arena, n, a, &product)) product = multiply_pivots_wide(arena, n, a);
  arena_release(arena, mark);
  return product.fraction == 0 ? 0 : ldexp(product.fraction, product.exponent);
}

static void copy_rows(size_t rows, size_t cols, const double *from, size_t from_height, double *to,
                      size_t to_height) {
  for (size_t j = 0; j < cols; j++)
    memcpy(to + j * to_height, from + j * from_height, rows * sizeof *to);
}

size_t dense_least_squares(Arena *arena, size_t m, size_t n, double *a, size_t count,
                           const double *b, double cutoff, double *x) {
  size_t height = m > n ? m : n;
  prepare(arena, m, n);
  prepare(arena, height, count);
  ArenaMark mark = arena_mark(arena);
  double *sides = arena_zero_matrix(arena, height, count);
  double *values = ARENA_ARRAY(arena, double, smaller(m, n)), wanted = 0;
  copy_rows(m, count, b, m, sides, height);
  lapack_int rows = (lapack_int)m, cols = (lapack_int)n, rank = 0, index_count = 0;
  require(arena, LAPACK(dgelsd, rows, cols, (lapack_int)count, a, rows, sides, (lapack_int)height,
                        values, cutoff, &rank, &wanted, QUERY, &index_count));
  Work work = allocate_work(arena, wanted);
  require(arena, LAPACK(dgelsd, rows, cols, (lapack_int)count, a, rows, sides, (lapack_int)height,
                        values, cutoff, &rank, work.data, work.size,
                        ARENA_ARRAY(arena, lapack_int, (size_t)index_count)));
  copy_rows(n, count, sides, height, x, n);
  arena_release(arena, mark);
  return (size_t)rank;
}

bool dense_cholesky(Arena *arena, size_t n, double *a) {
  prepare(arena, n, n);
  if (!succeeded(arena, LAPACK(dpotrf, 'L', (lapack_int)n, a, (lapack_int)n))) return false;
  for (size_t j = 1; j < n; j++) memset(a + j * n, 0, j * sizeof *a);
  return true;
}

void dense_qr(Arena *arena, size_t m, size_t n, double *a, double *q, double *r) {
  prepare(arena, m, n);
  ArenaMark mark = arena_mark(arena);
  size_t k = smaller(m, n);
  lapack_int rows = (lapack_int)m, cols = (lapack_int)n, thin = (lapack_int)k;
  double *reflectors = ARENA_ARRAY(arena, double, k), to_factor = 0, to_expand = 0;
  require(arena, LAPACK(dgeqrf, rows, cols, a, rows, reflectors, &to_factor, QUERY));
  require(arena, LAPACK(dorgqr, rows, thin, thin, q, rows, reflectors, &to_expand, QUERY));
  Work work = allocate_work(arena, fmax(to_factor, to_expand));
  require(arena, LAPACK(dgeqrf, rows, cols, a, rows, reflectors, work.data, work.size));
  for (size_t j = 0; j < n; j++)
    for (size_t i = 0; i < k; i++) r[i + j * k] = i <= j ? a[i + j * m] : 0;
  memcpy(q, a, m * k * sizeof *q);
  require(arena, LAPACK(dorgqr, rows, thin, thin, q, rows, reflectors, work.data, work.size));
  arena_release(arena, mark);
}

void dense_svd(Arena *arena, size_t m, size_t n, double *a, double *values, double *u, double *vt) {
  size_t k = smaller(m, n);
  prepare(arena, m, n);
  // The workspace is up to 4k² + 7k, which LAPACK adds up unchecked.
  if (u) prepare(arena, 4 * k + 7, k);
  ArenaMark mark = arena_mark(arena);
  lapack_int rows = (lapack_int)m, cols = (lapack_int)n;
  lapack_int *indices = ARENA_ARRAY(arena, lapack_int, 8 * k);
  char job = u ? 'S' : 'N';
  double wanted = 0;
  require(arena, LAPACK(dgesdd, job, rows, cols, a, rows, values, u, rows, vt, (lapack_int)k,
                        &wanted, QUERY, indices));
  Work work = allocate_work(arena, wanted);
  require(arena, LAPACK(dgesdd, job, rows, cols, a, rows, values, u, rows, vt, (lapack_int)k,
                        work.data, work.size, indices));
  arena_release(arena, mark);
}

void dense_eigen(Arena *arena, size_t n, double *a, double *values, bool want_vectors) {
  // With vectors, the workspace is 2n² + 6n + 1.
  prepare(arena, n, want_vectors ? 2 * n + 7 : n);
  ArenaMark mark = arena_mark(arena);
  lapack_int size = (lapack_int)n, index_count = 0;
  char job = want_vectors ? 'V' : 'N';
  double wanted = 0;
  require(arena,
          LAPACK(dsyevd, job, 'L', size, a, size, values, &wanted, QUERY, &index_count, QUERY));
  Work work = allocate_work(arena, wanted);
  require(arena, LAPACK(dsyevd, job, 'L', size, a, size, values, work.data, work.size,
                        ARENA_ARRAY(arena, lapack_int, (size_t)index_count), index_count));
  arena_release(arena, mark);
}
