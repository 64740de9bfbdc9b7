// Calls of the functions that a script gave, with checks of what they return.
#pragma once

#include "bind/problem/user_problem.h"
#include "solve/differences/differences.h"

// Pushes the single result of the kept function at the free parameters x.
// False if x is not the start and the function has no value there (see domain.h); it is then NaN.
bool given_call(const UserProblem *problem, int function, const double *x);
// The same, with the function and its arguments already on the stack.
bool given_run(const UserProblem *problem, int function, const double *x, int arguments);
// Pops that result, which must be a number.
double given_pop_number(const UserProblem *problem);

void given_gradient(const UserProblem *problem, const double *x, double *gradient);
// Outside the domain of f the gradient is NaN, and `grad` is not asked. Returns `value`.
double given_gradient_if_finite(const UserProblem *problem, const double *x, double value,
                                double *gradient);
void given_hessian(const UserProblem *problem, const double *x, double *hessian);

// Says where an objective's derivatives come from: `otherwise`, unless the script gave them.
static inline void given_set_sources(const UserProblem *problem, Objective *objective,
                                     Derivatives otherwise) {
  objective->gradient_source = problem->derivative ? DERIVATIVES_GIVEN : otherwise;
  objective->hessian_source = problem->hessian ? DERIVATIVES_GIVEN : otherwise;
}

// Finite differences of a function of the problem's free parameters, within their bounds.
Differences *given_differences(const UserProblem *problem, Arena *arena, size_t m,
                               void (*evaluate)(void *context, const double *x, double *values),
                               void *context);

// The point at which something was last evaluated, so that asking again costs no call.
typedef struct LastPoint {
  double *x;
  size_t n;
  bool valid;
} LastPoint;

LastPoint last_point_new(Arena *arena, size_t n);
// Remembers x, and returns whether it differs from the last point.
bool last_point_moves(LastPoint *last, const double *x);
