#include "solve/slacks/squares_start.h"

#include "solve/least_squares/model/dense.h"
#include "solve/least_squares/restarts.h"

enum { MAX_PARAMETERS = 100, MAX_ITERATIONS = 200 };
// A start needs few digits.
static const double LEAST_GAIN = 1e-6;

const double *squares_start(Run *run, Residuals *pieces, Bounds bounds, const double *start) {
  size_t n = pieces->n;
  if (n > MAX_PARAMETERS || pieces->m <= n) return NULL;
  Arena *scratch = arena_child(run->arena);
  Run inner;
  run_nest(&inner, run, scratch, MAX_ITERATIONS);
  inner.stopping.ftol = LEAST_GAIN;
  SquaresProblem problem = {.run = &inner,
                            .model = dense_linear_model(scratch, pieces),
                            .bounds = bounds,
                            .start = start};
  SquaresState state;
  squares_init(&state, &problem);
  const double *x =
      marquardt_with_restarts(&state) ? arena_copy(run->arena, state.x, n, sizeof *x) : NULL;
  run_unnest(&inner);
  arena_free(scratch);
  return x;
}
