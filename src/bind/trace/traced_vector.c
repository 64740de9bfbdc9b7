// Indexing and methods of a traced vector or matrix. They mirror those of a plain one, and leave
// every misuse to the plain one to report, by ending the trace.
#include <lauxlib.h>
#include <string.h>

#include "bind/array/array.h"
#include "bind/trace/traced_entries.h"
#include "bind/trace/traced_matrix.h"
#include "tape/separable_sum.h"

// The table of methods, in the registry.
static const char methods_key;

static TracedVector *self(Tracer *tracer) {
  TracedVector *vector = traced_vector(tracer, 1);
  if (!vector) tracer_refuse(tracer, "a vector's method lacks its vector");
  return vector;
}

static int return_node(Tracer *tracer, NodeId node) {
  traced_push(tracer, node);
  return 1;
}

static void push_entry(Tracer *tracer, const TracedVector *vector, size_t position) {
  traced_push_number(tracer, traced_entry(tracer, vector, position));
}

// From 0; out of range for anything but a valid index.
static size_t key_position(lua_State *L) {
  return lua_type(L, 2) == LUA_TNUMBER ? (size_t)lua_tointeger(L, 2) - 1 : SIZE_MAX;
}

static int get(lua_State *L) {
  Tracer *tracer = traced_tracer(L);
  const TracedVector *vector = self(tracer);
  size_t position = key_position(L);
  if (position < traced_shape(vector).rows) {
    if (vector->cols > 0)
      traced_push_row(tracer, position);
    else
      push_entry(tracer, vector, position);
  } else if (lua_type(L, 2) == LUA_TNUMBER) {
    lua_pushnil(L);
  } else {
    traced_push_vector_methods(L);
    lua_pushvalue(L, 2);
    if (lua_rawget(L, -2) == LUA_TNIL)
      tracer_refuse(tracer, "it reads '%s' of a computed array", luaL_tolstring(L, 2, NULL));
  }
  return 1;
}

static int set(lua_State *L) {
  Tracer *tracer = traced_tracer(L);
  TracedVector *vector = self(tracer);
  size_t position = key_position(L);
  if (position >= traced_shape(vector).rows) tracer_refuse(tracer, "it assigns outside an array");
  if (vector->cols > 0) {
    traced_read_row(tracer, 3, vector->cols, traced_edit(tracer, vector) + position * vector->cols);
  } else {
    NodeId value = traced_number_node(tracer, 3, "a vector's entry");
    traced_edit(tracer, vector)[position] = value;
  }
  return 0;
}

static int length(lua_State *L) {
  lua_pushinteger(L, (lua_Integer)traced_shape(self(traced_tracer(L))).rows);
  return 1;
}

int traced_next_entry(lua_State *L) {
  lua_Integer key = luaL_intop(+, luaL_checkinteger(L, 2), 1);
  lua_pushinteger(L, key);
  return lua_geti(L, 1, key) == LUA_TNIL ? 0 : 2;
}

static int pairs(lua_State *L) {
  lua_pushcfunction(L, traced_next_entry);
  lua_pushvalue(L, 1);
  lua_pushinteger(L, 0);
  return 3;
}

// The array of a method that takes no argument.
static NodeId lone_self(Tracer *tracer) {
  if (!lua_isnoneornil(tracer->L, 2)) tracer_refuse(tracer, "a method has an argument too many");
  return traced_array_operand(tracer, 1).node;
}

static TracedOperand entrywise_product(Tracer *tracer) {
  TracedOperand a = traced_array_operand(tracer, 1), b = traced_array_operand(tracer, 2);
  if (!array_same_shape(&a.shape, &b.shape))
    tracer_refuse(tracer, "the shapes of two arrays differ");
  return (TracedOperand){graph_binary(tracer->graph, OP_MUL, a.node, b.node), a.shape};
}

int traced_times(lua_State *L) {
  Tracer *tracer = traced_tracer(L);
  traced_push_operand(tracer, entrywise_product(tracer));
  return 1;
}

int traced_dot(lua_State *L) {
  Tracer *tracer = traced_tracer(L);
  return return_node(tracer, graph_separated_sum(tracer->graph, entrywise_product(tracer).node));
}

static int norm(lua_State *L) {
  Tracer *tracer = traced_tracer(L);
  Graph *graph = tracer->graph;
  NodeId squares = graph_unary(graph, OP_SQUARE, lone_self(tracer));
  return return_node(tracer, graph_unary(graph, OP_SQRT, graph_sum(graph, squares)));
}

static int sum(lua_State *L) {
  Tracer *tracer = traced_tracer(L);
  return return_node(tracer, graph_separated_sum(tracer->graph, lone_self(tracer)));
}

static int mean(lua_State *L) {
  Tracer *tracer = traced_tracer(L);
  Graph *graph = tracer->graph;
  NodeId total = graph_separated_sum(graph, lone_self(tracer));
  NodeId count = graph_constant(graph, self(tracer)->length);
  return return_node(tracer, graph_binary(graph, OP_DIV, total, count));
}

