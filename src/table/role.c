#include "table/role.h"

#include "table/text.h"

// What a record has in the columns that hold values. `columns` is counted only until it exceeds
// the cells.
typedef struct Tally {
  size_t columns, values, failed, words, markers;
} Tally;

static bool holds_values(const Table *table, size_t column) {
  return column < table->width && table->columns[column].type < COLUMN_TEXT;
}

static Tally tally_record(const Table *table, const Record *record) {
  Tally tally = {0};
  for (size_t j = 0; j < table->width && tally.columns <= record->filled; j++) {
    if (!holds_values(table, j)) continue;
    tally.columns++;
    if (j >= record->filled) continue;
    const Cell *cell = &record->cells[j];
    if (cell_is_value(cell))
      tally.values++;
    else if (cell->kind == CELL_MISSING)
      tally.markers += cell->text.length > 0;
    else if (cell_is_failed_number(cell->text))
      tally.failed++;
    else
      tally.words++;
  }
  return tally;
}

static size_t first_filled(const Record *record) {
  size_t j = 0;
  while (record->cells[j].text.length == 0) j++;
  return j;
}

bool role_has_width(const Layout *layout, const Record *record) {
  const Table *table = layout->reader->table;
  if (record->filled > table->width) return false;
  for (size_t j = record->count; j < table->width; j++)
    if (table->columns[j].type != COLUMN_TEXT) return false;
  return true;
}

bool role_fits(const Layout *layout, const Record *record) {
  const Table *table = layout->reader->table;
  if (!role_has_width(layout, record)) return false;
  bool has_value = false;
  for (size_t j = 0; j < record->filled; j++) {
    CellKind kind = record->cells[j].kind;
    if (!holds_values(table, j) || kind == CELL_MISSING) continue;
    if (kind != (CellKind)table->columns[j].type) return false;
    has_value = true;
  }
  return has_value;
}

static bool has_prose_commas(const Layout *layout, const Record *record) {
  return record_is_spaced(record, layout->dialect) &&
         !record_is_spaced(layout->model_row, layout->dialect);
}

// "Gain = 10" or "Gain: 10", split at its spaces.
static bool is_setting(const Record *record) {
  Text key = record->cells[0].text;
  return record->filled > 1 && key.length > 0 &&
         (is_one_of(text_end(key)[-1], ":=") || text_find(record->cells[1].text, "=|:"));
}

bool role_is_sentence(const Layout *layout, const Record *record) {
  if (dialect_is_spaces(layout->dialect))
    return is_setting(record) && !is_digit(*record->cells[0].text.start) &&
           !is_setting(layout->model_row);
  return has_prose_commas(layout, record) && text_has(record->cells[0].text, ':');
}

size_t role_words_in_place_of_values(const Layout *layout, const Record *record) {
  const Table *table = layout->reader->table;
  Tally tally = tally_record(table, record);
  if (!role_has_width(layout, record) || has_prose_commas(layout, record) || tally.words == 0 ||
      tally.values > 0)
    return 0;
  for (size_t j = 0; j < record->filled; j++)
    if (text_has_any(record->cells[j].text, holds_values(table, j) ? " :" : ":")) return 0;
  if (table->width == 1) return !text_find_folded(record->cells[0].text, "end|eof|done|```");
  // Words that fill the whole row, or only its start, are a note.
  return tally.words < table->width && record->filled == table->width ? tally.words : 0;
}

static Role role_without_values(const Layout *layout, const Record *record, Tally tally) {
  size_t values = record_count_values(record), width = layout->reader->table->width;
  // A delimiter inside a label pushes the values to the right.
  if (values >= tally.columns && record->filled > width && !dialect_is_spaces(layout->dialect) &&
      !has_prose_commas(layout, record))
    return ROLE_DOUBTFUL;
  if (tally.words > 0) return ROLE_PROSE;
  if (tally.failed + tally.markers > 0 || record_count_texts(record) == 0) return ROLE_ROW;
  // Labels with no values, or a note that a spreadsheet has padded with separators.
  if (!role_has_width(layout, record)) return values > 0 ? ROLE_DOUBTFUL : ROLE_PROSE;
  Text label = record->cells[first_filled(record)].text;
  bool sentence = record->filled == 1 && (text_has(label, ':') || text_count(label, ' ') > 1);
  return sentence ? ROLE_PROSE : ROLE_DOUBTFUL;
}

Role role_of(const Layout *layout, const Record *record) {
  const Table *table = layout->reader->table;
  Tally tally = tally_record(table, record);
  if (tally.columns == 0) return ROLE_ROW;
  if (role_is_sentence(layout, record)) return ROLE_PROSE;
  if (role_fits(layout, record)) return ROLE_ROW;
  if (tally.values == 0) return role_without_values(layout, record, tally);

  size_t lead = first_filled(record), values = record_count_values(record);
  const Cell *cell = &record->cells[lead];
  bool has_width = role_has_width(layout, record);
  bool delimited = !dialect_is_spaces(layout->dialect) && !has_prose_commas(layout, record);
  if (cell->kind != CELL_TEXT || cell_is_failed_number(cell->text))
    return has_width || delimited || tally.values == tally.columns || 2 * values >= record->filled
               ? ROLE_ROW
               : ROLE_PROSE;
  if (!holds_values(table, lead) && record->filled == table->width &&
      (delimited || tally.words == 0) && !text_has(cell->text, ':'))
    return ROLE_ROW;
  if (!holds_values(table, lead))
    return has_width || delimited || values >= tally.columns ? ROLE_DOUBTFUL : ROLE_PROSE;
  if (cell_is_summary_label(cell->text) || text_has_any(cell->text, ":=") ||
      (has_prose_commas(layout, record) && text_has(cell->text, ' ')))
    return ROLE_PROSE;
  return has_width || 2 * values > record->filled ? ROLE_DOUBTFUL : ROLE_PROSE;
}

size_t role_watch(TableWatch *watch, const Record *record) {
  const Cell *lead = &record->cells[first_filled(record)];
  size_t values = record_count_values(record), texts = record_count_texts(record);
  bool same_width = record->count == watch->previous_cells;
  // The rows of a table with another delimiter are one cell each.
  bool numeric = values > texts || (record->filled == 1 && cell_is_failed_number(lead->text));
  if (cell_is_summary_label(lead->text)) numeric = false;
  if (numeric && same_width && watch->run_line) return watch->run_line;
  bool starts = numeric && (lead->kind != CELL_TEXT || record->filled == 1 ||
                            (same_width && watch->previous_is_heading));
  *watch = (TableWatch){record->count, starts ? record->line : 0, values == 0 && texts > 1};
  return 0;
}
