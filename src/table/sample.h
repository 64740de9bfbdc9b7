// Finds the table among the first records of the file. Each dialect splits them in turn, and the
// longest run of rows that agree in their number of cells wins.
#pragma once

#include "table/split.h"

typedef struct Sample {
  Dialect dialect;
  // Classified. Blank lines and rules are left out, and so are all but the last of many comments.
  Record *records, *end;
  // The run, whose records have `run->count` cells each. In a file of text alone it has no values.
  const Record *run, *run_end;
  // A line just above that has a name for each cell, or NULL.
  const Record *header;
  bool has_values;
  // Roughly, how many clean rows of that many cells there are.
  double score;
} Sample;

// Fails where there is no table.
Sample sample_take(Reader *reader);
