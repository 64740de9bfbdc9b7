// Eliminates small independent blocks of unknowns from M = S·JᵀJ·S + diag(shift), S = diag(scale).
#pragma once

#include <stdbool.h>

#include "base/arena.h"
#include "linalg/sparse/rows.h"

typedef struct Schur Schur;

// The complement's upper triangle by columns, with whole tiles on its diagonal.
typedef struct SchurPattern {
  size_t n;
  const long *starts, *rows;
} SchurPattern;

// Takes the rows up to `longest_row`. Returns NULL unless there are blocks worth eliminating.
// `matrix` must outlive the result.
Schur *schur_new(Arena *arena, const SparseRows *matrix, size_t longest_row);
SchurPattern schur_pattern(const Schur *self);

// Factors the blocks of M + lift·I, and fills in the complement. Returns false if a block is not
// positive definite.
bool schur_eliminate(Schur *self, const double *scale, const double *shift, double lift,
                     double *complement);

// x ← M⁻¹·x takes three stages: `schur_reduce` returns the right side of the complement's system,
// the caller solves that in place, and `schur_expand` completes x.
double *schur_reduce(Schur *self, const double *x);
void schur_expand(Schur *self, double *x);
