// From the cells of a header to the columns' names.
#include <stdlib.h>

#include "table/header.h"
#include "table/text.h"

static Record split_at(const Reader *reader, Dialect dialect, const char *start, size_t line) {
  Splitter splitter;
  Record record;
  splitter_init(&splitter, reader, dialect);
  splitter_cells_at(&splitter, start, line, &record);
  record_classify(reader, &record);
  return record;
}

static bool ends_with_colon(const Cell *cell) {
  return cell->text.length > 0 && text_end(cell->text)[-1] == ':';
}

// "Data:  y  x"
static void drop_label(Record *names) {
  if (names->filled < 2 || !ends_with_colon(&names->cells[0]) || ends_with_colon(&names->cells[1]))
    return;
  names->cells++;
  names->count--;
  names->filled--;
}

// "t (s) y (mV)"
static void join_bracketed(Record *names) {
  size_t count = 0;
  bool open = false;
  for (size_t j = 0; j < names->filled; j++) {
    Cell cell = names->cells[j], *previous = &names->cells[count > 0 ? count - 1 : 0];
    bool bracket = text_starts(cell.text, "(") || text_starts(cell.text, "[");
    if (count > 0 && (open || bracket) && !cell.quoted && !previous->quoted)
      previous->text = text_between(previous->text.start, text_end(cell.text));
    else
      names->cells[count++] = cell;
    open = (open || bracket) && !text_has_any(cell.text, ")]");
  }
  names->count = names->filled = count;
}

static bool split_into(const Reader *reader, Dialect dialect, const char *start, size_t line,
                       size_t width, Record *names) {
  *names = split_at(reader, dialect, start, line);
  if (!dialect_is_spaces(dialect))
    return names->filled > 0 && names->filled <= width && width <= names->count;
  drop_label(names);
  if (names->count > width) join_bracketed(names);
  return names->count == width;
}

// "#" is never part of a name, but "%RH" is one.
static const char *names_start(const Record *record) {
  if (record->kind != RECORD_COMMENT) return record->text.start;
  const char *start = record->remark.start;
  char marker = start[-1];
  if (marker == '%' && is_letter(*start)) return record->text.start;
  while (*start == marker) start++;
  return start;
}

bool header_split(const Reader *reader, Dialect dialect, const Record *record, size_t width,
                  Record *names) {
  const char *start = names_start(record);
  if (split_into(reader, dialect, start, record->line, width, names)) return true;
  if (!dialect_is_spaces(dialect) && dialect.delimiter != '\t') return false;
  if (split_into(reader, (Dialect){BY_GAPS, ' '}, start, record->line, width, names)) return true;
  // In "#  t  y" over three columns, the marker names the first.
  return record->kind == RECORD_COMMENT && width > 2 && is_blank(*start) && is_blank(start[1]) &&
         split_into(reader, dialect, record->text.start, record->line, width, names);
}

static const char *cell_string(Arena *arena, const Record *record, size_t column) {
  if (column >= record->filled) return NULL;
  Text text = text_trim(cell_content(arena, &record->cells[column]));
  return text.length > 0 ? arena_format(arena, "%.*s", (int)text.length, text.start) : NULL;
}

void header_name_columns(Reader *reader, const Heading *heading) {
  for (size_t j = 0; j < reader->table->width; j++) {
    reader->table->columns[j].name = cell_string(reader->arena, &heading->names, j);
    reader->table->columns[j].unit = cell_string(reader->arena, &heading->units, j);
  }
}

static int compare_names(const void *a, const void *b) {
  const Column *left = *(Column *const *)a, *right = *(Column *const *)b;
  int order = strcmp(left->name, right->name);
  return order ? order : (left > right) - (left < right);
}

// Adds its position to each name that an earlier column has; false if there was none.
static bool rename_repeats(Reader *reader, Column **sorted) {
  Table *table = reader->table;
  qsort(sorted, table->width, sizeof(Column *), compare_names);
  bool renamed = false;
  const char *name = sorted[0]->name;
  for (size_t i = 1; i < table->width; i++) {
    if (strcmp(sorted[i]->name, name) != 0) {
      name = sorted[i]->name;
      continue;
    }
    size_t position = (size_t)(sorted[i] - table->columns) + 1;
    sorted[i]->name = arena_format(reader->arena, "%s_%zu", name, position);
    reader_warn(reader,
                arena_format(reader->arena,
                             "Column %zu repeats an earlier name, so it is called \"%s\".",
                             position, text_excerpt(reader->arena, text_of(sorted[i]->name))));
    renamed = true;
  }
  return renamed;
}

void header_complete_names(Reader *reader) {
  Table *table = reader->table;
  Column **sorted = ARENA_ARRAY(reader->arena, Column *, table->width);
  for (size_t j = 0; j < table->width; j++) {
    sorted[j] = &table->columns[j];
    if (!sorted[j]->name) sorted[j]->name = arena_format(reader->arena, "column%zu", j + 1);
  }
  while (rename_repeats(reader, sorted)) reader_poll(reader);
}
