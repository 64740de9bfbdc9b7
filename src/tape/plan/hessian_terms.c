// The Hessian as a sum over nonlinear steps: H = Σ ∇uⱼᵀ·diag(w·∂²f/∂uⱼ∂uₖ)·∇uₖ, with u a step's
// inputs and w its adjoint. Where ∇u is known without a sweep, because u is part of x or A times
// part of x, a whole vector's terms cost one pass or one matrix product instead of n sweeps.
#include <string.h>

#include "tape/derive.h"
#include "tape/plan/steps.h"

typedef struct InputPair {
  const MapInput *left, *right;
  // One per row, or their sum if both inputs are numbers.
  double *weights;
  size_t count;
} InputPair;

typedef struct NonlinearMap {
  Map *map;
  FormulaPass *pass;
  InputPair *pairs;
  size_t pair_count;
} NonlinearMap;

struct HessianTerms {
  bool usable;
  NonlinearMap *maps;
  size_t map_count;
  // Room for the gradients of one step's two operands.
  double *gradients;
};

static bool has_known_gradient(const Plan *plan, const MapInput *input) {
  return (input->product ? input->product->operand : input->view).offset < plan->n;
}

static bool is_nonlinear(const Step *step) {
  return op_is_elementwise(step->op) &&
         op_degree(step->op, step->a_active, step->b_active, DEGREE_CONSTANT) == DEGREE_NONLINEAR;
}

// A scalar operand that is not a parameter needs a reverse sweep for its gradient and n² operations
// for its term, so there must be few of them.
static bool needs_few_sweeps(const Plan *plan) {
  size_t sweeps = 0;
  for (const Step *step = plan->steps; step < plan->steps + plan->step_count; step++)
    if (is_nonlinear(step))
      sweeps += (step->a_active && step->a >= plan->n) + (step->b_active && step->b >= plan->n);
  return sweeps <= plan->n / 8;
}

static bool plan_nonlinear_map(Plan *plan, Map *map, NonlinearMap *nonlinear) {
  Formula *formula = map->formula;
  size_t most = map->input_count * (map->input_count + 1) / 2;
  *nonlinear = (NonlinearMap){.map = map, .pairs = ARENA_ARRAY(plan->arena, InputPair, most)};
  NodeId *outputs = ARENA_ARRAY(plan->arena, NodeId, most);
  Sink *sinks = ARENA_ARRAY(plan->arena, Sink, most);
  const NodeId *slopes = derive_gradient(formula, map->result, formula->one);
  for (size_t j = 0; j < map->input_count; j++) {
    if (slopes[j] == formula->zero) continue;
    const NodeId *second = derive_gradient(formula, slopes[j], map->adjoint);
    for (size_t k = 0; k <= j; k++) {
      if (second[k] == formula->zero) continue;
      InputPair pair = {.left = &map->inputs[j], .right = &map->inputs[k]};
      if (!has_known_gradient(plan, pair.left) || !has_known_gradient(plan, pair.right))
        return false;
      bool varies = pair.left->view.stride != 0 || pair.right->view.stride != 0;
      pair.count = varies ? map->rows : 1;
      pair.weights = ARENA_ARRAY(plan->arena, double, pair.count);
      outputs[nonlinear->pair_count] = second[k];
      sinks[nonlinear->pair_count] = (Sink){.base = pair.weights, .stride = varies};
      nonlinear->pairs[nonlinear->pair_count++] = pair;
    }
  }
  nonlinear->pass =
      pass_new(formula, outputs, sinks, nonlinear->pair_count, DELIVER_STORE, map->rows);
  return true;
}

static HessianTerms *plan_terms(Plan *plan) {
  HessianTerms *terms = ARENA_ARRAY(plan->arena, HessianTerms, 1);
  *terms = (HessianTerms){.usable = needs_few_sweeps(plan),
                          .maps = ARENA_ARRAY(plan->arena, NonlinearMap, plan->vector_step_count),
                          .gradients = ARENA_ARRAY(plan->arena, double, 2 * plan->n)};
  for (size_t k = 0; terms->usable && k < plan->step_count; k++)
    if (plan->steps[k].op == OP_SUM)
      terms->usable = plan_nonlinear_map(plan, plan->vector_steps[plan->steps[k].a].map,
                                         &terms->maps[terms->map_count++]);
    else if (plan->steps[k].op == OP_OPERATION)
      terms->usable = operation_step_is_affine(plan->vector_steps[plan->steps[k].a].operation);
  return terms;
}

// Terms between two different inputs stand on both sides of the diagonal.
typedef struct HessianTarget {
  double *hessian;
  size_t n;
  bool mirrored;
} HessianTarget;

static void add_entry(HessianTarget target, size_t i, size_t j, double value) {
  target.hessian[j + i * target.n] += value;
  if (target.mirrored) target.hessian[i + j * target.n] += value;
}

