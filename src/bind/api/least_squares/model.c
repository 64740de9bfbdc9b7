#include "bind/api/least_squares/model.h"

#include <lauxlib.h>
#include <math.h>
#include <string.h>

#include "bind/core/value.h"
#include "solve/least_squares/state.h"

static void push_kept_or_nil(Call *call, int handle) {
  if (handle)
    call_push_kept(call, handle);
  else
    lua_pushnil(call->L);
}

static void push_option(const Options *options, const char *name) {
  int index = option_index(options, name);
  if (index)
    lua_pushvalue(options->call->L, index);
  else
    lua_pushnil(options->call->L);
}

// The value on top of the stack becomes the option, and stays there.
static void set_option(Options *options, const char *name) {
  lua_State *L = options->call->L;
  if (option_index(options, name))
    lua_copy(L, -1, option_index(options, name));
  else if (!lua_isnil(L, -1))
    option_add(options, name, lua_gettop(L));
}

static void add_own_bounds(Solver *solver, int object) {
  call_push_helper(solver->call, "optim.internal.starts", "lower");
  call_push_kept(solver->call, object);
  push_option(&solver->options, "lower");
  call_user_function(solver->call, 2, 1);
  set_option(&solver->options, "lower");
}

int model_read(Solver *solver) {
  lua_State *L = solver->call->L;
  int index = option_required(&solver->options, "model"), object = 0;
  if (lua_istable(L, index)) {
    if (lua_getfield(L, index, "fn") == LUA_TFUNCTION) {
      object = call_keep(solver->call, index);
      lua_copy(L, -1, index);
    }
    lua_pop(L, 1);
  }
  solver_read_function(solver, "model", "jacobian", NULL);
  if (object) add_own_bounds(solver, object);
  return object;
}

void model_read_curve(Solver *solver) {
  Call *call = solver->call;
  UserProblem *problem = &solver->problem;
  if (option_index(&solver->options, "model"))
    call_error(call, "give 'model' or 'curve', not both");
  solver_read_function(solver, "curve", "jacobian", NULL);
  solver_read_curve_data(solver);
  call_push_helper(call, "optim.internal.curve", "bind");
  lua_pushstring(call->L, call->name);
  call_push_kept(call, problem->function);
  push_kept_or_nil(call, problem->derivative);
  call_push_kept(call, solver->xdata);
  lua_pushboolean(call->L, solver->data->given_by_rows);
  call_push_kept(call, solver->ydata);
  call_user_function(call, 6, 2);
  problem->function = call_keep(call, -2);
  if (problem->derivative) problem->derivative = call_keep(call, -1);
  lua_pop(call->L, 2);
}

void model_arrange_data(Solver *solver, int object) {
  Call *call = solver->call;
  lua_State *L = call->L;
  Options *options = &solver->options;
  call_push_kept(call, object);
  lua_getfield(L, -1, "implicit");
  bool implicit = lua_toboolean(L, -1);
  lua_pop(L, 2);
  if (!implicit) return;
  call_push_helper(call, "optim.internal.starts", "implicit_data");
  push_option(options, "xdata");
  push_option(options, "ydata");
  call_user_function(call, 2, 2);
  lua_copy(L, -2, option_index(options, "xdata"));
  set_option(options, "ydata");
}

void model_push_starts(Solver *solver, int object, const char *function, int results) {
  Call *call = solver->call;
  call_push_helper(call, "optim.internal.starts", function);
  push_kept_or_nil(call, object);
  call_push_kept(call, solver->xdata);
  if (solver->ydata)
    call_push_kept(call, solver->ydata);
  else
    push_option(&solver->options, "ydata");
  push_option(&solver->options, "p0");
  push_option(&solver->options, "lower");
  push_option(&solver->options, "upper");
  call_push_kept(call, solver->problem.function);
  call_user_function(call, 7, results);
}

void model_push_unknowns(Solver *solver) {
  Call *call = solver->call;
  call_push_helper(call, "optim.internal.unknowns", "complete");
  call_push_kept(call, solver->problem.function);
  call_push_kept(call, solver->xdata);
  lua_pushboolean(call->L, solver->problem.curve != NULL);
  static const char *const options[] = {"p0", "lower", "upper", "fixed"};
  for (size_t k = 0; k < 4; k++) push_option(&solver->options, options[k]);
  call_user_function(call, 7, 2);
}

static bool is_allowed(const UserProblem *problem, const double *all) {
  const Shape *shape = &problem->shape;
  for (size_t entry = 0, j = 0; entry < shape->count; entry++) {
    double value = all[entry];
    bool free = shape_is_free(shape, entry);
    if (value != (free ? bounds_clip(problem->bounds, j++, value) : shape->start[entry]))
      return false;
  }
  return true;
}

// All the entries of the normal form, fixed ones too; NULL if the model has none.
static const double *normal_form(Solver *solver, int object, const Shape *shape,
                                 const double *parameters) {
  Call *call = solver->call;
  lua_State *L = call->L;
  int top = lua_gettop(L);
  double *all = NULL;
  call_push_kept(call, object);
  if (lua_getfield(L, -1, "normalize") != LUA_TNIL) {
    lua_insert(L, -2);
    shape_push(L, shape, parameters);
    call_user_function(call, 2, 1);
    Shape whole = *shape;
    whole.free_count = whole.count;
    whole.fixed = NULL;
    all = ARENA_ARRAY(call->arena, double, shape->count);
    shape_read_values(call, lua_gettop(L), "the result of the model's 'normalize'", &whole, all);
  }
  lua_settop(L, top);
  return all;
}

bool model_normalize(Solver *solver, int object, double *parameters) {
  const Shape *shape = &solver->problem.shape;
  const double *all = object ? normal_form(solver, object, shape, parameters) : NULL;
  if (!all || !is_allowed(&solver->problem, all)) return false;
  double *normal = ARENA_ARRAY(solver->call->arena, double, shape->free_count);
  shape_gather(shape, all, normal);
  size_t bytes = shape->free_count * sizeof *normal;
  bool changed = memcmp(normal, parameters, bytes) != 0;
  memcpy(parameters, normal, bytes);
  return changed;
}

bool model_is_normal_between(Solver *solver, int object, const double *least,
                             const double *greatest) {
  lua_State *L = solver->call->L;
  const Shape *shape = &solver->problem.shape;
  call_push_kept(solver->call, object);
  lua_getfield(L, -1, "_normal_in_box");
  bool is_normal = lua_toboolean(L, -1);
  lua_pop(L, 2);
  double *normal = ARENA_ARRAY(solver->call->arena, double, shape->free_count);
  for (int side = 0; side < 2 && is_normal; side++) {
    const double *corner = side == 0 ? least : greatest;
    const double *all = normal_form(solver, object, shape, corner);
    if (all) shape_gather(shape, all, normal);
    is_normal = all && memcmp(normal, corner, shape->free_count * sizeof *normal) == 0;
  }
  return is_normal;
}
