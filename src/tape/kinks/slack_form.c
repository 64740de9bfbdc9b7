#include "tape/kinks/slack_form.h"

#include "tape/extract.h"

// Sums that share their parts are written out, up to this many times the graph's size.
enum { MAX_REPETITION = 8 };

// coefficient · factor · (entry `index` of a node). The factor is a number or NO_NODE.
typedef struct SumTerm {
  NodeId node, factor;
  size_t index;
  double coefficient;
} SumTerm;

typedef struct SumTerms {
  SumTerm *items;
  size_t count, capacity;
} SumTerms;

typedef struct Rewriting {
  Arena *arena, *scratch;
  // A copy, which gains the nodes of the rows.
  Graph *graph;
  const uint8_t *marks;
  size_t steps_left;
  // What each slack stands for. For each node, NULL or 1 + the slack of each entry, or 0.
  SumTerms slacks;
  uint32_t **slack_of;
  // What is left to do of the present row, and of the present slack.
  SumTerms addends, pieces;
  // The rows so far; see SparseRows. `places` has 1 + each slack's latest entry, or 0.
  NodeId *rows;
  size_t *starts, *places, row_count, entry_count;
  uint32_t *columns;
  double *coefficients, *floors;
  struct {
    size_t rows, starts, places, columns, coefficients, floors;
  } capacity;
} Rewriting;

#define MAKE_ROOM(self, arena, array, count)                                                       \
  ((self)->array = arena_grow((self)->arena, (self)->array, &(self)->capacity.array, (count),      \
                              sizeof *(self)->array))

static void push(Rewriting *self, SumTerms *terms, SumTerm term) {
  if (term.coefficient == 0) return;
  terms->items =
      arena_grow(self->scratch, terms->items, &terms->capacity, terms->count + 1, sizeof term);
  if (graph_length(self->graph, term.node) == 0) term.index = 0;
  terms->items[terms->count++] = term;
}

static SumTerm part_of(SumTerm whole, NodeId node, size_t index, double coefficient) {
  return (SumTerm){node, whole.factor, index, whole.coefficient * coefficient};
}

static SumTerm scaled_part(Rewriting *self, SumTerm term, Node node) {
  Graph *graph = self->graph;
  NodeId scale = scale_operand(self->marks, &node), inner = scale == node.b ? node.a : node.b;
  if (!graph->nodes[scale].active) {
    double constant = constant_entry(graph, scale, term.index);
    return part_of(term, inner, term.index, node.op == OP_DIV ? 1 / constant : constant);
  }
  NodeId factor = term.factor != NO_NODE ? term.factor : graph_constant(graph, 1);
  term.factor = graph_binary(graph, node.op, factor, graph_element(graph, scale, term.index));
  return part_of(term, inner, term.index, 1);
}

// Pushes the terms of a sum or multiple.
static void push_parts(Rewriting *self, SumTerms *terms, SumTerm term) {
  Node node = self->graph->nodes[term.node];
  size_t i = term.index, length = node.op == OP_PACK ? 0 : graph_length(self->graph, node.a);
  switch (node.op) {
  case OP_PACK: push(self, terms, part_of(term, node.items[i], 0, 1)); break;
  case OP_ELEMENT: push(self, terms, part_of(term, node.a, (size_t)node.b, 1)); break;
  case OP_SLICE:
    push(self, terms, part_of(term, node.a, (size_t)(node.b + (ptrdiff_t)i * node.c), 1));
    break;
  case OP_SUM:
  case OP_PRODUCT:
    for (size_t j = length; j-- > 0;)
      push(self, terms,
           part_of(term, node.a, j, node.op == OP_SUM ? 1 : node.data[i * length + j]));
    break;
  case OP_NEG: push(self, terms, part_of(term, node.a, i, -1)); break;
  case OP_ADD:
  case OP_SUB:
    push(self, terms, part_of(term, node.b, i, node.op == OP_ADD ? 1 : -1));
    push(self, terms, part_of(term, node.a, i, 1));
    break;
  default: push(self, terms, scaled_part(self, term, node));
  }
}

// The slack that a kink's term is a multiple of.
static size_t slack_for(Rewriting *self, SumTerm term) {
  uint32_t **entries = &self->slack_of[term.node], unshared = 0;
  if (!*entries)
    *entries = ARENA_ZEROED(self->scratch, uint32_t, graph_length(self->graph, term.node) + 1);
  uint32_t *known = term.factor == NO_NODE ? *entries + term.index : &unshared;
  if (*known == 0) {
    push(self, &self->slacks, term);
    *known = (uint32_t)self->slacks.count;
    MAKE_ROOM(self, scratch, places, *known)[*known - 1] = 0;
    MAKE_ROOM(self, arena, floors, *known)[*known - 1] = -INFINITY;
  }
  return *known - 1;
}

static void add_slack(Rewriting *self, size_t slack, double coefficient) {
  if (self->places[slack] <= self->starts[self->row_count]) {
    size_t count = self->places[slack] = ++self->entry_count;
    MAKE_ROOM(self, arena, columns, count)[count - 1] = (uint32_t)slack;
    MAKE_ROOM(self, arena, coefficients, count)[count - 1] = 0;
  }
  self->coefficients[self->places[slack] - 1] += coefficient;
}