static int return_extreme(Tracer *tracer, NodeId vector, Op op) {
  Graph *graph = tracer->graph;
  NodeId best = graph_element(graph, vector, 0);
  for (size_t i = 1; i < graph_length(graph, vector); i++)
    best = graph_binary(graph, op, best, graph_element(graph, vector, i));
  return return_node(tracer, best);
}

static int min(lua_State *L) {
  Tracer *tracer = traced_tracer(L);
  return return_extreme(tracer, lone_self(tracer), OP_MIN);
}

static int max(lua_State *L) {
  Tracer *tracer = traced_tracer(L);
  return return_extreme(tracer, lone_self(tracer), OP_MAX);
}

static int slice(lua_State *L) {
  Tracer *tracer = traced_tracer(L);
  Array shape = traced_shape(self(tracer));
  ArraySlice range = array_check_slice(L, shape.rows);
  shape.rows = range.count;
  if (range.count == 0) {
    array_push_like(L, &shape);
    return 1;
  }
  NodeId rows = traced_rows(tracer, traced_array_operand(tracer, 1), range);
  traced_push_operand(tracer, (TracedOperand){rows, shape});
  return 1;
}

static int sizes(lua_State *L) {
  Tracer *tracer = traced_tracer(L);
  TracedOperand array = traced_array_operand(tracer, 1);
  array.node = graph_unary(tracer->graph, OP_ABS, array.node);
  traced_push_operand(tracer, array);
  return 1;
}

static int copy(lua_State *L) {
  Tracer *tracer = traced_tracer(L);
  traced_push_operand(tracer, traced_array_operand(tracer, 1));
  return 1;
}

static void push_list(Tracer *tracer, const TracedVector *vector, size_t first, size_t count) {
  lua_createtable(tracer->L, (int)count, 0);
  for (size_t i = 0; i < count; i++) {
    push_entry(tracer, vector, first + i);
    lua_rawseti(tracer->L, -2, (lua_Integer)i + 1);
  }
}

static int totable(lua_State *L) {
  Tracer *tracer = traced_tracer(L);
  const TracedVector *vector = self(tracer);
  push_list(tracer, vector, 0, vector->cols > 0 ? 0 : vector->length);
  for (size_t i = 0; vector->cols > 0 && i < vector->length / vector->cols; i++) {
    push_list(tracer, vector, i * vector->cols, vector->cols);
    lua_rawseti(L, -2, (lua_Integer)i + 1);
  }
  return 1;
}

static int size(lua_State *L) {
  Tracer *tracer = traced_tracer(L);
  if (!lua_isnoneornil(L, 2)) tracer_refuse(tracer, "a method has an argument too many");
  length(L);
  if (self(tracer)->cols == 0) return 1;
  lua_pushinteger(L, self(tracer)->cols);
  return 2;
}

int traced_norm(lua_State *L) {
  Tracer *tracer = traced_tracer(L);
  Graph *graph = tracer->graph;
  bool frobenius = lua_type(L, 2) == LUA_TSTRING && strcmp(lua_tostring(L, 2), "fro") == 0;
  double order = frobenius ? 2 : luaL_optnumber(L, 2, 2);
  if (!frobenius && traced_is_matrix(tracer, 1))
    tracer_refuse(tracer, "it takes an induced norm of a computed matrix");
  lua_settop(L, 1);
  if (order == 2) return norm(L);
  NodeId sizes = graph_unary(graph, OP_ABS, lone_self(tracer));
  if (order == 1) return return_node(tracer, graph_sum(graph, sizes));
  if (order != INFINITY) tracer_refuse(tracer, "it takes a norm of order %f", order);
  return return_extreme(tracer, sizes, OP_MAX);
}

void traced_push_vector_methods(lua_State *L) {
  lua_rawgetp(L, LUA_REGISTRYINDEX, &methods_key);
}

void traced_open_vectors(lua_State *L) {
  static const luaL_Reg metamethods[] = {
      {"__index", get}, {"__newindex", set}, {"__len", length}, {"__pairs", pairs}, {NULL, NULL}};
  // The iterator is listed with the methods so that a trace may call it.
  static const luaL_Reg methods[] = {{"dot", traced_dot},
                                     {"norm", norm},
                                     {"sum", sum},
                                     {"mean", mean},
                                     {"min", min},
                                     {"max", max},
                                     {"slice", slice},
                                     {"copy", copy},
                                     {"abs", sizes},
                                     {"totable", totable},
                                     {"size", size},
                                     {"times", traced_times},
                                     {"t", traced_transpose},
                                     {"col", traced_column},
                                     {"(iterator)", traced_next_entry},
                                     {NULL, NULL}};
  luaL_setfuncs(L, metamethods, 0);
  luaL_newlib(L, methods);
  lua_rawsetp(L, LUA_REGISTRYINDEX, &methods_key);
}
