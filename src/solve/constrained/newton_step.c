// With Σ = z/distance and b = ∇φ + (Jᵀy, -y), the step solves
//
//   (W + Σₓ + δ)·dx + Jᵀ·dy = -bₓ,     Σₛ·ds - dy = -bₛ,     J·dx - ds - σ·dy = -residual.
//
// The second equation eliminates ds. δ is the first of a rising sequence that makes the matrix
// convex along the constraints, so that the step leads to a minimum and not to a saddle.
#include "solve/constrained/newton_step.h"

#include "linalg/vector.h"
#include "solve/optimality/probe.h"

// The sequence of δ, in units, as in the paper's Algorithm IC.
static const double FIRST_SHIFT = 1e-4, LEAST_SHIFT = 1e-20, LARGEST_SHIFT = 1e40;
static const double FIRST_GROWTH = 100, GROWTH = 8, DECAY = 1.0 / 3;
// Where δ is needed, the slopes are disturbed by this multiple of μ, in units.
static const double ASYMMETRY = 1e-4;
// An estimate of y above this, in units and for each variable, comes from nearly dependent
// constraints. Along a chain of constraints, multipliers do add up.
static const double LARGEST_ESTIMATE = 1e3;

static double in_units(const Barrier *barrier, size_t j, double curvature) {
  return curvature * (barrier->f_unit / barrier->units[j]) / barrier->units[j];
}

static Convexity factor(Barrier *barrier, double shift, bool without_curvature) {
  size_t n = barrier->n;
  double root = sqrt(barrier->f_unit);
  for (size_t j = 0; j < barrier->count; j++) {
    barrier->diagonal[j] = j < n ? barrier->stiffness[j] + in_units(barrier, j, shift)
                                 : 1 / barrier->stiffness[j] + barrier->softness[j - n];
    barrier->scales[j] = j < n ? barrier->units[j] / root : root / barrier->units[j];
  }
  return kkt_factor(barrier->kkt,
                    (KktDiagonal){barrier->diagonal, barrier->scales, without_curvature});
}

Convexity newton_factor(Barrier *barrier, double shift) {
  return factor(barrier, shift, false);
}

static void set_stiffness(Barrier *barrier) {
  for (size_t j = 0; j < barrier->count; j++) {
    double sum = barrier_is_held(barrier, j) ? INFINITY : 0;
    for (int side = 0; side < SIDES; side++)
      if (barrier_has_wall(barrier, side, j))
        sum += barrier->at.z[side][j] / barrier_distance(barrier, barrier->at.w, side, j);
    barrier->stiffness[j] = sum;
  }
}

// Factors with the next δ of the sequence that makes the matrix convex.
static bool raise_shift(Barrier *barrier, double least) {
  double last = barrier->last_shift;
  do {
    barrier->shift = barrier->shift > 0 ? barrier->shift * (last > 0 ? GROWTH : FIRST_GROWTH)
                     : last > 0         ? fmax(LEAST_SHIFT, DECAY * last)
                                        : FIRST_SHIFT;
    if (barrier->shift > LARGEST_SHIFT || run_is_spent(barrier->run)) return false;
  } while (newton_factor(barrier, least + barrier->shift) != CONVEX);
  barrier->last_shift = barrier->shift;
  return true;
}

// Many steps restore feasibility equally well. A little damping picks the shortest.
static double least_shift(const Barrier *barrier) {
  return barrier->restoring ? barrier->mu / barrier->f_unit : 0;
}

// After a long step, the multipliers that it predicts can have the wrong sign, and only they then
// make the problem look nonconvex. Returns whether those that fit the present slopes do not.
static bool is_convex_with_estimates(Barrier *barrier) {
  double *kept = barrier->trial.y, last_shift = barrier->last_shift;
  vector_copy(barrier->m, barrier->at.y, kept);
  newton_estimate_multipliers(barrier);
  barrier->last_shift = last_shift;
  for (bool estimated = true;; estimated = false) {
    barrier_assemble(barrier);
    set_stiffness(barrier);
    if (!estimated || newton_factor(barrier, 0) == CONVEX) return estimated;
    vector_copy(barrier->m, kept, barrier->at.y);
    barrier_update_slopes(barrier);
  }
}

