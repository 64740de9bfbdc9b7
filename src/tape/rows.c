#include "tape/rows.h"

#include <math.h>
#include <string.h>

#include "tape/derive.h"
#include "tape/row_memory.h"

enum {
  // StoredResiduals columns cost 8 bytes a row each, so a long fit gets only a few.
  HOISTED_COLUMNS_IF_LONG = 2,
  MAX_HOISTED_BYTES = 1 << 22,
};

bool row_formula_of_graph(RowFormula *definition, const Graph *graph, Arena *arena) {
  if (graph->has_operations || graph->count + graph->parameter_count > MAX_ROW_FORMULA_NODES)
    return false;
  const bool *live = graph_live_nodes(graph, arena);
  for (NodeId id = 0; id <= graph->result; id++) {
    Op op = graph->nodes[id].op;
    if (live[id] && !op_is_elementwise(op) && op != OP_CONSTANT && op != OP_PARAMETER &&
        op != OP_DATA)
      return false;
  }
  size_t n = graph->parameter_count;
  Formula *formula = formula_new(arena);
  NodeId *parameters = ARENA_ARRAY(arena, NodeId, n);
  NodeId *images = ARENA_ARRAY(arena, NodeId, graph->count);
  const double **columns = ARENA_ARRAY(arena, const double *, graph->count);
  for (size_t j = 0; j < n; j++) parameters[j] = formula_input(formula, INPUT_ACTIVE);
  for (NodeId id = 0; id <= graph->result; id++) {
    const Node *node = &graph->nodes[id];
    if (!live[id]) continue;
    if (node->op == OP_DATA) columns[formula->input_count - n] = node->data;
    images[id] = node->op == OP_DATA        ? formula_input(formula, INPUT_VARYING)
                 : node->op == OP_PARAMETER ? parameters[node->b]
                                            : formula_import(formula, node, images);
  }
  *definition = (RowFormula){.formula = formula,
                             .result = images[graph->result],
                             .m = graph_length(graph, graph->result),
                             .n = n,
                             .columns = columns,
                             .constant_columns = formula->input_count - n};
  return true;
}

typedef struct Hoisting {
  // Depends on constant columns alone, and calls a library function on the way.
  bool constant, costly;
  bool needed;
} Hoisting;

static Hoisting *classify(const RowFormula *definition, Arena *arena) {
  const Graph *graph = definition->formula->graph;
  Hoisting *marks = ARENA_ARRAY(arena, Hoisting, graph->count);
  for (size_t id = 0; id < graph->count; id++) {
    const Node *node = &graph->nodes[id];
    Hoisting mark = {.constant = !node->active, .costly = op_is_library_call(node->op)};
    if (node->op == OP_PARAMETER && (size_t)node->b >= definition->n + definition->constant_columns)
      mark.constant = false;
    for (size_t k = 0; k < (size_t)op_arity(node->op); k++) {
      mark.constant &= marks[node_operand(node, k)].constant;
      mark.costly |= marks[node_operand(node, k)].costly;
    }
    marks[id] = mark;
  }
  return marks;
}

// Lists the outermost costly nodes that no iteration can change.
static size_t choose_hoisted(const RowEvaluator *rows, const NodeId *outputs, NodeId *hoisted) {
  const Graph *graph = rows->definition.formula->graph;
  Hoisting *marks = classify(&rows->definition, rows->arena);
  for (size_t k = 0; k <= rows->definition.n; k++) marks[outputs[k]].needed = true;
  size_t count = 0;
  size_t most = HOISTED_COLUMNS_IF_LONG + MAX_HOISTED_BYTES / sizeof(double) / rows->definition.m;
  for (size_t id = graph->count; id-- > 0 && count < most;) {
    const Node *node = &graph->nodes[id];
    if (!marks[id].needed) continue;
    if (marks[id].constant && marks[id].costly && node->length > 0)
      hoisted[count++] = (NodeId)id;
    else
      for (size_t k = 0; k < (size_t)op_arity(node->op); k++)
        marks[node_operand(node, k)].needed = true;
  }
  return count;
}

// Computes the hoisted nodes into columns, which become the last sources.
static const NodeId *store_hoisted(RowEvaluator *rows, const NodeId *hoisted, size_t count) {
  const RowFormula *definition = &rows->definition;
  size_t node_count = definition->formula->graph->count;
  NodeId *inputs_for = ARENA_ARRAY(rows->arena, NodeId, node_count);
  memset(inputs_for, NO_NODE, node_count * sizeof *inputs_for);
  Sink *sinks = ARENA_ARRAY(rows->arena, Sink, count);
  for (size_t k = 0; k < count; k++) {
    size_t input = rows->source_count - count + k;
    sinks[k] = (Sink){.base = ARENA_ARRAY(rows->arena, double, definition->m), .stride = 1};
    rows->sources[input] = (Source){.base = sinks[k].base, .stride = 1};
    inputs_for[hoisted[k]] = (NodeId)input;
  }
  pass_run(pass_new(definition->formula, hoisted, sinks, count, DELIVER_STORE, definition->m),
           rows->sources, false);
  return inputs_for;
}

