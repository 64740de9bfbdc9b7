// `core.interpolation`: the parts of lua/optim/interpolate.lua that are not arithmetic. A "table"
// here is a LookupTable, or a traced vector that no script can reach.
#include <lauxlib.h>
#include <string.h>

#include "bind/array/array.h"
#include "bind/core/domain.h"
#include "bind/core/options.h"
#include "bind/module.h"
#include "bind/trace/traced.h"
#include "bind/trace/traced_lookup.h"
#include "tape/select.h"

// Arithmetic on every entry is quicker than a large operation up to this many.
enum { SHORT_TABLE = 8 };

// Pushes an option as a vector of either kind, and returns its length and, if wanted, its entries.
static size_t push_column(const Options *options, const char *name, const double **entries) {
  Call *call = options->call;
  lua_State *L = call->L;
  int index = option_required(options, name);
  Tracer *tracer = tracer_of_values(L, index, index);
  if (!tracer) {
    const Array *array =
        array_check_vector(L, index, arena_format(call->arena, "interpolate: option '%s'", name));
    lua_pushvalue(L, index);
    if (entries) *entries = array->data;
    return array->rows;
  }
  NodeId node = traced_node(tracer, index);
  size_t count = graph_length(tracer->graph, node);
  traced_push(tracer, node);
  if (entries) {
    double *values = ARENA_ARRAY(call->arena, double, count);
    for (size_t k = 0; k < count; k++) values[k] = replay_value(tracer->replay, node, k);
    *entries = values;
  }
  return count;
}

// options → x, y, and whether the kind is cubic
static int read_points(lua_State *L) {
  static const char *const known[] = {"x", "y", "kind", NULL}, *const kinds[] = {"linear", "cubic",
                                                                                 NULL};
  lua_settop(L, 1);
  Call *call = call_begin(L, "interpolate");
  Options options;
  options_read(&options, call, 1, known);
  bool cubic = option_choice(&options, "kind", kinds, 0) == 1;
  const double *x = NULL;
  size_t count = push_column(&options, "x", &x), values = push_column(&options, "y", NULL);
  if (count < 2) call_error(call, "option 'x' must have at least 2 points, but has %zu", count);
  if (values != count)
    call_error(call, "option 'x' has %zu entries, but 'y' has %zu", count, values);
  domain_expect_errors();
  size_t k = lookup_sorted_count(x, count);
  if (k < count && !isfinite(x[k]))
    domain_error(call, "option 'x' must be finite, but x[%zu] is not", k + 1);
  if (k < count)
    domain_error(
        call, "option 'x' must be sorted and strictly increasing, but x[%zu] = %.15g follows %.15g",
        k + 1, x[k], x[k - 1]);
  lua_pushboolean(L, cubic);
  return 3;
}

// a vector or list → a table of its entries as they are now
static int freeze(lua_State *L) {
  Tracer *tracer = tracer_of_values(L, 1, 1);
  if (tracer) {
    traced_push(tracer, traced_node(tracer, 1));
    return 1;
  }
  const Array *array = array_check_vector(L, 1, "interpolate: a column");
  memcpy(lookup_push_table(L, array->rows, 1)->entries, array->data, array->rows * sizeof(double));
  return 1;
}

static int trace_look_up(Tracer *tracer, Op op) {
  Graph *graph = tracer->graph;
  NodeId at = traced_node(tracer, 2), found = NO_NODE;
  if (lookup_test_table(tracer->L, 1)) {
    found = graph_binary(graph, op, at, traced_table_node(tracer, 1));
  } else {
    NodeId vector = traced_node(tracer, 1);
    bool as_arithmetic = graph_length(graph, at) == 0 &&
                         (tracer->replay->row || graph_length(graph, vector) <= SHORT_TABLE);
    found = (op == OP_LOOKUP ? graph_select : graph_interval)(graph, vector, at, as_arithmetic);
  }
  traced_push(tracer, found);
  return 1;
}

static int look_up(lua_State *L, Op op) {
  Tracer *tracer = tracer_of_values(L, 1, 2);
  if (tracer) return trace_look_up(tracer, op);
  const LookupTable *table = lookup_test_table(L, 1);
  if (!table) argument_error(L, "interpolate: the function was used after its trace ended");
  if (lua_type(L, 2) == LUA_TNUMBER) {
    lua_pushnumber(L, op_value(op, lua_tonumber(L, 2), lookup_handle(table), 0));
    return 1;
  }
  const Array *at = array_check_vector(L, 2, "interpolate: the argument");
  double *out = array_push_like(L, at);
  for (size_t i = 0; i < at->rows; i++) out[i] = op_value(op, at->data[i], lookup_handle(table), 0);
  return 1;
}

// a table of points, x → the index of the interval that holds x, or of the nearest
static int interval(lua_State *L) {
  return look_up(L, OP_INTERVAL);
}

// a table, an index → its entry
static int take(lua_State *L) {
  if (lua_type(L, 2) != LUA_TNUMBER || !tracer_of_values(L, 1, 1)) return look_up(L, OP_LOOKUP);
  lua_geti(L, 1, lua_tointeger(L, 2));
  return 1;
}

void open_interpolation(lua_State *L) {
  static const luaL_Reg functions[] = {{"read_points", read_points},
                                       {"freeze", freeze},
                                       {"interval", interval},
                                       {"take", take},
                                       {NULL, NULL}};
  luaL_newlib(L, functions);
  lua_setfield(L, -2, "interpolation");
}
