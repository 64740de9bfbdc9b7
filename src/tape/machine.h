// The registers that one thread needs to run a program.
#pragma once

#include "tape/program.h"

// Where an input's values are: row i is at base[index[i]], or with a table at
// base[table[index[i]]], or without either at base[i·stride]. A uniform input is at base[0].
typedef struct Source {
  const double *base;
  ptrdiff_t stride;
  const uint32_t *index, *table;
} Source;

typedef struct Machine {
  const Program *program;
  const Kernels *kernels;
  // Rows in a register.
  size_t width;
  double *scalars;
  double **slots;
  // For each varying input, a register for rows that cannot be read in place.
  double *staging;
} Machine;

// `rows` is the length of the whole problem. A block may have BLOCK_ROWS of them, or `width`.
void machine_init(Machine *machine, Arena *arena, const Program *program, size_t rows);
// Runs the uniform part. `sources` has an entry per input of the formula.
void machine_prepare(Machine *machine, const Source *sources);
void machine_run(Machine *machine, const Source *sources, size_t first, size_t count,
                 bool first_output_only);

// Runs the program with its last output going straight into `target`. Returns false, having done
// nothing, if the block needs padding or that output is not the last instruction's alone.
bool machine_run_into(Machine *machine, const Source *sources, size_t first, size_t count,
                      size_t last, double *target);

static inline const double *machine_output(const Machine *machine, size_t index) {
  return machine->slots[machine->program->outputs[index]];
}

// How many threads are worth starting for this many rows.
int machine_workers(size_t rows);
