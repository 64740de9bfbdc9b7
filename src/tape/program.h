// A formula compiled for blocks of rows. What is uniform runs once as scalar code; what varies runs
// as one vector loop per instruction, over registers that stay in the first-level cache.
#pragma once

#include "tape/formula.h"
#include "tape/kernels.h"

enum { BLOCK_ROWS = 128 };

typedef struct Program {
  // The uniform part works on an array of scalars, which starts as `constants`.
  Instruction *scalar_code;
  size_t scalar_length, scalar_count;
  double *constants;
  // Input → scalar, and input → slot.
  SlotBindings uniform_inputs, varying_inputs;
  // Scalar → one-vector slot for an operand, and scalar → whole register for an output.
  SlotBindings broadcasts, fills;

  Instruction *code;
  // The first `first_output_length` instructions are enough for output 0.
  size_t length, first_output_length;
  uint32_t *outputs;
  size_t slot_count;
} Program;

// `inputs_for`, if not NULL, has for each node the number of a varying input that replaces it, or
// NO_NODE.
Program *program_compile(const Formula *formula, const NodeId *outputs, size_t output_count,
                         const NodeId *inputs_for);
Program *program_copy(const Program *program, size_t output_count, Arena *arena);
