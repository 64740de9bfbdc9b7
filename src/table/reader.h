// What the stages of one read share. They run in this order: input, decode, delimiter, layout
// (with header), rows (with values).
#pragma once

#include "table/table.h"

typedef struct Reader {
  Arena *arena;
  const char *name;
  const TableOptions *options;
  // UTF-8 in which every line, the last too, ends with '\n'.
  Text text;
  // The table lies from `start`, which is on line `start_line`, to the end of `text`.
  const char *start;
  size_t start_line;
  // The markers in `options->missing` that are numbers.
  double *missing_numbers;
  size_t missing_number_count;
  Table *table;
  size_t row_capacity, skipped_capacity, warning_capacity;
} Reader;

// `line` is 0 for a fault of the whole file.
_Noreturn void reader_fail(const Reader *reader, size_t line, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
// `message` starts with the words that follow the cell's quoted text.
_Noreturn void reader_fail_at_cell(const Reader *reader, size_t line, size_t column, Text cell,
                                   const char *message);
_Noreturn void reader_fail_long_line(const Reader *reader, size_t line);
void reader_warn(Reader *reader, const char *warning);
void reader_skip(Reader *reader, size_t line, const char *reason, Text text);
// For blank lines and comments, of which only so many are listed.
void reader_skip_filler(Reader *reader, size_t line, const char *reason, Text text);
void reader_poll(const Reader *reader);
// Such as `column 2 (Temp)`.
const char *reader_column_label(const Reader *reader, size_t column);
