#include "table/reader.h"

#include <stdarg.h>
#include <stdio.h>

#include "table/text.h"

enum { LISTED_FILLERS = 10000, LISTED_WARNINGS = 100, NAME_BYTES = 120 };

void reader_fail(const Reader *reader, size_t line, const char *format, ...) {
  char message[400];
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(message, sizeof message, format, arguments);
  va_end(arguments);
  // The end of a long path leaves room for the advice.
  const char *name = reader->name;
  if (strlen(name) > NAME_BYTES)
    name = arena_format(reader->arena, "...%s", name + strlen(name) - NAME_BYTES);
  if (line == 0) arena_fail(reader->arena, "%s: %s", name, message);
  arena_fail(reader->arena, "%s, line %zu%s%s", name, line,
             text_starts(text_of(message), "column ") ? ", " : ": ", message);
}

const char *reader_column_label(const Reader *reader, size_t column) {
  const char *name = reader->table->columns[column].name;
  if (!name) return arena_format(reader->arena, "column %zu", column + 1);
  return arena_format(reader->arena, "column %zu (%s)", column + 1,
                      text_excerpt(reader->arena, text_of(name)));
}

void reader_fail_at_cell(const Reader *reader, size_t line, size_t column, Text cell,
                         const char *message) {
  reader_fail(reader, line, "%s: \"%s\" %s", reader_column_label(reader, column),
              text_excerpt(reader->arena, cell), message);
}

void reader_fail_long_line(const Reader *reader, size_t line) {
  reader_fail(reader, line, "a line is longer than the limit of %d MiB",
              TABLE_MAX_LINE_BYTES >> 20);
}

void reader_warn(Reader *reader, const char *warning) {
  Table *table = reader->table;
  if (table->warning_count == LISTED_WARNINGS) return;
  table->warnings = arena_grow(reader->arena, table->warnings, &reader->warning_capacity,
                               table->warning_count + 1, sizeof *table->warnings);
  table->warnings[table->warning_count++] = warning;
}

void reader_skip(Reader *reader, size_t line, const char *reason, Text text) {
  Table *table = reader->table;
  table->skipped = arena_grow(reader->arena, table->skipped, &reader->skipped_capacity,
                              table->skipped_count + 1, sizeof *table->skipped);
  table->skipped[table->skipped_count++] = (Skipped){line, reason, text};
  table->skipped_total++;
}

void reader_skip_filler(Reader *reader, size_t line, const char *reason, Text text) {
  if (reader->table->skipped_count < LISTED_FILLERS)
    reader_skip(reader, line, reason, text);
  else
    reader->table->skipped_total++;
}

void reader_poll(const Reader *reader) {
  if (reader->options->poll) reader->options->poll(reader->options->context);
}
