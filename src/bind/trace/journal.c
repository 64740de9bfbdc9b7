// The journal is a list in the registry, under the tracer's address. An entry takes three places:
//
//   a table     a copy of its fields   its metatable
//   an array    its bytes              its metatable
//   a function  an upvalue's value     that upvalue's number
#include "bind/trace/journal.h"

#include <lauxlib.h>
#include <string.h>

#include "bind/core/array_box.h"

enum { ENTRY_SIZE = 3 };

// Pops an entry.
static void append_entry(Tracer *tracer) {
  lua_State *L = tracer->L;
  if (tracer->journal_entries == 0) {
    lua_newtable(L);
    lua_rawsetp(L, LUA_REGISTRYINDEX, tracer);
  }
  lua_rawgetp(L, LUA_REGISTRYINDEX, tracer);
  lua_insert(L, -ENTRY_SIZE - 1);
  for (int k = ENTRY_SIZE; k > 0; k--)
    lua_rawseti(L, -k - 1, tracer->journal_entries * ENTRY_SIZE + k);
  lua_pop(L, 1);
  tracer->journal_entries++;
  tracer->has_effects = true;
}

static void copy_fields(lua_State *L, int from, int to) {
  for (lua_pushnil(L); lua_next(L, from); lua_rawset(L, to)) {
    lua_pushvalue(L, -2);
    lua_insert(L, -2);
  }
}

static void save(Tracer *tracer, int index) {
  lua_State *L = tracer->L;
  if (!tracer_adopt_value(tracer, index)) return;
  reserve_stack(L, 2 * ENTRY_SIZE);
  lua_pushvalue(L, index);
  int owner = lua_gettop(L);
  if (lua_istable(L, owner)) {
    lua_createtable(L, (int)lua_rawlen(L, owner), 0);
    copy_fields(L, owner, owner + 1);
  } else {
    lua_pushlstring(L, lua_touserdata(L, owner), lua_rawlen(L, owner));
  }
  if (!lua_getmetatable(L, owner)) lua_pushnil(L);
  append_entry(tracer);
}

bool journal_save_value(Tracer *tracer, int index) {
  lua_State *L = tracer->L;
  bool is_table = lua_istable(L, index);
  const Array *array = is_table ? NULL : array_test(L, index);
  if (is_table || array) save(tracer, index);
  if (array && array->is_view) {
    lua_getiuservalue(L, index, 1);
    save(tracer, -1);
    lua_pop(L, 1);
  }
  return is_table || array;
}

void journal_save_upvalue(Tracer *tracer, int function, int number) {
  lua_State *L = tracer->L;
  if (!tracer_adopt_upvalue(tracer, lua_upvalueid(L, function, number))) return;
  lua_pushvalue(L, function);
  lua_getupvalue(L, function, number);
  lua_pushinteger(L, number);
  append_entry(tracer);
}

// The first loop removes the tracing values, and allocates nothing.
static void restore_table(lua_State *L, int table, int copy) {
  for (lua_pushnil(L); lua_next(L, table); lua_rawset(L, table)) {
    lua_copy(L, -2, -1);
    lua_pushvalue(L, -1);
    lua_rawget(L, copy);
  }
  copy_fields(L, copy, table);
}

void journal_undo(Tracer *tracer) {
  if (tracer->journal_entries == 0) return;
  lua_State *L = tracer->L;
  lua_rawgetp(L, LUA_REGISTRYINDEX, tracer);
  lua_pushnil(L);
  lua_rawsetp(L, LUA_REGISTRYINDEX, tracer);
  int journal = lua_gettop(L), owner = journal + 1, saved = journal + 2;
  for (lua_Integer entry = tracer->journal_entries; entry-- > 0; lua_settop(L, journal)) {
    for (int k = 1; k <= ENTRY_SIZE; k++) lua_rawgeti(L, journal, entry * ENTRY_SIZE + k);
    if (lua_istable(L, owner)) {
      restore_table(L, owner, saved);
      lua_setmetatable(L, owner);
    } else if (lua_isfunction(L, owner)) {
      int number = (int)lua_tointeger(L, -1);
      lua_pop(L, 1);
      lua_setupvalue(L, owner, number);
    } else {
      memcpy(lua_touserdata(L, owner), lua_tostring(L, saved), lua_rawlen(L, saved));
      lua_setmetatable(L, owner);
    }
  }
  lua_pop(L, 1);
}
