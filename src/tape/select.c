#include "tape/select.h"

#include "tape/vector/operations.h"

// Its result is a number if `at` is.
static NodeId look_up(Graph *graph, const Operation *operation, NodeId vector, NodeId at) {
  OperationCall call = {operation, NULL, 2, {vector, at}};
  NodeId found = graph_operation(graph, call, graph_entry_count(graph, at));
  return graph_length(graph, at) > 0 ? found : graph_element(graph, found, 0);
}

NodeId graph_select(Graph *graph, NodeId vector, NodeId index, bool as_arithmetic) {
  if (!as_arithmetic) return look_up(graph, &gather_operation, vector, index);
  NodeId sum = NO_NODE;
  for (size_t k = 0; k < graph_length(graph, vector); k++) {
    NodeId chosen = graph_binary(graph, OP_EQUAL, index, graph_constant(graph, (double)k + 1));
    NodeId term = graph_binary(graph, OP_CHAIN, graph_element(graph, vector, k), chosen);
    sum = k == 0 ? term : graph_binary(graph, OP_ADD, sum, term);
  }
  return sum;
}

NodeId graph_interval(Graph *graph, NodeId points, NodeId x, bool as_arithmetic) {
  if (!as_arithmetic) return look_up(graph, &interval_operation, points, x);
  NodeId index = graph_constant(graph, 1), sorted = index, left = graph_element(graph, points, 0);
  for (size_t k = 1; k < graph_length(graph, points); k++) {
    NodeId right = graph_element(graph, points, k);
    sorted = graph_binary(graph, OP_MIN, sorted, graph_binary(graph, OP_LESS, left, right));
    if (k > 1)
      index = graph_binary(graph, OP_ADD, index, graph_binary(graph, OP_LESS_EQUAL, left, x));
    left = right;
  }
  return graph_apply(graph, OP_WHERE, index, graph_constant(graph, NAN), sorted);
}
