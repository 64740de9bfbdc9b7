// `container[key]` with a computed key. A constant list or vector becomes a look-up on the tape,
// and a short computed one a selection. For anything else the key's value is recorded as a
// comparison.
#include "bind/trace/traced_lookup.h"

#include <string.h>

#include "bind/trace/traced.h"
#include "tape/select.h"

enum {
  // A selection costs every row a term for each entry, and each key that is compared a path.
  MAX_CHOICES = 32,
  MAX_KEY_DEPTH = 10,
};

static const char TABLE_TYPE[] = "optim.lookup_table", STAND_IN_TYPE[] = "optim.stand_in";
// In the table of borrowed values: this trace's map from a container to its LookupTable, or to
// false.
static const char known_key;

LookupTable *lookup_push_table(lua_State *L, size_t count, double first) {
  LookupTable *table = lua_newuserdatauv(L, sizeof *table + count * sizeof(double), 1);
  *table = (LookupTable){count, first};
  luaL_newmetatable(L, TABLE_TYPE);
  lua_setmetatable(L, -2);
  return table;
}

const LookupTable *lookup_test_table(lua_State *L, int index) {
  return luaL_testudata(L, index, TABLE_TYPE);
}

// A table's user value is the first table with its contents.
NodeId traced_table_node(Tracer *tracer, int index) {
  lua_State *L = tracer->L;
  int top = lua_gettop(L), borrowed = top + 1;
  index = lua_absindex(L, index);
  traced_push_borrowed(tracer);
  if (lua_getiuservalue(L, index, 1) == LUA_TNIL) {
    lua_pushlstring(L, lua_touserdata(L, index), lua_rawlen(L, index));
    lua_pushvalue(L, -1);
    if (lua_rawget(L, borrowed) == LUA_TNIL) {
      lua_copy(L, index, -1);
      lua_rawset(L, borrowed);
      lua_pushvalue(L, index);
    }
    lua_pushvalue(L, -1);
    lua_setiuservalue(L, index, 1);
  }
  const LookupTable *table = lua_touserdata(L, -1);
  lua_pushboolean(L, true);
  lua_rawset(L, borrowed);
  lua_settop(L, top);
  return graph_constant(tracer->graph, lookup_handle(table));
}

static void push_known(Tracer *tracer) {
  lua_State *L = tracer->L;
  traced_push_borrowed(tracer);
  if (!tracer->has_lookups) {
    lua_newtable(L);
    lua_rawsetp(L, -2, &known_key);
    tracer->has_lookups = true;
  }
  lua_rawgetp(L, -1, &known_key);
  lua_remove(L, -2);
}

void traced_forget_table(Tracer *tracer, int index) {
  if (!tracer->has_lookups) return;
  lua_State *L = tracer->L;
  index = lua_absindex(L, index);
  push_known(tracer);
  lua_pushvalue(L, index);
  lua_pushnil(L);
  lua_rawset(L, -3);
  lua_pop(L, 1);
}

// Pushes the Lua table as a LookupTable, if its numeric keys are consecutive whole numbers whose
// values are plain numbers, and otherwise false.
static void push_list(lua_State *L, int list) {
  lua_Integer first = INT32_MAX, last = INT32_MIN, count = 0;
  for (lua_pushnil(L); lua_next(L, list); lua_pop(L, 1)) {
    if (lua_type(L, -2) != LUA_TNUMBER) continue;
    lua_Integer key = lua_tointeger(L, -2);
    if (!lua_isinteger(L, -2) || key != (int32_t)key || lua_type(L, -1) != LUA_TNUMBER) {
      lua_pop(L, 2);
      count = 0;
      break;
    }
    first = key < first ? key : first;
    last = key > last ? key : last;
    count++;
  }
  if (count == 0 || count != last - first + 1) {
    lua_pushboolean(L, false);
    return;
  }
  LookupTable *table = lookup_push_table(L, (size_t)count, (double)first);
  for (lua_Integer k = 0; k < count; k++, lua_pop(L, 1)) {
    lua_rawgeti(L, list, first + k);
    table->entries[k] = lua_tonumber(L, -1);
  }
}

// Leaves the constant list or vector on top of the stack as a LookupTable. NULL if it is neither.
static const LookupTable *push_constant_table(Tracer *tracer, int container) {
  lua_State *L = tracer->L;
  const Array *array = array_test(L, container);
  if (array ? array->is_matrix || array->rows == 0
            : !lua_istable(L, container) || luaL_getmetafield(L, container, "__index") != LUA_TNIL)
    return NULL;
  push_known(tracer);
  lua_pushvalue(L, container);
  bool known = lua_rawget(L, -2) != LUA_TNIL;
  const LookupTable *table = lua_touserdata(L, -1);
  // A vector may have changed through a matrix that shares its entries.
  if (known && !(array && memcmp(table->entries, array->data, array->rows * sizeof(double)) != 0))
    return table;
  lua_pop(L, 1);
  if (array)
    memcpy(lookup_push_table(L, array->rows, 1)->entries, array->data,
           array->rows * sizeof(double));
  else
    push_list(L, container);
  lua_pushvalue(L, container);
  lua_pushvalue(L, -2);
  lua_rawset(L, -4);
  return lua_touserdata(L, -1);
}

