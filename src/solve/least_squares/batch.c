#include "solve/least_squares/batch.h"

#include <math.h>
#include <setjmp.h>
#include <stdatomic.h>
#include <string.h>

#include "base/clock.h"
#include "base/parallel.h"
#include "base/sizes.h"
#include "linalg/vector.h"
#include "solve/least_squares/lanes/lanes.h"
#include "solve/least_squares/linearized_fit.h"
#include "solve/least_squares/model/dense.h"
#include "solve/least_squares/restarts.h"
#include "solve/optimality/squares.h"

enum {
  // Observations that a thread claims at once, and its claims between two looks at Ctrl-C.
  CLAIM_OBSERVATIONS = 2048,
  CLAIMS_PER_ROUND = 64,
  // With more rows, one fit fills the vectors as well, and its data stay in a nearer cache.
  MAX_LANE_ROWS = 512,
  MAX_LANES = 8
};

typedef struct BatchData {
  const double *y, *sigma;
  size_t dropped;
} BatchData;

// A missing observation gets an infinite sigma, which makes its residual 0.
static void drop_missing(Arena *arena, size_t m, BatchData *observations) {
  double *y = arena_copy(arena, observations->y, m, sizeof *y);
  double *sigma = arena_copy(arena, observations->sigma, m, sizeof *sigma);
  for (size_t i = 0; i < m; i++) {
    if (!isnan(y[i]) && !isnan(sigma[i])) continue;
    y[i] = 0;
    sigma[i] = INFINITY;
    observations->dropped++;
  }
  observations->y = y;
  observations->sigma = sigma;
}

static bool is_usable(const Batch *batch, const BatchData *observations, const double *start) {
  bool usable = observations->dropped < batch->m && vector_is_finite(batch->m, observations->y);
  for (size_t i = 0; observations->sigma && i < batch->m; i++) usable &= observations->sigma[i] > 0;
  for (size_t j = 0; j < batch->n; j++)
    usable &= isfinite(start[j]) && bounds_clip(batch->bounds, j, start[j]) == start[j];
  return usable;
}

// A batch keeps no messages.
static const char *no_name(void *context, size_t index) {
  (void)context, (void)index;
  return "";
}

static void record_errors(Batch *batch, size_t fit, LinearizedFit linearized, size_t dropped,
                          FitStatistics *statistics) {
  linearized.m -= dropped;
  linearized.absolute_sigma = batch->absolute_sigma;
  RobustSums sums = linearized.robust ? *linearized.robust : (RobustSums){0};
  sums.weight -= (double)dropped;
  sums.influence_slope -= (double)dropped;
  if (linearized.robust) linearized.robust = &sums;
  fit_statistics_compute(statistics, &linearized);
  memcpy(batch->errors + fit * batch->n, statistics->standard_errors, batch->n * sizeof(double));
}

typedef struct Fitter {
  Batch *batch;
  Arena *arena;
  FitSource *source;
  FitStatistics *statistics;
} Fitter;

static BatchData observations_of(const Fitter *fitter, size_t fit) {
  const Batch *batch = fitter->batch;
  BatchData observations = {batch_row(batch->y, fit), batch_row(batch->sigma, fit), 0};
  if (batch->drops_missing) drop_missing(fitter->arena, batch->m, &observations);
  return observations;
}

static FitOutcome make_fit(const Fitter *fitter, size_t fit, const double *start, size_t spent) {
  Batch *batch = fitter->batch;
  BatchData observations = observations_of(fitter, fit);
  if (!is_usable(batch, &observations, start)) return (FitOutcome){.state = FIT_INVALID};

  FitSource *source = fitter->source;
  Run run = {.arena = fitter->arena,
             .stopping = batch->run->stopping,
             .started = isfinite(batch->run->stopping.max_time) ? clock_seconds() : 0,
             .evaluations.f = spent,
             .parameter_name = no_name};
  source->run = &run;
  Residuals *plain = source->residuals_for(source, fit, observations.y, observations.sigma);
  Residuals *residuals = loss_apply(run.arena, batch->loss, plain);
  SquaresProblem problem = {&run, dense_linear_model(run.arena, residuals), batch->bounds, start,
                            .is_root = false};
  SquaresState state;
  squares_init(&state, &problem);
  FitOutcome outcome = {.state = FIT_INVALID};
  if (marquardt_with_restarts(&state)) {
    LinearizedFit linearized = squares_linearized_fit(&state, batch->loss, plain);
    record_errors(batch, fit, linearized, observations.dropped, fitter->statistics);
    memcpy(batch->parameters + fit * batch->n, state.x, batch->n * sizeof(double));
    outcome = (FitOutcome){FIT_DONE, run.status, run.iterations, linearized.rss};
  }
  bool was_faithful = !source->was_faithful || source->was_faithful(source);
  return was_faithful ? outcome : (FitOutcome){.state = FIT_PENDING};
}

