#include "tape/ode/right_side.h"

#include <stdlib.h>
#include <string.h>

#include "tape/extract.h"

// ON_MOVING: a value depends on y, or on t together with a parameter.
enum { ON_TIME = 1, ON_MOVING = 2 };

typedef struct Capture {
  NodeId id;
  // Of its first entry in the point.
  size_t offset;
} Capture;

typedef struct Cut {
  RightSideTrace *trace;
  Arena *scratch;
  // From t on: whether a node is copied, and its copy.
  bool *copied;
  NodeId *images;
  // Sorted by id once they are all found.
  Capture *captures;
  size_t capture_count, capture_capacity;
  Graph *inner;
  NodeId inner_point;
} Cut;

RightSideTrace right_side_begin(Graph *graph, NodeId unknown, size_t length) {
  graph_make_plain(graph);
  NodeId t = graph_append(graph, (Node){.op = OP_NEG, .active = true, .a = unknown});
  NodeId y = graph_append(graph, (Node){.op = OP_NEG, .active = true, .length = length, .a = t});
  return (RightSideTrace){.graph = graph, .t = t, .y = y};
}

static unsigned marks_of(const RightSideTrace *trace, NodeId id) {
  return id < trace->t ? 0 : trace->marks[id - trace->t].sources;
}

static uint32_t mix(uint32_t hash, uint64_t more) {
  uint64_t product = (hash + more + (more >> 32)) * 0x9E3779B97F4A7C15u;
  return (uint32_t)(product >> 32 ^ product);
}

static uint32_t hash_of(const RightSideTrace *trace, NodeId id) {
  return id < trace->t ? (uint32_t)id : trace->marks[id - trace->t].hash;
}

static NodeMarks new_marks(const RightSideTrace *trace, NodeId id) {
  if (id <= trace->y) return (NodeMarks){(uint32_t)id, id == trace->t ? ON_TIME : ON_MOVING};
  const Node *node = &trace->graph->nodes[id];
  uint64_t detail = 0;
  if (node->op == OP_CONSTANT) memcpy(&detail, &node->constant, sizeof detail);
  if (node->op == OP_PARAMETER || node->op == OP_ELEMENT || node->op == OP_SLICE)
    detail = (uint64_t)node->b;
  bool reads_parameter = false;
  NodeMarks marks = {mix(mix(1, node->op), detail), 0};
  for (size_t k = 0; k < node_operand_count(node); k++) {
    unsigned sources = marks_of(trace, node_operand(node, k));
    marks.sources |= sources;
    reads_parameter |= sources == 0 && trace->graph->nodes[node_operand(node, k)].active;
    // The handle of a table may differ each time.
    if (k != 1 || (node->op != OP_LOOKUP && node->op != OP_INTERVAL))
      marks.hash = mix(marks.hash, hash_of(trace, node_operand(node, k)));
  }
  if (marks.sources && reads_parameter) marks.sources |= ON_MOVING;
  return marks;
}

static void mark_new_nodes(RightSideTrace *trace) {
  size_t count = trace->graph->count - (size_t)trace->t;
  trace->marks =
      arena_grow(trace->graph->arena, trace->marks, &trace->capacity, count, sizeof(NodeMarks));
  for (; trace->marked < count; trace->marked++)
    trace->marks[trace->marked] = new_marks(trace, trace->t + (NodeId)trace->marked);
}

bool right_side_varies(RightSideTrace *trace, NodeId id) {
  mark_new_nodes(trace);
  return marks_of(trace, id) != 0;
}

uint32_t right_side_hash(RightSideTrace *trace, NodeId id) {
  mark_new_nodes(trace);
  return hash_of(trace, id);
}

// Each captured number needs a sensitivity, so cheap arithmetic on parameters is copied instead.
static bool is_captured(const RightSideTrace *trace, NodeId id) {
  const Node *node = &trace->graph->nodes[id];
  if (marks_of(trace, id) || node->op == OP_CONSTANT || node->op == OP_DATA) return false;
  bool is_cheap =
      node->op == OP_PACK || (op_is_elementwise(node->op) && !op_is_library_call(node->op));
  return id < trace->t || !is_cheap;
}

