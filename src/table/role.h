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
bool role_holds_values(const Layout *layout, size_t column);
// Whether a space follows each delimiter, as it does not in the rows.
bool role_has_prose_commas(const Layout *layout, const Record *record);
// Whether the record has a cell for each column, leaving aside text and empty columns at the end.
bool role_has_width(const Layout *layout, const Record *record);
// Whether it also has the right kind of cell in each, and at least one value.
bool role_fits(const Layout *layout, const Record *record);
// "Source: survey, 2019", which fits a table of labels and numbers. Needs no classifying.
bool role_is_sentence(const Layout *layout, const Record *record);
// "Paris,unknown", a row but for single words where its values belong. A header looks the same.
bool role_has_words_for_values(const Layout *layout, const Record *record);
