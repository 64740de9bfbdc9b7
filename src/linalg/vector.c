#include "linalg/vector.h"

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "base/parallel.h"
#include "linalg/dense.h"
#include "linalg/vector_kernels.h"

enum { THREADED_FROM = 1 << 16, PARTS = 8, ALIGNMENT = 64 };

// One pass over long vectors, cut into PARTS.
typedef struct Pass {
  size_t n;
  const double *a, *b;
  double t, *out;
  double sums[PARTS][2][2];
} Pass;

static const VectorKernels *kernels(void) {
  return SIMD_CHOOSE(vector_kernels);
}

static size_t part_start(const Pass *pass, size_t part) {
  return part == PARTS ? pass->n : pass->n / PARTS / ALIGNMENT * ALIGNMENT * part;
}

double vector_dot(size_t n, const double *a, const double *b) {
  return kernels()->dot(n, a, b);
}

void vector_add_cross_dots(size_t n, const double *const rows[2], const double *const columns[2],
                           double sums[2][2]) {
  kernels()->add_cross_dots(n, rows, columns, sums);
}

static double root_of_squares(double squares, size_t n, const double *a) {
  return squares > 1e-280 && squares < INFINITY ? sqrt(squares) : dense_norm(n, a);
}

double vector_norm(size_t n, const double *a) {
  return root_of_squares(vector_dot(n, a, a), n, a);
}

static void multiply_part(void *context, size_t part, int worker) {
  (void)worker;
  Pass *pass = context;
  size_t first = part_start(pass, part);
  const double *const both[] = {pass->a + first, pass->b + first};
  vector_add_cross_dots(part_start(pass, part + 1) - first, both, both, pass->sums[part]);
}

double vector_dot_and_norm(size_t n, const double *a, const double *b, double *norm) {
  if (n < THREADED_FROM) {
    *norm = vector_norm(n, a);
    return vector_dot(n, a, b);
  }
  Pass pass = {.n = n, .a = a, .b = b};
  parallel_for(PARTS, parallel_threads(), multiply_part, &pass);
  double squares = 0, dot = 0;
  for (size_t part = 0; part < PARTS; part++) {
    squares += pass.sums[part][0][0];
    dot += pass.sums[part][0][1];
  }
  *norm = root_of_squares(squares, n, a);
  return dot;
}

// out = a + t·b, or a copy of a without b, or zeros without either.
static inline void assign(size_t n, const double *a, double t, const double *b, double *out) {
  if (b)
    kernels()->add_scaled(n, a, t, b, out);
  else if (a)
    memcpy(out, a, n * sizeof *out);
  else
    memset(out, 0, n * sizeof *out);
}

static void assign_part(void *context, size_t part, int worker) {
  (void)worker;
  const Pass *pass = context;
  size_t first = part_start(pass, part);
  assign(part_start(pass, part + 1) - first, pass->a ? pass->a + first : NULL, pass->t,
         pass->b ? pass->b + first : NULL, pass->out + first);
}

void vector_add_scaled(size_t n, const double *a, double t, const double *b, double *out) {
  if (n < THREADED_FROM)
    assign(n, a, t, b, out);
  else
    parallel_for(PARTS, parallel_threads(), assign_part,
                 &(Pass){.n = n, .a = a, .b = b, .t = t, .out = out});
}

void vector_copy(size_t n, const double *a, double *out) {
  vector_add_scaled(n, a, 0, NULL, out);
}

void vector_clear(size_t n, double *out) {
  vector_copy(n, NULL, out);
}

void vector_scale(size_t n, double t, const double *a, double *out) {
  vector_combine(0, n, 1, &t, &a, out);
}

void vector_combine(size_t first, size_t end, size_t count, const double *weights,
                    const double *const *vectors, double *out) {
  kernels()->combine(first, end, count, weights, vectors, out);
}

bool vector_is_zero(size_t n, const double *a) {
  for (size_t i = 0; i < n; i++)
    if (a[i] != 0) return false;
  return true;
}

bool vector_is_finite(size_t n, const double *a) {
  return isfinite(vector_norm(n, a));
}

double vector_to_sphere(size_t n, const double *p, const double *d, double radius) {
  double length = vector_norm(n, d), inside = vector_norm(n, p) / radius;
  double along = vector_dot(n, p, d) / length / radius;
  return (sqrt(along * along + fmax(0, 1 - inside * inside)) - along) * radius / length;
}

double scattered(size_t i) {
  uint64_t bits = (i + 1) * 0x9E3779B97F4A7C15U;
  bits = (bits ^ bits >> 29) * 0xBF58476D1CE4E5B9U;
  return (bits >> 63 ? -0.5 : 0.5) * (1 + (double)(bits >> 32 & 0xFFFFF) / 0x100000);
}
