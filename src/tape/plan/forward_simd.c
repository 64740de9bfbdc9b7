// The pass of forward.h. For y = f(a, b), with g the gradients and H the Hessians:
//
//   g = f_a·g_a + f_b·g_b
//   H = f_a·H_a + f_b·H_b + g_a·(f_aa·g_a + f_ab·g_b)ᵀ + g_b·(f_ab·g_a + f_bb·g_b)ᵀ
#include "base/simd.h"
#include "base/unroll.h"
#include "tape/plan/forward.h"

enum { WIDTH = FORWARD_MAX_PARAMETERS };

typedef struct ForwardPass {
  const uint16_t *slots;
  const double *seeds;
  double *values, *derivatives;
  bool *active;
  size_t n, rows;
  // The lanes in use, which are at least n.
  size_t lanes;
  ForwardOrder order;
  bool careful;
} ForwardPass;

ALWAYS_INLINE Vec times(ForwardPass pass, double factor, Vec vector) {
  Vec product = factor * vector;
  if (!pass.careful) return product;
  return vec_select((vector == 0) | (vec_splat(factor) == 0), (Vec){0}, product);
}

ALWAYS_INLINE double *derivatives_of(ForwardPass pass, size_t slot) {
  return pass.derivatives + slot * pass.rows * WIDTH;
}

ALWAYS_INLINE void carry_one(ForwardPass pass, double *out, const double *a, double slope,
                             double curvature, double unit) {
  UNROLLED
  for (size_t lane = 0; lane < pass.lanes; lane += LANES) {
    Vec gradient = vec_load(a + lane), bend = times(pass, curvature, times(pass, unit, gradient));
    vec_store(out + lane, times(pass, slope, gradient));
    for (size_t j = 0; pass.order == FORWARD_HESSIANS && j < pass.n; j++) {
      size_t at = (1 + j) * WIDTH + lane;
      Vec row = times(pass, slope, vec_load(a + at));
      if (curvature != 0) row += times(pass, a[j], bend);
      vec_store(out + at, row);
    }
  }
}

ALWAYS_INLINE void carry_two(ForwardPass pass, double *out, const double *a, const double *b,
                             Partials first, SecondPartials second) {
  bool linear = second.aa == 0 && second.ab == 0 && second.bb == 0;
  UNROLLED
  for (size_t lane = 0; lane < pass.lanes; lane += LANES) {
    Vec of_a = vec_load(a + lane), of_b = vec_load(b + lane);
    Vec unit_a = times(pass, second.unit, of_a), unit_b = times(pass, second.unit, of_b);
    Vec bend_a = times(pass, second.aa, unit_a) + times(pass, second.ab, unit_b);
    Vec bend_b = times(pass, second.ab, unit_a) + times(pass, second.bb, unit_b);
    vec_store(out + lane, times(pass, first.a, of_a) + times(pass, first.b, of_b));
    for (size_t j = 0; pass.order == FORWARD_HESSIANS && j < pass.n; j++) {
      size_t at = (1 + j) * WIDTH + lane;
      Vec row = times(pass, first.a, vec_load(a + at)) + times(pass, first.b, vec_load(b + at));
      if (!linear) row += times(pass, a[j], bend_a) + times(pass, b[j], bend_b);
      vec_store(out + at, row);
    }
  }
}

ALWAYS_INLINE void clear_derivatives(ForwardPass pass, size_t slot) {
  for (size_t k = 0; k < pass.rows * WIDTH; k++) derivatives_of(pass, slot)[k] = 0;
}

ALWAYS_INLINE void seed(ForwardPass pass, size_t slot, size_t parameter) {
  if (pass.seeds) {
    for (size_t lane = 0; lane < pass.lanes; lane += LANES)
      vec_store(derivatives_of(pass, slot) + lane, vec_load(pass.seeds + parameter * WIDTH + lane));
    return;
  }
  clear_derivatives(pass, slot);
  derivatives_of(pass, slot)[parameter] = 1;
}

