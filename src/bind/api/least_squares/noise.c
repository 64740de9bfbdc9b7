#include "bind/api/least_squares/noise.h"

#include "bind/api/least_squares/data_sets.h"
#include "bind/api/least_squares/linear_solver.h"
#include "bind/api/least_squares/method.h"
#include "bind/array/array.h"
#include "bind/core/value.h"
#include "bind/problem/movable_model.h"
#include "linalg/vector.h"
#include "solve/evaluate.h"
#include "solve/least_squares/model/stack.h"
#include "solve/least_squares/noise/correlated.h"
#include "solve/least_squares/noise/orthogonal.h"
#include "solve/least_squares/noise/poisson.h"
#include "solve/least_squares/restarts.h"

// An empty bin's mean is impossible below minus this; a solution leaves it far nearer to 0.
static const double BELOW_THE_WALL = 1e-5;
// The search for a possible start need not be exact.
static const double APPROACH_ITERATIONS = 200;

struct FitNoise {
  Solver *solver;
  // The solver's, or for counts a copy whose observations are 0: a tiny mean would not survive the
  // subtraction of its count.
  UserProblem *problem;
  // NULL unless the model is the joint one of several data sets.
  DataSet *sets;
  // One part for each of those, or else just one.
  StackPart *parts;
  size_t count;
  // Before counts or correlations are taken into account.
  Residuals *plain;
  Poisson *poisson;
  // The x of each foot, for each predictor that has errors.
  double *feet;
};

static bool has_xsigma(const Solver *solver) {
  return solver->problem.data && solver->problem.data->xsigma;
}

static void check_counts(Solver *solver, Observations counts) {
  Call *call = solver->call;
  const Options *options = &solver->options;
  if (!counts.y) call_error(call, "loss \"poisson\" needs counts, so use curve_fit");
  static const char *const foreign[] = {"sigma", "xsigma", "loss_scale"};
  for (size_t k = 0; k < sizeof foreign / sizeof *foreign; k++)
    if (option_index(options, foreign[k]))
      call_error(call,
                 "option '%s' does not apply to loss \"poisson\", under which the variance "
                 "of a count is its mean",
                 foreign[k]);
  if (!option_flag(options, "absolute_sigma", true))
    call_error(call, "the errors of loss \"poisson\" are absolute, so 'absolute_sigma' cannot be "
                     "false");
  for (size_t i = 0; i < counts.count; i++)
    if (counts.y[i] < 0)
      call_error(call,
                 "loss \"poisson\" needs counts, but ydata is negative (%g) in row %zu; fit "
                 "the raw counts, with any background in the model",
                 counts.y[i], solver_row_number(solver, i));
}

void noise_check(Solver *solver) {
  if (loss_is_poisson(&solver->options)) check_counts(solver, user_observations(&solver->problem));
  if (solver->correlation_factor && read_loss(&solver->options).kind != LOSS_LINEAR)
    call_error(solver->call, "a robust loss needs independent errors, but sigma is a covariance "
                             "matrix, which spreads an outlier over other rows");
}

UserProblem *problem_observing(const UserProblem *given, const double *y, const double *sigma) {
  Arena *arena = given->call->arena;
  UserProblem *problem = arena_copy(arena, given, 1, sizeof *problem);
  if (given->curve) {
    Observations observed = {given->curve->count, y, sigma};
    problem->curve = arena_copy(arena, &observed, 1, sizeof observed);
    return problem;
  }
  FitData *data = arena_copy(arena, given->data, 1, sizeof *data);
  data->y = y;
  data->sigma = sigma;
  problem->data = data;
  return problem;
}

static UserProblem *without_observations(const UserProblem *given) {
  size_t m = user_observations(given).count;
  return problem_observing(given, ARENA_ZEROED(given->call->arena, double, m), NULL);
}

static Residuals *part_residuals(UserProblem *problem) {
  if (!problem->data || !problem->data->xsigma) return user_residuals(problem);
  return orthogonal_residuals(problem->call->arena, movable_model(problem), problem->bounds);
}

Residuals *noise_for_search(Solver *solver, UserProblem *problem) {
  // The search releases the call's own arena after each fit.
  Arena *arena = arena_child(solver->call->arena);
  if (has_xsigma(solver)) return part_residuals(problem);
  if (solver->correlation_factor)
    return whitened_residuals(arena, user_residuals(problem), solver->correlation_factor);
  if (!loss_is_poisson(&solver->options)) return NULL;
  UserProblem *means = without_observations(problem);
  Poisson *poisson = poisson_new(arena, user_residuals(means), user_observations(problem).y);
  problem->compile_note = means->compile_note;
  poisson->stage = POISSON_APPROACH;
  return poisson->residuals;
}

