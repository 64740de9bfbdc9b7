#include "tape/kernels.h"

#include <float.h>

#include "base/simd.h"
#include "tape/lookup.h"
#include "tape/op.h"

#if LANES > 2
#include <sleef.h>
#endif

// SLEEF's functions that are good to an ulp. Unlike libmvec's, they keep their speed on arguments
// that underflow, which the tails of every peak produce.
#if LANES == 8
#define SLEEF(name, accuracy) Sleef_##name##d8_##accuracy##avx512f
#define VEC_FLOOR _mm512_floor_pd
#elif LANES == 4
#define SLEEF(name, accuracy) Sleef_##name##d4_##accuracy##avx2
#define VEC_FLOOR _mm256_floor_pd
#endif

typedef struct KernelOperands {
  double *out;
  const double *a, *b, *c;
  size_t a_step, b_step, c_step, rows;
} KernelOperands;

#define EACH(expression)                                                                           \
  _Pragma("GCC unroll 4") for (size_t i = 0; i < loop.rows; i += LANES) {                          \
    __attribute__((unused)) Vec a = vec_load(loop.a), b = vec_load(loop.b), c = vec_load(loop.c);  \
    vec_store(loop.out + i, expression);                                                           \
    loop.a += loop.a_step, loop.b += loop.b_step, loop.c += loop.c_step;                           \
  }                                                                                                \
  return

static inline Vec vec_chain(Vec a, Vec b) {
#if LANES == 8
  __mmask8 nonzero = _mm512_cmp_pd_mask(a, (Vec){0}, _CMP_NEQ_UQ);
  return _mm512_maskz_mul_pd(_mm512_mask_cmp_pd_mask(nonzero, b, (Vec){0}, _CMP_NEQ_UQ), a, b);
#else
  return (Vec)((Mask)(a * b) & (a != 0) & (b != 0));
#endif
}

static inline Vec by_lane(Op op, Vec a, Vec b, Vec c) {
  for (int lane = 0; lane < LANES; lane++)
    a[lane] = op_library_value(op, a[lane], b[lane], c[lane]);
  return a;
}

#ifdef SLEEF
// Some of SLEEF's functions overflow a little too early, so the C library takes the doubtful lanes.
static inline Vec redo_lanes(Mask doubtful, Op op, Vec a, Vec b, Vec value) {
  return __builtin_expect(any_lane(doubtful), 0) ? vec_select(doubtful, by_lane(op, a, b, b), value)
                                                 : value;
}

static inline Vec within(double limit, Op op, Vec a, Vec value) {
  return redo_lanes((a > limit) | (a < -limit), op, a, a, value);
}

// log(DBL_MAX) is 709.7827129, and SLEEF gives up at 709.7827111. A test before the call spares
// the usual case from keeping `a` across it.
static inline Vec vec_exp(Vec a) {
  if (__builtin_expect(!any_lane(a > 709.78), 1)) return SLEEF(exp, u10)(a);
  Vec value = SLEEF(exp, u10)(a);
  return redo_lanes((value > DBL_MAX) & (a < 709.79), OP_EXP, a, a, value);
}

static inline Vec vec_pow(Vec a, Vec b) {
  Vec value = SLEEF(pow, u10)(a, b);
  return redo_lanes((value > DBL_MAX) | (value < -DBL_MAX), OP_POW, a, b, value);
}
#endif

static void run_function(Op op, bool exact, KernelOperands loop) {
  if (exact) {
    EACH(by_lane(op, a, b, c));
  }
  switch (op) {
#ifdef SLEEF
  case OP_SQRT: EACH(vec_sqrt(a));
  case OP_FLOOR: EACH(VEC_FLOOR(a) + 0.0);
  case OP_EXP: EACH(vec_exp(a));
  case OP_EXPM1: EACH(SLEEF(expm1, u10)(a));
  case OP_LOG: EACH(SLEEF(log, u10)(a));
  case OP_LOG2: EACH(SLEEF(log2, u10)(a));
  case OP_LOG10: EACH(SLEEF(log10, u10)(a));
  case OP_LOG1P: EACH(within(1e300, op, a, SLEEF(log1p, u10)(a)));
  case OP_SIN: EACH(SLEEF(sin, u10)(a));
  case OP_COS: EACH(SLEEF(cos, u10)(a));
  case OP_TAN: EACH(SLEEF(tan, u10)(a));
  case OP_ASIN: EACH(SLEEF(asin, u10)(a));
  case OP_ACOS: EACH(SLEEF(acos, u10)(a));
  case OP_ATAN: EACH(SLEEF(atan, u10)(a));
  case OP_SINH: EACH(within(700, op, a, SLEEF(sinh, u10)(a)));
  case OP_COSH: EACH(within(700, op, a, SLEEF(cosh, u10)(a)));
  case OP_TANH: EACH(SLEEF(tanh, u10)(a));
  case OP_ERF: EACH(SLEEF(erf, u10)(a));
  case OP_ERFC: EACH(SLEEF(erfc, u15)(a));
  case OP_POW: EACH(vec_pow(a, b));
  case OP_HYPOT: EACH(SLEEF(hypot, u05)(a, b));
#endif
  default: EACH(by_lane(op, a, b, c));
  }
}

// Adding this rounds a number from 0 to 2⁵¹ to a whole one, which is then the low bits.
static const double ROUNDER = 0x1p52;

static inline Vec gather(const double *entries, Vec rounded) {
  Mask positions = (Mask)rounded - (Mask)vec_splat(ROUNDER);
#if LANES == 8
  return _mm512_i64gather_pd((__m512i)positions, entries, sizeof(double));
#elif LANES == 4
  return (Vec){entries[positions[0]], entries[positions[1]], entries[positions[2]],
               entries[positions[3]]};
#else
  return (Vec){entries[positions[0]], entries[positions[1]]};
#endif
}

