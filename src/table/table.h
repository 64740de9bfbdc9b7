// Data files as columns. Every failure goes through `arena_fail`, with a message that gives the
// file, the line and, after the word "pass", the options that settle it, the likeliest first.
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "base/arena.h"

enum { TABLE_MAX_COLUMNS = 100000, TABLE_MAX_LINE_BYTES = 16 << 20 };

typedef struct Text {
  const char *start;
  size_t length;
} Text;

// COLUMN_EMPTY lasts only until a column's first value has been seen.
typedef enum ColumnType {
  COLUMN_NUMBER,
  COLUMN_DATE,
  COLUMN_TIME,
  COLUMN_TEXT,
  COLUMN_EMPTY
} ColumnType;

typedef enum DateOrder { DATE_ANY_ORDER, DATE_DMY, DATE_MDY, DATE_YMD, DATE_ORDER_COUNT } DateOrder;
typedef enum Choice { CHOICE_DETECT, CHOICE_YES, CHOICE_NO } Choice;
typedef enum InvalidCells {
  INVALID_ERROR,
  INVALID_MISSING,
  INVALID_SKIP,
  INVALID_DEFER
} InvalidCells;

// By name, or by position from 1 where the name is NULL.
typedef struct ColumnChoice {
  const char *name;
  size_t position;
} ColumnChoice;

// Zero asks for detection, or for the default.
typedef struct TableOptions {
  const char *encoding;
  // ' ' stands for any run of spaces and tabs.
  char delimiter, decimal;
  DateOrder date_order;
  // "" when the file has no comments.
  const char *comment;
  Choice header, units;
  size_t header_line, skip, last_line;
  bool fill, next_day;
  InvalidCells invalid;
  const char *const *missing;
  size_t missing_count;
  const ColumnChoice *text;
  size_t text_count;
  // Called now and then during a long read; it may jump out.
  void (*poll)(void *context);
  // Gives the room for a column's numbers, so that they need no copying.
  double *(*allocate_numbers)(void *context, size_t count);
  void *context;
} TableOptions;

// A column has `texts` if its type is COLUMN_TEXT, and otherwise `numbers`.
typedef struct Column {
  const char *name, *unit;
  // With INVALID_DEFER, why the column could not be read; its numbers are then all NaN.
  const char *error;
  ColumnType type;
  double *numbers;
  Text *texts;
} Column;

typedef struct Skipped {
  size_t line;
  const char *reason;
  Text text;
} Skipped;

typedef struct Table {
  Column *columns;
  size_t width, rows;
  const char *encoding;
  // `delimiter` is 0 for a single column.
  char delimiter, decimal;
  DateOrder date_order;
  size_t header_line, first_line, last_line;
  Skipped *skipped;
  // `skipped_total` also counts the blank lines and comments that were too many to list.
  size_t skipped_count, skipped_total;
  const char **warnings;
  size_t warning_count;
} Table;

static inline bool table_has_units(const Table *table) {
  for (size_t j = 0; j < table->width; j++)
    if (table->columns[j].unit) return true;
  return false;
}

// The path "-" is standard input.
Table *table_read(Arena *arena, const char *path, const TableOptions *options);
// `bytes` is changed in place and must have room for one byte more than `size`.
Table *table_parse(Arena *arena, const char *name, char *bytes, size_t size,
                   const TableOptions *options);

// Uses the columns, `rows`, `delimiter` and `decimal`. Columns without names get no header. The
// path "-" is standard output.
void table_write(Arena *arena, const char *path, const Table *table);