// `spent` evaluations have led to `start`.
static void fit_from(const Fitter *fitter, size_t fit, const double *start, size_t spent) {
  ArenaMark mark = arena_mark(fitter->arena);
  fitter->batch->outcomes[fit] = make_fit(fitter, fit, start, spent);
  arena_release(fitter->arena, mark);
}

static void fit_and_release(const Fitter *fitter, size_t fit) {
  fit_from(fitter, fit, batch_row(fitter->batch->starts, fit), 0);
}

void batch_run_pending(Batch *batch, FitSource *source) {
  Arena *arena = batch->run->arena;
  Fitter fitter = {batch, arena, source, fit_statistics_new(arena, batch->n)};
  for (size_t fit = 0; fit < batch->count; fit++) {
    if (batch->outcomes[fit].state != FIT_PENDING) continue;
    watcher_poll(batch->run->watcher);
    fit_and_release(&fitter, fit);
  }
}

// The fits that the threads share out between two looks at Ctrl-C.
typedef struct Round {
  struct Worker **workers;
  const bool *skipped;
  size_t end, claim_fits;
  atomic_size_t unclaimed;
} Round;

// A failure on a worker retires it. Its fits stay pending, and fail again where Lua can hear of it.
typedef struct Worker {
  // It has no residuals if the fits are made one by one.
  LaneQueue queue;
  // What each lane is fitting, and where the optimality check sees one that has ended.
  size_t lane_fits[MAX_LANES], lane_dropped[MAX_LANES];
  SquaresProblem lane_problem;
  Fitter fitter;
  Round *round;
  // What is left of its claim.
  size_t next, end;
  Arena lasting, scratch;
  bool in_task, retired;
  jmp_buf escape;
} Worker;

static void fail_worker(void *context, const char *message) {
  Worker *worker = context;
  if (!worker->in_task) arena_fail(worker->fitter.batch->run->arena, "%s", message);
  worker->retired = true;
  longjmp(worker->escape, 1);
}

static void free_worker(void *context) {
  Worker *worker = context;
  arena_free(&worker->scratch);
  arena_free(&worker->lasting);
}

static Worker *new_worker(Batch *batch) {
  Worker *worker = ARENA_ZEROED(batch->run->arena, Worker, 1);
  ArenaHost host = {arena_system_allocate, NULL, fail_worker, worker};
  arena_init(&worker->lasting, host);
  arena_init(&worker->scratch, host);
  arena_defer(batch->run->arena, free_worker, worker);
  worker->fitter = (Fitter){.batch = batch, .arena = &worker->scratch};
  worker->fitter.statistics = fit_statistics_new(&worker->lasting, batch->n);
  return worker;
}

// Returns false once the round has no fit left.
static bool take_fit(Worker *worker, size_t *fit) {
  Round *round = worker->round;
  do {
    if (worker->next >= worker->end) {
      worker->next = atomic_fetch_add(&round->unclaimed, round->claim_fits);
      worker->end = smaller(worker->next + round->claim_fits, round->end);
    }
    if (worker->next >= worker->end) return false;
    *fit = worker->next++;
  } while (round->skipped && round->skipped[*fit]);
  return true;
}

static const double *fill_lane(LaneQueue *queue, size_t lane) {
  Worker *worker = (Worker *)queue;
  const Fitter *fitter = &worker->fitter;
  for (size_t fit = 0; take_fit(worker, &fit);) {
    ArenaMark mark = arena_mark(fitter->arena);
    BatchData observations = observations_of(fitter, fit);
    const double *start = batch_row(fitter->batch->starts, fit);
    bool usable = is_usable(fitter->batch, &observations, start);
    if (usable) queue->residuals->load(queue->residuals, lane, observations.y, observations.sigma);
    arena_release(fitter->arena, mark);
    worker->lane_fits[lane] = fit;
    worker->lane_dropped[lane] = observations.dropped;
    if (usable) return start;
    fitter->batch->outcomes[fit].state = FIT_INVALID;
  }
  return NULL;
}

// Evaluates a fit once more at x, alone, and takes its standard errors from there. Returns whether
// the residuals are faithful at x.
static bool record_errors_at(const Fitter *fitter, size_t fit, const double *x) {
  ArenaMark mark = arena_mark(fitter->arena);
  FitSource *source = fitter->source;
  BatchData observations = observations_of(fitter, fit);
  Residuals *plain = source->residuals_for(source, fit, observations.y, observations.sigma);
  LinearizedFit linearized = linearized_fit_at(fitter->arena, x, fitter->batch->loss, plain, NULL);
  record_errors(fitter->batch, fit, linearized, observations.dropped, fitter->statistics);
  arena_release(fitter->arena, mark);
  return isfinite(linearized.rss) && source->was_faithful(source);
}

