// The Hessian at the iterate over the parameters that are not held, as S = D⁻¹∇²f D⁻¹. The diagonal
// D gives S entries of at most about 1, and so takes out the units of f and of each parameter.
#pragma once

#include "solve/descent/descent.h"

typedef struct Curvature {
  // The number of free parameters, and their positions among all.
  size_t m, *free;
  // S and D. `factor` has room for a factorisation of S.
  double *matrix, *scale, *factor;
  // D⁻¹∇f, and room for a step D·d.
  double *gradient, *step;
} Curvature;

// Fails at once if the matrices cannot fit in memory.
Curvature *curvature_new(Arena *arena, size_t n);
// False if the Hessian is not finite.
bool curvature_evaluate(Curvature *curvature, Descent *descent);
// Changes D, and S with it.
void curvature_rescale(Curvature *curvature, const double *scale);

// Copies S + shift·I to `factor`, and returns that.
double *curvature_copy(Curvature *curvature, double shift);
// Factorises S + shift·I, and returns whether it is positive definite.
bool curvature_cholesky(Curvature *curvature, Arena *scratch, double shift);

// Sets d, and `step`, to -(LLᵀ)⁻¹∇f for the Cholesky factor in `factor`.
void curvature_newton_step(Curvature *curvature, size_t n, double *d);
// pᵀSp
double curvature_along(const Curvature *curvature, const double *p);

// A gradient over all parameters becomes D⁻¹g over the free ones, and a step p becomes D⁻¹p over
// all of them.
void curvature_scale_gradient(const Curvature *curvature, const double *gradient, double *scaled);
void curvature_unscale_step(const Curvature *curvature, size_t n, const double *scaled, double *d);
