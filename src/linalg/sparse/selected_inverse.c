// Takahashi's recurrence runs from the last column to the first. For a supernode, a set of columns
// [L₁; L₂] with the same rows below its diagonal block, and with Y = L₂·L₁⁻¹,
//
//   Z₂₁ = -Z₂₂·Y,   Z₁₁ = (L₁L₁ᵀ)⁻¹ - Yᵀ·Z₂₁.
//
// All of Z₂₂ lies in the pattern and is known by then, so this costs about two factorisations.
//
// A. M. Erisman and W. F. Tinney, "On computing certain elements of the inverse of a sparse
// matrix", Communications of the ACM 18 (1975), 177-179.
#include "linalg/sparse/selected_inverse.h"

#include <cblas.h>
#include <lapacke.h>
#include <string.h>

#include "linalg/blas.h"

// A wider supernode is cut, so that Ctrl-C is seen in good time.
enum { MAX_WIDTH = 256 };

static long column_length(const SparseTriangle *factor, size_t j) {
  return factor->starts[j + 1] - factor->starts[j];
}

// The lower triangle of Z₂₂, for these rows.
static void gather(const SparseTriangle *factor, const double *inverse, const long *below,
                   size_t count, double *block) {
  for (size_t a = 0; a < count; a++) {
    long place = factor->starts[below[a]], end = factor->starts[below[a] + 1];
    for (size_t b = a; b < count; b++, place++)
      block[a * count + b] =
          inverse[place += find_row(factor->rows + place, end - place, below[b])];
  }
}

// Turns [L₁; L₂] into [Z₁₁; Z₂₁].
static void invert_panel(Arena *scratch, double *panel, int width, int below, const double *known) {
  int height = width + below;
  double *lower = panel + width, *product = arena_matrix(scratch, (size_t)below, (size_t)width);
  if (below > 0) {
    BLAS(dtrsm, CblasRight, CblasLower, CblasNoTrans, CblasNonUnit, below, width, 1, panel, height,
         lower, height);
    BLAS(dsymm, CblasLeft, CblasLower, below, width, -1, known, below, lower, height, 0, product,
         below);
  }
  (void)LAPACK(dpotri, 'L', width, panel, height);
  if (below == 0) return;
  BLAS(dgemm, CblasTrans, CblasNoTrans, width, width, below, -1, lower, height, product, below, 1,
       panel, height);
  for (size_t j = 0; j < (size_t)width; j++)
    memcpy(lower + j * (size_t)height, product + j * (size_t)below, (size_t)below * sizeof *lower);
}

void selected_inverse(Arena *scratch, const SparseTriangle *factor, double *inverse, Poll poll) {
  blas_reserve(scratch);
  const long *starts = factor->starts;
  for (size_t end = factor->rank, first = end; end > 0; end = first) {
    poll.check(poll.context);
    for (first--; first > 0 && end - first < MAX_WIDTH; first--)
      if (column_length(factor, first - 1) != column_length(factor, first) + 1 ||
          factor->rows[starts[first - 1] + 1] != (long)first)
        break;
    size_t width = end - first, height = (size_t)column_length(factor, first);
    ArenaMark mark = arena_mark(scratch);
    double *panel = arena_zero_matrix(scratch, height, width);
    double *known = arena_matrix(scratch, height - width, height - width);
    for (size_t j = 0; j < width; j++)
      memcpy(panel + j * height + j, factor->values + starts[first + j],
             (height - j) * sizeof *panel);
    gather(factor, inverse, factor->rows + starts[first] + width, height - width, known);
    invert_panel(scratch, panel, (int)width, (int)(height - width), known);
    for (size_t j = 0; j < width; j++)
      memcpy(inverse + starts[first + j], panel + j * height + j, (height - j) * sizeof *panel);
    arena_release(scratch, mark);
    arena_trim(scratch, height * height * sizeof *panel + ((size_t)1 << 20));
  }
}