static void need(Cut *cut, NodeId id) {
  if (is_captured(cut->trace, id)) {
    cut->captures = arena_grow(cut->scratch, cut->captures, &cut->capture_capacity,
                               cut->capture_count + 1, sizeof(Capture));
    cut->captures[cut->capture_count++] = (Capture){.id = id};
  } else if (id > cut->trace->y) {
    cut->copied[id - cut->trace->t] = true;
  }
}

static int compare_captures(const void *a, const void *b) {
  return ((const Capture *)a)->id - ((const Capture *)b)->id;
}

// Returns the length of the point, in which the captures start at `offset`.
static size_t find_captures(Cut *cut, NodeId result, size_t offset) {
  const RightSideTrace *trace = cut->trace;
  need(cut, result);
  for (NodeId id = result; id > trace->y; id--) {
    const Node *node = &trace->graph->nodes[id];
    for (size_t k = 0; cut->copied[id - trace->t] && k < node_operand_count(node); k++)
      need(cut, node_operand(node, k));
  }
  if (cut->capture_count == 0) return offset;
  qsort(cut->captures, cut->capture_count, sizeof(Capture), compare_captures);
  size_t kept = 0;
  for (size_t k = 0; k < cut->capture_count; k++) {
    NodeId id = cut->captures[k].id;
    if (kept > 0 && cut->captures[kept - 1].id == id) continue;
    cut->captures[kept++] = (Capture){id, offset};
    offset += graph_entry_count(trace->graph, id);
  }
  cut->capture_count = kept;
  return offset;
}

static NodeId part_of_point(const Cut *cut, size_t offset, size_t length) {
  return length > 0 ? graph_slice(cut->inner, cut->inner_point, offset, 1, length)
                    : graph_parameter(cut->inner, offset);
}

static NodeId image(const Cut *cut, NodeId id) {
  const Node *node = &cut->trace->graph->nodes[id];
  if (node->op == OP_CONSTANT) return graph_constant(cut->inner, node->constant);
  if (node->op == OP_DATA) return graph_data(cut->inner, node->data, node->length);
  if (!is_captured(cut->trace, id)) return cut->images[id - cut->trace->t];
  const Capture *capture = bsearch(&(Capture){.id = id}, cut->captures, cut->capture_count,
                                   sizeof(Capture), compare_captures);
  return part_of_point(cut, capture->offset, node->length);
}

static NodeId copy_node(const Cut *cut, const Node *node) {
  Graph *inner = cut->inner;
  NodeId few[OPERATION_MAX_INPUTS] = {NO_NODE, NO_NODE, NO_NODE};
  NodeId *operands = node->op == OP_PACK ? ARENA_ARRAY(inner->arena, NodeId, node->length) : few;
  for (size_t k = 0; k < node_operand_count(node); k++)
    operands[k] = image(cut, node_operand(node, k));
  return graph_import(inner, node, operands);
}

// The copy of the node that decides a jump of this one, or NO_NODE.
static NodeId switch_of(const Cut *cut, const Node *node) {
  Graph *inner = cut->inner;
  if (node->op == OP_FLOOR) return image(cut, node->a);
  if (op_takes_whole_part(node->op))
    return graph_binary(inner, OP_DIV, image(cut, node->a), image(cut, node->b));
  if (node->op != OP_WHERE || !marks_of(cut->trace, node->c)) return NO_NODE;
  const Node *test = &cut->trace->graph->nodes[node->c];
  if (test->op == OP_EQUAL) return NO_NODE;
  if (test->op != OP_LESS && test->op != OP_LESS_EQUAL) return image(cut, node->c);
  NodeId low = image(cut, test->a), high = image(cut, test->b);
  return test->op == OP_LESS ? graph_binary(inner, OP_SUB, high, low)
                             : graph_binary(inner, OP_SUB, low, high);
}

static bool border_moves(const RightSideTrace *trace, NodeId id) {
  const Node *node = &trace->graph->nodes[id];
  if (node->op == OP_WHERE)
    id = node->c;
  else if (!op_takes_whole_part(node->op) && node->op != OP_ABS && node->op != OP_MIN &&
           node->op != OP_MAX)
    return false;
  return marks_of(trace, id) & ON_MOVING;
}

