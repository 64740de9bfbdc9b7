#include "tape/groups.h"

#include <string.h>

#include "tape/derive.h"
#include "tape/form.h"
#include "tape/pass.h"
#include "tape/scalarize.h"

enum {
  // The residuals' forms together may be this many times as long as the graph.
  MAX_REPETITION = 16,
  // A larger matrix is written out entry by entry only if it is mostly zeros.
  MAX_SMALL_MATRIX = 4096,
  // Each form is compiled, at many times its size. Past this length for all of them, only a sparse
  // Jacobian is worth that.
  MAX_DENSE_FORMS_LENGTH = 1 << 13,
  // Longer ones do not fit the 32-bit positions of a sink.
  MAX_TOTAL_LENGTH = INT32_MAX,
};

typedef struct ResidualGroup {
  Form form;
  size_t count;
  // The group of the residual that last followed one of these.
  uint32_t successor;
  // The residuals, and for each where its Jacobian entries start.
  uint32_t *rows, *positions;
  // For each constant, a column of `count` entries; NULL if all are the same as the form's own.
  double **constants;
  Source *sources;
  Formula *formula;
  const NodeId *slopes;
  FormulaPass *pass;
} ResidualGroup;

typedef struct Grouping {
  Arena *arena;
  ResidualGroups *groups;
  FormReader *reader;
  const NodeId *residuals;
  size_t m, capacity;
  // Groups by the hash of their form; 0 is free, and k + 1 is group k.
  uint32_t *buckets;
  size_t bucket_mask;
  uint32_t *group_of;
} Grouping;

static uint32_t find_group(Grouping *grouping, const Form *form) {
  ResidualGroups *groups = grouping->groups;
  size_t slot = form->hash & grouping->bucket_mask;
  for (; grouping->buckets[slot] != 0; slot = (slot + 1) & grouping->bucket_mask)
    if (form_equal(&groups->groups[grouping->buckets[slot] - 1].form, form))
      return grouping->buckets[slot] - 1;
  groups->groups = arena_grow(grouping->arena, groups->groups, &grouping->capacity,
                              groups->group_count + 1, sizeof(ResidualGroup));
  groups->groups[groups->group_count] = (ResidualGroup){.form = form_copy(form, grouping->arena),
                                                        .successor = (uint32_t)groups->group_count};
  grouping->buckets[slot] = (uint32_t)++groups->group_count;
  return grouping->buckets[slot] - 1;
}

// Of the first `rows` residuals.
static bool is_sparse(const ResidualGroups *groups, size_t rows) {
  enum { FEW_PARAMETERS = 32 };
  return groups->n > FEW_PARAMETERS && groups->starts[rows] < rows * (groups->n / 4);
}

// A loop makes its forms in turn, so the one that came next last time is tried first.
static const Form *assign_group(Grouping *grouping, size_t i) {
  ResidualGroups *groups = grouping->groups;
  uint32_t previous = i > 0 ? grouping->group_of[i - 1] : 0;
  uint32_t next = i > 0 ? groups->groups[previous].successor : 0;
  if (i == 0 || !form_match(grouping->reader, &groups->groups[next].form, grouping->residuals[i]))
    next = find_group(grouping, form_read(grouping->reader, grouping->residuals[i]));
  grouping->group_of[i] = groups->groups[previous].successor = next;
  return &groups->groups[next].form;
}

static bool assign_groups(Grouping *grouping, size_t budget) {
  size_t *starts = grouping->groups->starts;
  starts[0] = 0;
  for (size_t i = 0, total = 0, distinct = 0; i < grouping->m; i++) {
    const Form *form = assign_group(grouping, i);
    total += form->length;
    if (total > budget || total > MAX_TOTAL_LENGTH) return false;
    if (grouping->groups->groups[grouping->group_of[i]].count++ == 0) distinct += form->length;
    starts[i + 1] = starts[i] + form->parameter_count;
    if (distinct > MAX_DENSE_FORMS_LENGTH && i >= grouping->m / 16 &&
        !is_sparse(grouping->groups, i + 1))
      return false;
  }
  return true;
}

