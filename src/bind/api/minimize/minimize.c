// optim.minimize
#include <math.h>
#include <string.h>

#include "bind/api/minimize/black_box.h"
#include "bind/api/minimize/kinks.h"
#include "bind/api/minimize/likelihood.h"
#include "bind/api/minimize/script_parts.h"
#include "bind/api/minimize/step.h"
#include "bind/core/value.h"
#include "bind/module.h"
#include "bind/problem/compiled/kinks.h"
#include "bind/solver/constraints.h"
#include "solve/derivative_free/handover.h"
#include "solve/descent/descent.h"
#include "solve/minimize/directions.h"
#include "solve/minimize/stopping.h"

enum { MAX_MEMORY = 1000 };

typedef struct Method {
  const char *name;
  // NULL for a method that uses only values.
  Direction *(*direction)(Solver *solver, const Objective *objective);
  // An option that most other methods do not read.
  const char *own_option;
  // The step rule if none is given. A method whose rule is STEP_CONSTANT takes no other.
  StepKind step;
  bool escapes;
} Method;

static Direction *gradient(Solver *solver, const Objective *objective) {
  (void)objective;
  return direction_gradient(solver->call->arena);
}

static Direction *scaled_gradient(Solver *solver, const Objective *objective) {
  (void)objective;
  return read_scaled_gradient(solver);
}

static Direction *newton(Solver *solver, const Objective *objective) {
  return direction_newton(solver->call->arena, objective->n, read_modification(&solver->options));
}

static Direction *pure_newton(Solver *solver, const Objective *objective) {
  return direction_newton(solver->call->arena, objective->n, MODIFY_NONE);
}

static Direction *trust_region(Solver *solver, const Objective *objective) {
  return direction_trust_region(solver->call->arena, objective->n,
                                option_positive(&solver->options, "radius", NAN));
}

static Direction *bfgs(Solver *solver, const Objective *objective) {
  return direction_bfgs(solver->call->arena, objective->n);
}

static Direction *lbfgs(Solver *solver, const Objective *objective) {
  double memory = option_count(&solver->options, "memory", 0);
  if (option_index(&solver->options, "memory") && (memory < 1 || memory > MAX_MEMORY))
    option_error(&solver->options, "memory", "a whole number from 1 to 1000");
  return direction_lbfgs(solver->call->arena, objective->n, (size_t)memory);
}

static Direction *automatic(Solver *solver, const Objective *objective) {
  return direction_auto(solver->call->arena, objective);
}

static Direction *scripted(Solver *solver, const Objective *objective) {
  (void)objective;
  return read_script_direction(solver);
}

static const Method methods[] = {
    {"auto", automatic, NULL, STEP_WOLFE, true},
    {"gradient", gradient, NULL, STEP_WOLFE, false},
    {"scaled_gradient", scaled_gradient, "scaling", STEP_WOLFE, false},
    {"newton", newton, "modification", STEP_BACKTRACKING, false},
    {"pure_newton", pure_newton, NULL, STEP_CONSTANT, false},
    {"trust_region", trust_region, "radius", STEP_CONSTANT, true},
    {"bfgs", bfgs, NULL, STEP_WOLFE, false},
    {"lbfgs", lbfgs, "memory", STEP_WOLFE, false},
    {"nelder_mead", NULL, "simplex", STEP_CONSTANT, true},
    {"derivative_free", NULL, "radius", STEP_CONSTANT, true},
    {"brent", NULL, NULL, STEP_CONSTANT, true},
};
enum { METHOD_COUNT = sizeof methods / sizeof *methods };
static const Method script_method = {"custom", scripted, NULL, STEP_WOLFE, false};

static const Method *read_method(const Options *options) {
  int index = option_index(options, "method");
  if (index && value_is_callable(options->call->L, index)) return &script_method;
  // The last is listed only for the message, as `constraints_read` has taken it.
  const char *names[METHOD_COUNT + 2] = {[METHOD_COUNT] = INTERIOR_POINT};
  for (size_t i = 0; i < METHOD_COUNT; i++) names[i] = methods[i].name;
  const Method *method = &methods[option_choice(options, "method", names, 0)];
  return method == methods && !option_index(options, "x0") ? &methods[METHOD_COUNT - 1] : method;
}

// An option that would be ignored is a mistake.
static void check_options_apply(const Options *options, const Method *method) {
  for (const Method *other = methods; other < methods + METHOD_COUNT; other++)
    if (other->own_option && option_index(options, other->own_option) &&
        !(method->own_option && strcmp(method->own_option, other->own_option) == 0))
      call_error(options->call, "option '%s' applies only to method = \"%s\"%s", other->own_option,
                 other->name, other->direction == trust_region ? " or \"derivative_free\"" : "");
  if (method->step == STEP_CONSTANT && option_index(options, "step"))
    call_error(options->call,
               "option 'step' does not apply to method = \"%s\", which sets its own step; "
               "method = \"newton\" takes a step rule",
               method->name);
}

