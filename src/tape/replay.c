#include "tape/replay.h"

#include <string.h>

void replay_move_to(Replay *replay, const double *x, const double *row) {
  replay->x = x;
  replay->row = row;
  replay->done = 0;
  replay->crossed_jump = false;
  replay->failure = NULL;
}

static const double *entries(const Replay *replay, NodeId id) {
  if (graph_length(replay->graph, id) == 0) return &replay->values[id].number;
  const Node *node = &replay->graph->nodes[id];
  if (node->op == OP_POINT) return replay->x;
  if (node->op == OP_OPERATION) return replay->values[id].operation->output;
  return node->op == OP_DATA ? node->data : replay->values[id].entries;
}

static double entry(const Replay *replay, NodeId id, size_t index) {
  return graph_length(replay->graph, id) == 0 ? replay->values[id].number
                                              : entries(replay, id)[index];
}

static double weighted_sum(const Replay *replay, NodeId vector, const double *weights) {
  double sum = 0;
  for (size_t j = 0; j < graph_length(replay->graph, vector); j++)
    sum += weights ? weights[j] * entry(replay, vector, j) : entry(replay, vector, j);
  return sum;
}

// The index of the smooth piece on which a discontinuous node lies.
static double piece(const Replay *replay, const Node *node, size_t index) {
  if (node->op == OP_WHERE) return entry(replay, node->c, index) > 0;
  double a = entry(replay, node->a, index);
  if (node->op == OP_FLOOR) return floor(a);
  double b = entry(replay, node->b, index);
  return round((a - op_value(node->op, a, b, 0)) / b);
}

static double on_reference_piece(Replay *replay, const Node *node, size_t index) {
  double fixed = piece(replay->reference, node, index);
  replay->crossed_jump |= fabs(piece(replay, node, index) - fixed) > 0;
  if (node->op == OP_FLOOR) return fixed;
  if (node->op == OP_WHERE) return entry(replay, fixed > 0 ? node->a : node->b, index);
  return entry(replay, node->a, index) - fixed * entry(replay, node->b, index);
}

static double compute(Replay *replay, const Node *node, size_t index) {
  switch (node->op) {
  case OP_CONSTANT: return node->constant;
  case OP_PARAMETER: return replay->x[node->b];
  case OP_COLUMN: return replay->row[node->b];
  case OP_PACK: return entry(replay, node->items[index], 0);
  case OP_ELEMENT: return entry(replay, node->a, (size_t)node->b);
  case OP_SLICE: return entry(replay, node->a, (size_t)(node->b + (ptrdiff_t)index * node->c));
  case OP_SUM: return weighted_sum(replay, node->a, NULL);
  case OP_PRODUCT:
    return weighted_sum(replay, node->a, node->data + index * graph_length(replay->graph, node->a));
  default: {
    if (replay->reference && node_jumps(replay->graph, node))
      return on_reference_piece(replay, node, index);
    int arity = op_arity(node->op);
    return op_value(node->op, entry(replay, node->a, index),
                    arity > 1 ? entry(replay, node->b, index) : 0,
                    arity > 2 ? entry(replay, node->c, index) : 0);
  }
  }
}

static void run_operation(Replay *replay, const Node *node, Replayed *value) {
  const Graph *graph = replay->graph;
  if (replay->done >= replay->prepared) {
    value->operation = graph_operation_state(graph, (NodeId)replay->done, graph->arena, (Poll){0});
    value->operation->output = ARENA_ARRAY(graph->arena, double, node->length);
  }
  for (size_t k = 0; k < node->call->input_count; k++)
    value->operation->inputs[k] = entries(replay, node->call->inputs[k]);
  if (node->call->operation->in_place)
    memcpy(value->operation->output, value->operation->inputs[0], node->length * sizeof(double));
  const char *failure = operation_evaluate(value->operation);
  if (!replay->failure) replay->failure = failure;
}

static void advance(Replay *replay) {
  Node next = graph_node(replay->graph, (NodeId)replay->done), *node = &next;
  Replayed *value = &replay->values[replay->done];
  if (node->length == 0) {
    value->number = compute(replay, node, 0);
  } else if (node->op == OP_OPERATION) {
    run_operation(replay, node, value);
  } else if (node->op != OP_POINT && node->op != OP_DATA) {
    if (replay->done >= replay->prepared)
      value->entries = ARENA_ARRAY(replay->graph->arena, double, node->length);
    for (size_t i = 0; i < node->length; i++) value->entries[i] = compute(replay, node, i);
  }
  if (++replay->done > replay->prepared) replay->prepared = replay->done;
}

double replay_value(Replay *replay, NodeId id, size_t index) {
  replay->values = arena_grow(replay->graph->arena, replay->values, &replay->capacity,
                              replay->graph->count, sizeof(Replayed));
  while (replay->done <= (size_t)id) advance(replay);
  return entry(replay, id, index);
}

bool replay_guards_hold(Replay *replay) {
  const Graph *graph = replay->graph;
  for (size_t k = 0; k < graph->guard_count; k++)
    if ((replay_value(replay, graph->guards[k].test, 0) != 0) != graph->guards[k].outcome)
      return replay->failure != NULL;
  return true;
}
