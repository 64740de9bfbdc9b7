// Signs pass from the result down through sums and multiples. A kink is convex if they reach it
// with the right sign and in no other way.
//
// A smooth function may be written with kinks that cancel, as max(z, 0) + log(1 + exp(−|z|)) is. So
// a kink that lies on the same surface as one that must stay, stays too.
#include "tape/kinks/convex.h"

#include <float.h>
#include <stdlib.h>

#include "linalg/vector.h"
#include "tape/extract.h"
#include "tape/replay.h"

// Marks of this file's own: a kink or a node above one, and a kink that has to stay.
enum { HARMS = HARMS_IF_LARGER | HARMS_IF_SMALLER, ABOVE_KINK = 64, STAYS = 128 };
// The interior-point method takes about a kilobyte for each.
enum { MAX_KINKS = 1 << 21 };
// Two kinks share a surface if their distances from it are in the same ratio, to this share.
static const double SAME_RATIO = 64 * DBL_EPSILON;

double constant_entry(const Graph *graph, NodeId id, size_t index) {
  const Node *node = &graph->nodes[id];
  if (node->op == OP_DATA) return node->data[index];
  if (node->op == OP_PACK) node = &graph->nodes[node->items[index]];
  return node->op == OP_CONSTANT ? node->constant : NAN;
}

static double constant_number(const Graph *graph, NodeId id) {
  Node node = graph_node(graph, id);
  return node.op == OP_CONSTANT ? node.constant : NAN;
}

// The c for which a node is c·base, or NaN.
static double multiple_of(const Graph *graph, NodeId id, NodeId base) {
  double factor = 1;
  while (id != base) {
    const Node *node = &graph->nodes[id];
    if (node->op == OP_NEG) {
      factor = -factor, id = node->a;
    } else if (node->op == OP_MUL) {
      bool left = isnan(constant_number(graph, node->b));
      factor *= constant_number(graph, left ? node->a : node->b), id = left ? node->b : node->a;
    } else {
      return constant_number(graph, id) == 0 ? 0 : NAN;
    }
  }
  return factor;
}

Kink kink_at(const Graph *graph, const Node *node) {
  Kink none = {OP_CONSTANT, NO_NODE, NO_NODE};
  if (!node->active) return none;
  switch (node->op) {
  case OP_ABS: return (Kink){OP_ABS, node->a, NO_NODE};
  case OP_MAX:
  case OP_MIN: return (Kink){node->op, node->a, node->b};
  case OP_POW:
  case OP_SQRT: {
    Node inner = graph_node(graph, node->a);
    bool is_root = node->op == OP_SQRT || constant_number(graph, node->b) == 0.5;
    return is_root && inner.op == OP_SQUARE ? (Kink){OP_ABS, inner.a, NO_NODE} : none;
  }
  case OP_WHERE: {
    double bend = multiple_of(graph, node->a, node->c) - multiple_of(graph, node->b, node->c);
    return bend > 0 || bend < 0 ? (Kink){bend > 0 ? OP_MAX : OP_MIN, node->a, node->b} : none;
  }
  default: return none;
  }
}

bool graph_has_kink(const Graph *graph) {
  for (NodeId id = 0; id <= graph->result; id++) {
    Node node = graph_node(graph, id);
    bool is_plain = node.op <= OP_SQUARE || (node.op >= OP_ADD && node.op <= OP_DIV);
    if (!is_plain && kink_at(graph, &node).op != OP_CONSTANT) return true;
  }
  return false;
}

static unsigned sign_flags(double value) {
  return value > 0 ? HARMS_IF_LARGER : value < 0 ? HARMS_IF_SMALLER : value == 0 ? 0 : CURVED;
}

// The signs of a factor's entries. A scale that is a parameter, as in |r|/b or |r|·exp(−s), is
// taken to be positive; `convex_kinks_slope` shows where it is not.
static unsigned factor_signs(const Graph *graph, NodeId id, bool divides) {
  const Node *node = &graph->nodes[id];
  if (node->active)
    return divides || node->op == OP_DIV || node->op == OP_EXP ? HARMS_IF_LARGER : CURVED;
  unsigned signs = 0;
  for (size_t i = 0; i < graph_entry_count(graph, id); i++)
    signs |= sign_flags(constant_entry(graph, id, i));
  return signs;
}

