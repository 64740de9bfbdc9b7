#include "bind/core/options.h"

#include <lauxlib.h>
#include <math.h>
#include <string.h>

#include "bind/core/names.h"
#include "bind/core/value.h"

enum { SPARE_STACK_SLOTS = 20 };

static bool same_name(const char *a, const char *b) {
  return a == b || (a[0] == b[0] && a[0] && a[1] == b[1] && strcmp(a, b) == 0);
}

static size_t count_names(const char *const *names) {
  size_t count = 0;
  while (names[count]) count++;
  return count;
}

static _Noreturn void reject_name(Call *call, const char *name, const char *const *known) {
  size_t count = count_names(known);
  const char *hint = names_suggestion(call->arena, name, known, count);
  if (!*hint)
    hint =
        arena_format(call->arena, "; the options are %s", names_quoted(call->arena, known, count));
  call_error(call, "unknown option '%.60s'%s", name, hint);
}

// A test problem holds its function both as `f` and as `residuals`, and suits any solver.
static bool is_spare_form(lua_State *L, int table, const char *name) {
  bool is_f = same_name(name, "f");
  if (!is_f && !same_name(name, "residuals")) return false;
  bool has_other = lua_getfield(L, table, is_f ? "residuals" : "f") != LUA_TNIL;
  lua_pop(L, 1);
  return has_other;
}

// NULL for an option that may be ignored.
static const char *known_name(Call *call, int table, int key, const char *const *known) {
  if (lua_type(call->L, key) != LUA_TSTRING)
    call_error(call, "options must be named, but there is a value at key %s",
               value_describe(call, key));
  size_t length = 0;
  const char *name = lua_tolstring(call->L, key, &length);
  for (const char *const *candidate = known; *candidate; candidate++)
    if (same_name(*candidate, name) && strlen(name) == length) return *candidate;
  if (!is_spare_form(call->L, table, name)) reject_name(call, name, known);
  return NULL;
}

void option_add(Options *options, const char *name, int index) {
  if (options->count == OPTIONS_MAX) call_error(options->call, "too many options");
  options->bits |= option_bit(name);
  options->names[options->count] = name;
  options->indices[options->count++] = index;
}

static void read_inherited(Options *options, int table, const char *const *known) {
  lua_State *L = options->call->L;
  for (; *known; known++) {
    if (option_index(options, *known)) continue;
    if (lua_getfield(L, table, *known) == LUA_TNIL)
      lua_pop(L, 1);
    else
      option_add(options, *known, lua_gettop(L));
  }
}

void options_read(Options *options, Call *call, int table, const char *const *known) {
  lua_State *L = call->L;
  table = lua_absindex(L, table);
  options->call = call;
  options->count = options->bits = 0;
  if (!lua_istable(L, table))
    call_error(call, "expected a table of options, got %s", value_describe(call, table));
  reserve_stack(L, OPTIONS_MAX + SPARE_STACK_SLOTS);
  lua_pushnil(L);
  while (lua_next(L, table)) {
    const char *name = known_name(call, table, -2, known);
    if (!name) {
      lua_pop(L, 1);
      continue;
    }
    lua_insert(L, -2);
    option_add(options, name, lua_gettop(L) - 1);
  }
  if (lua_getmetatable(L, table)) {
    lua_pop(L, 1);
    read_inherited(options, table, known);
  }
}

int option_search(const Options *options, const char *name) {
  for (size_t i = 0; i < options->count; i++)
    if (same_name(options->names[i], name)) return options->indices[i];
  return 0;
}

int option_required(const Options *options, const char *name) {
  int index = option_index(options, name);
  if (!index) call_error(options->call, "option '%s' is required", name);
  return index;
}

void option_error(const Options *options, const char *name, const char *expected) {
  int index = option_index(options, name);
  call_error(options->call, "option '%s' must be %s, got %s", name, expected,
             index ? value_describe(options->call, index) : "nil");
}

bool option_flag(const Options *options, const char *name, bool fallback) {
  int index = option_index(options, name);
  if (!index) return fallback;
  if (!lua_isboolean(options->call->L, index)) option_error(options, name, "true or false");
  return lua_toboolean(options->call->L, index);
}

static double read_number(const Options *options, const char *name, double fallback,
                          bool (*allowed)(double number), const char *expected) {
  int index = option_index(options, name);
  if (!index) return fallback;
  lua_State *L = options->call->L;
  if (lua_type(L, index) != LUA_TNUMBER || !allowed(lua_tonumber(L, index)))
    option_error(options, name, expected);
  return lua_tonumber(L, index);
}

static bool is_positive(double number) {
  return number > 0 && isfinite(number);
}

static bool is_non_negative(double number) {
  return number >= 0;
}

static bool is_count(double number) {
  return number >= 0 && number == floor(number);
}

double option_positive(const Options *options, const char *name, double fallback) {
  return read_number(options, name, fallback, is_positive, "a positive, finite number");
}

double option_non_negative(const Options *options, const char *name, double fallback) {
  return read_number(options, name, fallback, is_non_negative, "a non-negative number");
}

double option_count(const Options *options, const char *name, double fallback) {
  return read_number(options, name, fallback, is_count, "a non-negative whole number");
}

int option_choice(const Options *options, const char *name, const char *const *choices,
                  int fallback) {
  int index = option_index(options, name);
  if (!index) return fallback;
  Call *call = options->call;
  const char *given = lua_type(call->L, index) == LUA_TSTRING ? lua_tostring(call->L, index) : NULL;
  for (int i = 0; given && choices[i]; i++)
    if (same_name(choices[i], given)) return i;
  size_t count = count_names(choices);
  call_error(call, "option '%s' must be one of %s, got %s%s", name,
             names_quoted(call->arena, choices, count), value_describe(call, index),
             given ? names_suggestion(call->arena, given, choices, count) : "");
}

int option_function(const Options *options, const char *name) {
  int index = option_index(options, name);
  if (!index) return 0;
  if (!value_is_callable(options->call->L, index)) option_error(options, name, "a function");
  return call_keep(options->call, index);
}
