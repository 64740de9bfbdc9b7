#include "bind/problem/reads.h"

#include <lauxlib.h>

#include "tape/dependence.h"

// Beyond this, a trace of all the rows takes too much memory.
enum { MAX_TRACED_ROWS = 10000 };

// A stand-in for a part of the parameters is an empty table that notes which entries are looked up.
// Its metamethods' upvalues are the values by key, the numbers' entries by key, and the set of the
// entries that were read.
static int record_read(lua_State *L) {
  lua_pushvalue(L, 2);
  if (lua_rawget(L, lua_upvalueindex(2)) != LUA_TNIL) {
    lua_pushboolean(L, true);
    lua_rawset(L, lua_upvalueindex(3));
  }
  lua_settop(L, 2);
  lua_rawget(L, lua_upvalueindex(1));
  return 1;
}

static int length(lua_State *L) {
  lua_len(L, lua_upvalueindex(1));
  return 1;
}

static int refuse(lua_State *L) {
  return luaL_error(L, "all the parameters at once");
}

// Replaces the value on top by its stand-in. The table at `stand_ins` maps each to its values.
// NOLINTNEXTLINE(misc-no-recursion): at most SHAPE_MAX_DEPTH deep.
static void replace_by_stand_in(lua_State *L, const Shape *shape, int read, int stand_ins) {
  static const luaL_Reg methods[] = {
      {"__index", record_read}, {"__len", length}, {"__pairs", refuse}, {0}};
  reserve_stack(L, LUA_MINSTACK);
  int value = lua_gettop(L), stand_in = value + 1, values = value + 3, entries = value + 4;
  for (int tables = 0; tables < 4; tables++) lua_newtable(L);
  for (size_t i = 0; i < shape->length; i++) {
    Shape part = shape_part(shape, i);
    shape_push_part_key(L, &part);
    lua_pushvalue(L, -1);
    lua_gettable(L, value);
    if (part.kind == SHAPE_NUMBER) {
      lua_pushvalue(L, -2);
      lua_pushinteger(L, (lua_Integer)part.first);
      lua_rawset(L, entries);
    } else {
      replace_by_stand_in(L, &part, read, stand_ins);
    }
    lua_rawset(L, values);
  }
  lua_pushvalue(L, stand_in);
  lua_pushvalue(L, values);
  lua_rawset(L, stand_ins);
  lua_pushvalue(L, read);
  luaL_setfuncs(L, methods, 3);
  lua_setmetatable(L, stand_in);
  lua_replace(L, value);
}

// The function may have kept a stand-in, which so becomes an ordinary table.
static void fill_stand_ins(lua_State *L, int stand_ins) {
  for (lua_pushnil(L); lua_next(L, stand_ins); lua_pop(L, 1)) {
    int stand_in = lua_gettop(L) - 1;
    lua_pushnil(L);
    lua_setmetatable(L, stand_in);
    for (lua_pushnil(L); lua_next(L, stand_in + 1);) {
      lua_pushvalue(L, -2);
      lua_insert(L, -2);
      lua_rawset(L, stand_in);
    }
  }
}

static bool call_on(const UserProblem *problem, int recorder) {
  lua_State *L = problem->call->L;
  const FitData *data = problem->data;
  double *row = data ? lua_newuserdatauv(L, data->predictors.count * sizeof *row, 0) : NULL;
  for (size_t i = 0; i < (data ? data->rows : 1); i++) {
    call_push_kept(problem->call, problem->function);
    for (size_t j = 0; data && j < data->predictors.count; j++) row[j] = data->columns[j][i];
    if (data) fit_data_push_row(problem->call, data, row);
    lua_pushvalue(L, recorder);
    if (lua_pcall(L, data ? 2 : 1, 0, 0) != LUA_OK) return false;
  }
  return true;
}

static const bool *looked_up(const UserProblem *problem, Arena *arena, const double *x) {
  lua_State *L = problem->call->L;
  const Shape *shape = &problem->shape;
  if (shape->kind == SHAPE_NUMBER) return NULL;
  reserve_stack(L, LUA_MINSTACK);
  int top = lua_gettop(L), entries = top + 1, stand_ins = top + 2;
  lua_newtable(L);
  lua_newtable(L);
  shape_push(L, shape, x);
  replace_by_stand_in(L, shape, entries, stand_ins);
  if (problem->run) problem->run->evaluations.f++;
  bool known = call_on(problem, top + 3), any = false,
       *read = ARENA_ARRAY(arena, bool, shape->free_count);
  fill_stand_ins(L, stand_ins);
  for (size_t entry = 0, j = 0; entry < shape->count; entry++) {
    bool was_read = lua_rawgeti(L, entries, (lua_Integer)entry) != LUA_TNIL;
    any |= was_read;
    if (shape_is_free(shape, entry)) read[j++] = was_read;
    lua_pop(L, 1);
  }
  lua_settop(L, top);
  return known && any ? read : NULL;
}

const bool *parameters_read(UserProblem *problem, RecordTarget kind, Arena *arena,
                            const double *x) {
  const char *refusal = NULL;
  bool may_trace = (!problem->compile || problem->derivative) &&
                   (!problem->data || problem->data->rows <= MAX_TRACED_ROWS);
  const Replay *trace =
      may_trace ? record(&(Recorder){.problem = problem, .kind = kind}, arena, x, 0, &refusal)
                : NULL;
  return trace ? used_parameters(trace->graph, arena) : looked_up(problem, arena, x);
}
