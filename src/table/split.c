#include "table/split.h"

#include "table/date.h"
#include "table/number.h"
#include "table/text.h"

enum { LINES_PER_POLL = 1 << 16 };

void splitter_init(Splitter *splitter, const Reader *reader, Dialect dialect) {
  *splitter = (Splitter){
      .reader = reader, .dialect = dialect, .next = reader->start, .line = reader->start_line};
  splitter->marker = reader->options->comment ? reader->options->comment : "#";
  splitter->stops[(unsigned char)*splitter->marker] = true;
  splitter->stops[(unsigned char)dialect.delimiter] = splitter->stops['\n'] = true;
  if (dialect_is_spaces(dialect)) splitter->stops['\t'] = splitter->stops['-'] = true;
}

void splitter_seek(Splitter *splitter, const char *position, size_t line) {
  splitter->next = position;
  splitter->line = line;
  splitter->after_blank = false;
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
  const char *marker = splitter->marker;
  Text rest = text_between(c, text_end(splitter->reader->text));
  if (!text_starts(rest, marker) || cell_starts_with_sheet_error(rest)) return false;
  const char *end = c;
  while (end > line_start && is_padding(splitter, end[-1])) end--;
  const char *start = end;
  while (start > line_start && (start[-1] == '-' || !splitter->stops[(unsigned char)start[-1]]))
    start--;
  Text before = text_trim(text_between(start, end));
  // Between spaces, #3 is a cell of its own.
  return before.length > 0 && c[-1] != '.' && cell_kind(splitter->reader, before) != CELL_TEXT &&
         !is_digit(c[strlen(marker)]);
}

// Whether the space at `c` lies inside the cell that began at `start`.
static bool joins_words(const Splitter *splitter, const char *start, const char *c) {
  Separation separation = splitter->dialect.separation;
  if (separation == BY_SPACES || *c != ' ' || is_blank(c[1]) || c[1] == '\n') return false;
  if (separation == BY_GAPS) return true;
  Text word = {c + 1, strcspn(c + 1, " \t\n")}, joined = text_between(start, text_end(word));
  if (!text_has(word, ':') && !is_letter(c[1])) return false;
  DateReading date;
  return date_parse(joined, &date) || time_parse(joined, &date.days[0]);
}

// Fortran's fields touch where a minus sign takes the space between them, as in
// 0.400E+01-0.423E-02. A range such as 1.5-2.5 has fewer digits.
static bool starts_field(const char *start, const char *minus) {
  enum { FEWEST_DIGITS = 3 };
  const char *point =
      minus - start < NUMBER_TEXT_SIZE ? memchr(start, '.', (size_t)(minus - start)) : NULL;
  return point && minus - point > FEWEST_DIGITS && is_digit(minus[-1]) &&
         minus[1 + strspn(minus + 1, "0123456789")] == '.' &&
         number_parse(text_between(start, minus), '.', &(double){0});
}

static inline const char *scan_plain(const Splitter *splitter, const char *line_start,
                                     const char *start) {
  bool spaces = dialect_is_spaces(splitter->dialect), may_remark = true;
  for (const char *c = start;; c++) {
    while (!splitter->stops[(unsigned char)*c]) c++;
    if (*c == '\n') return c;
    if (spaces ? is_blank(*c) : *c == splitter->dialect.delimiter) {
      if (!spaces || !joins_words(splitter, start, c)) return c;
    } else if (spaces && *c == '-' && starts_field(start, c)) {
      return c;
    } else if (may_remark && *c == splitter->marker[0]) {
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
    bool parted =
        spaces ? cell.quoted || *c != *splitter->marker : *c == splitter->dialect.delimiter;
    if (!parted) {
      record->remark = text_between(c, line_end(c));
      c = text_end(record->remark);
      break;
    }
    c += !spaces;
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

static bool is_rule(const char *c) {
  size_t length = strspn(c, "-=_~+|: \t");
  if (strncmp(c, "```", 3) == 0) return true;
  // Three dashes alone are a missing value.
  return c[length] == '\n' && (memmem(c, length, "----", 4) || memmem(c, length, "|---", 4) ||
                               memmem(c, length, "===", 3) || memmem(c, length, "___", 3) ||
                               memmem(c, length, "--- |", 5) || memmem(c, length, "~~~", 3));
}

static RecordKind kind_of_line(const Splitter *splitter, Record *record) {
  const char *c = skip_padding(splitter, record->text.start),
             *given = splitter->reader->options->comment;
  if (is_digit(*c) || (*c == '-' && is_digit(c[1]))) return RECORD_CELLS;
  if (is_rule(c)) return RECORD_RULE;
  Text text = text_between(c, line_end(c));
  const char *marker = given ? given : is_one_of(*c, "#%!;") ? (char[]){*c, '\0'} : "//";
  if (*c == splitter->dialect.delimiter || cell_starts_with_sheet_error(text) || !*marker ||
      !text_take(&text, marker))
    return RECORD_CELLS;
  record->remark = text;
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

void record_classify(const Reader *reader, Record *record) {
  record->values = record->texts = 0;
  for (size_t j = 0; j < record->count; j++) {
    Cell *cell = &record->cells[j];
    cell->kind = cell_kind(reader, cell->text);
    record->values += cell_is_value(cell);
    record->texts += cell->kind == CELL_TEXT;
  }
}

size_t record_lead(const Record *record) {
  size_t j = 0;
  while (record->cells[j].text.length == 0) j++;
  return j;
}

bool record_is_numbers(const Record *record) {
  return record->values > record->texts && cell_is_value(&record->cells[record_lead(record)]);
}

bool record_has_key(const Record *record) {
  for (size_t j = 0; j + 1 < record->filled && !is_digit(*record->cells[j].text.start); j++) {
    const Cell *cell = &record->cells[j];
    if (cell->text.length > 0 && !cell->quoted && is_one_of(text_end(cell->text)[-1], ":="))
      return true;
  }
  return false;
}

bool record_is_spaced(const Record *record, Dialect dialect) {
  if (dialect_is_spaces(dialect) || record->filled < 2) return false;
  for (const Cell *cell = record->cells + 1; cell < record->cells + record->filled; cell++) {
    const char *start = cell->text.start - cell->quoted;
    if (start == record->text.start || start[-1] != ' ') return false;
  }
  return true;
}
