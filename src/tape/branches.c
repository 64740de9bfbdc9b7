#include "tape/branches.h"

#include "tape/scalarize.h"

Branches *branches_new(Arena *arena, size_t parameter_count, size_t predictor_count) {
  size_t count = parameter_count + predictor_count;
  Branches *branches = ARENA_ARRAY(arena, Branches, 1);
  *branches = (Branches){.formula = formula_new(arena),
                         .inputs = ARENA_ARRAY(arena, NodeId, count),
                         .parameter_count = parameter_count};
  for (size_t k = 0; k < count; k++)
    branches->inputs[k] =
        formula_input(branches->formula, k < parameter_count ? INPUT_ACTIVE : INPUT_VARYING);
  return branches;
}

// The nodes whose last bit may decide a jump, as in t^-2 <= 0.04 at t = 5.
static const bool *steering_nodes(const Graph *trace) {
  bool *steers = ARENA_ZEROED(trace->arena, bool, trace->count);
  for (size_t k = 0; k < trace->guard_count; k++) steers[trace->guards[k].test] = true;
  for (size_t id = 0; id < trace->count; id++) {
    const Node *node = &trace->nodes[id];
    steers[id] |= op_takes_whole_part(node->op);
    if (node->op == OP_WHERE) steers[node->c] = true;
  }
  nodes_mark_operands(trace->nodes, trace->count, steers);
  return steers;
}

static const NodeId *import_trace(const Branches *branches, const Graph *trace) {
  const bool *steers = steering_nodes(trace);
  NodeId *images = ARENA_ARRAY(trace->arena, NodeId, trace->count);
  for (size_t id = 0; id < trace->count; id++) {
    const Node *node = &trace->nodes[id];
    if (node->op == OP_PARAMETER)
      images[id] = branches->inputs[node->b];
    else if (node->op == OP_COLUMN)
      images[id] = branches->inputs[branches->parameter_count + (size_t)node->b];
    else if (steers[id] && !node->active && op_is_library_call(node->op))
      images[id] = formula_import_exact(branches->formula, node, images);
    else if (node->length == 0)
      images[id] = formula_import(branches->formula, node, images);
  }
  return images;
}

static size_t add_fork(Branches *branches, Fork fork) {
  branches->forks = arena_grow(branches->formula->graph->arena, branches->forks,
                               &branches->fork_capacity, branches->fork_count + 1, sizeof fork);
  branches->forks[branches->fork_count] = fork;
  return branches->fork_count++;
}

bool branches_add(Branches *branches, const Graph *trace) {
  trace = graph_scalarize(trace, trace->arena);
  const NodeId *images = import_trace(branches, trace);
  bool is_new = branches->fork_count == 0;
  for (size_t k = 0, at = 0, parent = 0; k <= trace->guard_count; k++) {
    bool last = k == trace->guard_count;
    Fork fork = {.test = last ? NO_NODE : images[trace->guards[k].test],
                 .result = images[trace->result]};
    if (is_new) {
      at = add_fork(branches, fork);
      if (k > 0) branches->forks[parent].next[trace->guards[k - 1].outcome] = at;
    } else if (last || branches->forks[at].test != fork.test) {
      return false;
    }
    if (last) break;
    parent = at;
    at = branches->forks[at].next[trace->guards[k].outcome];
    is_new = at == 0;
  }
  branches->path_count++;
  return true;
}

// A fork's successors come after it, so one backward pass folds the tree.
static NodeId merge(Branches *branches, bool results, NodeId unknown) {
  Formula *formula = branches->formula;
  NodeId *merged = ARENA_ARRAY(formula->graph->arena, NodeId, branches->fork_count);
  for (size_t k = branches->fork_count; k-- > 0;) {
    const Fork *fork = &branches->forks[k];
    if (fork->test == NO_NODE) {
      merged[k] = results ? fork->result : formula->zero;
      continue;
    }
    NodeId yes = fork->next[true] ? merged[fork->next[true]] : unknown;
    NodeId no = fork->next[false] ? merged[fork->next[false]] : unknown;
    merged[k] = yes == no ? yes : formula_apply(formula, OP_WHERE, yes, no, fork->test);
  }
  return merged[0];
}

NodeId branches_value(Branches *branches) {
  return merge(branches, true, formula_constant(branches->formula, NAN));
}

NodeId branches_unknown(Branches *branches) {
  return merge(branches, false, branches->formula->one);
}
