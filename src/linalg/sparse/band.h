// A = L·Lᵀ for a narrow band of varying width, as on a chain. It needs no ordering and no search.
// A is an upper triangle by columns.
#pragma once

#include <stdbool.h>

#include "base/arena.h"
#include "linalg/sparse/triangle.h"

// Where each column of L starts, if it is filled out to the band.
const long *band_columns(Arena *arena, size_t n, const long *starts, const long *rows);
// L with those columns, and room for its values.
SparseTriangle band_triangle(Arena *arena, size_t n, const long *columns);
// Returns false at a pivot that is not positive.
bool band_factor(SparseTriangle band, const long *starts, const long *rows, const double *values);
