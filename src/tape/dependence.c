#include "tape/dependence.h"

#include "tape/scalarize.h"

// The search takes one pass over the graph per parameter.
enum { MAX_LINEAR_SEARCH_PARAMETERS = 64 };
// Vectors up to this many entries in all are followed entry by entry.
enum { MAX_EXPANDED_ENTRIES = 1 << 18 };

static void mark_point_entries(const Graph *graph, const Node *user, bool *used) {
  if (user->op == OP_SLICE) {
    for (ptrdiff_t i = 0; i < user->length; i++) used[user->b + i * user->c] = true;
  } else {
    for (size_t j = 0; j < graph->parameter_count; j++) used[j] = true;
  }
}

static bool multiplies_by_zero(const Graph *graph, const Node *node) {
  for (size_t k = 0; node->op == OP_MUL && k < 2; k++) {
    Node factor = graph_node(graph, node_operand(node, k));
    if (factor.op == OP_CONSTANT && factor.constant == 0) return true;
  }
  return false;
}

const bool *mentioned_parameters(const Graph *graph, Arena *arena) {
  bool *used = ARENA_ZEROED(arena, bool, graph->parameter_count);
  bool *live = ARENA_ZEROED(arena, bool, graph->count);
  live[graph->result] = true;
  for (size_t k = 0; k < graph->guard_count; k++) live[graph->guards[k].test] = true;
  for (size_t id = graph->count; id-- > 0;) {
    if (!live[id]) continue;
    Node copy = graph_node(graph, (NodeId)id), *node = &copy;
    if (multiplies_by_zero(graph, node)) continue;
    for (size_t k = 0; k < node_operand_count(node); k++) live[node_operand(node, k)] = true;
    if (node->op == OP_PARAMETER && node->active) used[node->b] = true;
    bool reads_point = node->op == OP_POINT && (NodeId)id == graph->result;
    for (size_t k = 0; k < node_operand_count(node); k++)
      reads_point |= graph_op(graph, node_operand(node, k)) == OP_POINT;
    if (reads_point) mark_point_entries(graph, node, used);
  }
  return used;
}

const bool *used_parameters(const Graph *graph, Arena *arena) {
  bool expands = graph->vector_work <= MAX_EXPANDED_ENTRIES && graph_can_scalarize(graph);
  return mentioned_parameters(expands ? graph_scalarize(graph, arena) : graph, arena);
}

static Degree operation_degree(const OperationCall *call, const uint8_t *degrees) {
  bool varying[OPERATION_MAX_INPUTS];
  Degree highest = DEGREE_CONSTANT;
  for (size_t k = 0; k < call->input_count; k++) {
    Degree degree = degrees[call->inputs[k]];
    varying[k] = degree != DEGREE_CONSTANT;
    if (degree > highest) highest = degree;
  }
  return operation_is_affine(call->operation, varying, call->input_count) ? highest
                                                                          : DEGREE_NONLINEAR;
}

static Degree node_degree(const Node *node, const uint8_t *degrees, const bool *chosen) {
  if (!node->active) return DEGREE_CONSTANT;
  if (node->op == OP_PARAMETER) return chosen[node->b] ? DEGREE_AFFINE : DEGREE_CONSTANT;
  // The whole point counts as affine, even if only some of its entries are in the set.
  if (node->op == OP_POINT) return DEGREE_AFFINE;
  if (node->op == OP_OPERATION) return operation_degree(node->call, degrees);
  if (node->op >= OP_ADD && node->op <= OP_DIV)
    return op_degree(node->op, degrees[node->a], degrees[node->b], DEGREE_CONSTANT);
  Degree operands[3] = {DEGREE_CONSTANT, DEGREE_CONSTANT, DEGREE_CONSTANT};
  for (size_t k = 0; k < node_operand_count(node); k++) {
    Degree degree = degrees[node_operand(node, k)];
    Degree *slot = &operands[node->op == OP_PACK ? 0 : k];
    if (degree > *slot) *slot = degree;
  }
  return node->op == OP_PACK ? operands[0]
                             : op_degree(node->op, operands[0], operands[1], operands[2]);
}

// `live` may be NULL; it lets the answer no come early.
static bool is_affine_in(const Graph *graph, const bool *chosen, const bool *live,
                         uint8_t *degrees) {
  for (size_t id = 0; id <= (size_t)graph->result; id++) {
    Node node = graph_node(graph, (NodeId)id);
    degrees[id] = node_degree(&node, degrees, chosen);
    if (live && live[id] && degrees[id] == DEGREE_NONLINEAR) return false;
  }
  for (size_t k = 0; k < graph->guard_count; k++) {
    NodeId test = graph->guards[k].test;
    if (test > graph->result || degrees[test] != DEGREE_CONSTANT) return false;
  }
  return degrees[graph->result] == DEGREE_AFFINE;
}

bool graph_is_affine(const Graph *graph, Arena *arena) {
  bool *all = ARENA_ARRAY(arena, bool, graph->parameter_count);
  for (size_t j = 0; j < graph->parameter_count; j++) all[j] = true;
  return !graph_is_active(graph, graph->result) ||
         is_affine_in(graph, all, NULL, ARENA_ARRAY(arena, uint8_t, graph->count));
}

const bool *linear_parameters(const Graph *graph, Arena *arena) {
  if (graph->parameter_count > MAX_LINEAR_SEARCH_PARAMETERS) return NULL;
  const bool *used = mentioned_parameters(graph, arena), *live = graph_live_nodes(graph, arena);
  bool *chosen = ARENA_ZEROED(arena, bool, graph->parameter_count);
  uint8_t *degrees = ARENA_ARRAY(arena, uint8_t, graph->count);
  for (size_t j = 0; j < graph->parameter_count; j++) {
    chosen[j] = used[j];
    if (chosen[j]) chosen[j] = is_affine_in(graph, chosen, live, degrees);
  }
  return chosen;
}

bool has_curved_operation(const Graph *graph) {
  for (size_t id = 0; graph->has_operations && id < graph->count; id++) {
    if (graph->nodes[id].op != OP_OPERATION) continue;
    const OperationCall *call = graph->nodes[id].call;
    bool active[OPERATION_MAX_INPUTS];
    for (size_t k = 0; k < call->input_count; k++) active[k] = graph->nodes[call->inputs[k]].active;
    if (!operation_is_affine(call->operation, active, call->input_count)) return true;
  }
  return false;
}
