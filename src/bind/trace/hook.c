#include "bind/trace/hook.h"

#include "base/clock.h"
#include "bind/trace/outside_reads.h"
#include "bind/trace/watch.h"

enum { INSTRUCTIONS_PER_CLOCK = 1 << 16 };

// The user's hook runs in its own place, so it can read, change or remove itself as at any other
// time.
static void call_user_hook(Tracer *tracer, lua_Debug *event) {
  if (!hook_remove(tracer)) return;
  tracer->user_hook.function(tracer->L, event);
  hook_install(tracer);
}

static bool user_wants(UserHook *hook, int event) {
  if (!(hook->mask & (event == LUA_HOOKTAILCALL ? LUA_MASKCALL : 1 << event))) return false;
  if (event != LUA_HOOKCOUNT) return true;
  if (hook->countdown <= 0 || --hook->countdown > 0) return false;
  hook->countdown = hook->count;
  return true;
}

static void before_instruction(Tracer *tracer, lua_Debug *event) {
  if (++tracer->instructions % INSTRUCTIONS_PER_CLOCK == 0 && clock_seconds() > tracer->deadline)
    tracer_refuse(tracer, "'max_time' ran out first");
  if (tracer->reads) outside_reads_note_instruction(tracer, event);
  InstructionCheck *check = watch_instructions[vm_instruction(event).opcode];
  if (check) check(tracer, event);
}

static void before_call(Tracer *tracer, lua_Debug *event) {
  uintptr_t function = vm_c_function(event);
  if (tracer->reads && !tracer->own_call) outside_reads_note_call(tracer, event);
  if (tracer->own_call)
    tracer->own_call = false;
  else if (function && !address_set_has(tracer->pure_functions, function))
    watch_c_call(tracer, event);
}

static void on_event(lua_State *L, lua_Debug *event) {
  Tracer *tracer = tracer_current(L);
  // A thread that was made during a trace has inherited this hook.
  if (!tracer || tracer->L != L) return;
  if (event->event == LUA_HOOKCOUNT)
    before_instruction(tracer, event);
  else if (event->event == LUA_HOOKCALL || event->event == LUA_HOOKTAILCALL)
    before_call(tracer, event);
  UserHook *user = &tracer->user_hook;
  if (user->mask && user_wants(user, event->event)) call_user_hook(tracer, event);
}

// With no hook of the user's, no deadline and no list of reads, most instructions need not even
// find the tracer.
static void on_watched_event(lua_State *L, lua_Debug *event) {
  if (event->event != LUA_HOOKCOUNT || watch_instructions[vm_instruction(event).opcode])
    on_event(L, event);
}

static bool is_ours(lua_Hook hook) {
  return hook == on_event || hook == on_watched_event;
}

void hook_install(Tracer *tracer) {
  lua_State *L = tracer->L;
  UserHook *user = &tracer->user_hook;
  *user = (UserHook){lua_gethook(L), lua_gethookmask(L), lua_gethookcount(L), 0};
  // A thread that was made during a trace has inherited that trace's hook.
  if (is_ours(user->function)) *user = (UserHook){0};
  if (user->mask & LUA_MASKCOUNT) user->countdown = *vm_countdown(L);
  bool needs_all = user->mask || isfinite(tracer->deadline) || tracer->reads;
  lua_sethook(L, needs_all ? on_event : on_watched_event, user->mask | LUA_MASKCALL | LUA_MASKCOUNT,
              1);
}

bool hook_remove(const Tracer *tracer) {
  lua_State *L = tracer->L;
  const UserHook *user = &tracer->user_hook;
  if (!is_ours(lua_gethook(L))) return false;
  lua_sethook(L, user->function, user->mask, user->count);
  // lua_sethook starts the count again, so a loop of solves would never use up a budget.
  if (user->mask & LUA_MASKCOUNT) *vm_countdown(L) = user->countdown;
  return true;
}
