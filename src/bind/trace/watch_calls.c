// The C functions that a trace may call. The hook cannot see inside them, so any that is not listed
// here ends the trace before it runs: `os.remove` removes nothing and `math.random` draws nothing.
#include <lauxlib.h>
#include <string.h>

#include "bind/array/array.h"
#include "bind/trace/notes.h"
#include "bind/trace/output.h"
#include "bind/trace/traced_matrix.h"
#include "bind/trace/watch.h"

typedef enum CallRule {
  // Has no side effect, and either handles a tracing value faithfully or raises an error.
  CALL_PURE = 1,
  // Has no side effect, but would see that a tracing value is not a number.
  CALL_INSPECTS,
  // Like a pure one, but changes its first argument.
  CALL_MUTATES,
  // Reads the clock, which a tape does not.
  CALL_VARIES,
  // `rawset`, which also takes a key.
  CALL_RAWSET,
  // `setmetatable`, which changes its first argument and may give it a finalizer.
  CALL_SETMETATABLE,
  // `table.move`, which changes its first or its fifth argument.
  CALL_TABLE_MOVE,
  // `type`, which is given a plain value in place of a traced one.
  CALL_TYPE,
} CallRule;

typedef struct AllowedFunctions {
  const char *library;
  CallRule rule;
  const char *names[12];
} AllowedFunctions;

static const AllowedFunctions standard_functions[] = {
    {LUA_GNAME, CALL_PURE, {"assert", "error", "ipairs", "next", "pairs", "rawlen", "select"}},
    {LUA_GNAME, CALL_INSPECTS, {"getmetatable", "rawequal", "rawget"}},
    {LUA_GNAME, CALL_RAWSET, {"rawset"}},
    {LUA_GNAME, CALL_SETMETATABLE, {"setmetatable"}},
    {LUA_GNAME, CALL_TYPE, {"type"}},
    {"table", CALL_PURE, {"pack", "unpack"}},
    {"os", CALL_VARIES, {"clock", "date", "time"}},
    {"table", CALL_MUTATES, {"insert", "remove", "sort"}},
    {"table", CALL_TABLE_MOVE, {"move"}},
    {"math", CALL_INSPECTS, {"frexp", "ldexp", "tointeger", "type", "ult"}},
    {"string",
     CALL_INSPECTS,
     {"byte", "char", "find", "len", "lower", "match", "rep", "reverse", "sub", "upper"}},
};

// In the registry: a table from a C function to its rule, or to the function to call instead.
static const char rules_key;
// Also there: the set of those whose rule is CALL_PURE, which is quicker to search.
static const char pure_key;

// Pushes the name under which a library offers the function, or else a description.
static const char *push_function_name(lua_State *L, int function) {
  lua_getfield(L, LUA_REGISTRYINDEX, LUA_LOADED_TABLE);
  for (lua_pushnil(L); lua_next(L, -2); lua_pop(L, 1)) {
    if (!lua_istable(L, -1)) continue;
    for (lua_pushnil(L); lua_next(L, -2); lua_pop(L, 1))
      if (lua_rawequal(L, -1, function) && lua_type(L, -2) == LUA_TSTRING)
        return lua_pushfstring(L, "'%s'", lua_tostring(L, -2));
  }
  return "a C function";
}

// A finalizer runs with hooks off, and perhaps after the trace.
static void watch_new_metatable(Tracer *tracer, int metatable) {
  lua_pushliteral(tracer->L, "__gc");
  if (lua_istable(tracer->L, metatable) && lua_rawget(tracer->L, metatable) != LUA_TNIL)
    tracer_refuse(tracer, "it makes an object with a '__gc' finalizer");
}

// Pushes the table of rules and then the function's entry, whose type is returned.
static int push_rule(lua_State *L, int function) {
  lua_rawgetp(L, LUA_REGISTRYINDEX, &rules_key);
  lua_pushvalue(L, function);
  return lua_rawget(L, -2);
}

