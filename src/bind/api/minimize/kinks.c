// A kink that the iterates never meet must cost nothing. So the descent goes first, and hands over
// only when kinks hinder it.
#include "bind/api/minimize/kinks.h"

#include "bind/problem/compiled/kinks.h"
#include "bind/solver/constraints.h"
#include "bind/solver/slack_attempts.h"
#include "linalg/vector.h"
#include "solve/descent/descent.h"
#include "solve/stage.h"

enum {
  // A smooth solve may cross a kink on its way, so it takes this many looks in a row.
  CROSSINGS = 2,
  // From this iteration on, slowness alone is a reason to look.
  FIRST_DOUBT = 64,
  // A shorter descent is set aside. Without curvature to guide them, its steps may have jumped past
  // a pole or onto a plateau.
  WORTH_KEEPING = 128
};

// Near a smooth minimum, steps shrink with the gradient. At a kink they shrink to this share more,
// or the line search takes less than the second share of its direction.
static const double SHRUNK = 0.03, CUT_SHORT = 1e-3;
// A point is on a kink within this share of its size, and its gradient has vanished at this share.
static const double NEAR = 1e-6;

struct KinkWatch {
  Watcher base, *watcher;
  Solver *solver;
  // Sought at the first look.
  ScriptKinks *kinks;
  bool has_sought;
  // x at the last look, and room for a point on either side of x.
  double *seen, *sides[2];
  double longest_step, steepest;
  size_t next_look;
  int crossings;
};

static bool has_kinks(KinkWatch *self, const double *x) {
  UserProblem *problem = &self->solver->problem;
  size_t n = problem->shape.free_count;
  if (!self->has_sought && (self->kinks = script_kinks(problem, NULL, x))) {
    self->seen = arena_copy(problem->call->arena, problem->start, n, sizeof *x);
    for (int k = 0; k < 2; k++) self->sides[k] = ARENA_ARRAY(problem->call->arena, double, n);
  }
  self->has_sought = true;
  return self->kinks;
}

static bool is_on_kink(KinkWatch *self, const double *x) {
  const UserProblem *problem = &self->solver->problem;
  for (size_t j = 0; j < problem->shape.free_count; j++) {
    double step = NEAR * typical_reach(problem->start[j], fabs(x[j])) * scattered(j);
    for (int k = 0; k < 2; k++) self->sides[k][j] = x[j] + (k == 0 ? step : -step);
  }
  return script_kinks_between(self->kinks, self->sides[0], self->sides[1]);
}

// A line search may cross a kink, or creep up to it and never pass it.
static bool meets_kink(KinkWatch *self, const double *x) {
  bool meets = script_kinks_between(self->kinks, self->seen, x) || is_on_kink(self, x);
  vector_copy(self->solver->problem.shape.free_count, x, self->seen);
  return meets;
}

static bool is_hindered(KinkWatch *self, const Iterate *iterate) {
  self->longest_step = fmax(self->longest_step, iterate->step_norm);
  self->steepest = fmax(self->steepest, iterate->gradient_norm);
  return iterate->step < CUT_SHORT || iterate->k >= FIRST_DOUBT ||
         iterate->step_norm / self->longest_step < SHRUNK * iterate->gradient_norm / self->steepest;
}

static bool watch(Watcher *base, const Iterate *iterate) {
  KinkWatch *self = (KinkWatch *)base;
  if (self->watcher->iterate(self->watcher, iterate)) return true;
  if (!iterate->gradient) return false;
  size_t k = iterate->k;
  if (!is_hindered(self, iterate) || k < self->next_look || !has_kinks(self, iterate->x))
    return false;
  self->next_look = k + 1 + k / 4;
  self->crossings = meets_kink(self, iterate->x) ? self->crossings + 1 : 0;
  return self->crossings == CROSSINGS;
}

static void poll(Watcher *base) {
  watcher_poll(((KinkWatch *)base)->watcher);
}

KinkWatch *kink_watch_begin(Solver *solver) {
  KinkWatch *self = ARENA_ARRAY(solver->call->arena, KinkWatch, 1);
  *self = (KinkWatch){{watch, poll}, solver->run.watcher, solver, .next_look = 1};
  solver->run.watcher = &self->base;
  return self;
}

bool kink_watch_end(KinkWatch *self, const Iterate *last) {
  Run *run = &self->solver->run;
  run->watcher = self->watcher;
  if (!last) return false;
  if (run->status == STATUS_STOPPED && self->crossings == CROSSINGS) {
    run_end(run, GOES_ON);
    if ((double)run->iterations >= run->stopping.max_iter) run_end(run, run_out_of_iterations(run));
    return run->status == STATUS_RUNNING && !run_out_of_budget(run);
  }
  if (run->status == STATUS_DIVERGED || run_is_cut_short(run)) return false;
  if (run->status != STATUS_CONVERGED) return has_kinks(self, last->x);
  // The slack form puts such a minimum on its kinks exactly.
  return last->gradient_norm > NEAR * self->steepest && !stopping_names_tolerance(&run->stopping) &&
         has_kinks(self, last->x) && is_on_kink(self, last->x);
}

Solution minimize_with_slacks(Solver *solver, const Iterate *last, DescentSetup afresh) {
  Run *run = &solver->run;
  run->warning_count = 0;
  run_end(run, GOES_ON);
  SlackAttempts *attempts = ARENA_ARRAY(run->arena, SlackAttempts, 1);
  *attempts =
      (SlackAttempts){.solver = solver,
                      .problem = {.objective = afresh.objective,
                                  .bounds = afresh.bounds,
                                  .start = last->k < WORTH_KEEPING ? afresh.start : last->x},
                      .shown = last->x,
                      .best = last->x,
                      .best_f = last->f};
  if (slack_attempts_run(attempts)) {
    const ConstrainedSolution *found = &attempts->found;
    run->method = INTERIOR_POINT;
    return (Solution){found->x, found->f, found->gradient, &found->gradient_norm,
                      .derivatives = found->derivatives};
  }
  Stage *stage = stage_begin(run, afresh.objective->n, attempts->shown, attempts->best);
  afresh.run = &stage->run, afresh.start = attempts->best;
  last = &descent_solve(&afresh)->iterate;
  stage_end(stage);
  stage_conclude(stage);
  return (Solution){last->x, last->f, last->gradient, &last->gradient_norm,
                    .derivatives = afresh.objective->gradient_source};
}
