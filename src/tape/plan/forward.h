// Forward mode for a long graph of numbers with few parameters. One pass carries each value with
// its whole gradient, in vector lanes, and if need be its Hessian. A value's slot is reused after
// its last use, so the pass stays in cache and adds two bytes a node to the graph.
#pragma once

#include "base/cpu.h"
#include "tape/graph.h"

enum { FORWARD_MAX_PARAMETERS = 8 };

// The highest derivative that a pass carries.
typedef enum ForwardOrder { FORWARD_VALUES, FORWARD_GRADIENTS, FORWARD_HESSIANS } ForwardOrder;

typedef struct Forward {
  const Graph *graph;
  // For each node up to the result; 0 for one that is not needed.
  uint16_t *slots;
  size_t slot_count, n, m;
  const NodeId *results;
  double x[FORWARD_MAX_PARAMETERS];
  // Where the pass runs, and NULL or the tangents that the parameters start with.
  const double *point, *seeds;
  // For each slot: its value, and whether that has derivatives.
  double *values;
  bool *active;
  // For each slot, `rows` rows of FORWARD_MAX_PARAMETERS entries: the gradient, then the Hessian.
  double *derivatives;
  size_t rows, row_capacity;
  // How many orders, from the values up, are known at x.
  int known;
  // Whether the Hessian was asked for at x, and at the point before.
  bool hessian_wanted, hessian_likely;
} Forward;

// NULL if the graph is of another kind.
Forward *forward_new(const Graph *graph, Arena *arena);

// As in plan.h, for at most FORWARD_MAX_PARAMETERS parameters.
void forward_move_to(Forward *forward, const double *x);
void forward_values(Forward *forward, double *values);
void forward_gradient(Forward *forward, const double *weights, double *gradient);
void forward_hessian(Forward *forward, const double *weights, double *hessian);
void forward_jacobian(Forward *forward, double *jacobian);

// In place of those, for any number of parameters: the first m results at x, followed by their
// tangents along `count` directions. `seeds` has a row of FORWARD_MAX_PARAMETERS for each
// parameter, with its entry of each direction.
void forward_push(Forward *forward, const double *x, size_t count, const double *seeds, size_t m,
                  double *out);

typedef struct ForwardKernel {
  // Only with `careful` do products follow the rule of `chain`.
  void (*pass)(Forward *forward, ForwardOrder order, bool careful);
} ForwardKernel;

SIMD_DECLARE(ForwardKernel, forward_kernel);
