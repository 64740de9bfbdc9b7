// `least_squares`, `curve_fit` and `root`.
#include <lauxlib.h>

#include "bind/api/least_squares/bracket.h"
#include "bind/api/least_squares/fit_many.h"
#include "bind/api/least_squares/linear_solver.h"
#include "bind/api/least_squares/method.h"
#include "bind/api/least_squares/model.h"
#include "bind/api/least_squares/noise.h"
#include "bind/api/least_squares/search.h"
#include "bind/array/array.h"
#include "bind/module.h"
#include "bind/solver/constraints.h"
#include "bind/solver/hints.h"
#include "solve/constrained/squares.h"
#include "solve/least_squares/linearized_fit.h"
#include "solve/least_squares/model/reduction.h"
#include "solve/statistics/tangents.h"

// A constrained curve_fit up to this size ends with one dense factorisation, for its statistics.
enum { MAX_STATISTICS_PARAMETERS = 10000 };

static Solution solution_at(const SquaresState *state, Residuals *plain) {
  return (Solution){.x = state->x,
                    .f = state->f,
                    .gradient = state->model->gradient,
                    .gradient_norm = &state->gradient_norm,
                    .derivatives = plain->jacobian_source,
                    .residuals = plain};
}

static int fit_within(Solver *solver, ScriptConstraints *constraints, Loss loss, FitNoise *noise,
                      Residuals *plain) {
  Arena *arena = solver->call->arena;
  Residuals *squares = constraints->problem.squares = loss_apply(arena, loss, plain);
  constraints->problem.objective = squares_objective(&solver->run, squares);
  Solution solution = constraints_solve(constraints);
  solution.residuals = plain;
  if (noise_conclude(noise, solution.x)) solution.f = residuals_value(plain, solution.x);
  LinearizedFit fit;
  bool affordable = plain->n <= (solver->data ? MAX_STATISTICS_PARAMETERS : MAX_SMALL_HESSIAN);
  if (affordable && solver->run.status != STATUS_DIVERGED) {
    fit = linearized_fit_at(arena, solution.x, loss, plain, NULL);
    fit.differenced = solution.derivatives == DERIVATIVES_DIFFERENCED;
    fit_restrict(arena, &fit, constraints->solution.jacobian, constraints->solution.active);
    solution.fit = &fit;
  }
  solver_push_result(solver, &solution);
  noise_report(noise);
  constraints_report(constraints);
  search_report(solver, NULL);
  return 1;
}

// `object` is a handle to the model's object, or 0.
static int fit_and_push(Solver *solver, int object) {
  Arena *arena = solver->call->arena;
  Loss loss = read_loss(&solver->options);
  Residuals *plain = NULL;
  FitNoise *noise = noise_read(solver, &plain);
  hint_at_missing_key(solver);
  ScriptConstraints *constraints = constraints_read(solver);
  if (constraints) return fit_within(solver, constraints, loss, noise, plain);
  SquaresState *state = solve_squares(solver, loss_apply(arena, loss, plain), false);
  double *normal = arena_copy(arena, state->x, state->n, sizeof *normal);
  if (model_normalize(solver, object, normal)) squares_move_to(state, normal);
  Solution solution = solution_at(state, plain);
  if (noise_conclude(noise, state->x)) {
    solution.gradient = arena_copy(arena, solution.gradient, state->n, sizeof(double));
    solution.f = state->f = state->model->linearize(state->model, state->x);
  }
  bool is_sparse = !state->model->triangular_factor;
  LinearizedFit fit = (is_sparse ? squares_sparse_fit : squares_linearized_fit)(state, loss, plain);
  solution.fit = &fit;
  if (is_sparse && !solver->data && state->damping == 0 && state->rank < state->free_count)
    run_warn(&solver->run, "The Jacobian is singular, so other parameters fit as well as these; "
                           "those that it leaves open have an infinite stderr.");
  solver_push_result(solver, &solution);
  noise_report(noise);
  report_model(solver, state->model);
  search_report(solver, plain);
  return 1;
}

