// One pass reduces [J F] to its Gram matrix. The normal equations serve while they are
// well-conditioned: the gradient is exact either way, so the next step corrects what they lose.
// Otherwise the passes also reduce [J F] by QR.
//
// The column of a huge or tiny parameter, such as the amplitude of exp(-year), has no square in
// doubles. The matrices then measure that parameter in units of its own size.
#include "solve/least_squares/model/dense.h"

#include <math.h>
#include <string.h>

#include "linalg/ldl.h"
#include "linalg/truncated_qr.h"
#include "solve/least_squares/model/reduction.h"
#include "solve/least_squares/thresholds.h"

// The share of a column that may be the error of its computation.
static const double EXACT_COLUMN_NOISE = 5e-14, DIFFERENCED_COLUMN_NOISE = 1e-9;

typedef struct DenseModel DenseModel;

// What clones share.
typedef struct DenseAlgebra {
  Arena *arena;
  Poll poll;
  Reduction *reduction;
  Ldl ldl;
  double *shift, *curved_gram;
  TruncatedQr *qr;
  // The model that `qr` was set from with nothing active, if any, and its rank.
  const DenseModel *qr_source;
  size_t qr_rank;
  // While `is_damped` is false, `shift` is 0.
  bool expect_qr, is_damped;
} DenseAlgebra;

struct DenseModel {
  LinearModel base;
  DenseAlgebra *algebra;
  size_t n;
  double *x, *gram, *triangle;
  // NULL while all are 1. The norms, and a vector of workspace, are in these units.
  double *units, *unit_storage, *norms, *scaled;
  bool has_triangle, is_curved;
};

static double *new_triangle(const DenseModel *self) {
  return ARENA_ARRAY(self->algebra->arena, double, (self->n + 1) * (self->n + 1));
}

static void reduce(DenseModel *self, double *gram, bool with_triangle) {
  if (with_triangle && !self->triangle) self->triangle = new_triangle(self);
  reduction_run(self->algebra->reduction, self->x, self->units, gram,
                with_triangle ? self->triangle : NULL);
  self->has_triangle = with_triangle;
}

static void choose_units(DenseModel *self, bool of_tiny_parameters) {
  self->units = NULL;
  for (size_t j = 0; j < self->n; j++) {
    double size = fabs(self->x[j]);
    bool extreme =
        size > EXTREME_SIZE || (of_tiny_parameters && size > 0 && size < 1 / EXTREME_SIZE &&
                                !(self->norms[j] < EXTREME_SIZE));
    self->unit_storage[j] = extreme ? ldexp(1, ilogb(size)) : 1;
    if (extreme) self->units = self->unit_storage;
  }
}

// Reduces at x, and returns whether the squares of the columns are finite.
static bool reduce_in_units(DenseModel *self) {
  LinearModel *base = &self->base;
  size_t n = self->n;
  // A Jacobian from Lua calls costs more than QR, so it is not left to be evaluated twice.
  bool costly = base->residuals->jacobian_source != DERIVATIVES_AUTOMATIC;
  reduce(self, self->gram, self->algebra->expect_qr || costly);
  double trace = 0;
  for (size_t j = 0; j < n; j++) {
    double square = self->gram[j * (n + 1) + j];
    trace += square;
    base->column_norms[j] = self->norms[j] = square < SMALLEST_SQUARE ? 0 : sqrt(square);
    base->gradient[j] = self->gram[n * (n + 1) + j];
  }
  for (size_t j = 0; self->units && j < n; j++)
    base->column_norms[j] /= self->units[j], base->gradient[j] /= self->units[j];
  return isfinite(trace);
}

