// Calls of a script's callback, step rule, direction or damping on the `state` of an iterate.
#include <lauxlib.h>

#include "bind/core/value.h"
#include "bind/solver/solver.h"

// Gives the tables of the value on top the operators of lua/optim/internal/arithmetic.lua.
// NOLINTNEXTLINE(misc-no-recursion): at most SHAPE_MAX_DEPTH deep.
static void give_arithmetic(lua_State *L) {
  if (!lua_istable(L, -1)) return;
  reserve_stack(L, 3);
  for (lua_pushnil(L); lua_next(L, -2); lua_pop(L, 1)) give_arithmetic(L);
  luaL_setmetatable(L, POINT_METATABLE);
}

static void set_point(lua_State *L, const char *field) {
  give_arithmetic(L);
  lua_setfield(L, -2, field);
}

static void push_state(Solver *solver, const Iterate *iterate) {
  lua_State *L = solver->call->L;
  const Shape *shape = &solver->problem.shape;
  lua_createtable(L, 0, 7);
  field_set_count(L, "k", iterate->k);
  field_set_number(L, "f", iterate->f);
  field_set_number(L, "grad_norm", iterate->gradient_norm);
  field_set_number(L, "step", iterate->step);
  if (solver->run.has_barrier) {
    field_set_number(L, "barrier", iterate->barrier);
    field_set_number(L, "violation", iterate->violation);
  }
  shape_push(L, shape, iterate->x);
  set_point(L, "x");
  if (iterate->gradient) {
    shape_push_change(L, shape, iterate->gradient);
    set_point(L, "gradient");
  }
  if (iterate->direction) {
    shape_push_change(L, shape, iterate->direction);
    set_point(L, "direction");
  }
}

void solver_ask(Solver *solver, int function, const Iterate *iterate) {
  call_push_kept(solver->call, function);
  push_state(solver, iterate);
  call_user_function(solver->call, 1, 1);
}

double solver_ask_size(Solver *solver, int function, const Iterate *iterate, const char *what) {
  Call *call = solver->call;
  solver_ask(solver, function, iterate);
  double size = value_number(call->L, -1);
  if (!(size >= 0 && isfinite(size)))
    call_error(call, "%s must return a finite number, 0 or above, got %s", what,
               value_describe(call, -1));
  lua_pop(call->L, 1);
  return size;
}
