#include "bind/core/call.h"

#include <lauxlib.h>
#include <limits.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#include "bind/core/allocator.h"
#include "bind/core/fields.h"

// One finished frame waits in the registry with this much of its workspace, so that a loop of
// small solves never reaches malloc.
enum { IDLE_WORKSPACE_BYTES = 1 << 20, MESSAGE_BYTES = 1024, SPARE_STACK_SLOTS = 20 };

// A hash table, with several times as many slots as the program has such literals.
enum { LITERAL_BITS = 8, LITERAL_SLOTS = 1 << LITERAL_BITS };

// Their addresses are keys in the registry.
static const char idle_frame_key = 'f', package_root_key = 'p';

typedef struct Frame {
  Call call;
  Arena arena;
  // A thread that never runs: its stack holds the strings of `literals`, and then the kept values.
  lua_State *kept;
  const char *literals[LITERAL_SLOTS];
  lua_State *main_thread;
  // For `call_pace_collector`.
  size_t solves;
  int least_kilobytes;
} Frame;

static Frame *frame_of(Call *call) {
  return (Frame *)call;
}

static int close_frame(lua_State *L) {
  Frame *frame = lua_touserdata(L, 1);
  arena_release(&frame->arena, (ArenaMark){0});
  arena_trim(&frame->arena, IDLE_WORKSPACE_BYTES);
  lua_settop(frame->kept, LITERAL_SLOTS);
  lua_settop(L, 1);
  lua_rawsetp(L, LUA_REGISTRYINDEX, &idle_frame_key);
  return 0;
}

// Also reached without a close, when the call's coroutine died of an error.
static int collect_frame(lua_State *L) {
  Frame *frame = lua_touserdata(L, 1);
  arena_free(&frame->arena);
  return 0;
}

static void fail_call(void *call, const char *message) {
  call_error(call, "%s", message);
}

static Frame *push_new_frame(lua_State *L) {
  Frame *frame = lua_newuserdatauv(L, sizeof *frame, 1);
  ArenaHost host = {.fail = fail_call, .context = &frame->call};
  host.allocate = allocator_underlying(L, &host.allocator);
  arena_init(&frame->arena, host);
  frame->solves = 0;
  frame->least_kilobytes = INT_MAX;
  frame->kept = lua_newthread(L);
  lua_setiuservalue(L, -2, 1);
  if (!lua_checkstack(frame->kept, LITERAL_SLOTS + 2)) luaL_error(L, "not enough memory");
  lua_settop(frame->kept, LITERAL_SLOTS);
  memset((void *)frame->literals, 0, sizeof frame->literals);
  lua_rawgeti(L, LUA_REGISTRYINDEX, LUA_RIDX_MAINTHREAD);
  frame->main_thread = lua_tothread(L, -1);
  lua_pop(L, 1);
  static const luaL_Reg methods[] = {{"__close", close_frame}, {"__gc", collect_frame}, {0}};
  lua_createtable(L, 0, 2);
  luaL_setfuncs(L, methods, 0);
  lua_setmetatable(L, -2);
  return frame;
}

Call *call_begin(lua_State *L, const char *name) {
  reserve_stack(L, SPARE_STACK_SLOTS);
  lua_rawgetp(L, LUA_REGISTRYINDEX, &idle_frame_key);
  Frame *frame = lua_touserdata(L, -1);
  if (!frame) {
    lua_pop(L, 1);
    frame = push_new_frame(L);
  }
  lua_pushboolean(L, false);
  lua_rawsetp(L, LUA_REGISTRYINDEX, &idle_frame_key);
  frame->call = (Call){L, &frame->arena, name};
  lua_toclose(L, -1);
  return &frame->call;
}

// After a full collection that frees little, as when data have just been read, Lua waits until the
// heap has doubled. A loop of small solves would fill all that with garbage, a new page for each.
void call_pace_collector(Call *call) {
  enum { SOLVES_PER_LOOK = 64, GROWTH_DIVISOR = 8 };
  Frame *frame = frame_of(call);
  if (++frame->solves % SOLVES_PER_LOOK != 0 || lua_gc(call->L, LUA_GCISRUNNING) != 1) return;
  int kilobytes = lua_gc(call->L, LUA_GCCOUNT);
  if (kilobytes < frame->least_kilobytes) frame->least_kilobytes = kilobytes;
  if (kilobytes - frame->least_kilobytes <= frame->least_kilobytes / GROWTH_DIVISOR) return;
  lua_gc(call->L, LUA_GCSTEP, 0);
  frame->least_kilobytes = lua_gc(call->L, LUA_GCCOUNT);
}

