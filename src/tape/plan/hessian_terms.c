// The Hessian as a sum over curved steps: H = Σ ∇uⱼᵀ·diag(w·∂²f/∂uⱼ∂uₖ)·∇uₖ, with u a step's inputs
// and w its adjoint. Where ∇u is known without a sweep, because u is part of x or A times part of
// x, a whole vector's terms cost one pass or one matrix product instead of n sweeps.
#include <string.h>

#include "tape/derive.h"
#include "tape/plan/steps.h"

typedef struct Pair {
  const MapInput *left, *right;
  // One per row, or their sum if both inputs are numbers.
  double *weights;
  size_t count;
} Pair;

typedef struct CurvedMap {
  Map *map;
  Pass *pass;
  Pair *pairs;
  size_t pair_count;
} CurvedMap;

struct HessianTerms {
  bool usable;
  CurvedMap *maps;
  size_t map_count;
  // Room for the gradients of one step's two operands.
  double *gradients;
};

static bool is_direct(const Plan *plan, const MapInput *input) {
  return (input->product ? input->product->operand : input->view).offset < plan->n;
}

static bool is_curved(const Step *step) {
  return op_is_elementwise(step->op) &&
         op_degree(step->op, step->a_active, step->b_active, DEGREE_CONSTANT) == DEGREE_NONLINEAR;
}

// A number's gradient takes a sweep and its term n² operations, so there must be few of them.
static bool has_few_indirect_numbers(const Plan *plan) {
  size_t sweeps = 0;
  for (const Step *step = plan->steps; step < plan->steps + plan->step_count; step++)
    if (is_curved(step))
      sweeps += (step->a_active && step->a >= plan->n) + (step->b_active && step->b >= plan->n);
  return sweeps <= plan->n / 8;
}

static bool plan_curved_map(Plan *plan, Map *map, CurvedMap *curved) {
  Formula *formula = map->formula;
  size_t most = map->input_count * (map->input_count + 1) / 2;
  *curved = (CurvedMap){.map = map, .pairs = ARENA_ARRAY(plan->arena, Pair, most)};
  NodeId *outputs = ARENA_ARRAY(plan->arena, NodeId, most);
  Sink *sinks = ARENA_ARRAY(plan->arena, Sink, most);
  const NodeId *slopes = derive_gradient(formula, map->result, formula->one);
  for (size_t j = 0; j < map->input_count; j++) {
    if (slopes[j] == formula->zero) continue;
    const NodeId *second = derive_gradient(formula, slopes[j], map->adjoint);
    for (size_t k = 0; k <= j; k++) {
      if (second[k] == formula->zero) continue;
      Pair pair = {.left = &map->inputs[j], .right = &map->inputs[k]};
      if (!is_direct(plan, pair.left) || !is_direct(plan, pair.right)) return false;
      bool varies = pair.left->view.stride != 0 || pair.right->view.stride != 0;
      pair.count = varies ? map->rows : 1;
      pair.weights = ARENA_ARRAY(plan->arena, double, pair.count);
      outputs[curved->pair_count] = second[k];
      sinks[curved->pair_count] = (Sink){.base = pair.weights, .stride = varies};
      curved->pairs[curved->pair_count++] = pair;
    }
  }
  curved->pass = pass_new(formula, outputs, sinks, curved->pair_count, DELIVER_STORE, map->rows);
  return true;
}

static HessianTerms *plan_terms(Plan *plan) {
  HessianTerms *terms = ARENA_ARRAY(plan->arena, HessianTerms, 1);
  *terms = (HessianTerms){.usable = has_few_indirect_numbers(plan),
                          .maps = ARENA_ARRAY(plan->arena, CurvedMap, plan->vector_step_count),
                          .gradients = ARENA_ARRAY(plan->arena, double, 2 * plan->n)};
  for (size_t k = 0; terms->usable && k < plan->step_count; k++)
    if (plan->steps[k].op == OP_SUM)
      terms->usable = plan_curved_map(plan, plan->vector_steps[plan->steps[k].a].map,
                                      &terms->maps[terms->map_count++]);
  return terms;
}

// Terms between two different inputs stand on both sides of the diagonal.
typedef struct Target {
  double *hessian;
  size_t n;
  bool mirrored;
} Target;

static void add_entry(Target target, size_t i, size_t j, double value) {
  target.hessian[j + i * target.n] += value;
  if (target.mirrored) target.hessian[i + j * target.n] += value;
}

static void add_two_products(Arena *arena, Target target, const Pair *pair) {
  const Product *left = pair->left->product, *right = pair->right->product;
  size_t cols = right->matrix.cols;
  double *block = arena_matrix(arena, left->matrix.cols, cols);
  product_weighted_gram(arena, left->matrix, pair->weights, right->matrix, block);
  for (size_t i = 0; i < left->matrix.cols; i++)
    for (size_t j = 0; j < cols; j++)
      add_entry(target, view_cell(left->operand, i), view_cell(right->operand, j),
                block[i * cols + j]);
}

static void add_one_product(Arena *arena, Target target, const Product *product, View other,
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

static void add_pair(Plan *plan, const Pair *pair, double *hessian) {
  const MapInput *left = pair->left, *right = pair->right;
  Target target = {hessian, plan->n, left != right};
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
typedef struct Span {
  const double *entries;
  size_t first, count;
} Span;

static Span gradient_of_cell(Plan *plan, size_t cell, bool active, double *buffer) {
  static const double one = 1;
  if (!active) return (Span){0};
  if (cell < plan->n) return (Span){&one, cell, 1};
  plan_sweep_adjoints(plan, (View){cell, 0}, &one, 1);
  return (Span){memcpy(buffer, plan->memory[SWEEP_ADJOINT], plan->n * sizeof *buffer), 0, plan->n};
}

static void add_outer_product(Target target, double weight, Span left, Span right) {
  if (weight == 0) return;
  for (size_t i = 0; i < left.count; i++)
    for (size_t j = 0; left.entries[i] != 0 && j < right.count; j++)
      add_entry(target, left.first + i, right.first + j,
                chain(weight, chain(left.entries[i], right.entries[j])));
}

static void add_numbers(Plan *plan, double *hessian, double *buffers) {
  for (size_t k = 0; k < plan->step_count; k++) {
    const Step *step = &plan->steps[k];
    if (!is_curved(step)) continue;
    Span a = gradient_of_cell(plan, step->a, step->a_active, buffers);
    Span b = gradient_of_cell(plan, step->b, step->b_active, buffers + plan->n);
    add_outer_product((Target){hessian, plan->n, false}, plan->curvatures[k].aa, a, a);
    add_outer_product((Target){hessian, plan->n, true}, plan->curvatures[k].ab, a, b);
    add_outer_product((Target){hessian, plan->n, false}, plan->curvatures[k].bb, b, b);
    if (a.count > 1 || b.count > 1) plan->poll.check(plan->poll.context);
  }
}

bool plan_hessian_by_terms(Plan *plan, double *hessian) {
  if (!plan->hessian_terms) plan->hessian_terms = plan_terms(plan);
  const HessianTerms *terms = plan->hessian_terms;
  if (!terms->usable) return false;
  memset(hessian, 0, plan->n * plan->n * sizeof *hessian);
  for (const CurvedMap *curved = terms->maps; curved < terms->maps + terms->map_count; curved++) {
    pass_run(curved->pass, map_sources(plan, curved->map), false);
    for (size_t k = 0; k < curved->pair_count; k++) add_pair(plan, &curved->pairs[k], hessian);
  }
  // Last, as its sweeps overwrite the adjoints.
  add_numbers(plan, hessian, terms->gradients);
  return true;
}
