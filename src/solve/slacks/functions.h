// A problem in the parameters x and slack variables t, made of rows u(x) + C·t. The slacks of the
// constraints come first, and so do their rows.
#pragma once

#include "base/arena.h"
#include "solve/problem.h"

// An objective or a list of constraints, with the pieces that its slacks must not fall below.
typedef struct SlackRows {
  // u for an objective, or NULL.
  Objective *objective;
  // u for the constraints, if any, and then for the pieces. NULL if there are none.
  Residuals *rows;
  bool objective_is_affine, rows_are_affine;
  // C, with the objective's row first. A piece's first entry is the −1 of its own slack. A function
  // without slacks has no columns and no arrays.
  SparseRows slacks;
  // The lower bounds of the slacks.
  const double *floors;
} SlackRows;

enum { OF_CONSTRAINTS, OF_OBJECTIVE, SLACK_PARTS };

typedef struct SlackFunctions {
  Objective *objective;
  Residuals *constraints;
} SlackFunctions;

// `whole` is the objective with its kinks. Nothing else may release the arena. `parts` is borrowed.
SlackFunctions slack_functions(Arena *arena, Objective *whole, const SlackRows parts[SLACK_PARTS]);

static inline size_t slack_row_count(const SlackRows *part) {
  return part->rows ? part->rows->m : 0;
}
