#include <math.h>
#include <stdint.h>

#include "base/sizes.h"
#include "table/role.h"
#include "table/text.h"
#include "table/values.h"

// Short rows could otherwise make a small file into a huge table.
enum { MOST_CELLS_PER_BYTE = 32 };
// How far from the end of the file a row of totals is looked for.
enum { FOOT_BYTES = 4096 };

typedef struct RowParser {
  const Layout *layout;
  Reader *reader;
  Arena *arena;
  Table *table;
  Convention *conventions;
  Splitter splitter, lookahead;
  Cell *spread;
  size_t capacity;

  // The next line known to belong to a table: 0 before looking, and SIZE_MAX if there is none.
  size_t resumes;
  // The comments and blank lines since the last row.
  size_t fillers;
  bool warned_of_gap, warned_of_short_row;
} RowParser;

static void skip_record(Reader *reader, const Record *record, const char *reason) {
  static const char *const fillers[] = {
      [RECORD_BLANK] = "blank", [RECORD_COMMENT] = "comment", [RECORD_RULE] = "rule"};
  const char *filler = fillers[record->kind];
  reader_skip(reader, (Skipped){record->line, filler ? filler : reason, record->text}, filler);
}

// The first thing in a column that was empty so far gives it its type.
static void start_column(RowParser *rows, Column *column, Text cell) {
  column->type = (ColumnType)cell_kind(rows->reader, cell);
  if (column->type != COLUMN_TEXT) return;
  column->texts = ARENA_ARRAY(rows->arena, Text, rows->capacity);
  for (size_t i = 0; i < rows->table->rows; i++) column->texts[i] = text_of("");
}

// Stores the cells from column `j` on in the next row. Returns the first column whose cell is
// wrong for it, or the width.
static size_t store_cells(RowParser *rows, const Record *record, size_t j) {
  static const Cell absent = {.text = {"", 0}};
  Table *table = rows->table;
  for (; j < table->width; j++) {
    Column *column = &table->columns[j];
    const Cell *cell = j < record->count ? &record->cells[j] : &absent;
    if (column->type == COLUMN_EMPTY) start_column(rows, column, cell->text);
    if (column->type == COLUMN_TEXT)
      column->texts[table->rows] = cell_content(rows->arena, cell);
    else if (!values_read(rows->reader, &rows->conventions[j], column->type, cell->text,
                          record->line, &column->numbers[table->rows]))
      break;
  }
  return j;
}

static inline void commit(RowParser *rows, const Record *record) {
  Table *table = rows->table;
  if (record->remark.length > 0)
    reader_skip(rows->reader, (Skipped){record->line, "comment", record->remark}, true);
  size_t multiline_cells = rows->splitter.line > record->line + 1 ? record->filled : 0;
  for (size_t j = 0; j < multiline_cells; j++) {
    Text text = record->cells[j].text;
    if (text_has(text, '\n') && text_has(text, rows->layout->dialect.delimiter))
      reader_warn(rows->reader,
                  "A quoted cell runs from line %zu to line %zu; if its quote is a stray one, it "
                  "has swallowed rows.",
                  record->line, rows->splitter.line - 1);
  }
  bool gap = record->after_blank && rows->fillers > (table->width > 1) && !rows->warned_of_gap;
  if (gap) rows->warned_of_gap = true;
  if (gap && rows->fillers > 1)
    reader_warn(rows->reader,
                "The rows from line %zu on were joined to those before the gap; if they are "
                "another table, pass last_line = %zu.",
                record->line, table->last_line);
  else if (gap)
    reader_warn(rows->reader, "Line %zu was left out; if it is a missing value, pass fill = true.",
                record->line - 1);
  rows->fillers = 0;
  if (table->rows++ == 0) table->first_line = record->line;
  table->last_line = record->line;
}

// Whether this table goes on after `record`, or two lines of numbers start another. Sets `resumes`.
static bool has_more_rows(RowParser *rows, const Record *record) {
  if (rows->resumes > record->line) return rows->resumes != SIZE_MAX;
  splitter_seek(&rows->lookahead, rows->splitter.next, rows->splitter.line);
  size_t run = 0;
  for (Record next; splitter_next(&rows->lookahead, &next);) {
    if (next.kind != RECORD_CELLS || cell_is_summary_label(next.cells->text)) continue;
    record_classify(rows->reader, &next);
    rows->resumes = next.line;
    // The rows of a table with another delimiter are one cell each.
    bool foreign = next.filled == 1 && cell_is_failed_number(next.cells->text);
    // Labelled numbers without a header may be the settings, and those that follow the table.
    bool rival = !rows->layout->header && rows->table->columns->type == COLUMN_TEXT &&
                 next.values > next.texts;
    run = foreign || rival || record_is_numbers(&next) ? run + 1 : 0;
    bool shaped =
        role_has_width(rows->layout, &next) || (next.values > 1 && next.values == next.filled);
    if (run > 1 || (shaped && next.values > 0 && role_of(rows->layout, &next) == ROLE_ROW))
      return true;
  }
  rows->resumes = SIZE_MAX;
  return false;
}

