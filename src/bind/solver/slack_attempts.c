#include "bind/solver/slack_attempts.h"

#include "bind/problem/compiled/kinks.h"
#include "linalg/vector.h"
#include "solve/slacks/slacks.h"
#include "solve/slacks/squares_start.h"

// A slack form holds only where the function's comparisons do, so it may take several. A path that
// is this long has units or a barrier that no longer suit it, and does better by starting again.
enum { MAX_ATTEMPTS = 8, PATIENCE = 200 };
// Values of f that differ by less than this share are the same minimum's.
static const double SAME_F = 1e-10;
// Below this share of its start, or of 1, a parameter is on a kink at 0.
static const double ROUNDED_ZERO = 1e-13;

typedef enum Attempt {
  // There is no slack form, or it has no value at the start.
  ATTEMPT_IMPOSSIBLE,
  ATTEMPT_CUT_SHORT,
  // The form does not hold at the end, or the method has failed.
  ATTEMPT_OPEN,
  ATTEMPT_DECIDED
} Attempt;

static const double *scaled(Arena *arena, size_t count, double factor, const double *values) {
  double *result = ARENA_ARRAY(arena, double, count);
  vector_scale(count, factor, values, result);
  return result;
}

// Returns the parts, or NULL if neither has kinks.
static const SlackRows *rewrite(const SlackAttempts *self, ScriptKinks *kinks[SLACK_PARTS]) {
  const ConstrainedProblem *problem = &self->problem;
  SlackRows *parts = ARENA_ZEROED(self->solver->run.arena, SlackRows, SLACK_PARTS);
  if (self->functions)
    kinks[OF_CONSTRAINTS] = script_kinks(self->functions, &problem->limits, problem->start);
  if (!problem->squares)
    kinks[OF_OBJECTIVE] = script_kinks(&self->solver->problem, NULL, problem->start);
  for (int k = 0; k < SLACK_PARTS; k++)
    if (kinks[k] && !script_kinks_rewrite(kinks[k], &parts[k])) kinks[k] = NULL;
  if (!kinks[OF_CONSTRAINTS] && !kinks[OF_OBJECTIVE]) return NULL;
  if (!kinks[OF_OBJECTIVE]) parts[OF_OBJECTIVE].objective = problem->objective;
  if (!kinks[OF_CONSTRAINTS])
    parts[OF_CONSTRAINTS] =
        (SlackRows){.rows = problem->constraints,
                    .rows_are_affine = self->functions && script_is_affine(self->functions)};
  return parts;
}

// Returns whether the form holds at the end. Its slopes then become those of the user's f.
static bool confirm(SlackAttempts *self, ScriptKinks *const kinks[SLACK_PARTS], Status status) {
  ConstrainedSolution *found = &self->found;
  const ConstrainedProblem *problem = &self->problem;
  Arena *arena = self->solver->run.arena;
  double slope = kinks[OF_OBJECTIVE] ? script_kinks_slope(kinks[OF_OBJECTIVE], found->x) : 1;
  if (isnan(slope) ||
      (kinks[OF_CONSTRAINTS] && isnan(script_kinks_slope(kinks[OF_CONSTRAINTS], found->x))))
    return false;
  if (status == STATUS_CONVERGED) {
    found->gradient = scaled(arena, problem->objective->n, slope, found->gradient);
    found->gradient_norm *= slope;
  }
  if (problem->constraints)
    found->multipliers = scaled(arena, problem->constraints->m, slope, found->multipliers);
  // A slope may hide in the comparisons, and then the tape does not serve.
  return !kinks[OF_OBJECTIVE] || !self->solver->problem.compile_note;
}

// The method measures each parameter by its start, so rounding errors must not pass for sizes.
static const double *fresh_start(const SlackAttempts *self, const double *x) {
  const UserProblem *problem = &self->solver->problem;
  double *start = arena_copy(self->solver->run.arena, x, problem->shape.free_count, sizeof *x);
  for (size_t j = 0; j < problem->shape.free_count; j++)
    if (fabs(x[j]) <= ROUNDED_ZERO * (problem->start[j] != 0 ? fabs(problem->start[j]) : 1))
      start[j] = bounds_clip(problem->bounds, j, 0);
  return start;
}

static void improve_start(SlackAttempts *self, const SlackRows *part) {
  ConstrainedProblem *problem = &self->problem;
  Run *run = &self->solver->run;
  const double *x = squares_start(run, part->rows, problem->bounds, problem->start);
  if (!x) return;
  run->evaluations.f += 2;
  Objective *objective = problem->objective;
  if (objective->value(objective, x) < objective->value(objective, problem->start))
    problem->start = fresh_start(self, x);
}

static Attempt attempt(SlackAttempts *self, bool is_first, Stage **stage) {
  const ConstrainedProblem *problem = &self->problem;
  Run *run = &self->solver->run;
  ScriptKinks *kinks[SLACK_PARTS] = {0};
  const SlackRows *parts = rewrite(self, kinks);
  if (!parts) return ATTEMPT_IMPOSSIBLE;
  if (is_first && self->best) improve_start(self, &parts[OF_OBJECTIVE]);
  *stage = stage_begin(run, problem->objective->n, self->shown, problem->start);
  Run *own = &(*stage)->run;
  if (self->best) own->stopping.max_iter = fmin(own->stopping.max_iter, PATIENCE);
  self->found = slack_solve(*stage, problem, parts);
  stage_end(*stage);
  if (!self->found.x) return ATTEMPT_IMPOSSIBLE;
  self->shown = (*stage)->shown;
  bool is_final = own->status == STATUS_CONVERGED || own->status == STATUS_DIVERGED || !self->best;
  bool is_higher = self->best && self->found.f > self->best_f + SAME_F * fabs(self->best_f);
  if (own->status == STATUS_STOPPED) return ATTEMPT_DECIDED;
  if (confirm(self, kinks, own->status) && is_final && !is_higher) return ATTEMPT_DECIDED;
  return run_is_cut_short(run) ? ATTEMPT_CUT_SHORT : ATTEMPT_OPEN;
}

bool slack_attempts_run(SlackAttempts *self) {
  Run *run = &self->solver->run;
  bool from_best = self->problem.start == self->best;
  for (int count = 0; count < MAX_ATTEMPTS; count++, from_best = true) {
    if (from_best) self->problem.start = fresh_start(self, self->best ? self->best : self->found.x);
    Stage *stage = NULL;
    Attempt result = attempt(self, count == 0, &stage);
    if (result == ATTEMPT_DECIDED) stage_conclude(stage);
    if (result == ATTEMPT_CUT_SHORT && !run_out_of_budget(run))
      run_end(run, run_out_of_iterations(run));
    if (result == ATTEMPT_DECIDED || result == ATTEMPT_CUT_SHORT) return true;
    bool ran = result == ATTEMPT_OPEN,
         gains = ran && self->found.f < self->best_f - SAME_F * fabs(self->best_f);
    if (self->best ? from_best && !gains : !ran) break;
    if (self->best && ran && self->found.f < self->best_f)
      self->best = self->found.x, self->best_f = self->found.f;
  }
  return false;
}
