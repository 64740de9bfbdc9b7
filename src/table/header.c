#include "table/header.h"

#include <math.h>

#include "table/date.h"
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
      // A letter such as I or x is a name, and so its neighbours V and m are names too.
      if (row->cells[j].text.length == 1 && is_letter(*row->cells[j].text.start)) return 0;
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
         (line->filled > 1 && names_wording(layout->reader, line) > WORDING_SENTENCE &&
          (counts || row->cells->kind == CELL_TEXT));
}

static Fit fit_by_count(const Layout *layout, const Record *line, Record *names) {
  const Reader *reader = layout->reader;
  size_t width = layout->table->width;
  bool is_comment = line->kind == RECORD_COMMENT;
  const char *others = is_comment && dialect_is_spaces(layout->dialect) ? ",;" : "";
  for (; *others; others++)
    if (names_fit(reader, (Dialect){BY_CHARACTER, *others}, line, width, names) &&
        !memmem(names->cells->text.start, names->cells->text.length, "  ", 2))
      return FIT_LOOSE;
  // What another delimiter parts is not the name of a single column, though "Mass, g" is one.
  const char *comma = memchr(line->text.start, ',', line->text.length);
  if (layout->dialect.delimiter == '\n' && *line->text.start != '"' &&
      (text_has_any(text_trim(line->text), "\t;") || (comma && comma[1] != ' ')))
    return FIT_NONE;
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
  if (!candidate.fit || (line->count == 1 && cell_is_section_mark(line->text))) return none;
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
  return sure && count_units(layout, names, names) >= names->texts;
}

static Heading adopt(Layout *layout, Caption header, Caption units) {
  layout->header = header.line;
  layout->units = units.line;
  return (Heading){header.names, units.names};
}

static Heading dismiss(const Layout *layout, const Record *line) {
  reader_warn(layout->reader,
              "Line %zu was taken for a title, so the columns have no names; if it is the header, "
              "pass header = %zu.",
              line->line, line->line);
  return (Heading){0};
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
  dismiss(layout, line);
}

// A title may have one word for each column, and any title fits a single column. So a phrase is
// judged by its wording, and by whether it is set as the rows are and touches them.
static Heading judge(Layout *layout, Caption header) {
  const Record *line = header.line, *row = layout->model_row;
  Wording words = names_wording(layout->reader, line);
  bool single = layout->table->width == 1;
  bool alike = layout->dialect.delimiter == ' ' &&
               text_count(text_trim(row->text), ' ') + 1 == row->count && !precedes_blank(line);
  // `write_table` may have written such a line, so it stays the header.
  if (words == WORDING_SENTENCE && !single && !(alike && line->kind == RECORD_CELLS))
    return dismiss(layout, line);
  if (words == WORDING_SENTENCE || (words <= WORDING_PHRASE && !alike) ||
      (words < WORDING_NAMES && role_has_prose_commas(layout, line)) ||
      (next_row(layout, line) != layout->first_row && (single || line->kind == RECORD_COMMENT)))
    reader_warn(layout->reader,
                "Line %zu was taken as the header; if it is a title, pass header = false.",
                line->line);
  return adopt(layout, header, (Caption){0});
}

