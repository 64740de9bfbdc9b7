#include "solve/least_squares/model/reduction.h"

#include <string.h>

#include "base/parallel.h"
#include "base/sizes.h"
#include "linalg/tall.h"
#include "linalg/vector.h"

enum {
  MAX_TASKS = 128,
  // Multiplications that repay handing a task to another thread.
  TASK_WORK = 1 << 20,
  // Multiplications that each task makes between two polls.
  ROUND_WORK = 1 << 28,
  // What the tasks' partial triangles may take up together, in numbers.
  PARTIAL_LIMIT = 1 << 22,
  // Rows that stay in cache while they are reduced.
  SLAB_ROWS = 128
};

typedef struct Partition {
  Residuals *residuals;
  size_t task_count, task_rows;
} Partition;

// `width` is the number of columns that a task reduces.
static Partition partition_rows(Residuals *residuals, size_t width) {
  size_t m = residuals->m;
  if (m <= residuals->block_rows) return (Partition){residuals, 1, m};
  size_t least_rows = TASK_WORK / (width * (width + 16) + 64) + 4 * width;
  size_t tasks = m / least_rows, fitting = PARTIAL_LIMIT / (width * width);
  if (tasks > fitting) tasks = fitting;
  if (tasks > MAX_TASKS) tasks = MAX_TASKS;
  if (tasks < 2) return (Partition){residuals, 1, m};
  size_t rows = divide_up(m, tasks * residuals->block_rows) * residuals->block_rows;
  return (Partition){residuals, divide_up(m, rows), rows};
}

static size_t task_end(const Partition *partition, size_t task) {
  return smaller((task + 1) * partition->task_rows, partition->residuals->m);
}

typedef struct ValuePass {
  Partition partition;
  double *sums;
} ValuePass;

static void value_task(void *context, size_t task, int worker) {
  const ValuePass *pass = context;
  Residuals *residuals = pass->partition.residuals;
  const TallKernels *kernels = SIMD_CHOOSE(tall_kernels);
  double sum = 0;
  size_t end = task_end(&pass->partition, task);
  for (size_t first = task * pass->partition.task_rows; first < end;
       first += residuals->block_rows) {
    size_t count = residuals_block_length(residuals, first);
    const double *values = residuals->block(residuals, worker, first, count).values;
    sum += kernels->dot(values, values, count);
  }
  pass->sums[task] = sum;
}

double residuals_value(Residuals *residuals, const double *x) {
  double sums[MAX_TASKS], sum = 0;
  ValuePass pass = {partition_rows(residuals, 1), sums};
  residuals->move_to(residuals, x, NEED_VALUES);
  parallel_for(pass.partition.task_count, residuals->workers, value_task, &pass);
  for (size_t task = 0; task < pass.partition.task_count; task++) sum += sums[task];
  return sum / 2;
}

typedef struct Workspace {
  const double **columns;
  // Copies of the columns, for QR to destroy. Made on first use.
  TallBlock slab;
  // The columns in their units. Made on first use.
  double *scaled;
} Workspace;

struct Reduction {
  Arena *arena;
  const TallKernels *kernels;
  Partition partition;
  size_t width, partial_stride;
  // A long pass goes in rounds, in which each task takes `round_rows` rows after its `done_rows`.
  size_t round_rows, done_rows;
  Poll poll;
  const double *units;
  int workers;
  Workspace *workspaces;
  // The first task works in the caller's triangles, and the others in these.
  double *gram, *triangle, *partial_grams, *partial_triangles;
};

Reduction *reduction_new(Arena *arena, Residuals *residuals, Poll poll) {
  Reduction *self = ARENA_ZEROED(arena, Reduction, 1);
  self->arena = arena;
  self->kernels = SIMD_CHOOSE(tall_kernels);
  self->width = residuals->n + 1;
  // Padding keeps two threads off one cache line.
  self->partial_stride = tall_padded(self->width * self->width) + TALL_PADDING;
  self->partition = partition_rows(residuals, self->width);
  self->round_rows =
      divide_up(ROUND_WORK / (self->width * self->width) + 1, residuals->block_rows) *
      residuals->block_rows;
  self->poll = poll;
  self->workers = self->partition.task_count > 1 ? residuals->workers : 1;
  self->workspaces = ARENA_ZEROED(arena, Workspace, (size_t)self->workers);
  for (int worker = 0; worker < self->workers; worker++)
    self->workspaces[worker].columns = ARENA_ARRAY(arena, const double *, tall_padded(self->width));
  return self;
}

static double *new_partials(const Reduction *self) {
  return ARENA_ARRAY(self->arena, double, (self->partition.task_count - 1) * self->partial_stride);
}

static void prepare_qr(Reduction *self) {
  size_t m = self->partition.residuals->m;
  for (int worker = 0; worker < self->workers; worker++)
    self->workspaces[worker].slab = tall_block_new(self->arena, smaller(m, SLAB_ROWS), self->width);
  self->partial_triangles = new_partials(self);
}

