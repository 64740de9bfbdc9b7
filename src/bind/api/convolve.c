#include <lauxlib.h>

#include "bind/array/array.h"
#include "bind/module.h"
#include "bind/trace/traced.h"
#include "tape/vector/operations.h"

static int traced_convolve(Tracer *tracer) {
  Graph *graph = tracer->graph;
  NodeId a = traced_node(tracer, 1), b = traced_node(tracer, 2);
  size_t m = graph_length(graph, a), n = graph_length(graph, b);
  if (m == 0 || n == 0) tracer_refuse(tracer, "it takes a number for a vector");
  OperationCall call = {.operation = &convolution_operation, .input_count = 2, .inputs = {a, b}};
  traced_push(tracer, graph_operation(graph, call, m + n - 1));
  return 1;
}

int optim_convolve(lua_State *L) {
  static const char *const names[] = {"convolve: 'a'", "convolve: 'b'"};
  lua_settop(L, 2);
  Tracer *tracer = tracer_current(L);
  if (tracer_of_values(L, 1, 2)) return traced_convolve(tracer);
  OperationState state = {.operation = &convolution_operation, .input_count = 2};
  for (int k = 0; k < 2; k++) {
    const Array *vector = array_check_vector(L, k + 1, names[k]);
    if (vector->rows == 0) argument_error(L, "%s must not be empty", names[k]);
    state.inputs[k] = vector->data;
    state.lengths[k] = vector->rows;
  }
  Call *call = call_begin(L, "convolve");
  state.arena = call->arena;
  // A trace would take the poll for a call of an unknown C function.
  if (!tracer) state.poll = (Poll){call_poll_interrupt, call};
  state.output_length = state.lengths[0] + state.lengths[1] - 1;
  state.output = array_push_vector(L, state.output_length);
  operation_prepare(&state);
  operation_evaluate(&state);
  return 1;
}
