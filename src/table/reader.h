// What the stages of one read share. They run in this order: input, decode, sample (the delimiter
// and the longest run of rows), layout (the first row), header, rows (with values).
#pragma once

#include "table/table.h"

#define PRINTF_LIKE(place) __attribute__((format(printf, place, (place) + 1)))

typedef struct Reader {
  Arena *arena;
  const char *name;
  const TableOptions *options;
  // UTF-8 in which every line, the last too, ends with '\n'.
  Text text;
  // Where the file stops if its last line has no end, so that it may have been cut short.
  const char *open_end;
  // The table lies from `start`, which is on line `start_line`, to the end of `text`.
  const char *start;
  size_t start_line;
  // The markers in `options->missing` as numbers, or NaN.
  double *missing_numbers;

  Table *table;
  size_t skipped_capacity, warning_capacity;
} Reader;

// The first cell that showed something; its line is 0 until there is one.
typedef struct Witness {
  size_t line;
  Text text;
} Witness;

// Sets the reader's text, and the table's encoding. `bytes` is changed in place.
void decode_text(Reader *reader, char *bytes, size_t size);

// `line` is 0 for a fault of the whole file.
_Noreturn void reader_fail(const Reader *reader, size_t line, const char *format, ...)
    PRINTF_LIKE(3);

_Noreturn void reader_fail_long_line(const Reader *reader, size_t line);
// Fails, or with INVALID_DEFER keeps the message as the column's error. `format` gives the words
// that follow the cell's quoted text.
void reader_reject_column(const Reader *reader, size_t column, Witness cell, const char *format,
                          ...) PRINTF_LIKE(4);
void reader_warn(Reader *reader, const char *format, ...) PRINTF_LIKE(2);
// Only so many fillers, which are blank lines and comments, are listed.
void reader_skip(Reader *reader, Skipped skipped, bool is_filler);
void reader_poll(const Reader *reader);
// Such as `column 2 (Temp)`.
const char *reader_column_label(const Reader *reader, size_t column);