static void add_workers(RowEvaluator *rows, int count) {
  size_t n = rows->definition.n;
  rows->x = ARENA_ZEROED(rows->arena, double, n);
  for (size_t j = 0; j < n; j++) rows->sources[j] = (Source){.base = rows->x + j};
  rows->worker_count = count;
  rows->workers = ARENA_ARRAY(rows->arena, RowWorker, (size_t)count);
  for (RowWorker *worker = rows->workers; worker < rows->workers + count; worker++) {
    machine_init(&worker->machine, rows->arena, rows->program, rows->definition.m);
    // Rounded up to whole cache lines, which threads must not share.
    worker->jacobian = ARENA_ARRAY(rows->arena, const double *, (n + 7) / 8 * 8);
  }
}

static void add_sources(RowEvaluator *rows, size_t hoisted_count) {
  const RowFormula *definition = &rows->definition;
  size_t inputs = definition->formula->input_count;
  rows->source_count = inputs + hoisted_count;
  rows->sources = ARENA_ARRAY(rows->arena, Source, rows->source_count);
  for (size_t k = definition->n; k < inputs; k++)
    rows->sources[k] = (Source){.base = definition->columns[k - definition->n], .stride = 1};
}

// The derivatives go into a copy of the formula, which so stays the same if the program is
// recalled.
static void compile(RowEvaluator *rows) {
  Formula *traced = rows->definition.formula;
  Formula *formula = rows->definition.formula = formula_copy(traced, rows->arena);
  size_t n = rows->definition.n;
  NodeId *outputs = ARENA_ARRAY(rows->arena, NodeId, 1 + n);
  outputs[0] = rows->definition.result;
  memcpy(outputs + 1, derive_gradient(formula, outputs[0], formula->one), n * sizeof *outputs);

  NodeId *hoisted = ARENA_ARRAY(rows->arena, NodeId, formula->graph->count);
  size_t hoisted_count = choose_hoisted(rows, outputs, hoisted);
  add_sources(rows, hoisted_count);
  const NodeId *inputs_for = hoisted_count > 0 ? store_hoisted(rows, hoisted, hoisted_count) : NULL;
  rows->program = program_compile(formula, outputs, 1 + n, inputs_for);
  rows->definition.formula = traced;
  if (hoisted_count == 0) row_memory_keep(rows, formula->graph->count);
}

RowEvaluator *rows_new(const RowFormula *definition, int workers) {
  Arena *arena = definition->formula->graph->arena;
  RowEvaluator *rows = ARENA_ARRAY(arena, RowEvaluator, 1);
  *rows = (RowEvaluator){.definition = *definition, .arena = arena};
  if (row_memory_recall(rows))
    add_sources(rows, 0);
  else
    compile(rows);
  add_workers(rows, workers);
  return rows;
}

RowEvaluator *rows_copy(const RowEvaluator *rows, Arena *arena) {
  RowEvaluator *copy = ARENA_ARRAY(arena, RowEvaluator, 1);
  *copy = (RowEvaluator){.definition = rows->definition,
                         .arena = arena,
                         .program = rows->program,
                         .linear = rows->linear,
                         .sources =
                             arena_copy(arena, rows->sources, rows->source_count, sizeof(Source)),
                         .source_count = rows->source_count};
  add_workers(copy, 1);
  return copy;
}

void rows_move_to(RowEvaluator *rows, const double *x, bool with_jacobian) {
  size_t n = rows->definition.n, same = 0;
  while (same < n && rows->x[same] == x[same] && signbit(rows->x[same]) == signbit(x[same])) same++;
  if (rows->holds_block && same == n && (rows->with_jacobian || !with_jacobian)) return;
  for (size_t j = same; j < n; j++) rows->x[j] = x[j];
  rows->holds_block = false;
  rows->with_jacobian = with_jacobian;
  for (int worker = 0; worker < rows->worker_count; worker++)
    machine_prepare(&rows->workers[worker].machine, rows->sources);
}

const double *rows_block(RowEvaluator *rows, int worker, size_t first, size_t count) {
  RowWorker *own = &rows->workers[worker];
  if (rows->holds_block) return machine_output(&own->machine, 0);
  machine_run(&own->machine, rows->sources, first, count, !rows->with_jacobian);
  if (count == rows->definition.m) rows->holds_block = true;
  for (size_t j = 0; rows->with_jacobian && j < rows->definition.n; j++)
    own->jacobian[j] = machine_output(&own->machine, 1 + j);
  return machine_output(&own->machine, 0);
}
