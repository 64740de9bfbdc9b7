// The state of a search that knows f by its values alone, and its counted evaluations.
#pragma once

#include "solve/problem.h"
#include "solve/run.h"

// The size of a method's set of points, in units of `steps`, and how much f varies over it.
typedef struct PointSpan {
  double size, spread;
} PointSpan;

typedef struct BlackBox {
  Run *run;
  Arena *scratch;
  Objective *objective;
  size_t n;
  Bounds bounds;
  const double *start;
  double first_f;
  // The lowest point so far, room for the gradient there, and the iterate that shows them.
  double *x, f, *gradient;
  Iterate iterate;
  // The length of a first step along each axis, and each parameter's largest size so far.
  double *steps, *reach;
  // The n + 1 vertices that the user gave, one after another, or NULL.
  const double *simplex;
  // A search for a point of a profile is settled once f varies by less than `enough`, or by a small
  // share of its distance from `reference`. These are 0 and NaN otherwise.
  double enough, reference;
  // The latest span, and an earlier one to compare it with.
  PointSpan span, earlier;
  // Whether the search ended because `xtol` or `ftol` holds.
  bool meets_tolerance;
  // Whether the model-based search met values that are not finite at its last resolution.
  bool at_edge;
  // Set by the verdict: the noise of f, or 0; and with noise, how far each parameter can move
  // before f shows it.
  double noise, *uncertainty;
} BlackBox;

// Searches from x, with first steps of `scale` times `steps`, until it is settled or the run ends.
typedef void BlackBoxMethod(BlackBox *box, double scale);

// At `start`, where the function has the value f. The steps are left for the caller to set.
BlackBox *black_box_new(Run *run, Objective *objective, Bounds bounds, const double *start,
                        double f);

static inline bool black_box_is_running(const BlackBox *box) {
  return box->run->status == STATUS_RUNNING;
}

// f(x), with infinity in place of NaN. Once a budget is spent it ends the run and calls nothing.
double black_box_value(BlackBox *box, const double *x);
// Shows the start to the watcher and the budgets.
void black_box_begin(BlackBox *box);
// Makes x the next iterate. The gradient is a model's, or NULL.
void black_box_accept(BlackBox *box, const double *x, double f, const double *gradient);
// Gives the iterate a gradient, or an estimate of it.
void black_box_set_gradient(BlackBox *box, const double *gradient);
// A search moves even the parameters that f ignores. This puts them back at their start.
void black_box_restore_unused(BlackBox *box);
// Whether points within `extent` of x along each axis, whose values vary by `spread`, end the
// search: they meet a named tolerance, or nearer points would show nothing more.
bool black_box_is_settled(BlackBox *box, const double *extent, double spread);
