#include "tape/row_memory.h"

#include <stdatomic.h>
#include <string.h>

#include "tape/dependence.h"

// A larger formula takes much longer to fit than to compile. The bytes for each node cover the
// node, an instruction, a constant, two bindings and an output.
enum { MAX_REMEMBERED_NODES = 192, BYTES_PER_NODE = 128, PADDING_BYTES = 2048 };

typedef struct RowMemory {
  // 0 while nothing is remembered.
  size_t node_count;
  size_t n, constant_columns;
  NodeId result;
  const Node *nodes;
  const Program *program;
  const bool *linear;
  char storage[MAX_REMEMBERED_NODES * BYTES_PER_NODE + PADDING_BYTES];
} RowMemory;

// A thread that finds it in use does without it.
static RowMemory last;
static atomic_flag in_use = ATOMIC_FLAG_INIT;

static bool recall(const RowMemory *memory, RowEvaluator *rows) {
  const RowFormula *definition = &rows->definition;
  const Graph *graph = definition->formula->graph;
  if (graph->count != memory->node_count || definition->n != memory->n ||
      definition->result != memory->result ||
      definition->constant_columns != memory->constant_columns ||
      // NOLINTNEXTLINE(*-suspicious-memory-comparison,cert-*): constants must match in every bit.
      memcmp(graph->nodes, memory->nodes, graph->count * sizeof(Node)) != 0)
    return false;
  rows->program = program_copy(memory->program, 1 + memory->n, rows->arena);
  if (memory->linear)
    rows->linear = arena_copy(rows->arena, memory->linear, memory->n, sizeof(bool));
  return true;
}

bool row_memory_recall(RowEvaluator *rows) {
  if (atomic_flag_test_and_set(&in_use)) return false;
  bool recalled = recall(&last, rows);
  atomic_flag_clear(&in_use);
  return recalled;
}

void row_memory_keep(RowEvaluator *rows, size_t nodes) {
  const RowFormula *definition = &rows->definition;
  const Graph *graph = definition->formula->graph;
  if (nodes > MAX_REMEMBERED_NODES) return;
  Graph view = row_formula_graph(definition);
  rows->linear = linear_parameters(&view, rows->arena);
  if (atomic_flag_test_and_set(&in_use)) return;
  RowMemory *memory = &last;
  Arena storage = {.next = memory->storage, .end = memory->storage + sizeof memory->storage};
  memory->n = definition->n;
  memory->constant_columns = definition->constant_columns;
  memory->result = definition->result;
  memory->node_count = graph->count;
  memory->nodes = arena_copy(&storage, graph->nodes, graph->count, sizeof(Node));
  memory->program = program_copy(rows->program, 1 + memory->n, &storage);
  memory->linear =
      rows->linear ? arena_copy(&storage, rows->linear, memory->n, sizeof(bool)) : NULL;
  atomic_flag_clear(&in_use);
}
