#include "bind/problem/compiled/recording.h"

#include <string.h>

#include "bind/problem/compiled/fallback.h"
#include "bind/problem/compiled/hidden_slope.h"
#include "tape/dependence.h"
#include "tape/guards.h"

// Enough for a small problem to need no allocation of its own.
enum { RESERVED_BYTES = 64 * 1024 };
// A shorter trace takes little memory or time.
enum { MIN_PRUNED_NODES = 1 << 16 };

Arena *problem_arena(Arena *parent) {
  return arena_child_reserved(parent, RESERVED_BYTES);
}

static bool is_too_large(const Graph *graph) {
  return graph->vector_work > PLAN_MAX_STORED_ENTRIES &&
         plan_stored_entries(graph, graph->arena) > PLAN_MAX_STORED_ENTRIES;
}

static const char *trace_at(Recording *recording, const double *x) {
  arena_release(recording->trace_arena, recording->empty);
  recording->replay = NULL;
  recording->is_pruned = false;
  recording->plan = NULL;
  recording->used = NULL;
  recording->version++;
  const char *refusal = NULL;
  Replay *replay = record(&recording->recorder, recording->trace_arena, x, 0, &refusal);
  if (!refusal && is_too_large(replay->graph))
    refusal = "the tape would have to store too many long vectors";
  if (refusal) {
    refusal = arena_format(recording->arena, "%s", refusal);
    arena_release(recording->trace_arena, recording->empty);
    return refusal;
  }
  recording->replay = replay;
  if (!graph_is_one_piece(replay->graph))
    replay->x = recording->checked_x =
        arena_copy(recording->trace_arena, x, replay->graph->parameter_count, sizeof *x);
  return NULL;
}

void recording_init(Recording *recording, UserProblem *problem, Arena *arena, RecordTarget kind) {
  *recording = (Recording){.recorder = {.problem = problem, .kind = kind},
                           .arena = arena,
                           .trace_arena = arena_child_reserved(arena, RESERVED_BYTES / 3)};
  recording->empty = arena_mark(recording->trace_arena);
}

bool recording_start(Recording *recording) {
  UserProblem *problem = recording->recorder.problem;
  const char *refusal = trace_at(recording, problem->start);
  if (refusal) {
    fallback_note(problem, recording->arena, refusal);
    arena_free(recording->trace_arena);
    return false;
  }
  const char *failure = recording_failure(recording, problem->start);
  if (failure)
    call_error(problem->call, "'%s' fails at the start: %s", problem->function_name, failure);
  problem->recording = recording;
  return true;
}

void recording_adopt(Recording *recording, UserProblem *problem, Arena *arena, const Graph *graph) {
  recording_init(recording, problem, arena, RECORD_RESIDUALS);
  recording->replay = arena_copy(arena, &(Replay){.graph = graph}, 1, sizeof(Replay));
  recording->version++;
}

bool recording_holds_everywhere(const Recording *recording) {
  return graph_is_one_piece(recording->replay->graph) && !recording->recorder.problem->has_effects;
}

void recording_prune(Recording *recording) {
  const Graph *graph = recording->replay->graph;
  if (recording->is_pruned || recording->needs_whole_graph || graph->count < MIN_PRUNED_NODES ||
      graph->last_jump != NO_NODE || !graph_is_scalar(graph) ||
      recording->recorder.problem->has_effects)
    return;
  if (!recording->pruned_arena) recording->pruned_arena = arena_child(recording->arena);
  Arena *arena = recording->pruned_arena;
  arena_release(arena, (ArenaMark){0});
  const double *x =
      graph->guard_count > 0 ? recording->checked_x : recording->recorder.problem->start;
  recording->checked_x = arena_copy(arena, x, graph->parameter_count, sizeof *x);
  Replay guards = {.graph = graph_of_guards(graph, arena), .x = recording->checked_x};
  recording->replay = arena_copy(arena, &guards, 1, sizeof guards);
  recording->plan = NULL;
  recording->is_pruned = true;
  arena_release(recording->trace_arena, recording->empty);
  arena_trim(recording->trace_arena, 0);
}

// At a point where the guards hold, the function takes the same path.
static const Graph *whole_graph(Recording *recording) {
  if (!recording->is_pruned) return recording->replay->graph;
  recording->needs_whole_graph = true;
  const char *refusal = trace_at(recording, recording->checked_x);
  const UserProblem *problem = recording->recorder.problem;
  if (refusal)
    call_error(problem->call, "'%s' could be traced once, but not again: %s",
               problem->function_name, refusal);
  recording->version--;
  return recording->replay->graph;
}

const Graph *recording_graph(Recording *recording) {
  Graph *graph = (Graph *)whole_graph(recording);
  graph_make_plain(graph);
  return graph;
}

static Replay *replay_at(Recording *recording, const double *x) {
  size_t bytes = recording->replay->graph->parameter_count * sizeof *x;
  if (memcmp(recording->checked_x, x, bytes) != 0)
    replay_move_to(recording->replay, memcpy(recording->checked_x, x, bytes), NULL);
  return recording->replay;
}

const char *recording_follow(Recording *recording, const double *x, bool afresh) {
  if (afresh || !recording->replay) return trace_at(recording, x);
  bool holds =
      recording->replay->graph->guard_count == 0 || replay_guards_hold(replay_at(recording, x));
  return holds ? NULL : trace_at(recording, x);
}

bool recording_hides_slope(Recording *recording, const double *x) {
  if (graph_is_one_piece(recording->replay->graph)) return false;
  if (!recording->scratch) recording->scratch = arena_child(recording->arena);
  if (recording->is_pruned) {
    bool leaves = trace_is_left(&recording->recorder, replay_at(recording, x), recording->scratch);
    arena_release(recording->scratch, (ArenaMark){0});
    if (!leaves) return false;
    recording_graph(recording);
  }
  bool hides =
      trace_hides_slope(&recording->recorder, replay_at(recording, x), 0, recording->scratch);
  arena_release(recording->scratch, (ArenaMark){0});
  return hides;
}

static bool is_late(void *run) {
  return run_abandons_derivatives(run);
}

Plan *recording_plan(Recording *recording, const double *x) {
  const UserProblem *problem = recording->recorder.problem;
  if (!recording->plan) {
    recording->plan = plan_new(whole_graph(recording), recording->trace_arena,
                               (Poll){call_poll_interrupt, problem->call});
    if (problem->run) plan_set_deadline(recording->plan, is_late, problem->run);
  }
  plan_move_to(recording->plan, x);
  return recording->plan;
}

Elements *recording_elements(Recording *recording) {
  if (recording->elements_version == recording->version) return recording->elements;
  if (!recording->elements_arena) recording->elements_arena = arena_child(recording->arena);
  arena_release(recording->elements_arena, (ArenaMark){0});
  recording->elements = elements_new(recording_graph(recording), recording->elements_arena);
  recording->elements_version = recording->version;
  return recording->elements;
}

const SparseSymmetric *recording_sparse_hessian(Recording *recording, const double *x,
                                                const double *weights) {
  Elements *elements = recording_elements(recording);
  SparseSymmetric *hessian = elements ? elements_hessian(elements, x, weights) : NULL;
  if (hessian) hessian->pattern_version = recording->version;
  return hessian;
}

const char *recording_failure(Recording *recording, const double *x) {
  return recording->replay->graph->has_operations ? plan_failure(recording_plan(recording, x))
                                                  : NULL;
}

const bool *recording_used_parameters(Recording *recording) {
  if (!recording->used) recording->used = used_parameters(whole_graph(recording), recording->arena);
  return recording->used;
}
