// `optim.clock`, `optim.threads` and `optim.version`.
#include <lauxlib.h>

#include "base/clock.h"
#include "base/parallel.h"
#include "base/version.h"
#include "bind/array/parts.h"
#include "bind/module.h"
#include "linalg/dense.h"

static int wall_clock(lua_State *L) {
  lua_pushnumber(L, clock_seconds());
  return 1;
}

static int threads(lua_State *L) {
  if (!lua_isnoneornil(L, 1)) {
    lua_Integer count = array_check_whole(L, 1, "threads: the count");
    if (count < 1 || count > PARALLEL_MAX_THREADS)
      array_error(L, "threads: the count must be from 1 to %d, got %I", PARALLEL_MAX_THREADS,
                  count);
    parallel_set_threads((int)count);
  }
  lua_pushinteger(L, parallel_threads());
  return 1;
}

void open_runtime(lua_State *L) {
  static const luaL_Reg functions[] = {{"clock", wall_clock}, {"threads", threads}, {NULL, NULL}};
  dense_use_one_thread();
  luaL_setfuncs(L, functions, 0);
  lua_pushliteral(L, OPTIM_VERSION);
  lua_setfield(L, -2, "version");
}
