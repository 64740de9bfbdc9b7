// With the blocks' unknowns first, J = [E F], and EᵀE is block diagonal. For each block, let
// UᵀU = EᵀE and UᵀZ = EᵀF. The kept unknowns then have the Schur complement
//
//   FᵀF - Σ ZᵀZ.
//
// This is the start of a Cholesky factorisation, and just as stable. Each thread takes some blocks,
// and then some panels' columns of the complement. Every sum runs in the order of the terms,
// whoever takes it.
//
// B. Triggs, P. McLauchlan, R. Hartley and A. Fitzgibbon, "Bundle adjustment: a modern synthesis",
// in Vision Algorithms, Lecture Notes in Computer Science 1883, Springer, 2000, 298-372.
#include "linalg/sparse/schur/schur.h"

#include <stdatomic.h>
#include <string.h>

#include "base/parallel.h"
#include "base/sizes.h"
#include "linalg/sparse/schur/kernels.h"
#include "linalg/sparse/schur/terms.h"
#include "linalg/sparse/triangle.h"
#include "linalg/vector.h"

// Fewer entries of J than the second number take about as long as waking a thread.
enum { BLOCKS_PER_TASK = 128, ENTRIES_PER_WORKER = 32768 };

typedef struct SchurWorker {
  double *run;
  // Where each part starts in a row of the block at hand.
  uint32_t *offsets;
} SchurWorker;

struct Schur {
  const SparseRows *matrix;
  const SchurTerms *terms;
  const SchurPartition *partition;
  const SchurKernels *kernels;
  // The number of unknowns in blocks.
  size_t eliminated;
  // Each block's [U Z], and a vector in the partition's order.
  double *factor, *ordered;
  SchurWorker *workers;
  int worker_count;
  // Of the elimination in progress.
  const double *scale, *shift;
  double lift, *complement;
  atomic_bool failed;
};

Schur *schur_new(Arena *arena, const SparseRows *matrix, size_t longest_row) {
  const SchurTerms *terms = schur_terms_find(arena, matrix, longest_row);
  if (!terms) return NULL;
  size_t useful = larger(1, matrix->starts[matrix->rows] / ENTRIES_PER_WORKER);
  size_t workers = smaller(useful, (size_t)parallel_threads());
  Schur *self = ARENA_ARRAY(arena, Schur, 1);
  *self = (Schur){.matrix = matrix,
                  .terms = terms,
                  .partition = terms->partition,
                  .kernels = SIMD_CHOOSE(schur_kernels),
                  .eliminated = terms->partition->firsts[terms->partition->block_count],
                  .factor = ARENA_ARRAY(arena, double, terms->factor_entries),
                  .ordered = ARENA_ARRAY(arena, double, matrix->cols),
                  .workers = ARENA_ARRAY(arena, SchurWorker, workers),
                  .worker_count = (int)workers};
  for (size_t k = 0; k < workers; k++)
    self->workers[k] = (SchurWorker){ARENA_ARRAY(arena, double, terms->largest_run),
                                     ARENA_ARRAY(arena, uint32_t, self->partition->part_count)};
  return self;
}

SchurPattern schur_pattern(const Schur *self) {
  return (SchurPattern){self->matrix->cols - self->eliminated, self->terms->starts,
                        self->terms->rows};
}

static const double *gather_run(const Schur *self, const SchurTerm *run, double *values) {
  const SparseRows *matrix = self->matrix;
  const uint16_t *slots = self->terms->slots;
  for (size_t t = 0; t < run->depth; t++) {
    size_t row = self->partition->rows[run->first + t];
    double *target = values + t * run->width;
    if (sparse_row_length(matrix, row) < run->width) memset(target, 0, run->width * sizeof *target);
    for (size_t k = matrix->starts[row]; k < matrix->starts[row + 1]; k++)
      target[slots[k]] = matrix->values[k] * self->scale[matrix->columns[k]];
  }
  return values;
}

static double diagonal_entry(const Schur *self, size_t part, size_t j) {
  return self->shift[self->partition->order[self->partition->firsts[part] + j]] + self->lift;
}

static bool eliminate_block(const Schur *self, const SchurWorker *worker, size_t b) {
  const SchurTerms *terms = self->terms;
  const SchurTerm *block = &terms->terms[b];
  double *rows = memset(self->factor + block->first, 0, sizeof *rows * block->depth * block->width);
  for (size_t j = 0; j < block->depth; j++) rows[j * block->width + j] = diagonal_entry(self, b, j);
  for (uint32_t k = block->first_part, offset = 0; k < block->first_part + block->part_count; k++) {
    worker->offsets[terms->parts[k]] = offset;
    offset += (uint32_t)part_width(self->partition, terms->parts[k]);
  }
  for (size_t r = terms->run_firsts[b]; r < terms->run_firsts[b + 1]; r++) {
    const SchurTerm *run = &terms->terms[r];
    const double *values = gather_run(self, run, worker->run);
    Strip own = {values, block->depth}, other = {values, 0};
    for (size_t k = run->first_part; k < run->first_part + run->part_count; k++) {
      other = (Strip){other.values + other.width, part_width(self->partition, terms->parts[k])};
      self->kernels->add_product(rows + worker->offsets[terms->parts[k]], block->width, 1, other,
                                 own, run->depth, run->width);
    }
  }
  return self->kernels->eliminate(rows, block->depth, block->width);
}

