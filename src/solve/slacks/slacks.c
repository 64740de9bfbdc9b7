#include "solve/slacks/slacks.h"

#include "linalg/vector.h"
#include "solve/constrained/functions.h"
#include "solve/evaluate.h"

// The second pass raises a slack whose pieces hold slacks that the first had not yet placed.
enum { PLACING_PASSES = 2 };
// Below this share of its largest size, a parameter that has a kink at 0 is on that kink.
static const double ROUNDED_ZERO = 1e-14;

// A dense derivative with more entries would take minutes for each iteration, if memory allowed.
static const double MAX_DENSE_ENTRIES = 1e8;

typedef struct SlackSolve {
  const ConstrainedProblem *problem;
  const SlackRows *parts;
  Stage *stage;
  size_t n, constraint_count;
  // The user's x, gradient and constraints at the latest iterate, and each parameter's largest
  // size.
  double *x, *gradient, *values, *reach;
  bool *has_kink_at_zero;
} SlackSolve;

// The slack that a piece belongs to, as a variable.
static size_t owner(const SlackSolve *self, size_t row) {
  const SlackRows *part = &self->parts[OF_CONSTRAINTS];
  size_t first = self->n;
  if (row >= slack_row_count(part))
    first += part->slacks.cols, row = row - slack_row_count(part) + 1,
                                part = &self->parts[OF_OBJECTIVE];
  return first + part->slacks.columns[part->slacks.starts[row]];
}

// Looks for a piece that is a multiple of one parameter, as in the lasso.
static void note_kink_at_zero(const SlackSolve *self, const SparseRows *jacobian, size_t row,
                              const double *x, double value) {
  size_t k = jacobian->starts[row], j = jacobian->columns[k];
  if (sparse_row_length(jacobian, row) == 2 && j < self->n &&
      fabs(value - jacobian->values[k] * x[j]) <= rounding_level(value))
    self->has_kink_at_zero[j] = true;
}

// A slack starts as far above its highest piece as its pieces are large or may soon change, since
// the method measures a variable by its start. Returns whether the rows and their slopes are
// finite.
static bool place_slacks(const SlackSolve *self, Residuals *rows, const double *lower, double *w) {
  Arena *arena = self->stage->run.arena;
  ArenaMark mark = arena_mark(arena);
  double *margins = ARENA_ZEROED(arena, double, rows->n),
         *values = ARENA_ARRAY(arena, double, rows->m);
  for (size_t j = self->n; j < rows->n; j++) w[j] = 0;
  residuals_evaluate(rows, w, values, NULL);
  const SparseRows *jacobian = rows->sparse_jacobian(rows, w);
  double widest = 0;
  for (size_t i = self->constraint_count; i < rows->m; i++) {
    double size = fabs(values[i]), *margin = &margins[owner(self, i)];
    note_kink_at_zero(self, jacobian, i, w, values[i]);
    for (size_t k = jacobian->starts[i]; k < jacobian->starts[i + 1]; k++) {
      size_t j = jacobian->columns[k];
      if (j < self->n) size = fmax(size, fabs(jacobian->values[k] * (w[j] != 0 ? w[j] : 1)));
    }
    if (isfinite(size)) widest = fmax(widest, *margin = fmax(*margin, size));
  }
  for (size_t j = self->n; j < rows->n; j++) {
    if (margins[j] == 0) margins[j] = widest > 0 ? widest : 1;
    w[j] = lower[j] + margins[j];
  }
  for (int pass = 0; pass < PLACING_PASSES; pass++)
    for (size_t i = rows->m; i-- > self->constraint_count;) {
      size_t own = owner(self, i);
      double piece = values[i];
      for (size_t k = jacobian->starts[i]; k < jacobian->starts[i + 1]; k++) {
        size_t j = jacobian->columns[k];
        if (j >= self->n && j != own && isfinite(w[j])) piece += jacobian->values[k] * w[j];
      }
      w[own] = fmax(w[own], piece + margins[own]);
    }
  bool finite = vector_is_finite(rows->m, values) &&
                vector_is_finite(jacobian->starts[rows->m], jacobian->values);
  arena_release(arena, mark);
  return finite;
}

static double violation_at(const SlackSolve *self, const double *x) {
  double violation = 0, *values = self->values;
  if (self->constraint_count > 0) residuals_evaluate(self->problem->constraints, x, values, NULL);
  for (size_t i = 0; i < self->constraint_count; i++)
    violation = fmax(violation, fabs(values[i] - bounds_clip(self->problem->limits, i, values[i])));
  return violation;
}

static void translate(void *context, Iterate *iterate) {
  SlackSolve *self = context;
  Objective *objective = self->problem->objective;
  for (size_t j = 0; j < self->n; j++) {
    double x = iterate->x[j], reach = self->reach[j] = fmax(self->reach[j], fabs(x));
    bool is_zero = self->has_kink_at_zero[j] && fabs(x) <= ROUNDED_ZERO * reach;
    self->x[j] = is_zero ? bounds_clip(self->problem->bounds, j, 0) : x;
  }
  iterate->x = self->x, iterate->gradient = self->gradient;
  iterate->f = objective->gradient(objective, self->x, self->gradient);
  iterate->violation = violation_at(self, self->x);
}

