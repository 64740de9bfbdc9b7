#include "bind/api/least_squares/search.h"
#include "bind/core/fields.h"

#include "bind/api/least_squares/fit_many.h"
#include "bind/api/least_squares/method.h"
#include "bind/api/least_squares/model.h"
#include "bind/api/least_squares/model_hints.h"
#include "bind/api/least_squares/noise.h"
#include "bind/array/array.h"
#include "bind/core/value.h"
#include "bind/solver/constraints.h"
#include "solve/evaluate.h"
#include "solve/least_squares/noise/poisson.h"
#include "solve/least_squares/search/rough.h"
#include "solve/least_squares/search/sample.h"
#include "solve/least_squares/search/search.h"

enum { MAX_SEARCHED_PARAMETERS = 100, MAX_NAMED_VALUES = 6 };
// Correlations cost m² for each column, so with more rows the rounds do without them.
enum { MAX_CORRELATED_ROWS = 300 };

// A local fit is suspect if it explains next to nothing, or under half with smooth residuals.
static const double NO_R_SQUARED = 0.1, POOR_R_SQUARED = 0.5, SMOOTH_RESIDUALS = 1;

typedef struct ScriptFit {
  SearchedFit base;
  FitSource source;
  UserProblem problem;
  // Made on first use, in an arena that outlasts each fit.
  Residuals *rough;
  Arena *arena;
  bool has_plain_noise;
} ScriptFit;

static Residuals *own_residuals(FitSource *source, size_t fit, const double *y,
                                const double *sigma) {
  (void)fit, (void)y, (void)sigma;
  ScriptFit *self = (ScriptFit *)((char *)source - offsetof(ScriptFit, source));
  if (!self->rough)
    self->rough = rough_residuals(self->arena, self->base.residuals, self->problem.bounds);
  return self->rough;
}

static void run_batch(SearchedFit *base, Batch *batch) {
  ScriptFit *self = (ScriptFit *)base;
  if (self->has_plain_noise && self->problem.data && !self->problem.compile_note)
    fit_batch_on_tape(batch, NULL, base->residuals);
  batch_run_pending(batch, &self->source);
}

// It has its own trace, so that what the search meets at wild points leaves the fit's as it was.
// With a solver, it has that one's kind of noise.
static ScriptFit *new_fit(const UserProblem *problem, const FitData *data, Solver *solver) {
  ScriptFit *self = ARENA_ZEROED(problem->call->arena, ScriptFit, 1);
  self->arena = arena_child(problem->call->arena);
  self->problem = *problem;
  self->problem.data = data;
  self->problem.run = NULL;
  self->source = (FitSource){.residuals_for = own_residuals};
  Residuals *residuals = solver ? noise_for_search(solver, &self->problem) : NULL;
  self->has_plain_noise = !residuals;
  if (!residuals) residuals = user_residuals(&self->problem);
  Observations observed = user_observations(&self->problem);
  self->base = (SearchedFit){residuals, observed.y, observed.sigma, run_batch};
  return self;
}

static const double *pick_rows(Arena *arena, const double *column, const size_t *rows) {
  if (!column) return NULL;
  double *picked = ARENA_ARRAY(arena, double, SAMPLE_ROWS);
  for (size_t i = 0; i < SAMPLE_ROWS; i++) picked[i] = column[rows[i]];
  return picked;
}

static const FitData *sample_of(Arena *arena, const FitData *data, const size_t *rows) {
  FitData *sample = arena_copy(arena, data, 1, sizeof *sample);
  const double **columns = ARENA_ARRAY(arena, const double *, data->predictors.count);
  for (size_t k = 0; k < data->predictors.count; k++)
    columns[k] = pick_rows(arena, data->columns[k], rows);
  sample->rows = SAMPLE_ROWS;
  sample->columns = columns;
  sample->y = pick_rows(arena, data->y, rows);
  sample->sigma = pick_rows(arena, data->sigma, rows);
  return sample;
}

