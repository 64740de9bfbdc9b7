// Sets fields of the result on top of the stack. Each name must be a literal.
#pragma once

#include <stdbool.h>

#include "bind/core/call.h"

// Pushes a literal. It is quicker than lua_pushstring, whose look-ups for the names
// of a result would be a twentieth of a small solve.
void call_push_literal(Call *call, const char *text);

// `push` is a statement that pushes the value.
#define RESULT_SET(call, name, push)                                                               \
  do {                                                                                             \
    call_push_literal(call, name);                                                                 \
    push;                                                                                          \
    lua_rawset((call)->L, -3);                                                                     \
  } while (0)

static inline void result_set_number(Call *call, const char *name, double number) {
  RESULT_SET(call, name, lua_pushnumber(call->L, number));
}

static inline void result_set_count(Call *call, const char *name, size_t count) {
  RESULT_SET(call, name, lua_pushinteger(call->L, (lua_Integer)count));
}

static inline void result_set_flag(Call *call, const char *name, bool flag) {
  RESULT_SET(call, name, lua_pushboolean(call->L, flag));
}

static inline void result_set_literal(Call *call, const char *name, const char *text) {
  RESULT_SET(call, name, call_push_literal(call, text));
}

// For a warning that comes after the run's own have been listed in the result.
static inline void result_add_warning(lua_State *L, const char *text) {
  lua_getfield(L, -1, "warnings");
  lua_pushstring(L, text);
  lua_rawseti(L, -2, (lua_Integer)lua_rawlen(L, -2) + 1);
  lua_pop(L, 1);
}
