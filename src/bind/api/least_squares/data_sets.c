#include "bind/api/least_squares/data_sets.h"

#include <lauxlib.h>
#include <string.h>

#include "bind/api/least_squares/method.h"
#include "bind/array/array.h"

// Whether `ydata` is a list of lists or vectors that differ in length.
static bool is_ragged(lua_State *L, int ydata) {
  size_t count = ydata && lua_istable(L, ydata) ? lua_rawlen(L, ydata) : 0, first = 0;
  for (size_t k = 0; k < count; k++) {
    bool is_list = lua_rawgeti(L, ydata, (lua_Integer)k + 1) == LUA_TTABLE;
    const Array *array = array_test(L, -1);
    size_t length = array ? array->rows : is_list ? lua_rawlen(L, -1) : 0;
    lua_pop(L, 1);
    if (k == 0) first = length;
    if (length != first) return length > 0 && first > 0;
  }
  return false;
}

bool data_sets_fit(Solver *solver) {
  const Options *options = &solver->options;
  Call *call = solver->call;
  bool ragged = is_ragged(call->L, option_index(options, "ydata"));
  int model = option_index(options, "model");
  bool searches = !option_index(options, "p0") && model && lua_isfunction(call->L, model);
  if (!ragged && !searches && !option_index(options, "shared") &&
      !option_index(options, "xsigma") && !loss_is_poisson(options))
    return false;
  call_push_helper(call, "optim.internal.data_sets", "fit");
  lua_newtable(call->L);
  if (ragged) {
    lua_newtable(call->L);
    lua_setfield(call->L, -2, "shared");
  }
  for (size_t i = 0; i < options->count; i++) {
    lua_pushvalue(call->L, options->indices[i]);
    lua_setfield(call->L, -2, options->names[i]);
  }
  call_user_function(call, 1, 1);
  return true;
}

// What the joint model's `_layout` says.
typedef struct SetLayout {
  const UserProblem *joint;
  // One data set's problem, without its rows and values.
  UserProblem model;
  Shape predictors;
  // The predictor that numbers the data sets.
  size_t set_column;
  // For each data set, the positions of its parameters among all entries, from 1.
  const Array *entries;
  // For each entry, the number of free ones before it.
  uint32_t *free_before;
} SetLayout;

static int keep_field(Call *call, int table, const char *name) {
  return lua_getfield(call->L, table, name) == LUA_TNIL ? 0 : call_keep(call, -1);
}

static void require_intact(Call *call, bool intact) {
  if (!intact)
    call_error(call, "the joint model of fit_many needs its own form of xdata and parameters");
}

// Leaves its values on the stack, which keeps them alive.
static SetLayout read_layout(const UserProblem *joint, int table) {
  Call *call = joint->call;
  lua_State *L = call->L;
  SetLayout layout = {.joint = joint,
                      .model = {.call = call,
                                .function_name = joint->function_name,
                                .function = keep_field(call, table, "model"),
                                .derivative = keep_field(call, table, "jacobian"),
                                .compile = joint->compile,
                                .run = joint->run}};
  lua_getfield(L, table, "p0");
  shape_read(call, lua_gettop(L), "p0", &layout.model.shape);
  lua_getfield(L, table, "row");
  shape_read(call, lua_gettop(L), "xdata", &layout.predictors);
  lua_getfield(L, table, "set_column");
  layout.set_column = (size_t)lua_tointeger(L, -1) - 1;
  lua_getfield(L, table, "entries");
  layout.entries = array_test(L, -1);
  require_intact(call, layout.model.function && layout.entries &&
                           layout.entries->cols == layout.model.shape.count &&
                           layout.set_column <= layout.predictors.count &&
                           layout.predictors.count + 1 == joint->data->predictors.count);
  layout.free_before = ARENA_ZEROED(call->arena, uint32_t, joint->shape.count + 1);
  for (size_t i = 0; i < joint->shape.count; i++)
    layout.free_before[i + 1] = layout.free_before[i] + shape_is_free(&joint->shape, i);
  return layout;
}

