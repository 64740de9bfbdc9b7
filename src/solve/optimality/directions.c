// Step 3 of the check chooses the directions to profile: those in which f is not plainly a rising
// parabola.
#include <float.h>
#include <math.h>
#include <string.h>

#include "base/sizes.h"
#include "linalg/dense.h"
#include "linalg/vector.h"
#include "solve/optimality/probe.h"

// Each parameter's unit is the distance over which its curvature adds this many visible changes.
static const double UNIT_RISE = 64;
// In those units, a valley's own bend can imitate an eigenvalue below this.
static const double WEAK_EIGENVALUE = 1e-6;
// A rise is the Hessian's if each is at least this share of the other. An eigenvector may mix a
// direction that rises with one in which f only moves in steps.
static const double PARABOLA_SHARE = 0.8;
// Without a Hessian: the step of the gradient differences, as a share of the sizes, and the
// residual that is then their error.
static const double DIFFERENCE_SHARE = 1e-6, DIFFERENCE_ERROR = 1e-2;
// Limits on the cost: profiles of each kind, and products with the Hessian.
enum { MAX_PROFILES = 12, MIXTURES = 4, MAX_PRODUCTS = 30, ITERATIONS_PER_PRODUCT = 20 };

// Whether f rises by about `rise` at x ± v, and 16 times as much at x ± 4v. A bound closes its
// side.
static bool is_parabola(Probes *probes, const double *v, double rise) {
  static const double distances[] = {1, -1, 4, -4};
  for (size_t k = 0; k < 4; k++) {
    double t = distances[k];
    double ratio = probes_change(probes, t, v) / (rise * t * t);
    if (!(ratio > PARABOLA_SHARE && ratio * PARABOLA_SHARE < 1)) return false;
  }
  return true;
}

void examine_eigenvectors(Probes *probes) {
  size_t n = probes->n, m = 0, profiles = 0, weak = 0;
  probes->minimizes = true;
  size_t *free = ARENA_ARRAY(probes->arena, size_t, n);
  double *units = arena_matrix(probes->arena, 3, n), *values = units + n, *v = values + n;
  double rise = UNIT_RISE * probes->visible, *vectors = arena_matrix(probes->arena, n, n);
  for (size_t i = 0; i < n && !probes_are_done(probes); i++) {
    if (!probes->free[i]) continue;
    double unit = sqrt(rise) / sqrt(fabs(probes->diagonal[i]));
    units[m] = unit > 0 && unit < probes->size[i] ? unit : probes->size[i];
    if (units[m] != unit) examine_axis(probes, i);
    free[m++] = i;
  }
  if (m == 0 || probes_are_done(probes)) return;
  for (size_t j = 0; j < m; j++)
    for (size_t i = 0; i < m; i++) {
      double entry = units[i] * probes->hessian[free[i] + free[j] * n] * units[j] / rise;
      vectors[i + j * m] = isfinite(entry) ? entry : 0;
    }
  dense_eigen(probes->arena, m, vectors, values, true);
  double *basis = arena_zero_matrix(probes->arena, n, m);
  for (size_t j = 0; j < m; j++)
    for (size_t i = 0; i < m; i++) basis[free[i] + j * n] = units[i] * vectors[i + j * m];
  while (weak < m && values[weak] <= WEAK_EIGENVALUE) weak++;
  // Without derivatives, the solver cannot follow a profile that has a second weak direction.
  if (weak > 1 && probes->has_run_off &&
      probes->at->objective->hessian_source == DERIVATIVES_DIFFERENCED &&
      probes->at->objective->gradient_source == DERIVATIVES_DIFFERENCED)
    probes_report(probes, FINDING_FLAT, probes->at->x, NULL);
  for (size_t j = 0; j < m && !probes_are_done(probes); j++) {
    vector_scale(n, j < weak ? 1 : 1 / sqrt(values[j]), basis + j * n, v);
    bool was_axis = false;
    for (size_t i = 0; i < n; i++) was_axis |= fabs(basis[i + j * n]) == probes->size[i];
    if (!was_axis && (j < weak ? j < MAX_PROFILES
                               : !is_parabola(probes, v, rise / 2) && profiles++ < MAX_PROFILES))
      examine_direction(probes, v);
  }
  // Where several eigenvalues vanish, f may fall only between their eigenvectors, as xyz does.
  for (size_t k = 0; weak > 1 && k < MIXTURES && !probes_are_done(probes); k++) {
    vector_clear(n, v);
    for (size_t j = 0; j < weak; j++)
      vector_add_scaled(n, v, scattered(k * m + j), basis + j * n, v);
    examine_direction(probes, v);
  }
}

