#include "table/header.h"

#include <math.h>

#include "table/aligned.h"
#include "table/names.h"
#include "table/number.h"
#include "table/role.h"
#include "table/text.h"

// How many records above the rows may belong to the heading.
enum { REACH = 5 };

// A poor fit has too many or too few names. A loose one is a comment, or has another delimiter.
typedef enum Fit { FIT_NONE, FIT_POOR, FIT_LOOSE, FIT_EXACT } Fit;

typedef struct Caption {
  const Record *line;
  Record names;
  Fit fit;
} Caption;

static const Record *next_row(const Layout *layout, const Record *record) {
  while (++record < layout->sample.end)
    if (record->kind == RECORD_CELLS) return record;
  return NULL;
}

static bool precedes_blank(const Record *line) {
  return line[1].after_blank && line[1].line > line->line + 1;
}

// "Cooling curve": a capital, and then single spaces.
static bool reads_as_title(const Record *line) {
  Text text = text_trim(line->text);
  return *text.start >= 'A' && *text.start <= 'Z' && text_count(text, ' ') > 0 &&
         text_count(text, ' ') + 1 >= line->count && !memmem(text.start, text.length, "  ", 2);
}

// Whether rows such as 1,5,2,25 may be fewer numbers, with decimal commas.
static bool commas_may_be_decimal(const Layout *layout) {
  return layout->dialect.delimiter == ',' && !text_has(layout->model_row->text, '.');
}

// The number of known units in `row`, or 0 if other words outweigh them.
static size_t count_units(const Layout *layout, const Record *names, const Record *row) {
  size_t units = 0, others = 0;
  for (size_t j = 0; j < row->filled && j < layout->table->width; j++) {
    if (cell_unit_form(row->cells[j].text)) {
      units++;
    } else if (row->cells[j].text.length > 0 && layout->table->columns[j].type == COLUMN_NUMBER) {
      // A word under no name is the name itself, and the line above names groups of columns.
      if (j >= names->filled || names->cells[j].text.length == 0) return 0;
      others++;
    }
  }
  // In a space-separated file, a title with the right number of words would look like names.
  return units >= (dialect_is_spaces(layout->dialect) ? 2 * others : others) ? units : 0;
}

// R and pandas leave out the name of their first column, which holds labels or counts the rows.
static bool fits_beside_labels(const Layout *layout, const Record *line) {
  const Record *row = layout->model_row, *next = next_row(layout, row);
  if (line->filled == 0 || line->filled + 1 != row->count) return false;
  int first = text_find(row->cells->text, "0|1");
  bool counts = first && next && text_find(next->cells->text, "1|2") == first &&
                !commas_may_be_decimal(layout);
  return (line->cells->quoted && row->cells->quoted) ||
         (line->filled > 1 && !reads_as_title(line) && (counts || row->cells->kind == CELL_TEXT));
}

static Fit fit_by_count(const Layout *layout, const Record *line, Record *names) {
  const Reader *reader = layout->reader;
  size_t width = layout->table->width;
  bool is_comment = line->kind == RECORD_COMMENT;
  const char *others = is_comment && dialect_is_spaces(layout->dialect) ? ",;" : "";
  for (; *others; others++)
    if (names_fit(reader, (Dialect){BY_CHARACTER, *others}, line, width, names)) return FIT_LOOSE;
  if (names_fit(reader, layout->dialect, line, width, names))
    return names->filled < width ? FIT_POOR : is_comment ? FIT_LOOSE : FIT_EXACT;
  bool may_be_spaced = is_comment || (layout->dialect.delimiter == '\t' && line->count == 1);
  bool fits = may_be_spaced && names_fit(reader, (Dialect){BY_SPACES, ' '}, line, width, names);
  return fits ? FIT_LOOSE : FIT_NONE;
}

