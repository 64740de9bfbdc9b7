// One formula of the parameters and some data columns, for every row: values and Jacobian a block
// at a time, with nothing stored.
#pragma once

#include "tape/pass.h"

// Each node may need a register in each thread.
enum { MAX_ROW_FORMULA_NODES = 1 << 16 };

// The formula's first n inputs are the parameters, and the others are `columns`.
typedef struct RowFormula {
  Formula *formula;
  NodeId result;
  size_t m, n;
  const double *const *columns;
  // The first this many columns never change, so what depends on them alone may be computed once.
  size_t constant_columns;
} RowFormula;

typedef struct RowWorker {
  Machine machine;
  const double **jacobian;
} RowWorker;

typedef struct RowEvaluator {
  RowFormula definition;
  Arena *arena;
  const Program *program;
  // The parameters in which the formula is affine, where that is known already; otherwise NULL.
  const bool *linear;
  // By input of the formula. The columns that are not constant may be changed here.
  Source *sources;
  size_t source_count;
  double *x;
  RowWorker *workers;
  int worker_count;
  bool with_jacobian;
  // Whether all the rows are one block, which the registers still hold for x. A small fit asks
  // again for its last point. Clear it on changing a column.
  bool holds_block;
} RowEvaluator;

// Whether a graph's vector result is elementwise in data, with parameters that are the same on
// every row. If so, fills in `definition`.
bool row_formula_of_graph(RowFormula *definition, const Graph *graph, Arena *arena);

// The formula as a graph to analyse, with its parameters and its result.
static inline Graph row_formula_graph(const RowFormula *definition) {
  Graph graph = *definition->formula->graph;
  graph.parameter_count = definition->n;
  graph.result = definition->result;
  graph.count = (size_t)definition->result + 1;
  return graph;
}

RowEvaluator *rows_new(const RowFormula *definition, int workers);
// For one other thread. It shares the compiled code, and changes nothing in the original.
RowEvaluator *rows_copy(const RowEvaluator *rows, Arena *arena);

void rows_move_to(RowEvaluator *rows, const double *x, bool with_jacobian);
// Returns the values, and fills that worker's `jacobian`.
const double *rows_block(RowEvaluator *rows, int worker, size_t first, size_t count);
