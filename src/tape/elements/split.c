// Splits a scalar graph at its long sums.
#include "base/sizes.h"
#include "tape/elements/parts.h"

enum {
  // A sum of no more terms stays within one element, and so rounds as it was written.
  SHORT_SUM = 8,
  // Within a nonlinear term, a sum of more terms is an inner sum. Elements then have few forms.
  LONG_SUM = 16,
  // Each level of inner sums costs a pass over all elements. A recurrence has many, and is dense.
  MAX_DEPTH = 6,
  // Sums that share their parts are written out, up to this many times the graph's length.
  MAX_REPETITION = 4,
};

// How a node is used: by a sum, more than once, directly by a nonlinear operation, and anywhere
// below one.
enum { USED = 1, SHARED = 2, OPERAND = 4, INNER = 8 };

// coefficient·node
typedef struct Addend {
  NodeId node;
  double coefficient;
} Addend;

typedef struct AddendList {
  Addend *items;
  size_t count, capacity;
} AddendList;

typedef struct NodeFacts {
  uint8_t use;
  // How many addends it is the sum of, up to UINT8_MAX.
  uint8_t length;
  // The longest chain of nonlinear operations that leads to it, up to UINT16_MAX.
  uint16_t height;
} NodeFacts;

typedef struct Splitting {
  Arena *scratch;
  Graph graph;
  NodeFacts *facts;
  // The inner sums; the addends that are parameters, and the others; those still to be split.
  AddendList inner, linear, elements, stack;
} Splitting;

static inline void append(Splitting *self, AddendList *list, NodeId node, double coefficient) {
  if (list->count == list->capacity)
    list->items =
        arena_grow(self->scratch, list->items, &list->capacity, list->count + 1, sizeof(Addend));
  list->items[list->count++] = (Addend){node, coefficient};
}

// The one or two addends of a linear operation; none for any other.
static inline size_t addends_of(const Node *nodes, const Node *node, Addend addends[2]) {
  switch (node->op) {
  case OP_ADD:
  case OP_SUB:
    addends[0] = (Addend){node->a, 1};
    addends[1] = (Addend){node->b, node->op == OP_ADD ? 1 : -1};
    return 2;
  case OP_NEG: addends[0] = (Addend){node->a, -1}; return 1;
  case OP_MUL:
  case OP_DIV:
    if (nodes[node->b].op == OP_CONSTANT) {
      double factor = nodes[node->b].constant;
      addends[0] = (Addend){node->a, node->op == OP_MUL ? factor : 1 / factor};
      return 1;
    }
    addends[0] = (Addend){node->b, nodes[node->a].constant};
    return node->op == OP_MUL && nodes[node->a].op == OP_CONSTANT;
  default: return 0;
  }
}

static void mark_uses(Splitting *self) {
  const Node *nodes = self->graph.nodes;
  self->facts[self->graph.result].use = USED;
  for (NodeId id = self->graph.result; id >= 0; id--) {
    if (!self->facts[id].use) continue;
    const Node *node = &nodes[id];
    bool linear = node->op == OP_PACK || addends_of(nodes, node, (Addend[2]){0}) > 0;
    unsigned passed = USED | (linear ? self->facts[id].use & INNER : OPERAND | INNER);
    for (size_t k = 0, count = node_operand_count(node); k < count; k++) {
      uint8_t *use = &self->facts[node_operand(node, k)].use;
      *use |= passed | (*use ? SHARED : 0);
    }
  }
}

// A shared sum is taken before the sums that use it, as the mean is in Σ(xᵢ - mean)².
static bool is_inner(NodeFacts facts) {
  return (facts.use & INNER) && facts.length > LONG_SUM && (facts.use & (OPERAND | SHARED));
}

// Finds the inner sums too, if the uses are marked. Returns whether there may be any.
static bool measure_sums(Splitting *self) {
  const Node *nodes = self->graph.nodes;
  NodeFacts *facts = self->facts;
  bool may_nest = false;
  for (NodeId id = 0, last = self->graph.result; id <= last; id++) {
    Addend addends[2];
    size_t count = addends_of(nodes, &nodes[id], addends), length = count == 0, height = 0;
    for (size_t k = 0; k < count; k++) {
      NodeFacts addend = facts[addends[k].node];
      length += is_inner(addend) ? 1 : addend.length;
      height = larger(height, addend.height);
    }
    for (int k = count == 0 ? op_arity(nodes[id].op) : 0; k-- > 0;) {
      NodeFacts operand = facts[node_operand(&nodes[id], (size_t)k)];
      may_nest |= operand.length > LONG_SUM;
      height = larger(height, operand.height + 1U);
    }
    facts[id] = (NodeFacts){facts[id].use, (uint8_t)smaller(length, UINT8_MAX),
                            (uint16_t)smaller(height, UINT16_MAX)};
    if (is_inner(facts[id])) append(self, &self->inner, id, 1);
  }
  return may_nest;
}

