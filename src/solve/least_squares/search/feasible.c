#include "solve/least_squares/search/feasible.h"

#include "linalg/vector.h"
#include "solve/constrained/squares.h"
#include "solve/evaluate.h"

enum { MAX_CONSTRAINED_ITERATIONS = 100 };

// To change a constraint by v, where its standard error is s, raises f by ½(v/s)².
double cost_of_constraints(const SearchProblem *problem, const double *x, const double *errors) {
  if (!problem->within) return 0;
  Residuals *constraints = problem->within->constraints;
  size_t n = constraints->n;
  double *values = problem->constraint_workspace, *slopes = values + constraints->m, cost = 0;
  residuals_evaluate(constraints, x, values, slopes);
  for (size_t i = 0; i < constraints->m; i++, slopes += n) {
    double violation = values[i] - bounds_clip(problem->within->limits, i, values[i]), variance = 0;
    for (size_t j = 0; j < n; j++) variance += slopes[j] != 0 ? pow(slopes[j] * errors[j], 2) : 0;
    if (violation != 0) cost += violation * violation / variance / 2 + DBL_MIN;
  }
  return isnan(cost) ? INFINITY : cost;
}

double fit_within_constraints(const Landscape *landscape, double *x) {
  // A copy, since the work of the search is not counted.
  Run outer = *landscape->problem->run, run;
  run_nest(&run, &outer, outer.arena, MAX_CONSTRAINED_ITERATIONS);
  run.stopping.max_evals = INFINITY;
  ConstrainedProblem problem = *landscape->problem->within;
  problem.start = x;
  problem.squares = landscape->robust;
  problem.objective = squares_objective(&run, landscape->robust);
  double *values = landscape->problem->constraint_workspace,
         *slopes = values + problem.constraints->m;
  residuals_evaluate(problem.constraints, x, values, slopes);
  if (!vector_is_finite(problem.constraints->m * (landscape->n + 1), values)) return INFINITY;
  ConstrainedSolution solution = constrained_solve(&run, &problem);
  vector_copy(landscape->n, solution.x, x);
  bool is_feasible = run.status == STATUS_CONVERGED || solution.violation == 0;
  return is_feasible ? landscape_value(landscape, x) : INFINITY;
}
