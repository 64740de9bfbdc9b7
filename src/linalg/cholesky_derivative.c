// Both equations split in two as the factorisation does, and cost twice as much as it:
//   tangent  L̇₂₁ = (Ȧ₂₁ − L₂₁·L̇₁₁ᵀ)·L₁₁⁻ᵀ,   then Ȧ₂₂ −= L̇₂₁·L₂₁ᵀ + L₂₁·L̇₂₁ᵀ
//   adjoint  Ā₂₁ = (L̄₂₁ − 2Ā₂₂·L₂₁)·L₁₁⁻¹/2,  then L̄₁₁ −= 2Ā₂₁ᵀ·L₂₁
//
// I. Murray, "Differentiation of the Cholesky decomposition", arXiv:1602.07527, has the same rules.
#include "linalg/cholesky_derivative.h"

#include <string.h>

#include "base/sizes.h"
#include "linalg/matrix_product.h"

// The width of the first part. It wastes little on the triangles that are multiplied as squares.
enum { PANEL = 24 };
_Static_assert((int)PANEL <= THIN_PRODUCT, "no product here can fail");

// These functions work on blocks of matrices whose rows have n entries.
static void add_product(size_t n, MatrixSizes sizes, double scale, const double *a, const double *b,
                        bool transpose_b, double *out) {
  matrix_multiply((MatrixProduct){sizes, scale, {a, false, n}, {b, transpose_b, n}, true, out, n});
}

// The lower triangle of the q×q block `out` loses a·bᵀ, for two panels.
static void subtract_outer(size_t n, size_t q, const double *a, const double *b, double *out) {
  for (size_t j = 0; j < q; j += PANEL)
    add_product(n, (MatrixSizes){q - j, PANEL, smaller(PANEL, q - j)}, -1, a + j * n, b + j * n,
                true, out + j * (n + 1));
}

// Replaces q rows of a panel by scale·panel·L₁₁⁻¹, or L₁₁⁻ᵀ. A product is much faster than
// substitution.
static void divide_panel(Arena *arena, size_t n, size_t q, double scale, const double *l,
                         bool transposed, double *panel) {
  double inverse[PANEL][PANEL] = {0};
  for (size_t i = 0; i < PANEL; i++) {
    double row[PANEL] = {0};
    row[i] = 1;
    for (size_t k = 0; k < i; k++)
      for (size_t j = 0; j < PANEL; j++) row[j] -= l[i * n + k] * inverse[k][j];
    for (size_t j = 0; j < PANEL; j++) inverse[i][j] = row[j] / l[i * n + i];
  }
  ArenaMark mark = arena_mark(arena);
  double *copy = arena_matrix(arena, q, PANEL);
  for (size_t i = 0; i < q; i++) memcpy(copy + i * PANEL, panel + i * n, sizeof *inverse);
  matrix_multiply((MatrixProduct){
      {q, PANEL, PANEL}, scale, {copy, false, 0}, {*inverse, transposed, 0}, false, panel, n});
  arena_release(arena, mark);
}

static void small_tangent(size_t p, size_t n, const double *l, double *a) {
  for (size_t j = 0; j < p; j++) {
    for (size_t i = j; i < p; i++) {
      double sum = a[i * n + j];
      for (size_t k = 0; k < j; k++)
        sum -= a[j * n + k] * l[i * n + k] + l[j * n + k] * a[i * n + k];
      sum = i == j ? sum / 2 : sum - a[j * n + j] * l[i * n + j];
      a[i * n + j] = sum / l[j * n + j];
    }
  }
}

void cholesky_tangent(Arena *arena, size_t n, const double *l, double *a) {
  for (size_t first = 0; first < n; first += PANEL) {
    size_t p = smaller(PANEL, n - first), q = n - first - p;
    size_t corner = first * (n + 1), below = corner + p * n;
    for (size_t i = first; i < first + p; i++)
      memset(a + i * (n + 1) + 1, 0, (n - i - 1) * sizeof *a);
    small_tangent(p, n, l + corner, a + corner);
    if (q == 0) break;
    add_product(n, (MatrixSizes){q, p, p}, -1, l + below, a + corner, true, a + below);
    divide_panel(arena, n, q, 1, l + corner, true, a + below);
    subtract_outer(n, q, a + below, l + below, a + below + p);
    subtract_outer(n, q, l + below, a + below, a + below + p);
  }
}

static void small_adjoint(size_t p, size_t n, const double *l, double *a) {
  for (size_t j = p; j-- > 0;) {
    for (size_t i = p; i-- > j;) {
      double sum = a[i * n + j] / 2;
      for (size_t k = j + 1; k < p; k++) sum -= a[i * n + k] * l[k * n + j];
      a[i * n + j] = a[j * n + i] = sum / l[j * n + j];
    }
  }
}

void cholesky_adjoint(Arena *arena, size_t n, const double *l, double *a) {
  for (size_t panel = divide_up(n, PANEL); panel-- > 0;) {
    size_t first = panel * PANEL, p = smaller(PANEL, n - first), q = n - first - p;
    size_t corner = first * (n + 1), below = corner + p * n;
    if (q > 0) {
      add_product(n, (MatrixSizes){q, q, p}, -2, a + below + p, l + below, false, a + below);
      divide_panel(arena, n, q, 0.5, l + corner, false, a + below);
      for (size_t j = 0; j < p; j++)
        for (size_t i = 0; i < q; i++) a[corner + j * n + p + i] = a[below + i * n + j];
      add_product(n, (MatrixSizes){p, q, p}, -2, a + corner + p, l + below, false, a + corner);
    }
    small_adjoint(p, n, l + corner, a + corner);
  }
}

// A panel of columns needs only the rows from its diagonal on, of both factors.
void cholesky_subtract_product(size_t n, const double *a_bar, const double *l_dot, double *a) {
  for (size_t first = 0; first < n; first += PANEL) {
    size_t corner = first * (n + 1), rest = n - first;
    add_product(n, (MatrixSizes){rest, rest, smaller(PANEL, rest)}, -2, a_bar + corner,
                l_dot + corner, false, a + corner);
  }
}