// Adds to `advice` the option that leaves out a line at either end of the table, first if `likely`.
static const char *advise(RowParser *rows, const Record *record, const char *advice, bool likely) {
  const Layout *layout = rows->layout;
  const char *edge = NULL;
  if (rows->table->rows > 0 && !has_more_rows(rows, record))
    edge = arena_format(rows->arena, "last_line = %zu if the table ends there",
                        rows->table->last_line);
  else if (rows->table->rows == 0 && !layout->header)
    edge = arena_format(rows->arena, "%s = %zu if this line is no row",
                        role_has_width(layout, record) ? "header" : "skip", record->line);
  else if (rows->table->rows == 0 && !layout->units && record->values == 0 && record->count > 1)
    edge = "units = true if this line gives the units";
  if (!edge) return advice;
  return arena_format(rows->arena, "%s, or %s", likely ? edge : advice, likely ? advice : edge);
}

static void reject_cell(RowParser *rows, const Record *record, size_t j) {
  static const char *const kinds[] = {"number", "date", "time"};
  const TableOptions *options = rows->layout->options;
  ColumnType type = rows->table->columns[j].type;
  const char *proviso = "", *advice = "invalid = \"missing\" to read such cells as missing";
  if (type == COLUMN_NUMBER && options->decimal) proviso = " with that decimal mark";
  if (type == COLUMN_DATE && options->date_order) proviso = " in that order";
  // Advice gets pasted into scripts and shells, so it repeats only harmless text of the file's.
  Text text = record->cells[j].text;
  const char *marker = text_excerpt(rows->arena, text);
  if (text_equal(text, text_of(marker)) && !text_has_any(text, " \"'`$\\="))
    advice = arena_format(rows->arena, "%s, or missing = \"%s\" for this marker", advice, marker);
  reader_reject_column(rows->reader, j, (Witness){record->line, text},
                       "is not a %s%s; pass %s, or text = %zu to keep the column as text",
                       kinds[type], proviso,
                       advise(rows, record, advice,
                              (j == 0 && !cell_is_failed_number(text)) ||
                                  (rows->table->rows == 0 && cell_is_value(&record->cells[j]))),
                       j + 1);
}

static _Noreturn void fail_on_width(RowParser *rows, const Record *record) {
  size_t width = rows->table->width,
         cells = record->filled > width ? record->filled : record->count;
  // A line of the same length below shows that this one is no accident.
  Record next;
  splitter_seek(&rows->lookahead, rows->splitter.next, rows->splitter.line);
  bool habit = splitter_next(&rows->lookahead, &next) && next.count == record->count;
  bool fills =
      cells > width ? !rows->layout->header && habit : store_cells(rows, record, 0) == width;
  const char *advice =
      arena_format(rows->arena, "%sinvalid = \"skip\" to leave out such lines",
                   fills ? "fill = true if short rows lack their last cells, or " : "");
  reader_fail(rows->reader, record->line, "\"%s\" has %zu cell%s, but the table has %zu; pass %s",
              text_excerpt(rows->arena, record->text), cells, cells == 1 ? "" : "s", width,
              advise(rows, record, advice, !habit));
}

static _Noreturn void fail_on_break(RowParser *rows, const Record *record) {
  const char *advice = "invalid = \"skip\" to read on";
  if (rows->table->rows > 0)
    advice = arena_format(
        rows->arena, "last_line = %zu for the rows above, or skip = %zu for those below, or %s",
        record->line - 1, record->line - 1, advice);
  reader_fail(rows->reader, record->line,
              "\"%s\" is not a row, but there are more on line %zu; pass %s",
              text_excerpt(rows->arena, record->text), rows->resumes, advice);
}

static bool has_width(const Layout *layout, const Record *record) {
  return role_has_width(layout, record) ||
         (layout->options->fill && record->filled <= layout->table->width);
}

// Between delimiters a row may leave out its last cells. Between spaces any cell may be the one
// that is missing, and at the very end of the file the row may have been cut short.
static bool leaves_out_cells(const Layout *layout, const Record *record) {
  return !dialect_is_spaces(layout->dialect) && record->count > 1 &&
         record->filled < layout->table->width && !record->after_blank &&
         (layout->header || layout->table->rows > 0) &&
         text_end(record->text) != layout->reader->open_end;
}

