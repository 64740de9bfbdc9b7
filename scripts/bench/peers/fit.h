// A least-squares peer is fit.c, fit_models.c and one file that defines `fit_batch` on its library.
#pragma once

#include <stdbool.h>

#include "peer.h"

#ifdef __cplusplus
extern "C" {
#endif

enum { FIT_MAX_PARAMETERS = 9, FIT_MAX_ITERATIONS = 10000 };

typedef struct FitRows {
  size_t count;
  const double *x, *y;
} FitRows;

// Residuals are model - y. Either output may be NULL, and asking for both shares their work.
typedef struct FitModel {
  const char *names;
  size_t parameters, predictors;
  void (*by_rows)(FitRows rows, const double *b, double *residuals, double *jacobian);
  // The same with a column-major Jacobian.
  void (*by_columns)(FitRows rows, const double *b, double *residuals, double *jacobian);
} FitModel;

const FitModel *fit_model(const char *name);

// Fits of one model to the same predictors, so that a library can reuse its workspace.
typedef struct FitBatch {
  const FitModel *model;
  size_t rows, fits, fits_per_set;
  const double *x, *sets;
  double tolerance;
  // Whether the normal equations are accurate enough.
  bool cholesky;
  int threads;
} FitBatch;

static inline FitRows fit_rows(const FitBatch *batch, size_t fit) {
  FitRows rows = {batch->rows, batch->x, batch->sets + fit / batch->fits_per_set * batch->rows};
  return rows;
}

// `params` holds each fit's start, and receives its solution.
void fit_batch(const FitBatch *batch, double *params);

#ifdef __cplusplus
}
#endif
