#include "tape/plan/forward.h"

#include <string.h>

#include "base/sizes.h"

typedef struct SlotPool {
  Forward *forward;
  uint16_t *free;
  size_t free_count;
} SlotPool;

static inline bool take_slot(SlotPool *pool, NodeId id) {
  Forward *forward = pool->forward;
  if (forward->slots[id] != 0) return true;
  if (pool->free_count == 0 && forward->slot_count > UINT16_MAX) return false;
  forward->slots[id] =
      pool->free_count > 0 ? pool->free[--pool->free_count] : (uint16_t)forward->slot_count++;
  return true;
}

// Going backwards, a node takes a slot at its last use and gives it up where it is computed.
static bool assign_slots(Forward *forward, Arena *arena) {
  const Graph *graph = forward->graph;
  SlotPool pool = {forward, ARENA_ARRAY(arena, uint16_t, smaller(graph->count, UINT16_MAX)), 0};
  for (size_t i = 0; i < forward->m; i++)
    if (!take_slot(&pool, forward->results[i])) return false;
  for (NodeId id = graph->result; id >= 0; id--) {
    if (forward->slots[id] == 0) continue;
    Node node = graph_node(graph, id);
    int arity = op_arity(node.op);
    if ((arity > 0 && !take_slot(&pool, node.a)) || (arity > 1 && !take_slot(&pool, node.b)) ||
        (arity > 2 && !take_slot(&pool, node.c)))
      return false;
    pool.free[pool.free_count++] = forward->slots[id];
  }
  return true;
}

Forward *forward_new(const Graph *graph, Arena *arena) {
  if (!graph_is_scalar(graph)) return NULL;
  Node result = graph_node(graph, graph->result);
  Forward *forward = ARENA_ARRAY(arena, Forward, 1);
  *forward = (Forward){.graph = graph,
                       .slots = ARENA_ZEROED(arena, uint16_t, (size_t)graph->result + 1),
                       .slot_count = 1,
                       .n = graph->parameter_count,
                       .m = graph_entry_count(graph, graph->result),
                       .results = result.length > 0 ? result.items : &graph->result};
  forward->point = forward->x;
  if (!assign_slots(forward, arena)) return NULL;
  forward->values = ARENA_ARRAY(arena, double, forward->slot_count);
  forward->active = ARENA_ZEROED(arena, bool, forward->slot_count);
  return forward;
}

void forward_move_to(Forward *forward, const double *x) {
  if (memcmp(forward->x, x, forward->n * sizeof *x) == 0) return;
  forward->known = 0;
  forward->hessian_likely = forward->hessian_wanted;
  forward->hessian_wanted = false;
  memcpy(forward->x, x, forward->n * sizeof *x);
}

// Row 0 is the gradient of result i.
static const double *derivatives_of(const Forward *forward, size_t i, size_t row) {
  return forward->derivatives +
         (forward->slots[forward->results[i]] * forward->rows + row) * FORWARD_MAX_PARAMETERS;
}

static bool has_nan(const Forward *forward) {
  for (size_t i = 0; i < forward->m; i++)
    for (size_t row = 0; row < forward->rows; row++)
      for (size_t j = 0; j < forward->n; j++)
        if (isnan(derivatives_of(forward, i, row)[j])) return true;
  return false;
}

static void require(Forward *forward, ForwardOrder order) {
  if (forward->known > (int)order) return;
  forward->rows = order == FORWARD_HESSIANS ? 1 + forward->n : order;
  if (forward->rows > forward->row_capacity) {
    forward->derivatives = arena_matrix(forward->graph->arena, forward->slot_count * forward->rows,
                                        FORWARD_MAX_PARAMETERS);
    forward->row_capacity = forward->rows;
  }
  const ForwardKernel *kernel = SIMD_CHOOSE(forward_kernel);
  kernel->pass(forward, order, false);
  if (has_nan(forward)) kernel->pass(forward, order, true);
  forward->known = (int)order + 1;
}

void forward_values(Forward *forward, double *values) {
  require(forward, FORWARD_VALUES);
  for (size_t i = 0; i < forward->m; i++)
    values[i] = forward->values[forward->slots[forward->results[i]]];
}

static double weighted_sum(const Forward *forward, const double *weights, size_t row, size_t j) {
  double sum = 0;
  for (size_t i = 0; i < forward->m; i++)
    sum += chain(weights[i], derivatives_of(forward, i, row)[j]);
  return sum;
}

// Newton's method asks for the Hessian next, and one pass for both costs less than two.
void forward_gradient(Forward *forward, const double *weights, double *gradient) {
  require(forward, forward->hessian_likely ? FORWARD_HESSIANS : FORWARD_GRADIENTS);
  for (size_t j = 0; j < forward->n; j++) gradient[j] = weighted_sum(forward, weights, 0, j);
}

void forward_hessian(Forward *forward, const double *weights, double *hessian) {
  require(forward, FORWARD_HESSIANS);
  forward->hessian_wanted = true;
  for (size_t j = 0, n = forward->n; j < n; j++)
    for (size_t k = 0; k <= j; k++)
      hessian[j + k * n] = hessian[k + j * n] = weighted_sum(forward, weights, 1 + j, k);
}

void forward_jacobian(Forward *forward, double *jacobian) {
  require(forward, FORWARD_GRADIENTS);
  for (size_t i = 0; i < forward->m; i++)
    for (size_t j = 0; j < forward->n; j++)
      jacobian[i + j * forward->m] = derivatives_of(forward, i, 0)[j];
}

void forward_push(Forward *forward, const double *x, size_t count, const double *seeds, size_t m,
                  double *out) {
  forward->point = x, forward->seeds = seeds, forward->n = count, forward->known = 0;
  require(forward, count > 0 ? FORWARD_GRADIENTS : FORWARD_VALUES);
  for (size_t i = 0; i < m; i++) {
    out[i] = forward->values[forward->slots[forward->results[i]]];
    for (size_t k = 0; k < count; k++) out[(1 + k) * m + i] = derivatives_of(forward, i, 0)[k];
  }
}
