#include "table/layout.h"

#include "table/header.h"
#include "table/names.h"
#include "table/role.h"
#include "table/text.h"

// Numbers above the table are no mere part of the preamble once they are this share of its cells.
static const double rival_share = 0.25;

// The most common kind of value, unless text is more common than all values together, or the
// column is mostly empty and has remarks. Failed numbers beside a real one are not text.
static ColumnType column_type(const Record *first, const Record *end, size_t column) {
  size_t counts[CELL_MISSING + 1] = {0}, words = 0, empty = 0;
  for (const Record *record = first; record < end; record++) {
    const Cell *cell = column < record->filled ? &record->cells[column] : NULL;
    empty += record->kind == RECORD_CELLS && (!cell || cell->text.length == 0);
    if (!cell) continue;
    counts[cell->kind]++;
    words += cell->kind == CELL_TEXT && !cell_is_failed_number(cell->text);
  }
  size_t values = counts[CELL_NUMBER] + counts[CELL_DATE] + counts[CELL_TIME];
  if (values == 0) return counts[CELL_TEXT] > 0 ? COLUMN_TEXT : COLUMN_EMPTY;
  if (values < words || (words > 1 && empty >= values)) return COLUMN_TEXT;
  ColumnType type = counts[CELL_DATE] > counts[CELL_NUMBER] ? COLUMN_DATE : COLUMN_NUMBER;
  return counts[CELL_TIME] > counts[type] ? COLUMN_TIME : type;
}

// Adds columns up to `width`, with the types that the records from `first` to before `end` show.
static void add_columns(const Layout *layout, size_t width, const Record *first,
                        const Record *end) {
  Table *table = layout->table;
  size_t capacity = table->width;
  table->columns = arena_grow(layout->arena, table->columns, &capacity, width, sizeof(Column));
  for (; table->width < width; table->width++)
    table->columns[table->width] = (Column){.type = column_type(first, end, table->width)};
}

static bool could_be_header(const Layout *layout, const Record *record) {
  Record names;
  return names_fit(layout->reader, layout->dialect, record, layout->table->width, &names) &&
         names.values == 0 && names.filled == layout->table->width;
}

// Walks up from the model row over the rows, damaged ones included. A doubtful one counts if it has
// a value and touches a row, or if a header or a row stands above it.
static const Record *find_first_row(const Layout *layout) {
  const Record *first = layout->model_row, *below = first;
  bool skips = layout->options->invalid == INVALID_SKIP, touching = true;
  for (const Record *record = first; record-- > layout->sample.records;) {
    Role role = record->kind == RECORD_CELLS ? role_of(layout, record) : ROLE_PROSE;
    if (role == ROLE_PROSE && touching && below == record + 1 && could_be_header(layout, record))
      first = below;
    if (record->kind == RECORD_COMMENT) continue;
    touching = role != ROLE_PROSE &&
               (touching || (skips && record->values > record->texts && role_fits(layout, record)));
    // A lone number is more often a count or a wavelength than the rest of a row.
    bool lone = record->count == 1 && record->values == 1 && !role_has_width(layout, record) &&
                !layout->options->fill;
    if (touching && !lone &&
        (role == ROLE_ROW || (first == below && !below->after_blank && record->values > 0 &&
                              record->count >= below->count)))
      first = record;
    below = record;
  }
  return first;
}

// Numbers above the heading are titles, but not silently, and not if they rival the table.
static void check_titles(const Layout *layout) {
  const Sample *sample = &layout->sample;
  const Record *top = layout->header ? layout->header : layout->first_row, *first = NULL,
               *last = NULL;
  size_t cells = 0, rows = 0;
  for (const Record *record = sample->records; record < top; record++) {
    bool fits = role_fits(layout, record) && role_of(layout, record) == ROLE_ROW &&
                (!layout->header || (record->values > record->texts &&
                                     record->cells->kind == layout->model_row->cells->kind));
    if (!fits &&
        !(record_is_numbers(record) && record->cells[record_lead(record)].kind == CELL_NUMBER))
      continue;
    rows += fits;
    cells += record->filled;
    last = record;
    if (!first) first = record;
  }
  if (!first) return;
  double size = (double)(sample->run_end - sample->run) * (double)sample->run->count;
  if (rows > (layout->header != NULL) || (first < last && (double)cells >= rival_share * size))
    reader_fail(layout->reader, top->line,
                "the longest table starts here, but another on line %zu; pass skip = %zu for this "
                "one, or last_line = %zu for the other, or invalid = \"skip\" to join like rows",
                first->line, top->line - 1, last->line);
  reader_warn(layout->reader, "The numbers on line %zu were taken for a title.", last->line);
}

// The most cells in a row, anywhere in the file.
static size_t widest_row(const Layout *layout) {
  size_t width = layout->table->width;
  Splitter splitter;
  splitter_init(&splitter, layout->reader, layout->dialect);
  splitter_seek(&splitter, layout->first_row->text.start, layout->first_row->line);
  for (Record record; splitter_next(&splitter, &record);) {
    if (record.filled <= width) continue;
    record_classify(layout->reader, &record);
    if (role_of(layout, &record) == ROLE_ROW) width = record.filled;
  }
  return width;
}

static const char *cell_string(Arena *arena, const Record *record, size_t column) {
  if (column >= record->filled) return NULL;
  Text text = text_trim(cell_content(arena, &record->cells[column]));
  return text.length > 0 ? arena_format(arena, "%.*s", (int)text.length, text.start) : NULL;
}

static Column *find_column(const Reader *reader, ColumnChoice choice) {
  for (size_t j = 0; j < reader->table->width; j++) {
    Column *column = &reader->table->columns[j];
    if (choice.name ? column->name && !strcmp(column->name, choice.name) : choice.position == j + 1)
      return column;
  }
  const char *name =
      choice.name ? choice.name : arena_format(reader->arena, "%zu", choice.position);
  reader_fail(reader, 0, "there is no column %.40s to keep as text", name);
}

Layout layout_detect(Reader *reader) {
  const TableOptions *options = reader->options;
  Table *table = reader->table;
  Layout layout = {.reader = reader, .arena = reader->arena, .options = options, .table = table};
  layout.sample = sample_take(reader);
  layout.dialect = layout.sample.dialect;
  const Record *run = layout.sample.run, *run_end = layout.sample.run_end, *model = run;
  size_t width = 0;
  for (const Record *row = run; row < run_end; row++)
    if (row->filled > width) width = row->filled;
  add_columns(&layout, width, run, run_end);
  while (model < run_end && !role_fits(&layout, model)) model++;
  layout.first_row = layout.model_row = model < run_end ? model : run;
  if (layout.sample.has_values) layout.first_row = find_first_row(&layout);

  Heading heading = header_find(&layout);
  if (!layout.first_row) reader_fail(reader, layout.header->line, "no rows follow this header");
  if (!options->header_line) check_titles(&layout);
  bool open_ended = options->fill && !layout.header && options->invalid != INVALID_SKIP;
  add_columns(&layout, open_ended ? widest_row(&layout) : heading.names.filled, layout.first_row,
              layout.sample.end);
  for (size_t j = 0; j < table->width; j++) {
    table->columns[j].name = cell_string(reader->arena, &heading.names, j);
    table->columns[j].unit = cell_string(reader->arena, &heading.units, j);
  }
  for (size_t i = 0; i < options->text_count; i++)
    find_column(reader, options->text[i])->type = COLUMN_TEXT;
  return layout;
}
