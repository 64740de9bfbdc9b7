// Residuals that call Lua for every value. A fit differences the model's own values, whose size
// tells how much rounding they hold, and only then subtracts the observations and divides by sigma.
#include <math.h>
#include <string.h>

#include "base/memory.h"
#include "bind/core/array_box.h"
#include "bind/core/value.h"
#include "bind/problem/callback/given.h"
#include "bind/problem/callback/rows.h"
#include "bind/problem/reads.h"

enum { BLOCK_ROWS = 128 };

typedef struct CallbackResiduals {
  Residuals base;
  UserProblem *problem;
  // For what is allocated on first use, which a solver's `arena_release` must not free.
  Arena *arena;
  const char *result_name;
  // NULL unless the function is a row model.
  RowCalls *rows;
  // NULL unless it is a model of either kind.
  const double *y, *sigma;
  // Where the values and the Jacobian were last computed.
  LastPoint last, last_jacobian;
  double *values, *jacobian;
  bool has_jacobian;
  Differences *differences;
  // (values - y) / sigma, or without y the values themselves.
  double *residuals;
  // n for each worker.
  const double **block_columns;
  // The curvature is the Hessian of Σ weights[i]·Fᵢ.
  const double *weights;
  double *weighted_gradient, *term_sizes, inner_terms;
  Differences *weighted_differences;
} CallbackResiduals;

static size_t returned_count(const CallbackResiduals *self) {
  Call *call = self->problem->call;
  if (lua_type(call->L, -1) == LUA_TNUMBER) return 1;
  const Array *array = array_test(call->L, -1);
  size_t count = array ? array_size(array) : value_vector_length(call, -1, self->result_name);
  if (count == 0)
    call_error(call, "%s must be a list of at least one number, got %s", self->result_name,
               value_describe(call, -1));
  return count;
}

static void pop_values(const CallbackResiduals *self, double *values) {
  Call *call = self->problem->call;
  size_t count = returned_count(self);
  if (count != self->base.m)
    call_error(call, "the number of residuals from '%s' changed from %zu to %zu",
               self->problem->function_name, self->base.m, count);
  Shape shape = shape_of_vector(count);
  const Array *array = array_test(call->L, -1);
  if (array)
    memcpy(values, array->data, count * sizeof *values);
  else
    shape_read_values(call, -1, self->result_name, &shape, values);
  lua_pop(call->L, 1);
}

static void call_values(CallbackResiduals *self, const double *x, double *values) {
  if (self->rows) {
    row_calls_values(self->rows, x, values);
    return;
  }
  if (given_call(self->problem, self->problem->function, x)) {
    pop_values(self, values);
    return;
  }
  lua_pop(self->problem->call->L, 1);
  for (size_t i = 0; i < self->base.m; i++) values[i] = NAN;
}

static void sample_values(void *context, const double *x, double *values) {
  CallbackResiduals *self = context;
  if (self->problem->run) self->problem->run->evaluations.f++;
  call_values(self, x, values);
}

static void call_jacobian(CallbackResiduals *self, const double *x) {
  UserProblem *problem = self->problem;
  if (self->rows) {
    row_calls_jacobian(self->rows, x, self->jacobian);
    return;
  }
  Shape rows = shape_of_vector(self->base.m);
  given_call(problem, problem->derivative, x);
  shape_read_matrix(problem->call, -1, "the result of 'jacobian'", &rows, &problem->shape,
                    self->jacobian);
  lua_pop(problem->call->L, 1);
}

static void find_jacobian(CallbackResiduals *self, const double *x) {
  size_t m = self->base.m, n = self->base.n;
  if (!self->jacobian) {
    memory_require_dense(
        self->arena, m, n, 1, "Jacobian",
        "only a function that compiles, with no 'jacobian' given, can do without it");
    self->jacobian = arena_matrix(self->arena, m, n);
  }
  if (self->problem->derivative) {
    call_jacobian(self, x);
  } else {
    if (!self->differences)
      self->differences = given_differences(self->problem, self->arena, m, sample_values, self);
    differences_jacobian(self->differences, x, self->values, self->jacobian);
  }
  for (size_t j = 0; self->sigma && j < n; j++)
    for (size_t i = 0; i < m; i++) self->jacobian[i + j * m] /= self->sigma[i];
}

static void move_to(Residuals *base, const double *x, Need need) {
  CallbackResiduals *self = (CallbackResiduals *)base;
  if (last_point_moves(&self->last, x)) {
    self->has_jacobian = false;
    call_values(self, x, self->values);
    for (size_t i = 0; self->y && i < base->m; i++)
      self->residuals[i] = (self->values[i] - self->y[i]) / (self->sigma ? self->sigma[i] : 1);
  }
  if (need == NEED_JACOBIAN && !self->has_jacobian) {
    if (last_point_moves(&self->last_jacobian, x)) find_jacobian(self, x);
    self->has_jacobian = true;
  }
}

static RowBlock block(Residuals *base, int worker, size_t first, size_t count) {
  (void)count;
  CallbackResiduals *self = (CallbackResiduals *)base;
  const double **columns = self->block_columns + (size_t)worker * base->n;
  for (size_t j = 0; self->has_jacobian && j < base->n; j++)
    columns[j] = self->jacobian + j * base->m + first;
  return (RowBlock){self->residuals + first, columns};
}

