#include "bind/problem/callback/given.h"
#include "bind/problem/compiled/compiled.h"
#include "bind/problem/compiled/residual_kinds.h"
#include "bind/problem/compiled/row_probes.h"
#include "bind/problem/reads.h"
#include "tape/dependence.h"
#include "tape/row_curvature.h"
#include "tape/row_lanes.h"

typedef struct StreamedResiduals {
  Residuals base;
  RowEvaluator *rows;
  RowCurvature *curvature;
  const bool *used, *linear, *read;
  LastPoint read_point;
  // NULL for a vector expression, which has one path.
  RowModel *model;
  // A thread's copy cannot trace, so it only notes that it would have had to.
  bool is_copy, missed;
  RowScan unknown;
  RowProbes *probes;
} StreamedResiduals;

static void move_to(Residuals *base, const double *x, Need need) {
  StreamedResiduals *self = (StreamedResiduals *)base;
  if (self->unknown.program) self->missed |= row_scan_find(&self->unknown, x, 0) < base->m;
  if (self->probes && need == NEED_JACOBIAN) self->missed |= row_probes_in_doubt(self->probes, x);
  rows_move_to(self->rows, x, need == NEED_JACOBIAN);
}

static RowBlock block(Residuals *base, int worker, size_t first, size_t count) {
  StreamedResiduals *self = (StreamedResiduals *)base;
  return (RowBlock){rows_block(self->rows, worker, first, count),
                    self->rows->workers[worker].jacobian};
}

static void curvature(Residuals *base, const double *x, const double *weights, double *hessian) {
  StreamedResiduals *self = (StreamedResiduals *)base;
  move_to(base, x, NEED_VALUES);
  if (!self->curvature) self->curvature = row_curvature_new(self->rows);
  row_curvature_run(self->curvature, weights, hessian);
}

// The formula as a graph to analyse; false if a path that is not known yet might change the answer.
static bool whole_graph(const StreamedResiduals *self, Graph *graph) {
  *graph = row_formula_graph(&self->rows->definition);
  return !(self->model && self->model->unknown.program);
}

// Whether it picks one of several entries, as p.a[x.group] does, and so mentions them all.
static bool selects(const Graph *graph) {
  for (size_t id = 0; id < graph->count; id++)
    if (graph_op(graph, (NodeId)id) == OP_CHAIN) return true;
  return false;
}

// The script itself shows what it reads at x. That takes a call for each row, so it is remembered.
static const bool *read_at(StreamedResiduals *self, const double *x) {
  RowModel *model = self->model;
  if (!self->read_point.x) self->read_point = last_point_new(model->arena, self->base.n);
  if (last_point_moves(&self->read_point, x))
    self->read = parameters_read(model->recorder.problem, RECORD_RESIDUALS, model->arena, x);
  return self->read;
}

static const bool *used(Residuals *base, const double *x) {
  StreamedResiduals *self = (StreamedResiduals *)base;
  if (self->used) return self->used;
  Graph graph;
  bool is_whole = whole_graph(self, &graph);
  if (is_whole && !(self->model && selects(&graph)))
    return self->used = mentioned_parameters(&graph, self->rows->arena);
  if (!self->is_copy) return read_at(self, x);
  self->missed |= is_whole;
  return NULL;
}

static const bool *linear(Residuals *base) {
  StreamedResiduals *self = (StreamedResiduals *)base;
  Graph graph;
  if (!self->linear && whole_graph(self, &graph))
    self->linear =
        self->rows->linear ? self->rows->linear : linear_parameters(&graph, self->rows->arena);
  return self->linear;
}

Residuals *streamed_formula(Arena *arena, const RowFormula *definition) {
  StreamedResiduals *self = ARENA_ZEROED(arena, StreamedResiduals, 1);
  self->base = (Residuals){.m = definition->m,
                           .n = definition->n,
                           .block_rows = BLOCK_ROWS,
                           .workers = machine_workers(definition->m),
                           .move_to = move_to,
                           .block = block,
                           .curvature = curvature,
                           .sparse_jacobian = residuals_no_pattern,
                           .jacobian_source = DERIVATIVES_AUTOMATIC,
                           .used_parameters = used,
                           .linear_parameters = linear};
  self->rows = rows_new(definition, self->base.workers);
  return &self->base;
}

Residuals *streamed_model(RowModel *model) {
  RowFormula definition = row_model_formula(model);
  Residuals *residuals = streamed_formula(model->arena, &definition);
  ((StreamedResiduals *)residuals)->model = model;
  return residuals;
}

Residuals *streamed_copy(const Residuals *fit, Arena *arena) {
  const StreamedResiduals *original = (const StreamedResiduals *)fit;
  if (fit->block != block || !original->model) return NULL;
  arena = arena_child(arena);
  StreamedResiduals *copy = arena_copy(arena, original, 1, sizeof *copy);
  copy->base.workers = 1;
  copy->is_copy = true;
  copy->curvature = NULL;
  copy->rows = rows_copy(original->rows, arena);
  row_scan_init(&copy->unknown, original->model, original->model->unknown.program, arena);
  copy->probes = row_probes_new(original->model, arena);
  return &copy->base;
}

void compiled_fit_set_data(Residuals *copy, const double *y, const double *sigma) {
  StreamedResiduals *self = (StreamedResiduals *)copy;
  Source *observed = self->rows->sources + copy->n + self->rows->definition.constant_columns;
  observed[0].base = y;
  observed[1].base = sigma;
  self->missed = self->rows->holds_block = false;
}

bool compiled_fit_missed_branch(const Residuals *copy) {
  return ((const StreamedResiduals *)copy)->missed;
}

typedef struct StreamedLanes {
  LaneResiduals base;
  RowLanes *rows;
  size_t y_column;
} StreamedLanes;

static void load_lane(LaneResiduals *base, size_t lane, const double *y, const double *sigma) {
  StreamedLanes *self = (StreamedLanes *)base;
  row_lanes_load(self->rows, lane, self->y_column, y);
  if (sigma) row_lanes_load(self->rows, lane, self->y_column + 1, sigma);
}

static void move_lanes(LaneResiduals *base, const double *x) {
  row_lanes_move_to(((StreamedLanes *)base)->rows, x);
}

static const double *const *lane_block(LaneResiduals *base, size_t first, size_t count) {
  return row_lanes_block(((StreamedLanes *)base)->rows, first, count);
}

LaneResiduals *compiled_fit_lanes(const Residuals *copy, size_t lanes, Arena *arena) {
  const StreamedResiduals *self = (const StreamedResiduals *)copy;
  RowLanes *rows = self->unknown.program ? NULL : row_lanes_new(self->rows, lanes, arena);
  if (!rows) return NULL;
  StreamedLanes made = {{copy->m, copy->n, row_lanes_block_rows(rows), load_lane, move_lanes,
                         lane_block, .has_pieces = self->probes},
                        rows,
                        self->rows->definition.constant_columns};
  return arena_copy(arena, &made, 1, sizeof made);
}
