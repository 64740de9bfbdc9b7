// The paths that a row model has been seen to take, merged into one formula. Comparisons become
// `where`, so a piecewise model runs as vector code.
#pragma once

#include "tape/formula.h"

// A node of the decision tree.
typedef struct BranchNode {
  // NO_NODE at the end of a path, which has a `result` instead.
  NodeId test, result;
  // The node that follows each outcome, or 0 if that has not been seen.
  size_t next[2];
} BranchNode;

typedef struct Branches {
  // Its inputs are the parameters, then the columns, of which the predictors come first.
  Formula *formula;
  NodeId *inputs;
  size_t parameter_count, column_count, path_count;
  BranchNode *tree;
  size_t tree_size, tree_capacity;
} Branches;

Branches *branches_new(Arena *arena, size_t parameter_count, size_t column_count);
Branches *branches_copy(const Branches *branches, Arena *arena);
// Lets the formula be differentiated in a predictor. Call it before the first path is added.
void branches_activate_predictor(Branches *branches, size_t predictor);
// Adds the path of one traced row. Returns false if it is nothing new, or contradicts the others.
bool branches_add(Branches *branches, const Graph *trace);
// The model's value, which is NaN on a row that takes an unknown path.
NodeId branches_value(Branches *branches);
// 1 on a row that takes an unknown path and 0 elsewhere; the formula's `zero` if all are known.
NodeId branches_unknown(Branches *branches);
// A number that changes when the parameters take a row across a comparison or a jump; the formula's
// `zero` if they cannot.
NodeId branches_piece(Branches *branches);
