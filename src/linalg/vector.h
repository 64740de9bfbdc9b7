// Vectorised level-1 algebra; the longest passes use threads, and round alike for any number. Sums
// over fewer than 8 entries run in index order and no product is fused, so a small problem rounds
// as its textbook formula does.
#pragma once

#include <stdbool.h>
#include <stddef.h>

double vector_dot(size_t n, const double *a, const double *b);
// Adds rows[i]·columns[j] to sums[i][j], reading each vector once.
void vector_add_cross_dots(size_t n, const double *const rows[2], const double *const columns[2],
                           double sums[2][2]);
// Returns a·b and sets `norm` to that of `a`, in one pass.
double vector_dot_and_norm(size_t n, const double *a, const double *b, double *norm);
// The 2-norm, also where the squares overflow or underflow.
double vector_norm(size_t n, const double *a);
// out = a + t·b, where `out` may be `a` or `b`.
void vector_add_scaled(size_t n, const double *a, double t, const double *b, double *out);
void vector_copy(size_t n, const double *a, double *out);
void vector_clear(size_t n, double *out);
// out = t·a, where `out` may be `a`.
void vector_scale(size_t n, double t, const double *a, double *out);
// Entries `first` to `end - 1` of out = Σ weights[j]·vectors[j].
void vector_combine(size_t first, size_t end, size_t count, const double *weights,
                    const double *const *vectors, double *out);
bool vector_is_zero(size_t n, const double *a);
bool vector_is_finite(size_t n, const double *a);
// The t ≥ 0 with ‖p + t·d‖ = radius, for p inside that sphere.
double vector_to_sphere(size_t n, const double *p, const double *d, double radius);
// Entry i of a vector with entries between ½ and 1 in size, in no pattern that a symmetry of a
// problem could share.
double scattered(size_t i);
