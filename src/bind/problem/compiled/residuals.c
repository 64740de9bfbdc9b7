// Picks the fastest evaluator that can run a script's traced residuals at each point.
#include "bind/problem/compiled/compiled.h"
#include "bind/problem/compiled/fallback.h"
#include "bind/problem/compiled/residual_kinds.h"
#include "bind/problem/compiled/row_probes.h"

typedef struct CompiledResiduals {
  Residuals base;
  Fallback *fallback;
  // `current` is whichever of the other two was last moved.
  Residuals *tape, *calls, *current;
  // A row model's formula, until it proves unable to serve and `recording` takes over.
  RowModel *model;
  RowProbes *probes;
  Recording *recording;
  bool is_stored;
  // Of the observations and of the residuals so far.
  double largest_value;
  // The last Jacobian beside a special case.
  SparseRows mean;
  double *mean_values;
  size_t mean_capacity;
} CompiledResiduals;

static Residuals *lua_calls(CompiledResiduals *self) {
  if (!self->calls)
    self->calls = callback_stand_in(self->fallback->problem, self->fallback->arena, &self->base);
  return self->calls;
}

static const char *follow(Fallback *fallback, const double *x, bool afresh) {
  CompiledResiduals *self = fallback->tape;
  Coverage coverage =
      self->model && !afresh ? row_model_cover(self->model, x) : COVERAGE_IMPOSSIBLE;
  if (coverage == COVERAGE_GROWN) {
    self->tape = streamed_model(self->model);
    self->probes = row_probes_new(self->model, fallback->arena);
  }
  if (coverage != COVERAGE_IMPOSSIBLE) return NULL;
  if (!self->is_stored && (self->model || afresh)) {
    self->tape = stored_residuals(self->recording, self->base.m);
    self->model = NULL;
    self->is_stored = true;
  }
  const char *refusal = recording_follow(self->recording, x, afresh);
  if (refusal || self->recording->is_pruned) return refusal;
  // The Lua calls that take over raise the error.
  const Graph *graph = self->recording->replay->graph;
  return graph_length(graph, graph->result) == self->base.m ? NULL
                                                            : "the number of its results changes";
}

static bool matches_call(Fallback *fallback, const double *x) {
  CompiledResiduals *self = fallback->tape;
  if (!self->model && recording_failure(self->recording, x)) return true;
  Residuals *tape = self->tape, *calls = lua_calls(self);
  tape->move_to(tape, x, NEED_VALUES);
  calls->move_to(calls, x, NEED_VALUES);
  for (size_t first = 0; first < tape->m; first += tape->block_rows) {
    size_t count = residuals_block_length(tape, first);
    const double *taped = tape->block(tape, 0, first, count).values,
                 *called = calls->block(calls, 0, first, count).values;
    for (size_t i = 0; i < count; i++) {
      if (fabs(called[i]) > self->largest_value && isfinite(called[i]))
        self->largest_value = fabs(called[i]);
      if (!fallback_values_match(taped[i], called[i], self->largest_value)) return false;
    }
  }
  return true;
}

static bool hides_slope(Fallback *fallback, const double *x) {
  CompiledResiduals *self = fallback->tape;
  if (!self->model) return recording_hides_slope(self->recording, x);
  return self->probes &&
         row_probes_find_hidden_slope(self->probes, x, self->recording->trace_arena);
}

static Residuals *source_at(Residuals *base, const double *x, bool for_derivatives) {
  CompiledResiduals *self = (CompiledResiduals *)base;
  bool needs_calls = fallback_is_needed(self->fallback, x, for_derivatives);
  if (for_derivatives)
    base->jacobian_source = needs_calls ? DERIVATIVES_DIFFERENCED : DERIVATIVES_AUTOMATIC;
  return self->current = needs_calls ? lua_calls(self) : self->tape;
}

static void move_to(Residuals *base, const double *x, Need need) {
  Residuals *source = source_at(base, x, need == NEED_JACOBIAN);
  source->move_to(source, x, need);
}

static RowBlock block(Residuals *base, int worker, size_t first, size_t count) {
  Residuals *source = ((CompiledResiduals *)base)->current;
  return source->block(source, worker, first, count);
}

static void curvature(Residuals *base, const double *x, const double *weights, double *hessian) {
  Residuals *source = source_at(base, x, true);
  source->curvature(source, x, weights, hessian);
}

static const SparseSymmetric *sparse_curvature(Residuals *base, const double *x,
                                               const double *weights) {
  CompiledResiduals *self = (CompiledResiduals *)base;
  if (source_at(base, x, true) != self->tape)
    x = self->is_stored ? fallback_step_aside(self->fallback, 0) : NULL;
  return x && self->is_stored ? recording_sparse_hessian(self->recording, x, weights) : NULL;
}

