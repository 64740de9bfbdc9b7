// A point in the search for a least-squares solution or a root: what the linear model says there,
// and what has been seen on the way. Every method keeps one, and is judged by it.
#pragma once

#include "solve/least_squares/linear_model.h"
#include "solve/run.h"

typedef struct SquaresProblem {
  Run *run;
  LinearModel *model;
  Bounds bounds;
  const double *start;
  // Whether only F = 0 is a solution.
  bool is_root;
  // Whether to look for negative curvature at every solution, not only at suspicious ones.
  bool always_checks_curvature;
} SquaresProblem;

typedef struct Site {
  const SquaresProblem *problem;
  Run *run;
  Arena *arena;
  Residuals *residuals;
  size_t n;

  // The model is linearized at x, where ½‖F‖² is f.
  LinearModel *model;
  double *x, f;

  // Set by `site_survey`. The gradient's norm leaves out what pushes against a bound, and `held` is
  // NULL when no parameter is stopped by one.
  double gradient_norm;
  const bool *held;
  size_t free_count, rank;
  // The undamped step, and the decrease of f that the model expects of it.
  double *full_step, decrement;
  // The size of the terms that make up F, which sets its rounding error: ‖diag(‖Jⱼ‖)·x‖.
  double magnitude;

  // ‖F‖ at the start.
  double first_norm;
  // The largest |xⱼ| and ‖Jⱼ‖ so far, and the least shortfall of the rank.
  double *peak_sizes, *peak_norms;
  size_t least_deficiency;
  // Steps in a row that neither lowered f visibly nor came closer to a stationary point.
  int idle_steps;
  double least_decrement, idle_f;

  // The parameters that the final verdict calls flat, or NULL.
  const bool *flat;

  bool *held_storage;
  double *weights, *curvature, *factor;
} Site;

void site_init(Site *site, const SquaresProblem *problem);
// Moves to x and forgets the way here. Returns false if F or J is not finite there.
bool site_restart(Site *site, const double *x);
// Raises the error for a start that `site_restart` refused.
_Noreturn void site_refuse_start(Site *site);

// Moves to x, and stays if F or J is not finite there. Returns whether it moved. Surveys the site.
bool site_jump(Site *site, const double *x);

// Evaluations, counted in the run.
double site_value(Site *site, const double *x);
double site_linearize(Site *site, LinearModel *model, const double *x);
// Σ Fᵢ∇²Fᵢ at x, column-major; valid until the next call.
const double *site_curvature(Site *site, const double *x);
// hessian = JᵀJ + curvature
void site_hessian(Site *site, const double *curvature, double *hessian);
bool site_affords_curvature(const Site *site);

// Call it whenever x or the model has changed. It leaves the undamped system factored.
void site_survey(Site *site);

// A change of f below this may be rounding error.
double site_noise(const Site *site);
// Whether F is tiny beside its terms or its first value, so that it may be zero but for rounding.
bool site_is_near_zero(const Site *site);
// Whether the full step is too short to matter.
bool site_is_settled(const Site *site);
// Records a step that was expected to lower f by `predicted`; true once such steps lead nowhere.
bool site_is_idle(Site *site, double predicted);

static inline bool site_holds(const Site *site, size_t j) {
  return site->held && site->held[j];
}

static inline double site_typical_size(const Site *site, size_t j) {
  return site->peak_sizes[j] > 0 ? site->peak_sizes[j] : 1;
}
