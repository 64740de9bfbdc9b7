// Turns a graph into steps. Elementwise vector nodes are fused into the map that consumes them, and
// stored only if something indexes them or several maps share a costly one.
#include <stdlib.h>

#include "base/sizes.h"
#include "tape/plan/steps.h"
#include "tape/scalarize.h"

enum {
  // With little vector work, in all or per vector, plain numbers are quicker than maps.
  SHORT_VECTOR_WORK = 192,
  SHORT_VECTOR_LENGTH = 12,
  // A shared vector of at most this many operations is computed again rather than stored.
  MAX_RECOMPUTED_COST = 24,
  // A shorter graph stays in cache without forward mode.
  MIN_FORWARD_NODES = 1 << 13,
};

typedef struct Fusion {
  // The map that a node is fused into.
  NodeId owner;
  // The last map that collected it.
  NodeId visitor;
  uint8_t cost;
  bool stored;
  const Product *product;
  // The last map that reads it from memory, and whether anything else does.
  Map *reader;
  bool has_other_readers;
} Fusion;

typedef struct Builder {
  Plan *plan;
  const Graph *graph;
  const bool *live;
  uint32_t *cells;
  // These three are empty if there are no maps to build.
  Fusion *fusion;
  NodeId *images, *members;
} Builder;

static bool is_fusible(const Node *node) {
  return node->length > 0 && op_is_elementwise(node->op);
}

// Whether it has a map of its own, into which its operand is fused.
static bool takes_map(const Node *node) {
  return node->op == OP_SUM || (node->op == OP_OPERATION && node->call->operation->in_place);
}

static void estimate_costs(const Builder *builder) {
  for (size_t id = 0; id < builder->graph->count; id++) {
    const Node *node = &builder->graph->nodes[id];
    unsigned cost = is_fusible(node);
    for (size_t k = 0; cost > 0 && k < (size_t)op_arity(node->op); k++)
      cost += builder->fusion[node_operand(node, k)].cost;
    builder->fusion[id] = (Fusion){NO_NODE, NO_NODE, .cost = smaller(cost, UINT8_MAX)};
  }
}

static void choose_stored_vectors(const Builder *builder) {
  builder->fusion[builder->graph->result].stored = true;
  for (NodeId id = (NodeId)builder->graph->count - 1; id >= 0; id--) {
    const Node *node = &builder->graph->nodes[id];
    if (!builder->live[id]) continue;
    bool fuses = is_fusible(node) || takes_map(node);
    NodeId owner = takes_map(node) || builder->fusion[id].stored ? id : builder->fusion[id].owner;
    for (size_t k = 0; k < node_operand_count(node); k++) {
      Fusion *operand = &builder->fusion[node_operand(node, k)];
      bool shared = operand->owner != NO_NODE && operand->owner != owner;
      operand->stored |= !fuses || (shared && operand->cost > MAX_RECOMPUTED_COST);
      operand->has_other_readers |= !fuses;
      operand->owner = owner;
    }
  }
}

static View view_of(const Builder *builder, NodeId id) {
  const Node *node = &builder->graph->nodes[id];
  return (View){builder->cells[id], node->op == OP_SLICE ? node->c : node->length > 0};
}

static uint32_t new_cells(Plan *plan, size_t count) {
  // A long vector starts on a cache line, so that no load of it spans two.
  if (count >= BLOCK_ROWS)
    plan->cell_count = divide_up(plan->cell_count, KERNEL_PADDING) * KERNEL_PADDING;
  plan->cell_count += count;
  return (uint32_t)(plan->cell_count - count);
}

static uint32_t reserve_cells(const Builder *builder, NodeId id) {
  return builder->cells[id] = new_cells(builder->plan, graph_entry_count(builder->graph, id));
}

static void add_vector_step(Plan *plan, Op op, VectorStep step) {
  plan->vector_steps = arena_grow(plan->arena, plan->vector_steps, &plan->vector_step_capacity,
                                  plan->vector_step_count + 1, sizeof step);
  plan->steps[plan->step_count++] = (Step){.op = op, .a = (uint32_t)plan->vector_step_count};
  plan->vector_steps[plan->vector_step_count++] = step;
}

static bool is_inside_map(const Builder *builder, NodeId map, NodeId id) {
  return is_fusible(&builder->graph->nodes[id]) && (id == map || !builder->fusion[id].stored);
}

static int compare_ids(const void *a, const void *b) {
  return *(const NodeId *)a - *(const NodeId *)b;
}

// Lists, in order, the nodes fused into a map and those that it reads.
static size_t collect_members(const Builder *builder, NodeId map, NodeId root) {
  NodeId *members = builder->members;
  size_t count = 0;
  members[count++] = root;
  for (size_t next = 0; next < count; next++) {
    const Node *node = &builder->graph->nodes[members[next]];
    if (!is_inside_map(builder, map, members[next])) continue;
    for (size_t k = 0; k < (size_t)op_arity(node->op); k++) {
      Fusion *operand = &builder->fusion[node_operand(node, k)];
      if (operand->visitor != map) members[count++] = node_operand(node, k);
      operand->visitor = map;
    }
  }
  qsort(members, count, sizeof *members, compare_ids);
  return count;
}

