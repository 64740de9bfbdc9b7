#include "tape/formula.h"

#include <string.h>

#include "base/unroll.h"
#include "tape/extract.h"

enum { FIRST_BUCKET_COUNT = 128, MAX_POWER_AS_PRODUCT = 4 };

static inline NodeId *find_bucket(const Formula *formula, const Node *node) {
  uint64_t key = node_payload(node) * 0x9E3779B97F4A7C15u + ((uint64_t)node->a << 6 | node->op);
  size_t mask = formula->bucket_count - 1;
  for (size_t slot = ((key ^ key >> 32) * 0xD6E8FEB86659FD93u) >> 32;; slot++) {
    NodeId *bucket = &formula->buckets[slot & mask];
    if (*bucket == NO_NODE || node_equals(node, &formula->graph->nodes[*bucket])) return bucket;
  }
}

static void set_bucket_count(Formula *formula, size_t count) {
  const Graph *graph = formula->graph;
  formula->bucket_count = count;
  formula->buckets = ARENA_ARRAY(graph->arena, NodeId, count);
  memset(formula->buckets, NO_NODE, count * sizeof(NodeId));
  for (size_t id = 0; id < graph->count; id++)
    *find_bucket(formula, &graph->nodes[id]) = (NodeId)id;
}

ALWAYS_INLINE NodeId intern(Formula *formula, Node node) {
  if (2 * formula->graph->count >= formula->bucket_count)
    set_bucket_count(formula, 4 * formula->bucket_count);
  NodeId *bucket = find_bucket(formula, &node);
  if (*bucket == NO_NODE) *bucket = graph_append(formula->graph, node);
  return *bucket;
}

Formula *formula_new(Arena *arena) {
  Formula *formula = ARENA_ARRAY(arena, Formula, 1);
  *formula = (Formula){.graph = graph_new(arena, 0)};
  set_bucket_count(formula, FIRST_BUCKET_COUNT);
  formula->zero = formula_constant(formula, 0);
  formula->one = formula_constant(formula, 1);
  return formula;
}

Formula *formula_copy(const Formula *formula, Arena *arena) {
  Formula *copy = arena_copy(arena, formula, 1, sizeof *formula);
  copy->graph = graph_duplicate(formula->graph, arena);
  copy->buckets = arena_copy(arena, formula->buckets, formula->bucket_count, sizeof(NodeId));
  return copy;
}

NodeId formula_constant(Formula *formula, double value) {
  return intern(formula, (Node){.op = OP_CONSTANT, .constant = value});
}

NodeId formula_input(Formula *formula, unsigned kind) {
  return intern(formula, (Node){.op = OP_PARAMETER,
                                .active = (kind & INPUT_ACTIVE) != 0,
                                .length = (kind & INPUT_VARYING) != 0,
                                .b = (NodeId)formula->input_count++});
}

static NodeId make(Formula *formula, Op op, NodeId a, NodeId b, NodeId c) {
  Node node = {.op = op, .a = a, .b = b, .c = c};
  double values[3] = {0};
  bool constant = true;
  for (size_t k = 0; k < (size_t)op_arity(op); k++) {
    const Node *operand = &formula->graph->nodes[node_operand(&node, k)];
    node.active |= operand->active;
    node.length |= operand->length;
    constant &= operand->op == OP_CONSTANT;
    if (constant) values[k] = operand->constant;
  }
  if (constant) return formula_constant(formula, op_value(op, values[0], values[1], values[2]));
  return intern(formula, node);
}

static NodeId unary(Formula *formula, Op op, NodeId a) {
  return make(formula, op, a, NO_NODE, NO_NODE);
}

static NodeId binary(Formula *formula, Op op, NodeId a, NodeId b) {
  return make(formula, op, a, b, NO_NODE);
}

static NodeId whole_power(Formula *formula, NodeId base, int exponent) {
  if (exponent == 0) return formula->one;
  if (exponent < 0) base = binary(formula, OP_DIV, formula->one, base);
  if (exponent == 1 || exponent == -1) return base;
  NodeId square = unary(formula, OP_SQUARE, base);
  if (exponent == 2 || exponent == -2) return square;
  return binary(formula, OP_MUL, square, exponent % 2 == 0 ? square : base);
}

// base^0.5, which unlike sqrt is +0 at -0 and +∞ at -∞.
static NodeId half_power(Formula *formula, NodeId base) {
  NodeId lowest = binary(formula, OP_EQUAL, base, formula_constant(formula, -INFINITY));
  NodeId root = unary(formula, OP_SQRT, binary(formula, OP_ADD, base, formula->zero));
  return make(formula, OP_WHERE, formula_constant(formula, INFINITY), root, lowest);
}

// A vector `pow` costs about a hundred multiplications.
static NodeId cheap_power(Formula *formula, NodeId base, double exponent) {
  if (fabs(exponent) == 0.5)
    return whole_power(formula, half_power(formula, base), exponent > 0 ? 1 : -1);
  if (fabs(exponent) <= MAX_POWER_AS_PRODUCT && exponent == floor(exponent))
    return whole_power(formula, base, (int)exponent);
  return NO_NODE;
}

// Rewrites that save work on every row. Returns NO_NODE where none applies.
static inline NodeId rewrite(Formula *formula, Op op, NodeId a, NodeId b) {
  Node left = formula_node(formula, a);
  if (op == OP_NEG && left.op == OP_NEG) return left.a;
  if (op_arity(op) != 2) return NO_NODE;
  Node right = formula_node(formula, b);
  if (op == OP_POW && right.op == OP_CONSTANT) return cheap_power(formula, a, right.constant);
  if (op == OP_MUL && a == b) return unary(formula, OP_SQUARE, a);
  if (op == OP_ADD && right.op == OP_NEG) return binary(formula, OP_SUB, a, right.a);
  if (op == OP_MUL || op == OP_DIV) {
    if (b == formula->one) return a;
    if (left.op == OP_NEG && left.length > right.length)
      return binary(formula, op, left.a, unary(formula, OP_NEG, b));
  }
  return NO_NODE;
}

NodeId formula_apply(Formula *formula, Op op, NodeId a, NodeId b, NodeId c) {
  NodeId cheaper = rewrite(formula, op, a, b);
  return cheaper != NO_NODE ? cheaper : make(formula, op, a, b, c);
}

NodeId formula_import(Formula *formula, const Node *node, const NodeId *images) {
  if (node->op == OP_CONSTANT) return formula_constant(formula, node->constant);
  int arity = op_arity(node->op);
  return formula_apply(formula, node->op, images[node->a], arity > 1 ? images[node->b] : NO_NODE,
                       arity > 2 ? images[node->c] : NO_NODE);
}

NodeId formula_import_exact(Formula *formula, const Node *node, const NodeId *images) {
  if (op_is_special(node->op)) return formula_import(formula, node, images);
  NodeId b = op_arity(node->op) > 1 ? images[node->b] : NO_NODE;
  return make(formula, node->op, images[node->a], b, EXACT_MARK);
}
