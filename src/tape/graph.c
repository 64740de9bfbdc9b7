#include "tape/graph.h"

// Past the first number of nodes the array has an arena to itself, so that it leaves no copies as
// it grows. Room that is never touched costs nothing, so from the second it leaps to the third.
enum { NODES_IN_ARENA = 256, SHORT_GRAPH = 1 << 15, LONG_GRAPH = 1 << 22 };

static void free_nodes(void *graph) {
  arena_free(&((Graph *)graph)->node_arena);
}

Graph *graph_new(Arena *arena, size_t parameter_count) {
  Graph *graph = ARENA_ARRAY(arena, Graph, 1);
  *graph = (Graph){.arena = arena,
                   .parameter_count = parameter_count,
                   .nodes = ARENA_ARRAY(arena, Node, NODES_IN_ARENA),
                   .capacity = NODES_IN_ARENA,
                   .last_jump = NO_NODE,
                   .result = NO_NODE};
  arena_defer(arena, free_nodes, graph);
  return graph;
}

static void grow_nodes(Graph *graph) {
  if (graph->capacity >= GRAPH_MAX_NODES)
    arena_fail(graph->arena, "the tape would exceed its limit of %d operations", GRAPH_MAX_NODES);
  size_t capacity = graph->capacity < SHORT_GRAPH  ? 2 * graph->capacity
                    : graph->capacity < LONG_GRAPH ? LONG_GRAPH
                                                   : 4 * graph->capacity;
  Arena fresh = arena_beside(graph->arena);
  size_t plain = graph_is_packed_at(graph, graph->count) ? graph->packed_from : graph->count;
  graph->nodes = memcpy(ARENA_ARRAY(&fresh, Node, capacity), graph->nodes,
                        plain * sizeof(Node) + (graph->count - plain) * sizeof(uint64_t));
  arena_free(&graph->node_arena);
  graph->node_arena = fresh;
  graph->capacity = capacity;
}

void graph_allow_packing(Graph *graph) {
  enum { SHORT_START = 1 << 14 };
  graph->packed_from = graph->count + SHORT_START;
}

void graph_begin_round(Graph *graph) {
  graph->round.next = 0;
  graph->round.is_on = true;
}

// From the end, so that no node overwrites one that is still packed.
void graph_make_plain(Graph *graph) {
  for (size_t id = graph->count; id-- > 0 && graph_is_packed_at(graph, id);)
    graph->nodes[id] = graph_packed_node(graph, (NodeId)id);
  graph->packed_from = 0;
  graph->round.is_on = false;
}

static bool pack(Graph *graph, Node node) {
  uint64_t bits = node_payload(&node);
  if (node.op != OP_CONSTANT)
    bits = PACKED_TAG | (uint64_t)node.op << PACKED_OP |
           (node.active ? (uint64_t)1 << PACKED_ACTIVE : 0) | (uint64_t)node.a << PACKED_ID_BITS |
           (uint64_t)(node.b + 1);
  bool fits =
      node.op == OP_CONSTANT ? ~bits & PACKED_TAG : node.length == 0 && op_arity(node.op) < 3;
  if (fits) memcpy(graph_packed_place(graph, graph->count), &bits, sizeof bits);
  return fits;
}

NodeId graph_append(Graph *graph, Node node) {
  if (graph->count == graph->capacity) grow_nodes(graph);
  if (graph_is_packed_at(graph, graph->count)) {
    if (pack(graph, node)) return (NodeId)graph->count++;
    graph_make_plain(graph);
  }
  graph->nodes[graph->count] = node;
  return (NodeId)graph->count++;
}

static NodeId append_in_round(Graph *graph, Node node) {
  size_t k = graph->round.next++;
  if (k < graph->round.count && node_equals(&node, &graph->nodes[graph->round.ids[k]]))
    return graph->round.ids[k];
  graph->round.count = k + 1;
  graph->round.ids =
      arena_grow(graph->arena, graph->round.ids, &graph->round.capacity, k + 1, sizeof(NodeId));
  return graph->round.ids[k] = graph_append(graph, node);
}

