// The record of one run of a function: its arithmetic on numbers and vectors, in order, and the
// outcome of each comparison that it branched on.
#pragma once

#include <stdint.h>
#include <string.h>

#include "base/arena.h"
#include "tape/op.h"
#include "tape/operation.h"

typedef int32_t NodeId;

enum {
  NO_NODE = -1,
  GRAPH_MAX_NODES = 1 << 26,
  GRAPH_MAX_LENGTH = (1 << 25) - 1,
};

typedef struct OperationCall {
  const Operation *operation;
  const void *context;
  size_t input_count;
  NodeId inputs[OPERATION_MAX_INPUTS];
} OperationCall;

// OP_CONSTANT   `constant`
// OP_PARAMETER  entry b of the point
// OP_COLUMN     predictor b of the current row, in a row model
// OP_POINT      the vector of all parameters
// OP_DATA       the vector `data`
// OP_PACK       the vector of the numbers `items`
// OP_OPERATION  the output of `call`, always a vector
// OP_ELEMENT    entry b of a
// OP_SLICE      entries b, b + c, … of a, which is not itself a slice
// OP_SUM        the sum of a's entries
// OP_PRODUCT    the row-major matrix `data` times a
typedef struct Node {
  uint32_t op : 6;
  // Whether it depends on a parameter.
  uint32_t active : 1;
  // 0 for a number.
  uint32_t length : 25;
  NodeId a;
  union {
    struct {
      NodeId b, c;
    };
    double constant;
    const double *data;
    const NodeId *items;
    const OperationCall *call;
  };
} Node;

_Static_assert(OP_MUL_ADD < 1 << 6, "the last operation fits in a node");

// A comparison and its outcome. The graph is valid only where every guard comes out the same.
typedef struct Guard {
  NodeId test;
  bool outcome;
} Guard;

typedef struct Graph {
  Arena *arena, node_arena;
  size_t parameter_count;
  // Operands come before their users.
  Node *nodes;
  size_t count, capacity;
  // Unless this is 0, the nodes from it on are packed, and only `graph_node` can read them.
  size_t packed_from;
  // The numbers of the latest round, in order, and how many of them the present one has repeated.
  struct {
    NodeId *ids;
    size_t count, capacity, next;
    bool is_on;
  } round;
  Guard *guards;
  size_t guard_count, guard_capacity;
  // Entries in all vector nodes and matrices together, and the number of those nodes.
  size_t vector_work, vector_count;
  bool has_operations;
  // The last node for which `node_jumps` holds, or NO_NODE.
  NodeId last_jump;
  NodeId *parameter_nodes;
  NodeId result;
} Graph;

// Covers b and c, or a constant's bits: 0 and -0 differ, and a NaN equals itself.
static inline uint64_t node_payload(const Node *node) {
  uint64_t bits = 0;
  memcpy(&bits, &node->constant, sizeof bits);
  return bits;
}

// Whether two numbers are computed alike.
static inline bool node_equals(const Node *node, const Node *other) {
  return other->op == node->op && other->a == node->a && node_payload(other) == node_payload(node);
}

static inline size_t node_operand_count(const Node *node) {
  if (node->op == OP_OPERATION) return node->call->input_count;
  return node->op == OP_PACK ? node->length : (size_t)op_arity(node->op);
}

static inline NodeId node_operand(const Node *node, size_t index) {
  if (node->op == OP_PACK) return node->items[index];
  if (node->op == OP_OPERATION) return node->call->inputs[index];
  return index == 0 ? node->a : index == 1 ? node->b : node->c;
}

// A packed node takes half the room. It is a constant's own bits, or, with four bits of the
// exponent set that only a constant beyond 2⁸⁹⁶ has, the fields op, active, a and b + 1 of a
// number.
enum { PACKED_ID_BITS = 26, PACKED_ACTIVE = 2 * PACKED_ID_BITS, PACKED_OP = PACKED_ACTIVE + 1 };
static const uint64_t PACKED_TAG = (uint64_t)15 << 59;

static inline char *graph_packed_place(const Graph *graph, size_t id) {
  return (char *)graph->nodes + (graph->packed_from + id) * sizeof(uint64_t);
}

static inline bool graph_is_packed_at(const Graph *graph, size_t id) {
  // A `packed_from` of 0 wraps around.
  return id > graph->packed_from - 1;
}

static inline Node graph_packed_node(const Graph *graph, NodeId id) {
  union {
    uint64_t bits;
    double constant;
  } word;
  memcpy(&word, graph_packed_place(graph, (size_t)id), sizeof word);
  if (~word.bits & PACKED_TAG) return (Node){.op = OP_CONSTANT, .constant = word.constant};
  return (Node){.op = word.bits >> PACKED_OP & 63,
                .active = word.bits >> PACKED_ACTIVE & 1,
                .a = (NodeId)(word.bits >> PACKED_ID_BITS) & (GRAPH_MAX_NODES - 1),
                .b = (NodeId)(word.bits & (GRAPH_MAX_NODES - 1)) - 1,
                .c = NO_NODE};
}

