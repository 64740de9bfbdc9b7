#include "tape/op.h"

#include "tape/lookup.h"

#define TERM double
#include "tape/slopes.h"

// Lua's %, whose result has the sign of b.
static double floored_remainder(double a, double b) {
  double remainder = fmod(a, b);
  bool opposite = remainder > 0 ? b < 0 : remainder < 0 && b > 0;
  return opposite ? remainder + b : remainder;
}

double op_library_value(Op op, double a, double b, double c) {
  switch (op) {
  case OP_SQRT: return sqrt(a);
  case OP_ABS: return fabs(a);
  // Lua's math.floor returns an integer, which has no negative zero.
  case OP_FLOOR: return floor(a) + 0.0;
  case OP_EXP: return exp(a);
  case OP_EXPM1: return expm1(a);
  case OP_LOG: return log(a);
  case OP_LOG2: return log2(a);
  case OP_LOG10: return log10(a);
  case OP_LOG1P: return log1p(a);
  case OP_SIN: return sin(a);
  case OP_COS: return cos(a);
  case OP_TAN: return tan(a);
  case OP_ASIN: return asin(a);
  case OP_ACOS: return acos(a);
  case OP_ATAN: return atan(a);
  case OP_SINH: return sinh(a);
  case OP_COSH: return cosh(a);
  case OP_TANH: return tanh(a);
  case OP_ERF: return erf(a);
  case OP_ERFC: return erfc(a);
  case OP_LGAMMA: return log_gamma(a);
  case OP_GAMMA: return tgamma(a);
  case OP_LAMBERTW: return lambert_w(a);
  case OP_POLYGAMMA: return polygamma(a, (int)b);
  case OP_ERFCX: return erfcx_derivative(a, (int)b);
  case OP_BESSELJ: return bessel_j(a, b);
  case OP_BESSELI: return bessel_i(a, b);
  case OP_POW: return b == 2 ? a * a : pow(a, b);
  case OP_MOD: return floored_remainder(a, b);
  case OP_FMOD: return fmod(a, b);
  case OP_ATAN2: return atan2(a, b);
  case OP_HYPOT: return hypot(a, b);
  case OP_MIN: return b < a ? b : a;
  case OP_MAX: return a < b ? b : a;
  case OP_LOOKUP: return lookup_entry(lookup_table(b), a);
  case OP_INTERVAL: return lookup_interval(lookup_table(b)->entries, lookup_table(b)->count, a);
  case OP_LESS: return a < b;
  case OP_LESS_EQUAL: return a <= b;
  case OP_EQUAL: return a == b;
  case OP_GAMMAINC: return incomplete_gamma(a, b, (int)c);
  case OP_VOIGT: return unit_voigt(a, b, (int)c);
  default: return NAN;
  }
}

static inline double apply(Op op, double a, double b, double c) {
  return op_value(op, a, b, c);
}

static inline double constant_like(double term, double value) {
  (void)term;
  return value;
}

static inline bool is_zero(double term) {
  return term == 0;
}

// With every call inlined, each rule becomes plain arithmetic.
__attribute__((flatten)) Partials op_library_partials(Op op, const OpPoint *at) {
  return (Partials){slope_in_a(op, at->a, at->b, at->c, at->y),
                    at->b_is_constant ? 0 : slope_in_b(op, at->a, at->b, at->c, at->y)};
}

Degree op_degree(Op op, Degree a, Degree b, Degree c) {
  Degree highest = a > b ? a : b;
  if (c != DEGREE_CONSTANT) return DEGREE_NONLINEAR;
  switch (op) {
  case OP_ELEMENT:
  case OP_SLICE:
  case OP_SUM:
  case OP_PRODUCT:
  case OP_NEG:
  case OP_ADD:
  case OP_SUB:
  case OP_WHERE: return highest;
  case OP_MUL:
  case OP_CHAIN: return a == DEGREE_CONSTANT || b == DEGREE_CONSTANT ? highest : DEGREE_NONLINEAR;
  case OP_DIV: return b == DEGREE_CONSTANT ? a : DEGREE_NONLINEAR;
  default: return highest == DEGREE_CONSTANT ? DEGREE_CONSTANT : DEGREE_NONLINEAR;
  }
}
