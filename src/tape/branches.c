#include "tape/branches.h"

#include "tape/scalarize.h"

Branches *branches_new(Arena *arena, size_t parameter_count, size_t column_count) {
  size_t count = parameter_count + column_count;
  Branches *branches = ARENA_ARRAY(arena, Branches, 1);
  *branches = (Branches){.formula = formula_new(arena),
                         .inputs = ARENA_ARRAY(arena, NodeId, count),
                         .parameter_count = parameter_count,
                         .column_count = column_count};
  for (size_t k = 0; k < count; k++)
    branches->inputs[k] =
        formula_input(branches->formula, k < parameter_count ? INPUT_ACTIVE : INPUT_VARYING);
  return branches;
}

Branches *branches_copy(const Branches *branches, Arena *arena) {
  Branches *copy = arena_copy(arena, branches, 1, sizeof *copy);
  copy->formula = formula_copy(branches->formula, arena);
  copy->inputs = arena_copy(arena, branches->inputs, copy->parameter_count + copy->column_count,
                            sizeof(NodeId));
  copy->tree = arena_copy(arena, branches->tree, copy->tree_size, sizeof(BranchNode));
  copy->tree_capacity = copy->tree_size;
  return copy;
}

void branches_activate_predictor(Branches *branches, size_t predictor) {
  NodeId input = branches->inputs[branches->parameter_count + predictor];
  branches->formula->graph->nodes[input].active = true;
}

// The nodes that feed a comparison or a discontinuity. They must round exactly as in Lua, since
// their last bit can decide it, as in t^-2 <= 0.04 at t = 5.
static const bool *branch_operands(const Graph *trace) {
  bool *decides_branch = ARENA_ZEROED(trace->arena, bool, trace->count);
  for (size_t k = 0; k < trace->guard_count; k++) decides_branch[trace->guards[k].test] = true;
  bool has_any = trace->guard_count > 0;
  for (size_t id = 0; id < trace->count; id++) {
    const Node *node = &trace->nodes[id];
    has_any |= decides_branch[id] |= op_takes_whole_part(node->op);
    if (node->op == OP_WHERE) has_any = decides_branch[node->c] = true;
  }
  if (has_any) nodes_mark_operands(trace->nodes, trace->count, decides_branch);
  return decides_branch;
}

static const NodeId *import_trace(const Branches *branches, const Graph *trace) {
  const bool *decides_branch = branch_operands(trace);
  NodeId *images = ARENA_ARRAY(trace->arena, NodeId, trace->count);
  for (size_t id = 0; id < trace->count; id++) {
    const Node *node = &trace->nodes[id];
    if (node->op == OP_PARAMETER)
      images[id] = branches->inputs[node->b];
    else if (node->op == OP_COLUMN)
      images[id] = branches->inputs[branches->parameter_count + (size_t)node->b];
    else if (decides_branch[id] && !node->active && op_is_library_call(node->op))
      images[id] = formula_import_exact(branches->formula, node, images);
    else if (node->length == 0)
      images[id] = formula_import(branches->formula, node, images);
  }
  return images;
}

static size_t add_branch_node(Branches *branches, BranchNode branch) {
  branches->tree = arena_grow(branches->formula->graph->arena, branches->tree,
                              &branches->tree_capacity, branches->tree_size + 1, sizeof branch);
  branches->tree[branches->tree_size] = branch;
  return branches->tree_size++;
}

bool branches_add(Branches *branches, const Graph *trace) {
  trace = graph_scalarize(trace, trace->arena);
  const NodeId *images = import_trace(branches, trace);
  bool is_new = branches->tree_size == 0;
  for (size_t k = 0, at = 0, parent = 0; k <= trace->guard_count; k++) {
    bool last = k == trace->guard_count;
    BranchNode branch = {.test = last ? NO_NODE : images[trace->guards[k].test],
                         .result = images[trace->result]};
    if (is_new) {
      at = add_branch_node(branches, branch);
      if (k > 0) branches->tree[parent].next[trace->guards[k - 1].outcome] = at;
    } else if (last || branches->tree[at].test != branch.test) {
      return false;
    }
    if (last) break;
    parent = at;
    at = branches->tree[at].next[trace->guards[k].outcome];
    is_new = at == 0;
  }
  branches->path_count++;
  return true;
}

// A node's children come after it, so one backward pass folds the tree.
static NodeId merge(Branches *branches, bool results, NodeId unknown) {
  Formula *formula = branches->formula;
  NodeId *merged = ARENA_ARRAY(formula->graph->arena, NodeId, branches->tree_size);
  for (size_t k = branches->tree_size; k-- > 0;) {
    const BranchNode *branch = &branches->tree[k];
    if (branch->test == NO_NODE) {
      merged[k] = results ? branch->result : formula->zero;
      continue;
    }
    NodeId yes = branch->next[true] ? merged[branch->next[true]] : unknown;
    NodeId no = branch->next[false] ? merged[branch->next[false]] : unknown;
    merged[k] = yes == no ? yes : formula_apply(formula, OP_WHERE, yes, no, branch->test);
  }
  return merged[0];
}

NodeId branches_value(Branches *branches) {
  return merge(branches, true, formula_constant(branches->formula, NAN));
}

NodeId branches_unknown(Branches *branches) {
  return merge(branches, false, branches->formula->one);
}

// Which smooth piece a node is on, or NO_NODE if the parameters cannot change that.
static NodeId piece_of(Formula *formula, NodeId id) {
  Node node = formula_node(formula, id);
  if (node.op == OP_WHERE && formula->graph->nodes[node.c].active)
    return formula_binary(formula, OP_LESS, formula->zero, node.c);
  if (!node.active || !op_takes_whole_part(node.op)) return NO_NODE;
  if (node.op != OP_FLOOR)
    id = formula_unary(formula, OP_FLOOR, formula_binary(formula, OP_DIV, node.a, node.b));
  // On a path that the row does not take it may be NaN.
  return formula_apply(formula, OP_WHERE, id, formula->zero,
                       formula_binary(formula, OP_EQUAL, id, id));
}

// The weights are unrelated numbers, so that changes do not cancel.
NodeId branches_piece(Branches *branches) {
  Formula *formula = branches->formula;
  NodeId value = branches_value(branches), sum = formula->zero;
  const Node *node = formula->graph->nodes, *end = node + value + 1;
  while (node < end && node->op != OP_WHERE && !op_takes_whole_part(node->op)) node++;
  if (node == end) return sum;
  bool *live = ARENA_ZEROED(formula->graph->arena, bool, (size_t)value + 1);
  live[value] = true;
  nodes_mark_operands(formula->graph->nodes, (size_t)value + 1, live);
  for (NodeId id = 0; id <= value; id++) {
    NodeId piece = live[id] ? piece_of(formula, id) : NO_NODE;
    if (piece == NO_NODE) continue;
    NodeId weight = formula_constant(formula, 2 + sin(id));
    sum = formula_binary(formula, OP_ADD, sum, formula_binary(formula, OP_MUL, weight, piece));
  }
  return sum;
}
