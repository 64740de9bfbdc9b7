// Turns cells into values. How 1,234 and 01/02/2024 are meant may show only on the last line, so
// a first pass gathers evidence, and a second is made if its provisional reading was wrong.
#pragma once

#include "table/number.h"
#include "table/split.h"

// The first cell that showed something; its line is 0 until there is one.
typedef struct Witness {
  size_t line;
  Text text;
} Witness;

typedef struct Convention {
  // 0 while unknown.
  char decimal;
  DateOrder order;
  Witness forms[NUMBER_FORM_COUNT];
  // By order: a date that is impossible in it, and one that is not usually written in it.
  Witness impossible[DATE_ORDER_COUNT], unusual[DATE_ORDER_COUNT];
  // A date whose value depends on the order; one whose spelling does; one with a short year.
  Witness ambiguous, unordered, short_year;
} Convention;

Convention *values_start(const Reader *reader);

// False if the cell is neither missing nor a value of that type.
bool values_read(const Reader *reader, Convention *convention, ColumnType type, Text text,
                 size_t line, double *value);

// Fixes each column's conventions, or fails where the file leaves them open. Returns whether the
// rows must be read again.
bool values_settle(Reader *reader, Convention *conventions);