static Caption fit_line(const Layout *layout, const Record *line) {
  const Record *row = layout->model_row;
  bool spaces = dialect_is_spaces(layout->dialect);
  Cell *cells = ARENA_ARRAY(layout->arena, Cell, row->count);
  Record names, placed = names_split(layout->reader, (Dialect){BY_GAPS, ' '}, line);
  Fit fit = fit_by_count(layout, line, &names);
  // The words of names that start to the right of the first column add up only by chance.
  if (spaces && placed.count > 1 && aligned_spread(row, &placed, cells, false) &&
      (!fit || cells->text.length == 0))
    return (Caption){line, placed, FIT_POOR};
  if (fit > FIT_POOR) return (Caption){line, names, fit};
  names = names_split(layout->reader, layout->dialect, line);
  if (line->kind == RECORD_COMMENT || role_has_prose_commas(layout, line))
    return (Caption){line, names, fit};
  // Rows and units may leave out their last cells.
  if (!spaces && line->filled > 1 &&
      (line->filled > layout->table->width ||
       count_units(layout, line, line) >= line->texts + line->values))
    return (Caption){line, names, line->filled > row->count ? FIT_POOR : FIT_EXACT};
  if (fit || !fits_beside_labels(layout, &names)) return (Caption){line, names, fit};
  cells[0] = (Cell){.text = {names.text.start, 0}, .kind = CELL_MISSING};
  memcpy(cells + 1, names.cells, names.filled * sizeof *cells);
  names.cells = cells;
  names.count = names.filled = row->count;
  return (Caption){line, names, line->cells->quoted ? FIT_EXACT : FIT_POOR};
}

// Settings, values, and a title that a spreadsheet has padded with separators are not names.
static Caption try_line(const Layout *layout, const Record *line) {
  Caption candidate = fit_line(layout, line), none = {line, candidate.names, FIT_NONE};
  const Record *names = &candidate.names;
  if (!candidate.fit) return none;
  Text key = names->cells->text;
  bool plain_cells = candidate.fit == FIT_EXACT && !dialect_is_spaces(layout->dialect) &&
                     !record_is_spaced(line, layout->dialect) &&
                     (line->count > 1 || !text_has(key, ' '));
  // T=300 T=400 are names, since they share their key.
  const char *equals = memchr(key.start, '=', key.length);
  if (equals && names->filled > 1 &&
      !strncmp(key.start, names->cells[1].text.start, (size_t)(equals - key.start)))
    equals = NULL;
  bool keyed = equals || memmem(key.start, key.length, ": ", 2) || record_has_key(names);
  if (keyed && !plain_cells && !names->cells->quoted && text_end(line->text)[-1] != ':')
    return none;
  for (size_t j = 0; j < names->filled && j < layout->table->width; j++)
    if (cell_is_value(&names->cells[j]) && layout->table->columns[j].type != COLUMN_TEXT)
      return none;
  size_t lead = record_lead(names);
  bool is_title = candidate.fit == FIT_POOR && lead + 1 == names->filled;
  return is_title && !cell_unit_form(names->cells[lead].text) ? none : candidate;
}

// How strongly `lower` reads as the units of `upper`; 0 if not at all. Every column has a name, but
// not every one a unit, so gaps under a full line speak for units too.
static size_t rate_as_units(const Layout *layout, const Caption *upper, const Caption *lower) {
  const Record *names = &upper->names, *units = &lower->names;
  size_t rating = 2 * count_units(layout, names, units);
  if (layout->options->units) return layout->options->units == CHOICE_YES ? rating + 1 : 0;
  if (record_is_spaced(names, layout->dialect) > record_is_spaced(units, layout->dialect) ||
      upper->line->kind > lower->line->kind || lower->line->line - upper->line->line > 2 ||
      precedes_blank(upper->line) || units->texts > names->texts)
    return 0;
  bool has_gaps = units->filled < names->filled;
  for (size_t j = 0; j < units->filled; j++) has_gaps |= units->cells[j].text.length == 0;
  has_gaps &= names->texts == layout->table->width;
  return rating > 0 ? rating + !has_gaps : has_gaps;
}

// Units that are "-" or "1" look like a row, unless a real unit stands among them or no other row
// has such dashes.
static bool is_dimensionless(const Layout *layout, const Record *row) {
  if (layout->options->units == CHOICE_NO || !next_row(layout, row)) return false;
  for (size_t j = 0; j < row->filled; j++) {
    bool unit = role_holds_values(layout, j) && cell_unit_form(row->cells[j].text);
    if (!unit && !text_find(row->cells[j].text, "|-|1")) return false;
  }
  if (row->texts + row->values > 0) return row->texts > 0;
  while ((row = next_row(layout, row)))
    for (size_t j = 0; j < row->filled; j++)
      if (text_find(row->cells[j].text, "-")) return false;
  return true;
}

