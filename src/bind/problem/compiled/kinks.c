#include "bind/problem/compiled/kinks.h"

#include <string.h>

#include "bind/problem/compiled/compiled.h"
#include "bind/problem/compiled/residual_kinds.h"
#include "tape/dependence.h"
#include "tape/kinks/slack_form.h"

struct ScriptKinks {
  UserProblem *problem;
  Arena *arena;
  ConvexKinks *kinks;
  // Made on first use: the plan, and its results at two points.
  Plan *plan;
  double *sides[2];
  size_t side_count;
};

static Poll poll_of(const UserProblem *problem) {
  return (Poll){call_poll_interrupt, problem->call};
}

static const uint8_t *harms_of(Arena *arena, const Bounds *limits, size_t count) {
  uint8_t *harms = ARENA_ARRAY(arena, uint8_t, count);
  for (size_t i = 0; i < count; i++)
    harms[i] = (isfinite(limits->upper[i]) ? HARMS_IF_LARGER : 0) |
               (isfinite(limits->lower[i]) ? HARMS_IF_SMALLER : 0);
  return harms;
}

ScriptKinks *script_kinks(UserProblem *problem, const Bounds *limits, const double *x) {
  Recording *recording = problem->recording;
  if (!recording || !recording->replay || problem->derivative || problem->hessian ||
      !graph_has_kink(recording->replay->graph))
    return NULL;
  Arena *arena = arena_child(problem->call->arena);
  // The solver's own trace would be freed when it is made anew.
  if (!recording_holds_everywhere(recording)) {
    RecordTarget kind = recording->recorder.kind;
    recording_init(recording = ARENA_ARRAY(arena, Recording, 1), problem, arena, kind);
    if (recording_follow(recording, x, true)) return NULL;
  }
  const Graph *graph = recording_graph(recording);
  const uint8_t *harms =
      limits ? harms_of(arena, limits, graph_length(graph, graph->result)) : NULL;
  ScriptKinks self = {problem, arena,
                      .kinks = convex_kinks(graph, harms, x, poll_of(problem), arena)};
  if (self.kinks) return arena_copy(arena, &self, 1, sizeof self);
  arena_free(arena);
  return NULL;
}

bool script_is_affine(const UserProblem *problem) {
  const Recording *recording = problem->recording;
  return recording && recording->replay && recording_holds_everywhere(recording) &&
         graph_is_affine(recording->replay->graph, recording->arena);
}

bool script_kinks_between(ScriptKinks *self, const double *a, const double *b) {
  if (!self->plan) {
    self->plan =
        convex_kinks_sides(self->kinks, poll_of(self->problem), self->arena, &self->side_count);
    for (int k = 0; k < 2; k++)
      self->sides[k] = ARENA_ZEROED(self->arena, double, self->side_count);
  }
  for (int k = 0; k < 2; k++) {
    plan_move_to(self->plan, k == 0 ? a : b);
    plan_values(self->plan, self->sides[k]);
  }
  return memcmp(self->sides[0], self->sides[1], self->side_count * sizeof(double)) != 0;
}

bool script_kinks_rewrite(ScriptKinks *self, SlackRows *rows) {
  const SlackForm *form = slack_form(self->kinks, self->arena);
  if (!form) return false;
  Recording *recording = ARENA_ARRAY(self->arena, Recording, 1);
  recording_adopt(recording, self->problem, self->arena, form->rows);
  *rows =
      (SlackRows){.rows = stored_residuals(recording, graph_length(form->rows, form->rows->result)),
                  .rows_are_affine = graph_is_affine(form->rows, self->arena),
                  .slacks = form->slacks,
                  .floors = form->floors};
  if (!form->objective) return true;
  rows->objective = objective_of_graph(self->problem, self->arena, form->objective);
  rows->objective_is_affine = graph_is_affine(form->objective, self->arena);
  return true;
}

double script_kinks_slope(const ScriptKinks *self, const double *x) {
  return convex_kinks_slope(self->kinks, x);
}
