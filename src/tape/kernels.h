// The loops that run a program's instructions over a block of rows.
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "base/cpu.h"

// Blocks are padded to a multiple of this, the widest vector.
enum { KERNEL_PADDING = 8 };

// Operands are slot numbers. A uniform operand's slot holds one vector, and its step is 0.
typedef struct Instruction {
  // An `exact` function comes from the C library, as in Lua.
  uint8_t op : 7, exact : 1, steps[3];
  uint32_t out, operands[3];
} Instruction;

// Pairs a formula's input, or a scalar, with the slot that it fills.
typedef struct SlotBinding {
  uint32_t source, slot;
} SlotBinding;

typedef struct SlotBindings {
  SlotBinding *items;
  size_t count;
} SlotBindings;

typedef struct Kernels {
  // `rows` is a multiple of KERNEL_PADDING. An instruction's result may overwrite its operand.
  void (*run)(const Instruction *code, size_t length, double *const *slots, size_t rows);
  // The same for whole vectors, with no lane's rounding dependent on the other lanes.
  void (*run_apart)(const Instruction *code, size_t length, double *const *slots, size_t rows);
  // Stores one vector `count` times.
  void (*repeat)(const double *vector, size_t count, double *target);
  // Fills the first `rows` of each slot with its scalar.
  void (*broadcast)(SlotBindings bindings, const double *scalars, double *const *slots,
                    size_t rows);
  double (*sum)(const double *values, size_t count);
} Kernels;

SIMD_DECLARE(Kernels, tape_kernels);
