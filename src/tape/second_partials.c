// A math function's second derivatives, as the slopes of its rules in slopes.h.
#include "tape/op.h"

// A number with its derivatives in the function's operands a and b.
typedef struct Dual {
  double value;
  Partials slopes;
} Dual;

#define TERM Dual
#include "tape/slopes.h"

// Beyond this, an operand's inverse powers come near to underflow.
static const double LARGE_OPERAND = 0x1p64;

// As `chain`, in a form that lets the compiler drop the terms that are known to be 0.
static inline Partials carried(double factor, Partials slopes) {
  return (Partials){slopes.a == 0 || factor == 0 ? 0 : factor * slopes.a,
                    slopes.b == 0 || factor == 0 ? 0 : factor * slopes.b};
}

static inline Dual apply(Op op, Dual a, Dual b, Dual c) {
  OpPoint at = {a.value, b.value, c.value, op_value(op, a.value, b.value, c.value),
                op_arity(op) == 1 || (b.slopes.a == 0 && b.slopes.b == 0)};
  // 1/b comes last, since its square may underflow.
  Partials p = op == OP_DIV ? (Partials){1, -at.y} : op_partials(op, &at);
  Partials of_a = carried(p.a, a.slopes), of_b = carried(at.b_is_constant ? 0 : p.b, b.slopes);
  Partials sum = {of_a.a + of_b.a, of_a.b + of_b.b};
  return (Dual){at.y, op == OP_DIV ? carried(1 / at.b, sum) : sum};
}

static inline Dual constant_like(Dual term, double value) {
  (void)term;
  return (Dual){.value = value};
}

static inline bool is_zero(Dual term) {
  return term.value == 0;
}

// With every call inlined, each rule becomes plain arithmetic.
__attribute__((flatten)) SecondPartials op_library_second_partials(Op op, const OpPoint *at,
                                                                   Partials partials) {
  double da = partials.a, db = partials.b;
  // The rules serve any function. For these they would be slower, or would cancel.
  if (op == OP_ABS || op == OP_MIN || op == OP_MAX || op == OP_WHERE) return (SecondPartials){0};
  if (op == OP_SIN || op == OP_COS) return (SecondPartials){-at->y, 0, 0, 1};
  if (op == OP_TANH) return (SecondPartials){-2 * at->y, 0, 0, da};
  if (op == OP_ATAN2 && !at->b_is_constant)
    return (SecondPartials){2 * da * db, db * db - da * da, -2 * da * db, 1};
  if (op == OP_HYPOT) {
    double sine = chain(at->b, 1 / at->y);
    return (SecondPartials){sine * sine, -da * sine, da * da, 1 / at->y};
  }
  bool is_large = at->b_is_constant && fabs(at->a) > LARGE_OPERAND && isfinite(at->a);
  double seed = is_large ? fabs(at->a) : 1;
  Dual a = {at->a, {seed, 0}}, b = {at->b, {0, !at->b_is_constant}}, c = {.value = at->c};
  Dual y = {at->y, {seed * da, db}};
  Partials of_a = slope_in_a(op, a, b, c, y).slopes;
  double bb = at->b_is_constant ? 0 : slope_in_b(op, a, b, c, y).slopes.b;
  return (SecondPartials){of_a.a, of_a.b, bb, 1 / seed};
}