static const char *const linear_solvers[] = {"auto", "dense", "sparse", "iterative", NULL};

static LargeHessian *read_linear_solver(Solver *solver, const Method *method,
                                        const DescentSetup *setup) {
  HessianSolver choice =
      (HessianSolver)option_choice(&solver->options, "linear_solver", linear_solvers, HESSIAN_AUTO);
  if (choice != HESSIAN_AUTO && !setup->direction->uses_hessian && method->direction != automatic)
    call_error(
        solver->call,
        "option 'linear_solver' does not apply to method = \"%s\", which solves no equations",
        method->name);
  if (choice > HESSIAN_DENSE && !setup->objective->hessian_product)
    call_error(solver->call,
               "linear_solver = \"%s\" needs the Hessian of a compiled function, but %s",
               linear_solvers[choice],
               solver->problem.compile_note ? solver->problem.compile_note
                                            : "this one is given as a matrix");
  // A short sum is not worth splitting into its terms, and is solved as dense.
  if (choice == HESSIAN_SPARSE && setup->objective->n > MAX_ALWAYS_DENSE &&
      !setup->objective->sparse_hessian(setup->objective, setup->start))
    call_error(solver->call,
               "linear_solver = \"sparse\" needs an 'f' that is a sum of terms in few "
               "parameters each; try \"iterative\"");
  return large_hessian_new(&solver->run, setup->objective, choice);
}

static int minimize_within(Solver *solver, ScriptConstraints *constraints) {
  DescentSetup setup = solver_descent_setup(solver, STEP_WOLFE);
  read_quadratic(solver, &setup);
  constraints->problem.objective =
      setup.objective ? setup.objective : user_objective(&solver->problem);
  constraints->problem.objective_is_affine = script_is_affine(&solver->problem);
  constraints->diagnose = setup.diagnose;
  Solution solution = constraints_solve(constraints);
  solver_push_result(solver, &solution);
  constraints_report(constraints);
  return 1;
}

static int minimize_freely(Solver *solver) {
  lua_State *L = solver->call->L;
  const Method *method = read_method(&solver->options);
  check_options_apply(&solver->options, method);
  solver->run.method = method->name;
  if (!method->direction) return minimize_by_values(solver);

  DescentSetup setup = solver_descent_setup(solver, method->step);
  read_quadratic(solver, &setup);
  if (!setup.objective) setup.objective = user_objective(&solver->problem);
  setup.direction = method->direction(solver, setup.objective);
  setup.large = read_linear_solver(solver, method, &setup);
  setup.conclude = minimize_conclude;
  setup.escapes = method->escapes;

  const Iterate *last = NULL;
  if (method->direction == automatic) {
    KinkWatch *watch = kink_watch_begin(solver);
    BlackBox *box = descend_or_search(setup, !option_index(&solver->options, "step"), &last);
    bool met_kinks = kink_watch_end(watch, box ? NULL : last);
    if (box) return minimize_handed_over(solver, box);
    solver->run.method = setup.direction->uses_hessian ? "newton" : "lbfgs";
    if (met_kinks) {
      setup.direction = automatic(solver, setup.objective);
      Solution solution = minimize_with_slacks(solver, last, setup);
      solver_push_result(solver, &solution);
      return 1;
    }
  } else {
    last = &descent_solve(&setup)->iterate;
  }
  solver_push_result(solver, &(Solution){.x = last->x,
                                         .f = last->f,
                                         .gradient = last->gradient,
                                         .gradient_norm = &last->gradient_norm,
                                         .derivatives = setup.objective->gradient_source});
  if (setup.direction->uses_hessian) {
    lua_pushstring(L, linear_solvers[setup.large->used]);
    lua_setfield(L, -2, "linear_solver");
  }
  return 1;
}

int optim_minimize(lua_State *L) {
  static const char *const known[] = {
      SOLVER_OPTIONS, CONSTRAINT_OPTIONS, "f",           "x0",      "grad",         "hess",
      "compile",      "method",           "step",        "scaling", "modification", "radius",
      "memory",       "linear_solver",    "constraints", "simplex", "likelihood",   NULL};
  Solver *solver = solver_begin(L, "minimize", known);
  solver_read_function(solver, "f", "grad", "hess");
  solver_read_start_or_bracket(solver);
  bool is_likelihood = likelihood_read(solver);
  ScriptConstraints *constraints = constraints_read(solver);
  if (constraints)
    minimize_within(solver, constraints);
  else
    minimize_freely(solver);
  if (is_likelihood) likelihood_report(solver, constraints);
  return 1;
}
