// The options that every solver takes, and its function.
#include <math.h>

#include "base/clock.h"
#include "bind/solver/solver.h"
#include "bind/solver/watcher.h"

// More iterations than any run can make; infinity itself would ask for the solver's default.
static const double ENDLESS = 1e18;

static const char *parameter_name(void *context, size_t index) {
  Solver *solver = context;
  const Shape *shape = &solver->problem.shape;
  return shape_entry_name(solver->call->arena, shape, solver->variable,
                          shape_entry_of_free(shape, index));
}

static Stopping read_stopping(const Options *options) {
  Stopping stopping = stopping_defaults();
  stopping.gtol = option_non_negative(options, "gtol", stopping.gtol);
  stopping.gtol_rel = option_non_negative(options, "gtol_rel", stopping.gtol_rel);
  stopping.gtol_scaled = option_non_negative(options, "gtol_scaled", stopping.gtol_scaled);
  stopping.xtol = option_non_negative(options, "xtol", stopping.xtol);
  stopping.ftol = option_non_negative(options, "ftol", stopping.ftol);
  if (option_index(options, "max_iter"))
    stopping.max_iter = fmin(option_count(options, "max_iter", 0), ENDLESS);
  stopping.max_evals = option_count(options, "max_evals", stopping.max_evals);
  stopping.max_time = option_non_negative(options, "max_time", stopping.max_time);
  return stopping;
}

Solver *solver_begin(lua_State *L, const char *name, const char *const *known) {
  if (lua_gettop(L) == 0) lua_pushnil(L);
  Call *call = call_begin(L, name);
  call_pace_collector(call);
  Solver *solver = ARENA_ZEROED(call->arena, Solver, 1);
  solver->call = solver->problem.call = call;
  solver->variable = "x";
  solver->r_squared = NAN;
  options_read(&solver->options, call, 1, known);
  Run *run = &solver->run;
  run->arena = call->arena;
  run->stopping = read_stopping(&solver->options);
  run->started = clock_seconds();
  run->parameter_name = parameter_name;
  run->naming_context = solver;
  run->watcher = watcher_new(solver);
  solver->problem.run = run;
  return solver;
}

void solver_read_function(Solver *solver, const char *function, const char *derivative,
                          const char *hessian) {
  const Options *options = &solver->options;
  UserProblem *problem = &solver->problem;
  option_required(options, function);
  problem->function_name = function;
  problem->function = option_function(options, function);
  problem->derivative = derivative ? option_function(options, derivative) : 0;
  problem->hessian = hessian ? option_function(options, hessian) : 0;
  problem->compile = option_flag(options, "compile", true);
}