static void add_two_products(Arena *arena, HessianTarget target, const InputPair *pair) {
  const Product *left = pair->left->product, *right = pair->right->product;
  size_t cols = right->matrix.cols;
  double *block = arena_matrix(arena, left->matrix.cols, cols);
  product_weighted_gram(arena, left->matrix, pair->weights, right->matrix, block);
  for (size_t i = 0; i < left->matrix.cols; i++)
    for (size_t j = 0; j < cols; j++)
      add_entry(target, view_cell(left->operand, i), view_cell(right->operand, j),
                block[i * cols + j]);
}

static void add_one_product(Arena *arena, HessianTarget target, const Product *product, View other,
                            const double *weights) {
  RowMajor matrix = product->matrix;
  if (other.stride == 0) {
    double *sums = ARENA_ZEROED(arena, double, matrix.cols);
    product_add_transposed(arena, matrix, weights, sums);
    matrix = (RowMajor){sums, 1, matrix.cols};
  }
  for (size_t i = 0; i < matrix.rows; i++)
    for (size_t j = 0; j < matrix.cols; j++)
      add_entry(target, view_cell(other, i), view_cell(product->operand, j),
                (other.stride == 0 ? 1 : weights[i]) * matrix.data[i * matrix.cols + j]);
}

static void add_pair(Plan *plan, const InputPair *pair, double *hessian) {
  const MapInput *left = pair->left, *right = pair->right;
  HessianTarget target = {hessian, plan->n, left != right};
  ArenaMark mark = arena_mark(plan->arena);
  if (left->product && right->product)
    add_two_products(plan->arena, target, pair);
  else if (left->product)
    add_one_product(plan->arena, target, left->product, right->view, pair->weights);
  else if (right->product)
    add_one_product(plan->arena, target, right->product, left->view, pair->weights);
  else
    for (size_t i = 0; i < pair->count; i++)
      add_entry(target, view_cell(left->view, i), view_cell(right->view, i), pair->weights[i]);
  arena_release(plan->arena, mark);
}

// The entries of a gradient from `first` on; the others are zero.
typedef struct GradientRange {
  const double *entries;
  size_t first, count;
} GradientRange;

static GradientRange gradient_of_cell(Plan *plan, size_t cell, bool active, double *buffer) {
  static const double one = 1;
  if (!active) return (GradientRange){0};
  if (cell < plan->n) return (GradientRange){&one, cell, 1};
  plan_sweep_adjoints(plan, (View){cell, 0}, &one, 1);
  return (GradientRange){memcpy(buffer, plan->memory[SWEEP_ADJOINT], plan->n * sizeof *buffer), 0,
                         plan->n};
}

static void add_outer_product(HessianTarget target, double weight, double unit, GradientRange left,
                              GradientRange right) {
  if (weight == 0) return;
  for (size_t i = 0; i < left.count; i++)
    for (size_t j = 0; left.entries[i] != 0 && j < right.count; j++)
      add_entry(target, left.first + i, right.first + j,
                chain(chain(weight, left.entries[i]), chain(unit, right.entries[j])));
}

static void add_numbers(Plan *plan, double *hessian, double *buffers) {
  for (size_t k = 0; k < plan->step_count; k++) {
    const Step *step = &plan->steps[k];
    if (!is_nonlinear(step)) continue;
    GradientRange a = gradient_of_cell(plan, step->a, step->a_active, buffers);
    GradientRange b = gradient_of_cell(plan, step->b, step->b_active, buffers + plan->n);
    SecondPartials second = plan->second_partials[k];
    add_outer_product((HessianTarget){hessian, plan->n, false}, second.aa, second.unit, a, a);
    add_outer_product((HessianTarget){hessian, plan->n, true}, second.ab, second.unit, a, b);
    add_outer_product((HessianTarget){hessian, plan->n, false}, second.bb, second.unit, b, b);
    if ((a.count > 1 || b.count > 1) && !plan_goes_on(plan)) return;
  }
}

bool plan_hessian_by_terms(Plan *plan, double *hessian) {
  if (!plan->hessian_terms) plan->hessian_terms = plan_terms(plan);
  const HessianTerms *terms = plan->hessian_terms;
  if (!terms->usable) return false;
  memset(hessian, 0, plan->n * plan->n * sizeof *hessian);
  for (const NonlinearMap *nonlinear = terms->maps; nonlinear < terms->maps + terms->map_count;
       nonlinear++) {
    pass_run(nonlinear->pass, map_sources(plan, nonlinear->map), false);
    for (size_t k = 0; k < nonlinear->pair_count; k++)
      add_pair(plan, &nonlinear->pairs[k], hessian);
  }
  // Last, as its sweeps overwrite the adjoints.
  add_numbers(plan, hessian, terms->gradients);
  return true;
}
