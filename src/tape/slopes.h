// The derivative of each math function, stated once for three kinds of TERM. op.c reads the rules
// on numbers, and derive.c on the nodes of a formula. second_partials.c reads them on numbers that
// carry their own slopes, and so gets the second derivatives. At a kink the slope is the mean of
// the two sides, as a central difference gives.
#pragma once

#include "tape/op.h"
#include "tape/special/functions.h"

// The file that includes this defines TERM and these three. `apply` ignores any spare operands.
static inline TERM apply(Op op, TERM a, TERM b, TERM c);
static inline TERM constant_like(TERM term, double value);
static inline bool is_zero(TERM term);

static inline TERM unary(Op op, TERM a) {
  return apply(op, a, a, a);
}

static inline TERM binary(Op op, TERM a, TERM b) {
  return apply(op, a, b, a);
}

// number + a, number - a, and so on.
static inline TERM with(double number, Op op, TERM a) {
  return binary(op, constant_like(a, number), a);
}

static inline TERM times(TERM a, TERM b) {
  return binary(OP_CHAIN, a, b);
}

static inline TERM scaled(double factor, TERM a) {
  return with(factor, OP_CHAIN, a);
}

static inline TERM inverse(TERM a) {
  return with(1, OP_DIV, a);
}

// 2 where low < high, 1 on a tie, else 0.
static inline TERM step(TERM low, TERM high) {
  return binary(OP_ADD, binary(OP_LESS, low, high), binary(OP_LESS_EQUAL, low, high));
}

// ∂y/∂a, where y = op(a, b, c).
static inline TERM slope_in_a(Op op, TERM a, TERM b, TERM c, TERM y) {
  switch (op) {
  case OP_SQRT: return scaled(0.5, inverse(y));
  case OP_ABS: return binary(OP_SUB, with(0, OP_LESS, a), binary(OP_LESS, a, constant_like(a, 0)));
  case OP_EXP: return y;
  case OP_EXPM1: return unary(OP_EXP, a);
  case OP_LOG: return inverse(a);
  case OP_LOG2: return scaled(M_LOG2E, inverse(a));
  case OP_LOG10: return scaled(M_LOG10E, inverse(a));
  case OP_LOG1P: return inverse(with(1, OP_ADD, a));
  case OP_SIN: return unary(OP_COS, a);
  case OP_COS: return scaled(-1, unary(OP_SIN, a));
  case OP_TAN: return with(1, OP_ADD, unary(OP_SQUARE, y));
  case OP_ASIN:
  case OP_ACOS: {
    TERM root = unary(OP_SQRT, binary(OP_MUL, with(1, OP_SUB, a), with(1, OP_ADD, a)));
    return scaled(op == OP_ASIN ? 1 : -1, inverse(root));
  }
  case OP_ATAN: return inverse(with(1, OP_ADD, unary(OP_SQUARE, a)));
  case OP_SINH: return unary(OP_COSH, a);
  case OP_COSH: return unary(OP_SINH, a);
  // 1 - y² would cancel to nothing in the tails.
  case OP_TANH: return unary(OP_SQUARE, inverse(unary(OP_COSH, a)));
  case OP_ERF: return scaled(M_2_SQRTPI, unary(OP_EXP, unary(OP_NEG, unary(OP_SQUARE, a))));
  case OP_ERFC: return scaled(-M_2_SQRTPI, unary(OP_EXP, unary(OP_NEG, unary(OP_SQUARE, a))));
  case OP_LGAMMA: return binary(OP_POLYGAMMA, a, constant_like(a, 0));
  case OP_GAMMA: return times(y, binary(OP_POLYGAMMA, a, constant_like(a, 0)));
  case OP_LAMBERTW: return binary(OP_DIV, unary(OP_EXP, unary(OP_NEG, y)), with(1, OP_ADD, y));
  case OP_POLYGAMMA:
  case OP_ERFCX: return binary(op, a, with(1, OP_ADD, b));
  case OP_BESSELJ:
  case OP_BESSELI: {
    TERM below = binary(op, a, with(-1, OP_ADD, b)), above = binary(op, a, with(1, OP_ADD, b));
    return scaled(0.5, binary(op == OP_BESSELJ ? OP_SUB : OP_ADD, below, above));
  }
  case OP_POW: return times(b, binary(OP_POW, a, with(-1, OP_ADD, b)));
  case OP_MOD:
  case OP_FMOD: return constant_like(a, 1);
  case OP_ATAN2: {
    TERM reach = inverse(binary(OP_HYPOT, a, b));
    return times(times(b, reach), reach);
  }
  case OP_HYPOT: return times(a, inverse(y));
  // Beside a NaN these two give a, as in Lua.
  case OP_MIN: return scaled(0.5, with(2, OP_SUB, step(b, a)));
  case OP_MAX: return scaled(0.5, with(2, OP_SUB, step(a, b)));
  case OP_WHERE: return with(0, OP_LESS, c);
  case OP_GAMMAINC:
  case OP_VOIGT: return apply(op, a, b, with(1, OP_ADD, c));
  default: return constant_like(a, 0);
  }
}

static inline TERM slope_in_b(Op op, TERM a, TERM b, TERM c, TERM y) {
  switch (op) {
  case OP_POW: return times(y, unary(OP_LOG, a));
  // y = a - q·b, with q a whole number.
  case OP_MOD:
  case OP_FMOD:
    return scaled(-1, unary(OP_FLOOR, with(0.5, OP_ADD, binary(OP_DIV, binary(OP_SUB, a, y), b))));
  case OP_ATAN2: {
    TERM reach = inverse(binary(OP_HYPOT, a, b));
    return scaled(-1, times(times(a, reach), reach));
  }
  case OP_HYPOT: return times(b, inverse(y));
  case OP_MIN: return scaled(0.5, step(b, a));
  case OP_MAX: return scaled(0.5, step(a, b));
  case OP_WHERE: return with(1, OP_SUB, with(0, OP_LESS, c));
  // The gamma density bᵃ⁻¹·e⁻ᵇ/Γ(a), or for the order 1 its derivative in a.
  case OP_GAMMAINC: {
    TERM log_b = unary(OP_LOG, b), rest = binary(OP_ADD, b, unary(OP_LGAMMA, a));
    TERM density = unary(OP_EXP, binary(OP_SUB, times(with(-1, OP_ADD, a), log_b), rest));
    if (is_zero(c)) return density;
    return times(density, binary(OP_SUB, log_b, binary(OP_POLYGAMMA, a, constant_like(a, 0))));
  }
  // γ = b rises, and σ = 1 - b falls.
  case OP_VOIGT: {
    TERM in_gamma = apply(op, a, b, with(VOIGT_IN_GAMMA, OP_ADD, c));
    TERM twice_in_x = apply(op, a, b, with(2 * VOIGT_IN_X, OP_ADD, c));
    return binary(OP_SUB, in_gamma, times(with(1, OP_SUB, b), twice_in_x));
  }
  default: return constant_like(a, 0);
  }
}
