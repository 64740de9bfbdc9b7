// The pivots are Bunch and Kaufman's, among the complete rows. One that is small beside the rows
// that are not complete is left for a later front, as in Duff and Reid's threshold test.
//
// J. R. Bunch and L. Kaufman, "Some stable methods for calculating inertia and solving symmetric
// linear systems", Mathematics of Computation 31 (1977), 163-179.
#include "linalg/indefinite/front.h"

#include <math.h>

#include "base/sizes.h"
#include "linalg/matrix_product.h"

// Bunch and Kaufman's α. Theirs is 0.64; a smaller one takes more pivots at first sight.
static const double ALPHA = 0.1;
// No entry of L exceeds this outside the complete rows. A tight limit would delay many pivots and
// fill the factors, whereas the digits that a loose one loses come back by iterative refinement.
static const double LARGEST_MULTIPLIER = 1e6;
// A column of a scaled matrix that has fallen below this is rounding error.
static const double NULL_PIVOT = 2e-14;
// A matrix product repays its call from this many rows on, and updates this many columns.
enum { PRODUCT_ROWS = 16, UPDATE_COLUMNS = 64 };
_Static_assert((int)UPDATE_COLUMNS <= THIN_PRODUCT, "no product here can fail");

typedef struct Elimination {
  Front *front;
  // Rows before `done` are eliminated. Those from `applied` on have not yet updated the rest.
  size_t done, applied;
  // L·D for those pivots.
  double *panel;
  InversePivot *pivots;
  Inertia *inertia;
} Elimination;

// A column of the Schur complement, with its largest entries off the diagonal.
typedef struct PivotColumn {
  size_t row;
  double *entries;
  double diagonal, largest_complete, largest_other;
  size_t partner;
} PivotColumn;

// Updates column j, from row `first` down, by the pivots that have not been applied.
static inline void subtract_pending(const Elimination *self, size_t j, size_t first,
                                    double *restrict column) {
  size_t k = self->front->order;
  for (size_t t = self->applied; t < self->done; t++) {
    const double *lower = self->front->matrix + t * k;
    double multiple = self->panel[j + (t - self->applied) * k];
    if (multiple == 0) continue;
#pragma omp simd
    for (size_t i = first; i < k; i++) column[i] -= multiple * lower[i];
  }
}

static PivotColumn read_column(const Elimination *self, size_t j, double *entries) {
  const Front *front = self->front;
  size_t k = front->order, first = self->done;
  for (size_t i = first; i < j; i++) entries[i] = front->matrix[j + i * k];
  for (size_t i = j; i < k; i++) entries[i] = front->matrix[i + j * k];
  subtract_pending(self, j, first, entries);
  PivotColumn column = {j, entries, entries[j], 0, 0, j};
  for (size_t i = first; i < front->complete; i++)
    if (i != j && fabs(entries[i]) > column.largest_complete)
      column.largest_complete = fabs(entries[i]), column.partner = i;
  for (size_t i = front->complete; i < k; i++)
    if (fabs(entries[i]) > column.largest_other) column.largest_other = fabs(entries[i]);
  return column;
}

static void apply_panel(Elimination *self) {
  size_t k = self->front->order, pending = self->done - self->applied;
  double *matrix = self->front->matrix;
  bool is_large = k - self->done >= PRODUCT_ROWS;
  for (size_t j = self->done; !is_large && j < k; j++) subtract_pending(self, j, j, matrix + j * k);
  for (size_t j = self->done; is_large && j < k; j += UPDATE_COLUMNS) {
    MatrixSizes sizes = {smaller(UPDATE_COLUMNS, k - j), pending, k - j};
    MatrixFactor panel = {self->panel + j, true, k},
                 lower = {matrix + self->applied * k + j, false, k};
    matrix_multiply((MatrixProduct){sizes, -1, panel, lower, true, matrix + j + j * k, k});
  }
  self->applied = self->done;
}

static void exchange(double *a, double *b) {
  double kept = *a;
  *a = *b, *b = kept;
}

