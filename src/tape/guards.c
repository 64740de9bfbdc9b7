#include "tape/guards.h"

// A loop often repeats a comparison, such as one on a camera for each point that it sees. A small
// cache of the latest nodes is enough to merge most of those.
enum { CACHE_BITS = 16 };

static NodeId find_or_append(Graph *part, NodeId *cache, Node node) {
  uint64_t key = node_payload(&node) * 0x9E3779B97F4A7C15U + ((uint64_t)node.a << 6 | node.op);
  NodeId *slot = &cache[key * 0xBF58476D1CE4E5B9U >> (64 - CACHE_BITS)];
  if ((size_t)*slot >= part->count || !node_equals(&node, &part->nodes[*slot]))
    *slot = graph_append(part, node);
  return *slot;
}

Graph *graph_of_guards(const Graph *graph, Arena *arena) {
  Graph *part = graph_new(arena, graph->parameter_count);
  if (graph->guard_count == 0) return part;
  Arena *scratch = arena_child(arena);
  bool *live = ARENA_ZEROED(scratch, bool, graph->count);
  for (size_t k = 0; k < graph->guard_count; k++) live[graph->guards[k].test] = true;
  nodes_mark_operands(graph->nodes, graph->count, live);
  NodeId *images = ARENA_ARRAY(scratch, NodeId, graph->count);
  NodeId *cache = ARENA_ZEROED(scratch, NodeId, (size_t)1 << CACHE_BITS);
  for (size_t id = 0; id < graph->count; id++) {
    if (!live[id]) continue;
    Node node = graph->nodes[id];
    int arity = op_arity(node.op);
    if (arity > 0) node.a = images[node.a];
    if (arity > 1) node.b = images[node.b];
    if (arity > 2) node.c = images[node.c];
    images[id] = find_or_append(part, cache, node);
  }
  bool *is_guarded = ARENA_ZEROED(scratch, bool, part->count);
  for (const Guard *guard = graph->guards; guard < graph->guards + graph->guard_count; guard++) {
    if (!is_guarded[images[guard->test]]) graph_guard(part, images[guard->test], guard->outcome);
    is_guarded[images[guard->test]] = true;
  }
  arena_free(scratch);
  return part;
}
