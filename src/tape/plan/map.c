// A map's part in each sweep is one more formula over the same rows. With f the map, u its inputs,
// w the adjoint of its result and a dot for a tangent:
//   tangent          ḟ = Σ ∂f/∂uₖ·u̇ₖ
//   adjoint          ūₖ += w·∂f/∂uₖ
//   adjoint tangent  ū̇ₖ += ∂/∂uₖ (ẇ·f + w·ḟ)
#include "tape/derive.h"
#include "tape/plan/steps.h"

// Each takes time and registers, so a plan compiles only this many passes that leave inputs out.
enum { MAX_PARTIAL_PASSES = 64 };

static NodeId add_seed(Formula *formula, View view) {
  return formula_input(formula, view.stride != 0 ? INPUT_VARYING : INPUT_UNIFORM);
}

void map_finish(Map *map) {
  Arena *arena = map->formula->graph->arena;
  map->adjoint = add_seed(map->formula, map->out);
  map->adjoint_tangent = add_seed(map->formula, map->out);
  map->tangents = ARENA_ARRAY(arena, NodeId, map->input_count);
  for (size_t k = 0; k < map->input_count; k++)
    map->tangents[k] = add_seed(map->formula, map->inputs[k].view);
  map->sources = ARENA_ARRAY(arena, Source, map->formula->input_count);
}

// A memory that is not allocated yet is not read by this sweep.
static Source source_in(const Plan *plan, PlanSweep sweep, View view) {
  const double *memory = plan->memory[sweep];
  return (Source){.base = memory ? memory + view.offset : NULL, .stride = view.stride};
}

const Source *map_sources(Plan *plan, Map *map) {
  Source *seeds = map->sources + map->input_count;
  seeds[0] = source_in(plan, SWEEP_ADJOINT, map->out);
  seeds[1] = source_in(plan, SWEEP_ADJOINT_TANGENT, map->out);
  for (size_t k = 0; k < map->input_count; k++) {
    const MapInput *input = &map->inputs[k];
    map->sources[k] = input->data ? (Source){.base = input->data, .stride = 1}
                                  : source_in(plan, SWEEP_VALUE, input->view);
    seeds[2 + k] = source_in(plan, SWEEP_TANGENT, input->view);
  }
  return map->sources;
}

static NodeId tangent_formula(const Map *map, uint64_t resting) {
  Formula *formula = map->formula;
  const NodeId *slopes = derive_gradient(formula, map->result, formula->one);
  NodeId sum = formula->zero;
  for (size_t k = 0; k < map->input_count; k++, resting >>= 1)
    if (!(resting & 1))
      sum = derive_sum(formula, sum, derive_product(formula, slopes[k], map->tangents[k]));
  return sum;
}

static Sink sink_in(Plan *plan, PlanSweep sweep, View view) {
  return (Sink){.base = plan_memory(plan, sweep) + view.offset, .stride = view.stride};
}

// Whether the map is a sum whose pass for the value can go on to the adjoints; see `Overwritten`.
static bool is_joint(const Plan *plan, const Map *map) {
  return map == plan->overwritten.map && map->out.stride == 0;
}

static const NodeId *adjoint_formulas(const Map *map, PlanSweep sweep, uint64_t resting) {
  Formula *formula = map->formula;
  if (sweep != SWEEP_ADJOINT_TANGENT) return derive_gradient(formula, map->result, map->adjoint);
  NodeId *sums = derive_gradient(formula, map->result, map->adjoint_tangent);
  const NodeId *terms = derive_gradient(formula, tangent_formula(map, resting), map->adjoint);
  for (size_t k = 0; k < map->input_count; k++) sums[k] = derive_sum(formula, sums[k], terms[k]);
  return sums;
}

static FormulaPass *compile_pass(Plan *plan, const Map *map, PlanSweep sweep, uint64_t resting) {
  NodeId *outputs = ARENA_ARRAY(plan->arena, NodeId, 1 + map->input_count);
  Sink *sinks = ARENA_ARRAY(plan->arena, Sink, 1 + map->input_count);
  size_t count = 0;
  if (sweep <= SWEEP_TANGENT) {
    outputs[count] = sweep == SWEEP_VALUE ? map->result : tangent_formula(map, resting);
    sinks[count++] = sink_in(plan, sweep, map->out);
  }
  if (sweep == SWEEP_VALUE && is_joint(plan, map)) sweep = SWEEP_ADJOINT;
  bool stores = sweep <= SWEEP_TANGENT || (sweep == SWEEP_ADJOINT && map == plan->overwritten.map);
  const NodeId *adjoints = sweep <= SWEEP_TANGENT ? NULL : adjoint_formulas(map, sweep, resting);
  for (size_t k = 0; adjoints && k < map->input_count; k++) {
    if (stores ? !map->inputs[k].active : adjoints[k] == map->formula->zero) continue;
    outputs[count] = adjoints[k];
    sinks[count++] = sink_in(plan, sweep, map->inputs[k].view);
  }
  return pass_new(map->formula, outputs, sinks, count, stores ? DELIVER_STORE : DELIVER_ADD,
                  map->rows);
}

// The numbers among the first 64 inputs whose tangents are 0.
static uint64_t resting_inputs(const Plan *plan, const Map *map) {
  uint64_t resting = 0;
  for (size_t k = 0; k < map->input_count && k < 64; k++) {
    View view = map->inputs[k].view;
    resting |= (uint64_t)(view.stride == 0 && plan->memory[SWEEP_TANGENT][view.offset] == 0) << k;
  }
  return resting;
}

static FormulaPass *pass_for(Plan *plan, Map *map, PlanSweep sweep, uint64_t resting) {
  for (size_t k = 0; k < map->pass_count; k++)
    if (map->passes[k].sweep == sweep && map->passes[k].resting == resting)
      return map->passes[k].pass;
  if (resting != 0 && plan->partial_passes == MAX_PARTIAL_PASSES) return NULL;
  plan->partial_passes += resting != 0;
  FormulaPass *pass = compile_pass(plan, map, sweep, resting);
  if (plan->has_operations) pass_prefer_calling_thread(pass);
  map->passes = arena_grow(plan->arena, map->passes, &map->pass_capacity, map->pass_count + 1,
                           sizeof(MapPass));
  map->passes[map->pass_count++] = (MapPass){sweep, resting, pass};
  return pass;
}

void map_run(Plan *plan, Map *map, PlanSweep sweep) {
  bool has_tangents = sweep == SWEEP_TANGENT || sweep == SWEEP_ADJOINT_TANGENT, value_only = false;
  if (is_joint(plan, map) && !has_tangents) {
    Overwritten *joint = &plan->overwritten;
    double weight = plan_memory(plan, SWEEP_ADJOINT)[map->out.offset], stored = joint->weight;
    value_only = sweep == SWEEP_VALUE && !joint->expects_gradient;
    joint->weight = sweep == SWEEP_VALUE && !value_only ? weight : NAN;
    if (sweep == SWEEP_ADJOINT && weight == stored) return;
  } else if (sweep == SWEEP_ADJOINT && map->out.stride == 0) {
    if (plan->memory[sweep][map->out.offset] == 0) return;
  }
  FormulaPass *pass = pass_for(plan, map, sweep, has_tangents ? resting_inputs(plan, map) : 0);
  pass_run(pass ? pass : pass_for(plan, map, sweep, 0), map_sources(plan, map), value_only);
}
