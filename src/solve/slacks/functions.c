// Only u is ever differentiated, and only in x. So a model that is dense in its few parameters
// still gives a sparse problem, however many slacks there are, and needs no dense derivatives.
#include "solve/slacks/functions.h"

#include <string.h>

#include "linalg/vector.h"
#include "solve/constrained/functions.h"
#include "solve/evaluate.h"

// A Hessian in x, as one in x and t.
typedef struct Widened {
  SparseSymmetric matrix;
  Arena *arena;
} Widened;

typedef struct SlackObjective {
  Objective base;
  Objective *smooth, *whole;
  Arena *arena;
  // The slope in each slack.
  double *costs;
  Widened widened;
} SlackObjective;

typedef struct SlackConstraints {
  Residuals base;
  const SlackRows *parts;
  Arena *arena, *jacobian_arena;
  size_t parameter_count;
  double *values;
  SparseRows jacobian;
  Widened widened;
} SlackConstraints;

// Frees the last Hessian, and returns the arena for the next.
static Arena *renew(const Widened *self) {
  arena_release(self->arena, (ArenaMark){0});
  return self->arena;
}

static const SparseSymmetric *widen(Widened *self, SparseSymmetric in_x) {
  Arena *arena = self->arena;
  size_t n = in_x.n, wide = self->matrix.n, count = (size_t)in_x.starts[n];
  long *starts = memcpy(ARENA_ARRAY(arena, long, wide + 1), in_x.starts, (n + 1) * sizeof *starts);
  long *rows = memcpy(ARENA_ARRAY(arena, long, count + wide), in_x.rows, count * sizeof *rows);
  double *values = ARENA_ZEROED(arena, double, count + wide);
  vector_copy(count, in_x.values, values);
  for (size_t j = n; j < wide; j++) rows[starts[j]] = (long)j, starts[j + 1] = starts[j] + 1;
  double *basis = arena_zero_matrix(arena, wide, in_x.rank);
  for (size_t k = 0; k < in_x.rank; k++) vector_copy(n, in_x.basis + k * n, basis + k * wide);
  self->matrix = (SparseSymmetric){wide,      starts, rows,      values,
                                   in_x.rank, basis,  in_x.core, self->matrix.pattern_version + 1};
  return &self->matrix;
}

static double cost_of_slacks(const SlackObjective *self, const double *x) {
  size_t n = self->smooth->n;
  return vector_dot(self->base.n - n, self->costs, x + n);
}

static double value(Objective *base, const double *x) {
  SlackObjective *self = (SlackObjective *)base;
  return self->smooth->value(self->smooth, x) + cost_of_slacks(self, x);
}

static double gradient(Objective *base, const double *x, double *result) {
  SlackObjective *self = (SlackObjective *)base;
  size_t n = self->smooth->n;
  vector_copy(base->n - n, self->costs, result + n);
  double f = self->smooth->gradient(self->smooth, x, result);
  base->gradient_source = self->smooth->gradient_source;
  base->hessian_source = self->smooth->hessian_source;
  return f + cost_of_slacks(self, x);
}

static const SparseSymmetric *sparse_hessian(Objective *base, const double *x) {
  SlackObjective *self = (SlackObjective *)base;
  return widen(&self->widened, hessian_by_columns(renew(&self->widened), self->smooth, x));
}

static const bool *used_parameters(Objective *base, const double *x) {
  SlackObjective *self = (SlackObjective *)base;
  const bool *in_x = self->whole->used_parameters(self->whole, x);
  return in_x ? memcpy(ARENA_ZEROED(self->arena, bool, base->n), in_x, self->whole->n) : NULL;
}

// Where a part's slacks begin among the variables.
static size_t first_slack(const SlackConstraints *self, int part) {
  return self->parameter_count +
         (part == OF_OBJECTIVE ? self->parts[OF_CONSTRAINTS].slacks.cols : 0);
}

static void evaluate(SlackConstraints *self, const double *x) {
  double *values = self->values;
  for (int k = 0; k < SLACK_PARTS; values += slack_row_count(&self->parts[k++])) {
    const SlackRows *part = &self->parts[k];
    if (part->rows) residuals_evaluate(part->rows, x, values, NULL);
    for (size_t i = 0; part->slacks.cols > 0 && i < slack_row_count(part); i++)
      values[i] += sparse_row_dot(&part->slacks, i + (k == OF_OBJECTIVE), x + first_slack(self, k));
  }
}

static size_t append_row(const SparseRows *source, size_t row, size_t shift, uint32_t *columns,
                         double *values) {
  size_t first = source->starts[row], length = sparse_row_length(source, row);
  for (size_t k = 0; k < length; k++)
    columns[k] = (uint32_t)(source->columns[first + k] + shift),
    values[k] = source->values[first + k];
  return length;
}

