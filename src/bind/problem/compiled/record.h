// Traces a script's function at one point.
#pragma once

#include "bind/problem/user_problem.h"
#include "tape/replay.h"

typedef enum RecordTarget {
  // f(x), a number.
  RECORD_OBJECTIVE,
  // The vector of residuals. A fit's model is called for each row in turn, on plain numbers.
  RECORD_RESIDUALS,
  // A fit's model for one row, with the predictors traced too.
  RECORD_ROW
} RecordTarget;

typedef struct Recorder {
  UserProblem *problem;
  RecordTarget kind;
  // The handle of a table that keeps borrowed arrays alive, or 0 before there is one.
  int borrowed;
  // What is borrowed stays for the whole solve, so only the first trace borrows its own arrays.
  bool has_traced;
  // Whether a trace has been found to hide its slope.
  bool has_hidden_slope;
  // If set, the next trace lists here what it reads from outside.
  struct OutsideReads *reads;
} Recorder;

// Returns the graph, with its values at x, in `arena`; or NULL, with the reason in `refusal`.
// `row` matters only to RECORD_ROW.
Replay *record(Recorder *recorder, Arena *arena, const double *x, size_t row, const char **refusal);

// One row's predictors, side by side.
const double *record_predictors(const FitData *data, size_t row, Arena *arena);
