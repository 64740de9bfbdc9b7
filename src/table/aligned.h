// In a table aligned with spaces, only its place shows which cell a short row lacks.
#pragma once

#include "table/layout.h"

// Moves the record's cells to `cells`, one for each column, if each lines up with one of the
// model row. Otherwise returns false and changes nothing in the record.
bool aligned_spread(const Layout *layout, Record *record, Cell *cells);