static NodeId add_map_input(const Builder *builder, Map *map, NodeId id) {
  const Node *node = &builder->graph->nodes[id];
  builder->fusion[id].has_other_readers |= builder->fusion[id].reader != NULL;
  builder->fusion[id].reader = map;
  map->active_count += node->active;
  map->inputs[map->input_count++] = (MapInput){.view = view_of(builder, id),
                                               .data = node->op == OP_DATA ? node->data : NULL,
                                               .product = builder->fusion[id].product,
                                               .active = node->active};
  return formula_input(map->formula,
                       (node->length > 0 ? INPUT_VARYING : 0) | (node->active ? INPUT_ACTIVE : 0));
}

static void add_map(const Builder *builder, NodeId id, NodeId root) {
  Arena *arena = builder->plan->arena;
  size_t count = collect_members(builder, id, root);
  reserve_cells(builder, id);
  Map *map = ARENA_ARRAY(arena, Map, 1);
  *map = (Map){.formula = formula_new(arena),
               .inputs = ARENA_ARRAY(arena, MapInput, count),
               .rows = graph_length(builder->graph, root),
               .out = view_of(builder, id)};
  for (size_t k = 0; k < count; k++) {
    NodeId member = builder->members[k];
    const Node *node = &builder->graph->nodes[member];
    builder->images[member] = node->op == OP_CONSTANT || is_inside_map(builder, id, member)
                                  ? formula_import(map->formula, node, builder->images)
                                  : add_map_input(builder, map, member);
  }
  map->result = builder->images[root];
  map_finish(map);
  add_vector_step(builder->plan, OP_SUM, (VectorStep){.map = map});
}

static void add_product(const Builder *builder, NodeId id, const Node *node) {
  Arena *arena = builder->plan->arena;
  size_t cols = graph_length(builder->graph, node->a);
  Product *product = ARENA_ARRAY(arena, Product, 1);
  *product = (Product){.matrix = {node->data, node->length, cols},
                       .operand = view_of(builder, node->a),
                       .out = reserve_cells(builder, id),
                       .buffer = ARENA_ARRAY(arena, double, cols)};
  builder->fusion[id].product = product;
  add_vector_step(builder->plan, OP_PRODUCT, (VectorStep){.product = product});
}

// Copies the entries of a pack or a slice side by side. Returns the first cell of the copy.
static uint32_t add_pack(const Builder *builder, NodeId id) {
  Plan *plan = builder->plan;
  const Node *node = &builder->graph->nodes[id];
  uint32_t *cells = ARENA_ARRAY(plan->arena, uint32_t, node->length);
  for (size_t i = 0; i < node->length; i++)
    cells[i] = node->op == OP_PACK ? builder->cells[node->items[i]]
                                   : (uint32_t)view_cell(view_of(builder, id), i);
  Pack *pack = ARENA_ARRAY(plan->arena, Pack, 1);
  *pack = (Pack){cells, node->length, new_cells(plan, node->length)};
  add_vector_step(plan, OP_PACK, (VectorStep){.pack = pack});
  return (uint32_t)pack->out;
}

static void add_operation(const Builder *builder, NodeId id, const Node *node) {
  Plan *plan = builder->plan;
  OperationStep *step = ARENA_ARRAY(plan->arena, OperationStep, 1);
  if (takes_map(node)) add_map(builder, id, node->call->inputs[0]);
  step->out = takes_map(node) ? builder->cells[id] : reserve_cells(builder, id);
  step->state = graph_operation_state(builder->graph, id, plan->arena, plan->poll);
  for (size_t k = 0; k < node->call->input_count; k++) {
    NodeId input = takes_map(node) ? id : node->call->inputs[k];
    View view = view_of(builder, input);
    step->inputs[k] = view.stride == 0 || view.stride == 1 ? view.offset : add_pack(builder, input);
    if (step->state->is_data[k])
      step->state->inputs[k] = builder->graph->nodes[node->call->inputs[k]].data;
  }
  add_vector_step(plan, OP_OPERATION, (VectorStep){.operation = step});
}

static void add_scalar_step(const Builder *builder, NodeId id, const Node *node) {
  const Node *nodes = builder->graph->nodes;
  int arity = op_arity(node->op);
  builder->plan->steps[builder->plan->step_count++] =
      (Step){.op = node->op,
             .a_active = nodes[node->a].active,
             .b_active = arity > 1 && nodes[node->b].active,
             .out = reserve_cells(builder, id),
             .a = builder->cells[node->a],
             .b = builder->cells[arity > 1 ? node->b : node->a],
             .c = builder->cells[arity > 2 ? node->c : node->a]};
}

