// From a line of the heading to the columns' names.
#pragma once

#include "table/split.h"

// The classified cells of a line, without its comment marker or a label such as "Columns:".
Record names_split(const Reader *reader, Dialect dialect, const Record *line);
// The same, but false unless there is a cell for each of `width` columns.
bool names_fit(const Reader *reader, Dialect dialect, const Record *line, size_t width,
               Record *names);
// Gives each column a name of its own.
void names_complete(Reader *reader);
