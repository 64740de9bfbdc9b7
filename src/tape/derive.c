// Every product is kept as (uniform factor)·(varying factor), so that a run of scalings costs one
// multiplication a row.
#include "tape/derive.h"

typedef struct FormulaTerm {
  Formula *formula;
  NodeId id;
} FormulaTerm;

#define TERM FormulaTerm
#include "tape/slopes.h"

typedef struct Factors {
  NodeId uniform, varying;
} Factors;

static NodeId plain_product(Formula *formula, NodeId a, NodeId b) {
  if (a == formula->zero || b == formula->zero) return formula->zero;
  if (a == formula->one) return b;
  if (b == formula->one) return a;
  return formula_binary(formula, OP_CHAIN, a, b);
}

static Factors split(Formula *formula, NodeId id) {
  Node node = formula_node(formula, id);
  if (!formula_varies(formula, id)) return (Factors){id, formula->one};
  if (node.op == OP_CHAIN && !formula_varies(formula, node.a)) return (Factors){node.a, node.b};
  if (node.op == OP_NEG) return (Factors){formula_constant(formula, -1), node.a};
  return (Factors){formula->one, id};
}

NodeId derive_product(Formula *formula, NodeId a, NodeId b) {
  Factors left = split(formula, a), right = split(formula, b);
  NodeId uniform = plain_product(formula, left.uniform, right.uniform);
  Node factor = formula_node(formula, uniform);
  if (factor.op == OP_CONSTANT && factor.constant == 0) return formula->zero;
  return plain_product(formula, uniform, plain_product(formula, left.varying, right.varying));
}

NodeId derive_sum(Formula *formula, NodeId a, NodeId b) {
  if (a == formula->zero) return b;
  if (b == formula->zero) return a;
  Factors left = split(formula, a), right = split(formula, b);
  if (left.varying != right.varying) return formula_binary(formula, OP_ADD, a, b);
  return derive_product(formula, formula_binary(formula, OP_ADD, left.uniform, right.uniform),
                        left.varying);
}

static inline TERM apply(Op op, TERM a, TERM b, TERM c) {
  int arity = op_arity(op);
  a.id = op == OP_CHAIN ? derive_product(a.formula, a.id, b.id)
                        : formula_apply(a.formula, op, a.id, arity > 1 ? b.id : NO_NODE,
                                        arity > 2 ? c.id : NO_NODE);
  return a;
}

static inline TERM constant_like(TERM term, double value) {
  return (TERM){term.formula, formula_constant(term.formula, value)};
}

static inline bool is_zero(TERM term) {
  return term.id == term.formula->zero;
}

// a^(b-1) as y/a, which saves a `pow` on every row. That fails where a = 0, so those rows use
// 0^(b-1), which is computed once.
static TERM lowered_power(TERM a, TERM b, TERM y) {
  TERM at_zero = with(0, OP_POW, with(-1, OP_ADD, b)), elsewhere = binary(OP_DIV, y, a);
  return apply(OP_WHERE, at_zero, elsewhere, with(0, OP_EQUAL, a));
}

// w·∂y/∂a, or w·∂y/∂b if `second`.
static TERM share_of(TERM w, TERM y, bool second) {
  Formula *formula = y.formula;
  Node node = formula_node(formula, y.id);
  TERM a = {formula, node.a}, b = {formula, node.b}, c = {formula, node.c};
  if (node.op == OP_POW && !second && formula_varies(formula, a.id) &&
      !formula_varies(formula, b.id))
    return times(w, times(b, lowered_power(a, b, y)));
  switch (node.op) {
  case OP_NEG: return scaled(-1, w);
  case OP_SQUARE: return times(w, scaled(2, a));
  case OP_ADD: return w;
  case OP_SUB: return second ? scaled(-1, w) : w;
  case OP_MUL:
  case OP_CHAIN: return times(w, second ? a : b);
  // w meets one factor at a time, since y/b alone may underflow.
  case OP_DIV: return second ? times(times(w, inverse(b)), scaled(-1, y)) : times(w, inverse(b));
  default: return times(w, (second ? slope_in_b : slope_in_a)(node.op, a, b, c, y));
  }
}

NodeId *derive_gradient(Formula *formula, NodeId result, NodeId seed) {
  Arena *arena = formula->graph->arena;
  NodeId *gradient = ARENA_ARRAY(arena, NodeId, formula->input_count);
  NodeId *adjoints = ARENA_ARRAY(arena, NodeId, (size_t)result + 1);
  for (size_t k = 0; k < formula->input_count; k++) gradient[k] = formula->zero;
  for (NodeId id = 0; id < result; id++) adjoints[id] = formula->zero;
  adjoints[result] = seed;
  for (NodeId id = result; id >= 0; id--) {
    Node node = formula_node(formula, id);
    if (adjoints[id] == formula->zero || !node.active) continue;
    if (node.op == OP_PARAMETER) gradient[node.b] = adjoints[id];
    for (size_t k = 0; k < 2 && k < (size_t)op_arity(node.op); k++) {
      NodeId operand = node_operand(&node, k);
      if (!formula_node(formula, operand).active) continue;
      TERM share = share_of((TERM){formula, adjoints[id]}, (TERM){formula, id}, k == 1);
      adjoints[operand] = derive_sum(formula, adjoints[operand], share.id);
    }
  }
  return gradient;
}
