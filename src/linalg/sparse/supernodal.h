// The numbers of a supernodal Cholesky factor, in the layout that CHOLMOD's analysis gives it.
// CHOLMOD's own routine opens an OpenMP region for each block, and on a grid spends most of its
// time doing so.
#pragma once

#include <cholmod.h>
#include <stdbool.h>

#include "base/arena.h"

typedef struct Supernodal Supernodal;

// Column j of L, from its diagonal down, and the unknown that it belongs to.
typedef struct FactorColumn {
  long unknown, length;
  const long *rows;
  const double *values;
} FactorColumn;

// `factor` is the analysis of this upper triangle, and must outlive the result.
Supernodal *supernodal_new(Arena *arena, const cholmod_factor *factor, const long *starts,
                           const long *rows);
// Returns false at a pivot that is not positive. The result is the same on any number of threads.
bool supernodal_factor(Supernodal *self, const double *values);
void supernodal_solve(Supernodal *self, double *x);
FactorColumn supernodal_column(const Supernodal *self, size_t j);
