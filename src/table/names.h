// From a line of the heading to the columns' names.
#pragma once

#include "table/split.h"

// How a line reads, from the least like names to the most. The first three are phrases, whose words
// only single spaces part.
typedef enum Wording {
  WORDING_SENTENCE, // Cooling curve, or: made by Ann
  WORDING_TITLE,    // Cooling Curve
  WORDING_PHRASE,   // cooling curve
  WORDING_CELLS,    // cooling,curve
  WORDING_NAMES     // with a word such as t, x1, U/V or time
} Wording;

// The classified cells of a line, without its comment marker or a label such as "Columns:".
Record names_split(const Reader *reader, Dialect dialect, const Record *line);
// The same, but false unless there is a cell for each of `width` columns.
bool names_fit(const Reader *reader, Dialect dialect, const Record *line, size_t width,
               Record *names);
Wording names_wording(const Reader *reader, const Record *line);
// Gives each column a name of its own.
void names_complete(Reader *reader);
