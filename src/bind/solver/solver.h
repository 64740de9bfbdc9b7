// What every solver's binding has in common, from the options table to the result:
//
//   static const char *const known[] = {SOLVER_OPTIONS, "f", "x0", "method", NULL};
//   Solver *solver = solver_begin(L, "minimize", known);
//   solver_read_function(solver, "f", "grad", "hess");
//   solver_read_start(solver, "x0");
//   ... solve user_objective(&solver->problem), from solver->problem.start, with &solver->run ...
//   solver_push_result(solver, &(Solution){.x = x, .f = f, .gradient = gradient});
//   return 1;
//
// The options stay on the Lua stack, so never pop below what `solver_begin` leaves.
#pragma once

#include "bind/core/options.h"
#include "bind/problem/user_problem.h"
#include "solve/run.h"
#include "solve/statistics/fit_statistics.h"

#define STOPPING_OPTIONS                                                                           \
  "gtol", "gtol_rel", "gtol_scaled", "xtol", "ftol", "max_iter", "max_evals", "max_time"
#define SOLVER_OPTIONS STOPPING_OPTIONS, "callback", "verbose", "history"
// Read by `solver_read_start`, where a solver lists them.
#define CONSTRAINT_OPTIONS "lower", "upper", "fixed"
#define FIT_DATA_OPTIONS "xdata", "ydata", "sigma", "absolute_sigma", "missing"

#define RESULT_METATABLE "optim.result"
#define POINT_METATABLE "optim.point"

// What the statistics need of a fit whose residuals are not simply (model − y)/sigma.
typedef struct Misfit {
  bool is_set, is_deviance;
  // Σ(model − y)², and the rss of the best constant.
  double unexplained, constant_rss;
} Misfit;

typedef struct Solver {
  Call *call;
  Options options;
  Run run;
  UserProblem problem;
  // What messages call the parameters of a list: "x", or "p" where the start is `p0`.
  const char *variable;
  // NULL unless this is a fit. For a whole curve it has only the predictors.
  const FitData *data;
  // Handles from `call_keep` to a fit's model and data as its result shows them; `sigma` may be 0.
  int model, xdata, ydata, sigma;
  // The same for errors in x, and for `sigma` where it was a covariance matrix; or 0.
  int xsigma, covariance;
  // Then `sigma` has the standard deviations, and this the Cholesky factor of the correlations.
  const double *correlation_factor;
  // Which of the given observations were dropped; may be NULL if none was.
  const bool *missing;
  size_t dropped_rows;
  Misfit misfit;
  // Set with the result of a fit.
  double r_squared;
  // NULL unless the start was searched for.
  const struct SearchOutcome *search;
} Solver;

// The number, from 1, that the script knows an observation by, whatever was dropped before it.
static inline size_t solver_row_number(const Solver *solver, size_t kept) {
  size_t row = 0;
  for (size_t seen = 0; seen <= kept; row++) seen += !solver->missing || !solver->missing[row];
  return row;
}

// Begins a call whose argument 1 is the options, and reads SOLVER_OPTIONS into `run`. The run's
// watcher serves `callback`, `history`, `verbose`, the progress line and Ctrl-C.
Solver *solver_begin(lua_State *L, const char *name, const char *const *known);

// Reads the required function, its optional derivatives (pass NULL for none) and `compile`.
void solver_read_function(Solver *solver, const char *function, const char *derivative,
                          const char *hessian);

// Reads the required start and CONSTRAINT_OPTIONS. A start outside its bounds is an error, and a
// parameter whose two bounds are equal is fixed. At least one parameter is free.
void solver_read_start(Solver *solver, const char *name);
// The same from a stack index, for a start that was not given as an option.
void solver_read_start_at(Solver *solver, int index, const char *name);
// Marks the entries that the list of names or positions at `index`, the given option, stands for.
void solver_read_keys(Solver *solver, int index, const char *option, bool *listed);
// Reads `x0`. For one parameter, finite `lower` and `upper` may stand in its place; the start then
// lies between them, and has the shape of `lower`.
void solver_read_start_or_bracket(Solver *solver);
// Raises an error unless there is one free parameter, with finite bounds.
void solver_require_bracket(const Solver *solver);
// For a solver that chooses its own start: the parameters are a plain vector.
void solver_set_start(Solver *solver, const double *start, size_t count);

// Reads FIT_DATA_OPTIONS into `problem.data`. Its numbers are finite and each sigma is positive.
void solver_read_fit_data(Solver *solver);
// The same into `problem.curve`, where `ydata` may have a column for each of several outputs.
void solver_read_curve_data(Solver *solver);
// The rows of `xdata` by its own form. A number given as `ydata` becomes a vector of that length.
size_t solver_count_rows(Solver *solver);
// Reads only `xdata` into `problem.data`, and leaves `y` and `sigma` to the caller.
FitData *solver_read_predictors(Solver *solver, size_t rows);
// Reads `missing`.
bool solver_drops_missing(const Solver *solver);

// Calls a kept function on the `state` of the iterate, and leaves its one result on the stack.
void solver_ask(Solver *solver, int function, const Iterate *iterate);
// The same, but returns the result, which must be finite and not negative. `what` starts any error.
double solver_ask_size(Solver *solver, int function, const Iterate *iterate, const char *what);

// Free entries only.
typedef struct Solution {
  const double *x;
  double f;
  // May be NULL, where there is none.
  const double *gradient;
  // The result's `grad_norm`; NULL for the 2-norm of the gradient.
  const double *gradient_norm;
  Derivatives derivatives;
  // If given, the result gets `residuals`, evaluated at x, and `rss`. No robust loss applied.
  Residuals *residuals;
  // If given, with `residuals`, the result gets a fit's statistics. Its `rss` and `absolute_sigma`
  // are filled in here.
  const LinearizedFit *fit;
} Solution;

// Pushes the result table, to which the solver may add fields of its own. It reports the active
// bounds. A solver without a user's function gets no `compiled` and `derivatives`.
void solver_push_result(Solver *solver, const Solution *solution);

// Adds `names`, `fixed`, `derivatives`, `compiled` and `compile_note` to the table on top.
void solver_describe_problem(Solver *solver, Derivatives derivatives);