bool newton_factor_convex(Barrier *barrier) {
  bool was_convex = barrier->shift == 0 && !barrier->restoring && !barrier->functions->linear;
  set_stiffness(barrier);
  barrier->shift = 0;
  return newton_factor(barrier, least_shift(barrier)) == CONVEX ||
         (was_convex && is_convex_with_estimates(barrier)) ||
         raise_shift(barrier, least_shift(barrier));
}

// From b in `step.w` and the residuals in `step.y`.
static void solve(Barrier *barrier) {
  size_t n = barrier->n;
  double *v = barrier->right, *dw = barrier->step.w, *dy = barrier->step.y;
  const double *stiffness = barrier->stiffness;
  for (size_t j = 0; j < barrier->count; j++)
    v[j] = j < n ? -dw[j] : stiffness[j] > 0 ? -dy[j - n] - dw[j] / stiffness[j] : 0;
  kkt_solve(barrier->kkt, v);
  vector_copy(n, v, dw);
  for (size_t i = 0, j = n; i < barrier->m; i++, j++) {
    dw[j] = stiffness[j] > 0 ? (v[j] - dw[j]) / stiffness[j]
                             : dy[i] + sparse_row_dot(&barrier->functions->jacobian, i, dw);
    dy[i] = v[j];
  }
}

void newton_solve(Barrier *barrier, double mu, const double *residuals) {
  for (size_t j = 0; j < barrier->count; j++)
    barrier->step.w[j] = barrier->slopes[j] + (mu > 0 ? mu * barrier_force(barrier, j) : 0);
  // In a plane of symmetry, nothing else would lead the iterates along a negative curvature.
  for (size_t j = 0; mu > 0 && barrier->shift > 0 && j < barrier->n; j++)
    barrier->step.w[j] += ASYMMETRY * mu * scattered(j) / barrier->units[j];
  for (size_t i = 0; i < barrier->m; i++)
    barrier->step.y[i] = residuals ? residuals[i] : barrier_residual(barrier, &barrier->at, i);
  solve(barrier);
}

double newton_step_length(const Barrier *barrier) {
  double length = 0;
  for (size_t j = 0; j < barrier->n; j++)
    if (!(fabs(barrier->step.w[j]) <= length * barrier->units[j]))
      length = fabs(barrier->step.w[j]) / barrier->units[j];
  return length;
}

// z·distance = μ, linearised.
void newton_bound_multipliers(Barrier *barrier) {
  for (int side = 0; side < SIDES; side++)
    for (size_t j = 0; j < barrier->count; j++) {
      if (!barrier_has_wall(barrier, side, j)) continue;
      double z = barrier->at.z[side][j], away = SIDE_SIGNS[side] * barrier->step.w[j];
      barrier->step.z[side][j] =
          (barrier->mu - z * away) / barrier_distance(barrier, barrier->at.w, side, j) - z;
    }
}

void newton_estimate_multipliers(Barrier *barrier) {
  PrimalDual *at = &barrier->at;
  barrier->last_shift = 0;
  vector_clear(barrier->m, at->y);
  vector_clear(barrier->m, barrier->step.y);
  barrier_update_slopes(barrier);
  set_stiffness(barrier);
  for (size_t j = 0; j < barrier->count; j++) {
    double *stiffness = &barrier->stiffness[j];
    if (isfinite(*stiffness) && (j < barrier->n || *stiffness > 0))
      *stiffness = in_units(barrier, j, 1);
    barrier->step.w[j] = barrier->slopes[j] - at->z[BELOW][j] + at->z[ABOVE][j];
  }
  if (factor(barrier, 0, true) == NOT_FACTORED) return;
  solve(barrier);
  for (size_t i = 0; i < barrier->m; i++)
    if (!(fabs(barrier->step.y[i]) * barrier->units[barrier->n + i] <=
          LARGEST_ESTIMATE * (double)barrier->count * barrier->f_unit))
      return;
  vector_copy(barrier->m, barrier->step.y, at->y);
  barrier_update_slopes(barrier);
}
