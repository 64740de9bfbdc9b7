#include "tape/op.h"

#include "tape/lookup.h"
#include "tape/special/rules.h"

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
  default: return special_value(op, a, b, c);
  }
}

static double unary_slope(Op op, double a, double y) {
  switch (op) {
  case OP_SQRT: return 0.5 / y;
  case OP_ABS: return (a > 0) - (a < 0);
  case OP_EXP: return y;
  case OP_EXPM1: return exp(a);
  case OP_LOG2: return M_LOG2E / a;
  case OP_LOG10: return M_LOG10E / a;
  case OP_LOG1P: return 1 / (1 + a);
  case OP_SIN: return cos(a);
  case OP_COS: return -sin(a);
  case OP_TAN: return 1 + y * y;
  case OP_ASIN: return 1 / sqrt((1 - a) * (1 + a));
  case OP_ACOS: return -1 / sqrt((1 - a) * (1 + a));
  case OP_ATAN: return 1 / (1 + a * a);
  case OP_SINH: return cosh(a);
  case OP_COSH: return sinh(a);
  // 1 - y² would cancel to nothing in the tails.
  case OP_TANH: return pow(cosh(a), -2);
  case OP_ERF: return M_2_SQRTPI * exp(-a * a);
  case OP_ERFC: return -M_2_SQRTPI * exp(-a * a);
  default: return 0;
  }
}

static Partials choice_partials(bool takes_b, bool tie) {
  return tie ? (Partials){0.5, 0.5} : (Partials){!takes_b, takes_b};
}

Partials op_library_partials(Op op, const OpPoint *at) {
  double a = at->a, b = at->b, y = at->y;
  switch (op) {
  case OP_POW:
    return (Partials){chain(b, op_library_value(OP_POW, a, b - 1, 0)),
                      at->b_is_constant ? 0 : chain(y, log(a))};
  case OP_MOD:
  case OP_FMOD: return (Partials){1, -floor((a - y) / b + 0.5)};
  case OP_ATAN2: {
    double inverse = 1 / hypot(a, b);
    return (Partials){chain(chain(b, inverse), inverse), -chain(chain(a, inverse), inverse)};
  }
  case OP_HYPOT: return (Partials){chain(a, 1 / y), chain(b, 1 / y)};
  case OP_MIN: return choice_partials(b < a, a == b);
  case OP_MAX: return choice_partials(a < b, a == b);
  case OP_WHERE: return choice_partials(!(at->c > 0), false);
  default:
    return op_is_special(op) ? special_partials(op, at) : (Partials){unary_slope(op, a, y), 0};
  }
}

static double unary_curvature(Op op, double a, double y, double slope) {
  switch (op) {
  case OP_SQRT: return -0.5 * slope / a;
  case OP_EXP:
  case OP_EXPM1: return slope;
  case OP_LOG2:
  case OP_LOG10: return -slope / a;
  case OP_LOG1P: return -slope * slope;
  case OP_SIN:
  case OP_COS: return -y;
  case OP_TAN: return 2 * y * slope;
  case OP_ASIN:
  case OP_ACOS: return a * slope * slope * slope;
  case OP_ATAN: return chain(-2 * a, slope) * slope;
  case OP_SINH:
  case OP_COSH: return y;
  case OP_TANH: return -2 * y * slope;
  case OP_ERF:
  case OP_ERFC: return chain(-2 * a, slope);
  default: return 0;
  }
}

static SecondPartials power_second_partials(const OpPoint *at, Partials partials) {
  double a = at->a, b = at->b;
  SecondPartials second = {.aa = chain(b * (b - 1), pow(a, b - 2))};
  if (at->b_is_constant) return second;
  second.ab = chain(pow(a, b - 1), 1 + chain(b, log(a)));
  second.bb = chain(partials.b, log(a));
  return second;
}

SecondPartials op_library_second_partials(Op op, const OpPoint *at, Partials partials) {
  double da = partials.a, db = partials.b;
  switch (op) {
  case OP_POW: return power_second_partials(at, partials);
  case OP_ATAN2: return (SecondPartials){2 * da * db, db * db - da * da, -2 * da * db};
  case OP_HYPOT: {
    double inverse = 1 / at->y;
    return (SecondPartials){chain(db * db, inverse), chain(-da * db, inverse),
                            chain(da * da, inverse)};
  }
  default:
    if (op_is_special(op)) return special_second_partials(op, at, partials);
    return (SecondPartials){unary_curvature(op, at->a, at->y, da), 0, 0};
  }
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
