// Arithmetic on arrays. Each entry is rounded exactly as Lua rounds the same operation on floats.
#include <math.h>

#include "bind/array/parts.h"
#include "bind/core/argument.h"
#include "bind/trace/traced.h"
#include "linalg/matrix_product.h"
#include "linalg/products.h"
#include "tape/op.h"

// A number is an operand without an array.
typedef struct Operand {
  const Array *array;
  double number;
} Operand;

// Lets another kind of userdata, such as a tracing value, decide the result.
static bool delegate(lua_State *L, const char *event) {
  lua_settop(L, 2);
  int other = traced_adopt_list(L, 1) ? 1 : 2;
  traced_adopt_list(L, 2);
  if (!lua_isuserdata(L, other) || array_test(L, other)) return false;
  if (luaL_getmetafield(L, other, event) == LUA_TNIL) return false;
  lua_insert(L, 1);
  lua_call(L, 2, 1);
  return true;
}

static Operand read_operand(lua_State *L, int index, const char *what) {
  if (lua_type(L, index) == LUA_TNUMBER) return (Operand){.number = lua_tonumber(L, index)};
  if (!lua_istable(L, index) && !array_test(L, index))
    argument_error(L, "%s must be a number, a vector, a matrix or a list, got %s", what,
                   argument_describe(L, index));
  return (Operand){.array = array_check(L, index, what)};
}

_Noreturn static void mismatch(lua_State *L, const char *what) {
  argument_error(L, "%s has the wrong shape: %s does not match %s", what, argument_describe(L, 1),
                 argument_describe(L, 2));
}

// Inlined, so that each operator gets its own vectorised loops.
__attribute__((always_inline)) static inline int
by_element(lua_State *L, const char *event, const char *what, double (*apply)(double, double)) {
  if (delegate(L, event)) return 1;
  Operand left = read_operand(L, 1, what), right = read_operand(L, 2, what);
  const Array *a = left.array, *b = right.array, *shape = a ? a : b;
  if (!shape) return luaL_typeerror(L, 1, "vector or matrix");
  if (a && b && !array_same_shape(a, b)) mismatch(L, what);
  double *out = array_push_like(L, shape);
  size_t size = array_size(shape);
  if (a && b) {
#pragma omp simd
    for (size_t i = 0; i < size; i++) out[i] = apply(a->data[i], b->data[i]);
  } else if (a) {
#pragma omp simd
    for (size_t i = 0; i < size; i++) out[i] = apply(a->data[i], right.number);
  } else {
#pragma omp simd
    for (size_t i = 0; i < size; i++) out[i] = apply(left.number, b->data[i]);
  }
  return 1;
}

#define OPERATOR(name, symbol, formula)                                                            \
  static inline double name##_entries(double a, double b) {                                        \
    return (formula);                                                                              \
  }                                                                                                \
  static int name##_by_element(lua_State *L) {                                                     \
    return by_element(L, "__" #name, "an operand of '" symbol "'", name##_entries);                \
  }

OPERATOR(add, "+", a + b)
OPERATOR(sub, "-", a - b)
OPERATOR(mul, "*", (a * b))
OPERATOR(div, "/", a / b)
OPERATOR(pow, "^", b == 2 ? a * a : pow(a, b))
OPERATOR(mod, "%", op_value(OP_MOD, a, b, 0))
OPERATOR(idiv, "//", floor(a / b))

static int matrix_product(lua_State *L, const Array *a, const Array *b) {
  Array left = array_as_left_factor(*a, b), shape = array_product_shape(&left, b);
  size_t rows = left.rows, inner = left.cols;
  if (inner != b->rows) mismatch(L, "an operand of the matrix product");
  double *out = array_push_like(L, &shape);
  if (!b->is_matrix) {
    product_apply((RowMajor){a->data, rows, inner}, b->data, out);
    return 1;
  }
  const char *problem = matrix_multiply((MatrixProduct){
      {rows, inner, b->cols}, 1, {.entries = a->data}, {.entries = b->data}, .out = out});
  if (problem) argument_error(L, "%s", problem);
  return 1;
}

static int multiply(lua_State *L) {
  if (delegate(L, "__mul")) return 1;
  const Array *a = read_operand(L, 1, "an operand of '*'").array;
  const Array *b = read_operand(L, 2, "an operand of '*'").array;
  return a && b && (a->is_matrix || b->is_matrix) ? matrix_product(L, a, b) : mul_by_element(L);
}

static int negate(lua_State *L) {
  const Array *array = array_check(L, 1, "the operand of '-'");
  double *out = array_push_like(L, array);
  for (size_t i = 0; i < array_size(array); i++) out[i] = -array->data[i];
  return 1;
}

const luaL_Reg array_operators[] = {
    {"__add", add_by_element},   {"__sub", sub_by_element}, {"__mul", multiply},
    {"__div", div_by_element},   {"__pow", pow_by_element}, {"__mod", mod_by_element},
    {"__idiv", idiv_by_element}, {"__unm", negate},         {NULL, NULL}};