// In a call hook the stack holds the arguments.
void watch_c_call(Tracer *tracer, lua_Debug *event) {
  lua_State *L = tracer->L;
  int arguments = lua_gettop(L), function = arguments + 1;
  lua_getinfo(L, "f", event);
  if (push_rule(L, function) == LUA_TFUNCTION)
    tracer_refuse(tracer, "it calls %s from a metamethod or a C function",
                  push_function_name(L, function));
  switch (lua_tointeger(L, -1)) {
  case CALL_INSPECTS:
    for (int k = 1; k <= arguments; k++)
      if (traced_test(tracer, k))
        tracer_refuse(tracer, "it passes %s to %s", note_push_name(tracer, k),
                      push_function_name(L, function));
    break;
  case CALL_MUTATES: watch_change(tracer, 1); break;
  case CALL_VARIES: tracer->has_effects = true; break;
  case CALL_RAWSET:
    watch_key(tracer, 2);
    watch_change(tracer, 1);
    break;
  case CALL_SETMETATABLE:
    watch_change(tracer, 1);
    if (arguments >= 2) watch_new_metatable(tracer, 2);
    break;
  case CALL_TABLE_MOVE: watch_change(tracer, arguments >= 5 ? 5 : 1); break;
  case CALL_TYPE:
    if (traced_text(tracer, 1))
      lua_pushliteral(L, "");
    else if (traced_number(tracer, 1) != NO_NODE)
      lua_pushnumber(L, 0);
    else
      break;
    lua_replace(L, 1);
    break;
  default: tracer_refuse(tracer, "it calls %s", push_function_name(L, function));
  }
  lua_settop(L, arguments);
}

void watch_redirect(Tracer *tracer, int function) {
  lua_State *L = tracer->L;
  if (!lua_iscfunction(L, function) ||
      address_set_has(tracer->pure_functions, (uintptr_t)lua_topointer(L, function)))
    return;
  if (push_rule(L, function) == LUA_TFUNCTION) lua_copy(L, -1, function);
  lua_pop(L, 2);
}

const AddressSet *watch_push_pure_functions(lua_State *L) {
  lua_rawgetp(L, LUA_REGISTRYINDEX, &pure_key);
  return lua_touserdata(L, -1);
}

// Pops a value, and lists it if it is a C function.
static void list_top(lua_State *L, int rules, CallRule rule) {
  if (lua_iscfunction(L, -1)) {
    lua_pushinteger(L, rule);
    lua_rawset(L, rules);
  } else {
    lua_pop(L, 1);
  }
}

// `names` ends with NULL, and they are fields of the table on top.
static void list_fields(lua_State *L, int rules, const char *const *names, CallRule rule) {
  for (; *names; names++) {
    lua_getfield(L, -1, *names);
    list_top(L, rules, rule);
  }
}

// Lists the C functions in the table on top.
static void list_all_as_pure(lua_State *L, int rules) {
  for (lua_pushnil(L); lua_next(L, -2);) list_top(L, rules, CALL_PURE);
}

// Sends calls of a field of the table on top to `version`, whose upvalues are the original and
// `traced`, which may be NULL.
static void redirect(lua_State *L, int rules, const char *name, lua_CFunction version,
                     lua_CFunction traced) {
  lua_getfield(L, -1, name);
  if (lua_iscfunction(L, -1)) {
    lua_pushvalue(L, -1);
    if (traced) lua_pushcfunction(L, traced);
    lua_pushcclosure(L, version, traced ? 2 : 1);
    lua_pushvalue(L, -1);
    list_top(L, rules, CALL_PURE);
    lua_rawset(L, rules);
  } else {
    lua_pop(L, 1);
  }
}

static int traced_or_original(lua_State *L) {
  Tracer *tracer = traced_tracer(L);
  int arguments = lua_gettop(L);
  for (int index = 1; index <= arguments; index++)
    if (traced_within(tracer, index)) return lua_tocfunction(L, lua_upvalueindex(2))(L);
  return traced_call_original(L);
}

