#include "tape/machine.h"

#include <string.h>

#include "base/parallel.h"
#include "base/sizes.h"

// Fewer rows than this take about as long as waking a thread.
enum { ROWS_PER_WORKER = 8192 };
// Few registers are made longer, as long as together they have at most this many entries, and
// the rows fill that many blocks.
enum { CACHED_ENTRIES = 2048, MIN_LONG_BLOCKS = 16 };

int machine_workers(size_t rows) {
  size_t useful = rows / ROWS_PER_WORKER;
  if (useful < 2) return 1;
  int threads = parallel_threads();
  return useful < (size_t)threads ? (int)useful : threads;
}

static size_t padded(size_t rows) {
  return divide_up(rows, KERNEL_PADDING) * KERNEL_PADDING;
}

void machine_init(Machine *machine, Arena *arena, const Program *program, size_t rows) {
  size_t narrow = program->broadcasts.count, wide = program->slot_count - narrow;
  size_t width = BLOCK_ROWS;
  while (2 * width * MIN_LONG_BLOCKS <= rows && 2 * width * wide <= CACHED_ENTRIES) width *= 2;
  width = padded(smaller(rows, width));
  // The scalars come last, padded, so that two threads' machines share no cache line.
  double *memory = ARENA_ARRAY(
      arena, double, wide *width + narrow * KERNEL_PADDING + padded(program->scalar_count));
  *machine = (Machine){.program = program,
                       .kernels = SIMD_CHOOSE(tape_kernels),
                       .width = width,
                       .slots = ARENA_ZEROED(arena, double *, padded(program->slot_count)),
                       .staging = memory};
  for (size_t k = 0; k < program->varying_inputs.count; k++, memory += width)
    machine->slots[program->varying_inputs.items[k].slot] = memory;
  for (size_t k = 0; k < narrow; k++, memory += KERNEL_PADDING)
    machine->slots[program->broadcasts.items[k].slot] = memory;
  for (size_t slot = 0; slot < program->slot_count; slot++) {
    if (machine->slots[slot]) continue;
    machine->slots[slot] = memory;
    memory += width;
  }
  machine->scalars = memcpy(memory, program->constants, program->scalar_count * sizeof(double));
}

void machine_prepare(Machine *machine, const Source *sources) {
  const Program *program = machine->program;
  double *scalars = machine->scalars;
  for (size_t k = 0; k < program->uniform_inputs.count; k++) {
    SlotBinding binding = program->uniform_inputs.items[k];
    scalars[binding.slot] = sources[binding.source].base[0];
  }
  for (size_t k = 0; k < program->scalar_length; k++) {
    const Instruction *next = &program->scalar_code[k];
    scalars[next->out] = op_value(next->op, scalars[next->operands[0]], scalars[next->operands[1]],
                                  scalars[next->operands[2]]);
  }
  machine->kernels->broadcast(program->broadcasts, scalars, machine->slots, KERNEL_PADDING);
  machine->kernels->broadcast(program->fills, scalars, machine->slots, machine->width);
}

static double *fetch(Source source, size_t first, size_t count, double *staging) {
  if (source.table) {
    for (size_t i = 0; i < count; i++)
      staging[i] = source.base[source.table[source.index[first + i]]];
  } else if (source.index) {
    for (size_t i = 0; i < count; i++) staging[i] = source.base[source.index[first + i]];
  } else {
    const double *rows = source.base + (ptrdiff_t)first * source.stride;
    // No instruction writes to an input's slot.
    if (source.stride == 1 && count == padded(count)) return (double *)rows;
    if (source.stride == 1)
      memcpy(staging, rows, count * sizeof *rows);
    else
      for (size_t i = 0; i < count; i++) staging[i] = rows[(ptrdiff_t)i * source.stride];
  }
  for (size_t i = count; i < padded(count); i++) staging[i] = staging[0];
  return staging;
}

void machine_run(Machine *machine, const Source *sources, size_t first, size_t count,
                 bool first_output_only) {
  const Program *program = machine->program;
  for (size_t k = 0; k < program->varying_inputs.count; k++) {
    SlotBinding binding = program->varying_inputs.items[k];
    machine->slots[binding.slot] =
        fetch(sources[binding.source], first, count, machine->staging + k * machine->width);
  }
  machine->kernels->run(program->code,
                        first_output_only ? program->first_output_length : program->length,
                        machine->slots, padded(count));
}

bool machine_run_into(Machine *machine, const Source *sources, size_t first, size_t count,
                      size_t last, double *target) {
  const Program *program = machine->program;
  size_t slot = program->outputs[last];
  for (size_t k = 0; k < last; k++)
    if (program->outputs[k] == slot) return false;
  if (count != padded(count) || program->length == 0 ||
      program->code[program->length - 1].out != slot)
    return false;
  double *own = machine->slots[slot];
  machine->slots[slot] = target;
  machine_run(machine, sources, first, count, false);
  machine->slots[slot] = own;
  return true;
}