// The length of a traced vector or a list of numbers of either kind, if it is short; otherwise 0.
static size_t count_choices(Tracer *tracer, int container) {
  lua_State *L = tracer->L;
  const TracedVector *vector = traced_vector(tracer, container);
  if (vector) return vector->cols == 0 && vector->length <= MAX_CHOICES ? vector->length : 0;
  if (!lua_istable(L, container) || lua_getmetatable(L, container)) return 0;
  size_t count = lua_rawlen(L, container);
  if (count > MAX_CHOICES) return 0;
  for (size_t k = 1; k <= count; k++, lua_pop(L, 1))
    if (lua_rawgeti(L, container, (lua_Integer)k) != LUA_TNUMBER &&
        traced_number(tracer, -1) == NO_NODE)
      return 0;
  return count;
}

// Whether it is constant between jumps. Any other key finds an entry only at isolated points, as in
// a cache, and that entry says nothing of the slope there.
// NOLINTNEXTLINE(misc-no-recursion): at most MAX_KEY_DEPTH deep.
static bool is_stepwise(const Graph *graph, NodeId id, int depth) {
  Node node = graph_node(graph, id);
  if (!node.active || node.op == OP_FLOOR || node.op == OP_LOOKUP) return true;
  if (node.op == OP_ELEMENT) return is_stepwise(graph, node.a, depth);
  if (!op_is_elementwise(node.op) || depth == MAX_KEY_DEPTH) return false;
  return is_stepwise(graph, node.a, depth + 1) &&
         (op_arity(node.op) == 1 || is_stepwise(graph, node.b, depth + 1));
}

static bool decide_in_range(Tracer *tracer, NodeId key, double first, size_t count) {
  Graph *graph = tracer->graph;
  NodeId nearest = graph_unary(graph, OP_FLOOR, key);
  nearest = graph_binary(graph, OP_MAX, nearest, graph_constant(graph, first));
  nearest = graph_binary(graph, OP_MIN, nearest, graph_constant(graph, first + (double)count - 1));
  NodeId test = graph_binary(graph, OP_EQUAL, nearest, key);
  bool inside = tracer_decide(tracer, test);
  if (!inside && tracer->fork) tracer->fork->missed_index = test;
  return inside;
}

// A row model's paths must make the same comparisons, so it tries the small keys in order.
static double decide_value(Tracer *tracer, NodeId key) {
  Graph *graph = tracer->graph;
  if (tracer->fork) tracer->fork->missed_index = NO_NODE;
  for (int small = 0; tracer->replay->row && small <= MAX_CHOICES; small++)
    if (tracer_decide(tracer, graph_binary(graph, OP_EQUAL, key, graph_constant(graph, small))))
      return small;
  double value = replay_value(tracer->replay, key, 0);
  if (!tracer_decide(tracer, graph_binary(graph, OP_EQUAL, key, graph_constant(graph, value))))
    tracer_refuse(tracer, "it uses NaN as an index");
  return value;
}

static bool has_other_keys(lua_State *L, int container, size_t count) {
  if (!lua_istable(L, container)) return false;
  size_t keys = 0;
  for (lua_pushnil(L); lua_next(L, container); lua_pop(L, 1)) keys++;
  return keys > count;
}

// Pushes the entry and returns true, or pushes the plain key at which to read it.
static bool push_entry_or_key(Tracer *tracer, int container, NodeId key) {
  Graph *graph = tracer->graph;
  const LookupTable *table = push_constant_table(tracer, container);
  if (table) {
    NodeId handle = traced_table_node(tracer, -1);
    if (decide_in_range(tracer, key, table->first, table->count))
      traced_push(tracer, graph_binary(graph, OP_LOOKUP, key, handle));
    else
      lua_pushnil(tracer->L);
    return true;
  }
  size_t choices = count_choices(tracer, container);
  bool selects = choices > 0 && decide_in_range(tracer, key, 1, choices);
  if (!selects && choices > 0 && !has_other_keys(tracer->L, container, choices)) {
    lua_pushnil(tracer->L);
    return true;
  }
  if (selects)
    traced_push(tracer, graph_select(graph, traced_node(tracer, container), key, true));
  else
    lua_pushnumber(tracer->L, decide_value(tracer, key));
  return selects;
}

// A hook cannot skip an instruction, so the container's register holds this while the instruction
// runs. Its user values are the container, and the entry or the plain key.
typedef struct StandIn {
  int place;
  bool has_entry;
} StandIn;

static int read_stand_in(lua_State *L) {
  const StandIn *stand_in = luaL_checkudata(L, 1, STAND_IN_TYPE);
  lua_Debug caller;
  lua_getstack(L, 1, &caller);
  lua_getiuservalue(L, 1, 1);
  lua_pushvalue(L, -1);
  lua_setlocal(L, &caller, stand_in->place);
  lua_getiuservalue(L, 1, 2);
  if (!stand_in->has_entry) lua_gettable(L, -2);
  return 1;
}

bool traced_index(Tracer *tracer, int container, int key) {
  lua_State *L = tracer->L;
  int top = lua_gettop(L);
  NodeId node = traced_number(tracer, key);
  bool indexable = lua_istable(L, container) || lua_type(L, container) == LUA_TUSERDATA;
  if (node == NO_NODE || !indexable || !is_stepwise(tracer->graph, node, 0)) return false;
  StandIn stand_in = {container, push_entry_or_key(tracer, container, node)};
  *(StandIn *)lua_newuserdatauv(L, sizeof stand_in, 2) = stand_in;
  lua_insert(L, -2);
  lua_setiuservalue(L, -2, 2);
  lua_pushvalue(L, container);
  lua_setiuservalue(L, -2, 1);
  if (luaL_newmetatable(L, STAND_IN_TYPE)) {
    lua_pushcfunction(L, read_stand_in);
    lua_setfield(L, -2, "__index");
  }
  lua_setmetatable(L, -2);
  lua_replace(L, container);
  lua_settop(L, top);
  tracer->own_call = true;
  return true;
}