// The terms of a recurrence each repeat all the steps before them.
static bool is_recurrence(const Splitting *self) {
  size_t steps = 0;
  for (size_t e = 0; e < self->elements.count; e++)
    steps += self->facts[self->elements.items[e].node].height;
  return steps > MAX_REPETITION * self->graph.count;
}

// Lists the elements of a sum. `top` is its node, which the graph may now have as a parameter.
static bool list_elements(Splitting *self, NodeId root, const Node *top) {
  const Node *nodes = self->graph.nodes;
  append(self, &self->stack, root, 1);
  while (self->stack.count > 0) {
    Addend next = self->stack.items[--self->stack.count], addends[2];
    const Node *node = next.node == root ? top : &nodes[next.node];
    // A lone multiple, such as 3·x, is taken apart too.
    size_t length = self->facts[next.node].length;
    size_t count = length > SHORT_SUM || length == 1 ? addends_of(nodes, node, addends) : 0;
    for (size_t k = 0; k < count; k++)
      append(self, &self->stack, addends[k].node, addends[k].coefficient * next.coefficient);
    if (count > 0) continue;
    if (self->elements.count + self->linear.count == MAX_REPETITION * self->graph.count)
      return false;
    if (node->op == OP_PARAMETER)
      append(self, &self->linear, node->b, next.coefficient);
    else
      append(self, &self->elements, next.node, next.coefficient);
  }
  return true;
}

// Returns the coefficients, and sets the nodes.
static double *unzip(AddendList list, Arena *arena, NodeId *nodes) {
  double *coefficients = ARENA_ARRAY(arena, double, list.count);
  for (size_t k = 0; k < list.count; k++)
    nodes[k] = list.items[k].node, coefficients[k] = list.items[k].coefficient;
  return coefficients;
}

static bool find_depth(ElementSums *sums, size_t n, Arena *scratch) {
  uint8_t *levels = ARENA_ZEROED(scratch, uint8_t, sums->inner_count);
  for (size_t k = 0; k < sums->inner_count && sums->depth <= MAX_DEPTH; k++) {
    for (int part = 0; part < 2; part++) {
      SumParameters parameters = sum_parameters(sums, sums->result_count + k, part);
      for (const uint32_t *j = parameters.first; j < parameters.end; j++)
        if (*j >= n && levels[*j - n] > levels[k]) levels[k] = levels[*j - n];
    }
    if (++levels[k] > sums->depth) sums->depth = levels[k];
  }
  return sums->depth <= MAX_DEPTH;
}

static bool split(Splitting *self, const Graph *graph, Arena *arena, ElementSums *sums) {
  if (measure_sums(self)) {
    mark_uses(self);
    measure_sums(self);
  }
  size_t inner = sums->inner_count = self->inner.count;
  if (inner > 0)
    self->graph.nodes = arena_copy(self->scratch, graph->nodes, graph->count, sizeof(Node));
  for (size_t k = 0; k < inner; k++)
    self->graph.nodes[self->inner.items[k].node] =
        (Node){.op = OP_PARAMETER, .active = true, .b = (NodeId)self->graph.parameter_count++};

  const Node *result = &graph->nodes[graph->result];
  size_t m = sums->result_count = graph_entry_count(graph, graph->result);
  sums->starts = ARENA_ZEROED(arena, size_t, m + inner + 1);
  size_t *linear_starts = ARENA_ZEROED(arena, size_t, m + inner + 1);
  for (size_t i = 0; i < m + inner; i++) {
    NodeId root = i >= m           ? self->inner.items[i - m].node
                  : result->length ? result->items[i]
                                   : graph->result;
    if (!list_elements(self, root, &(i < m ? &self->graph : graph)->nodes[root])) return false;
    sums->starts[i + 1] = self->elements.count;
    linear_starts[i + 1] = self->linear.count;
  }
  if (is_recurrence(self)) return false;
  NodeId *parameters = ARENA_ARRAY(arena, NodeId, self->linear.count);
  NodeId *elements = ARENA_ARRAY(self->scratch, NodeId, self->elements.count);
  sums->linear = (SparseRows){.starts = linear_starts,
                              .columns = (uint32_t *)parameters,
                              .values = unzip(self->linear, arena, parameters)};
  sums->coefficients = unzip(self->elements, arena, elements);
  sums->elements = groups_of(&self->graph, elements, self->elements.count, arena);
  return sums->elements && find_depth(sums, graph->parameter_count, self->scratch);
}

bool split_into_elements(const Graph *graph, Arena *arena, ElementSums *sums) {
  Arena *scratch = arena_child(arena);
  Splitting self = {scratch, *graph, .facts = ARENA_ZEROED(scratch, NodeFacts, graph->count)};
  bool splits = split(&self, graph, arena, sums);
  arena_free(scratch);
  return splits;
}
