#include "table/reader.h"

#include <stdarg.h>
#include <stdio.h>

#include "table/text.h"

enum { LISTED_FILLERS = 10000, LISTED_WARNINGS = 100, NAME_BYTES = 120, MESSAGE_BYTES = 400 };

// Declares `message`, and prints the caller's variable arguments into it.
#define FORMAT_MESSAGE(format)                                                                     \
  char message[MESSAGE_BYTES];                                                                     \
  va_list arguments;                                                                               \
  va_start(arguments, format);                                                                     \
  vsnprintf(message, sizeof message, format, arguments);                                           \
  va_end(arguments)

// The end of a long path leaves room for the advice.
static const char *place(const Reader *reader, size_t line) {
  const char *name = reader->name;
  if (strlen(name) > NAME_BYTES)
    name = arena_format(reader->arena, "...%s", name + strlen(name) - NAME_BYTES);
  return line ? arena_format(reader->arena, "%s, line %zu", name, line) : name;
}

void reader_fail(const Reader *reader, size_t line, const char *format, ...) {
  FORMAT_MESSAGE(format);
  arena_fail(reader->arena, "%s: %s", place(reader, line), message);
}

void reader_fail_long_line(const Reader *reader, size_t line) {
  reader_fail(reader, line, "a line is longer than %d MiB, the limit", TABLE_MAX_LINE_BYTES >> 20);
}

const char *reader_column_label(const Reader *reader, size_t column) {
  const char *name = reader->table->columns[column].name;
  if (!name) return arena_format(reader->arena, "column %zu", column + 1);
  return arena_format(reader->arena, "column %zu (%s)", column + 1,
                      text_excerpt(reader->arena, text_of(name)));
}

void reader_reject_column(const Reader *reader, size_t column, Witness cell, const char *format,
                          ...) {
  FORMAT_MESSAGE(format);
  const char **error = &reader->table->columns[column].error;
  if (*error) return;
  *error = arena_format(reader->arena, "%s, %s: \"%s\" %s", place(reader, cell.line),
                        reader_column_label(reader, column), text_excerpt(reader->arena, cell.text),
                        message);
  if (reader->options->invalid != INVALID_DEFER) arena_fail(reader->arena, "%s", *error);
}

void reader_warn(Reader *reader, const char *format, ...) {
  Table *table = reader->table;
  if (table->warning_count == LISTED_WARNINGS) return;
  FORMAT_MESSAGE(format);
  table->warnings = arena_grow(reader->arena, table->warnings, &reader->warning_capacity,
                               table->warning_count + 1, sizeof *table->warnings);
  table->warnings[table->warning_count++] = arena_format(reader->arena, "%s", message);
}

void reader_skip(Reader *reader, Skipped skipped, bool is_filler) {
  Table *table = reader->table;
  table->skipped_total++;
  if (is_filler && table->skipped_count >= LISTED_FILLERS) return;
  table->skipped = arena_grow(reader->arena, table->skipped, &reader->skipped_capacity,
                              table->skipped_count + 1, sizeof *table->skipped);
  table->skipped[table->skipped_count++] = skipped;
}

void reader_poll(const Reader *reader) {
  if (reader->options->poll) reader->options->poll(reader->options->context);
}
