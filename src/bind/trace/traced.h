// Tracing values: stand-ins for a number or an array, whose arithmetic adds nodes to the graph.
#pragma once

#include <lauxlib.h>

#include "bind/core/array_box.h"
#include "bind/trace/tracer.h"

// A traced number is a light userdata that holds the complement of its node: it costs Lua's
// collector nothing, and no real pointer is that high. Light userdata have the arithmetic only
// while a trace runs. Returns NO_NODE for any other value.
static inline NodeId traced_number(const Tracer *tracer, int index) {
  uintptr_t node = ~(uintptr_t)lua_touserdata(tracer->L, index);
  return node < tracer->graph->count ? (NodeId)node : NO_NODE;
}

// A vector, or a matrix as the vector of its rows' entries. traced_entries.h reads and writes it.
typedef struct TracedVector {
  uint64_t serial;
  // NO_NODE if `items` have changed since the vector was last used whole.
  NodeId node;
  // `cols` is 0 for a vector. `row` is 0, except in a row `A[i]`, where it is i.
  uint32_t length, cols, row;
  union {
    // The entries, once one has been assigned; otherwise NULL.
    NodeId *items;
    // The matrix that holds a row's entries.
    struct TracedVector *matrix;
  };
} TracedVector;

// A node and the shape of its value, without `data`. A number has no rows.
typedef struct TracedOperand {
  NodeId node;
  Array shape;
} TracedOperand;

// NULL unless the value is a vector or matrix of this trace.
static inline TracedVector *traced_vector(const Tracer *tracer, int index) {
  if (lua_type(tracer->L, index) != LUA_TUSERDATA) return NULL;
  TracedVector *vector = lua_touserdata(tracer->L, index);
  bool ours = lua_rawlen(tracer->L, index) >= sizeof *vector && vector->serial == tracer->serial;
  return ours ? vector : NULL;
}

// Its address stands for any text made from a tracing value; see output.h.
extern const char traced_text_key;

static inline bool traced_text(const Tracer *tracer, int index) {
  return lua_touserdata(tracer->L, index) == &traced_text_key;
}

static inline bool traced_test(const Tracer *tracer, int index) {
  return lua_isuserdata(tracer->L, index) &&
         (traced_number(tracer, index) != NO_NODE || traced_vector(tracer, index) ||
          traced_text(tracer, index));
}

// Their addresses are the metatables' keys in the registry.
extern const char traced_number_key, traced_vector_key;
// The metamethods that traced numbers and vectors share.
extern const luaL_Reg traced_operators[];

// The running trace. Raises an error if a tracing value has outlived it.
Tracer *traced_tracer(lua_State *L);

void traced_push(Tracer *tracer, NodeId node);
// The node has the matrix's entries, row after row.
void traced_push_matrix(Tracer *tracer, NodeId node, size_t rows, size_t cols);
void traced_push_operand(Tracer *tracer, TracedOperand operand);
// A constant, such as a fixed parameter, becomes an ordinary number again.
void traced_push_number(Tracer *tracer, NodeId node);
// A tracing value, a number, an array, a list or a list of rows. Anything else ends the trace.
TracedOperand traced_operand(Tracer *tracer, int index);
// The same without matrices.
NodeId traced_node(Tracer *tracer, int index);
// The same for a number only; `what` names it in the refusal.
NodeId traced_number_node(Tracer *tracer, int index, const char *what);
// The entries of a vector or a list, which must have this length.
void traced_read_row(Tracer *tracer, int index, size_t length, NodeId *items);
// Pushes the table that keeps values alive for the rest of the solve.
void traced_push_borrowed(Tracer *tracer);
// Pushes `op` of the values at stack index `first` and after.
void traced_apply(Tracer *tracer, Op op, int first);
// Whether the value is a tracing value, or a list or list of rows that holds one.
bool traced_within(Tracer *tracer, int index);
// The running trace, if that holds for a value from index `first` to `last`; otherwise NULL.
static inline Tracer *tracer_of_values(lua_State *L, int first, int last) {
  Tracer *tracer = tracer_current(L);
  for (int index = first; tracer && index <= last; index++)
    if (traced_within(tracer, index)) return tracer;
  return NULL;
}
// Replaces a list that holds a tracing value by a traced array. False for any other value.
bool traced_adopt_list(lua_State *L, int index);

// Turns the array at `index`, which the trace owns, into a tracing value in place, along with the
// rows that share its entries.
void traced_convert_array(Tracer *tracer, int index);
// Takes note of the row on top of the stack, which belongs to the matrix at index 1.
void traced_note_row(Tracer *tracer);

// In the tracing version of a C function: calls the original, its upvalue, on the same arguments.
int traced_call_original(lua_State *L);

// The tracing versions of `:dot`, `:times` and `optim.linalg.norm`.
int traced_dot(lua_State *L);
int traced_times(lua_State *L);
int traced_norm(lua_State *L);
// The iterator of `pairs`, also for an array, which may turn into a tracing value during the loop.
int traced_next_entry(lua_State *L);

// Adds the indexing and the methods of an array to the metatable on top of the stack.
void traced_open_vectors(lua_State *L);
void traced_push_vector_methods(lua_State *L);
