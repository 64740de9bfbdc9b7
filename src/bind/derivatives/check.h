#pragma once

#include <lua.h>

int check_derivatives(lua_State *L);
