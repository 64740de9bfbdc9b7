// Where the table starts, what its columns hold, and which lines belong to it.
#pragma once

#include "table/sample.h"

typedef struct Layout {
  Reader *reader;
  // These three are the reader's.
  Arena *arena;
  const TableOptions *options;
  Table *table;
  Dialect dialect;
  Sample sample;
  // A sound row, which shows how the rows are spaced and aligned.
  const Record *model_row;
  const Record *first_row;
  // NULL where the file has none.
  const Record *header, *units;
} Layout;

Layout layout_detect(Reader *reader);
// Fills the table's columns from the first row on, and lists the lines that it passes over.
void rows_read(const Layout *layout);
