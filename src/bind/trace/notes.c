#include "bind/trace/notes.h"

#include <lauxlib.h>
#include <string.h>

// Pops a variable. Pushes a name and returns true if it is the value, or with `in_field` has it.
static bool push_if_holder(lua_State *L, const char *variable, int value, bool in_field) {
  int holder = lua_gettop(L);
  if (variable[0] != '(' && lua_rawequal(L, holder, value)) {
    lua_pushfstring(L, "the computed value '%s'", variable);
    return true;
  }
  if (in_field && variable[0] != '(' && lua_istable(L, holder)) {
    const char *prefix = strcmp(variable, "_ENV") == 0 ? "" : variable;
    for (lua_pushnil(L); lua_next(L, holder); lua_pop(L, 1)) {
      if (lua_type(L, -2) != LUA_TSTRING || !lua_rawequal(L, -1, value)) continue;
      lua_pushfstring(L, "the computed value '%s%s%s'", prefix, *prefix ? "." : "",
                      lua_tostring(L, -2));
      return true;
    }
  }
  lua_pop(L, 1);
  return false;
}

static bool push_name_in(lua_State *L, lua_Debug *frame, int value, bool in_field) {
  const char *name = NULL;
  for (int k = 1; (name = lua_getlocal(L, frame, k)); k++)
    if (push_if_holder(L, name, value, in_field)) return true;
  lua_getinfo(L, "f", frame);
  for (int k = 1, function = lua_gettop(L); (name = lua_getupvalue(L, function, k)); k++)
    if (push_if_holder(L, name, value, in_field)) return true;
  return false;
}

const char *note_push_name(Tracer *tracer, int index) {
  lua_State *L = tracer->L;
  index = lua_absindex(L, index);
  reserve_stack(L, 8);
  lua_Debug frame;
  for (int level = 0; lua_getstack(L, level, &frame); level++) {
    lua_getinfo(L, "l", &frame);
    if (frame.currentline <= 0) continue;
    if (push_name_in(L, &frame, index, false) || push_name_in(L, &frame, index, true))
      return lua_tostring(L, -1);
    break;
  }
  return lua_pushliteral(L, "a computed value");
}

const char *note_reword_error(lua_State *L) {
  // The spaces keep the names of files and variables as they are.
  static const char *const words[][2] = {{" light userdata", " userdata"},
                                         {" userdata value", " computed value"},
                                         {" userdata", " a computed value"},
                                         {"(userdata)", "(a computed value)"}};
  if (lua_type(L, -1) != LUA_TSTRING) return "it raised an error";
  for (size_t k = 0; k < sizeof words / sizeof *words; k++) {
    luaL_gsub(L, lua_tostring(L, -1), words[k][0], words[k][1]);
    lua_remove(L, -2);
  }
  return lua_tostring(L, -1);
}