// Returns false if the fit must be made again, alone.
static bool record_lane(Worker *worker, size_t lane, LaneResult result) {
  Batch *batch = worker->fitter.batch;
  SquaresState *state = worker->queue.state;
  size_t fit = worker->lane_fits[lane], rows = batch->m - worker->lane_dropped[lane], n = batch->n;
  worker->lane_problem.start = batch_row(batch->starts, fit);
  bool claims_minimum = result.ending != LANE_OUT_OF_ITERATIONS;
  Occasion occasion = result.ending == LANE_MET_TOLERANCE ? OCCASION_TOLERANCE : OCCASION_STUCK;
  if (result.ending == LANE_GAVE_UP || (claims_minimum && !squares_is_regular(state, occasion)))
    return false;
  if (result.variances && rows > n && !worker->queue.residuals->has_pieces) {
    double variance = batch->absolute_sigma ? 1 : 2 * state->f / (double)(rows - n);
    for (size_t j = 0; j < n; j++)
      batch->errors[fit * n + j] = sqrt(variance) * sqrt(result.variances[j]);
  } else if (!record_errors_at(&worker->fitter, fit, state->x)) {
    return false;
  }
  memcpy(batch->parameters + fit * n, state->x, n * sizeof(double));
  batch->outcomes[fit] = (FitOutcome){FIT_DONE, claims_minimum ? STATUS_CONVERGED : STATUS_MAX_ITER,
                                      result.iterations, 2 * state->f};
  return true;
}

static void finish_lane(LaneQueue *queue, size_t lane, LaneResult result) {
  Worker *worker = (Worker *)queue;
  if (record_lane(worker, lane, result)) return;
  if (worker->fitter.batch->resumes)
    fit_from(&worker->fitter, worker->lane_fits[lane], queue->state->x, result.iterations);
  else
    fit_and_release(&worker->fitter, worker->lane_fits[lane]);
}

// The choice must not depend on the number of fits, or a fit would depend on its neighbours. A lane
// has no clock of its own.
static bool suits_lanes(const Batch *batch) {
  return batch->n > 0 && batch->n <= MAX_LANE_PARAMETERS && batch->m <= MAX_LANE_ROWS &&
         batch->loss.kind == LOSS_LINEAR && isinf(batch->run->stopping.max_time);
}

static void add_lanes(Worker *worker) {
  const Batch *batch = worker->fitter.batch;
  FitSource *source = worker->fitter.source;
  Arena *arena = &worker->lasting;
  if (!source->new_lanes || !suits_lanes(batch)) return;
  LaneResiduals *lanes = source->new_lanes(source, SIMD_CHOOSE(lane_solver)->lanes, arena);
  Residuals *plain = source->residuals_for(source, 0, batch->y.data, batch->sigma.data);
  Run *run = arena_copy(arena, &(Run){.arena = arena}, 1, sizeof *run);
  worker->lane_problem = (SquaresProblem){run, dense_linear_model(arena, plain), batch->bounds,
                                          NULL, .is_root = false};
  worker->queue = (LaneQueue){.residuals = lanes,
                              .bounds = batch->bounds,
                              .stopping = batch->run->stopping,
                              .linear = plain->linear_parameters(plain),
                              .next = fill_lane,
                              .finish = finish_lane,
                              .state = ARENA_ARRAY(arena, SquaresState, 1)};
  squares_init(worker->queue.state, &worker->lane_problem);
}

static void fit_round(Worker *worker) {
  if (worker->queue.residuals)
    SIMD_CHOOSE(lane_solver)->run(&worker->queue);
  else
    for (size_t fit = 0; take_fit(worker, &fit);) fit_and_release(&worker->fitter, fit);
}

static void run_task(void *context, size_t task, int index) {
  (void)task;
  const Round *round = context;
  Worker *worker = round->workers[index];
  if (worker->retired) return;
  worker->in_task = true;
  if (setjmp(worker->escape) == 0) fit_round(worker);
}

void batch_run_parallel(Batch *batch, const bool *skipped,
                        FitSource *(*new_source)(void *context, Arena *arena), void *context) {
  size_t claim_fits = divide_up(CLAIM_OBSERVATIONS, batch->m);
  size_t threads = smaller((size_t)parallel_threads(), divide_up(batch->count, claim_fits));
  Round round = {.workers = ARENA_ARRAY(batch->run->arena, Worker *, threads),
                 .skipped = skipped,
                 .claim_fits = claim_fits};
  for (size_t i = 0; i < threads; i++) {
    Worker *worker = round.workers[i] = new_worker(batch);
    worker->round = &round;
    worker->fitter.source = new_source(context, &worker->lasting);
    if (!worker->fitter.source) return;
    add_lanes(worker);
  }
  size_t round_fits = threads * claim_fits * (claim_fits > 1 ? CLAIMS_PER_ROUND : 4);
  while (round.end < batch->count) {
    watcher_poll(batch->run->watcher);
    round.unclaimed = round.end;
    round.end = smaller(round.end + round_fits, batch->count);
    parallel_for(threads, (int)threads, run_task, &round);
  }
}
