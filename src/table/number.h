// Numbers as files spell them, correctly rounded and independent of the locale.
#pragma once

#include "table/table.h"

// What a spelling shows about the file's decimal mark.
typedef enum NumberForm {
  NUMBER_INVALID,
  NUMBER_PLAIN,        // 12, 1e5, inf
  NUMBER_HUNDREDS,     // 987, which could stand beside a 1.234 that means 1234
  NUMBER_POINT,        // 1.5
  NUMBER_COMMA,        // 1,5
  NUMBER_MAYBE_POINT,  // 1.234
  NUMBER_MAYBE_COMMA,  // 1,234
  NUMBER_COMMA_GROUPS, // 1,234.5 or 1,234,567
  NUMBER_POINT_GROUPS, // 1.234,5 or 1.234.567
  NUMBER_FORM_COUNT
} NumberForm;

// With `decimal` 0 either mark is taken, and a lone mark counts as the decimal one. Otherwise the
// other mark may only group thousands.
NumberForm number_parse(Text text, char decimal, double *value);

enum { NUMBER_TEXT_SIZE = 40 };

// The fewest digits, from 15, that read back as `value`.
Text number_format(double value, char decimal, char buffer[NUMBER_TEXT_SIZE]);
