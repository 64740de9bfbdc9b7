// Writes a table so that the reader gets it back, and a spreadsheet runs none of it.
#include <math.h>

#include "table/cell.h"
#include "table/date.h"
#include "table/number.h"
#include "table/output.h"
#include "table/text.h"

static void end_cell(FILE *file, const Table *table, size_t column) {
  putc_unlocked(column + 1 < table->width ? table->delimiter : '\n', file);
}

// Any of the delimiters counts, since a spreadsheet may split the line at another one than ours.
static bool needs_quotes(Text text, char delimiter) {
  return text.length == 0 || !is_letter(text.start[0]) || text_has_any(text, ",;|\t\n\r\"#") ||
         text_has(text, delimiter) || text_trim(text).length < text.length;
}

static void put_text(FILE *file, Text text, bool quoted) {
  if (quoted) putc_unlocked('"', file);
  if (cell_is_formula(text)) putc_unlocked('\'', file);
  for (const char *c = text.start; c < text_end(text); c++) {
    if (*c == '"') putc_unlocked('"', file);
    putc_unlocked(*c, file);
  }
  if (quoted) putc_unlocked('"', file);
}

static void put_number(FILE *file, const Table *table, double value, bool with_fraction) {
  char buffer[NUMBER_TEXT_SIZE];
  Text text = number_format(value, table->decimal, buffer);
  if (with_fraction && isfinite(value) && !text_has_any(text, ".,e")) {
    buffer[text.length++] = table->decimal;
    buffer[text.length++] = '0';
  } else if (table->decimal == ',' || table->delimiter == ';') {
    // Unlike 1,234, 1,2340 cannot be taken for thousands.
    NumberForm form = number_parse(text, 0, &value);
    if (form == NUMBER_MAYBE_COMMA || form == NUMBER_MAYBE_POINT) buffer[text.length++] = '0';
  }
  // Alone on its line, 1,5 could be two columns.
  bool quoted = (table->delimiter == ',' || table->width == 1) && text_has(text, ',');
  if (quoted) putc_unlocked('"', file);
  fwrite_unlocked(text.start, 1, text.length, file);
  if (quoted) putc_unlocked('"', file);
}

// Dates that no calendar spelling gives back exactly are written as numbers.
static ColumnType written_type(const Column *column, size_t rows) {
  char buffer[DATE_TEXT_SIZE];
  if (column->type != COLUMN_DATE && column->type != COLUMN_TIME) return column->type;
  for (size_t i = 0; i < rows; i++)
    if (!isnan(column->numbers[i]) && !date_format(column->numbers[i], column->type, buffer).length)
      return COLUMN_NUMBER;
  return column->type;
}

// Quotes around all the names tell them from a row of numbers, and from a title.
static void put_heading(Arena *arena, FILE *file, const Table *table) {
  bool quoted = false, numeric = false;
  for (const Column *column = table->columns; column < table->columns + table->width; column++) {
    Text name = text_of(column->name);
    numeric |= cell_kind(&(Reader){.options = &(TableOptions){0}}, name) != CELL_TEXT;
    quoted |= numeric || needs_quotes(name, table->delimiter) ||
              (table->width == 1 && text_has(name, ' ')) || text_has_any(name, ":=") ||
              (table->delimiter == ' ' && name.length > 2 && !cell_is_quantity(name));
  }
  for (size_t j = 0; j < table->width; j++) {
    put_text(file, text_of(table->columns[j].name), quoted);
    end_cell(file, table, j);
  }
  // A unit that could be a name is written as "[ ticks ]", and the reader takes the brackets off.
  for (size_t j = 0, count = table_has_units(table) ? table->width : 0; j < count; j++) {
    Text unit = text_of(table->columns[j].unit ? table->columns[j].unit : "");
    if (unit.length > 0 && (numeric || !cell_unit_form(unit) || cell_is_quantity(unit)))
      unit = text_of(arena_format(arena, "[ %s ]", unit.start));
    put_text(file, unit, needs_quotes(unit, table->delimiter));
    end_cell(file, table, j);
  }
}

// Without a header, whole numbers in the first row could be taken for one or for a count of the
// rows, if they stand over fractions or are years. Rows such as 1,5 could be one number each.
static bool first_row_needs_fractions(const Table *table) {
  bool pairs = table->width == 2 && table->delimiter == ',', whole = true,
       over_fraction = table->rows > 1;
  double first = NAN;
  for (const Column *c = table->columns; c < table->columns + table->width; c++) {
    pairs &= c->type == COLUMN_NUMBER;
    if (c->type != COLUMN_NUMBER || table->rows == 0) continue;
    if (isnan(first)) first = c->numbers[0];
    whole &= c->numbers[0] == trunc(c->numbers[0]);
    over_fraction = over_fraction && c->numbers[1] != trunc(c->numbers[1]);
  }
  for (size_t i = 0; i < table->rows && pairs; i++)
    pairs = fmod(table->columns[1].numbers[i], 1) == 0;
  return !table->columns->name && (pairs || (whole && (over_fraction || date_may_be_year(first))));
}

static void put_row(FILE *file, const Table *table, const ColumnType *types, size_t i) {
  char buffer[DATE_TEXT_SIZE];
  bool with_fractions = i == 0 && first_row_needs_fractions(table);
  for (size_t j = 0; j < table->width; j++) {
    const Column *column = &table->columns[j];
    if (types[j] == COLUMN_TEXT)
      put_text(file, column->texts[i],
               needs_quotes(column->texts[i], table->delimiter) ||
                   (j == 0 && cell_is_summary_label(column->texts[i])));
    else if (types[j] == COLUMN_NUMBER || isnan(column->numbers[i]))
      put_number(file, table, column->numbers[i], with_fractions);
    else
      put_text(file, date_format(column->numbers[i], types[j], buffer), false);
    end_cell(file, table, j);
  }
}

void table_write(Arena *arena, const char *path, const Table *table) {
  ColumnType *types = ARENA_ARRAY(arena, ColumnType, table->width);
  for (size_t j = 0; j < table->width; j++)
    types[j] = written_type(&table->columns[j], table->rows);
  Output *output = output_open(arena, path);
  if (table->columns[0].name) put_heading(arena, output->file, table);
  for (size_t i = 0; i < table->rows; i++) {
    put_row(output->file, table, types, i);
    output_check(output);
  }
  output_finish(output);
}
