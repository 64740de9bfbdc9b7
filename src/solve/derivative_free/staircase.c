// Around a minimum, the steps of a rounded function are nested rings, and a lower step may be too
// small to show in any model. It lies near the middle of the present one. For an ellipsoid, moving
// to the midpoint of the chord along each of n conjugate directions leads there.
#include "solve/derivative_free/staircase.h"

#include "linalg/dense.h"
#include "linalg/vector.h"

// The end of a chord is sought between 2⁻¹⁰ and 2¹⁰ times its expected length, and to a sixteenth.
enum { OCTAVES = 10, BISECTIONS = 4 };
// x is in the middle once a sweep moves it by less than this share of every chord.
static const double CENTRED = 1.0 / 32;
enum { MAX_SWEEPS = 12 };

typedef struct Staircase {
  BlackBox *box;
  double *x, f, *probe;
} Staircase;

static double value_at(Staircase *self, double t, const double *v) {
  BlackBox *box = self->box;
  vector_add_scaled(box->n, self->x, t, v, self->probe);
  return project_onto(box->bounds, box->n, self->probe) ? INFINITY
                                                        : black_box_value(box, self->probe);
}

// The multiple of v, with the sign of t, beyond which f is higher than at x.
static double end_of_chord(Staircase *self, double t, const double *v) {
  double inside = 0, outside = NAN;
  for (int k = 0; k < OCTAVES && (inside == 0 || isnan(outside)); k++) {
    *(value_at(self, t, v) <= self->f ? &inside : &outside) = t;
    t = isnan(outside) ? 2 * t : t / 2;
  }
  for (int k = 0; k < BISECTIONS && inside != 0 && !isnan(outside); k++) {
    t = (inside + outside) / 2;
    *(value_at(self, t, v) <= self->f ? &inside : &outside) = t;
  }
  return inside != 0 ? (inside + outside) / 2 : outside;
}

// Returns the share of the chord by which x has moved: 1 for a lower step, and 0 where there is no
// step or one without end.
static double centre_along(Staircase *self, const double *v) {
  double nearest = ldexp(1, -OCTAVES), before = self->f;
  if (value_at(self, nearest, v) != before && value_at(self, -nearest, v) != before) return 0;
  double ahead = end_of_chord(self, 1, v), behind = end_of_chord(self, -1, v);
  double middle = (ahead + behind) / 2, f = middle != 0 ? value_at(self, middle, v) : INFINITY;
  if (f > before) return 0;
  self->f = f;
  vector_copy(self->box->n, self->probe, self->x);
  return f < before ? 1 : fabs(middle) / (ahead - behind);
}

// The scaled Hessian's eigenvectors, each as long as it takes to raise f by its noise.
static const double *conjugate_directions(BlackBox *box, const double *hessian) {
  size_t n = box->n;
  double *vectors = arena_matrix(box->scratch, n, n + 1), *values = vectors + n * n;
  for (size_t j = 0; j < n; j++)
    for (size_t i = 0; i < n; i++) {
      double entry = box->steps[i] * hessian[i + j * n] * box->steps[j];
      vectors[i + j * n] = isfinite(entry) ? entry : 0;
    }
  dense_eigen(box->scratch, n, vectors, values, true);
  for (size_t j = 0; j < n; j++)
    for (size_t i = 0; i < n; i++)
      vectors[i + j * n] *= box->steps[i] * fmin(sqrt(2 * box->noise / fabs(values[j])), 1);
  return vectors;
}

void descend_staircase(BlackBox *box, const double *hessian) {
  size_t n = box->n;
  Staircase self = {box, arena_copy(box->scratch, box->x, n, sizeof *box->x), box->f,
                    ARENA_ARRAY(box->scratch, double, n)};
  const double *directions = conjugate_directions(box, hessian);
  double *pattern = ARENA_ARRAY(box->scratch, double, n), share = 1;
  bool moved = false;
  for (int sweep = 0; sweep < MAX_SWEEPS && share > CENTRED; sweep++) {
    vector_copy(n, self.x, pattern);
    share = 0;
    for (size_t j = 0; j < n; j++) share = fmax(share, centre_along(&self, directions + j * n));
    moved |= share > 0;
    // As in Powell's method, the whole move of a sweep is conjugate to its last direction.
    vector_add_scaled(n, self.x, -1, pattern, pattern);
    if (sweep > 0 && share > 0 && n > 1) share = fmax(share, centre_along(&self, pattern));
  }
  if (moved && black_box_is_running(box)) black_box_accept(box, self.x, self.f, NULL);
}
