// The simplex method. Order the n + 1 vertices by f, let c be the centroid of all but the worst
// vertex w, and write x(t) = c + t·(c - w). One iteration replaces w by
//
//   x(1), the reflection, if that beats the second worst vertex;
//   x(2), the expansion, if x(1) beats the best vertex and x(2) beats x(1);
//   x(½), the outside contraction, if x(1) beats only w and x(½) is no worse than x(1);
//   x(-½), the inside contraction, if x(1) does not beat w and x(-½) does.
//
// If a contraction fails, every vertex moves halfway to the best one.
//
// J. A. Nelder and R. Mead, "A simplex method for function minimization", The Computer Journal 7
// (1965), 308-313, in the form of J. C. Lagarias, J. A. Reeds, M. H. Wright and P. E. Wright,
// "Convergence properties of the Nelder-Mead simplex method in low dimensions", SIAM Journal on
// Optimization 9 (1998), 112-147.
//
// Departure: trial points are projected onto the bounds.
#include "linalg/vector.h"
#include "solve/derivative_free/methods.h"

static const double REFLECTION = 1, EXPANSION = 2, CONTRACTION = 0.5, SHRINKAGE = 0.5;
// The first simplex of MATLAB's fminsearch and of SciPy: a share of each parameter, or a length
// where that is 0.
static const double FIRST_SHARE = 0.05, FIRST_LENGTH = 0.00025;

typedef struct Vertex {
  double *x, f;
} Vertex;

typedef struct Simplex {
  BlackBox *box;
  // From the best to the worst.
  Vertex *vertices;
  Vertex reflected, other;
  double *centroid, *extent;
} Simplex;

void nelder_mead_steps(BlackBox *box) {
  for (size_t i = 0; i < box->n; i++)
    box->steps[i] = box->x[i] != 0 ? FIRST_SHARE * fabs(box->x[i]) : FIRST_LENGTH;
}

static void swap(Vertex *a, Vertex *b) {
  Vertex kept = *a;
  *a = *b, *b = kept;
}

// A new vertex goes behind older ones of the same value.
static void order(Simplex *simplex) {
  Vertex *vertices = simplex->vertices;
  for (size_t j = 1; j <= simplex->box->n; j++)
    for (size_t k = j; k > 0 && vertices[k].f < vertices[k - 1].f; k--)
      swap(&vertices[k], &vertices[k - 1]);
}

static double try_at(Simplex *simplex, double t, Vertex *trial) {
  BlackBox *box = simplex->box;
  const double *worst = simplex->vertices[box->n].x;
  for (size_t i = 0; i < box->n; i++)
    trial->x[i] = bounds_clip(box->bounds, i, (1 + t) * simplex->centroid[i] - t * worst[i]);
  return trial->f = black_box_value(box, trial->x);
}

static void shrink(Simplex *simplex) {
  BlackBox *box = simplex->box;
  const double *best = simplex->vertices[0].x;
  for (Vertex *vertex = simplex->vertices + 1; vertex <= simplex->vertices + box->n; vertex++) {
    for (size_t i = 0; i < box->n; i++)
      vertex->x[i] = best[i] + SHRINKAGE * (vertex->x[i] - best[i]);
    vertex->f = black_box_value(box, vertex->x);
  }
}

static void iterate(Simplex *simplex) {
  size_t n = simplex->box->n;
  Vertex *best = simplex->vertices, *worst = best + n, *second_worst = worst - 1;
  Vertex *reflected = &simplex->reflected, *other = &simplex->other;
  for (size_t i = 0; i < n; i++) {
    double sum = 0;
    for (size_t j = 0; j < n; j++) sum += best[j].x[i];
    simplex->centroid[i] = sum / (double)n;
  }
  double f = try_at(simplex, REFLECTION, reflected);
  if (f < best->f)
    swap(worst, try_at(simplex, EXPANSION, other) < f ? other : reflected);
  else if (f < second_worst->f)
    swap(worst, reflected);
  else if (f < worst->f ? try_at(simplex, CONTRACTION, other) <= f
                        : try_at(simplex, -CONTRACTION, other) < worst->f)
    swap(worst, other);
  else
    shrink(simplex);
  order(simplex);
}

// Away from 0, unless the bounds leave more room on the other side.
static double beside(const BlackBox *box, size_t i, double length) {
  double x = box->x[i], step = x < 0 ? -length : length;
  double ahead = bounds_clip(box->bounds, i, x + step);
  double behind = bounds_clip(box->bounds, i, x - step);
  return ahead == x + step || fabs(ahead - x) >= fabs(behind - x) ? ahead : behind;
}

static Simplex first_simplex(BlackBox *box, double scale) {
  size_t n = box->n;
  double *points = arena_matrix(box->scratch, n, n + 5), *rest = points + (n + 1) * n;
  Simplex simplex = {box,          ARENA_ARRAY(box->scratch, Vertex, n + 1),
                     {rest, 0},    {rest + n, 0},
                     rest + 2 * n, rest + 3 * n};
  for (size_t j = 0; j <= n; j++) {
    double *x = points + j * n;
    vector_copy(n, box->simplex ? box->simplex + j * n : box->x, x);
    if (j > 0 && !box->simplex) x[j - 1] = beside(box, j - 1, scale * box->steps[j - 1]);
    simplex.vertices[j] = (Vertex){x, j > 0 ? black_box_value(box, x) : box->f};
  }
  box->simplex = NULL;
  order(&simplex);
  return simplex;
}

static bool is_settled(Simplex *simplex) {
  size_t n = simplex->box->n;
  const Vertex *best = simplex->vertices;
  vector_clear(n, simplex->extent);
  for (size_t j = 1; j <= n; j++)
    for (size_t i = 0; i < n; i++)
      simplex->extent[i] = fmax(simplex->extent[i], fabs(best[j].x[i] - best->x[i]));
  return black_box_is_settled(simplex->box, simplex->extent, best[n].f - best->f);
}

void nelder_mead(BlackBox *box, double scale) {
  Simplex simplex = first_simplex(box, scale);
  do {
    iterate(&simplex);
    black_box_accept(box, simplex.vertices->x, simplex.vertices->f, NULL);
  } while (black_box_is_running(box) && !is_settled(&simplex));
}
