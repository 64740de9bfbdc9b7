// Chooses between a tape and Lua calls.
#include "bind/problem/user_problem.h"

#include "bind/problem/compiled/compiled.h"

static bool wants_tape(UserProblem *problem) {
  problem->compile_note = problem->compile ? NULL : "compile = false was given";
  return problem->compile;
}

Objective *user_objective(UserProblem *problem) {
  Objective *compiled = wants_tape(problem) ? compiled_objective(problem) : NULL;
  return compiled ? compiled : callback_objective(problem, problem->call->arena);
}

bool user_residuals_may_compile(UserProblem *problem) {
  if (wants_tape(problem) && problem->derivative)
    problem->compile_note = "a given 'jacobian' runs as Lua calls; leave it out to compile";
  return !problem->compile_note;
}

Residuals *user_residuals(UserProblem *problem) {
  Residuals *compiled = user_residuals_may_compile(problem) ? compiled_residuals(problem) : NULL;
  return compiled ? compiled : callback_residuals(problem);
}