// The Hessian times d, in units, from a difference of gradients.
static bool multiply(void *context, const double *d, double *image) {
  Probes *probes = context;
  const double *units = probes->units;
  double longest = 0;
  for (size_t i = 0; i < probes->n; i++) {
    image[i] = units[i] * d[i];
    if (fabs(image[i]) > longest * probes->size[i]) longest = fabs(image[i]) / probes->size[i];
  }
  double t = DIFFERENCE_SHARE / longest;
  probes_place(probes, probes->at->x, t, image);
  if (!isfinite(probes_gradient(probes, probes->point, image))) return false;
  for (size_t i = 0; i < probes->n; i++)
    image[i] = units[i] > 0 ? units[i] * (image[i] - probes->at->gradient[i]) / t : 0;
  return true;
}

// Conjugate gradients on ∇²f·w = b bring out the weak directions in w, and meet any negative
// curvature sooner or later. Returns whether they did; w is then that direction. It is in units.
static bool find_weak_direction(Probes *probes, double *w) {
  size_t n = probes->n, products = MAX_PRODUCTS, iterations = probes->at->run->iterations;
  if (probes->sparse) {
    for (size_t i = 0; i < n; i++)
      if (probes->free[i] && isnormal(probes->diagonal[i]))
        probes->units[i] = 1 / sqrt(fabs(probes->diagonal[i]));
    vector_copy(n, probes->units, probes->sparse->weights);
    vector_clear(n, probes->sparse->shift);
    return large_hessian_weak_direction(probes->sparse, w);
  }
  // Checking a tolerance must cost little beside the solve.
  if (probes->approximate && iterations > MAX_PRODUCTS / 3)
    products = smaller(products, iterations / ITERATIONS_PER_PRODUCT + 1);
  for (size_t i = 0; i < n; i++) w[i] = probes->units[i] > 0 ? scattered(n + i) : 0;
  ConjugateGradients solver = {n,        multiply, NULL,
                               probes,   products, DIFFERENCE_ERROR / sqrt((double)n),
                               INFINITY, 0,        arena_matrix(probes->arena, 3, n)};
  if (conjugate_gradients(&solver, w) != CG_INDEFINITE) return false;
  vector_copy(n, solver.work, w);
  return true;
}

// One bad parameter among thousands leaves no trace in any other direction. But its slope does not
// change in proportion when all the parameters move to one side and to the other.
bool screen_by_gradients(Probes *probes) {
  const Candidate *at = probes->at;
  size_t n = probes->n;
  double *units = arena_matrix(probes->arena, 2, n), *ahead = units + n, *behind = probes->gradient;
  double *weak = probes->weak = ARENA_ARRAY(probes->arena, double, n);
  bool *doubtful = probes->doubtful = ARENA_ARRAY(probes->arena, bool, n);
  probes_scatter(probes, DIFFERENCE_SHARE, probes->size, weak);
  probes_place(probes, at->x, 1, weak);
  probes_gradient(probes, probes->point, ahead);
  probes_place(probes, at->x, -1, weak);
  probes_gradient(probes, probes->point, behind);
  bool doubts = false;
  for (size_t i = 0; i < n; i++) {
    double odd = fabs(ahead[i] - behind[i]),
           even = fabs(ahead[i] + behind[i] - 2 * at->gradient[i]);
    bool felt = odd * probes->size[i] > DIFFERENCE_SHARE * rounding_level(at->f);
    doubts |= doubtful[i] = probes->free[i] && !(felt && even <= odd);
    units[i] = probes->free[i] && odd > 0 && isfinite(odd) ? sqrt(2 * fabs(weak[i]) / odd) : 0;
  }
  probes->units = units;
  doubts |= find_weak_direction(probes, weak);
  for (size_t i = 0; i < n; i++) weak[i] *= units[i];
  return doubts;
}

void examine_screened(Probes *probes) {
  const Candidate *at = probes->at;
  size_t n = probes->n;
  for (size_t i = 0, profiles = 0; i < n && profiles < MAX_PROFILES; i++)
    if (probes->doubtful[i] && !probes_are_done(probes)) examine_axis(probes, i), profiles++;
  double *downhill = ARENA_ARRAY(probes->arena, double, n);
  for (size_t i = 0; i < n; i++)
    downhill[i] = probes->units[i] > 0 ? -at->gradient[i] * probes->units[i] * probes->units[i] : 0;
  // A gradient that is all rounding points nowhere.
  if (-vector_dot(n, at->gradient, downhill) < sqrt(DBL_EPSILON) * probes->visible) downhill = NULL;
  // Without a Hessian, what converges slowest dominates the solver's latest step.
  const double *directions[] = {probes->weak, downhill, probes->sparse ? NULL : at->step};
  for (size_t k = 0; k < 3; k++) {
    probes->minimizes = k == 0 && probes->sparse;
    if (directions[k] && !probes_are_done(probes)) examine_direction(probes, directions[k]);
  }
}
