// Chooses the dialect: each is tried on the sample, and the rows that it yields are weighed.
#include "table/header.h"
#include "table/number.h"
#include "table/sample.h"
#include "table/text.h"

// A later dialect must beat an earlier one by a margin, which a matching header outweighs.
static const double margin = 1.15, header_bonus = 1.5;

enum { MOST_WORDS_IN_A_NAME = 4 };

static const Dialect dialects[] = {
    {BY_CHARACTER, '\t'},        {BY_CHARACTER, ';'},  {BY_CHARACTER, '|'}, {BY_CHARACTER, ','},
    {BY_SPACES_WITH_TIMES, ' '}, {BY_CHARACTER, '\n'}, {BY_SPACES, ' '},    {BY_GAPS, ' '}};

// Looks at the two records above the run, since one of them may hold units.
static bool has_header(const Reader *reader, const Sample *sample) {
  for (size_t above = 1; above <= 2 && above <= sample->first && sample->has_values; above++) {
    const Record *record = &sample->records[sample->first - above];
    Record names;
    if (header_split(reader, sample->dialect, record, sample->cells, &names) &&
        record_count_values(&names) == 0)
      return true;
  }
  return false;
}

// A name, perhaps with its unit in brackets.
static bool is_one_name(Text text) {
  const char *space = memchr(text.start, ' ', text.length);
  return !space || is_one_of(space[1], "([/");
}

static bool all_look_grouped(const Sample *lines) {
  double value = 0;
  for (const Record *line = lines->records + lines->first; line < lines->records + lines->end;
       line++)
    if (line->kind == RECORD_CELLS &&
        number_parse(line->cells[0].text, 0, &value) != NUMBER_MAYBE_COMMA)
      return false;
  return true;
}

// Lines such as 1,5 are two whole numbers or one with a decimal comma.
static Sample settle_lone_commas(const Reader *reader, Sample commas, Sample lines) {
  if (has_header(reader, &commas) || reader->options->decimal == '.') return commas;
  if (reader->options->decimal == ',') return lines;
  const Record *above = lines.first > 0 ? &lines.records[lines.first - 1] : NULL;
  bool titled = above && above->kind == RECORD_CELLS && !above[1].after_blank &&
                text_count(above->text, ' ') < MOST_WORDS_IN_A_NAME;
  if (titled && text_has(above->text, ',')) return commas;
  if (titled && is_one_name(above->cells[0].text)) return lines;
  bool doubtful = titled || all_look_grouped(&lines);
  const Record *record = &commas.records[commas.first];
  for (size_t i = commas.first; i < commas.end && !doubtful; i++) {
    record = &commas.records[i];
    doubtful = record->filled == 2 && record->cells[1].text.length > 1 &&
               record->cells[1].text.start[0] == '0';
  }
  if (!doubtful) return commas;
  reader_fail(reader, record->line,
              "\"%s\" may be two columns or one number; pass delimiter = \",\" or decimal = \",\"",
              text_excerpt(reader->arena, record->text));
}

static bool all_are_single_values(const Sample *commas, const Sample *lines) {
  if (!commas->has_values || !lines->has_values) return false;
  return lines->records[lines->first].line <= commas->records[commas->first].line &&
         lines->records[lines->end - 1].line >= commas->records[commas->end - 1].line;
}

Sample sample_best_dialect(const Reader *reader) {
  char given = reader->table->delimiter;
  if (given && given != ' ') {
    Sample sample = sample_take(reader, (Dialect){BY_CHARACTER, given});
    if (sample.score > 0) return sample;
  }
  Sample best = {0}, lines = {0}, commas = {0};
  double best_score = 0;
  for (size_t i = 0; i < sizeof dialects / sizeof *dialects; i++) {
    Dialect dialect = dialects[i];
    if (given && dialect.delimiter != given && dialect.delimiter != '\n') continue;
    Sample sample = sample_take(reader, dialect);
    if (dialect.delimiter == ',') commas = sample;
    if (dialect.delimiter == '\n') lines = sample;
    // Any title would pass for the header of a single column; and where the rows have tabs, a
    // title's count of words is no reason to overlook empty cells.
    bool headed = dialect.delimiter != '\n' && has_header(reader, &sample) &&
                  !(best.dialect.delimiter == '\t' && dialect_is_spaces(dialect) &&
                    sample.score <= best.score);
    double score = sample.score * (headed ? header_bonus : 1);
    if (score <= margin * best_score) continue;
    best = sample;
    best_score = score;
  }
  if (is_one_of(best.dialect.delimiter, ",\n") && all_are_single_values(&commas, &lines))
    return settle_lone_commas(reader, commas, lines);
  return best;
}