// A flag for each free parameter: whether the list of names or positions at `index` holds it.
static bool *read_listed(Solver *solver, int index) {
  const Shape *shape = &solver->problem.shape;
  bool *listed = ARENA_ZEROED(solver->call->arena, bool, shape->count);
  solver_read_keys(solver, index, "search", listed);
  for (size_t entry = 0, j = 0; entry < shape->count; entry++)
    if (shape_is_free(shape, entry)) listed[j++] = listed[entry];
  return listed;
}

// As in "b = 2.5, c = -1".
static const char *describe_point(Solver *solver, const double *x) {
  const char *text = "";
  size_t n = solver->problem.shape.free_count;
  for (size_t j = 0; j < smaller(n, MAX_NAMED_VALUES); j++)
    text = arena_format(solver->call->arena, "%s%s%s = %.6g", text, j > 0 ? ", " : "",
                        run_parameter_name(&solver->run, j), x[j]);
  return n > MAX_NAMED_VALUES ? arena_format(solver->call->arena, "%s, ...", text) : text;
}

static void warn_of_doubts(Solver *solver, const SearchOutcome *outcome) {
  Arena *arena = solver->call->arena;
  if (outcome->rival)
    run_warn(&solver->run,
             arena_format(arena,
                          "A different minimum fits about as well, with rss %.6g at %s; the "
                          "standard errors do not cover it.",
                          outcome->rival_rss, describe_point(solver, outcome->rival)));
  if (!outcome->is_settled)
    run_warn(
        &solver->run,
        arena_format(arena,
                     "The search ended before its best minimum kept recurring (%zu of %zu "
                     "starts reached it), so a lower one may exist; bounds or a start would help.",
                     outcome->reached, outcome->starts));
}

static SearchOutcome search_on(Solver *solver, SearchProblem task, ScriptFit *fit) {
  task.sample = &fit->base;
  task.hints = model_hints_new(&fit->problem, solver->data, task.searched, task.random);
  return search_for_start(&task);
}

// The rounds fit `weighted`, or a sample of its rows. A narrow feature can fall between the rows of
// an even sample. It then stands out in the residuals of all, and a second sample is taken there.
static SearchOutcome search_weighted(Solver *solver, SearchProblem task,
                                     const UserProblem *weighted) {
  Arena *arena = solver->call->arena;
  const FitData *data = weighted->data;
  if (!data || data->rows <= 2 * (size_t)SAMPLE_ROWS) {
    ScriptFit *whole = (ScriptFit *)task.whole;
    bool serves = whole->has_plain_noise ||
                  (solver->correlation_factor && task.whole->residuals->m <= MAX_CORRELATED_ROWS);
    return search_on(solver, task, serves ? whole : new_fit(weighted, data, NULL));
  }
  size_t rows[SAMPLE_ROWS];
  sample_evenly(data->rows, task.random, rows);
  SearchOutcome first =
      search_on(solver, task, new_fit(weighted, sample_of(arena, data, rows), NULL));
  if (!first.x || run_is_out_of_time(&solver->run)) return first;
  double *misfit = ARENA_ARRAY(arena, double, data->rows);
  residuals_evaluate(loss_apply(arena, task.loss, task.whole->residuals), first.x, misfit, NULL);
  if (!sample_by_misfit(data->rows, misfit, task.random, rows)) return first;
  SearchOutcome second =
      search_on(solver, task, new_fit(weighted, sample_of(arena, data, rows), NULL));
  SearchOutcome better = second.f < (1 - NEW_BASIN) * first.f ? second : first;
  better.starts = first.starts + second.starts;
  return better;
}

// The variance of a count y is about y + 1.
static SearchOutcome search_counts(Solver *solver, SearchProblem task) {
  Observations counts = user_observations(&solver->problem);
  double *sigma = ARENA_ARRAY(solver->call->arena, double, counts.count);
  for (size_t i = 0; i < counts.count; i++) sigma[i] = sqrt(counts.y[i] + 1);
  SearchOutcome outcome =
      search_weighted(solver, task, problem_observing(&solver->problem, counts.y, sigma));
  for (size_t i = 0; i < counts.count; i++)
    outcome.rival_rss -= counts.y[i] == 0 ? 2 * APPROACH_OFFSET : 0;
  return outcome;
}