static const SparseRows *sparse_jacobian(Residuals *base, const double *x) {
  SlackConstraints *self = (SlackConstraints *)base;
  Arena *arena = self->jacobian_arena;
  arena_release(arena, (ArenaMark){0});
  SparseRows smooth[SLACK_PARTS] = {0};
  size_t most = 0, count = 0, row = 0;
  for (int k = 0; k < SLACK_PARTS; k++) {
    const SlackRows *part = &self->parts[k];
    if (!part->rows) continue;
    smooth[k] = jacobian_by_rows(arena, part->rows, x);
    most += smooth[k].starts[smooth[k].rows];
    if (part->slacks.cols > 0) most += part->slacks.starts[part->slacks.rows];
    if (k == OF_CONSTRAINTS) base->jacobian_source = part->rows->jacobian_source;
  }
  size_t *starts = ARENA_ZEROED(arena, size_t, base->m + 1);
  uint32_t *columns = ARENA_ARRAY(arena, uint32_t, most);
  double *values = ARENA_ARRAY(arena, double, most);
  for (int k = 0; k < SLACK_PARTS; k++)
    for (size_t i = 0; i < smooth[k].rows; i++, starts[++row] = count) {
      count += append_row(&smooth[k], i, 0, columns + count, values + count);
      if (self->parts[k].slacks.cols == 0) continue;
      count += append_row(&self->parts[k].slacks, i + (k == OF_OBJECTIVE), first_slack(self, k),
                          columns + count, values + count);
    }
  self->jacobian =
      (SparseRows){base->m, base->n, starts,
                   columns, values,  .pattern_version = self->jacobian.pattern_version + 1};
  evaluate(self, x);
  return &self->jacobian;
}

static void move_to(Residuals *base, const double *x, Need need) {
  (void)need;
  evaluate((SlackConstraints *)base, x);
}

// All the rows are one block.
static RowBlock block(Residuals *base, int worker, size_t first, size_t count) {
  (void)worker, (void)first, (void)count;
  return (RowBlock){((SlackConstraints *)base)->values, NULL};
}

static bool is_curved(const SlackRows *part) {
  return part->rows && !part->rows_are_affine;
}

static const SparseSymmetric *sparse_curvature(Residuals *base, const double *x,
                                               const double *weights) {
  SlackConstraints *self = (SlackConstraints *)base;
  const SlackRows *first = &self->parts[OF_CONSTRAINTS], *second = &self->parts[OF_OBJECTIVE];
  const double *later = weights + slack_row_count(first);
  Arena *arena = renew(&self->widened);
  if (!is_curved(first))
    return widen(&self->widened, curvature_by_columns(arena, second->rows, x, later));
  if (!is_curved(second))
    return widen(&self->widened, curvature_by_columns(arena, first->rows, x, weights));
  size_t n = self->parameter_count;
  double *sum = hessian_room(arena, n), *term = hessian_room(arena, n);
  first->rows->curvature(first->rows, x, weights, sum);
  second->rows->curvature(second->rows, x, later, term);
  vector_add_scaled(n * n, sum, 1, term, sum);
  return widen(&self->widened, symmetric_nonzeros(arena, n, sum));
}

static const bool *all_linear(Residuals *base) {
  bool *linear = ARENA_ARRAY(((SlackConstraints *)base)->arena, bool, base->n);
  return memset(linear, true, base->n);
}

SlackFunctions slack_functions(Arena *arena, Objective *whole, const SlackRows parts[SLACK_PARTS]) {
  const SlackRows *limited = &parts[OF_CONSTRAINTS], *minimised = &parts[OF_OBJECTIVE];
  Objective *smooth = minimised->objective;
  size_t n = smooth->n, wide = n + limited->slacks.cols + minimised->slacks.cols;
  size_t m = slack_row_count(limited) + slack_row_count(minimised);
  SlackObjective *objective = ARENA_ARRAY(arena, SlackObjective, 1);
  *objective = (SlackObjective){{.n = wide,
                                 .value = value,
                                 .gradient = gradient,
                                 .sparse_hessian = sparse_hessian,
                                 .used_parameters = whole->used_parameters ? used_parameters : NULL,
                                 .gradient_source = smooth->gradient_source,
                                 .hessian_source = smooth->hessian_source},
                                smooth,
                                whole,
                                arena,
                                ARENA_ZEROED(arena, double, wide - n),
                                .widened = {{.n = wide}, arena_child(arena)}};
  if (minimised->slacks.cols > 0)
    sparse_row_add(&minimised->slacks, 0, 1, objective->costs + limited->slacks.cols);
  SlackConstraints *constraints = ARENA_ARRAY(arena, SlackConstraints, 1);
  *constraints = (SlackConstraints){
      {.m = m,
       .n = wide,
       .block_rows = m,
       .workers = 1,
       .move_to = move_to,
       .block = block,
       .sparse_curvature = sparse_curvature,
       .sparse_jacobian = sparse_jacobian,
       .jacobian_source = limited->rows ? limited->rows->jacobian_source : DERIVATIVES_AUTOMATIC,
       .linear_parameters = is_curved(limited) || is_curved(minimised) ? NULL : all_linear},
      parts,
      arena,
      arena_child(arena),
      n,
      ARENA_ARRAY(arena, double, m),
      .widened = {{.n = wide}, arena_child(arena)}};
  return (SlackFunctions){&objective->base, &constraints->base};
}
