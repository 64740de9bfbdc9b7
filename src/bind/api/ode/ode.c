// `optim.ode`. In a trace it adds a node to the tape. Elsewhere it compiles f for itself, or
// failing that calls it in Lua.
#include <lauxlib.h>

#include "bind/api/ode/record.h"
#include "bind/array/array.h"
#include "bind/core/domain.h"
#include "bind/core/value.h"
#include "bind/module.h"
#include "bind/trace/run.h"
#include "bind/trace/traced.h"
#include "linalg/vector.h"
#include "tape/plan.h"

typedef struct CalledSystem {
  OdeSystem base;
  const OdeArguments *arguments;
} CalledSystem;

static void call_slope(OdeSystem *system, double t, const double *y, double *out) {
  const OdeArguments *arguments = ((CalledSystem *)system)->arguments;
  Call *call = arguments->call;
  lua_State *L = call->L;
  lua_pushvalue(L, arguments->f);
  lua_pushnumber(L, t);
  if (lua_type(L, arguments->y0) == LUA_TNUMBER)
    lua_pushnumber(L, *y);
  else
    vector_copy(system->n, y, array_push_vector(L, system->n));
  if (!domain_call(call, 2))
    for (size_t i = 0; i < system->n; i++) out[i] = NAN;
  else if (system->n == 1 && lua_type(L, -1) == LUA_TNUMBER)
    *out = lua_tonumber(L, -1);
  else
    value_read_vector(call, -1, "the result of 'f'", system->n, out);
  lua_pop(L, 1);
}

static const char *solve_by_calls(const OdeArguments *arguments, OdeSpan span, size_t n,
                                  double *out) {
  Arena *arena = arguments->call->arena;
  CalledSystem system = {{.n = n, .blocks = 1, .slope = call_slope}, arguments};
  OdeOutcome outcome = ode_integrate(arena, &system.base, &arguments->settings, span, out);
  return ode_explain(outcome, &arguments->settings, ARENA_ARRAY(arena, char, ODE_MESSAGE_BYTES));
}

// The options, with their values kept for a trace, which runs in a frame of its own.
typedef struct KeptArguments {
  OdeArguments arguments;
  int handles[4];
} KeptArguments;

static void trace_alone(Tracer *tracer, void *context) {
  KeptArguments *kept = context;
  OdeArguments arguments = kept->arguments;
  arguments.atol = 0;
  int *indices[] = {&arguments.f, &arguments.y0, &arguments.times, &arguments.t0};
  for (size_t k = 0; k < 4 && *indices[k]; k++) {
    call_push_kept(tracer->call, kept->handles[k]);
    *indices[k] = lua_gettop(tracer->L);
  }
  tracer->graph->result = ode_record(tracer, &arguments).node;
}

// NULL if f does not compile, or has side effects, which only real calls can have.
static const Graph *compile(const OdeArguments *arguments) {
  Call *call = arguments->call;
  KeptArguments kept = {.arguments = *arguments};
  const int indices[] = {arguments->f, arguments->y0, arguments->times, arguments->t0};
  for (size_t k = 0; k < 4 && indices[k]; k++) kept.handles[k] = call_keep(call, indices[k]);
  Graph *graph = graph_new(call->arena, 0);
  Tracer tracer = {.L = call->L,
                   .call = call,
                   .borrowed = &(int){0},
                   .graph = graph,
                   .replay = &(Replay){.graph = graph},
                   .deadline = INFINITY};
  return tracer_run(&tracer, trace_alone, &kept) || tracer.has_effects ? NULL : graph;
}

static const char *solve_compiled(const OdeArguments *arguments, const Graph *graph, double *out) {
  Plan *plan = plan_new(graph, arguments->call->arena, arguments->settings.poll);
  plan_move_to(plan, &(double){0});
  plan_values(plan, out);
  return plan_failure(plan);
}

int optim_ode(lua_State *L) {
  lua_settop(L, 1);
  domain_expect_errors();
  Call *call = call_begin(L, "ode");
  OdeArguments arguments = ode_read_arguments(call);
  Tracer *tracer = tracer_current(L);
  if (tracer && tracer->L == L) {
    traced_push_operand(tracer, ode_record(tracer, &arguments));
    return 1;
  }
  size_t n = 0;
  OdeSpan span = ode_read_span(&arguments, &n);
  arguments.settings = ode_settings(&arguments, call->arena, n);
  const Graph *graph = arguments.compile && !tracer ? compile(&arguments) : NULL;
  double *out = array_push_matrix(L, span.count, n);
  const char *failure =
      graph ? solve_compiled(&arguments, graph, out) : solve_by_calls(&arguments, span, n, out);
  if (failure) domain_error(call, "%s", failure);
  return 1;
}