static void gather_constants(ResidualGroup *group, size_t row, const double *values, Arena *arena) {
  for (size_t k = 0; k < group->form.constant_count; k++) {
    const double *first = &group->form.constants[k];
    if (!group->constants[k]) {
      if (values[k] == *first && signbit(values[k]) == signbit(*first)) continue;
      group->constants[k] = ARENA_ARRAY(arena, double, group->count);
      for (size_t before = 0; before < row; before++) group->constants[k][before] = *first;
    }
    group->constants[k][row] = values[k];
  }
}

static void gather_operands(const Grouping *grouping) {
  ResidualGroups *groups = grouping->groups;
  Arena *arena = grouping->arena;
  for (ResidualGroup *group = groups->groups; group < groups->groups + groups->group_count;
       group++) {
    group->rows = ARENA_ARRAY(arena, uint32_t, group->count);
    group->positions = ARENA_ARRAY(arena, uint32_t, group->count);
    group->constants = ARENA_ZEROED(arena, double *, group->form.constant_count);
  }
  size_t *filled = ARENA_ZEROED(arena, size_t, groups->group_count);
  for (size_t i = 0; i < grouping->m; i++) {
    ResidualGroup *group = &groups->groups[grouping->group_of[i]];
    const Form *form = form_match(grouping->reader, &group->form, grouping->residuals[i]);
    size_t row = filled[grouping->group_of[i]]++;
    group->rows[row] = (uint32_t)i;
    group->positions[row] = (uint32_t)groups->starts[i];
    for (size_t k = 0; k < form->parameter_count; k++)
      groups->columns[groups->starts[i] + k] = form->parameters[k];
    gather_constants(group, row, form->constants, arena);
  }
}

static NodeId parameter_input(const ResidualGroups *groups, ResidualGroup *group, Formula *formula,
                              size_t k) {
  const uint32_t *columns = groups->columns + k, first = columns[group->positions[0]];
  bool uniform = true;
  for (size_t row = 1; row < group->count && uniform; row++)
    uniform = columns[group->positions[row]] == first;
  group->sources[k] = uniform ? (Source){.base = groups->x + first}
                              : (Source){groups->x, 0, group->positions, columns};
  return formula_input(formula, INPUT_ACTIVE | (uniform ? INPUT_UNIFORM : INPUT_VARYING));
}

static NodeId constant_input(ResidualGroup *group, Formula *formula, size_t k) {
  if (!group->constants[k]) return formula_constant(formula, group->form.constants[k]);
  group->sources[formula->input_count] = (Source){.base = group->constants[k], .stride = 1};
  return formula_input(formula, INPUT_VARYING);
}

static void compile_group(const ResidualGroups *groups, ResidualGroup *group, Arena *arena) {
  const Form *form = &group->form;
  size_t slopes = form->parameter_count;
  Formula *formula = group->formula = formula_new(arena);
  group->sources = ARENA_ARRAY(arena, Source, slopes + form->constant_count);
  NodeId *parameters = ARENA_ARRAY(arena, NodeId, slopes);
  for (size_t k = 0; k < slopes; k++) parameters[k] = parameter_input(groups, group, formula, k);
  NodeId *images = ARENA_ARRAY(arena, NodeId, form->length);
  for (size_t k = 0; k < form->length; k++) {
    const Node *node = &form->nodes[k];
    images[k] = node->op == OP_PARAMETER  ? parameters[node->b]
                : node->op == OP_CONSTANT ? constant_input(group, formula, (size_t)node->b)
                                          : formula_import(formula, node, images);
  }
  NodeId *outputs = ARENA_ARRAY(arena, NodeId, 1 + slopes);
  Sink *sinks = ARENA_ARRAY(arena, Sink, 1 + slopes);
  outputs[0] = images[form->length - 1];
  sinks[0] = (Sink){.base = groups->values, .index = group->rows};
  const NodeId *gradient = group->slopes = derive_gradient(formula, outputs[0], formula->one);
  for (size_t k = 0; k < slopes; k++) {
    outputs[1 + k] = gradient[k];
    sinks[1 + k] = (Sink){.base = groups->jacobian + k, .index = group->positions};
  }
  group->pass = pass_new(formula, outputs, sinks, 1 + slopes, DELIVER_STORE, group->count);
}

