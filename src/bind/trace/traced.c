#include "bind/trace/traced.h"

#include "bind/array/array.h"
#include "bind/trace/traced_entries.h"

const char traced_number_key, traced_text_key;

Tracer *traced_tracer(lua_State *L) {
  Tracer *tracer = tracer_current(L);
  if (!tracer || tracer->L != L) luaL_error(L, "a tracing value was used after its trace ended");
  return tracer;
}

void traced_push(Tracer *tracer, NodeId node) {
  size_t length = graph_length(tracer->graph, node);
  if (length == 0) {
    // NOLINTNEXTLINE(performance-no-int-to-ptr): never followed.
    lua_pushlightuserdata(tracer->L, (void *)~(uintptr_t)node);
    return;
  }
  traced_push_new(tracer, node, 0);
}

void traced_push_matrix(Tracer *tracer, NodeId node, size_t rows, size_t cols) {
  if (graph_length(tracer->graph, node) != rows * cols)
    tracer_refuse(tracer, "a matrix has the wrong number of entries");
  traced_push_new(tracer, node, cols);
}

void traced_push_operand(Tracer *tracer, TracedOperand operand) {
  if (operand.shape.is_matrix)
    traced_push_new(tracer, operand.node, operand.shape.cols);
  else
    traced_push(tracer, operand.node);
}

void traced_push_number(Tracer *tracer, NodeId node) {
  if (graph_op(tracer->graph, node) == OP_CONSTANT)
    lua_pushnumber(tracer->L, graph_node(tracer->graph, node).constant);
  else
    traced_push(tracer, node);
}

// NO_NODE unless the value is a plain or a traced number.
static NodeId any_number_node(Tracer *tracer, int index) {
  NodeId node = traced_number(tracer, index);
  if (node != NO_NODE || lua_type(tracer->L, index) != LUA_TNUMBER) return node;
  return graph_constant(tracer->graph, lua_tonumber(tracer->L, index));
}

NodeId traced_number_node(Tracer *tracer, int index, const char *what) {
  NodeId node = any_number_node(tracer, index);
  if (node == NO_NODE) tracer_refuse(tracer, "%s is not a number", what);
  return node;
}

void traced_push_borrowed(Tracer *tracer) {
  if (*tracer->borrowed) {
    call_push_kept(tracer->call, *tracer->borrowed);
    return;
  }
  lua_newtable(tracer->L);
  *tracer->borrowed = call_keep(tracer->call, -1);
}

// The entries of the array at `index`, as they are now, for the rest of the solve.
static const double *array_entries(Tracer *tracer, int index) {
  lua_State *L = tracer->L;
  const Array *array = array_test(L, index);
  if (tracer_owns_value(tracer, index) && !tracer_borrow_own(tracer, index))
    return tracer_copy(tracer, array->data, array_size(array), sizeof(double));
  // An array that is borrowed must be kept alive.
  lua_pushvalue(L, index);
  traced_push_borrowed(tracer);
  lua_insert(L, -2);
  lua_pushboolean(L, true);
  lua_rawset(L, -3);
  lua_pop(L, 1);
  return array->data;
}

static TracedOperand array_operand(Tracer *tracer, int index) {
  const Array *array = array_test(tracer->L, index);
  if (!array || array_size(array) == 0)
    tracer_refuse(tracer,
                  "it combines a computed value with something other than a number or an array");
  return (TracedOperand){graph_data(tracer->graph, array_entries(tracer, index), array_size(array)),
                         {.rows = array->rows, .cols = array->cols, .is_matrix = array->is_matrix}};
}

static bool is_plain_table(lua_State *L, int index) {
  if (!lua_istable(L, index)) return false;
  if (!lua_getmetatable(L, index)) return true;
  lua_pop(L, 1);
  return false;
}

// The length of a list or a vector of either kind; 0 for any other value.
static size_t row_length(Tracer *tracer, int index) {
  const TracedVector *traced = traced_vector(tracer, index);
  if (traced) return traced->cols > 0 ? 0 : traced->length;
  const Array *array = array_test(tracer->L, index);
  if (array) return array->is_matrix ? 0 : array->rows;
  return is_plain_table(tracer->L, index) ? lua_rawlen(tracer->L, index) : 0;
}