// The signs with which operand k enters a node.
static unsigned operand_signs(const Graph *graph, const Node *node, size_t k) {
  unsigned signs = 0;
  switch (node->op) {
  case OP_PACK:
  case OP_ELEMENT:
  case OP_SLICE:
  case OP_SUM:
  case OP_ADD: return HARMS_IF_LARGER;
  case OP_SUB: return k == 0 ? HARMS_IF_LARGER : HARMS_IF_SMALLER;
  case OP_NEG: return HARMS_IF_SMALLER;
  case OP_MUL: return factor_signs(graph, node_operand(node, 1 - k), false);
  case OP_DIV: return k == 0 ? factor_signs(graph, node->b, true) : CURVED;
  case OP_PRODUCT:
    for (size_t i = 0; i < node->length * graph_length(graph, node->a); i++)
      signs |= sign_flags(node->data[i]);
    return signs;
  default: return CURVED;
  }
}

static unsigned times_signs(unsigned harm, unsigned signs) {
  unsigned flipped = (harm & HARMS_IF_LARGER) << 1 | (harm & HARMS_IF_SMALLER) >> 1;
  return ((harm | signs) & CURVED) | (signs & HARMS_IF_LARGER ? harm & HARMS : 0) |
         (signs & HARMS_IF_SMALLER ? flipped : 0);
}

static bool is_rising_function(const Graph *graph, const Node *node) {
  if (node->op == OP_POW) return constant_number(graph, node->b) > 0;
  return node->op == OP_SQUARE || node->op == OP_SQRT ||
         (node->op >= OP_EXP && node->op <= OP_LOG1P);
}

// Goes down from the result for as long as it is a monotonic function of one number.
static void find_root(ConvexKinks *self) {
  const Graph *graph = self->graph;
  double sign = 1;
  for (const Node *node = &graph->nodes[graph->result]; op_is_elementwise(node->op);) {
    size_t k = op_arity(node->op) == 2 && graph->nodes[node->b].active;
    if (kink_at(graph, node).op != OP_CONSTANT || (k == 1 && graph->nodes[node->a].active)) return;
    unsigned signs = operand_signs(graph, node, k);
    if (signs == HARMS_IF_SMALLER) sign = -sign;
    if (signs == CURVED && !is_rising_function(graph, node)) return;
    if (signs == CURVED) self->root = node->a, self->sign = sign;
    node = &graph->nodes[node_operand(node, k)];
  }
}

// Whether the node is a power that smooths its operand's kink, as in |r|³ or max(0, r)².
static bool smooths_kink(const Graph *graph, const Node *node) {
  if (node->op != OP_SQUARE && !(node->op == OP_POW && constant_number(graph, node->b) > 1))
    return false;
  Kink kink = kink_at(graph, &graph->nodes[node->a]);
  return kink.op == OP_ABS || (kink.op != OP_CONSTANT && (constant_number(graph, kink.a) == 0 ||
                                                          constant_number(graph, kink.b) == 0));
}

static void pass_to(ConvexKinks *self, NodeId id, unsigned harm) {
  if (id == NO_NODE) return;
  bool again = self->marks[id] & (HARMS | CURVED) && graph_length(self->graph, id) == 0;
  self->marks[id] |= harm | (again ? SHARED : 0);
}

// Returns how many entries the node has if it is a convex kink, and otherwise 0.
static size_t pass_down(ConvexKinks *self, NodeId id) {
  const Graph *graph = self->graph;
  const Node *node = &graph->nodes[id];
  unsigned mark = self->marks[id], harm = mark & (HARMS | CURVED);
  bool smooths = smooths_kink(graph, node) && kink_at(graph, node).op == OP_CONSTANT;
  Kink kink = kink_at(graph, smooths ? &graph->nodes[node->a] : node);
  bool convex = kink.op != OP_CONSTANT && !smooths && !(mark & STAYS) &&
                harm == (kink.op == OP_MIN ? HARMS_IF_SMALLER : HARMS_IF_LARGER);
  if (convex || smooths) {
    unsigned passed = convex && kink.op != OP_ABS ? harm : CURVED;
    pass_to(self, kink.a, passed), pass_to(self, kink.b, passed);
    self->marks[id] |= convex ? CONVEX_KINK : 0;
    return convex ? graph_entry_count(graph, id) : 0;
  }
  for (size_t k = 0; k < node_operand_count(node); k++)
    if (self->marks[node_operand(node, k)] & ABOVE_KINK)
      pass_to(self, node_operand(node, k), times_signs(harm, operand_signs(graph, node, k)));
  return 0;
}

