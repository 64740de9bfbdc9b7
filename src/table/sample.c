#include "table/sample.h"

#include <math.h>

#include "table/names.h"
#include "table/number.h"
#include "table/text.h"

enum { SAMPLE_RECORDS = 2000, SAMPLE_BYTES = 1 << 19, FEWEST_RECORDS = 16, KEPT_COMMENTS = 4 };
enum { MOST_WORDS_IN_A_NAME = 4, FEWEST_ROWS = 3 };
// The whole parts of so many measurements do not rise in equal steps by chance.
enum { COUNTED_ROWS = 8 };

// A later dialect must beat an earlier one by a margin, which a matching header outweighs.
static const double margin = 1.15, header_bonus = 1.5;

static const Dialect dialects[] = {
    {BY_CHARACTER, '\t'},        {BY_CHARACTER, ';'},  {BY_CHARACTER, '|'}, {BY_CHARACTER, ','},
    {BY_SPACES_WITH_TIMES, ' '}, {BY_CHARACTER, '\n'}, {BY_SPACES, ' '},    {BY_GAPS, ' '}};

static Sample collect(const Reader *reader, Dialect dialect) {
  Splitter splitter;
  splitter_init(&splitter, reader, dialect);
  size_t count = 0, capacity = 0, rows = 0, bytes = 0, comments = 0;
  Record *records = arena_grow(reader->arena, NULL, &capacity, 1, sizeof *records);
  for (Record record; splitter_next(&splitter, &record);) {
    if (record.kind == RECORD_BLANK || record.kind == RECORD_RULE) continue;
    comments = record.kind == RECORD_COMMENT ? comments + 1 : 0;
    if (comments > KEPT_COMMENTS) {
      Record *oldest = records + count-- - KEPT_COMMENTS;
      memmove(oldest, oldest + 1, (KEPT_COMMENTS - 1) * sizeof *oldest);
    }
    records = arena_grow(reader->arena, records, &capacity, count + 1, sizeof *records);
    record.cells = arena_copy(reader->arena, record.cells, record.count, sizeof(Cell));
    record_classify(reader, &record);
    records[count++] = record;
    if (comments > 0) continue;
    bytes += record.text.length;
    if (++rows == SAMPLE_RECORDS || (rows >= FEWEST_RECORDS && bytes > SAMPLE_BYTES)) break;
  }
  return (Sample){.dialect = dialect, .records = records, .end = records + count};
}

// Text that is left when the wrong delimiter is used: "5 2" from "1,5 2,5", or "1," from "1, 2".
static bool is_debris(const Cell *cell, Dialect dialect) {
  if (cell->kind != CELL_TEXT || cell->quoted) return false;
  if (text_has_any(cell->text, dialect_is_spaces(dialect) ? ",;" : "\t;")) return true;
  bool holds_numbers = is_digit(*cell->text.start) && is_digit(text_end(cell->text)[-1]);
  return text_has_any(cell->text, " ,") && (holds_numbers || cell_is_failed_number(cell->text));
}

// 1 for a row of values alone, and less the more text it has.
static double row_weight(const Record *record, Dialect dialect) {
  bool whole_lines = dialect.delimiter == '\n';
  if (record->count < 2 && !whole_lines) return 0;
  if (record->values == 0) return record->texts == 0 && record->count > 0 ? 0.5 : 0;
  // A line such as "1 234" is two numbers.
  if (whole_lines && record->cells[0].kind == CELL_NUMBER && text_has(record->cells[0].text, ' '))
    return 0.5;
  double purity = (double)record->values / (double)(record->values + record->texts);
  double weight = 0.25 + 0.75 * purity * purity;
  for (size_t j = 0; j < record->filled; j++)
    if (is_debris(&record->cells[j], dialect)) return 0.4 * weight;
  return weight;
}

static double text_weight(const Record *record, Dialect dialect) {
  if (dialect.delimiter == '\n') return 0.001;
  return record->count < 2 || dialect_is_spaces(dialect) ? 0 : 0.02;
}

// "Range: 0 100", or lines such as "Gain,10" with no header above them.
static bool is_settings(const Sample *sample) {
  const Record *run = sample->run;
  if (!run || run->cells->kind != CELL_TEXT || record_is_numbers(sample->run_end - 1)) return false;
  bool headed = run > sample->records && run[-1].values == 0 && run[-1].filled == run->filled;
  return record_has_key(run) || (run->values < 2 && !headed);
}

// However many the settings are, they give way to a few rows that stand apart from them.
static bool displaces(const Sample *rows, const Sample *settings) {
  if (!rows->run || !is_settings(settings) || is_settings(rows) || rows->run->values == 0)
    return false;
  return rows->run_end - rows->run >= (record_has_key(settings->run) ? 2 : FEWEST_ROWS) &&
         (rows->run->line > settings->run_end[-1].line ||
          rows->run_end[-1].line < settings->run->line);
}

static bool beats(const Sample *a, const Sample *b, double factor) {
  return displaces(a, b) || (!displaces(b, a) && a->score > factor * b->score);
}

