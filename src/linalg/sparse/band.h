// A = L·Lᵀ for a narrow band of varying width, as on a chain. It needs no ordering and no indices.
#pragma once

#include <stdbool.h>

#include "base/arena.h"

// Column j of L is values[starts[j]] up to values[starts[j + 1]], from its diagonal down.
typedef struct Band {
  size_t n;
  long *starts;
  double *values;
} Band;

// The band that holds the factor of this upper triangle, without its `values`.
Band band_around(Arena *arena, size_t n, const long *starts, const long *rows);
// Returns false at a pivot that is not positive.
bool band_factor(const Band *band, const long *starts, const long *rows, const double *values);
// x ← A⁻¹·x
void band_solve(const Band *band, double *x);