// These versions run only if an argument holds a tracing value.
static void redirect_traced(lua_State *L, int rules, const luaL_Reg *versions) {
  for (; versions->name; versions++)
    redirect(L, rules, versions->name, traced_or_original, versions->func);
}

static int to_number(lua_State *L) {
  Tracer *tracer = traced_tracer(L);
  if (traced_text(tracer, 1)) tracer_refuse(tracer, "it turns a computed value into text and back");
  bool is_traced = lua_gettop(L) == 1 && traced_number(tracer, 1) != NO_NODE;
  return is_traced ? 1 : traced_call_original(L);
}

// `require` has no side effect once the module is loaded. Loading one of optim's own has none that
// a script could see, so the caller may load it and trace again.
static int require_loaded(lua_State *L) {
  Tracer *tracer = traced_tracer(L);
  const char *name = luaL_checkstring(L, 1);
  lua_getfield(L, LUA_REGISTRYINDEX, LUA_LOADED_TABLE);
  if (lua_getfield(L, -1, name) != LUA_TNIL && lua_toboolean(L, -1)) return 1;
  if (lua_isnil(L, -1) && strncmp(name, "optim.", strlen("optim.")) == 0) {
    tracer->missing_module = arena_format(tracer->graph->arena, "%s", name);
    lua_pushvalue(L, lua_upvalueindex(1));
    tracer->require = call_keep(tracer->call, -1);
  }
  tracer_refuse(tracer, "it loads the module '%s'", name);
}

static void list_standard_functions(lua_State *L, int rules) {
  static const struct {
    const char *library, *name;
    lua_CFunction version;
  } versions[] = {
      {LUA_GNAME, "tonumber", to_number},      {LUA_GNAME, "require", require_loaded},
      {LUA_GNAME, "print", output_print},      {LUA_GNAME, "tostring", output_make_text},
      {"string", "format", output_make_text},  {"table", "concat", output_make_text},
      {"io", "write", output_to_default_file}, {"io", "flush", output_to_default_file}};
  lua_getfield(L, LUA_REGISTRYINDEX, LUA_LOADED_TABLE);
  for (size_t k = 0; k < sizeof standard_functions / sizeof *standard_functions; k++, lua_pop(L, 1))
    if (lua_getfield(L, -1, standard_functions[k].library) == LUA_TTABLE)
      list_fields(L, rules, standard_functions[k].names, standard_functions[k].rule);
  for (size_t k = 0; k < sizeof versions / sizeof *versions; k++, lua_pop(L, 1))
    if (lua_getfield(L, -1, versions[k].library) == LUA_TTABLE)
      redirect(L, rules, versions[k].name, versions[k].version, NULL);
  if (luaL_getmetatable(L, LUA_FILEHANDLE) == LUA_TTABLE &&
      lua_getfield(L, -1, "__index") == LUA_TTABLE) {
    redirect(L, rules, "write", output_to_file, NULL);
    redirect(L, rules, "flush", output_to_file, NULL);
  }
  // The iterator of `ipairs` has no name.
  if (lua_getglobal(L, "ipairs") == LUA_TFUNCTION) {
    lua_newtable(L);
    lua_call(L, 1, 1);
  }
  list_top(L, rules, CALL_PURE);
  lua_settop(L, rules);
}

