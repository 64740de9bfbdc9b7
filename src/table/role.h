// Tells rows, even damaged ones, from the titles and notes around a table. Records must be
// classified.
#pragma once

#include "table/layout.h"

typedef enum Role {
  ROLE_PROSE,
  // A row if it touches the table, and prose if a blank line sets it apart.
  ROLE_DOUBTFUL,
  ROLE_ROW
} Role;

Role role_of(const Layout *layout, const Record *record);
// Whether the record has a cell for each column, leaving aside text columns at the end.
bool role_has_width(const Layout *layout, const Record *record);
// Whether it also has the right kind of cell in each, and at least one value.
bool role_fits(const Layout *layout, const Record *record);
// "Source: survey, 2019", which fits a table of labels and numbers. Needs no classifying.
bool role_is_sentence(const Layout *layout, const Record *record);

// For a record such as "Paris,unknown", which would be a row but for single words where its values
// belong, the number of those words; otherwise 0. A header looks the same.
size_t role_words_in_place_of_values(const Layout *layout, const Record *record);

// Watches the records outside the table for a second one. Starts zeroed.
typedef struct TableWatch {
  size_t previous_cells, run_line;
  bool previous_is_heading;
} TableWatch;

// The line on which a table starts, once the record shows that there is one; otherwise 0.
size_t role_watch(TableWatch *watch, const Record *record);