void call_set_package_root(lua_State *L) {
  lua_rawsetp(L, LUA_REGISTRYINDEX, &package_root_key);
}

void call_push_position(lua_State *L) {
  size_t length = 0;
  lua_rawgetp(L, LUA_REGISTRYINDEX, &package_root_key);
  const char *root = lua_tolstring(L, -1, &length);
  lua_pop(L, 1);
  lua_Debug caller;
  // Level 0 is a Lua function only in a hook.
  for (int level = 0; lua_getstack(L, level, &caller); level++) {
    lua_getinfo(L, "Sl", &caller);
    if (caller.currentline <= 0 || (root && strncmp(caller.source, root, length) == 0)) continue;
    lua_pushfstring(L, "%s:%d: ", caller.short_src, caller.currentline);
    return;
  }
  lua_pushliteral(L, "");
}

void call_error(Call *call, const char *format, ...) {
  char message[MESSAGE_BYTES];
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(message, sizeof message, format, arguments);
  va_end(arguments);
  lua_State *L = call->L;
  luaL_checkstack(L, 4, message);
  call_push_position(L);
  lua_pushfstring(L, "%s: %s", call->name, message);
  lua_concat(L, 2);
  lua_error(L);
  __builtin_unreachable();
}

int call_keep(Call *call, int index) {
  lua_State *kept = frame_of(call)->kept;
  // One slot more stays free for `call_push_kept`.
  if (!lua_checkstack(kept, 2)) call_error(call, "not enough memory to hold its values");
  lua_pushvalue(call->L, index);
  lua_xmove(call->L, kept, 1);
  return lua_gettop(kept);
}

void call_push_kept(Call *call, int handle) {
  lua_State *kept = frame_of(call)->kept;
  lua_pushvalue(kept, handle);
  lua_xmove(kept, call->L, 1);
}

void call_push_literal(Call *call, const char *text) {
  Frame *frame = frame_of(call);
  int slot = (int)((uint64_t)(uintptr_t)text * 0x9E3779B97F4A7C15U >> (64 - LITERAL_BITS));
  while (frame->literals[slot] != text && frame->literals[slot]) slot = (slot + 1) % LITERAL_SLOTS;
  if (!frame->literals[slot]) {
    lua_pushstring(call->L, text);
    lua_xmove(call->L, frame->kept, 1);
    lua_replace(frame->kept, slot + 1);
    frame->literals[slot] = text;
  }
  call_push_kept(call, slot + 1);
}

// Unprotected, so the script's own message handler sees the stack where the error arose.
void call_user_function(Call *call, int arguments, int results) {
  lua_call(call->L, arguments, results);
}

static int do_nothing(lua_State *L) {
  (void)L;
  return 0;
}

// On SIGINT the interpreter sets a hook for every event on the main thread, and the hook raises the
// error. Any call lets it fire.
void call_poll_interrupt(void *context) {
  Call *call = context;
  enum { EVERY_EVENT = LUA_MASKCALL | LUA_MASKRET | LUA_MASKLINE | LUA_MASKCOUNT };
  lua_State *L = call->L, *main_thread = frame_of(call)->main_thread;
  if (!lua_gethook(L)) {
    if (lua_gethookmask(main_thread) != EVERY_EVENT) return;
    lua_sethook(L, lua_gethook(main_thread), EVERY_EVENT, 1);
  }
  lua_pushcfunction(L, do_nothing);
  lua_call(L, 0, 0);
}

void call_push_helper(Call *call, const char *module, const char *function) {
  lua_State *L = call->L;
  reserve_stack(L, LUA_MINSTACK);
  luaL_getsubtable(L, LUA_REGISTRYINDEX, LUA_LOADED_TABLE);
  lua_getfield(L, -1, module);
  lua_getfield(L, -1, function);
  lua_replace(L, -3);
  lua_pop(L, 1);
}
