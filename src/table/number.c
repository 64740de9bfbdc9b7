#include "table/number.h"

#include <endian.h>
#include <float.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include "table/text.h"

enum {
  WORD_DIGITS = 19,
  // No double is decided by more digits than this, except for whether the rest are all zero.
  DECISIVE_DIGITS = 770,
  TENS = 23,
  LEAST_EXPONENT = -15 * TENS,
  GROUPED_BYTES = 64
};

// The powers of ten that a double holds exactly.
static const double tens[TENS] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                  1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                  1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

// digits × 10^exponent, where `digits` has overflowed if `count` exceeds WORD_DIGITS.
typedef struct Decimal {
  Text mantissa;
  uint64_t digits;
  size_t count;
  int64_t exponent;
} Decimal;

// strtod is given no decimal mark, so the locale has no say.
static double round_any(const Decimal *number) {
  char buffer[DECISIVE_DIGITS + 32];
  size_t length = 0;
  int64_t exponent = number->exponent;
  for (const char *c = number->mantissa.start; c < text_end(number->mantissa); c++) {
    if (!is_digit(*c) || (*c == '0' && length == 0)) continue;
    if (length < DECISIVE_DIGITS) {
      buffer[length++] = *c;
    } else {
      exponent++;
      if (*c != '0') buffer[length - 1] |= 1;
    }
  }
  snprintf(buffer + length, sizeof buffer - length, "e%lld", (long long)exponent);
  return length > 0 ? strtod(buffer, NULL) : 0;
}

// Three roundings in extended precision leave the value within a narrow interval. Nearly always
// both its ends round to the same double, which is then the right one.
static double round_extended(const Decimal *number) {
  static const long double steps[] = {
      1e-345L, 1e-322L, 1e-299L, 1e-276L, 1e-253L, 1e-230L, 1e-207L, 1e-184L, 1e-161L, 1e-138L,
      1e-115L, 1e-92L,  1e-69L,  1e-46L,  1e-23L,  1e0L,    1e23L,   1e46L,   1e69L,   1e92L,
      1e115L,  1e138L,  1e161L,  1e184L,  1e207L,  1e230L,  1e253L,  1e276L,  1e299L};
  int offset = (int)number->exponent - LEAST_EXPONENT;
  long double value = (long double)number->digits * tens[offset % TENS] * steps[offset / TENS];
  long double error = 4 * LDBL_EPSILON * value;
  double low = (double)(value - error);
  return low == (double)(value + error) ? low : round_any(number);
}

static double round_decimal(const Decimal *number) {
  int64_t exponent = number->exponent;
  if (number->count > WORD_DIGITS || exponent < LEAST_EXPONENT || exponent > DBL_MAX_10_EXP)
    return round_any(number);
  if (number->digits > (uint64_t)1 << DBL_MANT_DIG || llabs(exponent) >= TENS)
    return round_extended(number);
  // Both operands are exact, so the one operation rounds correctly.
  double digits = (double)(int64_t)number->digits;
  return exponent < 0 ? digits / tens[-exponent] : digits * tens[exponent];
}

// Eight digits at once: neighbours are combined into pairs, then fours, then the whole.
static inline bool take_eight_digits(const char *c, uint64_t *digits) {
  uint64_t word = 0;
  memcpy(&word, c, sizeof word);
  word = le64toh(word) ^ 0x3030303030303030U;
  if ((word | (word + 0x7676767676767676U)) & 0x8080808080808080U) return false;
  word = (10 * word + (word >> 8)) & 0x00FF00FF00FF00FFU;
  word = (100 * word + (word >> 16)) & 0x0000FFFF0000FFFFU;
  *digits = 100000000 * *digits + (uint32_t)(10000 * word + (word >> 32));
  return true;
}

static inline const char *take_digits(const char *c, const char *end, Decimal *number) {
  uint64_t digits = number->digits;
  if (number->count == 0)
    while (c < end && *c == '0') c++;
  const char *first = c;
  while (end - c >= 8 && take_eight_digits(c, &digits)) c += 8;
  for (; c < end && is_digit(*c); c++) digits = 10 * digits + (uint64_t)(*c - '0');
  number->digits = digits;
  number->count += (size_t)(c - first);
  return c;
}

static inline bool take_minus(Text *text) {
  if (text->length == 0 || is_digit(text->start[0])) return false;
  return !text_take(text, "+") &&
         (text_take(text, "-") || text_take(text, "\u2212") || text_take(text, "\u2013"));
}

