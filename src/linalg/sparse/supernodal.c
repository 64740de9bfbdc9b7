// A supernode is a run of columns of L with the same rows below their diagonal block, stored as one
// dense panel. Each panel subtracts the updates of its descendants in the elimination tree, and is
// then factored. Panels of which neither descends from the other run side by side.
//
// E. G. Ng and B. W. Peyton, "Block sparse Cholesky algorithms on advanced uniprocessor computers",
// SIAM Journal on Scientific Computing 14 (1993), 1034-1056.
#include "linalg/sparse/supernodal.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>

#include "base/parallel.h"
#include "linalg/blas.h"
#include "linalg/product_kernels.h"
#include "linalg/sparse/triangle.h"
#include "linalg/vector.h"

// BLAS copies its operands and takes a lock. That pays from this width of an update, and above this
// many multiply-adds of a panel.
enum { LARGE_UPDATE = 128, SMALL_PANEL = 6400 };
// A subtree is one task if it has at most this share of the entries, or this many.
enum { TASK_SHARE = 32, SMALL_TASK = 1 << 15 };

typedef struct Panel {
  size_t first, width, height;
  const long *rows;
  double *values;
} Panel;

// Rows `from` to `from + count - 1` of a descendant's panel are columns of the panel that it
// updates.
typedef struct Update {
  uint32_t source, from, count;
} Update;

// Supernodes that run in turn, once all tasks of a lower level have ended.
typedef struct SupernodeRange {
  uint32_t first, last, level;
} SupernodeRange;

struct Supernodal {
  const cholmod_factor *factor;
  const ProductKernels *kernels;
  double *values;
  // Each column's supernode.
  uint32_t *owners;
  // Where each of the matrix's entries goes in the factor.
  long *places;
  size_t entry_count, *update_starts;
  Update *updates;
  // By level. `current` is the first of the level that runs.
  SupernodeRange *tasks, *current;
  size_t level_count, *level_starts;
  // For each worker: each row's place in the current panel, and room for an update.
  int workers;
  uint32_t *positions;
  double *blocks;
  // The right side in the factor's order; and for each row of each panel, a number of a solve.
  double *ordered, *by_row;
  atomic_bool failed;
};

static inline Panel panel_of(const Supernodal *self, size_t s) {
  const cholmod_factor *factor = self->factor;
  const long *firsts = factor->super, *row_starts = factor->pi, *value_starts = factor->px;
  return (Panel){(size_t)firsts[s], (size_t)(firsts[s + 1] - firsts[s]),
                 (size_t)(row_starts[s + 1] - row_starts[s]), (long *)factor->s + row_starts[s],
                 self->values + value_starts[s]};
}

FactorColumn supernodal_column(const Supernodal *self, size_t j) {
  Panel panel = panel_of(self, self->owners[j]);
  size_t skipped = j - panel.first;
  return (FactorColumn){((long *)self->factor->Perm)[j], (long)(panel.height - skipped),
                        panel.rows + skipped, panel.values + skipped * (panel.height + 1)};
}

static void place_entries(Supernodal *self, const long *starts, const long *rows, Arena *scratch) {
  const long *order = self->factor->Perm;
  size_t n = self->factor->n;
  long *ranks = ARENA_ARRAY(scratch, long, n);
  for (size_t j = 0; j < n; j++) ranks[order[j]] = (long)j;
  for (size_t j = 0; j < n; j++)
    for (long k = starts[j]; k < starts[j + 1]; k++) {
      long a = ranks[rows[k]], b = ranks[j], row = a > b ? a : b;
      FactorColumn column = supernodal_column(self, (size_t)(a + b - row));
      self->places[k] = column.values - self->values + find_row(column.rows, column.length, row);
    }
}

// A counting sort by the panel that is updated: the first pass counts, and the second fills.
static void list_updates(Supernodal *self, Arena *arena) {
  const uint32_t *owners = self->owners;
  size_t count = self->factor->nsuper;
  size_t *starts = self->update_starts = ARENA_ZEROED(arena, size_t, count + 2);
  for (int pass = 0; pass < 2; pass++) {
    for (uint32_t s = 0; s < count; s++) {
      Panel panel = panel_of(self, s);
      for (size_t from = panel.width, end = from; from < panel.height; from = end) {
        uint32_t target = owners[panel.rows[from]];
        while (end < panel.height && owners[panel.rows[end]] == target) end++;
        if (pass == 0)
          starts[target + 2]++;
        else
          self->updates[starts[target + 1]++] = (Update){s, (uint32_t)from, (uint32_t)(end - from)};
      }
    }
    for (size_t s = 0; pass == 0 && s < count; s++) starts[s + 2] += starts[s + 1];
    if (pass == 0) self->updates = ARENA_ARRAY(arena, Update, starts[count + 1]);
  }
}

