#include "solve/least_squares/loss.h"

#include <math.h>

#include "solve/evaluate.h"
#include "solve/least_squares/reduction.h"

// For u = |r|/scale: ρ(u²)/u², ρ′(u²) = ψ(r)/r, and ψ′(r), where ψ is the slope of r's share of f.
typedef struct LossShape {
  double mean, weight, bend;
} LossShape;

static LossShape loss_shape(Loss loss, double r) {
  double u = fabs(r) / loss.scale, z = u * u;
  switch (loss.kind) {
  case LOSS_HUBER: return u <= 1 ? (LossShape){1, 1, 1} : (LossShape){(2 - 1 / u) / u, 1 / u, 0};
  case LOSS_SOFT_L1: {
    double root = u < 1e100 ? sqrt(1 + z) : u;
    return (LossShape){2 / (root + 1), 1 / root, 1 / (root * root * root)};
  }
  case LOSS_CAUCHY:
    return (LossShape){z > 0 ? log1p(z) / z : 1, 1 / (1 + z), (1 - z) / ((1 + z) * (1 + z))};
  default: return (LossShape){1, 1, 1};
  }
}

// The residual that stands for r, and its derivative with respect to r.
typedef struct Softened {
  double value, slope;
} Softened;

static Softened soften(Loss loss, double r) {
  LossShape shape = loss_shape(loss, r);
  double factor = sqrt(shape.mean);
  return (Softened){r * factor, shape.weight / factor};
}

static double softened_bend(Loss loss, double r) {
  Softened soft = soften(loss, r);
  return r == 0 ? 0 : (loss_shape(loss, r).bend - soft.slope * soft.slope) / soft.value;
}

typedef struct BlockCopy {
  double *values, *slopes, **columns;
} BlockCopy;

typedef struct RobustResiduals {
  Residuals base;
  Residuals *inner;
  Arena *arena;
  Loss loss;
  Need need;
  BlockCopy *copies;
  SparseRows sparse;
  double *entries, *weights;
  size_t entry_capacity;
} RobustResiduals;

static size_t longest_block(const Residuals *residuals) {
  return block_length(residuals, 0);
}

static void make_columns(RobustResiduals *self) {
  size_t n = self->base.n, rows = longest_block(&self->base);
  for (int worker = 0; worker < self->base.workers; worker++) {
    double **columns = ARENA_ARRAY(self->arena, double *, n);
    double *entries = ARENA_ARRAY(self->arena, double, n *rows);
    for (size_t j = 0; j < n; j++) columns[j] = entries + j * rows;
    self->copies[worker].columns = columns;
  }
}

static void move_to(Residuals *base, const double *x, Need need) {
  RobustResiduals *self = (RobustResiduals *)base;
  if (need == NEED_JACOBIAN && !self->copies->columns) make_columns(self);
  self->need = need;
  self->inner->move_to(self->inner, x, need);
  base->jacobian_source = self->inner->jacobian_source;
}

static RowBlock block(Residuals *base, int worker, size_t first, size_t count) {
  const RobustResiduals *self = (RobustResiduals *)base;
  RowBlock plain = self->inner->block(self->inner, worker, first, count);
  BlockCopy copy = self->copies[worker];
  for (size_t i = 0; i < count; i++) {
    Softened soft = soften(self->loss, plain.values[i]);
    copy.values[i] = soft.value;
    copy.slopes[i] = soft.slope;
  }
  for (size_t j = 0; self->need == NEED_JACOBIAN && j < base->n; j++)
    for (size_t i = 0; i < count; i++) copy.columns[j][i] = copy.slopes[i] * plain.columns[j][i];
  return (RowBlock){copy.values, (const double *const *)copy.columns};
}

