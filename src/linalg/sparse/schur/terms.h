// The Schur complement as a sum of products of small dense matrices, and its pattern.
#pragma once

#include "linalg/sparse/schur/partition.h"

enum { MAX_RUN_DEPTH = 4 };

// A dense matrix of `depth` rows, stored by rows, whose columns are those of some parts side by
// side. It is a run of J's rows that touch the same parts, or a block's rows of the factor.
typedef struct SchurTerm {
  // parts[first_part] and on, rising, so that a block comes first.
  uint32_t first_part, part_count;
  uint32_t depth, width;
  // A run's first entry in the partition's `rows`, or a block's in the factor's values.
  size_t first;
} SchurTerm;

typedef struct SchurTerms {
  const SchurPartition *partition;
  // Those of the blocks, and then the runs. Block b has the runs from run_firsts[b].
  SchurTerm *terms;
  uint32_t *parts, *run_firsts;
  // The column in its run of each entry of J.
  uint16_t *slots;
  // The complement's pattern. A panel's columns have the same rows: those of the panels up to
  // itself that share a term with it, and perhaps some more.
  long *starts, *rows;
  // The terms, and the entries in all the blocks' rows of the factor and in the largest run.
  size_t term_count, factor_entries, largest_run;
} SchurTerms;

// Takes the rows up to `longest_row`. Returns NULL unless there are blocks worth eliminating, and
// room for their complement.
SchurTerms *schur_terms_find(Arena *arena, const SparseRows *matrix, size_t longest_row);
