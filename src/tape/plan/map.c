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

static FormulaPass *forward_pass(Plan *plan, const Map *map, PlanSweep sweep, uint64_t resting) {
  NodeId output = sweep == SWEEP_VALUE ? map->result : tangent_formula(map, resting);
  Sink *sink = ARENA_ARRAY(plan->arena, Sink, 1);
  *sink = sink_in(plan, sweep, map->out);
  return pass_new(map->formula, &output, sink, 1, DELIVER_STORE, map->rows);
}

static FormulaPass *reverse_pass(Plan *plan, const Map *map, PlanSweep sweep, uint64_t resting) {
  Formula *formula = map->formula;
  bool second_order = sweep == SWEEP_ADJOINT_TANGENT;
  NodeId *adjoints =
      derive_gradient(formula, map->result, second_order ? map->adjoint_tangent : map->adjoint);
  if (second_order) {
    const NodeId *second_order_terms =
        derive_gradient(formula, tangent_formula(map, resting), map->adjoint);
    for (size_t k = 0; k < map->input_count; k++)
      adjoints[k] = derive_sum(formula, adjoints[k], second_order_terms[k]);
  }
  Sink *sinks = ARENA_ARRAY(plan->arena, Sink, map->input_count);
  bool stores = !second_order && map == plan->overwritten.map;
  size_t count = 0;
  for (size_t k = 0; k < map->input_count; k++) {
    if (stores ? !map->inputs[k].active : adjoints[k] == formula->zero) continue;
    sinks[count] = sink_in(plan, sweep, map->inputs[k].view);
    adjoints[count++] = adjoints[k];
  }
  return pass_new(formula, adjoints, sinks, count, stores ? DELIVER_STORE : DELIVER_ADD, map->rows);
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
  FormulaPass *pass =
      (sweep <= SWEEP_TANGENT ? forward_pass : reverse_pass)(plan, map, sweep, resting);
  if (plan->has_operations) pass_prefer_calling_thread(pass);
  map->passes = arena_grow(plan->arena, map->passes, &map->pass_capacity, map->pass_count + 1,
                           sizeof(MapPass));
  map->passes[map->pass_count++] = (MapPass){sweep, resting, pass};
  return pass;
}

static FormulaPass *joint_pass(Plan *plan, const Map *map) {
  size_t k = 0;
  while (!map->inputs[k].active) k++;
  NodeId outputs[] = {map->result, derive_gradient(map->formula, map->result, map->adjoint)[k]};
  Sink *sinks = ARENA_ARRAY(plan->arena, Sink, 2);
  sinks[0] = sink_in(plan, SWEEP_VALUE, map->out);
  sinks[1] = sink_in(plan, SWEEP_ADJOINT, map->inputs[k].view);
  FormulaPass *pass = pass_new(map->formula, outputs, sinks, 2, DELIVER_STORE, map->rows);
  if (plan->has_operations) pass_prefer_calling_thread(pass);
  return pass;
}

// Reads the inputs of the sum once for both sweeps. Returns whether this sweep's work is done.
static bool run_jointly(Plan *plan, Map *map, PlanSweep sweep) {
  Overwritten *self = &plan->overwritten;
  double weight = plan_memory(plan, SWEEP_ADJOINT)[map->out.offset];
  bool is_done = sweep == SWEEP_VALUE || weight == self->weight;
  self->weight = sweep == SWEEP_VALUE && self->expects_gradient ? weight : NAN;
  if (sweep == SWEEP_VALUE) {
    if (!self->joint_pass) self->joint_pass = joint_pass(plan, map);
    pass_run(self->joint_pass, map_sources(plan, map), !self->expects_gradient);
  }
  return is_done;
}

void map_run(Plan *plan, Map *map, PlanSweep sweep) {
  if (map == plan->overwritten.map && map->out.stride == 0 &&
      (sweep == SWEEP_VALUE || sweep == SWEEP_ADJOINT) && run_jointly(plan, map, sweep))
    return;
  if (sweep == SWEEP_ADJOINT && map->out.stride == 0 && plan->memory[sweep][map->out.offset] == 0 &&
      map != plan->overwritten.map)
    return;
  bool has_tangents = sweep == SWEEP_TANGENT || sweep == SWEEP_ADJOINT_TANGENT;
  FormulaPass *pass = pass_for(plan, map, sweep, has_tangents ? resting_inputs(plan, map) : 0);
  pass_run(pass ? pass : pass_for(plan, map, sweep, 0), map_sources(plan, map), false);
}
