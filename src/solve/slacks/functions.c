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
  // The slope in each slack, and a Hessian in x that is made on first use.
  double *costs, *dense;
  Widened widened;
} SlackObjective;

typedef struct SlackConstraints {
  Residuals base;
  const SlackRows *parts;
  Arena *arena, *jacobian_arena;
  size_t parameter_count;
  double *values;
  SparseRows jacobian;
  // Room for two Hessians in x, made on first use.
  double *dense;
  Widened widened;
} SlackConstraints;

// Of `sparse`, or else of the n × n matrix `dense`.
static const SparseSymmetric *widen(Widened *self, size_t n, const SparseSymmetric *sparse,
                                    const double *dense) {
  SparseSymmetric *matrix = &self->matrix;
  Arena *arena = self->arena;
  arena_release(arena, (ArenaMark){0});
  size_t wide = matrix->n, most = wide + (sparse ? (size_t)sparse->starts[n] : n * n / 2);
  long *starts = ARENA_ZEROED(arena, long, wide + 1), *rows = ARENA_ARRAY(arena, long, most);
  double *values = ARENA_ZEROED(arena, double, most);
  for (long j = 0, count = 0; j < (long)wide; starts[++j] = count) {
    if (j >= (long)n)
      rows[count++] = j;
    else if (sparse)
      for (long k = sparse->starts[j]; k < sparse->starts[j + 1]; k++)
        rows[count] = sparse->rows[k], values[count++] = sparse->values[k];
    else
      for (long i = j; i >= 0; i--)
        if (i == j || dense[i + j * (long)n] != 0)
          rows[count] = i, values[count++] = dense[i + j * (long)n];
  }
  size_t rank = sparse ? sparse->rank : 0;
  double *basis = arena_zero_matrix(arena, wide, rank);
  for (size_t k = 0; k < rank; k++) vector_copy(n, sparse->basis + k * n, basis + k * wide);
  *matrix = (SparseSymmetric){wide,
                              starts,
                              rows,
                              values,
                              rank,
                              basis,
                              sparse ? sparse->core : NULL,
                              matrix->pattern_version + 1};
  return matrix;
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
  Objective *smooth = self->smooth;
  const SparseSymmetric *sparse = sparse_hessian_if_cheaper(smooth, x);
  if (!sparse) smooth->hessian(smooth, x, hessian_room(self->arena, smooth->n, 1, &self->dense));
  return widen(&self->widened, smooth->n, sparse, self->dense);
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

static const double *curvature_in_x(SlackConstraints *self, const double *x,
                                    const double *weights) {
  size_t n = self->parameter_count;
  double *sum = hessian_room(self->arena, n, 2, &self->dense), *term = sum + n * n;
  vector_clear(n * n, sum);
  for (const SlackRows *part = self->parts; part < self->parts + SLACK_PARTS; part++) {
    if (is_curved(part)) {
      part->rows->curvature(part->rows, x, weights, term);
      vector_add_scaled(n * n, sum, 1, term, sum);
    }
    weights += slack_row_count(part);
  }
  return sum;
}

static const SparseSymmetric *sparse_curvature(Residuals *base, const double *x,
                                               const double *weights) {
  SlackConstraints *self = (SlackConstraints *)base;
  const SlackRows *first = &self->parts[OF_CONSTRAINTS], *second = &self->parts[OF_OBJECTIVE];
  Residuals *rows = is_curved(first) ? first->rows : second->rows;
  const double *own = weights + (is_curved(first) ? 0 : slack_row_count(first));
  const SparseSymmetric *sparse =
      is_curved(first) != is_curved(second) ? sparse_curvature_if_cheaper(rows, x, own) : NULL;
  return widen(&self->widened, rows->n, sparse, sparse ? NULL : curvature_in_x(self, x, weights));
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
