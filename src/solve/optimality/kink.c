// At a kink f can rise along every profile and still fall in between, so a bundle method decides.
#include "solve/bundle/bundle.h"
#include "solve/optimality/probe.h"

// Noise hides a near kink, so it is looked for as far away as this share of the sizes.
static const double DISTANCE_IN_NOISE = 0.5;

static KinkSite site_of(const Probes *probes) {
  const Candidate *at = probes->at;
  double *lower = arena_matrix(probes->arena, probes->n, 2), *upper = lower + probes->n;
  for (size_t i = 0; i < probes->n; i++) {
    lower[i] = probes_limit(probes, i, at->x[i], -INFINITY);
    upper[i] = probes_limit(probes, i, at->x[i], INFINITY);
  }
  bool exact = at->objective->gradient_source == DERIVATIVES_AUTOMATIC;
  return (KinkSite){
      at->run,        probes->arena, at->objective, {lower, upper}, at->x,
      at->gradient,   at->f,         probes->size,  probes->reach,  exact ? probes->hessian : NULL,
      probes->visible};
}

// Reports any lower point that it reaches.
static Enclosure follow(Probes *probes, const KinkSite *site, bool needs_curves) {
  BundleEnd end = bundle_solve(site, needs_curves);
  vector_add_scaled(probes->n, end.x, -1, site->x, probes->point);
  if (end.f < site->f - site->visible) probes_report(probes, FINDING_LOWER, probes->point, end.x);
  return probes_are_confined(probes, site->box, end.x) ? ENCLOSURE_NONE : end.enclosure;
}

bool examine_kink(Probes *probes) {
  KinkSite site = site_of(probes);
  bool noisy = probes->at->noise > 0;
  double *v = probes->gradient;
  if (probes->n == 1 || !kink_is_near(&site, noisy ? DISTANCE_IN_NOISE : KINK_DISTANCE, v))
    return false;
  Enclosure end = noisy ? ENCLOSURE_NONE : follow(probes, &site, false);
  if (end == ENCLOSURE_NONE) probes_report(probes, FINDING_KINK, v, NULL);
  return end == ENCLOSURE_STRICT || probes_are_done(probes);
}

const double *minimum_on_kink(Probes *probes) {
  KinkSite site = site_of(probes);
  const double *x =
      follow(probes, &site, true) == ENCLOSURE_STRICT ? probes->diagnosis.lower : NULL;
  return x && kink_passes_through(&site, x) ? x : NULL;
}