// Whether the line is surely units. T and V, or day and count, are names as well.
static bool has_only_units(const Layout *layout, const Record *names) {
  bool sure = false;
  for (const Cell *cell = names->cells; cell < names->cells + names->filled; cell++)
    sure |= cell->text.length > 1 && cell_unit_form(cell->text) == UNIT_SYMBOL;
  return sure && layout->options->units != CHOICE_NO &&
         count_units(layout, names, names) >= names->texts;
}

static Heading adopt(Layout *layout, Caption header, Caption units) {
  layout->header = header.line;
  layout->units = units.line;
  return (Heading){header.names, units.names};
}

// Words just above the rows may have been meant as their names.
static void doubt_title(const Layout *layout, const Record *line) {
  Record words = names_split(layout->reader, layout->dialect, line);
  if (precedes_blank(line) || words.filled < 2 || words.texts < words.filled ||
      text_has_any(line->text, ":="))
    return;
  if (line->kind == RECORD_CELLS && commas_may_be_decimal(layout) &&
      !record_is_spaced(line, layout->dialect))
    reader_fail(layout->reader, line->line,
                "%zu names stand over %zu columns, as if numbers with commas lacked their quotes; "
                "if this line is a title, pass skip = %zu",
                line->filled, layout->table->width, line->line);
  reader_warn(layout->reader,
              "Line %zu does not fit the columns, so they have no names; if it is the header, pass "
              "header = %zu.",
              line->line, line->line);
}

// Among the candidates from `nearest` up to before `end`, which is the line that ended the search.
static Heading choose(Layout *layout, const Caption *nearest, const Caption *end) {
  const Record *row = layout->first_row;
  bool spaces = dialect_is_spaces(layout->dialect);
  if (row == nearest->line + 1 && is_dimensionless(layout, row)) {
    layout->first_row = next_row(layout, row);
    return adopt(layout, *nearest, (Caption){row, *row, FIT_EXACT});
  }
  const Caption *header = nearest;
  size_t best = 0;
  for (const Caption *upper = nearest + 1; upper < end; upper++) {
    size_t rating = rate_as_units(layout, upper, upper - 1);
    // A comment gives way to a real header, but not to a title.
    bool is_real = best == 0 && upper->fit == FIT_EXACT && header->fit < FIT_EXACT &&
                   header->line->count < 2 && !(spaces && reads_as_title(upper->line));
    if (best > 0 && upper->line->kind != header->line->kind) break;
    if (rating > best || is_real) header = upper, best = rating;
  }
  const Caption *above = header + 1;
  if (above->line && above->line->line + 1 == header->line->line &&
      above->line->kind == header->line->kind && best <= 1 && layout->options->units != CHOICE_NO &&
      !role_has_prose_commas(layout, above->line)) {
    // A line of units is not the names, whatever stands above it.
    if (above->names.filled > 1 && !record_has_key(&above->names) &&
        has_only_units(layout, &header->names)) {
      if (above->names.filled == layout->table->width && !spaces)
        return adopt(layout, *above, *header);
      doubt_title(layout, above->line);
      return adopt(layout, (Caption){0}, *header);
    }
    if (above->fit == FIT_EXACT &&
        !((spaces || above->line->count == 1) && reads_as_title(above->line)))
      reader_warn(layout->reader,
                  "Line %zu was taken as the header; if line %zu is, pass header = %zu.",
                  header->line->line, above->line->line, above->line->line);
  }
  if (header->fit == FIT_POOR)
    reader_warn(layout->reader,
                "Line %zu has more or fewer names than cells; check which column got which.",
                header->line->line);
  return adopt(layout, *header, best > 0 ? header[-1] : (Caption){0});
}

