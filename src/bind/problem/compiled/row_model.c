#include "bind/problem/compiled/row_model.h"

#include <string.h>

#include "bind/problem/compiled/model_memory.h"

// Every row pays for every path, so past this many it is better to trace the rows one by one.
enum { MAX_PATHS = 32 };

static void begin(RowModel *model, UserProblem *problem, Arena *arena, Branches *branches) {
  const FitData *data = problem->data;
  size_t count = data->predictors.count;
  *model = (RowModel){.recorder = {.problem = problem, .kind = RECORD_ROW},
                      .arena = arena,
                      .branches = branches,
                      .columns = ARENA_ARRAY(arena, const double *, count + 2)};
  memcpy(model->columns, data->columns, count * sizeof *data->columns);
  model->columns[count] = data->y;
  model->columns[count + 1] = data->sigma;
}

void row_model_init(RowModel *model, UserProblem *problem, Arena *arena) {
  size_t columns = problem->data->predictors.count + 2;
  begin(model, problem, arena, branches_new(arena, problem->shape.free_count, columns));
}

void row_scan_init(RowScan *scan, const RowModel *model, const Program *program, Arena *arena) {
  const FitData *data = model->recorder.problem->data;
  size_t n = model->branches->parameter_count;
  *scan = (RowScan){.program = program, .n = n, .rows = data->rows};
  if (!program) return;
  machine_init(&scan->machine, arena, program, data->rows);
  scan->x = ARENA_ARRAY(arena, double, n);
  scan->sources = ARENA_ARRAY(arena, Source, n + data->predictors.count);
  for (size_t j = 0; j < n; j++) scan->sources[j] = (Source){.base = scan->x + j};
  for (size_t k = 0; k < data->predictors.count; k++)
    scan->sources[n + k] = (Source){.base = model->columns[k], .stride = 1};
}

void row_scan_move_to(RowScan *scan, const double *x) {
  memcpy(scan->x, x, scan->n * sizeof *x);
  machine_prepare(&scan->machine, scan->sources);
}

const double *row_scan_block(RowScan *scan, size_t first, size_t count) {
  machine_run(&scan->machine, scan->sources, first, count, true);
  return machine_output(&scan->machine, 0);
}

size_t row_scan_find(RowScan *scan, const double *x, size_t start) {
  if (!scan->program) return scan->rows;
  row_scan_move_to(scan, x);
  for (size_t first = start; first < scan->rows; first += BLOCK_ROWS) {
    size_t count = smaller(scan->rows - first, BLOCK_ROWS);
    const double *marks = row_scan_block(scan, first, count);
    if (scan->machine.kernels->sum(marks, count) == 0) continue;
    size_t i = 0;
    while (marks[i] == 0) i++;
    return first + i;
  }
  return scan->rows;
}

static const Program *program_unless_zero(Formula *formula, NodeId output) {
  return output == formula->zero ? NULL : program_compile(formula, &output, 1, NULL);
}

static bool fits_in_formula(const RowModel *model, const Graph *trace) {
  size_t nodes = model->branches->formula->graph->count + trace->count + trace->vector_work;
  return !trace->has_operations && nodes <= MAX_ROW_FORMULA_NODES;
}

static bool add_path(RowModel *model, const double *x, size_t row) {
  if (model->branches->path_count == MAX_PATHS) return false;
  const char *refusal = NULL;
  Replay *trace = record(&model->recorder, model->arena, x, row, &refusal);
  if (refusal || !fits_in_formula(model, trace->graph) ||
      !branches_add(model->branches, trace->graph))
    return false;
  Formula *formula = model->branches->formula;
  NodeId unknown = branches_unknown(model->branches);
  model->paths_depend_on_parameters = formula_node(formula, unknown).active;
  row_scan_init(&model->unknown, model, program_unless_zero(formula, unknown), model->arena);
  return true;
}

Coverage row_model_cover(RowModel *model, const double *x) {
  size_t rows = model->recorder.problem->data->rows;
  Coverage coverage = COVERAGE_KEPT;
  size_t row = model->branches->path_count > 0 ? row_scan_find(&model->unknown, x, 0) : 0;
  for (; row < rows; row = row_scan_find(&model->unknown, x, row)) {
    if (!add_path(model, x, row)) return COVERAGE_IMPOSSIBLE;
    coverage = COVERAGE_GROWN;
  }
  if (!model->paths_depend_on_parameters) model->unknown.program = NULL;
  if (coverage == COVERAGE_GROWN)
    model->pieces = program_unless_zero(model->branches->formula, branches_piece(model->branches));
  return coverage;
}

RowModel *row_model_at_start(UserProblem *problem, Arena *arena) {
  RowModel *model = ARENA_ARRAY(arena, RowModel, 1);
  OutsideReads *reads = NULL;
  Branches *recalled = model_memory_recall(problem, arena, &reads);
  if (recalled) {
    begin(model, problem, arena, recalled);
    return model;
  }
  row_model_init(model, problem, arena);
  model->recorder.reads = reads;
  if (row_model_cover(model, problem->start) == COVERAGE_IMPOSSIBLE) return NULL;
  if (reads && reads->is_complete && !model->pieces)
    model_memory_keep(problem, model->branches, reads);
  return model;
}

RowFormula row_model_formula(const RowModel *model) {
  const FitData *data = model->recorder.problem->data;
  Formula *formula = model->branches->formula;
  const NodeId *observed =
      model->branches->inputs + model->branches->parameter_count + data->predictors.count;
  NodeId residual = formula_binary(formula, OP_SUB, branches_value(model->branches), observed[0]);
  if (data->sigma) residual = formula_binary(formula, OP_DIV, residual, observed[1]);
  return (RowFormula){.formula = formula,
                      .result = residual,
                      .m = data->rows,
                      .n = model->branches->parameter_count,
                      .columns = model->columns,
                      .constant_columns = data->predictors.count};
}
