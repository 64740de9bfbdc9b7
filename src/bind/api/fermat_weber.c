// optim.fermat_weber
#include "solve/weber/fermat_weber.h"

#include "bind/array/array.h"
#include "bind/core/value.h"
#include "bind/module.h"
#include "bind/solver/solver.h"

// A plain list of numbers holds points on a line.
static void read_anchors(const Solver *solver, WeberProblem *problem) {
  int index = option_required(&solver->options, "anchors");
  const Array *anchors = array_check(solver->call->L, index, "fermat_weber: option 'anchors'");
  if (anchors->rows == 0 || anchors->cols == 0)
    call_error(solver->call, "option 'anchors' needs at least one point, with a coordinate");
  problem->anchors = anchors->data;
  problem->count = anchors->rows;
  problem->dimension = anchors->cols;
}

static void read_weights(const Solver *solver, WeberProblem *problem) {
  int index = option_index(&solver->options, "weights");
  if (!index) return;
  const Array *weights =
      array_check_vector(solver->call->L, index, "fermat_weber: option 'weights'");
  if (weights->rows != problem->count)
    call_error(solver->call, "option 'weights' has %zu entries, but there are %zu anchors%s",
               weights->rows, problem->count,
               weights->rows == problem->dimension ? " (each row of 'anchors' is one point)" : "");
  problem->weights = weights->data;
}

static void read_start(Solver *solver, WeberProblem *problem) {
  if (!option_index(&solver->options, "x0")) {
    // Only its shape is used: the solver starts from the weighted mean.
    solver_set_start(solver, problem->anchors, problem->dimension);
    return;
  }
  solver_read_start(solver, "x0");
  if (solver->problem.shape.count != problem->dimension)
    call_error(solver->call, "option 'x0' has %zu entries, but each anchor has %zu",
               solver->problem.shape.count, problem->dimension);
  problem->start = solver->problem.start;
}

// A callback could write to the caller's arrays, so then the solver reads copies.
static void shield_from_callback(const Solver *solver, WeberProblem *problem) {
  if (!option_index(&solver->options, "callback")) return;
  Arena *arena = solver->run.arena;
  size_t count = problem->count;
  problem->anchors =
      arena_copy(arena, problem->anchors, count * problem->dimension, sizeof(double));
  if (problem->weights)
    problem->weights = arena_copy(arena, problem->weights, count, sizeof(double));
}

int optim_fermat_weber(lua_State *L) {
  static const char *const known[] = {SOLVER_OPTIONS, "anchors", "weights", "x0", "method", NULL};
  static const char *const methods[] = {
      [WEBER_AUTO] = "auto", [WEBER_WEISZFELD] = "weiszfeld", NULL};
  Solver *solver = solver_begin(L, "fermat_weber", known);
  WeberMethod method = (WeberMethod)option_choice(&solver->options, "method", methods, WEBER_AUTO);
  WeberProblem problem = {0};
  read_anchors(solver, &problem);
  read_weights(solver, &problem);
  read_start(solver, &problem);
  shield_from_callback(solver, &problem);
  WeberSolution found = fermat_weber(&solver->run, &problem, method);
  solver_push_result(solver, &(Solution){.x = found.x, .f = found.f, .gradient = found.gradient});
  if (found.anchor > 0) field_set_count(L, "anchor", found.anchor);
  return 1;
}
