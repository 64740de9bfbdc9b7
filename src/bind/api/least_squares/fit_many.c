// `fit_many`: the model is traced once and fitted on all threads. The fits that a shared tape
// cannot make are then made one by one, as `curve_fit` would.
#include "bind/api/least_squares/fit_many.h"

#include <math.h>
#include <string.h>

#include "base/clock.h"
#include "bind/api/least_squares/data_sets.h"
#include "bind/api/least_squares/method.h"
#include "bind/api/least_squares/model.h"
#include "bind/array/array.h"
#include "bind/core/value.h"
#include "bind/problem/compiled/compiled.h"
#include "solve/least_squares/batch.h"

typedef struct Fits {
  // The source of the fits that are made one by one.
  FitSource base;
  Solver *solver;
  FitData *data;
  Batch batch;
  // All entries of each start, fixed ones too.
  BatchRows starts;
  Residuals *traced;
} Fits;

static BatchRows same_row(Arena *arena, size_t m, double value) {
  double *row = ARENA_ARRAY(arena, double, m);
  for (size_t i = 0; i < m; i++) row[i] = value;
  return (BatchRows){row, 0};
}

static BatchRows read_sigma(const Options *options, const Batch *batch) {
  Call *call = options->call;
  int index = option_index(options, "sigma");
  if (!index && !batch->drops_missing) return (BatchRows){NULL, 0};
  if (!index || lua_type(call->L, index) == LUA_TNUMBER)
    return same_row(call->arena, batch->m, option_positive(options, "sigma", 1));
  const Array *sigma = array_check(call->L, index, "fit_many: sigma");
  if (sigma->is_matrix ? sigma->rows != batch->count || sigma->cols != batch->m
                       : sigma->rows != batch->m)
    option_error(options, "sigma",
                 arena_format(call->arena, "a number, a vector of length %zu or a %zux%zu matrix",
                              batch->m, batch->count, batch->m));
  for (size_t i = 0; !sigma->is_matrix && i < batch->m; i++)
    if (!(sigma->data[i] > 0 && isfinite(sigma->data[i])))
      call_error(call, "sigma must be positive, but is %g in column %zu", sigma->data[i], i + 1);
  return (BatchRows){sigma->data, sigma->is_matrix ? batch->m : 0};
}

// Each row of the matrix `ydata` is one data set.
static size_t data_set_length(Solver *solver) {
  lua_State *L = solver->call->L;
  int ydata = option_required(&solver->options, "ydata");
  const Array *array = array_test(L, ydata);
  if (array && array->is_matrix) return array->cols;
  if (!lua_istable(L, ydata)) option_error(&solver->options, "ydata", "a matrix");
  lua_geti(L, ydata, 1);
  size_t length = value_vector_length(solver->call, -1, "each row of ydata");
  lua_pop(L, 1);
  return length;
}

static void read_data(Fits *fits) {
  const Options *options = &fits->solver->options;
  Batch *batch = &fits->batch;
  fits->data = solver_read_predictors(fits->solver, data_set_length(fits->solver));
  const Array *y =
      array_check_matrix(options->call->L, option_index(options, "ydata"), "fit_many: ydata");
  batch->count = y->rows;
  batch->m = y->cols;
  batch->y = (BatchRows){y->data, y->cols};
  batch->drops_missing = solver_drops_missing(fits->solver);
  batch->absolute_sigma = option_flag(options, "absolute_sigma", false);
  batch->sigma = read_sigma(options, batch);
}

static void read_starts(Fits *fits, int object) {
  Solver *solver = fits->solver;
  lua_State *L = solver->call->L;
  const Shape *shape = &solver->problem.shape;
  Batch *batch = &fits->batch;
  if (!object) option_required(&solver->options, "p0");
  model_push_starts(solver, object, "many", 2);
  const Array *each = array_test(L, -1);
  solver_read_start_at(solver, lua_gettop(L) - 1, "p0");
  batch->n = shape->free_count;
  batch->bounds = solver->problem.bounds;
  fits->starts = (BatchRows){shape->start, 0};
  batch->starts = (BatchRows){solver->problem.start, 0};
  if (!each) return;
  double *free_rows = arena_matrix(solver->call->arena, batch->count, batch->n);
  fits->starts = (BatchRows){each->data, each->cols};
  batch->starts = (BatchRows){free_rows, batch->n};
  for (size_t fit = 0; fit < batch->count; fit++)
    shape_gather(shape, batch_row(fits->starts, fit), free_rows + fit * batch->n);
}

