// The Hessian at the iterate over the parameters that are not active, as S = D⁻¹∇²f D⁻¹. The
// diagonal D gives S entries of at most about 1, and so takes out the units of f and of each
// parameter.
#pragma once

#include "solve/descent/state.h"

// The shift for a matrix that only rounding has made indefinite.
static const double ROUNDING_SHIFT = 1e-13;

typedef struct ScaledHessian {
  // The number of free parameters, and their positions among all.
  size_t m, *free;
  // D; and S, which is `large` if that is set, or else `matrix`, with room for its `factor`.
  double *scale, *matrix, *factor;
  LargeHessian *large;
  // D⁻¹∇f, and room for a step D·d.
  double *gradient, *step;
  // Room for two vectors over all the parameters.
  double *whole;
  // The largest gradient so far, by which iterative solves set their accuracy.
  double largest_norm;
  // The last shift that `hessian_cholesky_shifted` had to search for, or 0.
  double shift;
} ScaledHessian;

ScaledHessian *hessian_new(Arena *arena, size_t n);
// False if the Hessian is not finite. Fails at once if a dense one cannot fit in memory.
bool hessian_evaluate(ScaledHessian *hessian, Descent *descent);
// Changes D, and S with it. Overwrites `step`, which may be `scale`.
void hessian_rescale(ScaledHessian *hessian, const double *scale);

double hessian_diagonal(const ScaledHessian *hessian, size_t i);
// Whether solves are by conjugate gradients alone. S is then never found to be indefinite.
static inline bool hessian_is_iterative(const ScaledHessian *hessian) {
  return hessian->large && hessian->large->used == HESSIAN_ITERATIVE;
}

// Copies a dense S to `factor`, and returns that.
double *hessian_copy(ScaledHessian *hessian);
// Factorises S + shift·I, and returns whether it is positive definite.
bool hessian_cholesky(ScaledHessian *hessian, Arena *scratch, double shift);
// The same for ∇²f + shift·I.
bool hessian_cholesky_unscaled(ScaledHessian *hessian, Arena *scratch, double shift);
// Factorises S + μI for a μ that keeps it well away from singular, where S is not positive
// definite.
void hessian_cholesky_shifted(ScaledHessian *hessian, Descent *descent);

// v ← A⁻¹v for the matrix A last factorised. Only an iterative solve stops at the radius.
CgEnd hessian_solve(ScaledHessian *hessian, double *v, double radius);
// Sets d, and `step`, to -A⁻¹∇f.
CgEnd hessian_newton_step(ScaledHessian *hessian, size_t n, double *d);
// product = S·p
void hessian_product(ScaledHessian *hessian, const double *p, double *product);

// solution = D⁻¹A⁻¹D⁻¹·v, both over all the parameters. Overwrites `step`.
void hessian_solve_whole(ScaledHessian *hessian, size_t n, const double *v, double *solution);
// A step p over the free parameters becomes D⁻¹p over all of them.
void hessian_unscale_step(const ScaledHessian *hessian, size_t n, const double *scaled, double *d);