// Returns the number of convex kinks.
static size_t mark_convex(ConvexKinks *self, const uint8_t *harms) {
  const Graph *graph = self->graph;
  const Node *root = &graph->nodes[self->root];
  for (size_t id = 0; id < graph->count; id++) self->marks[id] &= ABOVE_KINK | STAYS;
  if (!harms) pass_to(self, self->root, sign_flags(self->sign));
  for (size_t i = 0; harms && i < root->length; i++)
    pass_to(self, root->op == OP_PACK ? root->items[i] : self->root, harms[i]);
  size_t count = 0;
  for (NodeId id = self->root; id >= 0; id--)
    if (self->marks[id] & ABOVE_KINK && self->marks[id] & (HARMS | CURVED))
      count += pass_down(self, id);
  return count;
}

// Gives `mark` to each node up to the root that has it in an operand.
static void mark_users(ConvexKinks *self, unsigned mark, bool only_linear) {
  for (NodeId id = 0; id <= self->root; id++) {
    const Node *node = &self->graph->nodes[id];
    for (size_t k = 0; k < node_operand_count(node) && !(self->marks[id] & mark); k++)
      if (self->marks[node_operand(node, k)] & mark &&
          !(only_linear && operand_signs(self->graph, node, k) & CURVED))
        self->marks[id] |= mark;
  }
}

typedef struct KinkList {
  NodeId *ids, *results;
  size_t count;
  Graph *graph;
} KinkList;

// The kinks with one of these marks, and for each what changes its sign there.
static KinkList list_kinks(const ConvexKinks *self, unsigned marks, Arena *arena) {
  size_t most = (size_t)self->root + 1;
  KinkList list = {ARENA_ARRAY(arena, NodeId, most), ARENA_ARRAY(arena, NodeId, most), 0,
                   graph_duplicate(self->graph, arena)};
  for (NodeId id = 0; id <= self->root; id++) {
    Kink kink = kink_at(self->graph, &self->graph->nodes[id]);
    if (kink.op == OP_CONSTANT || !(self->marks[id] & marks)) continue;
    list.ids[list.count] = id;
    list.results[list.count++] =
        kink.op == OP_ABS ? kink.a : graph_binary(list.graph, OP_SUB, kink.a, kink.b);
  }
  return list;
}

static Plan *plan_of_sums(KinkList list, Poll poll, Arena *arena) {
  for (size_t k = 0; k < list.count; k++)
    if (graph_length(list.graph, list.results[k]) > 0)
      list.results[k] = graph_sum(list.graph, list.results[k]);
  NodeId pack = graph_pack(list.graph, list.results, list.count);
  return plan_new(graph_extract(list.graph, pack, arena), arena, poll);
}

typedef struct Surface {
  double ratio;
  NodeId id;
} Surface;

static int compare_surfaces(const void *a, const void *b) {
  double left = ((const Surface *)a)->ratio, right = ((const Surface *)b)->ratio;
  return (left > right) - (left < right);
}

// A surface is known by the ratio of its distances from two points in no special position. Returns
// whether any convex kink has to stay.
static bool keep_shared_surfaces(ConvexKinks *self, const double *x, Poll poll, Arena *arena) {
  KinkList list = list_kinks(self, HARMS | CURVED, arena);
  size_t n = self->graph->parameter_count, count = 0;
  for (size_t k = 0; k < list.count; k++)
    list.results[k] = graph_unary(list.graph, OP_ABS, list.results[k]);
  Plan *plan = plan_of_sums(list, poll, arena);
  double *point = ARENA_ARRAY(arena, double, n), *distances = arena_matrix(arena, list.count, 2);
  for (size_t side = 0; side < 2; side++) {
    for (size_t j = 0; j < n; j++)
      point[j] = x[j] + scattered(side * n + j) * (x[j] != 0 ? x[j] : 1) / 4;
    plan_move_to(plan, point);
    plan_values(plan, distances + side * list.count);
  }
  Surface *surfaces = ARENA_ARRAY(arena, Surface, list.count);
  for (size_t k = 0; k < list.count; k++) {
    surfaces[count] = (Surface){distances[k] / distances[list.count + k], list.ids[k]};
    count += isnormal(surfaces[count].ratio) && surfaces[count].ratio != 1;
  }
  qsort(surfaces, count, sizeof *surfaces, compare_surfaces);
  bool any = false;
  for (size_t first = 0, end = 0; first < count; first = end) {
    unsigned in_all = CONVEX_KINK;
    while (end < count && surfaces[end].ratio <= (1 + SAME_RATIO) * surfaces[first].ratio)
      in_all &= self->marks[surfaces[end++].id];
    for (size_t k = first; !in_all && k < end; k++) {
      any |= self->marks[surfaces[k].id] & CONVEX_KINK;
      self->marks[surfaces[k].id] |= STAYS;
    }
  }
  return any;
}

