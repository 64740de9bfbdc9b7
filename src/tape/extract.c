#include "tape/extract.h"

#include "base/sizes.h"
#include "tape/matrix/operations.h"

NodeId graph_import(Graph *graph, const Node *node, const NodeId *operands) {
  switch (node->op) {
  case OP_CONSTANT: return graph_constant(graph, node->constant);
  case OP_PARAMETER: return graph_parameter(graph, (size_t)node->b);
  case OP_POINT: return graph_point(graph);
  case OP_DATA: return graph_data(graph, node->data, node->length);
  case OP_PACK: return graph_pack(graph, operands, node->length);
  case OP_ELEMENT: return graph_element(graph, operands[0], (size_t)node->b);
  case OP_SLICE: return graph_slice(graph, operands[0], (size_t)node->b, node->c, node->length);
  case OP_SUM: return graph_sum(graph, operands[0]);
  case OP_PRODUCT: return graph_product(graph, node->data, node->length, operands[0]);
  case OP_OPERATION: {
    OperationCall call = *node->call;
    for (size_t k = 0; k < call.input_count; k++) call.inputs[k] = operands[k];
    return graph_operation(graph, call, node->length);
  }
  default: return graph_apply(graph, node->op, operands[0], operands[1], operands[2]);
  }
}

Graph *graph_duplicate(const Graph *graph, Arena *arena) {
  Graph *copy = graph_new(arena, graph->parameter_count);
  copy->count = smaller(graph->count, copy->capacity);
  memcpy(copy->nodes, graph->nodes, copy->count * sizeof(Node));
  while (copy->count < graph->count) graph_append(copy, graph->nodes[copy->count]);
  for (size_t k = 0; k < graph->guard_count; k++)
    graph_guard(copy, graph->guards[k].test, graph->guards[k].outcome);
  copy->vector_work = graph->vector_work, copy->vector_count = graph->vector_count;
  copy->has_operations = graph->has_operations;
  copy->last_jump = graph->last_jump, copy->result = graph->result;
  return copy;
}

static NodeId written_out_transpose(Graph *graph, const MatrixSizes *sizes, NodeId matrix) {
  NodeId *items = ARENA_ARRAY(graph->arena, NodeId, sizes->rows * sizes->cols);
  for (size_t i = 0; i < sizes->rows; i++)
    for (size_t j = 0; j < sizes->cols; j++)
      items[j * sizes->rows + i] = graph_element(graph, matrix, i * sizes->cols + j);
  return graph_pack(graph, items, sizes->rows * sizes->cols);
}

Graph *graph_extract(const Graph *graph, NodeId result, Arena *arena) {
  Graph *part = graph_new(arena, graph->parameter_count);
  Arena *scratch = arena_child(arena);
  size_t count = (size_t)result + 1;
  bool *live = ARENA_ZEROED(scratch, bool, count);
  NodeId *images = ARENA_ARRAY(scratch, NodeId, count);
  live[result] = true;
  nodes_mark_operands(graph->nodes, count, live);
  for (size_t id = 0; id < count; id++) {
    if (!live[id]) continue;
    const Node *node = &graph->nodes[id];
    NodeId few[OPERATION_MAX_INPUTS] = {NO_NODE, NO_NODE, NO_NODE};
    NodeId *operands = node->op == OP_PACK ? ARENA_ARRAY(arena, NodeId, node->length) : few;
    for (size_t k = 0; k < node_operand_count(node); k++)
      operands[k] = images[node_operand(node, k)];
    bool transposes =
        node->op == OP_OPERATION && node->call->operation == &matrix_transpose_operation;
    images[id] = transposes ? written_out_transpose(part, node->call->context, operands[0])
                            : graph_import(part, node, operands);
  }
  part->result = images[result];
  arena_free(scratch);
  return part;
}
