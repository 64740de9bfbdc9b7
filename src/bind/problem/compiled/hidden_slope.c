#include "bind/problem/compiled/hidden_slope.h"

// A replay stores every vector.
enum { MAX_PROBED_ENTRIES = 1 << 28 };

static const double RELATIVE_STEP = 1e-5, ROUNDING = 1e-13;

static const struct {
  // A parameter that is 0, or smaller than `zero`, moves by `step`.
  double zero, step;
  // Such a step is too long if it changes the results by more than this share of their size.
  double large_change;
  // An error counts if it exceeds rounding and this share of the change in its result.
  double tolerance;
} SCALES[PROBE_SCALE_COUNT] = {[PROBE_RELATIVE] = {0, 1e-5, 0, 1e-6},
                               [PROBE_ABSOLUTE] = {1e-5, 1e-5, 1e-3, 1e-6},
                               [PROBE_COARSE] = {1e-3, 1e-3, 0.1, 1e-2}};

typedef struct SlopeCheck {
  Recorder *recorder;
  size_t row;
  Arena *arena;
  ProbeScale scale;
  ProbePair probes;
  // The trace where it stands, and extrapolated to each probe.
  Replay *trace, extrapolated[2];
} SlopeCheck;

ProbePair probe_pair_new(Arena *arena, size_t n) {
  return (ProbePair){.points = {ARENA_ARRAY(arena, double, n), ARENA_ARRAY(arena, double, n)}};
}

// The weights put the step in no special direction.
bool probe_pair_place(ProbePair *pair, const UserProblem *problem, const double *x,
                      ProbeScale scale) {
  bool is_new = scale == PROBE_RELATIVE;
  pair->opposite = true;
  for (size_t j = 0; j < problem->shape.free_count; j++) {
    bool as_zero = x[j] == 0 || fabs(x[j]) < SCALES[scale].zero;
    is_new |= as_zero && (x[j] != 0 || scale == PROBE_COARSE);
    double length = as_zero ? SCALES[scale].step : RELATIVE_STEP * fabs(x[j]);
    double multiple = (double)j * M_SQRT2, weight = 1 + multiple - floor(multiple);
    for (int side = 0; side < 2; side++) {
      double step = (side ? -weight : weight) * length;
      double *point = &pair->points[side][j];
      *point = x[j] + step;
      if (bounds_clip(problem->bounds, j, *point) == *point) continue;
      *point = bounds_clip(problem->bounds, j, x[j] - step);
      pair->opposite = false;
    }
  }
  return is_new;
}

static void replay_jumps(Replay *replay) {
  if (replay->graph->last_jump != NO_NODE) replay_value(replay, replay->graph->last_jump, 0);
}

// Whether the trace holds at neither probe, as a comparison changes or a jump is crossed.
static bool leaves_on_both_sides(SlopeCheck *check) {
  replay_jumps(check->trace);
  for (int side = 0; side < 2; side++) {
    Replay *extrapolated = &check->extrapolated[side];
    replay_move_to(extrapolated, check->probes.points[side], check->trace->row);
    replay_jumps(extrapolated);
    if (!extrapolated->crossed_jump && replay_guards_hold(extrapolated)) return false;
  }
  return true;
}

// Whether one comparison changes at both probes, as `b == 0` and `abs(r) < tolerance` do.
static bool is_special_case(SlopeCheck *check) {
  const Graph *graph = check->trace->graph;
  for (const Guard *guard = graph->guards; guard < graph->guards + graph->guard_count; guard++)
    if ((replay_value(&check->extrapolated[0], guard->test, 0) != 0) != guard->outcome &&
        (replay_value(&check->extrapolated[1], guard->test, 0) != 0) != guard->outcome)
      return true;
  return false;
}

static size_t result_count(const Replay *replay) {
  return graph_entry_count(replay->graph, replay->graph->result);
}

static double result(Replay *replay, size_t index) {
  return replay_value(replay, replay->graph->result, index);
}

static bool step_is_small(SlopeCheck *check) {
  if (check->scale == PROBE_RELATIVE) return true;
  double size = 0, change = 0;
  for (size_t i = 0; i < result_count(check->trace); i++) {
    double value = result(check->trace, i);
    size = fmax(size, fabs(value));
    change = fmax(change, fabs(result(&check->extrapolated[0], i) - value));
  }
  return change <= SCALES[check->scale].large_change * size;
}

// The error of the extrapolated trace in one result; 0 where that is negligible.
static double extrapolation_error(SlopeCheck *check, Replay *retraced, int side, size_t index) {
  double value = result(retraced, index), error = value - result(&check->extrapolated[side], index);
  double change = value - result(check->trace, index);
  return fabs(error) > SCALES[check->scale].tolerance * fabs(change) + ROUNDING * fabs(value)
             ? error
             : 0;
}

// A wrong derivative gives errors of opposite signs on the two sides, and a kink an error on one
// side only, or of one sign on both. A special case is allowed no error at all, since it may also
// hide a curvature. Where a slope was hidden before, the signs are ignored: near a minimum, the
// curvature that is hidden with it gives errors of one sign.
static bool probes_show_error(SlopeCheck *check) {
  size_t count = result_count(check->trace);
  bool special = check->scale != PROBE_COARSE && is_special_case(check);
  bool signs_matter = check->probes.opposite && !check->recorder->has_hidden_slope;
  double *first_errors = ARENA_ARRAY(check->arena, double, count);
  for (int side = 0; side < 2; side++) {
    const char *refusal = NULL;
    Replay *retraced =
        record(check->recorder, check->arena, check->probes.points[side], check->row, &refusal);
    if (refusal || result_count(retraced) != count) return special;
    bool wrong = false;
    for (size_t i = 0; i < count; i++) {
      double error = extrapolation_error(check, retraced, side, i);
      if (error != 0 && special) return true;
      if (side == 0) first_errors[i] = error;
      wrong |= error != 0 && first_errors[i] != 0 &&
               (side == 0 || !signs_matter || (error > 0) != (first_errors[i] > 0));
    }
    if (!wrong && !special) return false;
  }
  return !special;
}

// With `only_guards`, it is enough that the trace holds at neither probe.
static bool probe_each_scale(Recorder *recorder, Replay *trace, size_t row, Arena *scratch,
                             bool only_guards) {
  Graph graph = *trace->graph;
  if (graph_is_one_piece(&graph) || graph.vector_work > MAX_PROBED_ENTRIES) return false;
  // The extrapolations allocate from their graph's arena.
  graph.arena = scratch;
  Replay extrapolated = {.graph = &graph, .reference = trace};
  SlopeCheck check = {.recorder = recorder,
                      .row = row,
                      .arena = graph.arena,
                      .probes = probe_pair_new(graph.arena, graph.parameter_count),
                      .trace = trace,
                      .extrapolated = {extrapolated, extrapolated}};
  for (check.scale = 0; check.scale < PROBE_SCALE_COUNT; check.scale++)
    if (probe_pair_place(&check.probes, recorder->problem, trace->x, check.scale) &&
        leaves_on_both_sides(&check) &&
        (only_guards || (step_is_small(&check) && probes_show_error(&check))))
      return true;
  return false;
}

bool trace_is_left(Recorder *recorder, Replay *trace, Arena *scratch) {
  return probe_each_scale(recorder, trace, 0, scratch, true);
}

bool trace_hides_slope(Recorder *recorder, Replay *trace, size_t row, Arena *scratch) {
  if (!probe_each_scale(recorder, trace, row, scratch, false)) return false;
  return recorder->has_hidden_slope = true;
}