static const double *const *columns_from(const SetLayout *layout, const double *const *all,
                                         size_t first) {
  size_t width = layout->predictors.count;
  const double **columns = ARENA_ARRAY(layout->joint->call->arena, const double *, width);
  for (size_t j = 0; j < width; j++) {
    const double *column = all[j + (j >= layout->set_column)];
    columns[j] = column ? column + first : NULL;
  }
  return columns;
}

static const FitData *own_rows(const SetLayout *layout, size_t first, size_t rows) {
  const FitData *all = layout->joint->data;
  Arena *arena = layout->joint->call->arena;
  size_t width = layout->predictors.count;
  int *labels = all->labels ? ARENA_ARRAY(arena, int, width) : NULL;
  for (size_t j = 0; labels && j < width; j++)
    labels[j] = all->labels[j + (j >= layout->set_column)];
  FitData data = {.rows = rows,
                  .predictors = layout->predictors,
                  .columns = columns_from(layout, all->columns, first),
                  .labels = labels,
                  .y = all->y + first,
                  .sigma = all->sigma ? all->sigma + first : NULL,
                  .xsigma = all->xsigma ? columns_from(layout, all->xsigma, first) : NULL};
  return arena_copy(arena, &data, 1, sizeof data);
}

static DataSet own_parameters(const SetLayout *layout, double number) {
  const UserProblem *joint = layout->joint;
  Call *call = joint->call;
  require_intact(call, number >= 1 && number <= (double)layout->entries->rows);
  size_t count = layout->model.shape.count, n = 0;
  const double *entries = layout->entries->data + ((size_t)number - 1) * count;
  DataSet set = {layout->model, ARENA_ARRAY(call->arena, uint32_t, count)};
  double *all = arena_matrix(call->arena, 4, count), *start = all + count;
  double *lower = start + count, *upper = lower + count;
  bool *fixed = ARENA_ARRAY(call->arena, bool, count);
  for (size_t i = 0; i < count; i++) {
    require_intact(call, entries[i] >= 1 && entries[i] <= (double)joint->shape.count);
    size_t entry = (size_t)entries[i] - 1, position = layout->free_before[entry];
    all[i] = joint->shape.start[entry];
    fixed[i] = !shape_is_free(&joint->shape, entry);
    if (fixed[i]) continue;
    if (joint->bounds.lower)
      lower[n] = joint->bounds.lower[position], upper[n] = joint->bounds.upper[position];
    start[n] = all[i];
    set.positions[n++] = (uint32_t)position;
  }
  set.problem.shape.start = all;
  set.problem.shape.fixed = n < count ? fixed : NULL;
  set.problem.shape.free_count = n;
  set.problem.start = start;
  if (joint->bounds.lower) set.problem.bounds = (Bounds){lower, upper};
  return set;
}

DataSet *data_sets_of(const UserProblem *joint, size_t *count) {
  Call *call = joint->call;
  lua_State *L = call->L;
  call_push_kept(call, joint->function);
  if (!joint->data || luaL_getmetafield(L, -1, "_layout") != LUA_TTABLE) {
    lua_pop(L, 1);
    return NULL;
  }
  reserve_stack(L, 2 * LUA_MINSTACK);
  SetLayout layout = read_layout(joint, lua_gettop(L));
  const double *numbers = joint->data->columns[layout.set_column];
  size_t m = joint->data->rows;
  *count = 1;
  for (size_t i = 1; i < m; i++) *count += numbers[i] != numbers[i - 1];
  DataSet *sets = ARENA_ARRAY(call->arena, DataSet, *count), *set = sets;
  for (size_t first = 0, end = 1; first < m; first = end++, set++) {
    while (end < m && numbers[end] == numbers[first]) end++;
    *set = own_parameters(&layout, numbers[first]);
    // No problem is without parameters, so the joint model itself must serve.
    if (set->problem.shape.free_count == 0) return NULL;
    set->problem.data = own_rows(&layout, first, end - first);
  }
  return sets;
}