// Where the two sides take different paths, the second stands alone.
static const SparseRows *mean_jacobian_beside(CompiledResiduals *self) {
  for (int side = 0; side < 2; side++) {
    const double *x = self->is_stored ? fallback_step_aside(self->fallback, side) : NULL;
    const SparseRows *beside = x ? self->tape->sparse_jacobian(self->tape, x) : NULL;
    if (!beside) return NULL;
    size_t count = beside->starts[beside->rows];
    bool pairs = side > 0 && beside->pattern_version == self->mean.pattern_version;
    double *mean = self->mean_values = arena_grow(self->fallback->arena, self->mean_values,
                                                  &self->mean_capacity, count, sizeof *mean);
    for (size_t k = 0; k < count; k++)
      mean[k] = pairs ? (mean[k] + beside->values[k]) / 2 : beside->values[k];
    self->mean = *beside;
    self->mean.values = mean;
  }
  return &self->mean;
}

static const SparseRows *sparse_jacobian(Residuals *base, const double *x) {
  Residuals *source = source_at(base, x, true);
  const SparseRows *jacobian = source->sparse_jacobian(source, x);
  return jacobian ? jacobian : mean_jacobian_beside((CompiledResiduals *)base);
}

static void expect_sparse_use(Residuals *base) {
  CompiledResiduals *self = (CompiledResiduals *)base;
  if (self->is_stored) self->tape->expect_sparse_use(self->tape);
}

static const bool *used(Residuals *base, const double *x) {
  CompiledResiduals *self = (CompiledResiduals *)base;
  Residuals *source = fallback_is_needed(self->fallback, x, false) ? lua_calls(self) : self->tape;
  return source->used_parameters(source, x);
}

static const bool *linear(Residuals *base) {
  CompiledResiduals *self = (CompiledResiduals *)base;
  return self->fallback->reason ? NULL : self->tape->linear_parameters(self->tape);
}

static double largest_observation(const UserProblem *problem) {
  Observations observed = user_observations(problem);
  double largest = 0;
  for (size_t i = 0; i < observed.count; i++)
    largest = fmax(largest, fabs(observed.y[i]) / (observed.sigma ? observed.sigma[i] : 1));
  return largest;
}

// For a tape that may not serve everywhere.
static Residuals *with_fallback(CompiledResiduals parts) {
  static const TapeChecks checks = {follow, matches_call, hides_slope};
  UserProblem *problem = parts.recording->recorder.problem;
  Arena *arena = parts.recording->arena;
  CompiledResiduals *self = arena_copy(arena, &parts, 1, sizeof parts);
  self->fallback = fallback_new(&checks, self, problem, arena);
  self->largest_value = largest_observation(problem);
  if (self->model) self->probes = row_probes_new(self->model, arena);
  self->base = *self->tape;
  self->base.move_to = move_to;
  self->base.block = block;
  self->base.curvature = curvature;
  self->base.sparse_curvature = sparse_curvature;
  self->base.sparse_jacobian = sparse_jacobian;
  self->base.expect_sparse_use = expect_sparse_use;
  self->base.used_parameters = used;
  self->base.linear_parameters = linear;
  return &self->base;
}

static Recording *new_recording(UserProblem *problem, Arena *arena) {
  Recording *recording = ARENA_ARRAY(arena, Recording, 1);
  recording_init(recording, problem, arena, RECORD_RESIDUALS);
  return recording;
}

// NULL if the model cannot be traced for all rows at once.
static Residuals *row_model_residuals(UserProblem *problem, Arena *arena) {
  RowModel *model = row_model_at_start(problem, arena);
  if (!model) return NULL;
  Residuals *tape = streamed_model(model);
  if (!model->unknown.program && !model->pieces && !problem->has_effects) return tape;
  return with_fallback((CompiledResiduals){
      .tape = tape, .model = model, .recording = new_recording(problem, arena)});
}

Residuals *compiled_residuals(UserProblem *problem) {
  Arena *arena = problem_arena(problem->call->arena);
  Residuals *model = problem->data ? row_model_residuals(problem, arena) : NULL;
  if (model) return model;
  Recording *recording = new_recording(problem, arena);
  if (!recording_start(recording)) return NULL;
  const Graph *graph = recording->replay->graph;
  RowFormula definition;
  bool is_stored = graph->guard_count > 0 || !row_formula_of_graph(&definition, graph, arena);
  Residuals *tape = is_stored ? stored_residuals(recording, graph_length(graph, graph->result))
                              : streamed_formula(arena, &definition);
  if (recording_holds_everywhere(recording)) return tape;
  return with_fallback(
      (CompiledResiduals){.tape = tape, .recording = recording, .is_stored = is_stored});
}

Residuals *compiled_fit_copy(Residuals *fit, Arena *arena) {
  if (fit->block != block) return streamed_copy(fit, arena);
  const CompiledResiduals *self = (CompiledResiduals *)fit;
  return self->fallback->problem->has_effects ? NULL : streamed_copy(self->tape, arena);
}