// Among the candidates from `nearest` up to before `end`, which is the line that ended the search.
static Heading choose(Layout *layout, const Caption *nearest, const Caption *end) {
  const Record *row = layout->first_row;
  if (row == nearest->line + 1 && is_dimensionless(layout, row)) {
    layout->first_row = next_row(layout, row);
    if (!has_only_units(layout, &nearest->names))
      return adopt(layout, *nearest, (Caption){row, *row, FIT_EXACT});
  }
  const Caption *header = nearest;
  size_t best = 0;
  for (const Caption *upper = nearest + 1; upper < end; upper++) {
    size_t rating = rate_as_units(layout, upper, upper - 1);
    // A comment gives way to a line that reads more like names, or as much and is no comment.
    bool is_real = best == 0 && header->fit < FIT_EXACT && header->line->count < 2 &&
                   names_wording(layout->reader, upper->line) + (upper->fit == FIT_EXACT) >
                       names_wording(layout->reader, header->line);
    if (best > 0 && upper->line->kind != header->line->kind) break;
    if (rating > best || is_real) header = upper, best = rating;
  }
  const Caption *above = header + 1;
  bool stacked = above->line && above->line->line + 1 == header->line->line &&
                 above->line->kind == header->line->kind && layout->options->units != CHOICE_NO &&
                 !role_has_prose_commas(layout, above->line);
  // A line of units is not the names, whatever stands above it.
  if (stacked && above->names.filled > 1 && !record_has_key(&above->names) &&
      has_only_units(layout, &header->names)) {
    if (above->names.filled == layout->table->width && !dialect_is_spaces(layout->dialect))
      return adopt(layout, *above, *header);
    doubt_title(layout, above->line);
    return adopt(layout, (Caption){0}, *header);
  }
  if (stacked && above->fit == FIT_EXACT && best <= 1 &&
      names_wording(layout->reader, above->line) > WORDING_TITLE)
    reader_warn(layout->reader,
                "Line %zu was taken as the header; if line %zu is, pass header = %zu.",
                header->line->line, above->line->line, above->line->line);
  else if (header->fit == FIT_POOR)
    reader_warn(layout->reader,
                "Line %zu has more or fewer names than cells; check which column got which.",
                header->line->line);
  else if (best > 0 && cell_is_quantity(header[-1].names.cells->text) &&
           !has_only_units(layout, &header[-1].names) && !layout->options->units &&
           names_wording(layout->reader, header->line) < WORDING_NAMES)
    reader_warn(layout->reader,
                "Line %zu was taken for units; if it is the header, pass header = %zu.",
                header[-1].line->line, header[-1].line->line);
  else if (best == 0 && !layout->options->header)
    return judge(layout, *header);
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

// Whether the row's numbers are whole, and those under them, down to before `end`, are not.
static bool stands_out(const Record *row, const Record *end) {
  for (const Record *below = row; below < end; below++)
    for (size_t j = 0; j < row->filled && j < below->filled; j++)
      if (row->cells[j].kind == CELL_NUMBER && below->cells[j].kind == CELL_NUMBER &&
          text_has_any(below->cells[j].text, ".,") == (below == row))
        return false;
  return true;
}

// Quotes that its numbers do not need mark the header, if the row below lacks them. So
// `write_table` writes it.
static bool is_quoted_header(const Layout *layout, const Record *line) {
  const Record *next = next_row(layout, line);
  bool quoted = next && line->filled == layout->table->width, marked = false;
  for (size_t j = 0; j < line->filled && quoted; j++) {
    const Cell *cell = &line->cells[j], *below = j < next->filled ? &next->cells[j] : cell;
    quoted = cell->quoted && !(cell_is_value(cell) && text_has(cell->text, ','));
    marked |= !below->quoted && cell_is_value(below) && role_fits(layout, next);
  }
  return quoted && marked;
}

// Whether a first row of numbers is the header. That shows in a name at its start, or in the empty
// corner of a grid. Years, numbers for the columns, and a count of the rows below leave a doubt.
static bool starts_with_header(const Layout *layout) {
  enum { NEAR_YEARS = 200 };
  const Record *row = layout->first_row, *next = next_row(layout, row);
  if (!next) return false;
  double first = NAN, count = 0, value = 0, below = 0;
  bool counts = true, years = true, labelled = !cell_is_value(row->cells);
  for (size_t j = 0; j < row->filled && j < next->filled; j++) {
    if (!number_parse(row->cells[j].text, 0, &value)) continue;
    if (count == 0) first = value;
    counts &= value == first + count++ && !text_has_any(row->cells[j].text, ".,eE");
    years &= number_parse(next->cells[j].text, 0, &below) && fabs(below - value) > NEAR_YEARS;
  }
  years &= counts && count > 1 && date_may_be_year(first);
  counts &= first == 0 || (first == 1 && labelled && count > 1);
  bool corner = record_lead(row) == record_lead(next) + 1, unlike = stands_out(row, next + 1);
  if (corner && (years || (counts && (unlike || first == 0)))) return true;
  if (years || (counts && unlike && count > 2))
    reader_fail(layout->reader, row->line,
                "\"%s\" may be a header or a row; pass header = true or header = false",
                text_excerpt(layout->arena, row->text));
  corner &= row->values > 1;
  bool header = (corner && next->cells[record_lead(next)].kind == CELL_TEXT) ||
                (role_holds_values(layout, 0) && cell_is_quantity(row->cells->text));
  Text rest = text_between(next->text.start, text_end(layout->reader->text));
  if (header || corner ||
      (count > 0 && stands_out(row, layout->sample.run_end) &&
       (counts || row->cells->kind == CELL_TEXT || first == (double)text_count(rest, '\n'))))
    reader_warn(layout->reader, "Line %zu was read as %s; if it is not, pass header = %s.",
                row->line, header ? "the header" : "a row", header ? "false" : "true");
  return header;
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
  if (is_quoted_header(layout, top)) return impose(layout, top);
  // A first row that does not fit the columns' types is more likely the header than a comment is.
  if (!layout->sample.has_values || (options->header == CHOICE_YES && !role_fits(layout, row)))
    return impose(layout, row);
  Caption candidates[REACH + 1] = {0}, *end = candidates;
  for (const Record *line = row; row - line < REACH && line-- > top;) {
    *end = try_line(layout, line);
    // A poor fit counts only where it touches the rows or the rest of the heading.
    bool touches = line + 1 == (end > candidates ? end[-1].line : row) &&
                   (!precedes_blank(line) || end->names.count == row->count);
    if (end->fit > (touches ? FIT_NONE : FIT_POOR))
      end++;
    else if (line->kind == RECORD_CELLS && (end > candidates || line->filled > 1))
      break;
  }
  if (end == candidates + 1 && options->units == CHOICE_YES)
    return impose(layout, candidates->line);
  if (end > candidates) return choose(layout, candidates, end);
  if (options->header == CHOICE_YES || is_quoted_header(layout, row) || starts_with_header(layout))
    return impose(layout, row);
  if (row > top) doubt_title(layout, row - 1);
  return (Heading){0};
}
