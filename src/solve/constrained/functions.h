// The problem's functions as the method reads them: sparse where they offer that, and else dense.
#pragma once

#include "solve/constrained/kkt.h"
#include "solve/constrained/problem.h"

typedef struct ConstrainedFunctions {
  const ConstrainedProblem *problem;
  Arena *jacobian_arena, *scratch;
  size_t n, m;
  // Whether the constraints are affine.
  bool linear;
  // A copy, which outlasts other evaluations.
  SparseRows jacobian;
} ConstrainedFunctions;

// Nothing else may release the arena.
ConstrainedFunctions *functions_new(Arena *arena, const ConstrainedProblem *problem);

void functions_constraints(ConstrainedFunctions *self, const double *x, double *values);
// The same, and sets `jacobian`.
void functions_jacobian(ConstrainedFunctions *self, const double *x, double *values);

// Where Hessians are added up: in the KKT matrix, or else in both triangles of an n × n one.
typedef struct HessianSum {
  Kkt *kkt;
  double *dense;
} HessianSum;

// These add ∇²f and Σ yᵢ∇²cᵢ.
void functions_add_hessian(ConstrainedFunctions *self, const double *x, HessianSum sum);
void functions_add_curvature(ConstrainedFunctions *self, const double *x, const double *y,
                             HessianSum sum);

// NULL where there is no sparse form, or where a dense one costs less.
const SparseRows *sparse_jacobian_if_cheaper(Residuals *rows, const double *x);
// These are valid until the function's next call. Without a pattern, they put the entries that are
// not 0 in the arena.
SparseRows jacobian_by_rows(Arena *arena, Residuals *rows, const double *x);
SparseSymmetric hessian_by_columns(Arena *arena, Objective *objective, const double *x);
SparseSymmetric curvature_by_columns(Arena *arena, Residuals *rows, const double *x,
                                     const double *weights);
// Room for a dense Hessian, and its sparse form.
double *hessian_room(Arena *arena, size_t n);
SparseSymmetric symmetric_nonzeros(Arena *arena, size_t n, const double *dense);
// Checks for Ctrl-C.
Poll functions_poll(Run *run);

// Of the objective's gradient and the constraints' Jacobian, the less exact.
Derivatives functions_source(const ConstrainedFunctions *self);
