// Turns cells into values. How 1,234 and 01/02/2024 are meant may show only on the last line, so
// a first pass gathers evidence, and a second is made if its provisional reading was wrong.
#pragma once

#include "table/number.h"
#include "table/split.h"

typedef struct Convention {
  // 0 while unknown.
  char decimal;
  DateOrder order;
  Witness forms[NUMBER_FORM_COUNT];
  // By order, a date that is impossible in it.
  Witness impossible[DATE_ORDER_COUNT];
  // A date whose value depends on the order.
  Witness ambiguous;
  // What `DateReading` says of any date.
  bool needs_order, short_year, year_seldom_first;
} Convention;

// One for each column.
Convention *values_start(Reader *reader);

// False if the cell is neither missing nor a value of that type.
bool values_read(const Reader *reader, Convention *convention, ColumnType type, Text text,
                 size_t line, double *value);

// Fixes each column's conventions, or rejects the column where the file leaves them open. Returns
// whether the rows must be read again.
bool values_settle(Reader *reader, Convention *conventions);
