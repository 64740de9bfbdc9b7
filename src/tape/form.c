#include "tape/form.h"

#include <string.h>

struct FormReader {
  const Graph *graph;
  Arena *arena;
  // The longest form that the arrays below can hold.
  size_t capacity;
  // A hash table by node, twice as long: 1 + the node's place in the current form, or 0.
  NodeId *places;
  NodeId *stack, *listed;
  Node *nodes;
  uint32_t *parameters;
  double *constants;
  Form form, matched;
  // For each parameter, the last match that met it.
  uint32_t *met_in, match_count;
};

// Forgets the current form.
static void make_room(FormReader *reader, size_t capacity) {
  Arena *arena = reader->arena;
  reader->capacity = capacity;
  reader->places = ARENA_ZEROED(arena, NodeId, 2 * capacity);
  reader->stack = ARENA_ARRAY(arena, NodeId, capacity);
  reader->listed = ARENA_ARRAY(arena, NodeId, capacity);
  reader->form = (Form){.nodes = reader->nodes = ARENA_ARRAY(arena, Node, capacity),
                        .parameters = reader->parameters = ARENA_ARRAY(arena, uint32_t, capacity),
                        .constants = reader->constants = ARENA_ARRAY(arena, double, capacity)};
}

FormReader *form_reader_new(const Graph *graph, Arena *arena) {
  enum { FIRST_CAPACITY = 128 };
  FormReader *reader = ARENA_ARRAY(arena, FormReader, 1);
  *reader =
      (FormReader){graph, arena, .met_in = ARENA_ZEROED(arena, uint32_t, graph->parameter_count)};
  make_room(reader, FIRST_CAPACITY);
  return reader;
}

static NodeId *place_of(const FormReader *reader, NodeId id) {
  size_t mask = 2 * reader->capacity - 1, slot = (uint64_t)id * 0x9E3779B97F4A7C15u >> 32 & mask;
  while (reader->places[slot] != 0 && reader->listed[reader->places[slot] - 1] != id)
    slot = (slot + 1) & mask;
  return &reader->places[slot];
}

static void list_node(FormReader *reader, NodeId id) {
  Form *form = &reader->form;
  const Node *node = &reader->graph->nodes[id];
  int arity = op_arity(node->op);
  Node entry = {.op = node->op,
                .a = arity > 0 ? *place_of(reader, node->a) - 1 : 0,
                .b = arity > 1 ? *place_of(reader, node->b) - 1 : 0,
                .c = arity > 2 ? *place_of(reader, node->c) - 1 : 0};
  if (node->op == OP_PARAMETER) {
    entry.b = (NodeId)form->parameter_count;
    reader->parameters[form->parameter_count++] = (uint32_t)node->b;
  } else if (node->op == OP_CONSTANT) {
    entry.b = (NodeId)form->constant_count;
    reader->constants[form->constant_count++] = node->constant;
  }
  uint64_t key = (uint64_t)entry.a << 35 ^ (uint64_t)entry.b << 6 ^ entry.op;
  form->hash = (form->hash ^ form->hash >> 29 ^ key) * 0x9E3779B97F4A7C15u;
  reader->listed[form->length] = id;
  reader->nodes[form->length++] = entry;
  *place_of(reader, id) = (NodeId)form->length;
}

static NodeId unlisted_operand(const FormReader *reader, NodeId id) {
  const Node *node = &reader->graph->nodes[id];
  for (size_t k = 0; k < (size_t)op_arity(node->op); k++)
    if (*place_of(reader, node_operand(node, k)) == 0) return node_operand(node, k);
  return NO_NODE;
}

const Form *form_read(FormReader *reader, NodeId root) {
  Form *form = &reader->form;
  // Last in, first out, so that no search is cut short.
  for (size_t k = form->length; k-- > 0;) *place_of(reader, reader->listed[k]) = 0;
  form->length = form->parameter_count = form->constant_count = form->hash = 0;
  size_t depth = 0;
  reader->stack[depth++] = root;
  while (depth > 0) {
    if (depth + form->length == reader->capacity) {
      make_room(reader, 4 * reader->capacity);
      reader->stack[0] = root, depth = 1;
    }
    NodeId operand = unlisted_operand(reader, reader->stack[depth - 1]);
    if (operand == NO_NODE)
      list_node(reader, reader->stack[--depth]);
    else
      reader->stack[depth++] = operand;
  }
  form->hash ^= form->hash >> 32;
  return form;
}

// Gives an entry of the form its node. Returns false if it has another already.
static bool pair(NodeId *node_of_entry, NodeId id) {
  if (*node_of_entry == NO_NODE) *node_of_entry = id;
  return *node_of_entry == id;
}

// From the root down. Two entries may stand for one node, unless it is a parameter.
const Form *form_match(FormReader *reader, const Form *expected, NodeId root) {
  const Node *nodes = reader->graph->nodes;
  if (nodes[root].op != expected->nodes[expected->length - 1].op) return NULL;
  NodeId *ids = reader->stack;
  for (size_t k = 0; k < expected->length; k++) ids[k] = NO_NODE;
  ids[expected->length - 1] = root;
  uint32_t match = ++reader->match_count;
  for (size_t k = expected->length; k-- > 0;) {
    const Node *entry = &expected->nodes[k], *node = &nodes[ids[k]];
    int arity = op_arity(entry->op);
    if (node->op != entry->op || (arity > 0 && !pair(&ids[entry->a], node->a)) ||
        (arity > 1 && !pair(&ids[entry->b], node->b)) ||
        (arity > 2 && !pair(&ids[entry->c], node->c)))
      return NULL;
    if (entry->op == OP_CONSTANT) reader->constants[entry->b] = node->constant;
    if (entry->op != OP_PARAMETER) continue;
    if (reader->met_in[node->b] == match) return NULL;
    reader->met_in[node->b] = match;
    reader->parameters[entry->b] = (uint32_t)node->b;
  }
  reader->matched = *expected;
  reader->matched.parameters = reader->parameters;
  reader->matched.constants = reader->constants;
  return &reader->matched;
}

Form form_copy(const Form *form, Arena *arena) {
  Form copy = *form;
  copy.nodes = arena_copy(arena, form->nodes, form->length, sizeof(Node));
  copy.parameters = NULL;
  copy.constants = arena_copy(arena, form->constants, form->constant_count, sizeof(double));
  return copy;
}

bool form_equal(const Form *a, const Form *b) {
  return a->hash == b->hash && a->length == b->length &&
         memcmp(a->nodes, b->nodes, a->length * sizeof(Node)) == 0;
}
