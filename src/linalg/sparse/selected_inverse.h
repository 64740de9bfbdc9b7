// The entries of (L·Lᵀ)⁻¹ where L has entries, which include its diagonal.
#pragma once

#include "base/arena.h"
#include "base/poll.h"
#include "linalg/sparse/triangle.h"

// Fills `inverse` in the layout of L's values.
void selected_inverse(Arena *scratch, const SparseTriangle *factor, double *inverse, Poll poll);
