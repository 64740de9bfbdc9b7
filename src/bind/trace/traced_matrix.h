// Matrix expressions in a trace. Like the methods in traced_vector.c, they leave every misuse to
// the plain function to report, by ending the trace.
#pragma once

#include "bind/array/array.h"
#include "bind/trace/traced.h"

// Whether the value is a matrix of either kind, or a list of rows.
bool traced_is_matrix(Tracer *tracer, int index);
// Like `traced_operand`, but only an array or a list will do.
TracedOperand traced_array_operand(Tracer *tracer, int index);
// Some rows of a matrix, or entries of a vector.
NodeId traced_rows(Tracer *tracer, TracedOperand array, ArraySlice range);

// Pushes the product of the values at indices 1 and 2, unless `*` goes by element for them.
bool traced_matrix_product(Tracer *tracer);

// The methods `:t` and `:col`.
int traced_transpose(lua_State *L);
int traced_column(lua_State *L);

// The tracing versions of functions of `optim` and of `optim.linalg`, by name.
extern const luaL_Reg traced_constructors[], traced_linalg[];
