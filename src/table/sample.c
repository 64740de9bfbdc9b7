#include "table/sample.h"

#include "table/text.h"

enum { SAMPLE_RECORDS = 2000, SAMPLE_BYTES = 1 << 19, FEWEST_RECORDS = 16, KEPT_COMMENTS = 4 };

static void collect(const Reader *reader, Sample *sample) {
  Splitter splitter;
  splitter_init(&splitter, reader, sample->dialect);
  size_t capacity = 0, rows = 0, bytes = 0, comments = 0;
  for (Record record; splitter_next(&splitter, &record);) {
    if (record.kind == RECORD_BLANK || record.kind == RECORD_RULE) continue;
    comments = record.kind == RECORD_COMMENT ? comments + 1 : 0;
    if (comments > KEPT_COMMENTS) {
      Record *oldest = sample->records + sample->count-- - KEPT_COMMENTS;
      memmove(oldest, oldest + 1, (KEPT_COMMENTS - 1) * sizeof *oldest);
    }
    sample->records =
        arena_grow(reader->arena, sample->records, &capacity, sample->count + 1, sizeof(Record));
    sample->records[sample->count++] = record_keep(reader, &record);
    if (comments > 0) continue;
    bytes += record.text.length;
    if (++rows == SAMPLE_RECORDS || (rows >= FEWEST_RECORDS && bytes > SAMPLE_BYTES)) break;
  }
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
  size_t values = record_count_values(record), texts = record_count_texts(record);
  if (values == 0) return texts == 0 ? 0.5 : 0;
  // A line such as "1 234" is two numbers.
  if (whole_lines && record->cells[0].kind == CELL_NUMBER && text_has(record->cells[0].text, ' '))
    return 0.5;
  double purity = (double)values / (double)(values + texts), weight = 0.25 + 0.75 * purity * purity;
  for (size_t j = 0; j < record->filled; j++)
    if (is_debris(&record->cells[j], dialect)) return 0.4 * weight;
  return weight;
}

static double text_weight(const Record *record, Dialect dialect) {
  if (dialect.delimiter == '\n') return 0.001;
  return record->count < 2 || dialect_is_spaces(dialect) ? 0 : 0.02;
}

// Among the records with `cells` cells, or among all if that is 0.
static void find_run(Sample *sample, double (*weigh)(const Record *, Dialect), size_t cells) {
  double best = 0, run = 0;
  size_t first = 0;
  for (size_t i = 0; i < sample->count; i++) {
    const Record *record = &sample->records[i];
    if (record->kind == RECORD_COMMENT) continue;
    double weight = !cells || record->count == cells ? weigh(record, sample->dialect) : 0;
    const Record *top = &sample->records[first];
    if (weight == 0 || record->count != top->count) run = 0;
    // Settings such as "Gain 10" may be as wide as the numbers below them.
    if (run > 0 && record->after_blank && top->cells[0].kind == CELL_TEXT &&
        cell_is_value(record->cells))
      run = 0;
    if (run == 0) first = i;
    run += weight;
    if (run <= best) continue;
    best = run;
    sample->first = first;
    sample->end = i + 1;
    sample->cells = record->count;
  }
  for (size_t i = 0; i < sample->count && best > 0; i++)
    if (sample->records[i].count == sample->cells)
      sample->score += weigh(&sample->records[i], sample->dialect);
}

// Between spaces a missing value leaves a row short, so the full rows may be few. Returns their
// width if the line above the rows confirms it, or else 0.
static size_t headed_width(const Sample *sample) {
  size_t first = sample->first, end = sample->end, widest = 0;
  while (first > 0 && row_weight(&sample->records[first - 1], sample->dialect) > 0) first--;
  while (end < sample->count && row_weight(&sample->records[end], sample->dialect) > 0) end++;
  for (size_t i = first; i < end; i++)
    if (sample->records[i].count > widest && record_count_texts(&sample->records[i]) < 2)
      widest = sample->records[i].count;
  return first > 0 && sample->records[first - 1].count == widest ? widest : 0;
}

Sample sample_take(const Reader *reader, Dialect dialect) {
  Sample sample = {.dialect = dialect};
  collect(reader, &sample);
  Sample texts = sample;
  find_run(&sample, row_weight, 0);
  size_t width = dialect_is_spaces(dialect) ? headed_width(&sample) : 0;
  if (width > sample.cells) find_run(&sample, row_weight, width);
  sample.has_values = sample.score > 0;
  if (!sample.has_values) find_run(&texts, text_weight, 0);
  return sample.has_values ? sample : texts;
}
