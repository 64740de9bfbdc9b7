// The first records of the file as one dialect splits them, from which the layout is judged.
#pragma once

#include "table/split.h"

typedef struct Sample {
  Dialect dialect;
  // Classified. Blank lines and rules are left out, and so are all but the last of many comments.
  Record *records;
  size_t count;
  // The run of records with `cells` cells each that looks most like data, from `first` to before
  // `end`. In a file of text alone it has no values.
  size_t first, end, cells;
  bool has_values;
  // Roughly, how many clean rows of that many cells there are.
  double score;
} Sample;

Sample sample_take(const Reader *reader, Dialect dialect);

// The sample of the dialect that the options give, or that explains the file best.
Sample sample_best_dialect(const Reader *reader);