static NodeId plus_term(Graph *graph, NodeId sum, SumTerm term) {
  NodeId node = graph_element(graph, term.node, term.index);
  if (term.factor != NO_NODE) node = graph_binary(graph, OP_MUL, node, term.factor);
  if (term.coefficient != 1)
    node = graph_binary(graph, OP_MUL, graph_constant(graph, term.coefficient), node);
  return sum == NO_NODE ? node : graph_binary(graph, OP_ADD, sum, node);
}

static bool take_step(Rewriting *self) {
  return self->steps_left > 0 && --self->steps_left > 0;
}

static void add_row(Rewriting *self, SumTerm whole) {
  NodeId sum = NO_NODE;
  push(self, &self->addends, whole);
  while (self->addends.count > 0 && take_step(self)) {
    SumTerm term = self->addends.items[--self->addends.count];
    if (self->marks[term.node] & CONVEX_KINK) {
      // A row that has a lower limit subtracts its convex terms.
      double sign = kink_at(self->graph, &self->graph->nodes[term.node]).op == OP_MIN ? -1 : 1;
      double multiple = sign * term.coefficient;
      term.coefficient = sign;
      add_slack(self, slack_for(self, term), multiple);
    } else if (self->marks[term.node] & HOLDS_CONVEX_KINK) {
      push_parts(self, &self->addends, term);
    } else {
      sum = plus_term(self->graph, sum, term);
    }
  }
  size_t count = ++self->row_count;
  MAKE_ROOM(self, scratch, rows, count)
  [count - 1] = sum != NO_NODE ? sum : graph_constant(self->graph, 0);
  MAKE_ROOM(self, arena, starts, count + 1)[count] = self->entry_count;
}

static void push_sides(Rewriting *self, SumTerm term) {
  Kink kink = kink_at(self->graph, &self->graph->nodes[term.node]);
  bool is_abs = kink.op == OP_ABS;
  push(self, &self->pieces, part_of(term, is_abs ? kink.a : kink.b, term.index, is_abs ? -1 : 1));
  push(self, &self->pieces, part_of(term, kink.a, term.index, 1));
}

// A maximum of maxima is one maximum, unless the inner one is needed elsewhere too.
static void add_pieces(Rewriting *self, size_t slack) {
  push_sides(self, self->slacks.items[slack]);
  while (self->pieces.count > 0 && take_step(self)) {
    SumTerm term = self->pieces.items[--self->pieces.count];
    Op op = self->graph->nodes[term.node].op;
    unsigned mark = self->marks[term.node] & SHARED ? 0 : self->marks[term.node];
    bool is_sum = op == OP_ADD || op == OP_SUB || op == OP_SUM || op == OP_PRODUCT;
    double constant = term.coefficient * constant_entry(self->graph, term.node, term.index);
    size_t before = self->pieces.count;
    if (mark & CONVEX_KINK) {
      push_sides(self, term);
    } else if (mark & HOLDS_CONVEX_KINK && !is_sum) {
      push_parts(self, &self->pieces, term);
      // A multiple by 0 leaves no term.
      if (self->pieces.count == before) self->floors[slack] = fmax(self->floors[slack], 0);
    } else if (constant == 0 || (!isnan(constant) && term.factor == NO_NODE)) {
      self->floors[slack] = fmax(self->floors[slack], constant);
    } else {
      add_slack(self, slack, -1);
      add_row(self, term);
    }
  }
}

SlackForm *slack_form(const ConvexKinks *kinks, Arena *arena) {
  const Graph *source = kinks->graph;
  Arena *scratch = arena_child(arena);
  Rewriting self = {arena,
                    scratch,
                    graph_duplicate(source, scratch),
                    kinks->marks,
                    MAX_REPETITION * (source->count + source->vector_work),
                    .slack_of = ARENA_ZEROED(scratch, uint32_t *, source->count)};
  MAKE_ROOM(&self, arena, starts, 1)[0] = 0;
  size_t constraints = graph_length(source, kinks->root), first = constraints == 0;
  for (size_t i = 0; i < first + constraints; i++)
    add_row(&self, (SumTerm){kinks->root, NO_NODE, i, kinks->sign});
  for (size_t slack = 0; slack < self.slacks.count; slack++) add_pieces(&self, slack);
  SlackForm *form = NULL;
  if (self.steps_left > 0 && self.row_count > first) {
    NodeId rows = graph_pack(self.graph, self.rows + first, self.row_count - first);
    form = ARENA_ARRAY(arena, SlackForm, 1);
    *form = (SlackForm){
        first ? graph_extract(self.graph, self.rows[0], arena) : NULL,
        graph_extract(self.graph, rows, arena),
        {self.row_count, self.slacks.count, self.starts, self.columns, .values = self.coefficients},
        self.floors};
  }
  arena_free(scratch);
  return form;
}
