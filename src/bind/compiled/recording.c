#include "bind/compiled/recording.h"

#include <string.h>

#include "tape/dependence.h"

// Enough for a small problem to need no allocation of its own.
enum { RESERVED_BYTES = 64 * 1024 };

Arena *problem_arena(Arena *parent) {
  return arena_child_reserved(parent, RESERVED_BYTES);
}

void recording_give_up(Recording *recording, const char *reason) {
  UserProblem *problem = recording->recorder.problem;
  problem->compile_note =
      arena_format(recording->arena, "'%s' cannot be traced: %s", problem->function_name, reason);
  recording->replay = NULL;
  arena_free(recording->trace_arena);
}

static bool trace_at(Recording *recording, const double *x) {
  size_t n = recording->recorder.problem->shape.free_count;
  arena_release(recording->trace_arena, recording->empty);
  recording->plan = NULL;
  recording->version++;
  const char *refusal = NULL;
  recording->replay = record(&recording->recorder, recording->trace_arena, x, 0, &refusal);
  if (refusal) {
    recording_give_up(recording, refusal);
    return false;
  }
  if (recording->replay->graph->guard_count > 0)
    recording->checked_x = arena_copy(recording->trace_arena, x, n, sizeof *x);
  return true;
}

// A point a finite-difference step away, in no special direction.
static double *probe(const UserProblem *problem, Arena *arena, const double *x, double side) {
  size_t n = problem->shape.free_count;
  double *point = ARENA_ARRAY(arena, double, n);
  for (size_t j = 0; j < n; j++) {
    double weight = 1 + fmod((double)j * M_SQRT2, 1);
    point[j] = x[j] + side * 1e-5 * weight * (x[j] != 0 ? fabs(x[j]) : 1);
    if (problem->bounds.lower)
      point[j] = fmin(fmax(point[j], problem->bounds.lower[j]), problem->bounds.upper[j]);
  }
  return point;
}

static size_t result_count(const Replay *replay) {
  size_t length = graph_length(replay->graph, replay->graph->result);
  return length > 0 ? length : 1;
}

static double result(Replay *replay, size_t index) {
  return replay_value(replay, replay->graph->result, index);
}

// Clears `differs` for each result that the trace predicts well at the point.
static void compare_at(Recording *recording, Arena *arena, const double *point,
                       const double *centre, bool *differs) {
  const char *refusal = NULL;
  Replay *own = recording->replay, *truth = record(&recording->recorder, arena, point, 0, &refusal);
  if (refusal || result_count(truth) != result_count(own)) return;
  replay_move_to(own, point, NULL);
  for (size_t i = 0; i < result_count(own); i++) {
    double value = result(truth, i);
    if (!(fabs(value - result(own, i)) > 1e-6 * fabs(value - centre[i]) + 1e-13 * fabs(value)))
      differs[i] = false;
  }
}

// A function may get its slope from its comparisons, as a bisection does; its trace is then one
// tread of a fine staircase. At a mere kink the trace is right on one side at least.
static bool is_staircase(Recording *recording, Arena *arena, const double *x) {
  Replay *replay = recording->replay;
  const double *points[2];
  for (int side = 0; side < 2; side++) {
    points[side] = probe(recording->recorder.problem, arena, x, side ? -1 : 1);
    replay_move_to(replay, points[side], NULL);
    if (replay_guards_hold(replay)) return false;
  }
  size_t count = result_count(replay);
  double *centre = ARENA_ARRAY(arena, double, count);
  bool *differs = memset(ARENA_ARRAY(arena, bool, count), true, count);
  replay_move_to(replay, x, NULL);
  for (size_t i = 0; i < count; i++) centre[i] = result(replay, i);
  for (int side = 0; side < 2; side++) {
    compare_at(recording, arena, points[side], centre, differs);
    if (!memchr(differs, true, count)) return false;
  }
  return true;
}

bool recording_begin(Recording *recording, UserProblem *problem, Arena *arena, Subject subject,
                     const double *x) {
  *recording = (Recording){.recorder = {.problem = problem, .subject = subject},
                           .arena = arena,
                           .trace_arena = arena_child_reserved(arena, RESERVED_BYTES / 3)};
  recording->empty = arena_mark(recording->trace_arena);
  if (!trace_at(recording, x)) return false;
  if (recording->replay->graph->guard_count == 0) return true;
  Arena *scratch = arena_child(arena);
  bool staircase = is_staircase(recording, scratch, x);
  arena_free(scratch);
  if (staircase)
    recording_give_up(recording, "its value follows the parameters through its comparisons");
  return !staircase;
}

bool recording_follow(Recording *recording, const double *x) {
  Replay *replay = recording->replay;
  if (!replay) return false;
  size_t bytes = replay->graph->parameter_count * sizeof *x;
  if (replay->graph->guard_count == 0 || memcmp(recording->checked_x, x, bytes) == 0) return true;
  memcpy(recording->checked_x, x, bytes);
  replay_move_to(replay, x, NULL);
  return replay_guards_hold(replay) || trace_at(recording, x);
}

static void poll_interrupt(void *call) {
  call_poll_interrupt(call);
}

Plan *recording_plan(Recording *recording, const double *x) {
  if (!recording->plan)
    recording->plan = plan_new(recording->replay->graph, recording->trace_arena,
                               (Poll){poll_interrupt, recording->recorder.problem->call});
  plan_move_to(recording->plan, x);
  return recording->plan;
}

// Another branch may mention other parameters, so a function that branches gives no answer.
const bool *recording_used_parameters(Recording *recording) {
  if (!recording->replay || recording->replay->graph->guard_count > 0) return NULL;
  if (!recording->used)
    recording->used = used_parameters(recording->replay->graph, recording->arena);
  return recording->used;
}
