// What the guesses of optim.models need from C.
#pragma once

#include <lua.h>

// (family, background, x, y) → y without its spikes, the plain rss, the best curve's rss, and then
// for the best curve and for its rival the height, the family's two parameters, the offset and the
// slope. These are numbers, or vectors for a matrix y with a data set in each row. Returns nothing
// if x is unsuitable.
int estimate_curves(lua_State *L);
// (y) → a vector with the finite values y, without their spikes.
int without_spikes(lua_State *L);