// Among the records with `cells` cells, or among all if that is 0.
static Sample find_run(Sample run, double (*weigh)(const Record *, Dialect), size_t cells) {
  run.run = NULL;
  run.score = 0;
  Sample best = run;
  for (const Record *record = run.records; record < run.end; record++) {
    if (record->kind == RECORD_COMMENT) continue;
    double weight = !cells || record->count == cells ? weigh(record, run.dialect) : 0;
    // Settings may be as wide as the numbers below them.
    bool ends_settings =
        is_settings(&run) &&
        (record_has_key(run.run) ? !record_has_key(record)
                                 : record->after_blank && cell_is_value(record->cells));
    if (!run.run || run.score == 0 || weight == 0 || record->count != run.run->count ||
        ends_settings) {
      run.run = record;
      run.score = 0;
    }
    run.run_end = record + 1;
    run.score += weight;
    if (weight > 0 && beats(&run, &best, 1)) best = run;
  }
  best.score = 0;
  for (const Record *record = run.records; record < run.end && best.run; record++)
    if (record->count == best.run->count && (!record_has_key(record) || record_has_key(best.run)))
      best.score += weigh(record, run.dialect);
  return best;
}

// Between spaces a missing value leaves a row short, so the full rows may be few. Returns their
// width if the line above the rows confirms it, or else 0.
static size_t headed_width(const Sample *sample) {
  const Record *top = sample->run;
  size_t widest = 0;
  while (top > sample->records && row_weight(top - 1, sample->dialect) > 0) top--;
  for (const Record *row = top; row < sample->end; row++) {
    if (row >= sample->run_end && row_weight(row, sample->dialect) == 0) break;
    if (row->count > widest && row->texts < 2) widest = row->count;
  }
  return top > sample->records && top[-1].count == widest ? widest : 0;
}

static Sample try_dialect(const Reader *reader, Dialect dialect) {
  Sample sample = find_run(collect(reader, dialect), row_weight, 0);
  if (!sample.run) return find_run(sample, text_weight, 0);
  size_t width = dialect_is_spaces(dialect) ? headed_width(&sample) : 0;
  if (width > sample.run->count) sample = find_run(sample, row_weight, width);
  sample.has_values = true;
  // The line just above the run may hold units. Any title would fit a single column.
  Record names;
  for (const Record *line = sample.run; sample.run - line < 2 && line-- > sample.records;)
    if (!sample.header && dialect.delimiter != '\n' &&
        names_fit(reader, dialect, line, sample.run->count, &names) && names.values == 0)
      sample.header = line;
  return sample;
}

// What speaks for one number with a decimal comma in lines such as 1,5, and what for two numbers.
typedef struct CommaEvidence {
  bool one, two, lacks_comma;
} CommaEvidence;

// No program writes 05, -0 or 25E+01 as a number of its own, or leaves out a row's only comma; but
// a count may stand above the rows, and the last may be cut short. Fractions all have one length or
// else no zero at their end, and what stands before them does not count the rows.
static CommaEvidence weigh_commas(const TableOptions *options, const Sample *lines) {
  CommaEvidence found = {0};
  size_t rows = 0, length = 0;
  bool padded = false, uneven = false, counts = true, varies = false;
  double value = 0, last = 0, step = 0;
  for (const Record *line = lines->run; line < lines->run_end; line++) {
    if (line->kind != RECORD_CELLS) continue;
    Text text = line->cells->text;
    const char *comma = memchr(text.start, ',', text.length);
    if (comma ? !number_parse(text, options->decimal, &value)
              : options->fill || options->invalid == INVALID_SKIP)
      return (CommaEvidence){.two = true};
    found.one |= !comma && line > lines->run && line + 1 < lines->run_end;
    found.lacks_comma |= !comma;
    if (!comma) continue;
    size_t digits = strspn(comma + 1, "0123456789");
    found.one |= text_starts(text, "-0,") || text_has(text, ' ') ||
                 (digits > 1 && (comma[1] == '0' || is_letter(comma[digits + 1])));
    padded |= comma[digits] == '0';
    uneven |= rows > 0 && digits != length;
    varies |= rows > 0 && value - last != trunc(value - last);
    if (rows++ == 1) step = trunc(value) - trunc(last);
    counts &= rows < 2 || (step != 0 && trunc(value) - trunc(last) == step);
    last = value, length = digits;
  }
  found.two = (padded && uneven) || (counts && varies && rows >= COUNTED_ROWS);
  return found;
}