static void add_node(const Builder *builder, NodeId id) {
  const Node *node = &builder->graph->nodes[id];
  switch (node->op) {
  case OP_CONSTANT: reserve_cells(builder, id); break;
  case OP_PARAMETER: builder->cells[id] = (uint32_t)node->b; break;
  case OP_POINT:
  case OP_DATA: builder->cells[id] = 0; break;
  case OP_ELEMENT:
  case OP_SLICE: builder->cells[id] = builder->cells[node->a] + (uint32_t)node->b; break;
  case OP_PACK: builder->cells[id] = add_pack(builder, id); break;
  case OP_PRODUCT: add_product(builder, id, node); break;
  case OP_OPERATION: add_operation(builder, id, node); break;
  case OP_SUM: add_map(builder, id, node->a); break;
  default:
    if (node->length == 0)
      add_scalar_step(builder, id, node);
    else if (builder->fusion[id].stored)
      add_map(builder, id, id);
  }
}

// A product that one map alone reads needs no clearing of its adjoint, if the map has no other.
static void choose_overwritten(const Builder *builder) {
  Plan *plan = builder->plan;
  for (NodeId id = 0; id < builder->graph->result; id++) {
    const Node *node = &builder->graph->nodes[id];
    Fusion fusion = builder->fusion[id];
    if ((node->op == OP_OPERATION || node->op == OP_PRODUCT) && node->active && fusion.reader &&
        !fusion.has_other_readers && fusion.reader->active_count == 1 &&
        node->length > plan->overwritten.length)
      plan->overwritten =
          (Overwritten){fusion.reader, builder->cells[id], node->length, .weight = NAN};
  }
}

// An operation runs even if the result does not use it, as its failure is the function's.
static const bool *needed_nodes(const Graph *graph, Arena *arena) {
  bool *live = graph_live_nodes(graph, arena);
  if (!graph->has_operations) return live;
  for (size_t id = 0; id < graph->count; id++) live[id] |= graph->nodes[id].op == OP_OPERATION;
  nodes_mark_operands(graph->nodes, graph->count, live);
  return live;
}

size_t plan_stored_entries(const Graph *graph, Arena *arena) {
  Builder builder = {.graph = graph,
                     .live = needed_nodes(graph, arena),
                     .fusion = ARENA_ARRAY(arena, Fusion, graph->count)};
  estimate_costs(&builder);
  choose_stored_vectors(&builder);
  size_t entries = 0;
  for (size_t id = 0; id < graph->count; id++) {
    const Node *node = &graph->nodes[id];
    bool stored = is_fusible(node)
                      ? builder.fusion[id].stored
                      : node->op == OP_PACK || node->op == OP_PRODUCT || node->op == OP_OPERATION;
    if (builder.live[id] && stored) entries += node->length;
  }
  return entries;
}

const Graph *plan_quickest_form(const Graph *graph, Arena *arena) {
  bool is_short =
      graph->vector_work <= SHORT_VECTOR_WORK + SHORT_VECTOR_LENGTH * graph->vector_count;
  return is_short && graph_can_scalarize(graph) ? graph_scalarize(graph, arena) : graph;
}

Plan *plan_of_steps(const Graph *graph, Arena *arena, Poll poll) {
  // Each input of an operation may take a step that copies it.
  size_t copies = graph->has_operations ? OPERATION_MAX_INPUTS * graph->vector_count : 0;
  Plan *plan = ARENA_ARRAY(arena, Plan, 1);
  *plan = (Plan){.arena = arena,
                 .poll = poll,
                 .n = graph->parameter_count,
                 .m = graph_entry_count(graph, graph->result),
                 .cell_count = graph->parameter_count,
                 .has_operations = graph->has_operations,
                 .steps = ARENA_ARRAY(arena, Step, graph->count + copies)};
  size_t fusible = graph_is_scalar(graph) ? 0 : graph->count;
  Builder builder = {.plan = plan,
                     .graph = graph,
                     .live = needed_nodes(graph, arena),
                     .cells = ARENA_ARRAY(arena, uint32_t, graph->count),
                     .fusion = ARENA_ARRAY(arena, Fusion, fusible),
                     .images = ARENA_ARRAY(arena, NodeId, fusible),
                     .members = ARENA_ARRAY(arena, NodeId, fusible)};
  if (fusible > 0) {
    estimate_costs(&builder);
    choose_stored_vectors(&builder);
  }
  for (NodeId id = 0; id < (NodeId)graph->count; id++)
    if (builder.live[id]) add_node(&builder, id);
  if (fusible > 0) choose_overwritten(&builder);
  plan->result = view_of(&builder, graph->result);

  double *values = plan_memory(plan, SWEEP_VALUE);
  for (NodeId id = 0; id < (NodeId)graph->count; id++)
    if (builder.live[id] && graph->nodes[id].op == OP_CONSTANT)
      values[builder.cells[id]] = graph->nodes[id].constant;
  return plan;
}

Plan *plan_new(const Graph *graph, Arena *arena, Poll poll) {
  graph = plan_quickest_form(graph, arena);
  bool suits_forward =
      graph->count >= MIN_FORWARD_NODES && graph->parameter_count <= FORWARD_MAX_PARAMETERS;
  Plan plan = {.forward = suits_forward ? forward_new(graph, arena) : NULL};
  if (plan.forward) return arena_copy(arena, &plan, 1, sizeof plan);
  // It stays the same graph.
  graph_make_plain((Graph *)graph);
  return plan_of_steps(graph, arena, poll);
}