void traced_read_row(Tracer *tracer, int index, size_t length, NodeId *items) {
  if (row_length(tracer, index) != length)
    tracer_refuse(tracer, "a matrix's row is not a vector of the right length");
  const TracedVector *traced = traced_vector(tracer, index);
  const Array *array = array_test(tracer->L, index);
  for (size_t j = 0; j < length; j++) {
    if (traced || array) {
      items[j] =
          traced ? traced_entry(tracer, traced, j) : graph_constant(tracer->graph, array->data[j]);
      continue;
    }
    lua_rawgeti(tracer->L, index, (lua_Integer)j + 1);
    items[j] = traced_number_node(tracer, -1, "an entry of a list");
    lua_pop(tracer->L, 1);
  }
}

static TracedOperand list_operand(Tracer *tracer, int index) {
  lua_State *L = tracer->L;
  size_t rows = lua_rawlen(L, index);
  if (rows == 0) tracer_refuse(tracer, "it uses an empty list as a vector");
  lua_rawgeti(L, index, 1);
  size_t cols = row_length(tracer, -1);
  lua_pop(L, 1);
  if (cols > 0 && !traced_within(tracer, index)) {
    lua_pushvalue(L, index);
    array_check_matrix(L, -1, "a list of rows");
    TracedOperand constant = array_operand(tracer, lua_gettop(L));
    lua_pop(L, 1);
    return constant;
  }
  Array shape = {.rows = rows, .cols = cols > 0 ? cols : 1, .is_matrix = cols > 0};
  NodeId *items = tracer_allocate(tracer, array_size(&shape), sizeof *items);
  if (cols == 0) traced_read_row(tracer, index, rows, items);
  for (size_t i = 0; cols > 0 && i < rows; i++) {
    lua_rawgeti(L, index, (lua_Integer)i + 1);
    traced_read_row(tracer, -1, cols, items + i * cols);
    lua_pop(L, 1);
  }
  return (TracedOperand){graph_pack(tracer->graph, items, array_size(&shape)), shape};
}

TracedOperand traced_operand(Tracer *tracer, int index) {
  NodeId number = any_number_node(tracer, index);
  if (number != NO_NODE) return (TracedOperand){.node = number};
  TracedVector *traced = traced_vector(tracer, index);
  if (traced) return (TracedOperand){traced_whole(tracer, traced), traced_shape(traced)};
  index = lua_absindex(tracer->L, index);
  return is_plain_table(tracer->L, index) ? list_operand(tracer, index)
                                          : array_operand(tracer, index);
}

NodeId traced_node(Tracer *tracer, int index) {
  TracedOperand operand = traced_operand(tracer, index);
  if (operand.shape.is_matrix) tracer_refuse(tracer, "it takes a matrix for a number or a vector");
  return operand.node;
}

// NOLINTNEXTLINE(misc-no-recursion): `depth` deep.
static bool holds_traced(Tracer *tracer, int index, int depth) {
  lua_State *L = tracer->L;
  bool found = traced_test(tracer, index);
  size_t length = depth > 0 && lua_istable(L, index) ? lua_rawlen(L, index) : 0;
  for (size_t i = 1; i <= length && !found; i++) {
    lua_rawgeti(L, index, (lua_Integer)i);
    found = holds_traced(tracer, -1, depth - 1);
    lua_pop(L, 1);
  }
  return found;
}

bool traced_within(Tracer *tracer, int index) {
  return holds_traced(tracer, index, 2);
}

bool traced_adopt_list(lua_State *L, int index) {
  Tracer *tracer = lua_istable(L, index) ? tracer_current(L) : NULL;
  if (!tracer || tracer->L != L || !traced_within(tracer, index)) return false;
  traced_push_operand(tracer, traced_operand(tracer, index));
  lua_replace(L, index);
  return true;
}

void traced_apply(Tracer *tracer, Op op, int first) {
  NodeId operands[3] = {NO_NODE, NO_NODE, NO_NODE};
  Array shape = {0};
  for (int k = 0; k < op_arity(op); k++) {
    TracedOperand operand = traced_operand(tracer, first + k);
    operands[k] = operand.node;
    if (operand.shape.rows == 0) continue;
    if (shape.rows > 0 && !array_same_shape(&shape, &operand.shape))
      tracer_refuse(tracer, "the shapes of two arrays differ");
    shape = operand.shape;
  }
  NodeId node = graph_apply(tracer->graph, op, operands[0], operands[1], operands[2]);
  traced_push_operand(tracer, (TracedOperand){node, shape});
}

int traced_call_original(lua_State *L) {
  lua_pushvalue(L, lua_upvalueindex(1));
  lua_insert(L, 1);
  traced_tracer(L)->own_call = true;
  lua_call(L, lua_gettop(L) - 1, LUA_MULTRET);
  return lua_gettop(L);
}
