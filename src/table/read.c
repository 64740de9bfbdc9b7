#include <math.h>
#include <stdint.h>

#include "table/layout.h"
#include "table/names.h"
#include "table/number.h"
#include "table/text.h"

// Moves the reader's start past the lines up to `last`, and lists them if there is a `reason`.
static void pass_lines(Reader *reader, const char *end, size_t last, const char *reason) {
  for (; reader->start < end && reader->start_line <= last; reader->start_line++) {
    Text line = text_between(reader->start, rawmemchr(reader->start, '\n'));
    if (reason) reader_skip(reader, (Skipped){reader->start_line, reason, line}, false);
    reader->start = text_end(line) + 1;
  }
}

// Narrows the reader's text to the lines that the options leave.
static void select_lines(Reader *reader) {
  const TableOptions *options = reader->options;
  Text first = reader->text;
  const char *end = text_end(first);
  reader->start = first.start;
  reader->start_line = 1;
  // Excel's way to declare the delimiter.
  if (text_take(&first, "sep=") && is_one_of(*first.start, ",;|\t") && first.start[1] == '\n') {
    if (!reader->table->delimiter) reader->table->delimiter = *first.start;
    pass_lines(reader, end, 1, "title");
  }
  pass_lines(reader, end, options->skip, "skip");
  if (options->header_line) pass_lines(reader, end, options->header_line - 1, "title");
  Reader last = *reader;
  pass_lines(&last, end, options->last_line, NULL);
  if (options->last_line) reader->text = text_between(reader->text.start, last.start);
}

// Numbers with units or currency signs are text, which the user may not expect.
static void warn_of_numeric_text(Reader *reader, size_t column) {
  enum { LOOKED_AT = 100 };
  size_t rows = reader->table->rows, numeric = 0, filled = 0;
  const Text *example = NULL;
  for (size_t i = 0; i < rows; i += rows / LOOKED_AT + 1) {
    const Text *text = &reader->table->columns[column].texts[i];
    if (text->length == 0) continue;
    filled++;
    numeric += is_digit(*text->start) || (!is_letter(*text->start) && cell_is_failed_number(*text));
    if (!example && !number_parse(*text, 0, &(double){0})) example = text;
  }
  if (example && 4 * numeric > filled)
    reader_warn(reader,
                "The cells of %s were read as text, since \"%s\" is not a number or a date.",
                reader_column_label(reader, column), text_excerpt(reader->arena, *example));
}

// A clock that falls back by more than half a day has passed midnight, if it otherwise runs on.
static void pass_midnight(Reader *reader, size_t column) {
  double *times = reader->table->columns[column].numbers, previous = NAN, days = 0;
  bool runs_on = true;
  for (double *time = times; time < times + reader->table->rows; time++) {
    if (isnan(*time)) continue;
    days += *time < previous - 0.5;
    runs_on &= *time < 1 && !(*time < previous && *time >= previous - 0.5);
    previous = *time;
    if (reader->options->next_day) *time += days;
  }
  if (days > 0 && runs_on && !reader->options->next_day)
    reader_warn(reader,
                "The times of %s start again at midnight; to count on, pass next_day = true.",
                reader_column_label(reader, column));
}

static void finish_column(Reader *reader, size_t j) {
  Column *column = &reader->table->columns[j];
  for (size_t i = 0; column->error && i < reader->table->rows; i++) column->numbers[i] = NAN;
  if (column->type == COLUMN_TIME) pass_midnight(reader, j);
  if (column->type == COLUMN_TEXT && reader->options->text_count == 0)
    warn_of_numeric_text(reader, j);
}

// Margins and spacers of a sheet have neither a name nor a value. Without a header, an empty
// column between others keeps its place. A name with a number in place of its unit, and no value,
// is a setting.
static void drop_empty_columns(Table *table) {
  size_t width = 0;
  for (size_t j = 0; j < table->width; j++) {
    Column column = table->columns[j];
    bool setting = column.unit && number_parse(text_of(column.unit), 0, &(double){0});
    bool spacer =
        column.type == COLUMN_EMPTY && (column.name ? setting : table->header_line || width == 0);
    if (column.type == COLUMN_EMPTY) column.type = COLUMN_NUMBER;
    if (!spacer || (width == 0 && j + 1 == table->width)) table->columns[width++] = column;
  }
  table->width = width;
}

Table *table_parse(Arena *arena, const char *name, char *bytes, size_t size,
                   const TableOptions *options) {
  Table *table = ARENA_ZEROED(arena, Table, 1);
  Reader *reader = &(Reader){.arena = arena, .name = name, .options = options, .table = table};
  table->delimiter = options->delimiter;
  decode_text(reader, bytes, size);

  const char *end = text_end(reader->text);
  select_lines(reader);
  Layout layout = layout_detect(reader);
  char delimiter = layout.dialect.delimiter;
  table->delimiter = (char)(delimiter == '\n' ? 0 : delimiter);
  table->header_line = layout.header ? layout.header->line : 0;
  rows_read(&layout);
  reader->start = text_end(reader->text);
  reader->start_line = reader->options->last_line + 1;
  pass_lines(reader, end, SIZE_MAX, "last_line");
  for (size_t j = 0; j < table->width; j++) finish_column(reader, j);
  drop_empty_columns(table);
  names_complete(reader);
  return table;
}
