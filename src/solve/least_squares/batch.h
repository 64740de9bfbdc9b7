// Many fits of one model to different observations, each by the default method.
#pragma once

#include "solve/least_squares/model/loss.h"
#include "solve/run.h"

// One row for each fit. A stride of 0 gives every fit the same row.
typedef struct BatchRows {
  const double *data;
  size_t stride;
} BatchRows;

static inline const double *batch_row(BatchRows rows, size_t fit) {
  return rows.data ? rows.data + fit * rows.stride : NULL;
}

typedef enum FitState {
  FIT_PENDING,
  FIT_DONE,
  // Its data or start are not usable, or the model is not finite at the start.
  FIT_INVALID
} FitState;

typedef struct FitOutcome {
  FitState state;
  Status status;
  size_t iterations;
  double rss;
} FitOutcome;

typedef struct Batch {
  // The number of fits, and of the observations and free parameters in each.
  size_t count, m, n;
  // `sigma` may have no data, unless missing observations are dropped.
  BatchRows y, sigma, starts;
  bool drops_missing, absolute_sigma;
  // Whether a fit that a lane gives up goes on from there. Otherwise it begins again, so that it
  // ends as it would alone.
  bool resumes;
  Bounds bounds;
  Loss loss;
  // Gives the stopping options, which apply to each fit, and the watcher to poll.
  Run *run;
  // For each fit: n parameters, n standard errors and the outcome.
  double *parameters, *errors;
  FitOutcome *outcomes;
} Batch;

// Where a fit's residuals come from.
typedef struct FitSource FitSource;
struct FitSource {
  Residuals *(*residuals_for)(FitSource *self, size_t fit, const double *y, const double *sigma);
  // Whether the residuals were right throughout the last fit. NULL if they always are.
  bool (*was_faithful)(FitSource *self);
  // The same residuals for fits side by side, or NULL. The function may be NULL too.
  LaneResiduals *(*new_lanes)(FitSource *self, size_t lanes, Arena *arena);
  // That of the fit in hand, for its finite differences.
  Run *run;
};

// Makes the fits for which `skipped` (NULL for none) is false, on all threads. `new_source` is
// called once for each thread, beforehand; if it gives NULL, nothing is fitted. A fit whose source
// was not faithful stays pending.
void batch_run_parallel(Batch *batch, const bool *skipped,
                        FitSource *(*new_source)(void *context, Arena *arena), void *context);
// Makes the pending fits one by one, with a source that may call Lua and allocate from the run's
// arena, which is released after each.
void batch_run_pending(Batch *batch, FitSource *source);
