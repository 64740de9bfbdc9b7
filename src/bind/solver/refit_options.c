#include "bind/solver/refit_options.h"

#include <string.h>

#include "bind/solver/solver.h"

// Any other option is taken to be part of the problem.
static const char *const left_out[] = {
    // The result has its own copy of these, or the solution in place of the start.
    "model", "xdata", "ydata", "p0", "x0", "sigma", "xsigma", "curve", CONSTRAINT_OPTIONS,
    // These say how to search, and a refit goes to the last digits by the default method.
    SOLVER_OPTIONS, "method", "step", "damping", "modification", "scaling", "radius", "memory",
    "simplex", "linear_solver", "search", "seed", "likelihood", NULL};

static bool is_kept(const char *name) {
  // It limits a profile too.
  if (name[0] == 'm' && strcmp(name, "max_time") == 0) return true;
  for (const char *const *other = left_out; *other; other++)
    if (*other == name || (**other == *name && strcmp(*other, name) == 0)) return false;
  return true;
}

void refit_options_add(const Options *options) {
  lua_State *L = options->call->L;
  int result = lua_gettop(L);
  for (size_t i = 0; i < options->count; i++) {
    if (!is_kept(options->names[i])) continue;
    if (lua_gettop(L) == result) lua_newtable(L);
    lua_pushvalue(L, options->indices[i]);
    lua_setfield(L, -2, options->names[i]);
  }
  if (lua_gettop(L) > result) lua_setfield(L, result, "_options");
}