// A record of the table that is not plainly a sound row.
static void read_damaged(RowParser *rows, const Record *record, Role role) {
  InvalidCells invalid = rows->reader->options->invalid;
  size_t width = rows->table->width;
  bool whole = has_width(rows->layout, record);
  bool shaped = whole || (role != ROLE_PROSE && invalid != INVALID_SKIP &&
                          leaves_out_cells(rows->layout, record));
  size_t j = shaped ? store_cells(rows, record, 0) : 0;
  if (j < width && invalid == INVALID_SKIP) {
    skip_record(rows->reader, record, "invalid");
    return;
  }
  if (j < width && role == ROLE_PROSE) fail_on_break(rows, record);
  if (!shaped) fail_on_width(rows, record);
  for (; j < width; j = store_cells(rows, record, j + 1)) {
    rows->table->columns[j].numbers[rows->table->rows] = NAN;
    if (invalid == INVALID_MISSING)
      reader_skip(rows->reader, (Skipped){record->line, "cell", record->cells[j].text}, false);
    else if (!rows->table->columns[j].error)
      reject_cell(rows, record, j);
  }
  if (!whole && !rows->warned_of_short_row)
    reader_warn(rows->reader, "Line %zu has %zu of the %zu cells; the rest were read as missing.",
                record->line, record->count, width);
  rows->warned_of_short_row |= !whole;
  commit(rows, record);
}

// Whether the row that is stored but not yet committed holds the sum or the mean of a column.
static bool sums_up(const Table *table) {
  for (const Column *c = table->columns; c < table->columns + table->width; c++) {
    if (c->type != COLUMN_NUMBER) continue;
    double sum = 0, count = 0, last = c->numbers[table->rows], tolerance = 5e-3 * fabs(last);
    for (size_t i = 0; i < table->rows; i++)
      if (!isnan(c->numbers[i])) sum += c->numbers[i], count++;
    if (count > 1 && fmin(fabs(last - sum), fabs(last - sum / count)) < tolerance) return true;
  }
  return false;
}

// A row of totals fits the table if its label is empty or stands in a column of text.
static bool is_total(RowParser *rows, Record *record) {
  Text label = record->cells->text;
  if (text_end(rows->reader->text) - record->text.start > FOOT_BYTES || is_digit(*label.start))
    return false;
  bool labelled = cell_is_summary_label(label);
  bool blank = label.length == 0 && rows->table->columns->type != COLUMN_EMPTY;
  bool apart = rows->table->columns->type == COLUMN_TEXT && rows->table->rows > 0 &&
               (record->after_blank || role_has_prose_commas(rows->layout, record));
  // A quoted label is meant as it stands, unless all are quoted, as in R.
  const Cell *model = rows->layout->model_row->cells;
  bool meant = record->cells->quoted && (!model->quoted || cell_is_summary_label(model->text));
  if (!(labelled || blank || apart) || meant) return false;
  record_classify(rows->reader, record);
  if (has_more_rows(rows, record)) return false;
  bool adds_up = sums_up(rows->table);
  if (labelled ? !adds_up && !record->cells->quoted : adds_up || apart)
    reader_warn(rows->reader,
                "Line %zu was read as a row; if it is a total or a note, pass last_line = %zu.",
                record->line, record->line - 1);
  return labelled && adds_up;
}

static bool has_value(const Table *table) {
  for (const Column *c = table->columns; c < table->columns + table->width; c++)
    if (c->type != COLUMN_TEXT && !isnan(c->numbers[table->rows])) return true;
  return false;
}

// False if the record starts the notes below the table.
static bool read_record(RowParser *rows, Record *record) {
  const Layout *layout = rows->layout;
  Table *table = rows->table;
  if (table->rows == rows->capacity)
    reader_fail(rows->reader, record->line, "nearly all rows are far shorter than the %zu columns",
                table->width);
  if (record->count < table->width && dialect_is_spaces(layout->dialect))
    aligned_spread(layout->model_row, record, rows->spread, true);
  bool sentence = table->columns->type == COLUMN_TEXT && role_is_sentence(layout, record);
  if (!sentence && has_width(layout, record) && store_cells(rows, record, 0) == table->width &&
      has_value(table)) {
    if (is_total(rows, record)) return false;
    commit(rows, record);
    return true;
  }
  record_classify(rows->reader, record);
  Role role = role_of(layout, record);
  bool repeats_header = layout->header && text_equal(record->text, layout->header->text);
  if (role == ROLE_PROSE && !repeats_header && role_has_words_for_values(layout, record))
    role = ROLE_DOUBTFUL;
  bool apart = role == ROLE_PROSE || (role == ROLE_DOUBTFUL && record->after_blank);
  if (apart && !has_more_rows(rows, record)) {
    if (role == ROLE_DOUBTFUL && record->values > 0)
      reader_warn(rows->reader, "Line %zu was taken for a note, though it may be a damaged row.",
                  record->line);
    return false;
  }
  read_damaged(rows, record, role);
  return true;
}

