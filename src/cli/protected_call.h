#pragma once

#include <lua.h>

// Like lua_pcall on the main thread, but an error gets a traceback and Ctrl-C raises
// "interrupted!". A second Ctrl-C, before the first is noticed, ends the process.
int protected_call(lua_State *L, int arguments, int results);