// An error in x widens that in y where the curve is steep. A first search shows by how much: it is
// the ratio of a row's vertical distance from the curve to its shortest. The shortest distances
// must not rank the minima themselves, since a wave that is fast enough passes near every point.
static SearchOutcome search_with_xsigma(Solver *solver, SearchProblem task) {
  const UserProblem *problem = &solver->problem;
  const FitData *data = problem->data;
  Residuals *orthogonal = task.whole->residuals;
  task.whole = &new_fit(problem, data, NULL)->base;
  SearchOutcome first = search_weighted(solver, task, problem);
  if (!first.x || run_is_out_of_time(&solver->run)) return first;
  double *sigma = arena_matrix(solver->call->arena, 2, data->rows), *shortest = sigma + data->rows;
  residuals_evaluate(task.whole->residuals, first.x, sigma, NULL);
  residuals_evaluate(orthogonal, first.x, shortest, NULL);
  for (size_t i = 0; i < data->rows; i++) {
    double ratio = fabs(sigma[i] / shortest[i]);
    sigma[i] = (data->sigma ? data->sigma[i] : 1) * (ratio > 1 && isfinite(ratio) ? ratio : 1);
  }
  problem = problem_observing(problem, data->y, sigma);
  task.whole = &new_fit(problem, problem->data, NULL)->base;
  SearchOutcome second = search_weighted(solver, task, problem);
  second.starts += first.starts;
  return second.x ? second : first;
}

static void add_constraints(Solver *solver, SearchProblem *task) {
  ScriptConstraints *own =
      option_index(&solver->options, "constraints") ? constraints_read(solver) : NULL;
  if (!own) return;
  own->functions.run = NULL;
  task->within = &own->problem;
  const Residuals *values = own->problem.constraints;
  task->constraint_workspace = arena_matrix(solver->call->arena, values->m, values->n + 1);
}

// `unknown` is the stack index of the list of the parameters that have no start.
static void search(Solver *solver, int unknown) {
  Call *call = solver->call;
  UserProblem *problem = &solver->problem;
  size_t n = problem->shape.free_count;
  if (n > MAX_SEARCHED_PARAMETERS)
    call_error(call, "a search takes at most %d parameters, not %zu; give 'p0' without 'search'",
               MAX_SEARCHED_PARAMETERS, n);
  int option = option_index(&solver->options, "search");
  bool is_list = option && lua_istable(call->L, option);
  bool is_limit = option && lua_type(call->L, option) == LUA_TNUMBER;
  bool *is_unknown = read_listed(solver, unknown);
  bool *searched = read_listed(solver, is_list ? option : unknown);
  double *given = ARENA_ARRAY(call->arena, double, n);
  for (size_t j = 0; j < n; j++) {
    given[j] = is_unknown[j] ? NAN : problem->start[j];
    searched[j] |= is_unknown[j] || !is_list;
  }
  uint64_t random = (uint64_t)fmin(option_count(&solver->options, "seed", 1), 0x1p63);
  ScriptFit *whole = new_fit(problem, problem->data, solver);
  if (whole->problem.compile_note && isfinite(solver->run.stopping.max_evals))
    call_error(call,
               "a search for the start calls a model that does not compile thousands of times, "
               "whatever 'max_evals' is; give 'p0' without 'search', or use 'max_time' instead");
  SearchProblem task = {.run = &solver->run,
                        .whole = &whole->base,
                        .loss = read_loss(&solver->options),
                        .bounds = problem->bounds,
                        .given = given,
                        .searched = searched,
                        .most_starts = is_limit ? lua_tonumber(call->L, option) : INFINITY,
                        .random = &random};
  add_constraints(solver, &task);
  SearchOutcome outcome = loss_is_poisson(&solver->options) ? search_counts(solver, task)
                          : problem->data && problem->data->xsigma
                              ? search_with_xsigma(solver, task)
                              : search_weighted(solver, task, problem);
  if (!outcome.x)
    call_error(call,
               "the model or its slope is not finite on these data at any of the starts that the "
               "search tried; check its domain, or give 'p0'");
  problem->start = outcome.x;
  solver->search = arena_copy(call->arena, &outcome, 1, sizeof outcome);
  warn_of_doubts(solver, &outcome);
}