static inline Vec vec_lookup(const double *entries, double count, Vec offset) {
  Vec rounded = offset + ROUNDER;
  Mask valid = (offset >= 0) & (offset < count) & (rounded - ROUNDER == offset);
  return vec_select(valid, gather(entries, vec_select(valid, rounded, vec_splat(ROUNDER))),
                    vec_splat(NAN));
}

// Guesses as if the points were evenly spaced, `density` to a unit, and searches where that is
// wrong.
static inline Vec vec_interval(const LookupTable *table, double density, Vec x) {
  const double *points = table->entries;
  Vec last = vec_splat((double)(ptrdiff_t)table->count - 2),
      guess = (x - points[0]) * density - 0.5;
  guess = vec_select(guess > 0, vec_select(guess < last, guess, last), (Vec){0});
  Vec rounded = guess + ROUNDER, position = rounded - ROUNDER, index = position + 1;
  Mask wrong = ((x < gather(points, rounded)) & (position > 0)) |
               ((x >= gather(points + 1, rounded)) & (position < last));
  if (!any_lane(wrong)) return index;
  for (int lane = 0; lane < LANES; lane++)
    index[lane] = lookup_interval(points, table->count, x[lane]);
  return index;
}

// With one table for all the rows.
static void run_lookup(Op op, KernelOperands loop) {
  const LookupTable *table = lookup_table(loop.b[0]);
  double count = (double)table->count, first = table->first;
  if (op == OP_LOOKUP) {
    EACH(vec_lookup(table->entries, count, a - first));
  }
  double density = (count - 1) / (table->entries[table->count - 1] - table->entries[0]);
  EACH(vec_interval(table, density, a));
}

static inline void run_instruction(Op op, bool exact, KernelOperands loop) {
  switch (op) {
  case OP_NEG: EACH(-a);
  case OP_SQUARE: EACH(a * a);
  case OP_ABS: EACH(vec_abs(a));
  case OP_ADD: EACH(a + b);
  case OP_SUB: EACH(a - b);
  case OP_MUL: EACH(a * b);
  case OP_DIV: EACH(a / b);
  case OP_MIN: EACH(vec_select(b < a, b, a));
  case OP_MAX: EACH(vec_select(a < b, b, a));
  case OP_CHAIN: EACH(vec_chain(a, b));
  case OP_LESS: EACH(one_where(a < b));
  case OP_LESS_EQUAL: EACH(one_where(a <= b));
  case OP_EQUAL: EACH(one_where(a == b));
  case OP_WHERE: EACH(vec_select(c > 0, a, b));
  case OP_MUL_ADD: EACH(a * b + c);
  default:
    if ((op == OP_LOOKUP || op == OP_INTERVAL) && loop.b_step == 0)
      run_lookup(op, loop);
    else
      run_function(op, exact, loop);
  }
}

static inline KernelOperands operands_of(const Instruction *next, double *const *slots,
                                         size_t rows) {
  return (KernelOperands){.out = slots[next->out],
                          .a = slots[next->operands[0]],
                          .b = slots[next->operands[1]],
                          .c = slots[next->operands[2]],
                          .a_step = (size_t)next->steps[0] * LANES,
                          .b_step = (size_t)next->steps[1] * LANES,
                          .c_step = (size_t)next->steps[2] * LANES,
                          .rows = rows};
}

static void run(const Instruction *code, size_t length, double *const *slots, size_t rows) {
  for (const Instruction *next = code; next < code + length; next++)
    run_instruction(next->op, next->exact, operands_of(next, slots, rows));
}

#ifdef SLEEF
// SLEEF's usual sine reduces all lanes in the way that the largest needs. These treat each alone.
static void run_periodic_apart(Op op, KernelOperands loop) {
  switch (op) {
  case OP_SIN: EACH(SLEEF(finz_sin, u10)(a));
  case OP_COS: EACH(SLEEF(finz_cos, u10)(a));
  default: EACH(SLEEF(finz_tan, u10)(a));
  }
}
#endif

static void run_apart(const Instruction *code, size_t length, double *const *slots, size_t rows) {
  const Instruction *end = code + length;
#ifdef SLEEF
  for (const Instruction *next = code; next < end; next++) {
    if (next->op < OP_SIN || next->op > OP_TAN || next->exact) continue;
    run(code, (size_t)(next - code), slots, rows);
    run_periodic_apart(next->op, operands_of(next, slots, rows));
    code = next + 1;
  }
#endif
  run(code, (size_t)(end - code), slots, rows);
}

static void repeat(const double *vector, size_t count, double *target) {
  Vec value = vec_load(vector);
  for (size_t i = 0; i < count; i++) vec_store(target + i * LANES, value);
}

static void broadcast(SlotBindings bindings, const double *scalars, double *const *slots,
                      size_t rows) {
  for (const SlotBinding *next = bindings.items; next < bindings.items + bindings.count; next++) {
    Vec value = vec_splat(scalars[next->source]);
    double *slot = slots[next->slot];
    for (size_t i = 0; i < rows; i += LANES) vec_store(slot + i, value);
  }
}

static double sum(const double *values, size_t count) {
  Vec even = {0}, odd = {0};
  size_t i = 0;
  for (; i + LANES + LANES <= count; i += LANES + LANES) {
    even += vec_load(values + i);
    odd += vec_load(values + i + LANES);
  }
  double total = vec_sum(even + odd);
  for (; i < count; i++) total += values[i];
  return total;
}

const Kernels SIMD_NAME(tape_kernels) = {run, run_apart, repeat, broadcast, sum};
