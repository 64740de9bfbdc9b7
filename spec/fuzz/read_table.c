// libFuzzer's entry to the table reader. The last byte of an input chooses the options. Beyond
// crashes, it checks that no line is dropped unlisted and that the numbers survive writing.
#include <math.h>
#include <setjmp.h>
#include <stdint.h>
#include <stdlib.h>

#include "table/number.h"
#include "table/text.h"

static void require(bool condition) {
  if (!condition) abort();
}

static void jump_out(void *jump, const char *message) {
  require(*message != '\0');
  longjmp(*(jmp_buf *)jump, 1);
}

static double *allocate_numbers(void *arena, size_t count) {
  return ARENA_ARRAY(arena, double, count);
}

static const TableOptions *choose_options(uint8_t byte) {
  static const char *const markers[] = {"-999", "bad"};
  static const ColumnChoice first_column[] = {{.position = 1}};
  static const TableOptions choices[] = {
      {.delimiter = ',', .decimal = ','},
      {.delimiter = ' ', .decimal = '.', .fill = true},
      {.delimiter = ';', .comment = ";"},
      {.header = CHOICE_YES, .units = CHOICE_YES},
      {.header = CHOICE_NO, .date_order = DATE_MDY},
      {.header_line = 2, .units = CHOICE_NO, .comment = ""},
      {.header_line = 1, .comment = "//"},
      {.skip = 1, .last_line = 5},
      {.invalid = INVALID_MISSING, .fill = true},
      {.invalid = INVALID_SKIP},
      {.invalid = INVALID_DEFER, .next_day = true},
      {.fill = true},
      {.missing = markers, .missing_count = 2, .text = first_column, .text_count = 1},
      {.encoding = "CP1250", .date_order = DATE_YMD},
      {0}};
  size_t last = sizeof choices / sizeof *choices - 1, index = (uint8_t)(byte - 'a');
  return &choices[index < last ? index : last];
}

static void check_number(double value) {
  char buffer[NUMBER_TEXT_SIZE];
  double again = NAN;
  number_parse(number_format(value, '.', buffer), 0, &again);
  require(isnan(value) ? isnan(again) : again == value && signbit(again) == signbit(value));
}

// Each line from the first row to the last is a row, a break inside a cell, or listed.
static void check_lines(const Table *table, bool has_quotes) {
  size_t lines = table->rows;
  for (size_t i = 0; i < table->skipped_count; i++) {
    const Skipped *skipped = &table->skipped[i];
    require(!text_has(skipped->text, '\0'));
    lines += skipped->line > table->first_line && skipped->line < table->last_line;
  }
  require(has_quotes || table->first_line + lines > table->last_line);
}

static void check_table(const Table *table, bool has_quotes) {
  require(table->width > 0 && table->rows > 0);
  for (const Column *column = table->columns; column < table->columns + table->width; column++) {
    require(*column->name != '\0' && column->type <= COLUMN_TEXT);
    for (size_t i = 0; i < table->rows; i++) {
      if (column->type == COLUMN_TEXT)
        require(!text_has(column->texts[i], '\0'));
      else
        check_number(column->numbers[i]);
    }
  }
  if (table->skipped_count == table->skipped_total) check_lines(table, has_quotes);
}

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer fixes the name.
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  if (size == 0) return 0;
  static Arena arena;
  jmp_buf jump;
  arena_init(&arena, (ArenaHost){arena_system_allocate, NULL, jump_out, &jump});
  if (setjmp(jump) == 0) {
    char *bytes = arena_copy(&arena, data, size, 1);
    TableOptions options = *choose_options(data[size - 1]);
    options.allocate_numbers = allocate_numbers;
    options.context = &arena;
    check_table(table_parse(&arena, "input", bytes, size - 1, &options),
                memchr(data, '"', size) != NULL);
  }
  arena_free(&arena);
  return 0;
}
