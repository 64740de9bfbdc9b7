// The operations that a tape records, and what each means on numbers. Values round as Lua's do.
#pragma once

#include <math.h>
#include <stdbool.h>

typedef enum Op {
  // Leaves and structure; see graph.h.
  OP_CONSTANT,
  OP_PARAMETER,
  OP_COLUMN,
  OP_POINT,
  OP_DATA,
  OP_PACK,
  OP_OPERATION,
  OP_ELEMENT,
  OP_SLICE,
  OP_SUM,
  OP_PRODUCT,
  // By element, of a.
  OP_NEG,
  OP_SQUARE,
  OP_SQRT,
  OP_ABS,
  OP_FLOOR,
  OP_EXP,
  OP_EXPM1,
  OP_LOG,
  OP_LOG2,
  OP_LOG10,
  OP_LOG1P,
  OP_SIN,
  OP_COS,
  OP_TAN,
  OP_ASIN,
  OP_ACOS,
  OP_ATAN,
  OP_SINH,
  OP_COSH,
  OP_TANH,
  OP_ERF,
  OP_ERFC,
  OP_LGAMMA,
  OP_GAMMA,
  OP_LAMBERTW,
  // By element, of a and b. In the first four, b is an order; see special/functions.h.
  OP_POLYGAMMA,
  OP_ERFCX,
  OP_BESSELJ,
  OP_BESSELI,
  OP_ADD,
  OP_SUB,
  OP_MUL,
  OP_DIV,
  OP_POW,
  OP_MOD,
  OP_FMOD,
  OP_ATAN2,
  OP_HYPOT,
  OP_MIN,
  OP_MAX,
  OP_CHAIN,
  // `lookup_entry` and `lookup_interval` at a, of the table with the handle b.
  OP_LOOKUP,
  OP_INTERVAL,
  // 1 or 0.
  OP_LESS,
  OP_LESS_EQUAL,
  OP_EQUAL,
  // a where c > 0, else b. The test comes last so that only a and b ever have derivatives.
  OP_WHERE,
  // Of a and b, with c the order of a derivative.
  OP_GAMMAINC,
  OP_VOIGT,
  // a·b + c, rounded twice. Only in programs.
  OP_MUL_ADD
} Op;

static inline bool op_is_elementwise(Op op) {
  return op >= OP_NEG;
}

static inline bool op_takes_whole_part(Op op) {
  return op == OP_FLOOR || op == OP_MOD || op == OP_FMOD;
}

static inline bool op_is_special(Op op) {
  return (op >= OP_LGAMMA && op <= OP_BESSELI) || op == OP_GAMMAINC || op == OP_VOIGT;
}

// Whether it is a call of a math library, which is costly and may round in its own way.
static inline bool op_is_library_call(Op op) {
  return (op >= OP_EXP && op <= OP_ERFC) || (op >= OP_POW && op <= OP_HYPOT) || op_is_special(op);
}

// How many of a, b and c are operands.
static inline int op_arity(Op op) {
  return op >= OP_WHERE ? 3 : op >= OP_POLYGAMMA ? 2 : op >= OP_ELEMENT ? 1 : 0;
}

// The product of the chain rule, in which 0·∞ and 0·NaN are 0: a value that does not affect the
// result, such as sqrt(0)·0 or the arm of a `where` not taken, cannot spoil a derivative.
static inline double chain(double a, double b) {
  double product = a * b;
  return isnan(product) && (a == 0 || b == 0) ? 0 : product;
}

double op_library_value(Op op, double a, double b, double c);

static inline double op_value(Op op, double a, double b, double c) {
  switch (op) {
  case OP_NEG: return -a;
  case OP_SQUARE: return a * a;
  case OP_ADD: return a + b;
  case OP_SUB: return a - b;
  case OP_MUL: return a * b;
  case OP_DIV: return a / b;
  case OP_CHAIN: return chain(a, b);
  case OP_WHERE: return c > 0 ? a : b;
  case OP_MUL_ADD: return a * b + c;
  default: return op_library_value(op, a, b, c);
  }
}

// An operation at one point, with y its value.
typedef struct OpPoint {
  double a, b, c, y;
  // Then a math function's partials in b, which may be costly, are left 0.
  bool b_is_constant;
} OpPoint;

typedef struct Partials {
  double a, b;
} Partials;

// Each is its entry times `unit`, which must meet the operands' derivatives first. In log(1 + eᶻ)
// the product -1/u² alone would underflow, though it is to be multiplied by (eᶻ)².
typedef struct SecondPartials {
  double aa, ab, bb, unit;
} SecondPartials;

// By the rules of slopes.h. The operations that make up most loops are written out below.
Partials op_library_partials(Op op, const OpPoint *at);
SecondPartials op_library_second_partials(Op op, const OpPoint *at, Partials partials);

static inline Partials op_partials(Op op, const OpPoint *at) {
  switch (op) {
  case OP_NEG: return (Partials){-1, 0};
  case OP_SQUARE: return (Partials){2 * at->a, 0};
  case OP_LOG: return (Partials){1 / at->a, 0};
  case OP_ADD: return (Partials){1, 1};
  case OP_SUB: return (Partials){1, -1};
  case OP_MUL:
  case OP_CHAIN: return (Partials){at->b, at->a};
  case OP_DIV: return (Partials){1 / at->b, -at->y * (1 / at->b)};
  default: return op_library_partials(op, at);
  }
}

static inline SecondPartials op_second_partials(Op op, const OpPoint *at, Partials partials) {
  switch (op) {
  case OP_NEG:
  case OP_ADD:
  case OP_SUB: return (SecondPartials){0};
  case OP_SQUARE: return (SecondPartials){2, 0, 0, 1};
  case OP_LOG: return (SecondPartials){-partials.a, 0, 0, partials.a};
  case OP_MUL:
  case OP_CHAIN: return (SecondPartials){0, 1, 0, 1};
  case OP_DIV: return (SecondPartials){0, -partials.a, -2 * partials.b, partials.a};
  default: return op_library_second_partials(op, at, partials);
  }
}

// How a value depends on a set of parameters.
typedef enum Degree { DEGREE_CONSTANT, DEGREE_AFFINE, DEGREE_NONLINEAR } Degree;

Degree op_degree(Op op, Degree a, Degree b, Degree c);