static double linearize(LinearModel *base, const double *x) {
  DenseModel *self = (DenseModel *)base;
  size_t n = self->n;
  double total_size = 0;
  for (size_t j = 0; j < n; j++) total_size += fabs(self->x[j] = x[j]);
  if (self->units || !(total_size <= EXTREME_SIZE)) choose_units(self, false);
  self->is_curved = false;
  if (self->algebra->qr_source == self) self->algebra->qr_source = NULL;
  bool finite = reduce_in_units(self);
  // A tiny parameter is usually on its way to 0 with an ordinary column, so it gets units only if
  // that overflows.
  if (!finite) choose_units(self, true);
  finite = finite || (self->units && reduce_in_units(self));
  return finite ? self->gram[n * (n + 2)] / 2 : NAN;
}

static size_t count_free(size_t n, const bool *active) {
  size_t count = n;
  for (size_t j = 0; active && j < n; j++) count -= active[j];
  return count;
}

static double column_noise(const LinearModel *model) {
  bool differenced = model->residuals->jacobian_source == DERIVATIVES_DIFFERENCED;
  return differenced ? DIFFERENCED_COLUMN_NOISE : EXACT_COLUMN_NOISE;
}

static size_t factor_by_qr(DenseModel *self, const bool *active) {
  DenseAlgebra *algebra = self->algebra;
  if (!self->has_triangle) reduce(self, NULL, true);
  if (!algebra->qr) algebra->qr = truncated_qr_new(algebra->arena, self->n, algebra->poll);
  if (active || algebra->qr_source != self) {
    algebra->qr_rank = truncated_qr_set(algebra->qr, self->triangle, self->norms, active,
                                        column_noise(&self->base));
    algebra->qr_source = active ? NULL : self;
  }
  truncated_qr_factor(algebra->qr, algebra->shift, &algebra->ldl);
  return algebra->qr_rank;
}

static void set_shift(DenseModel *self, double damping, const double *scale) {
  DenseAlgebra *algebra = self->algebra;
  bool was_damped = algebra->is_damped;
  algebra->is_damped = scale && damping > 0;
  for (size_t j = 0; (was_damped || algebra->is_damped) && j < self->n; j++) {
    double unit_scale = algebra->is_damped ? scale[j] * self->unit_storage[j] : 0;
    algebra->shift[j] = damping * unit_scale * unit_scale;
  }
}

static size_t factor(LinearModel *base, double damping, const double *scale, const bool *active) {
  DenseModel *self = (DenseModel *)base;
  DenseAlgebra *algebra = self->algebra;
  set_shift(self, damping, scale);
  if (self->is_curved && ldl_factor(&algebra->ldl, algebra->curved_gram, algebra->shift, active, 0))
    return count_free(self->n, active);
  self->is_curved = false;
  bool factored = !base->wants_accuracy &&
                  ldl_factor(&algebra->ldl, self->gram, algebra->shift, active, STEP_PIVOT);
  if (damping == 0 && !active) algebra->expect_qr = !factored;
  return factored ? count_free(self->n, active) : factor_by_qr(self, active);
}

static const double *multiply_by_units(const DenseModel *self, const double *v, double *product) {
  for (size_t j = 0; self->units && j < self->n; j++) product[j] = v[j] * self->units[j];
  return self->units ? product : v;
}

static void step(LinearModel *base, double *result) {
  const DenseModel *self = (DenseModel *)base;
  ldl_step(&self->algebra->ldl, result);
  multiply_by_units(self, result, result);
}

static void solve(LinearModel *base, const double *right, double *solution) {
  const DenseModel *self = (DenseModel *)base;
  ldl_solve(&self->algebra->ldl, multiply_by_units(self, right, self->scaled), solution);
  multiply_by_units(self, solution, solution);
}

static double squared_change(LinearModel *base, const double *d) {
  const DenseModel *self = (DenseModel *)base;
  for (size_t j = 0; self->units && j < self->n; j++) self->scaled[j] = d[j] / self->units[j];
  if (self->units) d = self->scaled;
  size_t n = self->n;
  if (self->is_curved) return ldl_quadratic_form(n, self->algebra->curved_gram, d);
  if (!self->has_triangle) return ldl_quadratic_form(n, self->gram, d);
  double sum = 0;
  for (size_t i = 0; i < n; i++) {
    double entry = 0;
    for (size_t j = i; j < n; j++) entry += self->triangle[j * (n + 1) + i] * d[j];
    sum += entry * entry;
  }
  return sum;
}

