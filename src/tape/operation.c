#include "tape/operation.h"

#include <math.h>

static void never_interrupt(void *context) {
  (void)context;
}

void operation_prepare(OperationState *state) {
  if (!state->poll.check) state->poll.check = never_interrupt;
  if (state->operation->prepare) state->operation->prepare(state);
}

const char *operation_evaluate(OperationState *state) {
  state->linearized = false;
  state->failure = state->operation->value(state);
  for (size_t i = 0; state->failure && i < state->output_length; i++) state->output[i] = NAN;
  return state->failure;
}

void operation_linearize(OperationState *state) {
  if (!state->linearized && state->operation->linearize) state->operation->linearize(state);
  state->linearized = true;
}

bool operation_is_affine(const Operation *operation, const bool *varying, size_t input_count) {
  unsigned set = 0;
  for (size_t k = 0; k < input_count; k++) set |= (unsigned)varying[k] << k;
  bool at_most_one = (set & (set - 1)) == 0;
  return at_most_one && (set & ~operation->affine_inputs) == 0;
}
