// With the blocks' unknowns first, J = [E F], and EᵀE is block diagonal. For each block, let
// UᵀU = EᵀE and UᵀZ = EᵀF. The kept unknowns then have the Schur complement
//
//   FᵀF - Σ ZᵀZ.
//
// This is the start of a Cholesky factorisation, and just as stable. Each thread takes some blocks,
// and then some panels' tiles of the complement. Every sum runs in the order of the terms, whoever
// takes it.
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
#include "linalg/vector.h"

// Fewer entries of J than the second number take about as long as waking a thread.
enum { BLOCKS_PER_TASK = 128, ENTRIES_PER_WORKER = 32768 };

typedef struct SchurWorker {
  double *run;
  // Where each part starts in a row of the block at hand.
  uint32_t *offsets;
} SchurWorker;

struct Schur {
  Arena *arena;
  const SparseRows *matrix;
  const SchurTerms *terms;
  const SchurPartition *partition;
  const SchurKernels *kernels;
  // The number of unknowns in blocks.
  size_t eliminated;
  // Each block's [U Z], the complement's tiles, and a vector in the partition's order.
  double *factor, *tiles, *ordered;
  SchurWorker *workers;
  int worker_count;
  // Of the elimination in progress.
  const double *scale, *shift;
  double lift;
  atomic_bool failed;
};

Schur *schur_new(Arena *arena, const SparseRows *matrix, size_t longest_row) {
  const SchurTerms *terms = schur_terms_find(arena, matrix, longest_row);
  if (!terms) return NULL;
  Schur *self = ARENA_ARRAY(arena, Schur, 1);
  *self = (Schur){.arena = arena,
                  .matrix = matrix,
                  .terms = terms,
                  .partition = terms->partition,
                  .kernels = SIMD_CHOOSE(schur_kernels),
                  .eliminated = terms->partition->firsts[terms->partition->block_count]};
  return self;
}

size_t schur_complement_entries(const Schur *self) {
  return self->terms->tile_entries;
}

static void make_workspace(Schur *self) {
  Arena *arena = self->arena;
  self->factor = ARENA_ARRAY(arena, double, self->terms->factor_entries);
  self->tiles = ARENA_ARRAY(arena, double, self->terms->tile_entries);
  self->ordered = ARENA_ARRAY(arena, double, self->matrix->cols);
  size_t useful = larger(1, self->matrix->starts[self->matrix->rows] / ENTRIES_PER_WORKER);
  self->worker_count = (int)smaller(useful, (size_t)parallel_threads());
  self->workers = ARENA_ARRAY(arena, SchurWorker, (size_t)self->worker_count);
  for (int k = 0; k < self->worker_count; k++)
    self->workers[k] = (SchurWorker){ARENA_ARRAY(arena, double, self->terms->largest_run),
                                     ARENA_ARRAY(arena, uint32_t, self->partition->part_count)};
}

SchurPattern schur_pattern(Schur *self) {
  const SchurTerms *terms = self->terms;
  const uint32_t *firsts = self->partition->firsts;
  size_t kept = self->matrix->cols - self->eliminated, blocks = self->partition->block_count;
  long *starts = ARENA_ZEROED(self->arena, long, kept + 1), count = 0;
  long *rows = ARENA_ARRAY(self->arena, long, terms->tile_entries);
  for (size_t q = 0; blocks + q < self->partition->part_count; q++)
    for (size_t j = firsts[blocks + q]; j < firsts[blocks + q + 1]; j++) {
      for (size_t k = terms->neighbour_firsts[q]; k < terms->neighbour_firsts[q + 1]; k++) {
        size_t end = smaller(firsts[terms->neighbours[k] + 1], j + 1);
        for (size_t i = firsts[terms->neighbours[k]]; i < end; i++)
          rows[count++] = (long)(i - self->eliminated);
      }
      starts[j - self->eliminated + 1] = count;
    }
  make_workspace(self);
  return (SchurPattern){kept, starts, rows};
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

// Adds a term's share, FᵀF or -ZᵀZ, to the tiles of the panels that are dealt to this task.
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
    if (parts[q] % (uint32_t)self->worker_count != task) continue;
    if (!is_at_hand) values = gather_run(self, term, worker->run);
    is_at_hand = true;
    const uint32_t *tiles = self->terms->tiles + term->first_pair + q * (q + 1) / 2;
    Strip own = {values + offset, part_width(partition, parts[q])}, other = {values + skipped, 0};
    for (size_t p = 0; p <= q; p++) {
      other = (Strip){other.values + other.width, part_width(partition, parts[p])};
      self->kernels->add_product(self->tiles + tiles[p], other.width, is_block ? -1 : 1, other, own,
                                 term->depth, term->width);
    }
  }
}

static void add_terms(void *context, size_t task, int worker) {
  const Schur *self = context;
  for (size_t index = 0; index < self->terms->term_count; index++)
    add_term(self, &self->workers[worker], index, task);
}

// From tiles to the columns of an upper triangle.
static void write_complement(const Schur *self, double *complement) {
  const SchurTerms *terms = self->terms;
  const SchurPartition *partition = self->partition;
  const double *tile = self->tiles;
  for (size_t q = 0, panel = partition->block_count; panel < partition->part_count; q++, panel++) {
    const double *first_tile = tile;
    size_t width = part_width(partition, panel);
    for (size_t j = 0; j < width; j++) {
      tile = first_tile;
      for (size_t k = terms->neighbour_firsts[q]; k < terms->neighbour_firsts[q + 1]; k++) {
        size_t height = part_width(partition, terms->neighbours[k]);
        size_t count = terms->neighbours[k] == panel ? j + 1 : height;
        for (size_t i = 0; i < count; i++) *complement++ = tile[j * height + i];
        tile += height * width;
      }
      complement[-1] += diagonal_entry(self, panel, j);
    }
  }
}

bool schur_eliminate(Schur *self, const double *scale, const double *shift, double lift,
                     double *complement) {
  self->scale = scale, self->shift = shift, self->lift = lift;
  self->failed = false;
  size_t tasks = divide_up(self->partition->block_count, BLOCKS_PER_TASK);
  parallel_for(tasks, self->worker_count, eliminate_blocks, self);
  if (self->failed) return false;
  vector_clear(self->terms->tile_entries, self->tiles);
  parallel_for((size_t)self->worker_count, self->worker_count, add_terms, self);
  write_complement(self, complement);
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
