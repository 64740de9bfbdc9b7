#include "table/role.h"

#include "table/text.h"

// What a record has in the columns that hold values.
typedef struct Tally {
  size_t values, misplaced, words;
} Tally;

bool role_holds_values(const Layout *layout, size_t column) {
  return column < layout->table->width && layout->table->columns[column].type < COLUMN_TEXT;
}

static bool is_word(const Cell *cell) {
  return cell->kind == CELL_TEXT && !cell_is_failed_number(cell->text);
}

static Tally tally_record(const Layout *layout, const Record *record) {
  Tally tally = {0};
  for (size_t j = 0; j < record->filled; j++) {
    const Cell *cell = &record->cells[j];
    if (!role_holds_values(layout, j) || cell->kind == CELL_MISSING) continue;
    tally.values += cell_is_value(cell);
    tally.words += is_word(cell);
    tally.misplaced += cell->kind != (CellKind)layout->table->columns[j].type;
  }
  return tally;
}

bool role_has_width(const Layout *layout, const Record *record) {
  for (size_t j = record->count; j < layout->table->width; j++)
    if (role_holds_values(layout, j)) return false;
  return record->filled <= layout->table->width;
}

bool role_fits(const Layout *layout, const Record *record) {
  Tally tally = tally_record(layout, record);
  return tally.values > 0 && tally.misplaced == 0 && role_has_width(layout, record);
}

bool role_has_prose_commas(const Layout *layout, const Record *record) {
  Dialect dialect = layout->dialect;
  return record_is_spaced(record, dialect) && !record_is_spaced(layout->model_row, dialect);
}

bool role_is_sentence(const Layout *layout, const Record *record) {
  if (dialect_is_spaces(layout->dialect))
    return record_has_key(record) && !record_has_key(layout->model_row);
  return role_has_prose_commas(layout, record) && text_has(record->cells->text, ':');
}

bool role_has_words_for_values(const Layout *layout, const Record *record) {
  size_t width = layout->table->width;
  if (record->filled != width || role_has_prose_commas(layout, record)) return false;
  for (size_t j = 0; j < width; j++)
    if (text_has_any(record->cells[j].text, role_holds_values(layout, j) ? " :" : ":"))
      return false;
  if (width == 1)
    return !cell_is_section_mark(record->text) &&
           !text_find_folded(record->cells->text, "end|eof|done");
  // Words that fill the whole row are a note.
  Tally tally = tally_record(layout, record);
  return tally.values == 0 && tally.words < width;
}

Role role_of(const Layout *layout, const Record *record) {
  if (!layout->sample.has_values) return ROLE_ROW;
  if (role_is_sentence(layout, record)) return ROLE_PROSE;
  if (role_fits(layout, record)) return ROLE_ROW;
  Tally tally = tally_record(layout, record);
  size_t lead = record_lead(record);
  Text label = record->cells[lead].text;
  bool has_width = role_has_width(layout, record),
       prose_commas = role_has_prose_commas(layout, record);
  bool delimited = !dialect_is_spaces(layout->dialect) && !prose_commas;
  bool labelled = is_word(&record->cells[lead]),
       label_fits = labelled && !role_holds_values(layout, lead);
  // Words in place of all values make prose, unless a delimiter in the label has moved the values.
  if (tally.values == 0 && tally.words > 0 &&
      !(label_fits && delimited && !has_width && record->values > 0))
    return ROLE_PROSE;
  bool shaped = has_width || 2 * (size_t)record->values >= record->filled + labelled;
  if (!labelled)
    return shaped || delimited || tally.values + tally.misplaced == record->filled ? ROLE_ROW
                                                                                   : ROLE_PROSE;
  // A note that a spreadsheet has padded with separators, a setting, or a summary.
  bool remark = label_fits
                    ? record->filled == 1 && (text_has(label, ':') || text_count(label, ' ') > 1)
                    : cell_is_summary_label(label) || text_has_any(label, ":=") ||
                          (prose_commas && text_has(label, ' '));
  if (remark || !(shaped || (label_fits && delimited && record->values > 0))) return ROLE_PROSE;
  return label_fits && record->filled == layout->table->width && (delimited || tally.words == 0) &&
                 !text_has(label, ':')
             ? ROLE_ROW
             : ROLE_DOUBTFUL;
}