// Sets the inner graph's result, and what `side` says of the switches.
static void add_result(const Cut *cut, NodeId result, RightSide *side) {
  const RightSideTrace *trace = cut->trace;
  Graph *inner = cut->inner;
  NodeId f = inner->result = image(cut, result), *items = NULL;
  bool *is_floored = NULL;
  size_t count = side->n, capacity = 0, flag_capacity = 0;
  items = arena_grow(inner->arena, items, &capacity, count, sizeof *items);
  for (NodeId id = trace->y + 1; id <= result; id++) {
    if (!cut->copied[id - trace->t] || !marks_of(trace, id)) continue;
    side->has_moving_borders |= border_moves(trace, id);
    const Node *node = &trace->graph->nodes[id];
    NodeId found = switch_of(cut, node);
    for (size_t i = 0; found != NO_NODE && i < graph_entry_count(inner, found); i++) {
      items = arena_grow(inner->arena, items, &capacity, count + 1, sizeof *items);
      is_floored = arena_grow(inner->arena, is_floored, &flag_capacity, side->switch_count + 1, 1);
      items[count++] = graph_element(inner, found, i);
      is_floored[side->switch_count++] = node->op != OP_WHERE;
    }
  }
  side->is_floored = is_floored;
  if (count == side->n && inner->nodes[f].op != OP_DATA) return;
  for (size_t i = 0; i < side->n; i++) items[i] = graph_element(inner, f, i);
  inner->result = graph_pack(inner, items, count);
}

static NodeId outer_point(const Cut *cut, NodeId y0, NodeId t0, RightSide *side) {
  Graph *graph = cut->trace->graph;
  size_t length = cut->inner->parameter_count;
  NodeId *items = ARENA_ARRAY(graph->arena, NodeId, length);
  for (size_t i = 0; i < side->n; i++) items[i] = graph_element(graph, y0, i);
  items[side->n] = t0;
  for (size_t k = 0; k < cut->capture_count; k++) {
    Capture capture = cut->captures[k];
    for (size_t i = 0; i < graph_entry_count(graph, capture.id); i++)
      items[capture.offset + i] = graph_element(graph, capture.id, i);
  }
  bool *active = ARENA_ARRAY(graph->arena, bool, length);
  for (size_t i = 0; i < length; i++) active[i] = graph->nodes[items[i]].active;
  side->active = active;
  return graph_pack(graph, items, length);
}

RightSide right_side_finish(RightSideTrace *trace, NodeId result, NodeId y0, NodeId t0,
                            NodeId *point) {
  Graph *graph = trace->graph;
  mark_new_nodes(trace);
  Arena *scratch = arena_child(graph->arena);
  Cut cut = {.trace = trace,
             .scratch = scratch,
             .copied = ARENA_ZEROED(scratch, bool, trace->marked),
             .images = ARENA_ARRAY(scratch, NodeId, trace->marked)};
  RightSide side = {.n = graph_entry_count(graph, trace->y)};
  side.graph = cut.inner = graph_new(graph->arena, find_captures(&cut, result, side.n + 1));
  cut.inner_point = graph_point(cut.inner);
  cut.images[0] = part_of_point(&cut, side.n, 0);
  cut.images[1] = part_of_point(&cut, 0, graph_length(graph, trace->y));
  for (NodeId id = trace->y + 1; id <= result; id++) {
    const Node *node = &graph->nodes[id];
    if (cut.copied[id - trace->t] && node->op != OP_CONSTANT && node->op != OP_DATA)
      cut.images[id - trace->t] = copy_node(&cut, node);
  }
  add_result(&cut, result, &side);
  *point = outer_point(&cut, y0, t0, &side);
  for (NodeId id = trace->y + 1; id < trace->t + (NodeId)trace->marked; id++)
    if (marks_of(trace, id))
      graph->nodes[id] = (Node){.op = OP_NEG, .length = graph->nodes[id].length, .a = trace->t};
  arena_free(scratch);
  return side;
}
