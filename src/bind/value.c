#include "bind/value.h"

#include <ctype.h>
#include <lauxlib.h>
#include <math.h>
#include <string.h>

#include "base/sizes.h"
#include "bind/array.h"

enum { LONGEST_NAME = 40 };

bool value_is_callable(lua_State *L, int index) {
  if (lua_isfunction(L, index)) return true;
  if (luaL_getmetafield(L, index, "__call") == LUA_TNIL) return false;
  lua_pop(L, 1);
  return true;
}

const char *value_number_text(Arena *arena, double number) {
  return isnan(number) ? "NaN" : arena_format(arena, "%.14g", number);
}

static const char *describe_table(Call *call, int index) {
  lua_State *L = call->L;
  size_t length = lua_rawlen(L, index);
  if (length > 0) return arena_format(call->arena, "a list of length %zu", length);
  lua_pushnil(L);
  if (!lua_next(L, index)) return "an empty table";
  lua_pop(L, 2);
  return "a table of names";
}

const char *value_describe(Call *call, int index) {
  lua_State *L = call->L;
  index = lua_absindex(L, index);
  const Array *array = array_test(L, index);
  if (array && array->is_matrix)
    return arena_format(call->arena, "a %zux%zu matrix", array->rows, array->cols);
  if (array) return arena_format(call->arena, "a vector of length %zu", array->rows);
  switch (lua_type(L, index)) {
  case LUA_TNONE:
  case LUA_TNIL: return "nil";
  case LUA_TBOOLEAN: return lua_toboolean(L, index) ? "true" : "false";
  case LUA_TNUMBER: return value_number_text(call->arena, lua_tonumber(L, index));
  case LUA_TSTRING:
    return arena_format(call->arena, "the string '%.*s'", LONGEST_NAME, lua_tostring(L, index));
  case LUA_TTABLE: return describe_table(call, index);
  default: return arena_format(call->arena, "a %s", luaL_typename(L, index));
  }
}

size_t value_vector_length(Call *call, int index, const char *what) {
  lua_State *L = call->L;
  if (lua_istable(L, index)) {
    lua_Integer length = luaL_len(L, index);
    if (length <= 0) return 0;
    // A length from __len is about to size a workspace.
    if (lua_geti(L, index, length) == LUA_TNIL)
      call_error(call, "%s has length %lld, but its last entry is nil", what, (long long)length);
    lua_pop(L, 1);
    return (size_t)length;
  }
  const Array *array = array_test(L, index);
  if (!array || array->is_matrix)
    call_error(call, "%s must be a list or a vector, got %s", what, value_describe(call, index));
  return array->rows;
}

void value_read_vector(Call *call, int index, const char *what, size_t count, double *out) {
  lua_State *L = call->L;
  if (value_vector_length(call, index, what) != count)
    call_error(call, "%s must have %zu %s, got %s", what, count, count == 1 ? "entry" : "entries",
               value_describe(call, index));
  if (!lua_istable(L, index)) {
    if (count > 0) memcpy(out, array_test(L, index)->data, count * sizeof *out);
    return;
  }
  for (size_t i = 0; i < count; i++) {
    if (lua_geti(L, index, (lua_Integer)i + 1) != LUA_TNUMBER)
      call_error(call, "%s must hold numbers, but entry %zu is %s", what, i + 1,
                 value_describe(call, -1));
    out[i] = lua_tonumber(L, -1);
    lua_pop(L, 1);
  }
}

// Insertions, deletions, substitutions and swaps of neighbours, ignoring case.
static size_t edit_distance(const char *a, size_t a_length, const char *b, size_t b_length) {
  size_t cost[LONGEST_NAME + 1][LONGEST_NAME + 1];
  for (size_t i = 0; i <= a_length; i++) {
    for (size_t j = 0; j <= b_length; j++) {
      if (i == 0 || j == 0) {
        cost[i][j] = i + j;
        continue;
      }
      bool differ = tolower((unsigned char)a[i - 1]) != tolower((unsigned char)b[j - 1]);
      size_t best =
          smaller(smaller(cost[i - 1][j], cost[i][j - 1]) + 1, cost[i - 1][j - 1] + differ);
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
        best = smaller(best, cost[i - 2][j - 2] + 1);
      cost[i][j] = best;
    }
  }
  return cost[a_length][b_length];
}

// Below 1 for names that are near. One that holds the other, as "jac" and "jacobian", is near too.
static double remoteness(const char *given, const char *name) {
  size_t a = strnlen(given, LONGEST_NAME), b = strnlen(name, LONGEST_NAME);
  double share = (double)edit_distance(given, a, name, b) / (double)(a > b ? a : b);
  if (a > 0 && b > 1 && (strstr(name, given) || strstr(given, name))) return share * 0.9;
  size_t prefix = 0;
  while (given[prefix] && given[prefix] == name[prefix]) prefix++;
  return prefix >= 3 ? share : share * 1.6;
}

const char *value_suggestion(Call *call, const char *given, const char *const *names,
                             size_t count) {
  const char *nearest = NULL;
  double least = 1;
  for (size_t i = 0; i < count; i++) {
    double distance = remoteness(given, names[i]);
    if (distance < least) least = distance, nearest = names[i];
  }
  return nearest ? arena_format(call->arena, " (did you mean '%s'?)", nearest) : "";
}

const char *value_quoted_list(Arena *arena, const char *const *names, size_t count) {
  const char *text = "";
  for (size_t i = 0; i < count; i++)
    text = arena_format(arena, "%s%s'%s'", text, i > 0 ? ", " : "", names[i]);
  return text;
}
