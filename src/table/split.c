#include "table/split.h"

#include "table/date.h"
#include "table/text.h"

enum { LINES_PER_POLL = 1 << 16 };

static const char *comment_marker(const Reader *reader) {
  return reader->options->comment ? reader->options->comment : "#";
}

void splitter_init(Splitter *splitter, const Reader *reader, Dialect dialect) {
  *splitter = (Splitter){
      .reader = reader, .dialect = dialect, .next = reader->start, .line = reader->start_line};
  splitter->stops[(unsigned char)*comment_marker(reader)] = true;
  splitter->stops[(unsigned char)dialect.delimiter] = splitter->stops['\n'] = true;
  if (dialect_is_spaces(dialect)) splitter->stops['\t'] = true;
}

void splitter_seek(Splitter *splitter, const char *position, size_t line) {
  splitter->next = position;
  splitter->line = line;
  splitter->after_blank = false;
}

static Text rest_of_text(const Splitter *splitter, const char *c) {
  return text_between(c, text_end(splitter->reader->text));
}

static const char *line_end(const char *c) {
  return rawmemchr(c, '\n');
}

static inline bool is_padding(const Splitter *splitter, char c) {
  return c == ' ' || (c == '\t' && splitter->dialect.delimiter != '\t');
}

static inline const char *skip_padding(const Splitter *splitter, const char *c) {
  while (is_padding(splitter, *c)) c++;
  return c;
}

// NULL unless the quote at `c` is closed at the end of a cell; it is then an ordinary character.
static const char *scan_quoted(Splitter *splitter, const char *c, Cell *cell) {
  const char *start = c + 1, *end = text_end(splitter->reader->text), *close = start;
  for (;; close += 2) {
    close = memchr(close, '"', (size_t)(end - close));
    if (!close) return NULL;
    if (close[1] != '"') break;
  }
  const char *after = skip_padding(splitter, close + 1);
  bool spaces = dialect_is_spaces(splitter->dialect);
  if (*after != '\n' && (spaces ? after == close + 1 : *after != splitter->dialect.delimiter))
    return NULL;
  *cell = (Cell){.text = text_between(start, close), .quoted = true};
  splitter->line += text_count(cell->text, '\n');
  return after;
}

// A comment may follow a number, but "Run #3" is text, and "1.#INF" one value.
static bool starts_remark(const Splitter *splitter, const char *line_start, const char *c) {
  const char *marker = comment_marker(splitter->reader);
  Text rest = rest_of_text(splitter, c);
  if (!*marker || !text_starts(rest, marker) || cell_starts_with_sheet_error(rest)) return false;
  const char *end = c;
  while (end > line_start && is_padding(splitter, end[-1])) end--;
  const char *start = end;
  while (start > line_start && !splitter->stops[(unsigned char)start[-1]]) start--;
  Cell before = {.text = text_trim(text_between(start, end))};
  if (before.text.length == 0 || c[-1] == '.') return false;
  cell_classify(splitter->reader, &before);
  // Between spaces, #3 is a cell of its own.
  return before.kind != CELL_TEXT && !is_digit(c[strlen(marker)]);
}

static const char *word_end(const char *c) {
  while (!is_blank(*c) && *c != '\n') c++;
  return c;
}

// Whether the space at `c` lies inside the cell that began at `start`.
static bool joins_words(const Splitter *splitter, const char *start, const char *c) {
  Separation separation = splitter->dialect.separation;
  if (separation == BY_SPACES || *c != ' ' || is_blank(c[1]) || c[1] == '\n') return false;
  if (separation == BY_GAPS) return true;
  Text word = text_between(c + 1, word_end(c + 1)), joined = text_between(start, text_end(word));
  if (!text_has(word, ':') && !is_letter(c[1])) return false;
  DateReading date;
  return date_parse(joined, &date) || time_parse(joined, &date.days[0]);
}

static inline const char *scan_plain(const Splitter *splitter, const char *line_start,
                                     const char *start) {
  bool spaces = dialect_is_spaces(splitter->dialect), may_remark = true;
  for (const char *c = start;; c++) {
    while (!splitter->stops[(unsigned char)*c]) c++;
    if (*c == '\n') return c;
    if (spaces ? is_blank(*c) : *c == splitter->dialect.delimiter) {
      if (!spaces || !joins_words(splitter, start, c)) return c;
    } else if (may_remark) {
      if (starts_remark(splitter, line_start, c)) return c;
      may_remark = false;
    }
  }
}

static inline Text plain_text(const char *start, const char *end) {
  Text text = text_between(start, end);
  if (start == end || ((signed char)*start > '\'' && (signed char)end[-1] > ' ')) return text;
  text = text_trim(text);
  if (text.length >= 2 && *text.start == '\'' && text_end(text)[-1] == '\'')
    return (Text){text.start + 1, text.length - 2};
  return text;
}

