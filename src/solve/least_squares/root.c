// A root does not depend on the units of the equations, but ‖F‖ and the rank of J do: the small
// equations are lost in the rounding of the large ones. So the search goes on with each equation
// divided by the size of its terms (row equilibration). And one equation that changes sign has a
// root in between, which Brent's method cannot miss.
#include "solve/least_squares/root.h"

#include <math.h>

#include "linalg/vector.h"
#include "solve/derivative_free/brent_root.h"
#include "solve/least_squares/model/dense.h"
#include "solve/least_squares/model/row_map.h"
#include "solve/least_squares/model/sparse.h"
#include "solve/optimality/squares.h"

// Sizes within this factor of each other are in balance, unless their squares may underflow.
static const double BALANCED_SPREAD = 1e4, SMALLEST_SIZE = 1e-100;
// Each round can shrink a small unknown by the precision of the arithmetic.
enum { MAX_ROUNDS = 4 };

// 1/(|Fᵢ| + Σ|Jᵢⱼxⱼ|) for each equation, or NULL if they are in balance.
static const double *equilibrating_weights(const SquaresState *state) {
  size_t n = state->n;
  double *sizes = arena_zero_matrix(state->arena, 4, n), *values = sizes + n;
  double *typical = values + n, *typical_terms = typical + n, least = INFINITY, greatest = 0;
  for (size_t j = 0; j < n; j++) typical[j] = squares_typical_size(state, j);
  squares_term_sizes(state, state->x, values, sizes);
  squares_term_sizes(state, typical, values, typical_terms);
  for (size_t i = 0; i < n; i++) {
    double size = sizes[i] > 0 || values[i] != 0 ? sizes[i] + fabs(values[i]) : typical_terms[i];
    if (isnormal(size)) least = fmin(least, size), greatest = fmax(greatest, size);
    sizes[i] = isnormal(size) ? 1 / size : 1;
  }
  bool tiny_from_start = least < SMALLEST_SIZE && state->first_norm < SMALLEST_SIZE;
  return greatest > BALANCED_SPREAD * least || tiny_from_start ? sizes : NULL;
}

static void weigh(const void *context, size_t first, size_t count, const double *r, double *values,
                  double *slopes) {
  const double *weights = (const double *)context + first;
  for (size_t i = 0; i < count; i++) {
    values[i] = weights[i] * r[i];
    slopes[i] = weights[i];
  }
}

// Solves from the state's x with these weights, and moves the state to where that ends.
static bool solve_weighted(SquaresState *state, const double *weights, SquaresSolver *solve,
                           void *context) {
  Run *run = state->run;
  Run inner;
  run_nest(&inner, run, run->arena, run->stopping.max_iter - (double)run->iterations);
  Residuals *residuals =
      row_map_residuals(state->arena, (RowMap){weigh, NULL, weights}, state->residuals);
  SquaresProblem problem = *state->problem;
  problem.run = &inner;
  problem.start = arena_copy(state->arena, state->x, state->n, sizeof(double));
  problem.model =
      (state->model->clone ? dense_linear_model : sparse_linear_model)(state->arena, residuals);
  problem.model->never_factors = state->model->never_factors;
  SquaresState weighted;
  squares_init(&weighted, &problem);
  bool moved = solve(context, &weighted) && squares_move_to(state, weighted.x);
  run_unnest(&inner);
  return moved && inner.status == STATUS_CONVERGED;
}

static bool equilibrate(SquaresState *state, SquaresSolver *solve, void *context) {
  for (int round = 0; round < MAX_ROUNDS && !run_is_spent(state->run); round++) {
    const double *weights = equilibrating_weights(state);
    if (!weights) return false;
    if (solve_weighted(state, weights, solve, context)) return true;
    if (!squares_is_near_zero(state)) return false;
  }
  return false;
}

// Searches a change of sign between x and the start or a bound. Returns whether there is one.
static bool search_bracket(SquaresState *state, Outcome *outcome, EquationPoint *crossing) {
  Run *run = state->run, inner;
  run_nest(&inner, run, run->arena, INFINITY);
  Bounds bounds = state->problem->bounds;
  double ends[] = {state->problem->start[0], bounds.lower ? bounds.lower[0] : NAN,
                   bounds.upper ? bounds.upper[0] : NAN};
  EquationPoint here = equation_at(&inner, state->residuals, state->x[0]);
  bool found = false;
  // A zero that was no root is an underflow. Beyond a pole, another end may still hold a root.
  for (size_t k = 0; k < 3 && inner.status != STATUS_CONVERGED && !run_is_spent(&inner); k++) {
    if (!isfinite(ends[k])) continue;
    EquationPoint end = equation_at(&inner, state->residuals, ends[k]);
    if (here.f == 0) here = end;
    if (here.x == end.x || !brackets_root(here, end)) continue;
    *crossing = brent_root(&inner, state->residuals, here, end);
    // A zero at the end may have been an underflow too.
    found = end.f != 0 || inner.status == STATUS_CONVERGED;
  }
  run_unnest(&inner);
  *outcome = (Outcome){inner.status, inner.message};
  return found;
}

// Makes the state's point, a root, the last iterate.
static void conclude_at_root(SquaresState *state, double *before, double f, const char *message) {
  Run *run = state->run;
  vector_add_scaled(state->n, before, -1, state->x, before);
  Iterate iterate = {run->iterations + 1,
                     state->x,
                     state->model->gradient,
                     NULL,
                     state->f,
                     state->gradient_norm,
                     1,
                     .step_norm = vector_norm(state->n, before)};
  Progress progress = {sqrt(2 * state->f), state->first_norm, NAN, f, false};
  Outcome outcome = run_review(run, &iterate, &progress, SIZE_MAX);
  if (outcome.status != STATUS_CONVERGED)
    outcome = message
                  ? solution_outcome(run, message)
                  : squares_outcome(state, (Diagnosis){.finding = FINDING_MINIMUM}, OCCASION_STUCK);
  run_end(run, outcome);
}

void root_recover(SquaresState *state, SquaresSolver *solve, void *context, bool is_pure) {
  Run *run = state->run;
  bool gave_up = run->status == STATUS_STALLED || run->status == STATUS_SINGULAR;
  bool lost = run->status == STATUS_DIVERGED ||
              (run->status == STATUS_MAX_ITER && isinf(run->stopping.max_iter));
  if (!gave_up && !lost) return;
  double *before = arena_copy(state->arena, state->x, state->n, sizeof *before), f = state->f;
  Outcome outcome = GOES_ON;
  EquationPoint crossing = {0};
  if (state->n == 1 && !is_pure && search_bracket(state, &outcome, &crossing)) {
    if (outcome.status == STATUS_CONVERGED) {
      // The slope at a root may be infinite.
      if (!squares_move_to(state, &crossing.x))
        state->x[0] = crossing.x, state->f = crossing.f * crossing.f / 2;
      conclude_at_root(state, before, f, outcome.message);
    } else if (!run_out_of_budget(run)) {
      run_finish(run, STATUS_STALLED, outcome.message);
    }
  } else if (gave_up && equilibrate(state, solve, context)) {
    conclude_at_root(state, before, f, NULL);
  } else {
    squares_move_to(state, before);
    run_out_of_budget(run);
  }
}
