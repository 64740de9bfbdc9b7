// The table that a solver returns. lua/optim/internal/result.lua gives it its methods.
#include <lauxlib.h>
#include <math.h>

#include "base/clock.h"
#include "base/pages.h"
#include "bind/array/array.h"
#include "bind/core/fields.h"
#include "bind/core/value.h"
#include "bind/solver/refit_options.h"
#include "bind/solver/statistics.h"
#include "bind/solver/watcher.h"
#include "linalg/dense.h"
#include "linalg/vector.h"
#include "solve/evaluate.h"

enum { MAX_BOUND_WARNINGS = 6 };

// Whether the result's `_evidence` holds its gradient and the numbers that describe the run.
static bool is_packed(const Solution *solution) {
  return solution->fit && !solution->fit->jacobian;
}

// Lua rounds this up to a power of 2, and the plainest fit fills 16 places exactly.
static int expected_fields(const Solver *solver, const Solution *solution) {
  enum { PLAIN = 16, WITH_RESIDUALS = 32, PACKED_BEYOND_OPTIONS = 12 };
  if (!is_packed(solution)) return solution->residuals ? WITH_RESIDUALS : PLAIN;
  return PACKED_BEYOND_OPTIONS + (int)solver->options.count +
         shape_has_paths(&solver->problem.shape);
}

static double gradient_norm(const Solver *solver, const Solution *solution) {
  return solution->gradient_norm ? *solution->gradient_norm
                                 : dense_norm(solver->problem.shape.free_count, solution->gradient);
}

static void add_point(Solver *solver, const Solution *solution) {
  Call *call = solver->call;
  lua_State *L = call->L;
  const Shape *shape = &solver->problem.shape;
  int result = lua_gettop(L);
  call_push_literal(call, "x");
  shape_push(L, shape, solution->x);
  if (solver->data) {
    call_push_literal(call, "params");
    lua_pushvalue(L, -2);
    lua_rawset(L, result);
  }
  lua_rawset(L, result);
  if (is_packed(solution)) return;
  result_set_number(call, "f", solution->f);
  if (solution->gradient)
    RESULT_SET(call, "gradient", shape_push_change(L, shape, solution->gradient));
  if (solution->gradient || solution->gradient_norm)
    result_set_number(call, "grad_norm", gradient_norm(solver, solution));
}

// The list of the keys of all entries, or of the fixed ones.
static void add_keys(lua_State *L, const char *field, const Shape *shape, bool only_fixed) {
  lua_createtable(L, (int)(only_fixed ? shape->count - shape->free_count : shape->count), 0);
  lua_Integer length = 0;
  for (size_t i = 0; i < shape->count; i++) {
    if (only_fixed && shape_is_free(shape, i)) continue;
    shape_push_key(L, shape, i);
    lua_rawseti(L, -2, ++length);
  }
  lua_setfield(L, -2, field);
}

static void warn_of_bound(Solver *solver, size_t entry, const char *side, double bound) {
  Arena *arena = solver->call->arena;
  const char *name = shape_entry_name(arena, &solver->problem.shape, solver->variable, entry);
  bool has_errors = solver->data || option_flag(&solver->options, "likelihood", false);
  const char *effect = has_errors ? "; the standard errors ignore the bound" : "";
  run_warn(&solver->run, arena_format(arena, "Parameter %s is at its %s bound, %.10g%s.", name,
                                      side, bound, effect));
}

static void add_bounds(Solver *solver, const double *x) {
  lua_State *L = solver->call->L;
  const Shape *shape = &solver->problem.shape;
  Bounds bounds = solver->problem.bounds;
  shape_push(L, shape, bounds.lower);
  lua_setfield(L, -2, "lower");
  shape_push(L, shape, bounds.upper);
  lua_setfield(L, -2, "upper");
  lua_newtable(L);
  size_t active = 0;
  for (size_t entry = 0, next = 0; entry < shape->count; entry++) {
    if (!shape_is_free(shape, entry)) continue;
    size_t i = next++;
    if (x[i] > bounds.lower[i] && x[i] < bounds.upper[i]) continue;
    const char *side = x[i] <= bounds.lower[i] ? "lower" : "upper";
    shape_push_key(L, shape, entry);
    lua_pushstring(L, side);
    lua_rawset(L, -3);
    if (active++ < MAX_BOUND_WARNINGS) warn_of_bound(solver, entry, side, x[i]);
  }
  lua_setfield(L, -2, "active_bounds");
  if (active > MAX_BOUND_WARNINGS)
    run_warn(&solver->run,
             arena_format(solver->call->arena,
                          "In all, %zu parameters are at a bound; see active_bounds.", active));
}

static void add_residuals(Solver *solver, const Solution *solution) {
  lua_State *L = solver->call->L;
  size_t m = solution->residuals->m;
  double *values = NULL;
  RESULT_SET(solver->call, "residuals", values = array_push_vector(L, m));
  pages_prefer_huge(values, m * sizeof(double));
  residuals_evaluate(solution->residuals, solution->x, values, NULL);
  double rss = vector_dot(m, values, values);
  // The solver's own sum, where only rounding tells them apart, so that f is exactly rss/2.
  if (fabs(rss - 2 * solution->f) <= 1e-12 * rss) rss = 2 * solution->f;
  result_set_number(solver->call, "rss", rss);
  if (!solution->fit) return;
  LinearizedFit fit = *solution->fit;
  fit.rss = rss;
  fit.absolute_sigma = option_flag(&solver->options, "absolute_sigma", solver->misfit.is_deviance);
  statistics_add(solver, &fit, values, solution, gradient_norm(solver, solution));
  refit_options_add(&solver->options);
}