static const SparseRows *sparse_jacobian(Residuals *base, const double *x) {
  RobustResiduals *self = (RobustResiduals *)base;
  const SparseRows *plain = self->inner->sparse_jacobian(self->inner, x);
  base->jacobian_source = self->inner->jacobian_source;
  self->need = NEED_VALUES;
  if (!plain) return NULL;
  self->sparse = *plain;
  self->entries = arena_grow(self->arena, self->entries, &self->entry_capacity,
                             plain->starts[plain->rows], sizeof(double));
  for (size_t first = 0; first < base->m; first += base->block_rows) {
    size_t count = block_length(base, first);
    block(base, 0, first, count);
    const size_t *starts = plain->starts + first;
    for (size_t i = 0; i < count; i++)
      for (size_t k = starts[i]; k < starts[i + 1]; k++)
        self->entries[k] = self->copies->slopes[i] * plain->values[k];
  }
  self->sparse.values = self->entries;
  return &self->sparse;
}

// The chain rule: the Hessian of s(r) is s′·∇²r + s″·∇r∇rᵀ.
static void curvature(Residuals *base, const double *x, const double *weights, double *hessian) {
  RobustResiduals *self = (RobustResiduals *)base;
  Residuals *inner = self->inner;
  size_t n = base->n;
  if (!self->weights) self->weights = ARENA_ARRAY(self->arena, double, base->m);
  residuals_evaluate(inner, x, self->weights, NULL);
  for (size_t i = 0; i < base->m; i++)
    self->weights[i] = weights[i] * soften(self->loss, self->weights[i]).slope;
  inner->curvature(inner, x, self->weights, hessian);
  inner->move_to(inner, x, NEED_JACOBIAN);
  for (size_t first = 0; first < base->m; first += base->block_rows) {
    size_t count = block_length(base, first);
    RowBlock plain = inner->block(inner, 0, first, count);
    for (size_t i = 0; i < count; i++) {
      double bend = weights[first + i] * softened_bend(self->loss, plain.values[i]);
      for (size_t j = 0; bend != 0 && j < n; j++)
        for (size_t k = 0; k < n; k++)
          hessian[j * n + k] += bend * (plain.columns[j][i] * plain.columns[k][i]);
    }
  }
}

static const bool *used_parameters(Residuals *base) {
  Residuals *inner = ((RobustResiduals *)base)->inner;
  return inner->used_parameters(inner);
}

static const bool *linear_parameters(Residuals *base) {
  (void)base;
  return NULL;
}

Residuals *loss_apply(Arena *arena, Loss loss, Residuals *residuals) {
  if (loss.kind == LOSS_LINEAR) return residuals;
  RobustResiduals *self = ARENA_ARRAY(arena, RobustResiduals, 1);
  *self = (RobustResiduals){.base = *residuals, .inner = residuals, .arena = arena, .loss = loss};
  self->base.move_to = move_to;
  self->base.block = block;
  self->base.curvature = residuals->curvature ? curvature : NULL;
  self->base.sparse_jacobian = residuals->sparse_jacobian ? sparse_jacobian : NULL;
  self->base.used_parameters = used_parameters;
  self->base.linear_parameters = linear_parameters;
  self->copies = ARENA_ZEROED(arena, BlockCopy, (size_t)residuals->workers);
  for (int worker = 0; worker < residuals->workers; worker++) {
    self->copies[worker].values = ARENA_ARRAY(arena, double, longest_block(residuals));
    self->copies[worker].slopes = ARENA_ARRAY(arena, double, longest_block(residuals));
  }
  return &self->base;
}

RobustSums loss_sums(Loss loss, Residuals *residuals, const double *x) {
  RobustSums sums = {.weight = (double)residuals->m};
  residuals->move_to(residuals, x, NEED_VALUES);
  for (size_t first = 0; first < residuals->m; first += residuals->block_rows) {
    size_t count = block_length(residuals, first);
    const double *values = residuals->block(residuals, 0, first, count).values;
    for (size_t i = 0; i < count; i++) {
      LossShape shape = loss_shape(loss, values[i]);
      sums.influence_squared += (shape.weight * values[i]) * (shape.weight * values[i]);
      sums.influence_slope += shape.bend;
    }
  }
  return sums;
}
