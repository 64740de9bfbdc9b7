// The last small row formula that was compiled. A loop of fits traces the same formula each
// time, and differentiating and compiling it would be a sixth of a small fit.
#pragma once

#include "tape/rows.h"

// If the evaluator's formula is that one, node for node, this sets its `program` and `linear` to
// what compiling it would give. So no result can tell that it was remembered.
bool row_memory_recall(RowEvaluator *rows);
// The program, of at most `nodes` nodes, must have no inputs but the formula's own.
void row_memory_keep(RowEvaluator *rows, size_t nodes);