// Where every row of `commas` is also a single value of `lines`, the heading decides, or else the
// spelling, or else the user.
static Sample settle_lone_commas(Reader *reader, Sample best, Sample commas, Sample lines) {
  if (!is_one_of(best.dialect.delimiter, ",\n") || !commas.has_values || !lines.has_values)
    return best;
  // A note with a comma may follow the rows.
  const Record *last = commas.run_end - 1, *above = lines.run - (lines.run > lines.records);
  while (last > commas.run && last->texts > 0) last--;
  if (lines.run->line > commas.run->line || lines.run_end[-1].line < last->line) return best;
  // "Mass, g" is one name.
  Record names = names_split(reader, commas.dialect, commas.header ? commas.header : above);
  if (commas.header && !record_is_spaced(&names, commas.dialect)) return commas;
  bool headed = commas.header && !text_has(names.text, ':') &&
                !cell_unit_form(names.cells[names.filled - 1].text);
  Text name = text_trim(names_split(reader, lines.dialect, above).text);
  const char *space = memchr(name.start, ' ', name.length);
  bool titled = above < lines.run && !lines.run->after_blank &&
                !text_has_any(name, space ? ",:=" : ",:") &&
                text_count(name, ' ') < (above->kind == RECORD_CELLS ? MOST_WORDS_IN_A_NAME : 1);
  bool named = titled && above->kind == RECORD_CELLS && (!space || is_one_of(space[1], "([/"));
  if (headed && !named) return commas;
  if (last->line == lines.run_end[-1].line && lines.run_end[-1].cells->kind != CELL_NUMBER)
    return named ? lines : best;
  CommaEvidence found = weigh_commas(reader->options, &lines);
  char decimal = reader->options->decimal;
  found.one |= named;
  bool one = found.one || found.lacks_comma;
  if (decimal == ',') return lines;
  if (decimal || found.one != found.two) return one && !found.two ? lines : commas;
  if (commas.run->count > 2) return commas;
  one |= titled;
  reader_warn(reader, "Lines such as \"%s\" were read as %s = \",\".",
              text_excerpt(reader->arena, commas.run->text),
              one ? "one number; if they are columns, pass delimiter"
                  : "two columns; if they are one number with a decimal comma, pass decimal");
  return one ? lines : commas;
}

// Fails if lines of nothing but numbers start beyond a sample that has only text or settings.
static void refuse_long_preamble(const Reader *reader, const Record *last) {
  enum { HEADING_LINES = 4 };
  size_t line = last->line, run = 0;
  for (const char *c = last->text.start; c < text_end(reader->text); line++) {
    c += strspn(c, " \t");
    run =
        is_digit(c[*c == '-']) && c[strspn(c, "0123456789+-.eEdD,;|:/T \t")] == '\n' ? run + 1 : 0;
    if (run == FEWEST_ROWS && line > run + HEADING_LINES)
      reader_fail(reader, line + 1 - run,
                  "numbers start here, but the table is looked for only up to line %zu; pass skip "
                  "= %zu, or header = true if all is one table",
                  last->line, line - run - HEADING_LINES);
    c = (const char *)rawmemchr(c, '\n') + 1;
  }
}

// No program puts a space after only some of its delimiters, as in 0,5, 10,25.
static void doubt_spaced_commas(Reader *reader, const Sample *sample) {
  const Record *row = sample->run;
  if (sample->dialect.delimiter == ',' && row->values == row->count &&
      !text_has_any(row->text, ".\"") &&
      2 * text_count(text_trim(row->text), ' ') + 2 == row->count && row->count > 2)
    reader_warn(reader,
                "Lines such as \"%s\" were cut at every comma; if some are decimal commas, save "
                "the file with semicolons.",
                text_excerpt(reader->arena, row->text));
}

Sample sample_take(Reader *reader) {
  char given = reader->table->delimiter;
  Sample best = {0}, lines = {0}, commas = {0};
  if (given && given != ' ') best = try_dialect(reader, (Dialect){BY_CHARACTER, given});
  Text seen = reader->text;
  // A file without the given delimiter is a single column.
  size_t count = best.run ? 0 : sizeof dialects / sizeof *dialects;
  for (const Dialect *dialect = dialects; dialect < dialects + count; dialect++) {
    if (given && dialect->delimiter != given && dialect->delimiter != '\n') continue;
    if (is_one_of(dialect->delimiter, ";|") && !text_has(seen, dialect->delimiter)) continue;
    Sample sample = try_dialect(reader, *dialect);
    if (sample.end > sample.records)
      seen = text_between(reader->start, text_end(sample.end[-1].text));
    if (dialect->delimiter == ',') commas = sample;
    if (dialect->delimiter == '\n') lines = sample;
    // Where the rows have tabs, a title's count of words is no reason to overlook empty cells.
    bool only_title =
        best.dialect.delimiter == '\t' && dialect_is_spaces(*dialect) && sample.score <= best.score;
    double bonus = sample.header && !only_title ? header_bonus : 1;
    if (beats(&sample, &best, margin * (best.header ? header_bonus : 1) / bonus)) best = sample;
  }
  if (!best.run)
    reader_fail(reader, 0, "there are no rows to read%s",
                text_trim(text_between(reader->start, text_end(reader->text))).length > 1
                    ? ", only blank lines and comments"
                    : "");
  if ((!best.has_values || is_settings(&best)) && !reader->options->header &&
      !reader->options->header_line)
    refuse_long_preamble(reader, best.end - 1);
  doubt_spaced_commas(reader, &best);
  return settle_lone_commas(reader, best, commas, lines);
}
