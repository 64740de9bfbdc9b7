#include "solve/least_squares/model/sparse.h"

#include <math.h>
#include <string.h>

#include "linalg/sparse/normal.h"
#include "linalg/vector.h"
#include "solve/evaluate.h"

// Below this many multiplications a dense iteration is quick, and it yields a covariance.
static const double SMALL_DENSE_WORK = 2e7;
// From this many parameters a dense iteration costs far more than tracing the function again.
static const double SELDOM_DENSE = 2000;

typedef struct SparseModel {
  LinearModel base;
  // Two for what lasts as long as the pattern does, and one for a linearisation.
  Arena *pattern_arena, *factor_arena, *scratch;
  // A copy in `values`, unless the residuals' own outlasts their values at other points.
  SparseRows jacobian;
  double *values, *added, *pull, *x;
  // F, and room for as many values. Under a robust loss the rows of J have factors, or NULL.
  double *residual_values, *targets;
  const double *row_factors;
  SparseNormal *normal;
  // Whether the pattern is one that `residuals` gave, so that its version means something.
  bool versioned;
} SparseModel;

static bool same_pattern(const SparseRows *a, const SparseRows *b) {
  return memcmp(a->starts, b->starts, (a->rows + 1) * sizeof *a->starts) == 0 &&
         memcmp(a->columns, b->columns, a->starts[a->rows] * sizeof *a->columns) == 0;
}

static void adopt_pattern(SparseModel *self, const SparseRows *source) {
  Arena *arena = self->pattern_arena;
  size_t count = source->starts[source->rows];
  sparse_model_release(&self->base);
  arena_free(arena);
  self->values = ARENA_ARRAY(arena, double, count);
  self->jacobian = *source;
  self->jacobian.starts = arena_copy(arena, source->starts, source->rows + 1, sizeof(size_t));
  self->jacobian.columns = arena_copy(arena, source->columns, count, sizeof(uint32_t));
  self->jacobian.values = self->values;
}

static void fetch_jacobian(SparseModel *self, const double *x) {
  Residuals *residuals = self->base.residuals;
  const SparseRows *given =
      residuals->sparse_jacobian ? residuals->sparse_jacobian(residuals, x) : NULL;
  if (given && given->is_lasting) {
    self->jacobian = *given;
    return;
  }
  SparseRows source = given ? *given : residuals_nonzeros(self->scratch, residuals, x);
  bool unchanged =
      given && self->versioned && source.pattern_version == self->jacobian.pattern_version;
  if (!unchanged && !(self->values && same_pattern(&source, &self->jacobian)))
    adopt_pattern(self, &source);
  self->jacobian.pattern_version = source.pattern_version;
  self->versioned = given != NULL;
  memcpy(self->values, source.values, source.starts[source.rows] * sizeof *self->values);
  arena_release(self->scratch, (ArenaMark){0});
}

// Returns ‖F‖².
static double set_gradient(SparseModel *self) {
  Residuals *residuals = self->base.residuals;
  double *gradient = memset(self->base.gradient, 0, residuals->n * sizeof *gradient), sum = 0;
  for (size_t first = 0; first < residuals->m; first += residuals->block_rows) {
    size_t length = residuals_block_length(residuals, first);
    const double *values = residuals->block(residuals, 0, first, length).values;
    vector_copy(length, values, self->residual_values + first);
    double block_sum = 0;
    for (size_t i = 0; i < length; i++) {
      sparse_row_add(&self->jacobian, first + i, values[i], gradient);
      block_sum += values[i] * values[i];
    }
    sum += block_sum;
  }
  return sum;
}

static void weigh_rows(SparseModel *self, const double *factors) {
  const size_t *starts = self->jacobian.starts;
  for (size_t i = 0; i < self->jacobian.rows; i++)
    for (size_t k = starts[i]; k < starts[i + 1]; k++) self->values[k] *= factors[i];
  self->row_factors = factors;
}

static double linearize(LinearModel *base, const double *x) {
  SparseModel *self = (SparseModel *)base;
  vector_copy(base->residuals->n, x, self->x);
  fetch_jacobian(self, x);
  double squares = set_gradient(self);
  if (!isfinite(squares + sparse_column_norms(&self->jacobian, base->column_norms))) return NAN;
  if (base->is_guarded && base->residuals->loss_row_factors)
    weigh_rows(self, base->residuals->loss_row_factors(base->residuals));
  return squares / 2;
}

static bool is_out_of_time(void *model) {
  const Run *run = ((LinearModel *)model)->run;
  linear_model_poll(model);
  return run && run_is_out_of_time(run);
}