static void fold_rows(const Reduction *self, const Workspace *workspace, double *triangle,
                      size_t first, size_t rows) {
  for (size_t j = 0; j < self->width; j++) {
    double *copy = workspace->slab.columns[j];
    memset(copy + tall_padded(rows) - TALL_PADDING, 0, TALL_PADDING * sizeof *copy);
    memcpy(copy, workspace->columns[j] + first, rows * sizeof *copy);
  }
  tall_fold(&workspace->slab, rows, triangle);
}

// Adds the workspace's columns to the triangles that are not NULL.
static void reduce_columns(const Reduction *self, const Workspace *workspace, size_t count,
                           double *gram, double *triangle) {
  for (size_t first = 0; first < count; first += SLAB_ROWS) {
    size_t rows = smaller(count - first, SLAB_ROWS);
    if (gram) self->kernels->add_gram(gram, self->width, workspace->columns, first, rows);
    if (triangle) fold_rows(self, workspace, triangle, first, rows);
  }
}

// Cleared in the first round.
static double *target_of(const Reduction *self, size_t task, double *total, double *partials) {
  if (!total) return NULL;
  double *target = task == 0 ? total : partials + (task - 1) * self->partial_stride;
  if (self->done_rows == 0) memset(target, 0, self->width * self->width * sizeof *target);
  return target;
}

static void reduce_task(void *context, size_t task, int worker) {
  const Reduction *self = context;
  Residuals *residuals = self->partition.residuals;
  const Workspace *workspace = &self->workspaces[worker];
  double *gram = target_of(self, task, self->gram, self->partial_grams);
  double *triangle = target_of(self, task, self->triangle, self->partial_triangles);
  size_t begin = task * self->partition.task_rows + self->done_rows;
  size_t end = task_end(&self->partition, task);
  if (end > begin + self->round_rows) end = begin + self->round_rows;
  for (size_t first = begin; first < end; first += residuals->block_rows) {
    size_t count = residuals_block_length(residuals, first);
    RowBlock block = residuals->block(residuals, worker, first, count);
    for (size_t j = 0; j < residuals->n; j++) workspace->columns[j] = block.columns[j];
    for (size_t j = 0; self->units && j < residuals->n; j++) {
      vector_scale(count, self->units[j], block.columns[j], workspace->scaled + j * count);
      workspace->columns[j] = workspace->scaled + j * count;
    }
    workspace->columns[residuals->n] = block.values;
    reduce_columns(self, workspace, count, gram, triangle);
  }
}

static void add_partial(const Reduction *self, size_t index) {
  size_t width = self->width, offset = index * self->partial_stride;
  if (self->gram)
    for (size_t i = 0; i < width * width; i++) self->gram[i] += self->partial_grams[offset + i];
  if (!self->triangle) return;
  for (size_t j = 0; j < width; j++)
    self->workspaces->columns[j] = self->partial_triangles + offset + j * width;
  reduce_columns(self, self->workspaces, width, NULL, self->triangle);
}

// The usual pass of a small fit, to which tasks and rounds would add a tenth.
static void reduce_one_slab(const Reduction *self, const double *x, double *gram) {
  Residuals *residuals = self->partition.residuals;
  const double **columns = self->workspaces->columns;
  memset(gram, 0, self->width * self->width * sizeof *gram);
  residuals->move_to(residuals, x, NEED_JACOBIAN);
  RowBlock block = residuals->block(residuals, 0, 0, residuals->m);
  for (size_t j = 0; j < residuals->n; j++) columns[j] = block.columns[j];
  columns[residuals->n] = block.values;
  self->kernels->add_gram(gram, self->width, columns, 0, residuals->m);
}

void reduction_run(Reduction *self, const double *x, const double *units, double *gram,
                   double *triangle) {
  Residuals *residuals = self->partition.residuals;
  if (!units && !triangle && residuals->m <= smaller(residuals->block_rows, SLAB_ROWS)) {
    reduce_one_slab(self, x, gram);
    return;
  }
  if (triangle && !self->partial_triangles) prepare_qr(self);
  for (int worker = 0; units && worker < self->workers; worker++)
    if (!self->workspaces[worker].scaled)
      self->workspaces[worker].scaled =
          arena_matrix(self->arena, residuals->n, residuals_block_length(residuals, 0));
  self->units = units;
  self->gram = gram;
  self->triangle = triangle;
  residuals->move_to(residuals, x, NEED_JACOBIAN);
  size_t tasks = self->partition.task_count;
  if (tasks > 1 && !self->partial_grams) self->partial_grams = new_partials(self);
  for (self->done_rows = 0; self->done_rows < self->partition.task_rows;
       self->done_rows += self->round_rows) {
    if (self->done_rows > 0) self->poll.check(self->poll.context);
    if (tasks == 1)
      reduce_task(self, 0, 0);
    else
      parallel_for(tasks, self->workers, reduce_task, self);
  }
  for (size_t task = 1; task < tasks; task++) add_partial(self, task - 1);
}
