// What a cell holds.
#pragma once

#include "table/reader.h"

// Each kind is also the type of a column that holds only such cells.
typedef enum CellKind {
  CELL_NUMBER = COLUMN_NUMBER,
  CELL_DATE = COLUMN_DATE,
  CELL_TIME = COLUMN_TIME,
  CELL_TEXT = COLUMN_TEXT,
  CELL_MISSING = COLUMN_EMPTY
} CellKind;

// A word, such as "day" or "count", may as well be a name.
typedef enum UnitForm { UNIT_NONE, UNIT_WORD, UNIT_SYMBOL } UnitForm;

typedef struct Cell {
  // Trimmed, and without its outer quotes.
  Text text;
  bool quoted;
  // Set by `record_classify`.
  CellKind kind;
} Cell;

static inline bool cell_is_value(const Cell *cell) {
  return cell->kind < CELL_TEXT;
}

CellKind cell_kind(const Reader *reader, Text text);
bool cell_is_missing(const Reader *reader, Text text);
// Text that stands where a number went wrong: 1.2.3, <0.01, #DIV/0!, OVERFLOW.
bool cell_is_failed_number(Text text);
// Whether `text` starts with #N/A, #DIV/0! or the like, which are not comments.
bool cell_starts_with_sheet_error(Text text);
// How `text` reads as a unit of measurement: mV, kg/m^3, (s), counts.
UnitForm cell_unit_form(Text text);
// A word that names columns far more often than it is anything else, such as time or voltage.
bool cell_is_quantity(Text text);
// A line such as [Data] or <<END>>, which starts or ends a section.
bool cell_is_section_mark(Text text);
// A label such as Total or Mean.
bool cell_is_summary_label(Text text);
// Whether a spreadsheet would run `text`, once any apostrophes before it are gone.
bool cell_is_formula(Text text);
// The text that the cell stands for: quotes undoubled, and without the apostrophe that guards a
// formula.
Text cell_content(Arena *arena, const Cell *cell);