// The tape holds the fixed parameters as constants, so it serves only the fits that share them.
static const bool *fits_with_other_constants(const Fits *fits) {
  const Shape *shape = &fits->solver->problem.shape;
  if (!shape->fixed) return NULL;
  bool *other = ARENA_ZEROED(fits->solver->call->arena, bool, fits->batch.count);
  for (size_t fit = 0; fit < fits->batch.count; fit++)
    for (size_t i = 0; i < shape->count; i++)
      other[fit] |= shape->fixed[i] && batch_row(fits->starts, fit)[i] != shape->start[i];
  return other;
}

typedef struct TapeSource {
  FitSource base;
  Residuals *copy;
} TapeSource;

static Residuals *tape_residuals(FitSource *base, size_t fit, const double *y,
                                 const double *sigma) {
  (void)fit;
  Residuals *copy = ((TapeSource *)base)->copy;
  compiled_fit_set_data(copy, y, sigma);
  return copy;
}

static bool tape_was_faithful(FitSource *base) {
  return !compiled_fit_missed_branch(((TapeSource *)base)->copy);
}

static LaneResiduals *tape_lanes(FitSource *base, size_t lanes, Arena *arena) {
  return compiled_fit_lanes(((TapeSource *)base)->copy, lanes, arena);
}

static FitSource *new_tape_source(void *context, Arena *arena) {
  TapeSource source = {{tape_residuals, tape_was_faithful, tape_lanes, NULL},
                       compiled_fit_copy(context, arena)};
  return source.copy ? arena_copy(arena, &source, 1, sizeof source) : NULL;
}

static Residuals *own_residuals(FitSource *base, size_t fit, const double *y, const double *sigma) {
  const Fits *fits = (Fits *)base;
  Arena *arena = fits->solver->call->arena;
  FitData *data = arena_copy(arena, fits->data, 1, sizeof *data);
  data->y = y;
  data->sigma = sigma;
  UserProblem *problem = arena_copy(arena, &fits->solver->problem, 1, sizeof *problem);
  problem->data = data;
  problem->run = base->run;
  problem->shape.start = batch_row(fits->starts, fit);
  problem->start = batch_row(fits->batch.starts, fit);
  problem->compile = !problem->compile_note;
  return user_residuals(problem);
}

void fit_batch_on_tape(Batch *batch, const bool *skipped, Residuals *traced) {
  batch_run_parallel(batch, skipped, new_tape_source, traced);
}

static void run_fits(Fits *fits) {
  Arena *arena = fits->solver->call->arena;
  Batch *batch = &fits->batch;
  batch->parameters = arena_matrix(arena, batch->count, batch->n);
  batch->errors = arena_matrix(arena, batch->count, batch->n);
  batch->outcomes = ARENA_ZEROED(arena, FitOutcome, batch->count);
  // The trace must not depend on any one fit's observations, which may be unusable.
  fits->data->y = same_row(arena, batch->m, 0).data;
  fits->data->sigma = batch->sigma.data ? same_row(arena, batch->m, 1).data : NULL;
  fits->traced = user_residuals(&fits->solver->problem);
  if (!fits->solver->problem.compile_note)
    fit_batch_on_tape(batch, fits_with_other_constants(fits), fits->traced);
  batch_run_pending(batch, &fits->base);
}

// A call of the model's `normalize` costs more than a fit, so one question is first asked for all.
static bool are_all_normal(const Fits *fits, int object) {
  const Batch *batch = &fits->batch;
  double *least = NULL, *greatest = NULL;
  for (size_t fit = 0; fit < batch->count; fit++) {
    if (batch->outcomes[fit].state != FIT_DONE) continue;
    const double *x = batch->parameters + fit * batch->n;
    if (!least) {
      least = arena_copy(batch->run->arena, x, batch->n, sizeof *x);
      greatest = arena_copy(batch->run->arena, x, batch->n, sizeof *x);
    }
    for (size_t j = 0; j < batch->n; j++) {
      if (x[j] < least[j]) least[j] = x[j];
      if (x[j] > greatest[j]) greatest[j] = x[j];
    }
  }
  return !least || model_is_normal_between(fits->solver, object, least, greatest);
}

