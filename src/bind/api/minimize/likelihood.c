#include "bind/api/minimize/likelihood.h"
#include "bind/core/fields.h"

#include <math.h>

#include "bind/array/array.h"
#include "bind/core/value.h"
#include "bind/solver/refit_options.h"
#include "linalg/vector.h"

// The Hessian is dense and is split into eigenvectors, which takes minutes at this size.
enum { MAX_PARAMETERS = 5000 };

bool likelihood_read(const Solver *solver) {
  bool wanted = option_flag(&solver->options, "likelihood", false);
  size_t n = solver->problem.shape.free_count;
  if (wanted && n > MAX_PARAMETERS)
    call_error(solver->call,
               "likelihood = true needs a dense Hessian, so it takes at most %d free parameters, "
               "not %zu",
               MAX_PARAMETERS, n);
  return wanted;
}

// Turns the derivatives of f into those of the Lagrangian f - Σλᵢcᵢ, and pushes a list of the
// gradients of the active constraints.
static void include_constraints(Call *call, const ScriptConstraints *constraints, double *gradient,
                                double *hessian) {
  const ConstrainedSolution *found = &constraints->solution;
  const SparseRows *jacobian = found->jacobian;
  Residuals *functions = constraints->problem.constraints;
  size_t n = functions->n;
  double *weights = ARENA_ZEROED(call->arena, double, functions->m);
  lua_Integer count = 0;
  lua_newtable(call->L);
  for (size_t i = 0; i < functions->m; i++) {
    if (!found->active[i]) continue;
    double *normal = array_push_vector(call->L, n);
    vector_clear(n, normal);
    for (size_t k = jacobian->starts[i]; k < jacobian->starts[i + 1]; k++)
      normal[jacobian->columns[k]] = jacobian->values[k];
    lua_rawseti(call->L, -2, ++count);
    weights[i] = -found->multipliers[i];
    vector_add_scaled(n, gradient, weights[i], normal, gradient);
  }
  if (count == 0) return;
  double *bending = arena_matrix(call->arena, n, n);
  functions->curvature(functions, found->x, weights, bending);
  vector_add_scaled(n * n, hessian, 1, bending, hessian);
}

static const char NO_ROOM[] =
    "There are no standard errors, since max_evals left no room for a Hessian.";

void likelihood_report(Solver *solver, const ScriptConstraints *constraints) {
  Call *call = solver->call;
  lua_State *L = call->L;
  int result = lua_gettop(L);
  field_set_flag(L, "likelihood", true);
  if (solver->run.status == STATUS_DIVERGED || solver->run.status == STATUS_MAX_TIME) return;
  refit_options_add(&solver->options);

  Run rest = run_remainder(&solver->run);
  // A tape's Hessian calls nothing.
  if (!solver->problem.compile_note) rest.stopping.max_evals = INFINITY;
  if (run_is_out_of_evaluations(&rest)) {
    result_add_warning(L, NO_ROOM);
    return;
  }

  // The same function at the solution.
  UserProblem *problem = arena_copy(call->arena, &solver->problem, 1, sizeof *problem);
  size_t n = problem->shape.free_count;
  double *x = ARENA_ARRAY(call->arena, double, n);
  lua_getfield(L, result, "x");
  shape_read_values(call, lua_gettop(L), "x", &problem->shape, x);
  problem->start = x, problem->run = &rest, problem->recording = NULL;
  Objective *objective = user_objective(problem);

  call_push_helper(call, "optim.internal.likelihood", "finish");
  lua_pushvalue(L, result);
  double *gradient = array_push_vector(L, n), *hessian = array_push_matrix(L, n, n);
  objective->gradient(objective, x, gradient);
  objective->hessian(objective, x, hessian);
  if (run_is_out_of_evaluations(&rest)) {
    lua_settop(L, result);
    result_add_warning(L, NO_ROOM);
    return;
  }
  if (constraints)
    include_constraints(call, constraints, gradient, hessian);
  else
    lua_newtable(L);
  for (size_t i = 0; i < n; i++)
    if (leaves_bounds(problem->bounds, i, x[i], -gradient[i])) gradient[i] = 0;
  lua_pushboolean(L, objective->hessian_source == DERIVATIVES_DIFFERENCED ||
                         (constraints && constraints->functions.compile_note));
  call_user_function(call, 5, 0);
  lua_settop(L, result);
}
