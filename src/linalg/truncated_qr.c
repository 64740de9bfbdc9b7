#include "linalg/truncated_qr.h"

#include <math.h>
#include <string.h>

#include "linalg/tall.h"
#include "linalg/vector.h"

// Without pivoting, a diagonal this far above the tolerance still shows full rank.
static const double CLEAR_MARGIN = 1e4;
// Damping at this share of the smallest kept pivot picks the least norm, and barely biases it.
static const double LEAST_NORM_DAMPING = 1e-7;

enum { PIVOTS_PER_POLL = 32 };

struct TruncatedQr {
  const TallKernels *kernels;
  Poll poll;
  size_t n, stride, rank;
  // The triangle as it was given, if nothing had to be dropped from it.
  const double *intact;
  // The first `rank` rows of n + 1 columns, `stride` apart: what is left of [J F].
  double *kept;
  double *least_damping;
  // Workspace: columns in pivot order, with their original positions.
  TallBlock block;
  double **columns, *row, *triangle;
  size_t *order;
};

TruncatedQr *truncated_qr_new(Arena *arena, size_t n, Poll poll) {
  TruncatedQr *qr = ARENA_ARRAY(arena, TruncatedQr, 1);
  size_t width = n + 1, stride = tall_padded(n);
  *qr = (TruncatedQr){.kernels = SIMD_CHOOSE(tall_kernels),
                      .poll = poll,
                      .n = n,
                      .stride = stride,
                      .kept = arena_matrix(arena, width, stride),
                      .least_damping = ARENA_ARRAY(arena, double, n),
                      .block = tall_block_new(arena, n, width),
                      .columns = ARENA_ARRAY(arena, double *, width),
                      .row = ARENA_ARRAY(arena, double, width),
                      .triangle = arena_matrix(arena, width, width),
                      .order = ARENA_ARRAY(arena, size_t, width)};
  return qr;
}

static void copy_column(const TruncatedQr *qr, const double *triangle, size_t j, double *target) {
  memset(target, 0, qr->stride * sizeof *target);
  memcpy(target, triangle + j * (qr->n + 1), (j < qr->n ? j + 1 : j) * sizeof *target);
}

static bool has_clear_rank(size_t n, const double *triangle, const double *column_norms,
                           double tolerance) {
  for (size_t j = 0; j < n; j++)
    if (!(fabs(triangle[j * (n + 1) + j]) > CLEAR_MARGIN * tolerance * column_norms[j]) ||
        column_norms[j] == 0)
      return false;
  return true;
}

// Lines up the free, non-zero columns and then F. Returns the position of F.
static size_t line_up(TruncatedQr *qr, const double *triangle, const double *column_norms,
                      const bool *active) {
  size_t count = 0;
  for (size_t j = 0; j <= qr->n; j++) {
    if (j < qr->n && (column_norms[j] == 0 || (active && active[j]))) continue;
    qr->order[count] = j;
    qr->columns[count] = qr->block.columns[count];
    copy_column(qr, triangle, j, qr->columns[count++]);
  }
  return count - 1;
}

// Brings forward the column with the largest share of its norm left, and returns that share.
static double choose_pivot(TruncatedQr *qr, size_t count, const double *column_norms) {
  size_t first = qr->rank, best = first;
  double largest = 0;
  for (size_t k = first; k < count; k++) {
    double norm = column_norms[qr->order[k]];
    double share = qr->kernels->dot(qr->columns[k], qr->columns[k], qr->stride) / (norm * norm);
    if (share > largest) largest = share, best = k;
  }
  double *column = qr->columns[best];
  size_t position = qr->order[best];
  qr->columns[best] = qr->columns[first], qr->order[best] = qr->order[first];
  qr->columns[first] = column, qr->order[first] = position;
  return sqrt(largest);
}

static void keep_row(TruncatedQr *qr, size_t count) {
  size_t first = qr->rank++, length = count + 1 - first;
  memset(qr->row, 0, length * sizeof *qr->row);
  qr->kernels->reflect(qr->row, 1, qr->columns + first, length, qr->stride);
  for (size_t k = 0; k < length; k++)
    qr->kept[qr->order[first + k] * qr->stride + first] = qr->row[k];
}

size_t truncated_qr_set(TruncatedQr *qr, const double *triangle, const double *column_norms,
                        const bool *active, double tolerance) {
  size_t n = qr->n;
  memset(qr->least_damping, 0, n * sizeof *qr->least_damping);
  if (!active && has_clear_rank(n, triangle, column_norms, tolerance)) {
    for (size_t j = 0; j <= n; j++) copy_column(qr, triangle, j, qr->kept + j * qr->stride);
    qr->intact = triangle;
    return qr->rank = n;
  }
  qr->intact = NULL;
  memset(qr->kept, 0, (n + 1) * qr->stride * sizeof *qr->kept);
  size_t count = line_up(qr, triangle, column_norms, active);
  double smallest_pivot = 1;
  for (qr->rank = 0; qr->rank < count; keep_row(qr, count)) {
    double pivot = choose_pivot(qr, count, column_norms);
    if (pivot <= tolerance) break;
    smallest_pivot = pivot;
    if (qr->rank % PIVOTS_PER_POLL == PIVOTS_PER_POLL - 1) qr->poll.check(qr->poll.context);
  }
  double damping = qr->rank < count ? fmax(LEAST_NORM_DAMPING * smallest_pivot, 1e-14) : 0;
  for (size_t j = 0; j < n; j++) qr->least_damping[j] = damping * column_norms[j];
  return qr->rank;
}

void truncated_qr_factor(TruncatedQr *qr, const double *shift, Ldl *ldl) {
  size_t width = qr->n + 1;
  if (qr->intact && vector_is_zero(qr->n, shift)) {
    ldl_from_triangle(ldl, qr->intact);
    return;
  }
  if (qr->n >= PIVOTS_PER_POLL) qr->poll.check(qr->poll.context);
  memset(qr->triangle, 0, width * width * sizeof *qr->triangle);
  for (size_t j = 0; j < qr->n; j++)
    qr->triangle[j * width + j] = fmax(sqrt(shift[j]), qr->least_damping[j]);
  memcpy(qr->block.columns[0], qr->kept, width * qr->stride * sizeof *qr->kept);
  tall_fold(&qr->block, qr->rank, qr->triangle);
  for (size_t j = 0; j < qr->n; j++)
    if (vector_is_zero(qr->rank, qr->kept + j * qr->stride)) qr->triangle[j * width + j] = 0;
  ldl_from_triangle(ldl, qr->triangle);
}
