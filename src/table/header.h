// Looks upward from the first row for the lines that name the columns and give their units. A line
// names them only if it fits them: by count, by position, or by count less a column of row labels.
#pragma once

#include "table/layout.h"

// A record that the file does not have has no cells.
typedef struct Heading {
  Record names, units;
} Heading;

// Sets the layout's `header` and `units`. Moves its `first_row` down where that row is one of
// them, or makes it NULL if no row is left.
Heading header_find(Layout *layout);