static bool add_curvature(LinearModel *base, const double *curvature, const bool *active) {
  DenseModel *self = (DenseModel *)base;
  DenseAlgebra *algebra = self->algebra;
  size_t n = self->n;
  if (!algebra->curved_gram) algebra->curved_gram = new_triangle(self);
  double *curved = memcpy(algebra->curved_gram, self->gram, (n + 1) * (n + 1) * sizeof *curved);
  for (size_t j = 0; j < n; j++)
    for (size_t i = 0; i <= j; i++)
      if (!active || !(active[i] || active[j]))
        curved[j * (n + 1) + i] +=
            self->unit_storage[i] * curvature[j * n + i] * self->unit_storage[j];
  set_shift(self, 0, NULL);
  self->is_curved = ldl_factor(&algebra->ldl, curved, algebra->shift, active, CURVATURE_PIVOT);
  return self->is_curved;
}

static void triangular_factor(LinearModel *base, double *result) {
  DenseModel *self = (DenseModel *)base;
  DenseAlgebra *algebra = self->algebra;
  size_t n = self->n;
  set_shift(self, 0, NULL);
  if (!self->has_triangle &&
      ldl_factor(&algebra->ldl, self->gram, algebra->shift, NULL, COVARIANCE_PIVOT)) {
    ldl_to_triangle(&algebra->ldl, result);
  } else {
    if (!self->has_triangle) reduce(self, NULL, true);
    for (size_t j = 0; j < n; j++)
      memcpy(result + j * n, self->triangle + j * (n + 1), n * sizeof *result);
  }
  for (size_t j = 0; self->units && j < n; j++)
    for (size_t i = 0; i <= j; i++) result[j * n + i] /= self->units[j];
}

static LinearModel *clone(LinearModel *base);

static LinearModel *new_model(DenseAlgebra *algebra, Residuals *residuals) {
  size_t n = residuals->n, width = n + 1;
  DenseModel *self = ARENA_ARRAY(algebra->arena, DenseModel, 1);
  double *gram = arena_matrix(algebra->arena, width, width + 6), *vectors = gram + width * width;
  *self = (DenseModel){.base = {.residuals = residuals,
                                .gradient = vectors,
                                .column_norms = vectors + n,
                                .linearize = linearize,
                                .factor = factor,
                                .step = step,
                                .solve = solve,
                                .squared_change = squared_change,
                                .clone = clone,
                                .add_curvature = add_curvature,
                                .triangular_factor = triangular_factor},
                       .algebra = algebra,
                       .n = n,
                       .x = vectors + 2 * n,
                       .unit_storage = vectors + 3 * n,
                       .norms = vectors + 4 * n,
                       .scaled = vectors + 5 * n,
                       .gram = gram};
  for (size_t j = 0; j < n; j++) self->unit_storage[j] = 1;
  return &self->base;
}

static LinearModel *clone(LinearModel *base) {
  return new_model(((DenseModel *)base)->algebra, base->residuals);
}

LinearModel *dense_linear_model(Arena *arena, Residuals *residuals) {
  DenseAlgebra *algebra = ARENA_ZEROED(arena, DenseAlgebra, 1);
  algebra->arena = arena;
  LinearModel *model = new_model(algebra, residuals);
  algebra->poll = (Poll){linear_model_poll, model};
  algebra->reduction = reduction_new(arena, residuals, algebra->poll);
  algebra->shift = ARENA_ZEROED(arena, double, residuals->n);
  ldl_init(&algebra->ldl, arena, residuals->n);
  return model;
}
