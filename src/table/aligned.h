// In a table aligned with spaces, a cell belongs to the column that it stands in.
#pragma once

#include "table/split.h"

// Moves the record's cells to `cells`, one for each cell of the row `model`, if each overlaps one
// of those, and a different one. Otherwise returns false and changes nothing in the record. With
// `whole`, the line must also reach the last column, or it may have been cut short.
bool aligned_spread(const Record *model, Record *record, Cell *cells, bool whole);
