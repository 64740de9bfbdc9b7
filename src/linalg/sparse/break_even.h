// The choice between a sparse factor and conjugate gradients. A factor is made at once if it costs
// no more than they typically do. A dearer one waits until they have wasted as long.
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stddef.h>

// In iterations: the factor's cost, infinite if it cannot be had; and the solves that did not end.
typedef struct BreakEven {
  double factor, wasted;
} BreakEven;

static inline bool factor_pays(BreakEven costs, double typical) {
  return costs.factor <= typical || costs.factor < costs.wasted;
}

static inline size_t iterations_allowed(BreakEven costs, size_t most) {
  return (size_t)fmin(costs.factor + 1, (double)most);
}
