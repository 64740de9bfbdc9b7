// Writes a table so that the reader gets it back, and a spreadsheet runs none of it.
#include <math.h>

#include "table/cell.h"
#include "table/date.h"
#include "table/number.h"
#include "table/output.h"
#include "table/text.h"

static void put(FILE *file, Text text) {
  fwrite_unlocked(text.start, 1, text.length, file);
}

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

static void put_number(FILE *file, const Table *table, double value) {
  char buffer[NUMBER_TEXT_SIZE];
  Text text = number_format(value, table->decimal, buffer);
  if (table->decimal == ',' || table->delimiter == ';') {
    // Unlike 1,234, 1,2340 cannot be taken for thousands.
    NumberForm form = number_parse(text, 0, &value);
    if (form == NUMBER_MAYBE_COMMA || form == NUMBER_MAYBE_POINT) buffer[text.length++] = '0';
  }
  // Alone on its line, 1,5 could be two columns.
  bool quoted = table->decimal == table->delimiter ||
                (table->width == 1 && !table->columns->name && text_has(text, ','));
  if (quoted) putc_unlocked('"', file);
  put(file, text);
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

// Quotes around all the names tell a header of numbers from a row.
static void put_heading(FILE *file, const Table *table, bool units) {
  bool quoted = false;
  for (size_t j = 0; j < table->width && !units; j++) {
    Text name = text_of(table->columns[j].name);
    quoted |= cell_kind(&(Reader){.options = &(TableOptions){0}}, name) != CELL_TEXT ||
              needs_quotes(name, table->delimiter);
  }
  for (size_t j = 0; j < table->width; j++) {
    const Column *column = &table->columns[j];
    Text text = text_of(!units ? column->name : column->unit ? column->unit : "");
    put_text(file, text, quoted || needs_quotes(text, table->delimiter));
    end_cell(file, table, j);
  }
}

static void put_row(FILE *file, const Table *table, const ColumnType *types, size_t i) {
  char buffer[DATE_TEXT_SIZE];
  for (size_t j = 0; j < table->width; j++) {
    const Column *column = &table->columns[j];
    if (types[j] == COLUMN_TEXT)
      put_text(file, column->texts[i],
               needs_quotes(column->texts[i], table->delimiter) ||
                   (j == 0 && cell_is_summary_label(column->texts[i])));
    else if (types[j] == COLUMN_NUMBER || isnan(column->numbers[i]))
      put_number(file, table, column->numbers[i]);
    else
      put(file, date_format(column->numbers[i], types[j], buffer));
    end_cell(file, table, j);
  }
}

void table_write(Arena *arena, const char *path, const Table *table) {
  ColumnType *types = ARENA_ARRAY(arena, ColumnType, table->width);
  for (size_t j = 0; j < table->width; j++)
    types[j] = written_type(&table->columns[j], table->rows);
  Output *output = output_open(arena, path);
  if (table->columns[0].name) put_heading(output->file, table, false);
  if (table_has_units(table)) put_heading(output->file, table, true);
  for (size_t i = 0; i < table->rows; i++) {
    put_row(output->file, table, types, i);
    output_check(output);
  }
  output_finish(output);
}
