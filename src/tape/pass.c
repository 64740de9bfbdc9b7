#include "tape/pass.h"

#include <stdlib.h>
#include <string.h>

#include "base/parallel.h"
#include "base/sizes.h"
#include "linalg/vector.h"

enum { TASK_ROWS = 32 * BLOCK_ROWS, MAX_SINKS_COMPARED = 16 };
// Longer vectors do not stay in one core's cache.
enum { MAX_CACHED_ROWS = 1 << 18 };

struct FormulaPass {
  const Sink *sinks;
  size_t sink_count, rows, tasks;
  Delivery delivery;
  Machine *machines;
  int workers;
  // By task, then by sink.
  double *sums;
  const Source *sources;
  size_t wanted;
};

static bool is_sum(const Sink *sink) {
  return sink->stride == 0 && !sink->index;
}

// Whether two different rows may reach the same address.
static bool rows_collide(const Sink *a, const Sink *b, size_t rows) {
  if (is_sum(a) || is_sum(b)) return false;
  ptrdiff_t gap = ((intptr_t)a->base - (intptr_t)b->base) / (ptrdiff_t)sizeof(double);
  if (a->stride != b->stride)
    return (size_t)labs(gap) <= rows * (size_t)(labs(a->stride) + labs(b->stride));
  return gap != 0 && gap % a->stride == 0 && (size_t)labs(gap / a->stride) < rows;
}

static bool can_share_rows(const FormulaPass *pass) {
  if (pass->delivery == DELIVER_STORE) return true;
  size_t spread = 0;
  for (size_t j = 0; j < pass->sink_count; j++) {
    if (is_sum(&pass->sinks[j])) continue;
    if (++spread > MAX_SINKS_COMPARED) return false;
    for (size_t k = 0; k < j; k++)
      if (rows_collide(&pass->sinks[j], &pass->sinks[k], pass->rows)) return false;
  }
  return true;
}

FormulaPass *pass_new(const Formula *formula, const NodeId *outputs, const Sink *sinks,
                      size_t count, Delivery delivery, size_t rows) {
  Arena *arena = formula->graph->arena;
  FormulaPass *pass = ARENA_ARRAY(arena, FormulaPass, 1);
  *pass = (FormulaPass){.sinks = sinks,
                        .sink_count = count,
                        .rows = rows,
                        .tasks = divide_up(rows, TASK_ROWS),
                        .delivery = delivery};
  if (count == 0) return pass;
  pass->workers = can_share_rows(pass) ? machine_workers(rows) : 1;
  pass->sums = arena_matrix(arena, pass->tasks, count);
  pass->machines = ARENA_ARRAY(arena, Machine, (size_t)pass->workers);
  const Program *program = program_compile(formula, outputs, count, NULL);
  for (int worker = 0; worker < pass->workers; worker++)
    machine_init(&pass->machines[worker], arena, program, rows);
  return pass;
}

void pass_prefer_calling_thread(FormulaPass *pass) {
  const Program *program = pass->workers > 1 ? pass->machines->program : NULL;
  if (!program || pass->rows > MAX_CACHED_ROWS) return;
  for (size_t k = 0; k < program->length; k++)
    if (op_is_library_call(program->code[k].op)) return;
  pass->workers = 1;
}

static void deliver(Delivery delivery, Sink sink, const double *values, size_t first,
                    size_t count) {
  double *target = sink.base + (ptrdiff_t)first * sink.stride;
  if (sink.index)
    for (size_t i = 0; i < count; i++) sink.base[sink.index[first + i]] = values[i];
  else if (sink.stride == 1 && delivery == DELIVER_STORE)
    memcpy(target, values, count * sizeof *values);
  else if (sink.stride == 1)
    vector_add_scaled(count, target, 1, values, target);
  else if (delivery == DELIVER_ADD)
    for (size_t i = 0; i < count; i++) target[(ptrdiff_t)i * sink.stride] += values[i];
  else
    for (size_t i = 0; i < count; i++) target[(ptrdiff_t)i * sink.stride] = values[i];
}

static void run_task(void *context, size_t task, int worker) {
  const FormulaPass *pass = context;
  Machine *machine = &pass->machines[worker];
  double *sums = pass->sums + task * pass->sink_count;
  for (size_t k = 0; k < pass->wanted; k++) sums[k] = 0;
  size_t end = smaller((task + 1) * TASK_ROWS, pass->rows);
  size_t last = pass->sink_count - 1;
  Sink sink = pass->sinks[last];
  bool is_plain_store =
      pass->delivery == DELIVER_STORE && pass->wanted > last && sink.stride == 1 && !sink.index;
  for (size_t first = task * TASK_ROWS; first < end; first += machine->width) {
    size_t count = smaller(end - first, machine->width);
    bool is_stored = is_plain_store && machine_run_into(machine, pass->sources, first, count, last,
                                                        sink.base + first);
    if (!is_stored) machine_run(machine, pass->sources, first, count, pass->wanted == 1);
    for (size_t k = 0; k < pass->wanted - is_stored; k++) {
      if (is_sum(&pass->sinks[k]))
        sums[k] += machine->kernels->sum(machine_output(machine, k), count);
      else
        deliver(pass->delivery, pass->sinks[k], machine_output(machine, k), first, count);
    }
  }
}

void pass_run(FormulaPass *pass, const Source *sources, bool first_output_only) {
  if (pass->sink_count == 0) return;
  pass->sources = sources;
  pass->wanted = first_output_only ? 1 : pass->sink_count;
  for (int worker = 0; worker < pass->workers; worker++)
    machine_prepare(&pass->machines[worker], sources);
  parallel_for(pass->tasks, pass->workers, run_task, pass);
  for (size_t k = 0; k < pass->wanted; k++) {
    const Sink *sink = &pass->sinks[k];
    if (!is_sum(sink)) continue;
    double total = 0;
    for (size_t task = 0; task < pass->tasks; task++)
      total += pass->sums[task * pass->sink_count + k];
    *sink->base = pass->delivery == DELIVER_ADD ? *sink->base + total : total;
  }
}