// Fortran leaves out the letter before an exponent of three digits: 0.5234-100.
static bool add_exponent(Text text, Decimal *number) {
  if ((*text.start | 0x20) == 'e' || (*text.start | 0x20) == 'd')
    text = text_between(text.start + 1, text_end(text));
  else if (number->exponent > -3 || text.length != 4 || !is_one_of(*text.start, "+-"))
    return false;
  bool negative = take_minus(&text);
  int64_t exponent = 0;
  for (size_t i = 0; i < text.length; i++) {
    if (!is_digit(text.start[i])) return false;
    if (exponent < INT32_MAX) exponent = 10 * exponent + (text.start[i] - '0');
  }
  number->exponent += negative ? -exponent : exponent;
  return text.length > 0;
}

static NumberForm parse_ungrouped(Text text, char decimal, double *value) {
  Decimal number = {0};
  const char *end = text_end(text), *c = take_digits(text.start, end, &number);
  size_t whole = (size_t)(c - text.start), fraction = 0;
  char mark = 0;
  if (c < end && (*c == '.' || *c == ',')) {
    mark = *c;
    const char *first = c + 1;
    c = take_digits(first, end, &number);
    fraction = (size_t)(c - first);
    if ((decimal && mark != decimal) || (mark == ',' && fraction == 0)) return NUMBER_INVALID;
  }
  number.mantissa = text_between(text.start, c);
  number.exponent = -(int64_t)fraction;
  if (whole + fraction == 0 || (c < end && !add_exponent(text_between(c, end), &number)))
    return NUMBER_INVALID;
  *value = round_decimal(&number);
  if (isinf(*value)) return NUMBER_INVALID;
  bool could_group = c == end && whole >= 1 && whole <= 3 && text.start[0] != '0';
  if (!mark) return could_group && whole == 3 ? NUMBER_HUNDREDS : NUMBER_PLAIN;
  if (could_group && fraction == 3) return mark == '.' ? NUMBER_MAYBE_POINT : NUMBER_MAYBE_COMMA;
  return mark == '.' ? NUMBER_POINT : NUMBER_COMMA;
}

static size_t move_digits(Text *text, char *buffer, size_t *length) {
  size_t count = 0;
  for (; text->length > 0 && is_digit(*text->start); text->length--, count++)
    buffer[(*length)++] = *text->start++;
  return count;
}

// Groups have three digits, except that India writes 12,34,567.
static __attribute__((noinline)) NumberForm parse_grouped(Text text, char decimal, double *value) {
  static const char *const separators[] = {",",      ".",      " ",      "'", "\u00A0",
                                           "\u202F", "\u2009", "\u2019", NULL};
  char buffer[GROUPED_BYTES];
  if (text.length > sizeof buffer) return NUMBER_INVALID;
  size_t length = 0, group = move_digits(&text, buffer, &length);
  if (group < 1 || group > 3 || buffer[0] == '0') return NUMBER_INVALID;
  const char *const *separator = separators;
  while (*separator && !text_starts(text, *separator)) separator++;
  if (!*separator || **separator == decimal) return NUMBER_INVALID;
  do group = text_take(&text, *separator) ? move_digits(&text, buffer, &length) : 0;
  while ((group == 3 || (group == 2 && **separator == ',')) && text_starts(text, *separator));
  if (group != 3) return NUMBER_INVALID;
  memcpy(buffer + length, text.start, text.length);
  NumberForm form = parse_ungrouped((Text){buffer, length + text.length}, decimal, value);
  if (form == NUMBER_INVALID || !is_one_of(**separator, ",.")) return form;
  return **separator == ',' ? NUMBER_COMMA_GROUPS : NUMBER_POINT_GROUPS;
}

NumberForm number_parse(Text text, char decimal, double *value) {
  bool negative = take_minus(&text);
  NumberForm form = parse_ungrouped(text, decimal, value);
  if (form == NUMBER_INVALID) form = parse_grouped(text, decimal, value);
  if (form == NUMBER_INVALID && text_find_folded(text, "inf|infinity|\u221E|1.#inf")) {
    *value = INFINITY;
    form = NUMBER_PLAIN;
  }
  if (form != NUMBER_INVALID && negative) *value = -*value;
  return form;
}

// printf writes the locale's mark, which may take several bytes.
static Text print_digits(double value, int digits, char decimal, char *buffer) {
  snprintf(buffer, NUMBER_TEXT_SIZE, "%.*g", digits, value);
  char *out = buffer;
  for (const char *c = buffer; *c; c++) {
    if (is_digit(*c) || is_one_of(*c, "e+-"))
      *out++ = *c;
    else if (is_digit(c[1]))
      *out++ = decimal;
  }
  return text_between(buffer, out);
}

Text number_format(double value, char decimal, char buffer[NUMBER_TEXT_SIZE]) {
  if (isnan(value)) return text_of("NaN");
  if (isinf(value)) return text_of(value > 0 ? "inf" : "-inf");
  for (int digits = 15;; digits++) {
    Text text = print_digits(value, digits, decimal, buffer);
    double again = 0;
    if (digits == 17 || (number_parse(text, decimal, &again) && again == value)) return text;
  }
}