static int by_level(const void *a, const void *b) {
  return (int)((const SupernodeRange *)a)->level - (int)((const SupernodeRange *)b)->level;
}

// A parent is numbered just after its subtree, so a run of neighbours mostly needs only itself.
static void plan_tasks(Supernodal *self, Arena *arena, Arena *scratch) {
  size_t count = self->factor->nsuper, most = self->factor->xsize / TASK_SHARE + SMALL_TASK,
         size = 0, task_count = 0;
  uint32_t *levels = ARENA_ARRAY(scratch, uint32_t, count);
  SupernodeRange *tasks = ARENA_ARRAY(scratch, SupernodeRange, count), *task = NULL;
  for (uint32_t s = 0; s < count; s++) {
    // The level that s needs within the current task, and in a new one.
    uint32_t joined = 0, alone = 0;
    for (size_t k = self->update_starts[s]; k < self->update_starts[s + 1]; k++) {
      uint32_t source = self->updates[k].source, after = levels[source] + 1;
      if (after > alone) alone = after;
      if (after > joined && task && source < task->first) joined = after;
    }
    if (!task || size > most || joined > task->level || alone < task->level) {
      task = &tasks[task_count++];
      *task = (SupernodeRange){s, s, alone};
      size = 0;
    }
    Panel panel = panel_of(self, s);
    size += panel.width * panel.height;
    task->last = s;
    levels[s] = task->level;
  }
  self->tasks = arena_copy(arena, tasks, task_count, sizeof *tasks);
  qsort(self->tasks, task_count, sizeof *tasks, by_level);
  self->level_count = self->tasks[task_count - 1].level + 1;
  self->level_starts = ARENA_ZEROED(arena, size_t, self->level_count + 1);
  for (size_t k = 0; k < task_count; k++) self->level_starts[self->tasks[k].level + 1] = k + 1;
}

Supernodal *supernodal_new(Arena *arena, const cholmod_factor *factor, const long *starts,
                           const long *rows) {
  blas_reserve(arena);
  size_t n = factor->n, entry_count = (size_t)starts[n];
  int workers = factor->xsize > (size_t)TASK_SHARE * SMALL_TASK / 8 ? parallel_threads() : 1;
  Supernodal *self = ARENA_ARRAY(arena, Supernodal, 1);
  *self = (Supernodal){.factor = factor,
                       .kernels = SIMD_CHOOSE(product_kernels),
                       .values = ARENA_ARRAY(arena, double, factor->xsize),
                       .owners = ARENA_ARRAY(arena, uint32_t, n),
                       .places = ARENA_ARRAY(arena, long, entry_count),
                       .entry_count = entry_count,
                       .workers = workers,
                       .positions = arena_alloc(arena, (size_t)workers, n * sizeof(uint32_t)),
                       .blocks = arena_matrix(arena, (size_t)workers, factor->maxcsize),
                       .ordered = ARENA_ARRAY(arena, double, n),
                       .by_row = ARENA_ARRAY(arena, double, factor->ssize)};
  Arena *scratch = arena_child(arena);
  for (uint32_t s = 0; s < factor->nsuper; s++) {
    Panel panel = panel_of(self, s);
    for (size_t j = 0; j < panel.width; j++) self->owners[panel.first + j] = s;
  }
  place_entries(self, starts, rows, scratch);
  list_updates(self, arena);
  plan_tasks(self, arena, scratch);
  arena_free(scratch);
  return self;
}

// out -= factor·column
static inline void subtract(size_t count, double factor, const double *column, double *out) {
#pragma omp simd
  for (size_t i = 0; i < count; i++) out[i] -= factor * column[i];
}

static void apply_update(const Supernodal *self, const Panel *panel, Update update,
                         const uint32_t *positions, double *block) {
  Panel source = panel_of(self, update.source);
  size_t height = source.height - update.from, count = update.count;
  const double *part = source.values + update.from;
  const long *rows = source.rows + update.from;
  if (count >= LARGE_UPDATE && source.width >= LARGE_UPDATE)
    BLAS(dgemm, CblasNoTrans, CblasTrans, (int)height, (int)count, (int)source.width, -1, part,
         (int)source.height, part, (int)source.height, 0, block, (int)height);
  else
    self->kernels->multiply(&(MatrixProduct){{count, source.width, height},
                                             -1,
                                             {part, true, source.height},
                                             {part, false, source.height},
                                             false,
                                             block,
                                             height});
  for (size_t j = 0; j < count; j++, block += height) {
    double *column = panel->values + ((size_t)rows[j] - panel->first) * panel->height;
    for (size_t i = j; i < height; i++) column[positions[rows[i]]] += block[i];
  }
}

