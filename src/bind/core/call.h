// One call from Lua into the engine: its workspace and its errors.
#pragma once

#include <lauxlib.h>

#include "base/arena.h"

typedef struct Call {
  lua_State *L;
  Arena *arena;
  // The public function's name, which starts its error messages.
  const char *name;
} Call;

// Makes room for more values. Lua does not tell which of the two reasons it has for refusing.
static inline void reserve_stack(lua_State *L, int slots) {
  luaL_checkstack(L, slots, "or not enough memory");
}

// Pushes a to-be-closed value that owns the workspace, so a return or an error frees it. Leave that
// value on the stack.
Call *call_begin(lua_State *L, const char *name);

// Once for each solve. Keeps a loop of them from piling up garbage.
void call_pace_collector(Call *call);

// Raises "file:line: name: message" at the nearest caller outside the optim package.
_Noreturn void call_error(Call *call, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

// Keeps the value at `index` alive until the call ends; `call_push_kept` pushes it again.
int call_keep(Call *call, int index);
void call_push_kept(Call *call, int handle);

// Pushes a function of one of the package's Lua modules that lua/optim/init.lua has loaded.
void call_push_helper(Call *call, const char *module, const char *function);

// Like lua_call, for a user's function: an error keeps its own file, line and traceback.
void call_user_function(Call *call, int arguments, int results);

// Raises the interpreter's "interrupted!" error if the user has pressed Ctrl-C. `context` is the
// Call, untyped so that this can serve as the check of a Poll.
void call_poll_interrupt(void *context);

// Pushes "file:line: " of the nearest caller outside the optim package, or "" if there is none.
void call_push_position(lua_State *L);
// Pops the text with which the chunk names of the package's own Lua files begin.
void call_set_package_root(lua_State *L);
