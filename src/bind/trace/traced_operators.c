// The arithmetic and the comparisons of tracing values.
#include "bind/trace/output.h"
#include "bind/trace/traced_matrix.h"

// The usual case, kept short: one operand is a traced number, and the other is a number of either
// kind.
static bool apply_to_numbers(Tracer *tracer, Op op) {
  NodeId a = traced_number(tracer, 1), b = traced_number(tracer, 2);
  if (a == NO_NODE || b == NO_NODE) {
    int other = a == NO_NODE ? 1 : 2;
    if (a == b || lua_type(tracer->L, other) != LUA_TNUMBER) return false;
    double number = lua_tonumber(tracer->L, other);
    // A square needs no node for its exponent.
    if (op == OP_POW && other == 2 && number == 2)
      op = OP_MUL, b = a;
    else
      *(a == NO_NODE ? &a : &b) = graph_constant(tracer->graph, number);
  }
  traced_push(tracer, graph_binary(tracer->graph, op, a, op == OP_NEG ? NO_NODE : b));
  return true;
}

// With a vector as the other operand, a table is a list of numbers. With a number, it must be an
// object such as a complex number, whose own metamethod is called, as Lua would call it.
static int arithmetic(lua_State *L, Op op, const char *event) {
  Tracer *tracer = traced_tracer(L);
  if (op != OP_FLOOR && apply_to_numbers(tracer, op)) return 1;
  bool has_table = lua_istable(L, 1) || lua_istable(L, 2);
  if (has_table && !traced_vector(tracer, 1) && !traced_vector(tracer, 2)) {
    if (!lua_istable(L, 2) || luaL_getmetafield(L, 2, event) == LUA_TNIL)
      tracer_refuse(tracer, "it combines a number with a table");
    lua_insert(L, 1);
    lua_call(L, 2, 1);
  } else if (op == OP_FLOOR) {
    traced_apply(tracer, OP_DIV, 1);
    traced_apply(tracer, OP_FLOOR, 3);
  } else {
    traced_apply(tracer, op, 1);
  }
  return 1;
}

#define OPERATOR(name, op, event)                                                                  \
  static int name(lua_State *L) {                                                                  \
    return arithmetic(L, op, event);                                                               \
  }

OPERATOR(add, OP_ADD, "__add")
OPERATOR(subtract, OP_SUB, "__sub")
OPERATOR(divide, OP_DIV, "__div")
OPERATOR(power, OP_POW, "__pow")
OPERATOR(modulo, OP_MOD, "__mod")
OPERATOR(negate, OP_NEG, "__unm")
OPERATOR(floor_divide, OP_FLOOR, "__idiv")

static int multiply(lua_State *L) {
  Tracer *tracer = traced_tracer(L);
  if (apply_to_numbers(tracer, OP_MUL) || traced_matrix_product(tracer)) return 1;
  return arithmetic(L, OP_MUL, "__mul");
}

static int compare(lua_State *L, Op op) {
  Tracer *tracer = traced_tracer(L);
  NodeId left = traced_number_node(tracer, 1, "a compared value");
  NodeId right = traced_number_node(tracer, 2, "a compared value");
  lua_pushboolean(L, tracer_decide(tracer, graph_binary(tracer->graph, op, left, right)));
  return 1;
}

static int less(lua_State *L) {
  return compare(L, OP_LESS);
}

static int less_or_equal(lua_State *L) {
  return compare(L, OP_LESS_EQUAL);
}

// An object's own metamethod is called, as Lua would call it.
static int concatenate(lua_State *L) {
  if (lua_istable(L, 2) && luaL_getmetafield(L, 2, "__concat") != LUA_TNIL) {
    lua_insert(L, 1);
    lua_call(L, 2, 1);
  } else {
    output_push_text(L);
  }
  return 1;
}

const luaL_Reg traced_operators[] = {
    {"__concat", concatenate}, {"__add", add},   {"__sub", subtract},     {"__mul", multiply},
    {"__div", divide},         {"__pow", power}, {"__mod", modulo},       {"__idiv", floor_divide},
    {"__unm", negate},         {"__lt", less},   {"__le", less_or_equal}, {NULL, NULL}};
