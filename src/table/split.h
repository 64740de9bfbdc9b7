// Cuts the text into records, and records into cells. A record is a line, unless a quoted cell
// holds a line break.
#pragma once

#include "table/cell.h"

typedef enum Separation {
  BY_CHARACTER,
  BY_SPACES,
  // As BY_SPACES, but a date keeps the time that follows it.
  BY_SPACES_WITH_TIMES,
  // Two or more spaces, or a tab, so that a cell may hold several words.
  BY_GAPS,
} Separation;

// BY_CHARACTER with '\n' leaves each line whole.
typedef struct Dialect {
  Separation separation;
  char delimiter;
} Dialect;

// A rule is a line of dashes or the like, or Markdown's fence.
typedef enum RecordKind { RECORD_CELLS, RECORD_BLANK, RECORD_COMMENT, RECORD_RULE } RecordKind;

typedef struct Record {
  RecordKind kind;
  // Whether a blank line lies between this and the previous record with cells.
  bool after_blank;
  Text text;
  size_t line;
  // Valid until the splitter's next record. `filled` leaves out the empty cells at the end.
  Cell *cells;
  size_t count, filled;
  // How many cells hold a value, and how many text; set by `record_classify`.
  unsigned values, texts;
  // A comment after the last cell; in a RECORD_COMMENT, what follows the marker.
  Text remark;
} Record;

typedef struct Splitter {
  const Reader *reader;
  Dialect dialect;
  // `marker` starts a comment after a value.
  const char *next, *marker;
  size_t line;
  bool after_blank;
  // The characters at which the scan of a cell pauses.
  bool stops[256];
  Cell *cells;
  size_t capacity;
} Splitter;

static inline bool dialect_is_spaces(Dialect dialect) {
  return dialect.separation != BY_CHARACTER;
}

void splitter_init(Splitter *splitter, const Reader *reader, Dialect dialect);
void splitter_seek(Splitter *splitter, const char *position, size_t line);
// False at the end of the text.
bool splitter_next(Splitter *splitter, Record *record);
// Splits from `position` to the end of its line, even if that is a comment.
void splitter_cells_at(Splitter *splitter, const char *position, size_t line, Record *record);

void record_classify(const Reader *reader, Record *record);
// The first cell that is not empty.
size_t record_lead(const Record *record);
// Whether it starts with a value and has more of them than text.
bool record_is_numbers(const Record *record);
// Whether the record starts as "Gain: 10" or "Time step = 2" do. Needs no classifying.
bool record_has_key(const Record *record);
// Whether each delimiter in the record has a space after it, as the commas of a sentence do.
bool record_is_spaced(const Record *record, Dialect dialect);
// Moves the record's cells to `cells`, one for each cell of the row `model`, if each overlaps one
// of those, and a different one. Otherwise returns false and changes nothing in the record. With
// `whole`, the line must also reach the last column, or it may have been cut short.
bool aligned_spread(const Record *model, Record *record, Cell *cells, bool whole);
