// Vectorised level-1 algebra. Sums over fewer than 8 entries run in index order and no
// product is fused, so a small problem rounds as its textbook formula does.
#pragma once

#include <stdbool.h>
#include <stddef.h>

double vector_dot(size_t n, const double *a, const double *b);
// Adds a·b to sums[0] and a·c to sums[1], reading `a` once.
void vector_add_two_dots(size_t n, const double *a, const double *b, const double *c,
                         double sums[2]);
// The 2-norm, also where the squares overflow or underflow.
double vector_norm(size_t n, const double *a);
// out = a + t·b, where `out` may be `a` or `b`.
void vector_add_scaled(size_t n, const double *a, double t, const double *b, double *out);
// out = t·a, where `out` may be `a`.
void vector_scale(size_t n, double t, const double *a, double *out);
bool vector_is_finite(size_t n, const double *a);
