#include "bind/api/least_squares/linear_solver.h"

#include "base/memory.h"
#include "bind/core/fields.h"
#include "solve/least_squares/model/dense.h"
#include "solve/least_squares/model/sparse.h"

typedef enum LinearSolver {
  CHOICE_AUTO,
  CHOICE_DENSE,
  CHOICE_SPARSE,
  CHOICE_ITERATIVE
} LinearSolver;
static const char *const choices[] = {"auto", "dense", "sparse", "iterative", NULL};

enum { DENSE_MODEL_MATRICES = 6 };
// Beyond this many parameters a dense iteration takes minutes, so it has to be asked for.
enum { MAX_UNASKED_DENSE = 10000 };

static const char *alternative(const Solver *solver, LinearSolver choice, bool needs_hessian) {
  if (needs_hessian) return "use method = \"lm\", which needs no Hessian and can be sparse";
  if (choice == CHOICE_DENSE) return "use linear_solver = \"sparse\"";
  if (solver->problem.derivative) return "leave out 'jacobian', so that its sparsity can be found";
  if (solver->problem.compile_note)
    return arena_format(solver->call->arena, "a sparse solve needs a function that compiles (%s)",
                        solver->problem.compile_note);
  return "its Jacobian is not sparse, so use minimize with method = \"lbfgs\"";
}

LinearModel *choose_model(Solver *solver, Residuals *residuals, bool needs_hessian) {
  Arena *arena = solver->call->arena;
  LinearSolver choice =
      (LinearSolver)option_choice(&solver->options, "linear_solver", choices, CHOICE_AUTO);
  if (choice >= CHOICE_SPARSE && needs_hessian)
    call_error(solver->call, "method '%s' needs a dense Hessian, but 'linear_solver' is '%s'",
               solver->run.method, choices[choice]);
  bool free_to_choose = choice == CHOICE_AUTO && !needs_hessian;
  if (choice >= CHOICE_SPARSE ||
      (free_to_choose && sparse_model_pays(residuals, solver->problem.start))) {
    LinearModel *model = sparse_linear_model(arena, residuals);
    model->never_factors = choice == CHOICE_ITERATIVE;
    return model;
  }
  memory_require_dense(arena, residuals->n, residuals->n, DENSE_MODEL_MATRICES, "normal matrix",
                       alternative(solver, choice, needs_hessian));
  if (free_to_choose && !solver->data && residuals->m > MAX_UNASKED_DENSE &&
      residuals->n > MAX_UNASKED_DENSE)
    call_error(solver->call,
               "a dense %zu x %zu Jacobian (%.2g GB) takes minutes for each iteration; %s, or "
               "insist with linear_solver = \"dense\"",
               residuals->m, residuals->n,
               1e-9 * sizeof(double) * (double)residuals->m * (double)residuals->n,
               alternative(solver, choice, needs_hessian));
  return dense_linear_model(arena, residuals);
}

void report_model(Solver *solver, const LinearModel *model) {
  LinearSolver used = model->triangular_factor ? CHOICE_DENSE
                      : model->iterates        ? CHOICE_ITERATIVE
                                               : CHOICE_SPARSE;
  result_set_literal(solver->call, "linear_solver", choices[used]);
}