static void eliminate_blocks(void *context, size_t task, int worker) {
  Schur *self = context;
  size_t end = smaller((task + 1) * BLOCKS_PER_TASK, self->partition->block_count);
  for (size_t b = task * BLOCKS_PER_TASK; b < end && !self->failed; b++)
    if (!eliminate_block(self, &self->workers[worker], b)) self->failed = true;
}

// A panel's first row and column in the complement.
static long corner_of(const Schur *self, size_t panel) {
  return (long)(self->partition->firsts[panel] - self->eliminated);
}

// Each task has a range of short columns and one of long ones. Threads that wrote to neighbouring
// columns would hinder each other.
static size_t task_of(const Schur *self, size_t panel) {
  size_t blocks = self->partition->block_count, ranges = 2 * (size_t)self->worker_count;
  size_t range = (panel - blocks) * ranges / (self->partition->part_count - blocks);
  return smaller(range, ranges - 1 - range);
}

// Adds a term's share, FᵀF or -ZᵀZ, to the columns of this task's panels.
static void add_term(const Schur *self, const SchurWorker *worker, size_t index, size_t task) {
  const SchurPartition *partition = self->partition;
  const SchurTerm *term = &self->terms->terms[index];
  const uint32_t *parts = self->terms->parts + term->first_part, *last = parts + term->part_count;
  size_t skipped =
      parts < last && *parts < partition->block_count ? part_width(partition, *parts++) : 0;
  bool is_block = index < partition->block_count, is_at_hand = is_block;
  const double *values = is_block ? self->factor + term->first : worker->run;
  for (size_t q = 0, offset = skipped; parts + q < last;
       offset += part_width(partition, parts[q++])) {
    if (task_of(self, parts[q]) != task) continue;
    if (!is_at_hand) values = gather_run(self, term, worker->run);
    is_at_hand = true;
    const long *starts = self->terms->starts + corner_of(self, parts[q]);
    long place = starts[0], height = starts[1] - starts[0];
    Strip own = {values + offset, part_width(partition, parts[q])}, other = {values + skipped, 0};
    for (size_t p = 0; p <= q; p++) {
      other = (Strip){other.values + other.width, part_width(partition, parts[p])};
      place += find_row(self->terms->rows + place, starts[1] - place, corner_of(self, parts[p]));
      self->kernels->add_product(self->complement + place, (size_t)height, is_block ? -1 : 1, other,
                                 own, term->depth, term->width);
    }
  }
}

static void add_terms(void *context, size_t task, int worker) {
  const Schur *self = context;
  for (size_t index = 0; index < self->terms->term_count; index++)
    add_term(self, &self->workers[worker], index, task);
}

bool schur_eliminate(Schur *self, const double *scale, const double *shift, double lift,
                     double *complement) {
  self->scale = scale, self->shift = shift, self->lift = lift, self->complement = complement;
  self->failed = false;
  size_t tasks = divide_up(self->partition->block_count, BLOCKS_PER_TASK);
  parallel_for(tasks, self->worker_count, eliminate_blocks, self);
  if (self->failed) return false;
  const SchurPartition *partition = self->partition;
  const long *starts = self->terms->starts;
  vector_clear((size_t)starts[self->matrix->cols - self->eliminated], complement);
  parallel_for((size_t)self->worker_count, self->worker_count, add_terms, self);
  // A panel's columns end with its own rows.
  for (size_t panel = partition->block_count; panel < partition->part_count; panel++)
    for (size_t j = 0, width = part_width(partition, panel); j < width; j++, starts++)
      complement[(size_t)starts[1] - width + j] += diagonal_entry(self, panel, j);
  return true;
}

double *schur_reduce(Schur *self, const double *x) {
  const SchurPartition *partition = self->partition;
  for (size_t j = 0; j < self->matrix->cols; j++) self->ordered[j] = x[partition->order[j]];
  self->kernels->forward(self->terms, self->factor, self->ordered);
  return self->ordered + self->eliminated;
}

void schur_expand(Schur *self, double *x) {
  self->kernels->backward(self->terms, self->factor, self->ordered);
  for (size_t j = 0; j < self->matrix->cols; j++) x[self->partition->order[j]] = self->ordered[j];
}
