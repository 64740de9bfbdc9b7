#include "bind/problem/compiled/record.h"

#include <lauxlib.h>

#include "bind/problem/compiled/arguments.h"
#include "bind/trace/outside_reads.h"
#include "bind/trace/run.h"
#include "bind/trace/traced.h"
#include "tape/plan/forward.h"

static void read_row(const FitData *data, size_t row, double *predictors) {
  for (size_t k = 0; k < data->predictors.count; k++) predictors[k] = data->columns[k][row];
}

const double *record_predictors(const FitData *data, size_t row, Arena *arena) {
  double *predictors = ARENA_ARRAY(arena, double, data->predictors.count);
  read_row(data, row, predictors);
  return predictors;
}

// Leaves the function's result on the stack. A predictor, if any, is already there.
static void call_on_parameters(Tracer *tracer, const UserProblem *problem,
                               const NodeId *parameters) {
  int arguments = problem->data ? 2 : 1;
  call_push_kept(problem->call, problem->function);
  lua_insert(tracer->L, -arguments);
  arguments_push_parameters(tracer, &problem->shape, parameters);
  tracer_call(tracer, arguments);
}

static NodeId pop_number(Tracer *tracer) {
  NodeId node = traced_number_node(tracer, -1, "the result");
  lua_pop(tracer->L, 1);
  return node;
}

static NodeId residual_of(Graph *graph, NodeId model, Observations observed, size_t i) {
  NodeId residual = graph_binary(graph, OP_SUB, model, graph_constant(graph, observed.y[i]));
  if (!observed.sigma) return residual;
  return graph_binary(graph, OP_DIV, residual, graph_constant(graph, observed.sigma[i]));
}

// The list, vector or matrix on top of the stack; a matrix goes row by row.
static NodeId returned_entries(Tracer *tracer) {
  return lua_istable(tracer->L, -1) ? traced_node(tracer, -1) : traced_operand(tracer, -1).node;
}

// From the predictions on top of the stack. A list keeps the graph scalar.
static NodeId curve_residuals(Tracer *tracer, Observations observed) {
  Graph *graph = tracer->graph;
  size_t count = observed.count;
  if (!lua_istable(tracer->L, -1)) {
    NodeId model = returned_entries(tracer);
    NodeId residuals = graph_binary(graph, OP_SUB, model, graph_data(graph, observed.y, count));
    if (!observed.sigma) return residuals;
    return graph_binary(graph, OP_DIV, residuals, graph_data(graph, observed.sigma, count));
  }
  NodeId *residuals = ARENA_ARRAY(graph->arena, NodeId, count);
  for (size_t i = 0; i < count; i++) {
    lua_rawgeti(tracer->L, -1, (lua_Integer)i + 1);
    residuals[i] = residual_of(graph, pop_number(tracer), observed, i);
  }
  return graph_pack(graph, residuals, count);
}

static NodeId trace_each_row(Tracer *tracer, const UserProblem *problem, const NodeId *parameters) {
  const FitData *data = problem->data;
  Graph *graph = tracer->graph;
  double *predictors = ARENA_ARRAY(graph->arena, double, data->predictors.count);
  NodeId *residuals = ARENA_ARRAY(graph->arena, NodeId, data->rows);
  for (size_t i = 0; i < data->rows; i++) {
    // Shared nodes could hide a sparse pattern.
    if (graph->parameter_count <= FORWARD_MAX_PARAMETERS) graph_begin_round(graph);
    read_row(data, i, predictors);
    fit_data_push_row(problem->call, data, predictors);
    call_on_parameters(tracer, problem, parameters);
    residuals[i] =
        residual_of(graph, pop_number(tracer), (Observations){data->rows, data->y, data->sigma}, i);
    if (i == data->rows / 64 && graph->count / (i + 1) > GRAPH_MAX_NODES / data->rows)
      tracer_refuse(tracer, "its rows must be traced one by one, and there are too many");
  }
  graph_make_plain(graph);
  return graph_pack(graph, residuals, data->rows);
}

// A lone number and a constant vector become lists, so that the result is always computed.
static NodeId as_residual_vector(Graph *graph, NodeId result) {
  Node node = graph->nodes[result];
  if (node.length > 0 && node.op != OP_DATA) return result;
  size_t length = node.length > 0 ? node.length : 1;
  NodeId *items = ARENA_ARRAY(graph->arena, NodeId, length);
  for (size_t i = 0; i < length; i++)
    items[i] = node.length > 0 ? graph_element(graph, result, i) : result;
  return graph_pack(graph, items, length);
}

static void trace_function(Tracer *tracer, void *context) {
  const Recorder *recorder = context;
  const UserProblem *problem = recorder->problem;
  Graph *graph = tracer->graph;
  const NodeId *parameters = arguments_parameter_nodes(graph, &problem->shape);
  if (recorder->kind == RECORD_RESIDUALS && problem->data) {
    graph->result = trace_each_row(tracer, problem, parameters);
    return;
  }
  // Of the evaluators, only forward mode reads packed nodes.
  if (recorder->kind == RECORD_OBJECTIVE && graph->parameter_count <= FORWARD_MAX_PARAMETERS)
    graph_allow_packing(graph);
  if (recorder->kind == RECORD_ROW) arguments_push_predictors(tracer, problem->data);
  call_on_parameters(tracer, problem, parameters);
  graph->result = problem->curve ? curve_residuals(tracer, *problem->curve)
                  : recorder->kind == RECORD_RESIDUALS
                      ? as_residual_vector(graph, returned_entries(tracer))
                      : pop_number(tracer);
  if (!graph_is_scalar(graph)) graph_make_plain(graph);
}

// When a trace should give up: soon after `max_time`, so that Lua calls can end the solve. With
// many parameters it never does, as their finite differences would take longer than the trace.
static double deadline(const UserProblem *problem) {
  enum { MAX_PARAMETERS = 100 };
  const double grace_seconds = 0.5;
  const Run *run = problem->run;
  if (!run || problem->shape.free_count > MAX_PARAMETERS) return INFINITY;
  return run->started + run->stopping.max_time + grace_seconds;
}

// NOLINTNEXTLINE(misc-no-recursion): once for each module loaded on the way, and once for copies.
Replay *record(Recorder *recorder, Arena *arena, const double *x, size_t row,
               const char **refusal) {
  const UserProblem *problem = recorder->problem;
  Graph *graph = graph_new(arena, problem->shape.free_count);
  Replay *replay = ARENA_ARRAY(arena, Replay, 1);
  *replay = (Replay){.graph = graph, .x = x};
  if (recorder->kind == RECORD_ROW) replay->row = record_predictors(problem->data, row, arena);
  Tracer tracer = {.L = problem->call->L,
                   .call = problem->call,
                   .borrowed = &recorder->borrowed,
                   .graph = graph,
                   .replay = replay,
                   .deadline = deadline(problem),
                   .reads = recorder->reads,
                   .may_borrow_own = !recorder->has_traced};
  recorder->has_traced = true;
  recorder->reads = NULL;
  *refusal = tracer_run(&tracer, trace_function, recorder);
  // A trace that has looked at values, as a comparison does, depends on the point too.
  if (tracer.reads)
    tracer.reads->is_complete &= !*refusal && !tracer.has_effects && !replay->values;
  recorder->problem->has_effects |= tracer.has_effects;
  if (tracer.missing_module) tracer_load_missing_module(&tracer);
  if (tracer.missing_module || tracer.changed_borrowed)
    return record(recorder, arena, x, row, refusal);
  return *refusal ? NULL : replay;
}
