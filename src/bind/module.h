// Each part of the binding adds its functions to the table on top of the stack.
#pragma once

#include <lua.h>

__attribute__((visibility("default"))) int luaopen_optim_core(lua_State *L);

void open_arrays(lua_State *L);
void open_runtime(lua_State *L);
void open_linalg(lua_State *L);
void open_random(lua_State *L);
void open_internals(lua_State *L);
void open_derivatives(lua_State *L);
void open_table(lua_State *L);
void open_worker_pool(lua_State *L);
void open_bytes(lua_State *L);
void open_math(lua_State *L);
void open_interpolation(lua_State *L);
void open_tracing(lua_State *L);
void open_least_squares(lua_State *L);

// These parts are one function each.
int optim_convolve(lua_State *L);
int optim_fermat_weber(lua_State *L);
int optim_minimize(lua_State *L);
int optim_new_step_rule(lua_State *L);
int optim_ode(lua_State *L);
