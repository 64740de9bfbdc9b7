// The C half of the package, `optim.core`. lua/optim/init.lua chooses what users see of it.
#include <lauxlib.h>

#include "bind/module.h"

int luaopen_optim_core(lua_State *L) {
  static const luaL_Reg functions[] = {
      {"convolve", optim_convolve}, {"fermat_weber", optim_fermat_weber},
      {"minimize", optim_minimize}, {"new_step_rule", optim_new_step_rule},
      {"ode", optim_ode},           {NULL, NULL}};
  luaL_newlib(L, functions);
  open_arrays(L);
  open_runtime(L);
  open_linalg(L);
  open_random(L);
  open_internals(L);
  open_derivatives(L);
  open_table(L);
  open_worker_pool(L);
  open_bytes(L);
  open_math(L);
  open_interpolation(L);
  open_least_squares(L);
  // Last, as it lists the functions above that a trace may call.
  open_tracing(L);
  return 1;
}
