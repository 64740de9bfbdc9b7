// The matrix of Newton's equations for the KKT conditions,
//
//   ⎡ W + diag(p)      Jᵀ     ⎤     W: the Lagrangian's Hessian, n × n
//   ⎣      J       -diag(q)   ⎦     J: the constraints' Jacobian, m × n
#pragma once

#include "linalg/indefinite/indefinite.h"
#include "linalg/sparse/rows.h"
#include "linalg/sparse/symmetric.h"

typedef struct Kkt Kkt;

Kkt *kkt_new(Arena *arena, size_t n, size_t m, Poll poll);

// Starts a matrix with W = 0. Here and below, an entry that is not finite is taken as 0.
void kkt_begin(Kkt *self, const SparseRows *jacobian);
// These add to W: a symmetric matrix, and AᵀA.
void kkt_add_sparse(Kkt *self, const SparseSymmetric *matrix);
void kkt_add_gram(Kkt *self, const SparseRows *rows);
// The size of each of W's diagonal entries, before its terms cancel.
const double *kkt_curvatures(const Kkt *self);

typedef struct KktDiagonal {
  // p and then q, none negative. An infinite entry holds its unknown at 0.
  const double *entries;
  // Multiplied by these on both sides, the matrix has no units.
  const double *scales;
  bool without_curvature;
} KktDiagonal;

// W + diag(p) + Jᵀ·diag(q)⁻¹·J; where q is 0, on the null space of those rows of J.
typedef enum Convexity { CONVEX, NOT_CONVEX, NOT_FACTORED } Convexity;

Convexity kkt_factor(Kkt *self, KktDiagonal diagonal);
// Whether the last factors left an equation out.
bool kkt_is_singular(const Kkt *self);
// Replaces a right side of n + m entries by the solution. Equations that depend on the others, as
// those of redundant constraints do, are left out.
void kkt_solve(Kkt *self, double *v);
