#include "table/names.h"

#include "table/number.h"
#include "table/text.h"

// "#" is never part of a name, but "%RH" is one.
static const char *names_start(const Record *line) {
  const char *start = line->text.start;
  if (line->kind == RECORD_COMMENT &&
      (line->remark.start[-1] != '%' || !is_letter(*line->remark.start)))
    for (start = line->remark.start; *start == line->remark.start[-1];) start++;
  const char *colon = memchr(start, ':', (size_t)(text_end(line->text) - start));
  bool labelled = colon && is_blank(colon[1]) &&
                  text_find_folded(text_trim(text_between(start, colon)),
                                   "data|columns|cols|fields|names|variables|format|header|labels");
  return labelled ? colon + 1 : start;
}

// A copy in which each name keeps its place. No-break spaces that pad are spaces there, though a
// single one between words still joins them.
static Text blank_out(Arena *arena, const Record *line) {
  char *copy = ARENA_ARRAY(arena, char, line->text.length + 1), *out = copy;
  const char *start = names_start(line), *end = text_end(line->text);
  bool has_blanks = text_has_any(line->text, " \t,;");
  for (const char *c = line->text.start; c <= end; c++) {
    bool pads = text_starts(text_between(c, end), "\u00A0") &&
                (!has_blanks || out == copy || out[-1] == ' ' || is_one_of(c[2], " \xC2"));
    *out++ = (char)(pads || c < start ? ' ' : *c);
    c += pads;
  }
  return text_between(copy, out);
}

Record names_split(const Reader *reader, Dialect dialect, const Record *line) {
  Reader of_line = *reader;
  of_line.text = blank_out(reader->arena, line);
  Splitter splitter;
  Record names;
  splitter_init(&splitter, &of_line, dialect);
  splitter_cells_at(&splitter, of_line.text.start, line->line, &names);
  record_classify(reader, &names);
  return names;
}

// "t (s) y / mV"
static void join_bracketed(const Reader *reader, Record *names) {
  size_t count = 0;
  bool open = false, slash = false;
  for (size_t j = 0; j < names->filled; j++) {
    Cell cell = names->cells[j], *previous = &names->cells[count > 0 ? count - 1 : 0];
    bool bracket = is_one_of(*cell.text.start, "([");
    slash |= *cell.text.start == '/';
    if (count > 0 && (open || bracket || slash) && !cell.quoted && !previous->quoted)
      previous->text = text_between(previous->text.start, text_end(cell.text));
    else
      names->cells[count++] = cell;
    open = (open || bracket) && !text_has_any(cell.text, ")]");
    slash = text_find(cell.text, "/");
  }
  names->count = names->filled = count;
  record_classify(reader, names);
}

static bool fits_as(const Reader *reader, Dialect dialect, const Record *line, size_t width,
                    Record *names) {
  *names = names_split(reader, dialect, line);
  if (!dialect_is_spaces(dialect))
    return names->filled > 0 && names->filled <= width && width <= names->count;
  if (names->count > width) join_bracketed(reader, names);
  return names->count == width;
}

bool names_fit(const Reader *reader, Dialect dialect, const Record *line, size_t width,
               Record *names) {
  return fits_as(reader, dialect, line, width, names) ||
         (is_blank(dialect.delimiter) &&
          fits_as(reader, (Dialect){BY_GAPS, ' '}, line, width, names));
}

Wording names_wording(const Reader *reader, const Record *line) {
  Text text = text_trim(names_split(reader, (Dialect){BY_CHARACTER, '\n'}, line).text);
  const char *breaks = " \t,;|\"\n";
  size_t words = 0, usual = 0;
  bool joined = false, lower_case = false;
  for (const char *c = text.start; c < text_end(text); c++) {
    Text word = {c, strcspn(c, breaks)};
    c = text_end(word);
    if (word.length == 0 || number_parse(word, 0, &(double){0})) continue;
    bool symbol = word.length == 1 || text_has_any(word, "0123456789_/([");
    bool joins = text_find(word, "of|the|by|for|from|with|and|der|des|von|und|de|du");
    joined |= joins && words > 0 && c < text_end(text);
    lower_case |= words++ > 0 && word.length > 2 && !symbol && *word.start >= 'a';
    usual += !joins && (symbol || cell_is_quantity(word) || cell_unit_form(word));
  }
  bool capital = *text.start >= 'A' && *text.start <= 'Z';
  bool phrase = text_has(text, ' ') && !text_has_any(text, "\t,;|\"([") &&
                !memmem(text.start, text.length, "  ", 2);
  // A single column may well be called "Mass of the sample".
  if (phrase && (joined || (capital && text.start[1] >= 'a' && lower_case && usual < words)) &&
      (reader->table->width > 1 || usual == 0))
    return WORDING_SENTENCE;
  return usual > 0 ? WORDING_NAMES
         : !phrase ? WORDING_CELLS
         : capital ? WORDING_TITLE
                   : WORDING_PHRASE;
}

// Adds `name` to a hash set of `size` slots; false if it is there already.
static bool claim(const char **slots, size_t size, const char *name) {
  size_t slot = 0;
  for (const char *c = name; *c; c++) slot = (slot + (unsigned char)*c) * 0x9E3779B1U;
  for (; slots[slot %= size]; slot++)
    if (strcmp(slots[slot], name) == 0) return false;
  slots[slot] = name;
  return true;
}

void names_complete(Reader *reader) {
  size_t width = reader->table->width, size = 2 * width + 1;
  const char **slots = ARENA_ZEROED(reader->arena, const char *, size);
  for (size_t j = 0; j < width; j++) {
    const char **name = &reader->table->columns[j].name;
    if (!*name) *name = arena_format(reader->arena, "column%zu", j + 1);
    while (!claim(slots, size, *name)) {
      *name = arena_format(reader->arena, "%s_%zu", *name, j + 1);
      reader_warn(reader, "Column %zu repeats an earlier name, so it is called \"%s\".", j + 1,
                  text_excerpt(reader->arena, text_of(*name)));
    }
  }
}
