#include "table/layout.h"

#include "table/header.h"
#include "table/role.h"
#include "table/text.h"

// The most common kind of value, unless text is more common than all values together. Failed
// numbers beside a real one are not text.
static ColumnType column_type(const Sample *sample, size_t first, size_t end, size_t column) {
  size_t counts[CELL_MISSING + 1] = {0}, failed = 0;
  for (const Record *record = sample->records + first; record < sample->records + end; record++) {
    if (column >= record->filled) continue;
    const Cell *cell = &record->cells[column];
    counts[cell->kind]++;
    failed += cell->kind == CELL_TEXT && cell_is_failed_number(cell->text);
  }
  size_t values = counts[CELL_NUMBER] + counts[CELL_DATE] + counts[CELL_TIME];
  if (values == 0) return counts[CELL_TEXT] > 0 ? COLUMN_TEXT : COLUMN_EMPTY;
  if (values < counts[CELL_TEXT] - failed) return COLUMN_TEXT;
  ColumnType type = counts[CELL_DATE] > counts[CELL_NUMBER] ? COLUMN_DATE : COLUMN_NUMBER;
  return counts[CELL_TIME] > counts[type] ? COLUMN_TIME : type;
}

// Adds columns up to `width`, with the types that records `first` to before `end` show.
static void add_columns(Reader *reader, const Sample *sample, size_t width, size_t first,
                        size_t end) {
  Table *table = reader->table;
  size_t capacity = table->width;
  table->columns = arena_grow(reader->arena, table->columns, &capacity, width, sizeof(Column));
  for (; table->width < width; table->width++)
    table->columns[table->width] = (Column){.type = column_type(sample, first, end, table->width)};
}

static size_t run_width(const Sample *sample) {
  size_t width = 0;
  for (size_t i = sample->first; i < sample->end; i++)
    if (sample->records[i].filled > width) width = sample->records[i].filled;
  return width;
}

static const Record *find_model_row(Layout *layout, const Sample *sample) {
  for (size_t i = sample->first; i < sample->end; i++)
    if (role_fits(layout, &sample->records[i])) return &sample->records[i];
  return &sample->records[sample->first];
}

static bool could_be_header(const Layout *layout, const Record *record) {
  return record->filled > 1 && role_has_width(layout, record) && record_count_values(record) == 0;
}

// Walks up from the model row over everything that belongs to the table, damaged rows included.
// Sound rows count even beyond a line of prose, so that the reader meets that line and objects.
static const Record *find_first_row(const Layout *layout, const Sample *sample) {
  const Record *first = layout->model_row, *below = first, *doubtful = NULL;
  bool touching = true, beyond_header = false;
  for (const Record *record = first; record-- > sample->records;) {
    if (record->kind != RECORD_CELLS) {
      Record names;
      if (touching && doubtful == record + 1 &&
          header_split(layout->reader, layout->dialect, record, layout->reader->table->width,
                       &names))
        first = doubtful;
      continue;
    }
    Role role = role_of(layout, record);
    bool headlike = role == ROLE_PROSE && could_be_header(layout, record);
    size_t values = record_count_values(record), texts = record_count_texts(record);
    if (role == ROLE_ROW && role_fits(layout, record) &&
        (!beyond_header || values > texts || role_fits(layout, below)))
      touching = true;
    if (role == ROLE_PROSE) {
      if (touching && doubtful && headlike) first = doubtful;
      touching = false;
    } else if (touching) {
      bool sure = role == ROLE_ROW || (!doubtful && !below->after_blank && values > 0);
      if (sure) first = record;
      doubtful = sure ? NULL : record;
    }
    beyond_header |= headlike;
    below = record;
  }
  return first;
}

static void refuse_table_above(const Layout *layout, const Sample *sample) {
  const Record *top = layout->header ? layout->header : layout->first_row;
  TableWatch watch = {0};
  for (const Record *record = sample->records; record < top; record++) {
    size_t line = record->kind == RECORD_CELLS ? role_watch(&watch, record) : 0;
    if (!line) continue;
    size_t last = line;
    for (; record < top && record->count == watch.previous_cells; record++) last = record->line;
    reader_fail(layout->reader, line,
                "one table starts here and another on line %zu; pass last_line = %zu for the "
                "first or skip = %zu for the second",
                top->line, last, top->line - 1);
  }
}

static bool is_chosen(const ColumnChoice *choice, const Table *table, size_t column) {
  const char *name = table->columns[column].name;
  if (!choice->name) return choice->position == column + 1;
  return name && strcmp(name, choice->name) == 0;
}

static void keep_chosen_as_text(Reader *reader) {
  Table *table = reader->table;
  for (size_t i = 0; i < reader->options->text_count; i++) {
    const ColumnChoice *choice = &reader->options->text[i];
    size_t j = 0;
    while (j < table->width && !is_chosen(choice, table, j)) j++;
    if (j == table->width)
      reader_fail(reader, 0, "there is no column %s to keep as text",
                  choice->name ? text_excerpt(reader->arena, text_of(choice->name))
                               : arena_format(reader->arena, "%zu", choice->position));
    table->columns[j].type = COLUMN_TEXT;
  }
}

Layout layout_detect(Reader *reader, const Sample *sample) {
  Layout layout = {.reader = reader, .dialect = sample->dialect};
  add_columns(reader, sample, run_width(sample), sample->first, sample->end);
  layout.model_row = find_model_row(&layout, sample);
  layout.first_row = sample->has_values ? find_first_row(&layout, sample) : layout.model_row;
  Heading heading = header_find(&layout, sample);
  if (!layout.first_row) reader_fail(reader, layout.header->line, "no rows follow this header");
  if (!reader->options->header_line) refuse_table_above(&layout, sample);
  add_columns(reader, sample, heading.names.filled, (size_t)(layout.first_row - sample->records),
              sample->count);
  header_name_columns(reader, &heading);
  keep_chosen_as_text(reader);
  return layout;
}