static const char *variable_name(void *context, size_t index) {
  const SlackSolve *self = context;
  return index < self->n ? run_parameter_name(self->stage->whole, index) : "a kink";
}

static const char *row_name(void *context, size_t index) {
  const SlackSolve *self = context;
  if (index >= self->constraint_count) return "an argument of abs, max or min";
  return self->problem->constraint_name(self->problem->context, index);
}

// The given bounds for `count` entries, and then none below and `upper` above.
static Bounds extend(Arena *arena, Bounds given, size_t count, size_t total, double upper) {
  double *lowers = arena_matrix(arena, total, 2), *uppers = lowers + total;
  for (size_t j = 0; j < total; j++) {
    lowers[j] = j < count ? bounds_clip(given, j, -INFINITY) : -INFINITY;
    uppers[j] = j < count ? bounds_clip(given, j, INFINITY) : upper;
  }
  return (Bounds){lowers, uppers};
}

static ConstrainedSolution describe(SlackSolve *self, ConstrainedSolution found) {
  Arena *arena = self->stage->run.arena;
  Iterate last = {.x = found.x};
  translate(self, &last);
  const SparseRows *jacobian = found.jacobian;
  double *slopes = arena_copy(arena, found.gradient, jacobian->cols, sizeof(double));
  for (size_t i = slack_row_count(&self->parts[OF_CONSTRAINTS]); i < jacobian->rows; i++)
    sparse_row_add(jacobian, i, -found.multipliers[i], slopes);
  if (self->stage->run.status == STATUS_CONVERGED) last.gradient = slopes;
  found.x = last.x, found.f = last.f, found.gradient = last.gradient;
  found.values = self->values, found.violation = last.violation;
  SparseRows *own = ARENA_ZEROED(arena, SparseRows, 1);
  if (self->problem->constraints)
    *own = jacobian_by_rows(arena, self->problem->constraints, found.x);
  found.jacobian = own;
  return found;
}

static bool is_too_dense(const SlackRows *part, const double *x) {
  Objective *objective = part->objective;
  Residuals *rows = part->rows;
  if (rows && (double)rows->m * (double)rows->n > MAX_DENSE_ENTRIES &&
      !rows->sparse_jacobian(rows, x))
    return true;
  return objective && (double)objective->n * (double)objective->n > MAX_DENSE_ENTRIES &&
         !(objective->sparse_hessian && objective->sparse_hessian(objective, x));
}

ConstrainedSolution slack_solve(Stage *stage, const ConstrainedProblem *problem,
                                const SlackRows parts[SLACK_PARTS]) {
  for (int k = 0; k < SLACK_PARTS; k++)
    if (is_too_dense(&parts[k], problem->start)) return (ConstrainedSolution){0};
  Arena *arena = stage->run.arena;
  size_t n = problem->objective->n, count = problem->constraints ? problem->constraints->m : 0;
  double *vectors = arena_zero_matrix(arena, n, 3);
  SlackSolve *self = ARENA_ARRAY(arena, SlackSolve, 1);
  *self = (SlackSolve){problem,         parts,
                       stage,           n,
                       count,           vectors,
                       vectors + n,     ARENA_ARRAY(arena, double, count),
                       vectors + 2 * n, .has_kink_at_zero = ARENA_ZEROED(arena, bool, n)};
  SlackFunctions functions = slack_functions(arena_child(arena), problem->objective, parts);
  size_t wide = functions.objective->n;
  Bounds bounds = extend(arena, problem->bounds, n, wide, INFINITY);
  double *start = ARENA_ARRAY(arena, double, wide);
  double *floors = (double *)bounds.lower + n;
  for (int k = 0; k < SLACK_PARTS; floors += parts[k++].slacks.cols)
    vector_copy(parts[k].slacks.cols, parts[k].floors, floors);
  vector_copy(n, problem->start, start);
  double *slopes = ARENA_ARRAY(arena, double, wide);
  if (!place_slacks(self, functions.constraints, bounds.lower, start) ||
      !isfinite(functions.objective->gradient(functions.objective, start, slopes)) ||
      !vector_is_finite(n, slopes))
    return (ConstrainedSolution){0};

  stage->translate = translate, stage->context = self;
  stage->run.parameter_name = variable_name, stage->run.naming_context = self;
  // Where pieces are curved, a long step leaves the slacks far below them, and looks like progress.
  bool curved = parts[OF_OBJECTIVE].rows && !parts[OF_OBJECTIVE].rows_are_affine;
  ConstrainedProblem smooth = {
      .objective = functions.objective,
      .objective_is_affine = parts[OF_OBJECTIVE].objective_is_affine,
      .constraints = functions.constraints,
      .limits = extend(arena, problem->limits, count, functions.constraints->m, 0),
      .bounds = bounds,
      .start = start,
      .hidden_variables = wide - n,
      .hidden_constraints = functions.constraints->m - count,
      .cautious_variables = curved ? n : 0,
      .constraint_name = row_name,
      .context = self};
  return describe(self, constrained_solve(&stage->run, &smooth));
}