// Exchanges rows and columns a ≤ b everywhere, also in the two columns at the end of the workspace.
static void exchange_rows(Elimination *self, size_t a, size_t b) {
  if (a == b) return;
  Front *front = self->front;
  size_t k = front->order;
  double *matrix = front->matrix;
  for (size_t j = 0; j < a; j++) exchange(&matrix[a + j * k], &matrix[b + j * k]);
  for (size_t j = a + 1; j < b; j++) exchange(&matrix[j + a * k], &matrix[b + j * k]);
  for (size_t i = b + 1; i < k; i++) exchange(&matrix[i + a * k], &matrix[i + b * k]);
  exchange(&matrix[a + a * k], &matrix[b + b * k]);
  for (size_t t = 0; t < 2 + self->done - self->applied; t++)
    exchange(&front->workspace[a + t * k], &front->workspace[b + t * k]);
  uint32_t unknown = front->unknowns[a];
  front->unknowns[a] = front->unknowns[b], front->unknowns[b] = unknown;
}

static bool is_null(const PivotColumn *a) {
  return fabs(a->diagonal) + a->largest_complete + a->largest_other <= NULL_PIVOT;
}

static bool pivot_on_one(Elimination *self, const PivotColumn *a) {
  bool null = is_null(a);
  if (!null && !(fabs(a->diagonal) * LARGEST_MULTIPLIER > a->largest_other)) return false;
  size_t k = self->front->order, t = self->done;
  exchange_rows(self, t, a->row);
  double inverse = null ? 0 : 1 / a->diagonal;
  double *lower = self->front->matrix + t * k, *panel = self->panel + (t - self->applied) * k;
  for (size_t i = t + 1; i < k; i++) lower[i] = inverse * (panel[i] = a->entries[i]);
  self->pivots[self->done++] = (InversePivot){inverse, 0};
  self->inertia->positive += inverse > 0, self->inertia->negative += inverse < 0;
  return true;
}

// The choice of the block makes its determinant negative: it has an eigenvalue of each sign.
static bool pivot_on_two(Elimination *self, const PivotColumn *a, const PivotColumn *b) {
  double link = a->entries[b->row], determinant = a->diagonal * b->diagonal - link * link;
  double first = b->diagonal / determinant, second = a->diagonal / determinant,
         beside = -link / determinant;
  if (!(fabs(first) * a->largest_other + fabs(beside) * b->largest_other < LARGEST_MULTIPLIER &&
        fabs(beside) * a->largest_other + fabs(second) * b->largest_other < LARGEST_MULTIPLIER))
    return false;
  size_t k = self->front->order, t = self->done;
  exchange_rows(self, t, a->row);
  exchange_rows(self, t + 1, b->row == t ? a->row : b->row);
  double *lower = self->front->matrix + t * k, *panel = self->panel + (t - self->applied) * k;
  lower[t + 1] = 0;
  for (size_t i = t + 2; i < k; i++) {
    double p = panel[i] = a->entries[i], q = panel[i + k] = b->entries[i];
    lower[i] = first * p + beside * q;
    lower[i + k] = beside * p + second * q;
  }
  self->pivots[self->done++] = (InversePivot){first, beside};
  self->pivots[self->done++] = (InversePivot){second, 0};
  self->inertia->positive++, self->inertia->negative++;
  return true;
}

// Pivots on row j, on the row of its largest entry, or on both.
static bool pivot_near(Elimination *self, size_t j) {
  double *room = self->front->workspace;
  PivotColumn a = read_column(self, j, room);
  double lambda = a.largest_complete;
  if (fabs(a.diagonal) >= ALPHA * lambda || is_null(&a)) return pivot_on_one(self, &a);
  PivotColumn b = read_column(self, a.partner, room + self->front->order);
  double sigma = b.largest_complete;
  if (fabs(b.diagonal) >= ALPHA * sigma) return pivot_on_one(self, &b);
  if (fabs(a.diagonal) * sigma >= ALPHA * lambda * lambda) return pivot_on_one(self, &a);
  return pivot_on_two(self, &a, &b);
}

size_t front_eliminate(Front *front, InversePivot *pivots, Inertia *inertia) {
  Elimination self = {front, 0, 0, front->workspace + 2 * front->order, pivots, inertia};
  // It ends when a whole round of the remaining rows has given no pivot.
  for (size_t j = 0, refused = 0; self.done + refused < front->complete; j++) {
    if (j < self.done || j >= front->complete) j = self.done;
    if (!pivot_near(&self, j)) {
      refused++;
      continue;
    }
    refused = 0;
    if (self.done - self.applied >= FRONT_PANEL) apply_panel(&self);
  }
  apply_panel(&self);
  return self.done;
}