static bool has_guess(Call *call, int object) {
  if (!object) return false;
  call_push_kept(call, object);
  bool found = lua_getfield(call->L, -1, "guess") != LUA_TNIL;
  lua_pop(call->L, 2);
  return found;
}

void search_read_start(Solver *solver, int object) {
  const Options *options = &solver->options;
  lua_State *L = solver->call->L;
  int option = option_index(options, "search");
  if (option && !lua_isboolean(L, option) && !lua_istable(L, option) &&
      !(value_number(L, option) >= 1))
    option_error(options, "search", "true, false, a list of parameters or a number of starts");
  bool guesses = has_guess(solver->call, object);
  bool searches = option ? lua_toboolean(L, option) : !guesses && !option_index(options, "p0");
  if (!searches && option_index(options, "seed"))
    call_error(solver->call, "option 'seed' applies only to a search for the start");
  if (guesses) {
    model_push_starts(solver, object, "one", 1);
    lua_newtable(L);
  } else if (searches) {
    model_push_unknowns(solver);
  } else {
    solver_read_start(solver, "p0");
    return;
  }
  int unknown = lua_gettop(L);
  solver_read_start_at(solver, unknown - 1, "p0");
  if (searches) search(solver, unknown);
}

static bool is_linear(Residuals *residuals) {
  const bool *linear = residuals->linear_parameters(residuals);
  for (size_t j = 0; j < residuals->n; j++)
    if (!linear || !linear[j]) return false;
  return true;
}

// Of the result on top of the stack. Residuals that follow a curve change little from row to row,
// where those of noise have the Durbin-Watson ratio Σ(rᵢ - rᵢ₋₁)²/Σrᵢ² near 2.
static bool fits_badly(lua_State *L, double r_squared) {
  double changes = 0, squares = 0;
  if (!(r_squared < POOR_R_SQUARED) || !isfinite(r_squared)) return false;
  lua_getfield(L, -1, "residuals");
  const Array *residuals = array_test(L, -1);
  lua_pop(L, 1);
  for (size_t i = 1; i < residuals->rows; i++) {
    changes += pow(residuals->data[i] - residuals->data[i - 1], 2);
    squares += pow(residuals->data[i], 2);
  }
  return r_squared < NO_R_SQUARED || changes < SMOOTH_RESIDUALS * squares;
}

static void advise_search(Solver *solver, Residuals *residuals) {
  lua_State *L = solver->call->L;
  Status status = solver->run.status;
  bool is_cut_short = status == STATUS_MAX_ITER && option_index(&solver->options, "max_iter");
  bool failed = status == STATUS_STALLED || status == STATUS_DIVERGED ||
                status == STATUS_SINGULAR || status == STATUS_NOT_MINIMUM ||
                (status == STATUS_MAX_ITER && !is_cut_short);
  if (residuals->n > MAX_SEARCHED_PARAMETERS ||
      !(failed || (status == STATUS_CONVERGED && !option_index(&solver->options, "loss") &&
                   fits_badly(L, solver->r_squared))) ||
      is_linear(residuals))
    return;
  if (failed) {
    lua_pushfstring(L, "%s To try other starts, add search = true.", solver->run.message);
    lua_setfield(L, -2, "message");
    return;
  }
  result_add_warning(L,
                     "The fit explains little of the data, so it may be a poor local minimum; to "
                     "try other starts, add search = true.");
}

void search_report(Solver *solver, Residuals *residuals) {
  const SearchOutcome *outcome = solver->search;
  if (!outcome && residuals && solver->data) advise_search(solver, residuals);
  if (!outcome) return;
  lua_State *L = solver->call->L;
  lua_newtable(L);
  field_set_count(L, "starts", outcome->starts);
  field_set_count(L, "reached", outcome->reached);
  if (outcome->rival) {
    lua_newtable(L);
    shape_push(L, &solver->problem.shape, outcome->rival);
    lua_setfield(L, -2, "params");
    field_set_number(L, "rss", outcome->rival_rss);
    lua_setfield(L, -2, "rival");
  }
  lua_setfield(L, -2, "search");
}