static inline void add_cell(Splitter *splitter, Record *record, Cell cell) {
  if (record->count == splitter->capacity)
    splitter->cells = arena_grow(splitter->reader->arena, splitter->cells, &splitter->capacity,
                                 record->count + 1, sizeof(Cell));
  splitter->cells[record->count++] = cell;
  if (cell.text.length > 0) record->filled = record->count;
  // One more for a trailing separator.
  if (record->filled > TABLE_MAX_COLUMNS || record->count > TABLE_MAX_COLUMNS + 1)
    reader_fail(splitter->reader, record->line, "more cells than the limit of %d columns",
                TABLE_MAX_COLUMNS);
}

// Returns the end of the record.
static const char *split_cells(Splitter *splitter, const char *c, Record *record) {
  bool spaces = dialect_is_spaces(splitter->dialect);
  for (;;) {
    const char *start = skip_padding(splitter, c);
    c = start;
    if (spaces && *c == '\n') break;
    Cell cell = {0};
    c = *start == '"' ? scan_quoted(splitter, start, &cell) : NULL;
    if (!c) {
      c = scan_plain(splitter, record->text.start, start);
      cell.text = plain_text(start, c);
    }
    if (!spaces || c > start) add_cell(splitter, record, cell);
    if (*c == '\n') break;
    if (spaces ? cell.quoted || is_blank(*c) : *c == splitter->dialect.delimiter) {
      c += !spaces;
    } else {
      record->remark = text_between(c, line_end(c));
      c = text_end(record->remark);
      break;
    }
  }
  record->cells = splitter->cells;
  return c;
}

static void finish_record(Splitter *splitter, Record *record, const char *end) {
  record->text = text_between(record->text.start, end);
  if (record->text.length > TABLE_MAX_LINE_BYTES)
    reader_fail_long_line(splitter->reader, record->line);
  splitter->next = end + 1;
  if (++splitter->line % LINES_PER_POLL == 0) reader_poll(splitter->reader);
}

void splitter_cells_at(Splitter *splitter, const char *position, size_t line, Record *record) {
  splitter_seek(splitter, position, line);
  *record = (Record){.text.start = position, .line = line};
  finish_record(splitter, record, split_cells(splitter, position, record));
}

static bool take_comment_marker(const Splitter *splitter, Text *text) {
  const char *marker = splitter->reader->options->comment;
  if (*text->start == splitter->dialect.delimiter || cell_starts_with_sheet_error(*text))
    return false;
  if (marker) return *marker && text_take(text, marker);
  return text_take(text, "#") || text_take(text, "%") || text_take(text, "//") ||
         text_take(text, "!") || text_take(text, ";");
}

static bool is_rule(const char *c) {
  size_t length = strspn(c, "-=_~+|: \t");
  // Three dashes alone are a missing value.
  return c[length] == '\n' && (memmem(c, length, "----", 4) || memmem(c, length, "|---", 4) ||
                               memmem(c, length, "===", 3) || memmem(c, length, "___", 3) ||
                               memmem(c, length, "--- |", 5) || memmem(c, length, "~~~", 3));
}

static RecordKind kind_of_line(const Splitter *splitter, Record *record) {
  Text text = rest_of_text(splitter, skip_padding(splitter, record->text.start));
  const char *c = text.start;
  if (is_digit(*c) || (*c == '-' && is_digit(c[1]))) return RECORD_CELLS;
  if (is_rule(c)) return RECORD_RULE;
  if (!take_comment_marker(splitter, &text)) return RECORD_CELLS;
  record->remark = text_between(text.start, line_end(c));
  return RECORD_COMMENT;
}

bool splitter_next(Splitter *splitter, Record *record) {
  const char *start = splitter->next;
  if (start >= text_end(splitter->reader->text)) return false;
  *record =
      (Record){.text.start = start, .line = splitter->line, .after_blank = splitter->after_blank};
  record->kind = kind_of_line(splitter, record);
  bool has_cells = record->kind == RECORD_CELLS;
  finish_record(splitter, record,
                has_cells ? split_cells(splitter, start, record) : line_end(start));
  if (has_cells) {
    splitter->after_blank = record->filled == 0;
    if (record->filled == 0) record->kind = RECORD_BLANK;
  }
  return true;
}

void record_classify(const Reader *reader, const Record *record) {
  for (size_t j = 0; j < record->count; j++) cell_classify(reader, &record->cells[j]);
}

Record record_keep(const Reader *reader, const Record *record) {
  Record copy = *record;
  copy.cells = arena_copy(reader->arena, record->cells, record->count, sizeof(Cell));
  record_classify(reader, &copy);
  return copy;
}

size_t record_count_values(const Record *record) {
  size_t count = 0;
  for (size_t j = 0; j < record->filled; j++) count += cell_is_value(&record->cells[j]);
  return count;
}

size_t record_count_texts(const Record *record) {
  size_t count = 0;
  for (size_t j = 0; j < record->filled; j++) count += record->cells[j].kind == CELL_TEXT;
  return count;
}

bool record_is_spaced(const Record *record, Dialect dialect) {
  if (dialect_is_spaces(dialect) || record->filled < 2) return false;
  for (size_t j = 1; j < record->filled; j++) {
    const Cell *cell = &record->cells[j];
    if (cell->text.start[cell->quoted ? -2 : -1] != ' ') return false;
  }
  return true;
}