static size_t factor(LinearModel *base, double damping, const double *scale, const bool *active) {
  SparseModel *self = (SparseModel *)base;
  if (!self->normal)
    self->normal = sparse_normal_new(self->factor_arena, &self->jacobian,
                                     (Deadline){is_out_of_time, base}, base->never_factors);
  for (size_t j = 0; j < self->jacobian.cols; j++)
    self->added[j] = damping > 0 ? damping * scale[j] * scale[j] : 0;
  return sparse_normal_factor(self->normal, base->column_norms, self->added, active,
                              damping > 0 && base->is_guarded);
}

static void solve(LinearModel *base, const double *right, double *solution) {
  sparse_normal_solve(((SparseModel *)base)->normal, right, solution);
}

static void step(LinearModel *base, double *result) {
  SparseModel *self = (SparseModel *)base;
  const double *values = self->residual_values;
  if (self->row_factors) {
    // With weighted rows, these values still give the gradient.
    for (size_t i = 0; i < self->jacobian.rows; i++)
      self->targets[i] = values[i] / self->row_factors[i];
    values = self->targets;
  }
  sparse_normal_fit(self->normal, values, base->gradient, result);
  base->iterates = sparse_normal_iterates(self->normal);
  for (size_t j = 0; j < base->residuals->n; j++) result[j] = -result[j];
}

static double squared_change(LinearModel *base, const double *change) {
  return sparse_gram_product(&((SparseModel *)base)->jacobian, change, NULL);
}

double sparse_model_correction(LinearModel *base, const double *point, const double *change,
                               double *correction) {
  SparseModel *self = (SparseModel *)base;
  double squares = 0;
  residuals_evaluate(base->residuals, point, self->targets, NULL);
  vector_clear(self->jacobian.cols, self->pull);
  for (size_t i = 0; i < self->jacobian.rows; i++) {
    double error = self->residual_values[i] - self->targets[i];
    if (self->row_factors) error *= self->row_factors[i];
    if (change) error += sparse_row_dot(&self->jacobian, i, change);
    sparse_row_add(&self->jacobian, i, self->targets[i] = error, self->pull);
    squares += error * error;
  }
  sparse_normal_fit(self->normal, self->targets, self->pull, correction);
  return sqrt(squares);
}

const SparseRows *sparse_model_jacobian(const LinearModel *base) {
  return &((const SparseModel *)base)->jacobian;
}

void sparse_model_reclaim(LinearModel *base) {
  SparseModel *self = (SparseModel *)base;
  if (self->jacobian.is_lasting) fetch_jacobian(self, self->x);
}

void sparse_model_release(LinearModel *base) {
  SparseModel *self = (SparseModel *)base;
  arena_free(self->factor_arena);
  self->normal = NULL;
}

LinearModel *sparse_linear_model(Arena *arena, Residuals *residuals) {
  SparseModel *self = ARENA_ARRAY(arena, SparseModel, 1);
  *self = (SparseModel){.base = {.residuals = residuals,
                                 .gradient = ARENA_ARRAY(arena, double, residuals->n),
                                 .column_norms = ARENA_ARRAY(arena, double, residuals->n),
                                 .linearize = linearize,
                                 .factor = factor,
                                 .step = step,
                                 .solve = solve,
                                 .squared_change = squared_change},
                        .pattern_arena = arena_child(arena),
                        .factor_arena = arena_child(arena),
                        .scratch = arena_child(arena),
                        .residual_values = ARENA_ARRAY(arena, double, residuals->m),
                        .targets = ARENA_ARRAY(arena, double, residuals->m),
                        .x = ARENA_ARRAY(arena, double, residuals->n),
                        .pull = ARENA_ARRAY(arena, double, residuals->n),
                        .added = ARENA_ARRAY(arena, double, residuals->n)};
  if (residuals->expect_sparse_use) residuals->expect_sparse_use(residuals);
  return &self->base;
}

// Counts the work of forming the normal equations. Factoring them is never dearer than it is for a
// dense matrix, since CHOLMOD turns to dense kernels as the factor fills in.
bool sparse_model_pays(Residuals *residuals, const double *x) {
  double n = (double)residuals->n, dense_work = ((double)residuals->m + n / 3) * n * n;
  if (dense_work < SMALL_DENSE_WORK || n < DENSE_ADVANTAGE || !residuals->sparse_jacobian)
    return false;
  if (n >= SELDOM_DENSE && residuals->expect_sparse_use) residuals->expect_sparse_use(residuals);
  const SparseRows *jacobian = residuals->sparse_jacobian(residuals, x);
  if (!jacobian) return false;
  double threshold = (double)sparse_long_rows(jacobian).threshold, work = 0;
  for (size_t i = 0; i < jacobian->rows; i++) {
    double length = (double)sparse_row_length(jacobian, i);
    work += length > threshold ? DENSE_ADVANTAGE * n : length * length;
  }
  return DENSE_ADVANTAGE * work < dense_work;
}