static Solver *read_least_squares(lua_State *L) {
  static const char *const known[] = {"residuals",    "linear_solver",    "absolute_sigma",
                                      "x0",           "constraints",      SQUARES_OPTIONS,
                                      SOLVER_OPTIONS, CONSTRAINT_OPTIONS, NULL};
  Solver *solver = solver_begin(L, "least_squares", known);
  solver_read_function(solver, "residuals", "jacobian", NULL);
  solver_read_start(solver, "x0");
  noise_check(solver);
  return solver;
}

static int least_squares(lua_State *L) {
  return fit_and_push(read_least_squares(L), 0);
}

static Solver *read_curve_fit(lua_State *L, int *object) {
  static const char *const known[] = {"model",
                                      "curve",
                                      "p0",
                                      "search",
                                      "seed",
                                      "xsigma",
                                      "constraints",
                                      FIT_DATA_OPTIONS,
                                      SQUARES_OPTIONS,
                                      SOLVER_OPTIONS,
                                      CONSTRAINT_OPTIONS,
                                      NULL};
  Solver *solver = solver_begin(L, "curve_fit", known);
  if (option_index(&solver->options, "curve")) {
    model_read_curve(solver);
  } else {
    *object = model_read(solver);
    if (*object) model_arrange_data(solver, *object);
    solver_read_fit_data(solver);
  }
  noise_check(solver);
  search_read_start(solver, *object);
  return solver;
}

static int curve_fit(lua_State *L) {
  int object = 0;
  Solver *solver = read_curve_fit(L, &object);
  return fit_and_push(solver, object);
}

// fit_values(options, points, has_model): the f that `curve_fit` or `least_squares` would minimise,
// at each row of a matrix of the free parameters. The function is traced once for them all.
static int fit_values(lua_State *L) {
  const Array *points = array_check_matrix(L, 2, "points");
  Solver *solver = lua_toboolean(L, 3) ? read_curve_fit(L, &(int){0}) : read_least_squares(L);
  Residuals *plain = NULL;
  FitNoise *noise = noise_read(solver, &plain);
  luaL_argcheck(L, points->cols == plain->n, 2, "needs a column for each free parameter");
  noise_conclude(noise, solver->problem.start);
  Residuals *squares = loss_apply(solver->call->arena, read_loss(&solver->options), plain);
  double *values = array_push_vector(L, points->rows);
  int result = call_keep(solver->call, -1);
  for (size_t i = 0; i < points->rows; i++) {
    call_poll_interrupt(solver->call);
    values[i] = residuals_value(squares, points->data + i * points->cols);
  }
  call_push_kept(solver->call, result);
  return 1;
}

static int root(lua_State *L) {
  static const char *const known[] = {
      "f", "x0", "linear_solver", SEARCH_OPTIONS, SOLVER_OPTIONS, CONSTRAINT_OPTIONS, NULL};
  Solver *solver = solver_begin(L, "root", known);
  solver_read_function(solver, "f", "jacobian", NULL);
  solver_read_start_or_bracket(solver);
  Residuals *residuals = user_residuals(&solver->problem);
  if (residuals->m != residuals->n)
    call_error(solver->call,
               "'f' must return one value for each unknown, but returns %zu for %zu; "
               "least_squares takes any number",
               residuals->m, residuals->n);
  if (root_is_by_bracket(solver)) return root_by_bracket(solver, residuals);
  const SquaresState *state = solve_squares(solver, residuals, true);
  Solution solution = solution_at(state, residuals);
  solver_push_result(solver, &solution);
  report_model(solver, state->model);
  return 1;
}

void open_least_squares(lua_State *L) {
  static const luaL_Reg functions[] = {
      {"least_squares", least_squares}, {"curve_fit", curve_fit},   {"root", root},
      {"fit_many", fit_many},           {"fit_values", fit_values}, {NULL, NULL}};
  luaL_setfuncs(L, functions, 0);
}
