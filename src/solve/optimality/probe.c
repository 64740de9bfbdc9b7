#include "solve/optimality/probe.h"

#include <math.h>

// A parameter that must keep its sign keeps this share of its least size.
static const double SIGN_SHARE = 1.0 / 64;
// A finding is about the parameters whose relative change is at least this share of the largest,
// or of 1.
static const double INVOLVED_SHARE = 0.1;

void probes_init(Probes *probes, const Candidate *at) {
  size_t n = at->objective->n;
  double *vectors = arena_matrix(at->scratch, 6, n);
  *probes = (Probes){.at = at,
                     .arena = at->scratch,
                     .n = n,
                     .reach = vectors,
                     .size = vectors + n,
                     .point = vectors + 2 * n,
                     .gradient = vectors + 3 * n,
                     .lower = vectors + 4 * n,
                     .upper = vectors + 5 * n,
                     .free = ARENA_ARRAY(at->scratch, bool, n)};
  for (size_t i = 0; i < n; i++) {
    double size = fabs(at->x[i]), peak = at->reach && at->start[i] == 0 ? at->reach[i] : 0;
    double reach = probes->reach[i] = typical_reach(at->start[i], size > peak ? size : peak);
    probes->size[i] = size > VANISHED * reach ? size : VANISHED * reach;
    double growth = size / typical_reach(at->start[i], 0);
    probes->has_run_off |= growth > RUN_OFF, probes->has_grown |= growth > sqrt(RUN_OFF);
    probes->free[i] = !leaves_bounds(at->bounds, i, at->x[i], -at->gradient[i]);
  }
  probes_confine(probes, at->x, at->x);
}

void probes_scatter(const Probes *probes, double share, const double *sizes, double *v) {
  const Candidate *at = probes->at;
  for (size_t i = 0; i < probes->n; i++) {
    v[i] = probes->free[i] ? share * sizes[i] * scattered(i) : 0;
    if (bounds_clip(at->bounds, i, at->x[i] + v[i]) != at->x[i] + v[i]) v[i] = -v[i];
  }
}

void probes_confine(Probes *probes, const double *centre, const double *reached) {
  const Candidate *at = probes->at;
  for (size_t i = 0; i < probes->n; i++) {
    double x = reached[i], start = at->start[i],
           width = RANGE * fmax(fabs(centre[i]), probes->reach[i]);
    double ends[] = {fmax(centre[i] - width, -DBL_MAX), fmin(centre[i] + width, DBL_MAX)};
    // Noise may hide a parameter's sign.
    if (start != 0 && (x > 0) == (start > 0) && fabs(x) > VANISHED * probes->reach[i] &&
        at->noise == 0)
      ends[x < 0] = SIGN_SHARE * (fabs(x) < fabs(start) ? x : start);
    probes->lower[i] = bounds_clip(at->bounds, i, ends[0]);
    probes->upper[i] = bounds_clip(at->bounds, i, ends[1]);
  }
}

bool probes_are_confined(const Probes *probes, const double *x) {
  for (size_t i = 0; i < probes->n; i++) {
    double side = (x[i] == probes->upper[i]) - (x[i] == probes->lower[i]);
    if (side != 0 && !leaves_bounds(probes->at->bounds, i, x[i], side)) return true;
  }
  return false;
}

void probes_place(Probes *probes, const double *from, double t, const double *v) {
  for (size_t i = 0; i < probes->n; i++) {
    double target = from[i] + t * v[i];
    probes->point[i] = isnan(target) ? from[i] : bounds_clip(probes_box(probes), i, target);
  }
}

double probes_value(Probes *probes, const double *x) {
  if (run_is_out_of_evaluations(probes->at->run)) return NAN;
  probes->at->run->evaluations.f++;
  return probes->at->objective->value(probes->at->objective, x);
}

double probes_change(Probes *probes, double t, const double *v) {
  probes_place(probes, probes->at->x, t, v);
  return probes_value(probes, probes->point) - probes->at->f;
}

double probes_gradient(Probes *probes, const double *x, double *gradient) {
  if (run_is_out_of_evaluations(probes->at->run)) {
    for (size_t i = 0; i < probes->n; i++) gradient[i] = NAN;
    return NAN;
  }
  probes->at->run->evaluations.f++;
  probes->at->run->evaluations.grad++;
  return probes->at->objective->gradient(probes->at->objective, x, gradient);
}

void probes_report(Probes *probes, Finding finding, const double *v, const double *lower) {
  Diagnosis *diagnosis = &probes->diagnosis;
  if (finding == FINDING_MINIMUM || finding < diagnosis->finding) return;
  size_t n = probes->n;
  Arena *lasting = probes->at->run->arena;
  bool *involved = ARENA_ZEROED(lasting, bool, n), near = lower;
  double largest = 0;
  for (size_t i = 0; i < n; i++) largest = fmax(largest, fmin(fabs(v[i]) / probes->size[i], 1));
  for (size_t i = 0; i < n; i++) {
    involved[i] = fabs(v[i]) / probes->size[i] >= INVOLVED_SHARE * largest ||
                  (finding == diagnosis->finding && diagnosis->involved[i]);
    involved[i] |= finding >= FINDING_LOWER &&
                   fabs(probes->at->x[i]) > RUN_OFF * typical_reach(probes->at->start[i], 0);
    near = near && fabs(lower[i] - probes->at->x[i]) <= VANISHED * probes->reach[i];
  }
  *diagnosis = (Diagnosis){finding,
                           involved,
                           lower ? arena_copy(lasting, lower, n, sizeof *lower) : NULL,
                           near && finding == FINDING_LOWER,
                           false,
                           probes->has_run_off};
}