static void list_array_functions(lua_State *L, int rules, int core) {
  static const char *const pure[] = {"vector",   "matrix",   "zeros",    "ones", "eye", "diag",
                                     "linspace", "logspace", "convolve", "ode",  NULL};
  lua_pushvalue(L, core);
  list_fields(L, rules, pure, CALL_PURE);
  redirect_traced(L, rules, traced_constructors);
  lua_getfield(L, core, "array_methods");
  list_all_as_pure(L, rules);
  redirect_traced(L, rules,
                  (luaL_Reg[]){{"dot", traced_dot}, {"times", traced_times}, {NULL, NULL}});
  lua_getfield(L, core, "linalg");
  list_all_as_pure(L, rules);
  redirect_traced(L, rules, traced_linalg);
  redirect(L, rules, "norm", traced_or_original, traced_norm);
  lua_getfield(L, core, "interpolation");
  list_all_as_pure(L, rules);
  traced_push_vector_methods(L);
  list_all_as_pure(L, rules);
  // The iterator that `pairs` gives for an array.
  lua_getfield(L, core, "vector_metatable");
  lua_getfield(L, -1, "__pairs");
  lua_call(L, 0, 1);
  lua_pushcfunction(L, traced_next_entry);
  lua_rawset(L, rules);
  lua_settop(L, rules);
}

// Those of tracing values, of arrays, of strings, and of the workspace that `optim.linalg` opens.
static void list_metamethods(lua_State *L, int rules) {
  const void *const keys[] = {&traced_number_key, &traced_vector_key, &array_vector_key,
                              &array_matrix_key};
  for (size_t k = 0; k < sizeof keys / sizeof *keys; k++) {
    lua_rawgetp(L, LUA_REGISTRYINDEX, keys[k]);
    list_all_as_pure(L, rules);
  }
  lua_rawgetp(L, LUA_REGISTRYINDEX, &array_vector_key);
  lua_getfield(L, -1, "__newindex");
  list_top(L, rules, CALL_MUTATES);
  // By name, as a script may have added others to this metatable.
  static const char *const arithmetic[] = {"__add", "__sub",  "__mul", "__div", "__mod",
                                           "__pow", "__idiv", "__unm", NULL};
  lua_pushliteral(L, "");
  for (const char *const *name = arithmetic; *name; name++)
    if (luaL_getmetafield(L, -1, *name) != LUA_TNIL) list_top(L, rules, CALL_PURE);
  call_begin(L, "optim");
  luaL_getmetafield(L, -1, "__close");
  list_top(L, rules, CALL_PURE);
  lua_settop(L, rules);
}

// Lua's own `math.exp` is swapped for ours, so that it traces without `optim.math.install()`.
static void list_math_functions(lua_State *L, int rules, int core) {
  lua_getfield(L, core, "math");
  for (lua_pushnil(L); lua_next(L, -2);) {
    lua_getupvalue(L, -1, MATH_STOCK_UPVALUE);
    if (lua_iscfunction(L, -1)) {
      lua_pushvalue(L, -2);
      lua_rawset(L, rules);
    } else {
      lua_pop(L, 1);
    }
    list_top(L, rules, CALL_PURE);
  }
  lua_pop(L, 1);
}

// The table of rules keeps the functions alive, and so at their addresses.
static void gather_pure_functions(lua_State *L, int rules) {
  // Several times as many slots as functions, so the set never grows.
  enum { SLOTS = 1024 };
  AddressSet *set = lua_newuserdatauv(L, sizeof *set + SLOTS * sizeof(uintptr_t), 0);
  *set = (AddressSet){.grown = memset(set + 1, 0, SLOTS * sizeof(uintptr_t)), .size = SLOTS};
  for (lua_pushnil(L); lua_next(L, rules); lua_pop(L, 1))
    if (lua_tointeger(L, -1) == CALL_PURE) address_set_add(set, (uintptr_t)lua_topointer(L, -2));
  lua_rawsetp(L, LUA_REGISTRYINDEX, &pure_key);
}

void watch_open(lua_State *L, int core) {
  reserve_stack(L, LUA_MINSTACK);
  lua_newtable(L);
  int rules = lua_gettop(L);
  list_standard_functions(L, rules);
  list_array_functions(L, rules, core);
  list_math_functions(L, rules, core);
  list_metamethods(L, rules);
  gather_pure_functions(L, rules);
  lua_rawsetp(L, LUA_REGISTRYINDEX, &rules_key);
}
