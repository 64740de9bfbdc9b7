// Where the table starts, what its columns hold, and which lines belong to it.
#pragma once

#include "table/sample.h"

// The columns themselves are in the reader's table.
typedef struct Layout {
  Reader *reader;
  Dialect dialect;
  // A sound row, which shows how the rows are spaced and aligned.
  const Record *model_row;
  const Record *first_row;
  // NULL where the file has none.
  const Record *header, *units;
} Layout;

Layout layout_detect(Reader *reader, const Sample *sample);