static void pass_on_compile_note(const FitNoise *self) {
  const char *note = self->problem->compile_note;
  for (size_t k = 0; self->sets && !note && k < self->count; k++)
    note = self->sets[k].problem.compile_note;
  self->solver->problem.compile_note = note;
}

static void make_plain(FitNoise *self) {
  Call *call = self->solver->call;
  self->sets = data_sets_of(self->problem, &self->count);
  if (!self->sets) self->count = 1;
  self->parts = ARENA_ARRAY(call->arena, StackPart, self->count);
  for (size_t k = 0; self->sets && k < self->count; k++) {
    call_poll_interrupt(call);
    self->parts[k] = (StackPart){part_residuals(&self->sets[k].problem), self->sets[k].positions};
  }
  if (self->sets)
    self->plain =
        stacked_residuals(call->arena, self->parts, self->count, self->problem->shape.free_count);
  else
    self->plain = self->parts->residuals = part_residuals(self->problem);
  pass_on_compile_note(self);
}

static double *plain_values(const FitNoise *self, const double *x) {
  double *values = ARENA_ARRAY(self->solver->call->arena, double, self->plain->m);
  residuals_evaluate(self->plain, x, values, NULL);
  return values;
}

typedef struct StartWatcher {
  Watcher watcher;
  const FitNoise *noise;
  double *means;
} StartWatcher;

static bool is_possible(Watcher *watcher, const Iterate *iterate) {
  const StartWatcher *self = (StartWatcher *)watcher;
  residuals_evaluate(self->noise->plain, iterate->x, self->means, NULL);
  return poisson_impossible_row(self->noise->poisson, self->means, 0) == self->noise->plain->m;
}

static void poll_approach(Watcher *watcher) {
  call_poll_interrupt(((StartWatcher *)watcher)->noise->solver->call);
}

// A guess from least squares often dips below 0, and a narrow peak underflows.
static void find_possible_start(FitNoise *self) {
  Solver *solver = self->solver;
  Poisson *poisson = self->poisson;
  size_t m = self->plain->m;
  double *means = plain_values(self, solver->problem.start);
  if (poisson_impossible_row(poisson, means, -BELOW_THE_WALL) == m) return;
  Run run;
  run_nest(&run, &solver->run, solver->call->arena,
           fmin(APPROACH_ITERATIONS, solver->run.stopping.max_iter));
  StartWatcher approach = {{is_possible, poll_approach}, self, means};
  run.watcher = &approach.watcher;
  run.nested = false;
  run.stopping.max_evals = INFINITY;
  poisson->stage = POISSON_APPROACH;
  SquaresProblem problem = {&run, choose_model(solver, poisson->residuals, false),
                            solver->problem.bounds, solver->problem.start, .is_root = false};
  SquaresState state;
  squares_init(&state, &problem);
  if (!marquardt_with_restarts(&state)) squares_refuse_start(&state);
  poisson->stage = POISSON_SEARCH;
  run_unnest(&run);
  residuals_evaluate(self->plain, state.x, means, NULL);
  size_t row = poisson_impossible_row(poisson, means, -INFINITY);
  if (row < m)
    call_error(solver->call,
               "loss \"poisson\" needs a model above 0 wherever there are counts, but at the start "
               "and near it the model is %g in row %zu; give it a background, or another start",
               means[row], solver_row_number(solver, row));
  solver->problem.start = state.x;
}

FitNoise *noise_read(Solver *solver, Residuals **residuals) {
  Arena *arena = solver->call->arena;
  Observations observed = user_observations(&solver->problem);
  bool is_poisson = loss_is_poisson(&solver->options);
  FitNoise *self = ARENA_ZEROED(arena, FitNoise, 1);
  self->solver = solver;
  self->problem = is_poisson ? without_observations(&solver->problem) : &solver->problem;
  make_plain(self);
  *residuals = self->plain;
  if (solver->correlation_factor)
    *residuals = whitened_residuals(arena, self->plain, solver->correlation_factor);
  if (!is_poisson) return self;
  self->poisson = poisson_new(arena, self->plain, observed.y);
  find_possible_start(self);
  *residuals = self->poisson->residuals;
  return self;
}

// The rss of the best constant, under sigma and any correlations.
static double constant_rss(const Solver *solver, Observations data) {
  size_t m = data.count;
  double *ones = arena_matrix(solver->call->arena, 2, m), *y = ones + m;
  for (size_t i = 0; i < m; i++) {
    ones[i] = data.sigma ? 1 / data.sigma[i] : 1;
    y[i] = (data.y[i] - data.y[0]) * ones[i];
  }
  if (solver->correlation_factor) {
    whiten(m, solver->correlation_factor, ones);
    whiten(m, solver->correlation_factor, y);
  }
  vector_add_scaled(m, y, -vector_dot(m, ones, y) / vector_dot(m, ones, ones), ones, y);
  return vector_dot(m, y, y);
}

