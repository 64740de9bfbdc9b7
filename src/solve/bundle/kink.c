#include "solve/bundle/kink.h"

#include "linalg/vector.h"
#include "solve/optimality/probe.h"

// At this share of the sizes, rounding no longer decides which face a gradient belongs to.
static const double BESIDE = 1e-9;

static const double *point_along(const KinkSite *at, const double *x, double t, const double *v) {
  size_t n = at->objective->n;
  double *point = ARENA_ARRAY(at->arena, double, n);
  vector_add_scaled(n, x, t, v, point);
  project_onto(at->box, n, point);
  at->run->evaluations.f++;
  return point;
}

static double change_along(const KinkSite *at, double t, const double *v) {
  return at->objective->value(at->objective, point_along(at, at->x, t, v)) - at->f;
}

static double bend_along(const KinkSite *at, double t, const double *v) {
  double ahead = change_along(at, t, v);
  return ahead + change_along(at, -t, v);
}

static double curvature_along(const KinkSite *at, const double *v) {
  size_t n = at->objective->n;
  double sum = 0;
  for (size_t i = 0; i < n; i++) sum += v[i] * vector_dot(n, at->hessian + i * n, v);
  return sum;
}

// A bound that is in the way would look like a kink, so the parameters near one are left out.
static void scatter_both_ways(const KinkSite *at, const double *x, double share, double *v) {
  for (size_t i = 0; i < at->objective->n; i++) {
    double step = share * at->sizes[i];
    bool room = x[i] - step >= at->box.lower[i] && x[i] + step <= at->box.upper[i];
    v[i] = room ? at->sizes[i] * scattered(i) : 0;
  }
}

// Whether f bends like |t|, and not like t², over two strides in a row.
static bool bends_linearly(const KinkSite *at, double share, double *v) {
  scatter_both_ways(at, at->x, share, v);
  double t = FIRST_DISTANCE, before = 0;
  int linear = 0;
  while (t < share) {
    double bend = bend_along(at, t, v);
    bool visible = before > MARGIN * at->visible;
    if (visible && !(bend > 2 * before && bend < 2 * STRIDE * before)) break;
    if (visible && ++linear == 2) return true;
    before = bend, t *= bend > at->visible ? STRIDE : BLIND_STRIDE;
  }
  return false;
}

// A kink on a bound has only one side. It shows in a slope that leads inwards where f does not.
static bool is_on_bound(const KinkSite *at, double *v) {
  for (size_t i = 0; i < at->objective->n; i++) {
    bool inwards = leaves_bounds(at->box, i, at->x[i], at->gradient[i]);
    v[i] = inwards ? -copysign(at->sizes[i], at->gradient[i]) : 0;
  }
  double expected = BESIDE * vector_dot(at->objective->n, at->gradient, v);
  return at->objective->gradient_source == DERIVATIVES_AUTOMATIC && expected < -at->visible &&
         change_along(at, BESIDE, v) > expected / 2;
}

bool kink_is_near(const KinkSite *at, double share, double *v) {
  return bends_linearly(at, share, v) || is_on_bound(at, v);
}

bool kink_faces_share_hessian(const KinkSite *at, const double *v) {
  return at->hessian && curvature_along(at, v) < 2 * fabs(bend_along(at, 1, v)) + at->visible;
}

bool kink_passes_through(const KinkSite *at, const double *y) {
  size_t n = at->objective->n;
  double *v = arena_matrix(at->arena, n, 2), *gradient = v + n, bend = 0;
  scatter_both_ways(at, y, BESIDE, v);
  for (int side = -1; side <= 1; side += 2) {
    at->run->evaluations.grad++;
    at->objective->gradient(at->objective, point_along(at, y, side * BESIDE, v), gradient);
    bend += side * vector_dot(n, gradient, v);
  }
  return bend > STRIDE * BESIDE * curvature_along(at, v);
}