static bool factor_panel(const Panel *panel) {
  size_t width = panel->width, height = panel->height;
  double *values = panel->values;
  if (width * width * height > SMALL_PANEL) {
    if (LAPACK(dpotrf, 'L', (int)width, values, (int)height) != 0) return false;
    BLAS(dtrsm, CblasRight, CblasLower, CblasTrans, CblasNonUnit, (int)(height - width), (int)width,
         1, values, (int)height, values + width, (int)height);
    return true;
  }
  for (size_t j = 0; j < width; j++) {
    double *column = values + j + j * height;
    for (size_t k = 0; k < j; k++)
      subtract(height - j, values[j + k * height], values + j + k * height, column);
    if (!(column[0] > 0)) return false;
    double inverse = 1 / sqrt(column[0]);
    for (size_t i = 0; i < height - j; i++) column[i] *= inverse;
  }
  return true;
}

static void factor_range(void *context, size_t index, int worker) {
  Supernodal *self = context;
  uint32_t *positions = self->positions + (size_t)worker * self->factor->n;
  double *block = self->blocks + (size_t)worker * self->factor->maxcsize;
  for (size_t s = self->current[index].first; s <= self->current[index].last && !self->failed;
       s++) {
    Panel panel = panel_of(self, s);
    for (uint32_t i = 0; i < panel.height; i++) positions[panel.rows[i]] = i;
    for (size_t k = self->update_starts[s]; k < self->update_starts[s + 1]; k++)
      apply_update(self, &panel, self->updates[k], positions, block);
    if (!factor_panel(&panel)) self->failed = true;
  }
}

static void run_levels(Supernodal *self, bool from_root, void (*task)(void *, size_t, int)) {
  for (size_t k = 0; k < self->level_count; k++) {
    const size_t *starts = self->level_starts + (from_root ? self->level_count - 1 - k : k);
    self->current = self->tasks + starts[0];
    parallel_for(starts[1] - starts[0], self->workers, task, self);
  }
}

bool supernodal_factor(Supernodal *self, const double *values) {
  vector_clear(self->factor->xsize, self->values);
  for (size_t k = 0; k < self->entry_count; k++) self->values[self->places[k]] = values[k];
  self->failed = false;
  run_levels(self, false, factor_range);
  return !self->failed;
}

// The transpose of the part below the diagonal block.
static Submatrix lower_part(Panel panel) {
  return (Submatrix){panel.values + panel.width, panel.width, panel.height - panel.width,
                     panel.height};
}

// y ← L⁻¹·y. A panel leaves its products in `by_row`, where its ancestors collect them.
static void solve_forward(void *context, size_t index, int worker) {
  (void)worker;
  const Supernodal *self = context;
  const long *rows = self->factor->s, *row_starts = self->factor->pi;
  for (size_t s = self->current[index].first; s <= self->current[index].last; s++) {
    for (size_t k = self->update_starts[s]; k < self->update_starts[s + 1]; k++) {
      Update update = self->updates[k];
      for (long i = row_starts[update.source] + update.from, end = i + update.count; i < end; i++)
        self->ordered[rows[i]] -= self->by_row[i];
    }
    Panel panel = panel_of(self, s);
    double *own = self->ordered + panel.first, *below = self->by_row + row_starts[s] + panel.width;
    for (size_t j = 0; j < panel.width; j++) {
      const double *column = panel.values + j * panel.height;
      own[j] /= column[j];
      subtract(panel.width - j - 1, own[j], column + j + 1, own + j + 1);
    }
    vector_clear(panel.height - panel.width, below);
    self->kernels->add_transposed(lower_part(panel), own, below);
  }
}

// y ← L⁻ᵀ·y
static void solve_backward(void *context, size_t index, int worker) {
  (void)worker;
  const Supernodal *self = context;
  for (size_t s = self->current[index].last + 1; s-- > self->current[index].first;) {
    Panel panel = panel_of(self, s);
    double *own = self->ordered + panel.first,
           *known = self->by_row + ((long *)self->factor->pi)[s];
    for (size_t i = panel.width; i < panel.height; i++) known[i] = self->ordered[panel.rows[i]];
    self->kernels->apply(lower_part(panel), known + panel.width, known);
    for (size_t j = panel.width; j-- > 0;) {
      const double *column = panel.values + j * panel.height;
      known[j] += vector_dot(panel.width - j - 1, column + j + 1, own + j + 1);
      own[j] = (own[j] - known[j]) / column[j];
    }
  }
}

void supernodal_solve(Supernodal *self, double *x) {
  const long *order = self->factor->Perm;
  for (size_t j = 0; j < self->factor->n; j++) self->ordered[j] = x[order[j]];
  run_levels(self, false, solve_forward);
  run_levels(self, true, solve_backward);
  for (size_t j = 0; j < self->factor->n; j++) x[order[j]] = self->ordered[j];
}
