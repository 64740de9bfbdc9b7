// The trust region of Levenberg-Marquardt, and its single steps.
#pragma once

#include "solve/least_squares/trust_step.h"

typedef struct Strategy {
  // Whether a step is measured against the parameters' sizes, rather than by its effect on F.
  bool relative;
  // The first radius, as a share of ‖D·x‖.
  double first_radius;
  // After this many steps the linear parameters are solved for exactly (variable projection). That
  // is much faster along a curved valley, but from afar it finds the wrong minimum more often.
  size_t projects_after;
} Strategy;

typedef struct Region {
  Site *site;
  Strategy strategy;
  TrustStep trust;
  size_t steps, rejections;
  // Whether only the radius kept the last step short: it went as predicted, and the radius grows.
  bool held_back;
  // While the first step gambles on a long stride: the radius to fall back on. Otherwise 0.
  double safe_radius;
  // The parameters in which F is affine, or NULL; and during variable projection, all the others.
  const bool *linear, *unprojected;
  // The model at the trial point, or NULL where the site's own must serve.
  LinearModel *trial;
  bool trial_is_linearized;
  double *sizes, *workspace;
} Region;

void region_init(Region *region, Site *site);
// Starts afresh from the site, which must have been surveyed.
void region_begin(Region *region, Strategy strategy);
// Tries one step and adapts the region. Returns whether the site has moved; it is then surveyed.
bool region_step(Region *region);