static bool has_other_kinks(const ConvexKinks *self) {
  for (NodeId id = 0; id <= self->root; id++)
    if (self->marks[id] & (HARMS | CURVED) && !(self->marks[id] & CONVEX_KINK) &&
        kink_at(self->graph, &self->graph->nodes[id]).op != OP_CONSTANT)
      return true;
  return false;
}

ConvexKinks *convex_kinks(const Graph *graph, const uint8_t *harms, const double *x, Poll poll,
                          Arena *arena) {
  ConvexKinks self = {graph, ARENA_ZEROED(arena, uint8_t, graph->count), graph->result, 1};
  for (NodeId id = 0; id <= graph->result; id++)
    if (kink_at(graph, &graph->nodes[id]).op != OP_CONSTANT) self.marks[id] = ABOVE_KINK;
  mark_users(&self, ABOVE_KINK, false);
  if (!harms) find_root(&self);
  size_t count = mark_convex(&self, harms);
  if (count > 0 && has_other_kinks(&self)) {
    Arena *scratch = arena_child(arena);
    if (keep_shared_surfaces(&self, x, poll, scratch)) count = mark_convex(&self, harms);
    arena_free(scratch);
  }
  if (count == 0 || count > MAX_KINKS) return NULL;
  for (NodeId id = 0; id <= self.root; id++)
    if (self.marks[id] & CONVEX_KINK) self.marks[id] |= HOLDS_CONVEX_KINK;
  mark_users(&self, HOLDS_CONVEX_KINK, true);
  return arena_copy(arena, &self, 1, sizeof self);
}

// Each entry of a vector has a weight of its own, so that two crossings do not cancel.
Plan *convex_kinks_sides(const ConvexKinks *kinks, Poll poll, Arena *arena, size_t *count) {
  KinkList list = list_kinks(kinks, CONVEX_KINK, arena);
  Graph *graph = list.graph;
  NodeId zero = graph_constant(graph, 0), one = graph_constant(graph, 1);
  for (size_t k = 0; k < list.count; k++) {
    size_t length = graph_length(graph, list.results[k]);
    double *weights = ARENA_ARRAY(arena, double, length);
    for (size_t i = 0; i < length; i++) weights[i] = scattered(i);
    NodeId weight = length > 0 ? graph_data(graph, weights, length) : one;
    list.results[k] = graph_apply(graph, OP_WHERE, weight, zero, list.results[k]);
  }
  *count = list.count;
  return plan_of_sums(list, poll, arena);
}

static bool scales_are_positive(const ConvexKinks *kinks, Replay *replay) {
  const Graph *graph = kinks->graph;
  for (NodeId id = 0; id <= kinks->root; id++) {
    const Node *node = &graph->nodes[id];
    if (!(kinks->marks[id] & HOLDS_CONVEX_KINK) || (node->op != OP_MUL && node->op != OP_DIV))
      continue;
    NodeId scale = scale_operand(kinks->marks, node);
    for (size_t i = 0; graph->nodes[scale].active && i < graph_entry_count(graph, scale); i++)
      if (!(replay_value(replay, scale, i) > 0)) return false;
  }
  return true;
}

double convex_kinks_slope(const ConvexKinks *kinks, const double *x) {
  const Graph *graph = kinks->graph;
  Replay replay = {.graph = graph, .x = x};
  double slope = kinks->sign;
  for (NodeId id = graph->result; id != kinks->root;) {
    const Node *node = &graph->nodes[id];
    bool binary = op_arity(node->op) == 2, right = binary && graph->nodes[node->b].active;
    OpPoint at = {replay_value(&replay, node->a, 0), binary ? replay_value(&replay, node->b, 0) : 0,
                  0, replay_value(&replay, id, 0), !right};
    Partials partials = op_partials(node->op, &at);
    slope *= right ? partials.b : partials.a;
    id = right ? node->b : node->a;
  }
  return slope >= 0 && replay_guards_hold(&replay) && scales_are_positive(kinks, &replay) ? slope
                                                                                          : NAN;
}
