// The lines that name the columns and give their units.
#pragma once

#include "table/layout.h"

// A record that the file does not have has no cells.
typedef struct Heading {
  Record names, units;
} Heading;

// Splits a record, which may be a comment, into `width` names; false if it has another number.
bool header_split(const Reader *reader, Dialect dialect, const Record *record, size_t width,
                  Record *names);

// Sets the layout's `header` and `units`. Moves its `first_row` down where that row is one of
// them, or makes it NULL if no row is left.
Heading header_find(Layout *layout, const Sample *sample);

void header_name_columns(Reader *reader, const Heading *heading);
// Gives each column a name of its own.
void header_complete_names(Reader *reader);