static void normalize_fits(Fits *fits, int object) {
  Batch *batch = &fits->batch;
  if (!object || are_all_normal(fits, object)) return;
  for (size_t fit = 0; fit < batch->count; fit++) {
    if (batch->outcomes[fit].state != FIT_DONE) continue;
    fits->solver->problem.shape.start = batch_row(fits->starts, fit);
    model_normalize(fits->solver, object, batch->parameters + fit * batch->n);
  }
}

// `fixed_values` fills the columns of the fixed parameters; without data they are 0.
static void add_matrix(const Fits *fits, const char *field, const double *free_values,
                       BatchRows fixed_values) {
  lua_State *L = fits->solver->call->L;
  const Shape *shape = &fits->solver->problem.shape;
  double *entries = array_push_matrix(L, fits->batch.count, shape->count);
  for (size_t fit = 0; fit < fits->batch.count; fit++) {
    const double *free_row = free_values + fit * shape->free_count,
                 *fixed_row = batch_row(fixed_values, fit);
    for (size_t i = 0; i < shape->count; i++)
      *entries++ = fits->batch.outcomes[fit].state != FIT_DONE ? NAN
                   : shape_is_free(shape, i)                   ? *free_row++
                   : fixed_row                                 ? fixed_row[i]
                                                               : 0;
  }
  lua_setfield(L, -2, field);
}

static void add_outcomes(lua_State *L, const Batch *batch) {
  int result = lua_gettop(L);
  double *rss = array_push_vector(L, batch->count);
  lua_setfield(L, result, "rss");
  for (int list = 0; list < 3; list++) lua_createtable(L, (int)batch->count, 0);
  for (size_t fit = 0; fit < batch->count; fit++) {
    FitOutcome outcome = batch->outcomes[fit];
    bool done = outcome.state == FIT_DONE;
    rss[fit] = done ? outcome.rss : NAN;
    lua_pushboolean(L, done && outcome.status == STATUS_CONVERGED);
    lua_rawseti(L, result + 1, (lua_Integer)fit + 1);
    lua_pushstring(L, done ? status_name(outcome.status) : "invalid");
    lua_rawseti(L, result + 2, (lua_Integer)fit + 1);
    lua_pushinteger(L, (lua_Integer)outcome.iterations);
    lua_rawseti(L, result + 3, (lua_Integer)fit + 1);
  }
  lua_setfield(L, result, "iterations");
  lua_setfield(L, result, "status");
  lua_setfield(L, result, "converged");
}

static void push_result(const Fits *fits) {
  Solver *solver = fits->solver;
  lua_State *L = solver->call->L;
  lua_newtable(L);
  add_matrix(fits, "params", fits->batch.parameters, fits->starts);
  add_matrix(fits, "stderr", fits->batch.errors, (BatchRows){NULL, 0});
  add_outcomes(L, &fits->batch);
  solver_describe_problem(solver, fits->traced->jacobian_source);
  field_set_number(L, "seconds", clock_seconds() - solver->run.started);
}

int fit_many(lua_State *L) {
  static const char *const known[] = {
      "model",          "p0",         "jacobian",         "compile",        "shared", "xsigma",
      FIT_DATA_OPTIONS, LOSS_OPTIONS, CONSTRAINT_OPTIONS, STOPPING_OPTIONS, NULL};
  Solver *solver = solver_begin(L, "fit_many", known);
  if (data_sets_fit(solver)) return 1;
  Fits fits = {.base = {.residuals_for = own_residuals}, .solver = solver};
  fits.batch.run = &solver->run;
  fits.batch.loss = read_loss(&solver->options);
  int object = model_read(solver);
  read_data(&fits);
  read_starts(&fits, object);
  run_fits(&fits);
  normalize_fits(&fits, object);
  push_result(&fits);
  return 1;
}
