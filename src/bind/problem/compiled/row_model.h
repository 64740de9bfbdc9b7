// A fit's model as one formula for all rows. It is traced on a first row, and again on each row
// that is found to take a path through it that no earlier row took.
#pragma once

#include "bind/problem/compiled/record.h"
#include "tape/branches.h"
#include "tape/rows.h"

// Runs a program of the parameters and the predictors over the rows, on one thread.
typedef struct RowScan {
  const Program *program;
  Machine machine;
  Source *sources;
  double *x;
  size_t n, rows;
} RowScan;

typedef struct RowModel {
  Recorder recorder;
  Arena *arena;
  Branches *branches;
  // The predictors, y and sigma.
  const double **columns;
  // Marks the rows that take an unknown path. It has no program when no point can lead onto one.
  RowScan unknown;
  // Computes `branches_piece`; NULL if that is the same for all parameters.
  const Program *pieces;
  // If not, the rows need to be searched for unknown paths only once.
  bool paths_depend_on_parameters;
} RowModel;

typedef enum Coverage { COVERAGE_KEPT, COVERAGE_GROWN, COVERAGE_IMPOSSIBLE } Coverage;

void row_model_init(RowModel *model, UserProblem *problem, Arena *arena);
// Makes sure that the formula covers every row at x.
Coverage row_model_cover(RowModel *model, const double *x);
// A new model that covers every row at the problem's start, or NULL if there can be none.
RowModel *row_model_at_start(UserProblem *problem, Arena *arena);
// The residual (model - y) / sigma, over the paths known so far.
RowFormula row_model_formula(const RowModel *model);

// `model` is only read, and `program` may be NULL.
void row_scan_init(RowScan *scan, const RowModel *model, const Program *program, Arena *arena);
void row_scan_move_to(RowScan *scan, const double *x);
const double *row_scan_block(RowScan *scan, size_t first, size_t count);
// The first row from `start` on at which the program is not 0 at x, or else the number of rows.
size_t row_scan_find(RowScan *scan, const double *x, size_t start);