static bool has_dense_product(const Graph *graph) {
  for (const Node *node = graph->nodes; node < graph->nodes + graph->count; node++) {
    if (node->op != OP_PRODUCT) continue;
    size_t size = node->length * graph_length(graph, node->a), nonzero = 0;
    for (size_t k = 0; k < size; k++) nonzero += node->data[k] != 0;
    // Beside many parameters, full but short rows still make a sparse Jacobian.
    bool short_rows = graph_length(graph, node->a) <= graph->parameter_count / 8;
    if (size > MAX_SMALL_MATRIX && nonzero > size / 8 && !short_rows) return true;
  }
  return false;
}

bool graph_can_group(const Graph *graph) {
  return graph_can_scalarize(graph) && (graph_is_scalar(graph) || !has_dense_product(graph));
}

ResidualGroups *groups_new(const Graph *graph, Arena *arena) {
  if (!graph_can_group(graph)) return NULL;
  Arena *scratch = graph_is_scalar(graph) ? NULL : arena_child(arena);
  if (scratch) graph = graph_scalarize(graph, scratch);
  const Node *result = &graph->nodes[graph->result];
  ResidualGroups *groups = groups_of(graph, result->items, result->length, arena);
  if (scratch) arena_free(scratch);
  return groups;
}

ResidualGroups *groups_of(const Graph *graph, const NodeId *residuals, size_t m, Arena *arena) {
  size_t buckets = 2;
  while (buckets < 2 * m) buckets *= 2;
  ResidualGroups *groups = ARENA_ARRAY(arena, ResidualGroups, 1);
  *groups = (ResidualGroups){.starts = ARENA_ARRAY(arena, size_t, m + 1),
                             .groups = ARENA_ARRAY(arena, ResidualGroup, 1),
                             .n = graph->parameter_count};
  Arena *scratch = arena_child(arena);
  Grouping grouping = {.arena = arena,
                       .groups = groups,
                       .reader = form_reader_new(graph, scratch),
                       .residuals = residuals,
                       .m = m,
                       .capacity = 1,
                       .buckets = ARENA_ZEROED(scratch, uint32_t, buckets),
                       .bucket_mask = buckets - 1,
                       .group_of = ARENA_ARRAY(scratch, uint32_t, m)};
  bool worthwhile = assign_groups(&grouping, MAX_REPETITION * (graph->count + m));
  if (worthwhile) {
    groups->columns = ARENA_ARRAY(arena, uint32_t, groups->starts[m]);
    gather_operands(&grouping);
  }
  arena_free(scratch);
  if (!worthwhile) return NULL;
  groups->x = ARENA_ARRAY(arena, double, groups->n);
  groups->values = ARENA_ARRAY(arena, double, m);
  groups->jacobian = ARENA_ARRAY(arena, double, groups->starts[m]);
  for (size_t k = 0; k < groups->group_count; k++) compile_group(groups, &groups->groups[k], arena);
  return groups;
}

void groups_move_to(ResidualGroups *groups, const double *x, bool with_jacobian) {
  bool known = with_jacobian ? groups->has_jacobian : groups->has_values;
  if (known && memcmp(groups->x, x, groups->n * sizeof *x) == 0) return;
  memcpy(groups->x, x, groups->n * sizeof *x);
  for (const ResidualGroup *group = groups->groups; group < groups->groups + groups->group_count;
       group++)
    pass_run(group->pass, group->sources, !with_jacobian);
  groups->has_values = true;
  groups->has_jacobian = with_jacobian;
}

GroupFormula groups_formula(const ResidualGroups *groups, size_t index) {
  const ResidualGroup *group = &groups->groups[index];
  return (GroupFormula){group->formula, group->sources, group->slopes, group->form.parameter_count,
                        group->count,   group->rows};
}