static inline Node graph_node(const Graph *graph, NodeId id) {
  return graph_is_packed_at(graph, (size_t)id) ? graph_packed_node(graph, id) : graph->nodes[id];
}

static inline Op graph_op(const Graph *graph, NodeId id) {
  return graph_node(graph, id).op;
}

static inline bool graph_is_active(const Graph *graph, NodeId id) {
  return graph_is_packed_at(graph, (size_t)id) ? (bool)graph_packed_node(graph, id).active
                                               : (bool)graph->nodes[id].active;
}

static inline size_t graph_length(const Graph *graph, NodeId id) {
  return graph_is_packed_at(graph, (size_t)id) ? 0 : graph->nodes[id].length;
}

static inline size_t graph_entry_count(const Graph *graph, NodeId id) {
  return graph_length(graph, id) > 0 ? graph_length(graph, id) : 1;
}

// Whether a `where` on this test singles out values near 0, as `abs(z) - 1e-12` and `z ^ 2` do.
static inline bool node_tests_tolerance(const Graph *graph, const Node *test) {
  if (test->op != OP_SUB) return test->op == OP_ABS || test->op == OP_SQUARE;
  const Node *a = &graph->nodes[test->a], *b = &graph->nodes[test->b];
  const Node *limit = a->op == OP_CONSTANT ? a : b;
  return limit->op == OP_CONSTANT && limit->constant != 0 && fabs(limit->constant) <= 1e-4;
}

// Whether it can be discontinuous in the parameters: a floor, a remainder, or a `where` whose test
// is a number or a tolerance. Other tests on vectors are taken for kinks, which need no check.
static inline bool node_jumps(const Graph *graph, const Node *node) {
  if (node->op != OP_WHERE) return node->active && op_takes_whole_part(node->op);
  const Node *test = &graph->nodes[node->c];
  return test->active && (test->length == 0 || node_tests_tolerance(graph, test));
}

// Whether it has no guard and no jump, so that it is the same formula at every point.
static inline bool graph_is_one_piece(const Graph *graph) {
  return graph->guard_count == 0 && graph->last_jump == NO_NODE;
}

// Whether it has no vector operation, apart from packing its result.
static inline bool graph_is_scalar(const Graph *graph) {
  Node result = graph_node(graph, graph->result);
  return (result.length == 0 || result.op == OP_PACK) && graph->vector_work == result.length;
}

Graph *graph_new(Arena *arena, size_t parameter_count);
NodeId graph_append(Graph *graph, Node node);

// Two ways to keep a long loop over numbers small. After the first, the nodes past a short start
// are packed, until one does not fit: a vector, or a number with three operands.
void graph_allow_packing(Graph *graph);
// The second begins a round, such as one row of a model. For as long as a round computes what the
// one before did, as when each integrates from the same start, it gets the same nodes.
void graph_begin_round(Graph *graph);
// Ends both. Then `nodes` can be read directly, and each new node is appended.
void graph_make_plain(Graph *graph);

// Pointers are borrowed, indices start at 0, and the caller has checked every length and index.
NodeId graph_constant(Graph *graph, double value);
NodeId graph_parameter(Graph *graph, size_t index);
NodeId graph_column(Graph *graph, size_t index);
NodeId graph_point(Graph *graph);
NodeId graph_data(Graph *graph, const double *data, size_t length);
NodeId graph_pack(Graph *graph, const NodeId *items, size_t length);
// A number is each of its own entries.
NodeId graph_element(Graph *graph, NodeId vector, size_t index);
NodeId graph_slice(Graph *graph, NodeId vector, size_t first, ptrdiff_t step, size_t length);
NodeId graph_sum(Graph *graph, NodeId vector);
NodeId graph_product(Graph *graph, const double *matrix, size_t rows, NodeId vector);
// `call` is copied. Its context must last as long as the graph, and `length` is at least 1.
NodeId graph_operation(Graph *graph, OperationCall call, size_t length);
// Operands beyond the operation's arity are NO_NODE. A number pairs with each entry of a vector.
NodeId graph_apply(Graph *graph, Op op, NodeId a, NodeId b, NodeId c);
void graph_guard(Graph *graph, NodeId test, bool outcome);

static inline NodeId graph_unary(Graph *graph, Op op, NodeId a) {
  return graph_apply(graph, op, a, NO_NODE, NO_NODE);
}

static inline NodeId graph_binary(Graph *graph, Op op, NodeId a, NodeId b) {
  return graph_apply(graph, op, a, b, NO_NODE);
}

// A new, prepared instance of the operation at that node.
OperationState *graph_operation_state(const Graph *graph, NodeId id, Arena *arena, Poll poll);

// Marks in `live`, which has a flag per node, everything that the marked nodes are computed from.
void nodes_mark_operands(const Node *nodes, size_t count, bool *live);
// A new flag per node: whether the result is computed from it.
bool *graph_live_nodes(const Graph *graph, Arena *arena);