// A comment may be a repeated header, or a row whose label starts with the marker.
static void check_comment(RowParser *rows, const Record *comment) {
  const Layout *layout = rows->layout;
  const TableOptions *options = rows->reader->options;
  if (layout->header && text_equal(comment->text, layout->header->text) &&
      options->invalid != INVALID_SKIP && has_more_rows(rows, comment))
    fail_on_break(rows, comment);
  if (options->comment || rows->table->columns->type != COLUMN_TEXT ||
      is_blank(*comment->remark.start))
    return;
  Record row;
  splitter_cells_at(&rows->lookahead, comment->text.start, comment->line, &row);
  record_classify(rows->reader, &row);
  if (role_fits(layout, &row))
    reader_fail(rows->reader, comment->line,
                "\"%s\" may be a row or a comment; pass comment = false or comment = \"%c\"",
                text_excerpt(rows->arena, comment->text), *text_trim(comment->text).start);
}

// In a single column an empty cell is a blank line, unless it has quotes.
static bool is_empty_cell(RowParser *rows, const Record *record) {
  bool quoted = record->count > 0 && record->cells->quoted;
  if (rows->table->width > 1 ||
      !(quoted || (record->kind == RECORD_BLANK && rows->layout->options->fill)))
    return false;
  return (quoted && rows->table->columns->type == COLUMN_TEXT) || has_more_rows(rows, record);
}

// Takes a copy of the parser, since the rows may have to be read twice.
static void read_all(RowParser rows) {
  const Layout *layout = rows.layout;
  const Record *heading = layout->units ? layout->units : layout->header;
  bool ended = false;
  rows.table->rows = 0;
  for (Record record; splitter_next(&rows.splitter, &record);) {
    bool inside = record.kind != RECORD_CELLS && !ended &&
                  record.line > (heading ? heading : layout->first_row)->line;
    if (inside && record.kind == RECORD_COMMENT) check_comment(&rows, &record);
    if (inside && is_empty_cell(&rows, &record)) {
      store_cells(&rows, &record, 0);
      commit(&rows, &record);
    } else if (layout->units && record.line == layout->units->line) {
      reader_skip(rows.reader, (Skipped){record.line, "units", record.text}, false);
    } else if (record.line < layout->first_row->line) {
      if (record.line != rows.table->header_line) skip_record(rows.reader, &record, "title");
    } else if (record.kind != RECORD_CELLS || ended || (ended = !read_record(&rows, &record))) {
      rows.fillers++;
      skip_record(rows.reader, &record, "note");
    }
  }
  if (rows.table->rows == 0)
    reader_fail(rows.reader, layout->first_row->line, "no row of the table is valid");
}

void rows_read(const Layout *layout) {
  Reader *reader = layout->reader;
  Table *table = reader->table, before = *table;
  RowParser rows = {.layout = layout, .reader = reader, .arena = reader->arena, .table = table};
  rows.conventions = values_start(reader);
  rows.spread = ARENA_ARRAY(rows.arena, Cell, layout->model_row->count);
  splitter_init(&rows.splitter, reader, layout->dialect);
  rows.lookahead = rows.splitter;
  const Record *top = layout->header ? layout->header : layout->first_row;
  size_t lines = text_count(text_between(top->text.start, text_end(reader->text)), '\n');
  rows.capacity = smaller(lines, MOST_CELLS_PER_BYTE * reader->text.length / table->width + 1);
  for (Column *c = table->columns; c < table->columns + table->width; c++)
    if (c->type == COLUMN_TEXT)
      c->texts = ARENA_ARRAY(rows.arena, Text, rows.capacity);
    else
      c->numbers = layout->options->allocate_numbers(layout->options->context, rows.capacity);
  read_all(rows);
  if (values_settle(reader, rows.conventions)) {
    table->skipped_count = before.skipped_count;
    table->skipped_total = before.skipped_total;
    table->warning_count = before.warning_count;
    read_all(rows);
  }
  for (size_t j = 0; j < table->width; j++)
    if (rows.conventions[j].short_year)
      reader_warn(reader, "The two-digit years of %s were read as 1969 to 2068.",
                  reader_column_label(reader, j));
}