static void add_kept(Call *call, const char *field, int handle) {
  if (handle) RESULT_SET(call, field, call_push_kept(call, handle));
}

static void add_fit_data(Solver *solver) {
  Call *call = solver->call;
  add_kept(call, solver->problem.function_name, solver->model);
  if (solver->problem.curve) field_set_flag(call->L, "_matrix_xdata", solver->data->given_by_rows);
  add_kept(call, "xdata", solver->xdata);
  add_kept(call, "ydata", solver->ydata);
  add_kept(call, "sigma", solver->sigma);
  add_kept(call, "xsigma", solver->xsigma);
  add_kept(call, "data_covariance", solver->covariance);
  if (solver->dropped_rows > 0) field_set_count(call->L, "dropped", solver->dropped_rows);
}

static void warn_of_slow_calls(Solver *solver, size_t rows) {
  enum { MANY_ROWS = 2000 };
  const UserProblem *problem = &solver->problem;
  if (rows < MANY_ROWS || !problem->compile_note || !problem->compile || problem->derivative)
    return;
  run_warn(&solver->run,
           arena_format(solver->call->arena,
                        "On %zu values, Lua calls with finite differences are slow: %s.", rows,
                        problem->compile_note));
}

void solver_describe_problem(Solver *solver, Derivatives derivatives) {
  lua_State *L = solver->call->L;
  const UserProblem *problem = &solver->problem;
  if (shape_has_paths(&problem->shape)) add_keys(L, "names", &problem->shape, false);
  if (problem->shape.fixed) add_keys(L, "fixed", &problem->shape, true);
  if (!problem->function) return;
  result_set_literal(solver->call, "derivatives", derivatives_name(derivatives));
  result_set_flag(solver->call, "compiled", !problem->compile_note);
  if (problem->compile_note) field_set_string(L, "compile_note", problem->compile_note);
}

static void push_evaluations(Call *call, Evaluations evaluations) {
  lua_createtable(call->L, 0, 3);
  result_set_count(call, "f", evaluations.f);
  result_set_count(call, "grad", evaluations.grad);
  result_set_count(call, "hess", evaluations.hess);
}

static void push_warnings(lua_State *L, const Run *run) {
  lua_createtable(L, (int)run->warning_count, 0);
  for (size_t i = 0; i < run->warning_count; i++) {
    lua_pushstring(L, run->warnings[i]);
    lua_rawseti(L, -2, (lua_Integer)i + 1);
  }
}

static void add_run(Call *call, const Run *run) {
  result_set_flag(call, "converged", run->status == STATUS_CONVERGED);
  result_set_literal(call, "status", status_name(run->status));
  RESULT_SET(call, "message", lua_pushstring(call->L, run->message));
  RESULT_SET(call, "method", lua_pushstring(call->L, run->method));
  RESULT_SET(call, "warnings", push_warnings(call->L, run));
}

static void add_costs(Call *call, const Run *run) {
  RESULT_SET(call, "evaluations", push_evaluations(call, run->evaluations));
  result_set_count(call, "iterations", run->iterations);
  result_set_number(call, "seconds", clock_seconds() - run->started);
}

// Only the point and its value survive a derivative that was left unfinished.
static const Solution *without_derivatives(Solver *solver, const Solution *solution) {
  Run *run = &solver->run;
  run_out_of_budget(run);
  run->warning_count = 0;
  run_warn(run, "Time ran out in the middle of a derivative, so the gradient is unknown.");
  size_t n = solver->problem.shape.free_count;
  double *unknown = ARENA_ARRAY(run->arena, double, n);
  for (size_t i = 0; i < n; i++) unknown[i] = NAN;
  Solution *rest = arena_copy(run->arena, solution, 1, sizeof *rest);
  rest->gradient = rest->gradient_norm = unknown;
  rest->fit = NULL;
  return rest;
}

void solver_push_result(Solver *solver, const Solution *solution) {
  if (solver->run.abandoned) solution = without_derivatives(solver, solution);
  lua_State *L = solver->call->L;
  const UserProblem *problem = &solver->problem;
  lua_createtable(L, 0, expected_fields(solver, solution));
  watcher_finish(solver->run.watcher);
  add_point(solver, solution);
  if (solution->residuals) add_residuals(solver, solution);
  if (solution->residuals) warn_of_slow_calls(solver, solution->residuals->m);
  if (problem->bounds.lower) add_bounds(solver, solution->x);
  if (solver->data) add_fit_data(solver);
  // Two parameters can be drawn, and `plot.contour` then needs only the result.
  if (!solver->data && problem->shape.count == 2)
    add_kept(solver->call, solution->residuals ? "_residuals" : "_objective", problem->function);
  solver_describe_problem(solver, solution->derivatives);
  if (!is_packed(solution)) add_costs(solver->call, &solver->run);
  add_run(solver->call, &solver->run);
  call_push_literal(solver->call, RESULT_METATABLE);
  lua_rawget(L, LUA_REGISTRYINDEX);
  lua_setmetatable(L, -2);
}