static inline NodeId append(Graph *graph, Node node, size_t length) {
  if (length == 0)
    return graph->round.is_on && node.op != OP_PARAMETER ? append_in_round(graph, node)
                                                         : graph_append(graph, node);
  if (length > GRAPH_MAX_LENGTH)
    arena_fail(graph->arena, "a vector on the tape may have at most %d entries", GRAPH_MAX_LENGTH);
  node.length = length;
  graph->vector_work += length;
  graph->vector_count++;
  return graph_append(graph, node);
}

static Node derived_from(const Graph *graph, Op op, NodeId operand) {
  return (Node){.op = op, .active = graph_is_active(graph, operand), .a = operand};
}

NodeId graph_constant(Graph *graph, double value) {
  return append(graph, (Node){.op = OP_CONSTANT, .constant = value}, 0);
}

NodeId graph_parameter(Graph *graph, size_t index) {
  if (!graph->parameter_nodes) {
    graph->parameter_nodes = ARENA_ARRAY(graph->arena, NodeId, graph->parameter_count);
    for (size_t j = 0; j < graph->parameter_count; j++) graph->parameter_nodes[j] = NO_NODE;
  }
  if (graph->parameter_nodes[index] == NO_NODE)
    graph->parameter_nodes[index] =
        append(graph, (Node){.op = OP_PARAMETER, .active = true, .b = (NodeId)index}, 0);
  return graph->parameter_nodes[index];
}

NodeId graph_column(Graph *graph, size_t index) {
  return append(graph, (Node){.op = OP_COLUMN, .b = (NodeId)index}, 0);
}

NodeId graph_point(Graph *graph) {
  NodeId point = append(graph, (Node){.op = OP_POINT, .active = true}, graph->parameter_count);
  graph->vector_work -= graph->parameter_count;
  return point;
}

NodeId graph_data(Graph *graph, const double *data, size_t length) {
  return append(graph, (Node){.op = OP_DATA, .data = data}, length);
}

NodeId graph_pack(Graph *graph, const NodeId *items, size_t length) {
  Node node = {.op = OP_PACK, .items = items};
  for (size_t i = 0; i < length && !node.active; i++)
    node.active = graph_is_active(graph, items[i]);
  return append(graph, node, length);
}

NodeId graph_element(Graph *graph, NodeId vector, size_t index) {
  if (graph_length(graph, vector) == 0) return vector;
  const Node *source = &graph->nodes[vector];
  if (source->op == OP_SLICE) {
    index = (size_t)(source->b + (ptrdiff_t)index * source->c);
    vector = source->a;
    source = &graph->nodes[vector];
  }
  if (source->op == OP_POINT) return graph_parameter(graph, index);
  if (source->op == OP_PACK) return source->items[index];
  if (source->op == OP_DATA) return graph_constant(graph, source->data[index]);
  Node node = derived_from(graph, OP_ELEMENT, vector);
  node.b = (NodeId)index;
  return append(graph, node, 0);
}

NodeId graph_slice(Graph *graph, NodeId vector, size_t first, ptrdiff_t step, size_t length) {
  const Node *source = &graph->nodes[vector];
  if (length == 1) step = 1;
  if (step == 1 && length == source->length) return vector;
  if (source->op == OP_SLICE) {
    first = (size_t)(source->b + (ptrdiff_t)first * source->c);
    step *= source->c;
    vector = source->a;
  }
  Node node = derived_from(graph, OP_SLICE, vector);
  node.b = (NodeId)first;
  node.c = (NodeId)step;
  return append(graph, node, length);
}

NodeId graph_sum(Graph *graph, NodeId vector) {
  graph->vector_work += graph_length(graph, vector);
  return append(graph, derived_from(graph, OP_SUM, vector), 0);
}