// `size` gets the sum of the terms' absolute values, which sets the rounding error where they
// cancel.
static double weighted_sum(const CallbackResiduals *self, const double *values, const double *sigma,
                           double *size) {
  double sum = 0;
  *size = 0;
  for (size_t i = 0; i < self->base.m; i++) {
    double term = self->weights[i] * values[i] / (sigma ? sigma[i] : 1);
    sum += term;
    *size += fabs(term);
  }
  return sum;
}

static void sample_weighted_sum(void *context, const double *x, double *sum) {
  CallbackResiduals *self = context;
  sample_values(self, x, self->values);
  *sum = weighted_sum(self, self->values, self->sigma, self->term_sizes);
  *self->term_sizes += self->inner_terms;
}

static void sample_weighted_gradient(void *context, const double *x, double *gradient) {
  CallbackResiduals *self = context;
  find_jacobian(self, x);
  for (size_t j = 0; j < self->base.n; j++)
    gradient[j] = weighted_sum(self, self->jacobian + j * self->base.m, NULL, &self->term_sizes[j]);
}

static void curvature(Residuals *base, const double *x, const double *weights, double *hessian) {
  CallbackResiduals *self = (CallbackResiduals *)base;
  bool given = self->problem->derivative;
  if (!self->weighted_differences) {
    self->weighted_gradient = ARENA_ARRAY(self->arena, double, base->n);
    self->term_sizes = ARENA_ARRAY(self->arena, double, base->n);
    self->weighted_differences =
        given_differences(self->problem, self->arena, given ? base->n : 1,
                          given ? sample_weighted_gradient : sample_weighted_sum, self);
    differences_expect_cancellation(self->weighted_differences, self->term_sizes);
  }
  self->weights = weights;

  self->inner_terms = 0;
  for (size_t j = 0; self->has_jacobian && self->problem->values_cancel && j < base->n; j++)
    for (size_t i = 0; i < base->m; i++)
      self->inner_terms += fabs(weights[i] * self->jacobian[i + j * base->m] * x[j]);
  self->last.valid = false;
  if (given) {
    self->last_jacobian.valid = false;
    sample_weighted_gradient(self, x, self->weighted_gradient);
    differences_of_gradient(self->weighted_differences, x, self->weighted_gradient, hessian);
  } else {
    double sum = 0;
    sample_weighted_sum(self, x, &sum);
    differences_hessian(self->weighted_differences, x, sum, hessian);
  }
}

static const bool *used(Residuals *base, const double *x) {
  CallbackResiduals *self = (CallbackResiduals *)base;
  return parameters_read(self->problem, RECORD_RESIDUALS, self->arena, x);
}

static const bool *unknown_parameters(Residuals *base) {
  (void)base;
  return NULL;
}

// `m` is 0 if only a call can tell how many residuals there are.
static CallbackResiduals *new_residuals(UserProblem *problem, Arena *arena, size_t m,
                                        size_t block_rows, int workers) {
  size_t n = problem->shape.free_count;
  CallbackResiduals *self = ARENA_ZEROED(arena, CallbackResiduals, 1);
  self->base = (Residuals){
      .m = m,
      .n = n,
      .block_rows = block_rows,
      .workers = workers,
      .move_to = move_to,
      .block = block,
      .curvature = curvature,
      .sparse_jacobian = residuals_no_pattern,
      .jacobian_source = problem->derivative ? DERIVATIVES_GIVEN : DERIVATIVES_DIFFERENCED,
      .used_parameters = used,
      .linear_parameters = unknown_parameters,
  };
  self->problem = problem;
  self->arena = arena_child(arena);
  self->result_name = arena_format(arena, "the result of '%s'", problem->function_name);
  self->last = last_point_new(arena, n);
  self->last_jacobian = last_point_new(arena, n);
  self->block_columns = ARENA_ZEROED(arena, const double *, (size_t)workers *n);
  if (m == 0) {
    given_call(problem, problem->function, problem->start);
    self->base.m = returned_count(self);
  }
  self->values = self->residuals = ARENA_ARRAY(arena, double, self->base.m);
  if (m == 0) {
    pop_values(self, self->values);
    last_point_moves(&self->last, problem->start);
  }
  // The copies keep the solve safe from a model that changes its data.
  Observations observed = user_observations(problem);
  if (observed.y) {
    self->residuals = ARENA_ARRAY(arena, double, m);
    self->y = arena_copy(arena, observed.y, m, sizeof(double));
  }
  if (observed.sigma) self->sigma = arena_copy(arena, observed.sigma, m, sizeof(double));
  if (problem->data) self->rows = row_calls_new(problem, arena);
  return self;
}

Residuals *callback_residuals(UserProblem *problem) {
  size_t m = user_observations(problem).count;
  return &new_residuals(problem, problem->call->arena, m, BLOCK_ROWS, 1)->base;
}

Residuals *callback_stand_in(UserProblem *problem, Arena *arena, const Residuals *tape) {
  return &new_residuals(problem, arena, tape->m, tape->block_rows, tape->workers)->base;
}