// Returns Σ(model − y)².
static double conclude_feet(FitNoise *self, const double *x) {
  Arena *arena = self->solver->call->arena;
  size_t m = self->plain->m, first = 0, unsettled = 0;
  double *own = ARENA_ARRAY(arena, double, self->plain->n), unexplained = 0;
  self->feet = arena_matrix(arena, m, self->problem->data->predictors.count);
  for (const StackPart *part = self->parts; part < self->parts + self->count; part++) {
    if (self->sets) stack_part_gather(part, x, own);
    FeetSummary summary =
        orthogonal_feet(part->residuals, self->sets ? own : x, self->feet + first, m);
    unsettled += summary.unsettled;
    unexplained += summary.unexplained;
    first += part->residuals->m;
  }
  Run *run = &self->solver->run;
  if (unsettled > 0 && run->status == STATUS_CONVERGED)
    run_finish(run, STATUS_STALLED,
               arena_format(arena,
                            "The nearest point of the curve was not found for %zu rows. "
                            "Check that sigma and xsigma are the errors' true sizes.",
                            unsettled));
  return unexplained;
}

static double conclude_counts(FitNoise *self, const double *x) {
  const double *means = plain_values(self, x), *counts = self->poisson->counts;
  double unexplained = 0, emptiest = INFINITY;
  size_t m = self->plain->m, negative = m;
  for (size_t i = m; i-- > 0;) {
    unexplained += (means[i] - counts[i]) * (means[i] - counts[i]);
    if (means[i] < 0) negative = i;
    emptiest = fmin(emptiest, means[i]);
  }
  if (negative < m)
    run_warn(&self->solver->run,
             arena_format(self->solver->call->arena,
                          "The fit ends where the expected count of row %zu reaches 0, so the "
                          "standard errors are rough. Bound or fix the background.",
                          solver_row_number(self->solver, negative)));
  Bounds bounds = self->problem->bounds;
  bool is_held = negative < m;
  for (size_t j = 0; bounds.lower && j < self->plain->n; j++)
    is_held |= x[j] <= bounds.lower[j] || x[j] >= bounds.upper[j];
  self->poisson->is_at_edge = is_held && emptiest < BELOW_THE_WALL;
  self->poisson->stage = POISSON_REPORT;
  return unexplained;
}

static double conclude_correlated(const FitNoise *self, const double *x, Observations data) {
  double *misfits = plain_values(self, x);
  for (size_t i = 0; i < data.count; i++) misfits[i] *= data.sigma[i];
  return vector_dot(data.count, misfits, misfits);
}

bool noise_conclude(FitNoise *self, const double *x) {
  Solver *solver = self->solver;
  Observations data = user_observations(&solver->problem);
  if (self->poisson)
    solver->misfit =
        (Misfit){true, true, conclude_counts(self, x), poisson_null_deviance(self->poisson)};
  else if (has_xsigma(solver))
    solver->misfit = (Misfit){true, false, conclude_feet(self, x), constant_rss(solver, data)};
  else if (solver->correlation_factor)
    solver->misfit =
        (Misfit){true, false, conclude_correlated(self, x, data), constant_rss(solver, data)};
  pass_on_compile_note(self);
  return self->poisson;
}

// In the form of the result's xdata, with which it shares the predictors that are exact.
static void push_feet(const FitNoise *self) {
  Call *call = self->solver->call;
  lua_State *L = call->L;
  const FitData *data = self->problem->data;
  const double *next = self->feet;
  if (data->predictors.kind == SHAPE_NUMBER) {
    vector_copy(data->rows, next, array_push_vector(L, data->rows));
    return;
  }
  lua_newtable(L);
  call_push_kept(call, self->solver->xdata);
  for (size_t j = 0; j < data->predictors.count; j++) {
    shape_push_key(L, &data->predictors, j);
    if (data->xsigma[j]) {
      vector_copy(data->rows, next, array_push_vector(L, data->rows));
      next += data->rows;
    } else {
      lua_pushvalue(L, -1);
      lua_rawget(L, -3);
    }
    lua_rawset(L, -4);
  }
  lua_pop(L, 1);
}

void noise_report(const FitNoise *self) {
  lua_State *L = self->solver->call->L;
  if (self->poisson) field_set_string(L, "loss", "poisson");
  if (!self->feet) return;
  push_feet(self);
  lua_setfield(L, -2, "xfit");
}
