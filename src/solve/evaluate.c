#include "solve/evaluate.h"

#include <string.h>

#include "base/parallel.h"
#include "base/sizes.h"

enum { ROWS_PER_TASK = 16384 };

typedef struct Evaluation {
  Residuals *residuals;
  size_t task_rows;
  double *values, *jacobian;
} Evaluation;

static void copy_rows(void *context, size_t task, int worker) {
  const Evaluation *job = context;
  Residuals *residuals = job->residuals;
  size_t n = residuals->n, first = task * job->task_rows;
  size_t end = smaller(first + job->task_rows, residuals->m);
  for (; first < end; first += residuals->block_rows) {
    size_t count = residuals_block_length(residuals, first);
    RowBlock block = residuals->block(residuals, worker, first, count);
    memcpy(job->values + first, block.values, count * sizeof(double));
    for (size_t j = 0; job->jacobian && j < n; j++)
      for (size_t i = 0; i < count; i++) job->jacobian[(first + i) * n + j] = block.columns[j][i];
  }
}

void residuals_evaluate(Residuals *residuals, const double *x, double *values, double *jacobian) {
  residuals->move_to(residuals, x, jacobian ? NEED_JACOBIAN : NEED_VALUES);
  size_t task_rows = (ROWS_PER_TASK / residuals->block_rows + 1) * residuals->block_rows;
  Evaluation job = {.residuals = residuals, .task_rows = task_rows};
  job.values = values, job.jacobian = jacobian;
  parallel_for(divide_up(residuals->m, task_rows), residuals->workers, copy_rows, &job);
}

SparseRows residuals_nonzeros(Arena *arena, Residuals *residuals, const double *x) {
  size_t *starts = ARENA_ZEROED(arena, size_t, residuals->m + 1);
  size_t count = 0, column_room = residuals->n, value_room = residuals->n;
  uint32_t *columns = ARENA_ARRAY(arena, uint32_t, column_room);
  double *values = ARENA_ARRAY(arena, double, value_room);
  residuals->move_to(residuals, x, NEED_JACOBIAN);
  for (size_t first = 0; first < residuals->m; first += residuals->block_rows) {
    size_t length = residuals_block_length(residuals, first);
    RowBlock block = residuals->block(residuals, 0, first, length);
    for (size_t i = 0; i < length; i++) {
      columns = arena_grow(arena, columns, &column_room, count + residuals->n, sizeof *columns);
      values = arena_grow(arena, values, &value_room, count + residuals->n, sizeof *values);
      for (size_t j = 0; j < residuals->n; j++) {
        columns[count] = (uint32_t)j;
        values[count] = block.columns[j][i];
        count += values[count] != 0;
      }
      starts[first + i + 1] = count;
    }
  }
  return (SparseRows){residuals->m, residuals->n, starts, columns, values, 0, false};
}
