#include "bind/trace/run.h"

#include <lauxlib.h>
#include <stdatomic.h>

#include "bind/trace/hook.h"
#include "bind/trace/journal.h"
#include "bind/trace/notes.h"
#include "bind/trace/traced.h"
#include "bind/trace/vm.h"
#include "bind/trace/watch.h"

void tracer_call(Tracer *tracer, int arguments) {
  lua_State *L = tracer->L;
  watch_redirect(tracer, lua_gettop(L) - arguments);
  lua_call(L, arguments, 1);
}

typedef struct TraceBody {
  void (*run)(Tracer *tracer, void *context);
  void *context;
} TraceBody;

static bool uses_unknown(const Tracer *tracer) {
  const Graph *graph = tracer->graph;
  bool *live = ARENA_ZEROED(graph->arena, bool, graph->count);
  live[graph->result] = true;
  for (size_t k = 0; k < graph->guard_count; k++) live[graph->guards[k].test] = true;
  nodes_mark_operands(graph->nodes, graph->count, live);
  return live[tracer->unknown];
}

static int run_body(lua_State *L) {
  const TraceBody *body = lua_touserdata(L, 1);
  Tracer *tracer = tracer_current(L);
  // The hook has not seen this call: Lua runs no hooks inside a hook or a finalizer.
  if (tracer->own_call) tracer_refuse(tracer, "it runs inside a hook or finalizer");
  tracer->pure_functions = watch_push_pure_functions(L);
  body->run(tracer, body->context);
  if (tracer->unknown && uses_unknown(tracer))
    tracer_refuse(tracer, "it uses a value that the 'f' of optim.ode left behind");
  return 0;
}

const char *tracer_run(Tracer *tracer, void (*body)(Tracer *tracer, void *context), void *context) {
  // A traced vector starts with this number. No pointer is so high, so another userdata that starts
  // with a pointer, as an array or a file does, is never taken for one.
  static atomic_uint_fast64_t next_serial = 0xF17ACE0000000000u;
  lua_State *L = tracer->L;
  const char *difference = vm_layout()->difference;
  if (difference)
    return arena_format(tracer->graph->arena,
                        "this Lua's %s differ from those of the standard Lua 5.4", difference);
  reserve_stack(L, LUA_MINSTACK);
  tracer->serial = next_serial++;
  tracer->owned.host = &tracer->graph->arena->host;
  tracer->observer.note = tracer_note_allocation;
  tracer->observer.allocate = allocator_underlying(L, &tracer->observer.context);
  void *outer_context = NULL;
  lua_Alloc outer = lua_getallocf(L, &outer_context);

  // All light userdata share one metatable. One of them and the old metatable wait on the stack.
  lua_pushlightuserdata(L, NULL);
  if (!lua_getmetatable(L, -1)) lua_pushnil(L);
  lua_rawgetp(L, LUA_REGISTRYINDEX, &traced_number_key);
  lua_setmetatable(L, -3);
  lua_pushcfunction(L, run_body);
  lua_pushlightuserdata(L, &(TraceBody){body, context});
  lua_setallocf(L, allocator_observed, &tracer->observer);
  tracer->own_call = true;
  hook_install(tracer);
  int status = lua_pcall(L, 1, 0, 0);
  bool interrupted = !hook_remove(tracer);
  lua_setallocf(L, outer, outer_context);
  address_set_free(&tracer->owned);
  if (status != LUA_OK) lua_insert(L, -3);
  lua_setmetatable(L, -2);
  lua_pop(L, 1);
  journal_undo(tracer);

  if (status == LUA_OK) return NULL;
  if (interrupted || status == LUA_ERRMEM) lua_error(L);
  const char *reason = arena_format(tracer->graph->arena, "%s", note_reword_error(L));
  lua_pop(L, 1);
  return reason;
}

void tracer_load_missing_module(const Tracer *tracer) {
  call_push_kept(tracer->call, tracer->require);
  lua_pushstring(tracer->L, tracer->missing_module);
  lua_call(tracer->L, 1, 0);
}
