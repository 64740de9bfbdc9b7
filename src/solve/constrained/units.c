// A parameter's unit is its size. That of a function is the most that it changes when a parameter
// moves by its unit. So multiplying f or a constraint by any factor changes no iterate. The units
// are those of the present point, since what is negligible at a far start may be all that matters
// at the solution.
#include "solve/constrained/units.h"

// A parameter or a slope may pass through 0, so a unit falls only to this share in one iteration.
static const double SHRINKING = 0.5;
// f's unit is at most this multiple of its first, and of its change since.
static const double BEYOND_EXPERIENCE = 1e3;

void units_begin(Barrier *barrier) {
  for (size_t j = 0; j < barrier->n; j++) {
    double x = barrier->functions->problem->start[j];
    double width = barrier->bounds[ABOVE][j] - barrier->bounds[BELOW][j];
    barrier->first_units[j] = fmin(x != 0 ? fabs(x) : width > 0 ? width : 1, 1);
  }
}

// The curvature of a function such as x·ln x holds only as far as the bound is away.
static double steepness(const Barrier *barrier) {
  const double *x = barrier->at.w;
  double most = 0;
  for (size_t j = 0; j < barrier->n; j++) {
    double unit = barrier->units[j], room = unit;
    for (int side = 0; side < SIDES; side++)
      if (barrier_distance(barrier, x, side, j) < room)
        room = barrier_distance(barrier, x, side, j);
    if (!barrier_is_held(barrier, j))
      raise_to(&most, (fabs(barrier->gradient[j]) + barrier->curvatures[j] * room / 2) * unit);
  }
  return F_SHARE * most;
}

void units_follow(Barrier *barrier) {
  for (size_t j = 0; j < barrier->n; j++) {
    barrier->units[j] *= SHRINKING;
    raise_to(&barrier->units[j], barrier->first_units[j]);
    raise_to(&barrier->units[j], fabs(barrier->at.w[j]));
  }
  double unit = barrier->restoring ? 0 : steepness(barrier);
  // Beside a pole, the slope promises a change that f has never come near.
  if (barrier->first_f_unit > 0)
    unit = fmin(unit, BEYOND_EXPERIENCE *
                          (barrier->first_f_unit + fabs(barrier->at.f - barrier->first_f)));
  if (isnormal(unit)) barrier->f_unit = fmax(unit, SHRINKING * barrier->f_unit);
}

void units_renew(Barrier *barrier) {
  const SparseRows *jacobian = &barrier->functions->jacobian;
  if (!isnormal(barrier->f_unit))
    barrier->f_unit = isnormal(barrier->at.f) ? fabs(barrier->at.f) : 1;
  for (size_t i = 0, j = barrier->n; i < barrier->m; i++, j++) {
    double excess = fabs(barrier_excess(barrier, barrier->at.c, i));
    double c = barrier->at.c[i];
    barrier->units[j] = 0;
    for (size_t k = jacobian->starts[i]; k < jacobian->starts[i + 1]; k++)
      raise_to(&barrier->units[j],
               fabs(jacobian->values[k]) * barrier->units[jacobian->columns[k]]);
    // One that holds with much to spare can change by that much before it matters.
    raise_to(&barrier->units[j],
             fmin(c - barrier->bounds[BELOW][j], barrier->bounds[ABOVE][j] - c));
    if (!isnormal(barrier->units[j])) barrier->units[j] = isnormal(excess) ? excess : 1;
    if (barrier->first_units[j] == 0) barrier->first_units[j] = barrier->units[j];
  }
  if (barrier->first_f_unit == 0)
    barrier->first_f_unit = barrier->f_unit, barrier->first_f = barrier->at.f;
}