// A slot that is not active has no derivatives.
ALWAYS_INLINE void apply(ForwardPass pass, Op op, Node node, size_t out) {
  int arity = op_arity(op);
  size_t a = pass.slots[node.a], b = arity > 1 ? pass.slots[node.b] : a;
  bool a_active = pass.active[a], b_active = arity > 1 && pass.active[b];
  OpPoint at = {.a = pass.values[a],
                .b = pass.values[b],
                .c = arity > 2 ? pass.values[pass.slots[node.c]] : 0,
                .b_is_constant = !b_active};
  pass.values[out] = at.y = op_value(op, at.a, at.b, at.c);
  if (pass.order == FORWARD_VALUES || !(a_active || b_active)) return;
  Partials first = op_partials(op, &at);
  SecondPartials second = {0};
  if (pass.order == FORWARD_HESSIANS) second = op_second_partials(op, &at, first);
  double *target = derivatives_of(pass, out);
  if (a_active && b_active)
    carry_two(pass, target, derivatives_of(pass, a), derivatives_of(pass, b), first, second);
  else if (a_active)
    carry_one(pass, target, derivatives_of(pass, a), first.a, second.aa, second.unit);
  else
    carry_one(pass, target, derivatives_of(pass, b), first.b, second.bb, second.unit);
}

// The operations that make up most loops each get a copy of `apply`.
ALWAYS_INLINE void step(ForwardPass pass, const double *x, Node node, size_t out) {
  switch (node.op) {
  case OP_CONSTANT: pass.values[out] = node.constant; break;
  case OP_NEG: apply(pass, OP_NEG, node, out); break;
  case OP_SQUARE: apply(pass, OP_SQUARE, node, out); break;
  case OP_LOG: apply(pass, OP_LOG, node, out); break;
  case OP_ADD: apply(pass, OP_ADD, node, out); break;
  case OP_SUB: apply(pass, OP_SUB, node, out); break;
  case OP_MUL: apply(pass, OP_MUL, node, out); break;
  case OP_DIV: apply(pass, OP_DIV, node, out); break;
  case OP_PARAMETER:
    pass.values[out] = x[node.b];
    if (pass.order != FORWARD_VALUES) seed(pass, out, (size_t)node.b);
    break;
  default:
    // A `where` can be active through its test alone.
    if (op_arity(node.op) > 2) clear_derivatives(pass, out);
    apply(pass, node.op, node, out);
  }
  if (pass.order != FORWARD_VALUES) pass.active[out] = node.active;
}

ALWAYS_INLINE void run(Forward *forward, ForwardOrder order, size_t lanes, bool careful) {
  ForwardPass pass = {.slots = forward->slots,
                      .seeds = forward->seeds,
                      .values = forward->values,
                      .derivatives = forward->derivatives,
                      .active = forward->active,
                      .n = forward->n,
                      .rows = order == FORWARD_HESSIANS ? forward->rows : order,
                      .lanes = lanes,
                      .order = order,
                      .careful = careful};
  // This copy can stay in registers.
  const Graph graph = {.nodes = forward->graph->nodes, .packed_from = forward->graph->packed_from};
  NodeId id = 0, last = forward->graph->result;
  for (; id <= last && !graph_is_packed_at(&graph, (size_t)id); id++)
    if (pass.slots[id] != 0) step(pass, forward->point, graph.nodes[id], pass.slots[id]);
  for (; id <= last; id++)
    if (pass.slots[id] != 0)
      step(pass, forward->point, graph_packed_node(&graph, id), pass.slots[id]);
  for (size_t i = 0; order != FORWARD_VALUES && i < forward->m; i++) {
    size_t slot = pass.slots[forward->results[i]];
    if (!pass.active[slot]) clear_derivatives(pass, slot);
  }
}

ALWAYS_INLINE void run_derivatives(Forward *forward, ForwardOrder order) {
  if (LANES < WIDTH && forward->n <= WIDTH / 2)
    run(forward, order, WIDTH / 2, false);
  else
    run(forward, order, WIDTH, false);
}

// Each call with constant arguments is compiled to a loop of its own.
static void run_pass(Forward *forward, ForwardOrder order, bool careful) {
  if (careful)
    run(forward, order, WIDTH, true);
  else if (order == FORWARD_VALUES)
    run(forward, FORWARD_VALUES, 0, false);
  else if (order == FORWARD_GRADIENTS)
    run_derivatives(forward, FORWARD_GRADIENTS);
  else
    run_derivatives(forward, FORWARD_HESSIANS);
}

const ForwardKernel SIMD_NAME(forward_kernel) = {run_pass};
