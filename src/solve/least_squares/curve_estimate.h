// Rough parameters of one simple curve on a polynomial background, read from the data in about the
// time of one step of a fit. The work on x is shared by any number of data sets.
#pragma once

#include "base/arena.h"

// Each is height·g(x), with up to two parameters in g.
typedef enum CurveFamily {
  // A bell around `first`, with the standard deviation `second`.
  FAMILY_PEAK,
  // 1/(1 + exp(-second·(x - first)))
  FAMILY_STEP,
  // exp(first·x)
  FAMILY_EXPONENTIAL,
  // x/(first + x)
  FAMILY_SATURATION,
  // sin(first·x + second)
  FAMILY_WAVE
} CurveFamily;

// A background has no coefficient, an offset, or an offset and a slope.
enum { MAX_BACKGROUND = 2 };

// All NaN where there is none.
typedef struct CurveValues {
  double height, first, second, background[MAX_BACKGROUND];
} CurveValues;

typedef struct CurveEstimate {
  // The rival is another reading of the same feature that only a fit can rule out: a dip for a
  // broad peak, or another frequency.
  CurveValues best, rival;
  // A fit with a lower rss leaves too little unexplained for any other feature to do better.
  double plain_rss;
  // That of `best`, as the family has it.
  double rss;
} CurveEstimate;

typedef struct CurveEstimator CurveEstimator;

// x need not be sorted. NULL if it is not finite, or has too few values.
CurveEstimator *curve_estimator_new(Arena *arena, CurveFamily family, size_t background, size_t m,
                                    const double *x);
// Also copies y to `despiked`, without its lone outliers.
CurveEstimate curve_estimate(CurveEstimator *self, const double *y, double *despiked);

// Replaces each lone outlier among values in the order of their x by the mean of its neighbours.
// Returns the median step from one value to the next.
double remove_spikes(size_t m, double *y);
