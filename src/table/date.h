// Dates as days since 1970-01-01 UTC, and times of day as fractions of a day.
#pragma once

#include "table/table.h"

typedef struct DateReading {
  // Whether the spelling leaves the order of day, month and year open, as 01/02/03 does.
  bool needs_order;
  // 24-03-01 may well start with the year, but 24/03/01 seldom does.
  bool short_year, year_seldom_first;
  // Bit 1 << order is set for each order that gives a real date, and `days` has that date.
  unsigned valid;
  double days[DATE_ORDER_COUNT];
} DateReading;

bool date_parse(Text text, DateReading *reading);
bool time_parse(Text text, double *days);

static inline bool date_may_be_year(double number) {
  return number >= 1800 && number <= 2100;
}

enum { DATE_TEXT_SIZE = 64 };

// ISO 8601, without the date if `type` is COLUMN_TIME. Empty where that would not read back as
// exactly `days`.
Text date_format(double days, ColumnType type, char buffer[DATE_TEXT_SIZE]);
