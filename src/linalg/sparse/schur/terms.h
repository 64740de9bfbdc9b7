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
  // Its first entry in `tiles`.
  size_t first_pair;
} SchurTerm;

typedef struct SchurTerms {
  const SchurPartition *partition;
  // Those of the blocks, and then the runs. Block b has the runs from run_firsts[b].
  SchurTerm *terms;
  uint32_t *parts, *run_firsts;
  // The column in its run of each entry of J.
  uint16_t *slots;
  // By panel, counted from 0: the panels up to itself that share a term with it. Each such pair has
  // a dense tile of the complement, and the tiles lie in this order.
  size_t *neighbour_firsts;
  uint32_t *neighbours;
  // Where the tile starts, for each panel of each term and each panel up to it.
  uint32_t *tiles;
  size_t term_count;
  // The entries in all the blocks' rows of the factor, in all the tiles, and in the largest run.
  size_t factor_entries, tile_entries, largest_run;
} SchurTerms;

// Takes the rows up to `longest_row`. Returns NULL unless there are blocks worth eliminating, and
// room for their tiles.
SchurTerms *schur_terms_find(Arena *arena, const SparseRows *matrix, size_t longest_row);