NodeId graph_product(Graph *graph, const double *matrix, size_t rows, NodeId vector) {
  Node node = derived_from(graph, OP_PRODUCT, vector);
  node.data = matrix;
  graph->vector_work += 3 * rows * graph_length(graph, vector);
  return append(graph, node, rows);
}

NodeId graph_operation(Graph *graph, OperationCall call, size_t length) {
  Node node = {.op = OP_OPERATION, .call = arena_copy(graph->arena, &call, 1, sizeof call)};
  for (size_t k = 0; k < call.input_count; k++)
    node.active |= graph_is_active(graph, call.inputs[k]);
  graph->has_operations = true;
  return append(graph, node, length);
}

OperationState *graph_operation_state(const Graph *graph, NodeId id, Arena *arena, Poll poll) {
  const OperationCall *call = graph->nodes[id].call;
  OperationState *state = ARENA_ARRAY(arena, OperationState, 1);
  *state = (OperationState){.operation = call->operation,
                            .context = call->context,
                            .arena = arena_child(arena),
                            .poll = poll,
                            .input_count = call->input_count,
                            .output_length = graph_length(graph, id)};
  for (size_t k = 0; k < call->input_count; k++) {
    const Node *input = &graph->nodes[call->inputs[k]];
    state->lengths[k] = graph_entry_count(graph, call->inputs[k]);
    state->active[k] = input->active;
    state->is_data[k] = input->op == OP_DATA;
  }
  operation_prepare(state);
  return state;
}

static bool is_norm(const Graph *graph, Node node) {
  if (node.op != OP_SQRT) return false;
  Node sum = graph_node(graph, node.a);
  return sum.op == OP_SUM && graph_op(graph, sum.a) == OP_SQUARE;
}

static inline void inherit(const Graph *graph, NodeId id, bool *active, size_t *length) {
  *active |= graph_is_active(graph, id);
  if (graph_length(graph, id) > 0) *length = graph_length(graph, id);
}

static bool is_two(Node node) {
  return node.op == OP_CONSTANT && node.constant == 2;
}

NodeId graph_apply(Graph *graph, Op op, NodeId a, NodeId b, NodeId c) {
  if ((op == OP_POW && is_two(graph_node(graph, b))) || (op == OP_MUL && a == b)) {
    op = OP_SQUARE;
    b = NO_NODE;
  }
  // ‖v‖² is smooth at v = 0, but its derivatives through the square root would not be.
  if (op == OP_SQUARE && is_norm(graph, graph_node(graph, a))) return graph_node(graph, a).a;
  bool active = false;
  size_t length = 0;
  inherit(graph, a, &active, &length);
  if (b != NO_NODE) inherit(graph, b, &active, &length);
  if (c != NO_NODE) inherit(graph, c, &active, &length);
  Node node = {.op = op, .active = active, .a = a, .b = b, .c = c};
  NodeId id = append(graph, node, length);
  if (node_jumps(graph, &node) && id > graph->last_jump) graph->last_jump = id;
  return id;
}

void graph_guard(Graph *graph, NodeId test, bool outcome) {
  graph->guards = arena_grow(graph->arena, graph->guards, &graph->guard_capacity,
                             graph->guard_count + 1, sizeof(Guard));
  graph->guards[graph->guard_count++] = (Guard){test, outcome};
}

void nodes_mark_operands(const Node *nodes, size_t count, bool *live) {
  for (size_t id = count; id-- > 0;) {
    if (!live[id]) continue;
    size_t operands = node_operand_count(&nodes[id]);
    for (size_t k = 0; k < operands; k++) live[node_operand(&nodes[id], k)] = true;
  }
}

bool *graph_live_nodes(const Graph *graph, Arena *arena) {
  bool *live = ARENA_ZEROED(arena, bool, graph->count);
  live[graph->result] = true;
  nodes_mark_operands(graph->nodes, graph->count, live);
  return live;
}
