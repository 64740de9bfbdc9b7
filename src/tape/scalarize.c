#include "tape/scalarize.h"

typedef union Image {
  NodeId number;
  NodeId *entries;
} Image;

typedef struct Expansion {
  const Graph *source;
  Graph *target;
  Image *images;
} Expansion;

static NodeId entry(const Expansion *expansion, NodeId id, size_t index) {
  const Node *node = &expansion->source->nodes[id];
  if (node->op == OP_POINT) return graph_parameter(expansion->target, index);
  return node->length == 0 ? expansion->images[id].number : expansion->images[id].entries[index];
}

// A zero weight is left out, so that a banded matrix gives a sparse Jacobian.
static NodeId weighted_sum(const Expansion *expansion, NodeId vector, const double *weights) {
  Graph *target = expansion->target;
  NodeId sum = NO_NODE;
  for (size_t j = 0; j < graph_length(expansion->source, vector); j++) {
    if (weights && weights[j] == 0) continue;
    NodeId term = entry(expansion, vector, j);
    if (weights) term = graph_binary(target, OP_MUL, graph_constant(target, weights[j]), term);
    sum = sum == NO_NODE ? term : graph_binary(target, OP_ADD, sum, term);
  }
  return sum == NO_NODE ? graph_constant(target, 0) : sum;
}

static NodeId expand(const Expansion *expansion, const Node *node, size_t index) {
  Graph *target = expansion->target;
  switch (node->op) {
  case OP_CONSTANT: return graph_constant(target, node->constant);
  case OP_PARAMETER: return graph_parameter(target, (size_t)node->b);
  case OP_COLUMN: return graph_column(target, (size_t)node->b);
  case OP_DATA: return graph_constant(target, node->data[index]);
  case OP_PACK: return entry(expansion, node->items[index], 0);
  case OP_ELEMENT: return entry(expansion, node->a, (size_t)node->b);
  case OP_SLICE: return entry(expansion, node->a, (size_t)(node->b + (ptrdiff_t)index * node->c));
  case OP_SUM: return weighted_sum(expansion, node->a, NULL);
  case OP_PRODUCT:
    return weighted_sum(expansion, node->a,
                        node->data + index * graph_length(expansion->source, node->a));
  default: {
    NodeId operands[3] = {NO_NODE, NO_NODE, NO_NODE};
    for (size_t k = 0; k < (size_t)op_arity(node->op); k++)
      operands[k] = entry(expansion, node_operand(node, k), index);
    return graph_apply(target, node->op, operands[0], operands[1], operands[2]);
  }
  }
}

static NodeId expand_result(const Expansion *expansion) {
  NodeId result = expansion->source->result;
  size_t length = graph_length(expansion->source, result);
  if (length == 0) return entry(expansion, result, 0);
  NodeId *items = ARENA_ARRAY(expansion->target->arena, NodeId, length);
  for (size_t i = 0; i < length; i++) items[i] = entry(expansion, result, i);
  return graph_pack(expansion->target, items, length);
}

const Graph *graph_scalarize(const Graph *graph, Arena *arena) {
  if (graph_is_scalar(graph)) return graph;
  Expansion expansion = {graph, graph_new(arena, graph->parameter_count),
                         ARENA_ARRAY(arena, Image, graph->count)};
  for (size_t id = 0; id < graph->count; id++) {
    const Node *node = &graph->nodes[id];
    Image *image = &expansion.images[id];
    if (node->length == 0) {
      image->number = expand(&expansion, node, 0);
    } else if (node->op != OP_POINT) {
      image->entries = ARENA_ARRAY(arena, NodeId, node->length);
      for (size_t i = 0; i < node->length; i++) image->entries[i] = expand(&expansion, node, i);
    }
  }
  for (size_t k = 0; k < graph->guard_count; k++)
    graph_guard(expansion.target, entry(&expansion, graph->guards[k].test, 0),
                graph->guards[k].outcome);
  expansion.target->result = expand_result(&expansion);
  return expansion.target;
}