// `line` is the header whatever it holds, and the rows follow it or its units.
static Heading impose(Layout *layout, const Record *line) {
  const Record *next = next_row(layout, line);
  Caption header = fit_line(layout, line), units = next ? try_line(layout, next) : (Caption){0};
  bool has_units = layout->options->units ? next && layout->options->units == CHOICE_YES
                                          : units.fit && layout->sample.has_values &&
                                                count_units(layout, &header.names, &units.names);
  // More lines of heading may follow the units.
  if (!has_units || layout->first_row <= next)
    layout->first_row = has_units ? next_row(layout, next) : next;
  return adopt(layout, header, has_units ? units : (Caption){0});
}

// Whether the row's numbers count up, as years or column numbers do, and the next row's do not.
static bool counts_columns(const Record *row, const Record *next) {
  enum { FIRST_YEAR = 1800, LAST_YEAR = 2100, NEAR = 200 };
  size_t count = 0;
  double first = 0, value = 0, below = 0;
  for (size_t j = 0; j < row->filled && j < next->filled; j++) {
    if (!number_parse(row->cells[j].text, 0, &value)) continue;
    if (count == 0) first = value;
    if (value != first + (double)count++ || text_has_any(row->cells[j].text, ".,eE") ||
        !number_parse(next->cells[j].text, 0, &below) ||
        (first < FIRST_YEAR ? !text_has_any(next->cells[j].text, ".,")
                            : fabs(below - value) <= NEAR))
      return false;
  }
  if (first >= FIRST_YEAR) return first <= LAST_YEAR && count >= 2;
  return (first == 0 || (first == 1 && !cell_is_value(row->cells))) &&
         count >= (row->cells->text.length > 0 ? 3 : 2);
}

// A header of numbers shows itself by its quotes, or as the top of a grid with an empty corner.
static bool starts_with_header(const Layout *layout) {
  const Record *row = layout->first_row, *next = next_row(layout, row);
  if (!next) return false;
  bool all_quoted = true, over_plain = false, counts = counts_columns(row, next);
  for (size_t j = 0; j < row->filled; j++) {
    all_quoted &= row->cells[j].quoted;
    over_plain |= j < next->filled && cell_is_value(&next->cells[j]) && !next->cells[j].quoted;
  }
  size_t side = record_lead(next);
  bool corner = record_lead(row) == side + 1 && row->values > 1,
       grid = corner && next->cells[side].kind == CELL_TEXT;
  if ((all_quoted && over_plain) || (corner && counts)) return true;
  if (counts)
    reader_fail(layout->reader, row->line,
                "\"%s\" may be a header or a row; pass header = true or header = false",
                text_excerpt(layout->arena, row->text));
  if (corner)
    reader_warn(layout->reader,
                "Line %zu has an empty corner and was read as %s; or pass header = %s.", row->line,
                grid ? "the header" : "a row", grid ? "false" : "true");
  return grid;
}

Heading header_find(Layout *layout) {
  const TableOptions *options = layout->options;
  const Record *top = layout->sample.records, *row = layout->first_row;
  if (options->header == CHOICE_NO) return (Heading){0};
  for (const Record *line = top; line < layout->sample.end; line++)
    if (line->line == options->header_line) return impose(layout, line);
  if (options->header_line)
    reader_fail(layout->reader, options->header_line,
                "this line cannot be the header: no table starts here");
  // A first row that does not fit the columns' types is more likely the header than a comment is.
  if (!layout->sample.has_values || (options->header == CHOICE_YES && !role_fits(layout, row)))
    return impose(layout, row);
  Caption candidates[REACH + 1] = {0}, *end = candidates;
  for (const Record *line = row; row - line < REACH && line-- > top;) {
    *end = try_line(layout, line);
    // A poor fit counts only where it touches the rows or the rest of the heading.
    bool touches = line + 1 == (end > candidates ? end[-1].line : row) &&
                   (!precedes_blank(line) || line->count == row->count);
    if (end->fit > (touches ? FIT_NONE : FIT_POOR))
      end++;
    else if (line->kind == RECORD_CELLS && (end > candidates || line->filled > 1))
      break;
  }
  if (end == candidates + 1 && options->units == CHOICE_YES)
    return impose(layout, candidates->line);
  if (end > candidates) return choose(layout, candidates, end);
  if (options->header == CHOICE_YES || starts_with_header(layout)) return impose(layout, row);
  if (row > top) doubt_title(layout, row - 1);
  return (Heading){0};
}
