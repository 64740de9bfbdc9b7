#include "solve/bundle/kink.h"

#include "solve/bundle/bundle.h"

// At this share of the sizes, rounding no longer decides which face a gradient belongs to.
static const double BESIDE = 1e-9;
// Noise hides a near kink, so it is looked for as far away as this share of the sizes.
static const double DISTANCE_IN_NOISE = 0.5;

static double bend_along(Probes *probes, double t, const double *v) {
  double ahead = probes_change(probes, t, v);
  return ahead + probes_change(probes, -t, v);
}

static double curvature_along(const Probes *probes, const double *v) {
  double sum = 0;
  for (size_t i = 0, n = probes->n; i < n; i++)
    sum += v[i] * vector_dot(n, probes->hessian + i * n, v);
  return sum;
}

// A bound that is in the way would look like a kink, so the parameters near one are left out.
static void scatter_both_ways(const Probes *probes, const double *x, double share, double *v) {
  for (size_t i = 0; i < probes->n; i++) {
    double step = share * probes->size[i];
    bool room = x[i] - step >= probes->lower[i] && x[i] + step <= probes->upper[i];
    v[i] = room ? probes->size[i] * scattered(i) : 0;
  }
}

// Whether f bends like |t|, and not like t², over two strides in a row. Sets v across the kink.
static bool bends_linearly(Probes *probes, double share, double *v) {
  scatter_both_ways(probes, probes->at->x, share, v);
  double t = FIRST_DISTANCE, before = 0;
  int linear = 0;
  while (t < share) {
    double bend = bend_along(probes, t, v);
    bool visible = before > MARGIN * probes->visible;
    if (visible && !(bend > 2 * before && bend < 2 * STRIDE * before)) break;
    if (visible && ++linear == 2) return true;
    before = bend, t *= bend > probes->visible ? STRIDE : BLIND_STRIDE;
  }
  return false;
}

// A kink on a bound has only one side. It shows in a slope that leads inwards where f does not.
static bool is_on_bound(Probes *probes, double *v) {
  const Candidate *at = probes->at;
  for (size_t i = 0; i < probes->n; i++) {
    bool inwards = leaves_bounds(at->bounds, i, at->x[i], at->gradient[i]);
    v[i] = inwards ? -copysign(probes->size[i], at->gradient[i]) : 0;
  }
  double expected = BESIDE * vector_dot(probes->n, at->gradient, v);
  return at->objective->gradient_source == DERIVATIVES_AUTOMATIC && expected < -probes->visible &&
         probes_change(probes, BESIDE, v) > expected / 2;
}

// Whether the slope changes beside y far more than the Hessian explains.
static bool passes_through(Probes *probes, const double *y) {
  double *v = ARENA_ARRAY(probes->arena, double, probes->n), bend = 0;
  scatter_both_ways(probes, y, BESIDE, v);
  for (int side = -1; side <= 1; side += 2) {
    probes_place(probes, y, side * BESIDE, v);
    probes_gradient(probes, probes->point, probes->gradient);
    bend += side * vector_dot(probes->n, probes->gradient, v);
  }
  return bend > STRIDE * BESIDE * curvature_along(probes, v);
}

// Reports any lower point that the bundle method reaches.
static Enclosure follow(Probes *probes, bool needs_curves) {
  const Candidate *at = probes->at;
  double *v = ARENA_ARRAY(probes->arena, double, probes->n);
  probes_scatter(probes, KINK_DISTANCE, probes->size, v);
  // At a cone's tip the Hessian claims too much of a bend.
  bool curves = probes->hessian && at->objective->gradient_source == DERIVATIVES_AUTOMATIC &&
                curvature_along(probes, v) < 2 * fabs(bend_along(probes, 1, v)) + probes->visible;
  BundleEnd end = bundle_solve(probes, v, curves, needs_curves);
  vector_add_scaled(probes->n, end.x, -1, at->x, v);
  if (end.f < at->f - probes->visible) probes_report(probes, FINDING_LOWER, v, end.x);
  return probes_are_confined(probes, end.x) ? ENCLOSURE_NONE : end.enclosure;
}

bool examine_kink(Probes *probes) {
  bool noisy = probes->at->noise > 0;
  double *v = probes->gradient, share = noisy ? DISTANCE_IN_NOISE : KINK_DISTANCE;
  if (probes->n == 1 || !(bends_linearly(probes, share, v) || is_on_bound(probes, v))) return false;
  Enclosure end = noisy ? ENCLOSURE_NONE : follow(probes, false);
  if (end == ENCLOSURE_NONE) probes_report(probes, FINDING_KINK, v, NULL);
  return end == ENCLOSURE_STRICT || probes_are_done(probes);
}

const double *minimum_on_kink(const Candidate *at, double noise) {
  ArenaMark mark = arena_mark(at->scratch);
  Probes probes;
  probes_init(&probes, at);
  probes.visible = noise;
  evaluate_hessian(&probes);
  const double *x = follow(&probes, true) == ENCLOSURE_STRICT ? probes.diagnosis.lower : NULL;
  if (x && !passes_through(&probes, x)) x = NULL;
  arena_release(at->scratch, mark);
  return x;
}
