// A plan is a list of steps over one flat memory, whose first n cells are the point. Values,
// adjoints and tangents are parallel copies of that memory.
#pragma once

#include "linalg/products.h"
#include "tape/pass.h"
#include "tape/plan.h"
#include "tape/plan/forward.h"

// Entry i is cell offset + i·stride. A number has stride 0.
typedef struct View {
  size_t offset;
  ptrdiff_t stride;
} View;

static inline size_t view_cell(View view, size_t index) {
  return view.offset + (size_t)((ptrdiff_t)index * view.stride);
}

typedef struct Product {
  RowMajor matrix;
  View operand;
  size_t out;
  // The operand's entries, side by side.
  double *buffer;
} Product;

typedef struct Pack {
  const uint32_t *cells;
  size_t length, out;
} Pack;

typedef struct MapInput {
  View view;
  // A constant vector, which is not in the plan's memory.
  const double *data;
  // Set if the input is the whole result of this product.
  const Product *product;
  bool active;
} MapInput;

// A sweep runs over the steps once: forward for values and tangents (directional derivatives), and
// in reverse for adjoints (derivatives of the result) and their tangents.
typedef enum PlanSweep {
  SWEEP_VALUE,
  SWEEP_TANGENT,
  SWEEP_ADJOINT,
  SWEEP_ADJOINT_TANGENT,
  SWEEP_COUNT
} PlanSweep;

// A map's part in one sweep. Along one parameter most tangents are 0, so it has a bit for each
// input that it leaves out.
typedef struct MapPass {
  PlanSweep sweep;
  uint64_t resting;
  FormulaPass *pass;
} MapPass;

// Elementwise vector operations fused into one loop, whose result is stored or summed.
typedef struct Map {
  Formula *formula;
  NodeId result;
  MapInput *inputs;
  size_t input_count, active_count, rows;
  View out;
  // The formula's further inputs: the result's adjoint and its tangent, and each input's tangent.
  NodeId adjoint, adjoint_tangent, *tangents;
  Source *sources;
  // Compiled on first use.
  MapPass *passes;
  size_t pass_count, pass_capacity;
} Map;

// A large operation, with the first cell of each input and of the output.
typedef struct OperationStep {
  OperationState *state;
  size_t inputs[OPERATION_MAX_INPUTS], out;
} OperationStep;

// An operation on numbers, whose operands are cells; or, with the op OP_SUM for any map,
// OP_PRODUCT, OP_PACK or OP_OPERATION, entry `a` of the plan's `vector_steps`.
typedef struct Step {
  uint8_t op;
  bool a_active, b_active;
  uint32_t out, a, b, c;
} Step;

typedef union VectorStep {
  Map *map;
  const Product *product;
  const Pack *pack;
  const OperationStep *operation;
} VectorStep;

// The longest run of adjoints that a map stores, in place of adding to zeros.
typedef struct Overwritten {
  const Map *map;
  size_t first, length;
  // If the map is a sum, and a gradient followed its last value, one pass gives the next value and
  // these adjoints, for the last weight of the sum. That is kept here until it is used, else NaN.
  double weight;
  bool expects_gradient;
} Overwritten;

typedef struct HessianTerms HessianTerms;

struct Plan {
  // If set, this does all the work, and there are no steps.
  Forward *forward;
  Arena *arena;
  Poll poll;
  bool (*is_late)(void *context);
  void *deadline;
  size_t n, m, cell_count;
  View result;
  Overwritten overwritten;
  // Large operations run on one thread.
  bool has_operations;
  Step *steps;
  size_t step_count;
  VectorStep *vector_steps;
  size_t vector_step_count, vector_step_capacity, partial_passes;
  // One memory per sweep, and each step's partial derivatives; all but the values are allocated on
  // first use.
  double *memory[SWEEP_COUNT];
  Partials *partials;
  // Each step's second derivatives, times its adjoint.
  SecondPartials *second_partials;
  bool evaluated, linearized;
  // The adjoints are those of this one cell times this weight, or the weight is NaN.
  size_t swept_cell;
  double swept_weight;
  const char *failure;
  HessianTerms *hessian_terms;
};

static inline OpPoint step_point(const Step *step, const double *values) {
  return (OpPoint){values[step->a], values[step->b], values[step->c], values[step->out],
                   !step->b_active};
}

static inline double *plan_memory(Plan *plan, PlanSweep sweep) {
  if (!plan->memory[sweep])
    plan->memory[sweep] = ARENA_ZEROED(plan->arena, double, plan->cell_count);
  return plan->memory[sweep];
}

// Between two sweeps: polls, and returns whether there is time for the next.
static inline bool plan_goes_on(const Plan *plan) {
  plan->poll.check(plan->poll.context);
  return !plan->is_late || !plan->is_late(plan->deadline);
}

// Tangents along parameter j.
void plan_sweep_tangents(Plan *plan, size_t j);
// Adjoints of the sum of `count` cells with these weights.
void plan_sweep_adjoints(Plan *plan, View cells, const double *weights, size_t count);
// A vector step's part in a sweep.
void plan_run_vector_step(Plan *plan, const Step *step, PlanSweep sweep);

// Adds the inputs that the derivative sweeps need, once the formula and `inputs` are complete.
void map_finish(Map *map);
const Source *map_sources(Plan *plan, Map *map);
void map_run(Plan *plan, Map *map, PlanSweep sweep);

void operation_step_run(Plan *plan, const OperationStep *step, PlanSweep sweep);
bool operation_step_is_affine(const OperationStep *step);
// If an operation has failed, fills `results` with NaN and returns true.
bool plan_fill_if_failed(const Plan *plan, double *results, size_t count);

// The Hessian from the adjoints and `second_partials`. Returns false, having done nothing, where a
// column at a time is the better way.
bool plan_hessian_by_terms(Plan *plan, double *hessian);
