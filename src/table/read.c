#include "table/header.h"
#include "table/input.h"
#include "table/rows.h"
#include "table/text.h"

static void collect_missing_numbers(Reader *reader) {
  const TableOptions *options = reader->options;
  reader->missing_numbers = ARENA_ARRAY(reader->arena, double, options->missing_count);
  for (size_t i = 0; i < options->missing_count; i++)
    if (number_parse(text_of(options->missing[i]), '.',
                     &reader->missing_numbers[reader->missing_number_count]))
      reader->missing_number_count++;
}

static Text line_from(const char *start) {
  return text_between(start, rawmemchr(start, '\n'));
}

static void pass_line(Reader *reader, const char *reason) {
  Text line = line_from(reader->start);
  reader_skip(reader, reader->start_line++, reason, line);
  reader->start = text_end(line) + 1;
}

static void skip_leading_lines(Reader *reader) {
  const TableOptions *options = reader->options;
  const char *end = text_end(reader->text);
  reader->start = reader->text.start;
  reader->start_line = 1;
  // Excel's way to declare the delimiter.
  Text first = line_from(reader->start);
  if (text_take(&first, "sep=") && first.length == 1 && is_one_of(*first.start, ",;|\t")) {
    if (!reader->table->delimiter) reader->table->delimiter = *first.start;
    pass_line(reader, "title");
  }
  while (reader->start < end && reader->start_line <= options->skip) pass_line(reader, "skip");
  while (reader->start < end && reader->start_line < options->header_line)
    pass_line(reader, "title");
}

// Ends the reader's text with `last_line`, and returns the rest.
static Text cut_trailing_lines(Reader *reader) {
  const char *end = text_end(reader->text), *cut = end;
  if (reader->options->last_line) {
    cut = reader->start;
    for (size_t line = reader->start_line; line <= reader->options->last_line && cut < end; line++)
      cut = text_end(line_from(cut)) + 1;
  }
  reader->text = text_between(reader->text.start, cut);
  return text_between(cut, end);
}

static void list_trailing_lines(Reader *reader, Text rest) {
  reader->start = rest.start;
  reader->start_line = reader->options->last_line + 1;
  while (reader->start < text_end(rest)) pass_line(reader, "last_line");
}

static void read_rows(const Layout *layout) {
  Reader *reader = layout->reader;
  Table *table = reader->table, before = *table;
  Convention *conventions = values_start(reader);
  rows_read(layout, conventions);
  if (table->rows == 0)
    reader_fail(reader, layout->first_row->line, "no row of the table is valid");
  if (values_settle(reader, conventions)) {
    table->skipped_count = before.skipped_count;
    table->skipped_total = before.skipped_total;
    table->warning_count = before.warning_count;
    rows_read(layout, conventions);
  }
  for (size_t j = 0; j < table->width; j++)
    if (conventions[j].short_year.line)
      reader_warn(reader, arena_format(reader->arena,
                                       "The two-digit years of %s were read as 1969 to 2068.",
                                       reader_column_label(reader, j)));
}

// Numbers with units or currency signs are text, which the user may not expect.
static void warn_of_numeric_text(Reader *reader, size_t column) {
  enum { LOOKED_AT = 100 };
  const Table *table = reader->table;
  size_t numeric = 0, filled = 0;
  const Text *example = NULL;
  for (size_t i = 0; i < table->rows; i += table->rows / LOOKED_AT + 1) {
    const Text *text = &table->columns[column].texts[i];
    double value = 0;
    if (text->length == 0) continue;
    filled++;
    numeric +=
        is_digit(text->start[0]) || (!is_letter(text->start[0]) && cell_is_failed_number(*text));
    if (!example && !number_parse(*text, 0, &value)) example = text;
  }
  if (example && 4 * numeric > filled)
    reader_warn(
        reader,
        arena_format(reader->arena,
                     "The cells of %s were read as text, since \"%s\" is not a number or a date.",
                     reader_column_label(reader, column), text_excerpt(reader->arena, *example)));
}

// Margins and spacers of a sheet have neither a name nor a value. Without a header, an empty
// column between others keeps its place.
static void drop_empty_columns(Table *table) {
  size_t width = 0;
  for (size_t j = 0; j < table->width; j++) {
    Column column = table->columns[j];
    bool spacer = column.type == COLUMN_EMPTY && !column.name && (table->header_line || width == 0);
    if (column.type == COLUMN_EMPTY) column.type = COLUMN_NUMBER;
    if (!spacer || (width == 0 && j + 1 == table->width)) table->columns[width++] = column;
  }
  table->width = width;
}

static Table *parse(Reader *reader, char *bytes, size_t size) {
  Table *table = reader->table = ARENA_ZEROED(reader->arena, Table, 1);
  table->delimiter = reader->options->delimiter;
  input_decode(reader, bytes, size);
  collect_missing_numbers(reader);
  skip_leading_lines(reader);
  Text rest = cut_trailing_lines(reader);
  Sample sample = sample_best_dialect(reader);
  if (sample.score == 0)
    reader_fail(reader, 0, "there are no rows to read%s",
                text_trim(text_between(reader->start, text_end(reader->text))).length > 1
                    ? ", only blank lines and comments"
                    : "");
  table->delimiter = (char)(sample.dialect.delimiter == '\n' ? 0 : sample.dialect.delimiter);
  Layout layout = layout_detect(reader, &sample);
  table->header_line = layout.header ? layout.header->line : 0;
  read_rows(&layout);
  list_trailing_lines(reader, rest);
  for (size_t j = 0; j < table->width && reader->options->text_count == 0; j++)
    if (table->columns[j].type == COLUMN_TEXT) warn_of_numeric_text(reader, j);
  drop_empty_columns(table);
  header_complete_names(reader);
  return table;
}

Table *table_parse(Arena *arena, const char *name, char *bytes, size_t size,
                   const TableOptions *options) {
  return parse(&(Reader){.arena = arena, .name = name, .options = options}, bytes, size);
}

Table *table_read(Arena *arena, const char *path, const TableOptions *options) {
  Reader reader = {.arena = arena, .options = options};
  reader.name = strcmp(path, "-") == 0 ? "standard input" : path;
  size_t size = 0;
  char *bytes = input_load(&reader, path, &size);
  return parse(&reader, bytes, size);
}
