// Step 3 of the check chooses the directions to profile: those in which f is not plainly a rising
// parabola. Directions are measured in the probes' units, in which each axis has a curvature of 1.
#include "base/sizes.h"
#include "linalg/dense.h"
#include "solve/optimality/probe.h"

// A parabola is tested where it should have risen by this many visible changes.
static const double TESTED_RISE = 32;
// A valley's own bend can imitate a curvature below this.
static const double WEAK_CURVATURE = 1e-6;
// A rise is the Hessian's if each is at least this share of the other. An eigenvector may mix a
// direction that rises with one in which f only moves in steps.
static const double PARABOLA_SHARE = 0.8;
// Without a Hessian: the step of the gradient differences, as a share of the sizes, and the
// residual that is then their error.
static const double DIFFERENCE_SHARE = 1e-6, DIFFERENCE_ERROR = 1e-2;
// Limits on the cost: profiles of each kind, and products with the Hessian.
enum { MAX_PROFILES = 12, MIXTURES = 4, MAX_PRODUCTS = 30, ITERATIONS_PER_PRODUCT = 20 };

// Profiles w, unless f follows a parabola of this curvature to either side. Returns whether it did.
static bool examine_if_weak(Probes *probes, const double *w, double curvature) {
  static const double distances[] = {1, -1, 4, -4};
  double *v = probes->gradient, rise = TESTED_RISE * probes->visible;
  for (size_t i = 0; i < probes->n; i++) v[i] = probes->units[i] * w[i];
  bool weak = !(curvature > WEAK_CURVATURE);
  for (size_t k = 0; k < 4 && !weak; k++) {
    double t = distances[k], change = probes_change(probes, t * sqrt(2 * rise / curvature), v);
    weak = !(change > PARABOLA_SHARE * rise * t * t && PARABOLA_SHARE * change < rise * t * t);
  }
  if (weak) examine_direction(probes, v, true);
  return weak;
}

// The straight line shows a wall that the other parameters would evade. Among many parameters the
// profile costs too much.
static void examine_axis(Probes *probes, size_t i) {
  for (int pass = 0; pass < (probes->hessian && probes->n > 1 ? 2 : 1); pass++) {
    vector_clear(probes->n, probes->gradient);
    probes->gradient[i] = 1;
    examine_direction(probes, probes->gradient, pass == 1);
  }
}

void examine_eigenvectors(Probes *probes) {
  const Objective *objective = probes->at->objective;
  size_t n = probes->n, free = 0, weak = 0, profiles = 0;
  double *units = probes->units = arena_zero_matrix(probes->arena, 3, n), *values = units + n;
  double *mixture = values + n, *vectors = arena_matrix(probes->arena, n, n);
  bool *faint = ARENA_ZEROED(probes->arena, bool, n);
  for (size_t i = 0; i < n && !probes_are_done(probes); i++) {
    if (!probes->free[i]) continue;
    // The curvature of a faint axis would not show within the parameter's own size.
    double longest = probes->size[i] / sqrt(2 * TESTED_RISE * probes->visible);
    units[i] = 1 / sqrt(fabs(probes->diagonal[i])), free++;
    if ((faint[i] = !(units[i] > 0 && units[i] < longest)))
      units[i] = longest, examine_axis(probes, i);
  }
  if (free == 0 || probes_are_done(probes)) return;
  // The axes that are not free get the largest eigenvalues.
  for (size_t j = 0; j < n; j++)
    for (size_t i = 0; i < n; i++) {
      double entry = units[i] * probes->hessian[i + j * n] * units[j];
      vectors[i + j * n] = i == j && units[i] == 0 ? 2 * (double)n : isfinite(entry) ? entry : 0;
    }
  dense_eigen(probes->arena, n, vectors, values, true);
  while (weak < free && values[weak] <= WEAK_CURVATURE) weak++;
  // Without derivatives, the solver cannot follow a profile that has a second weak direction.
  if (weak > 1 && probes->has_run_off && objective->hessian_source == DERIVATIVES_DIFFERENCED &&
      objective->gradient_source == DERIVATIVES_DIFFERENCED)
    probes_report(probes, FINDING_FLAT, probes->at->x, NULL);
  for (size_t j = 0; j < free && !probes_are_done(probes); j++) {
    if (j == weak) profiles = 0;
    bool was_axis = false;
    for (size_t i = 0; i < n; i++) was_axis |= faint[i] && fabs(vectors[i + j * n]) == 1;
    if (!was_axis && profiles < MAX_PROFILES)
      profiles += examine_if_weak(probes, vectors + j * n, values[j]);
  }
  // Where several eigenvalues vanish, f may fall only between their eigenvectors, as xyz does.
  for (size_t k = 0; weak > 1 && k < MIXTURES && !probes_are_done(probes); k++) {
    vector_clear(n, mixture);
    for (size_t j = 0; j < weak; j++)
      vector_add_scaled(n, mixture, scattered(k * free + j), vectors + j * n, mixture);
    for (size_t i = 0; i < n; i++)
      if (leaves_bounds(probes->at->bounds, i, probes->at->x[i], mixture[i])) mixture[i] *= -1;
    examine_if_weak(probes, mixture, 0);
  }
}

// The Hessian times d, from a difference of gradients.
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
// curvature sooner or later. Returns whether they did; w is then that direction.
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
  double *units = probes->units = arena_matrix(probes->arena, 2, n), *behind = probes->gradient;
  double *step = probes->weak = units + n, *ahead = units;
  bool *doubtful = probes->doubtful = ARENA_ARRAY(probes->arena, bool, n), doubts = false;
  probes_scatter(probes, DIFFERENCE_SHARE, probes->size, step);
  for (int side = 1; side >= -1; side -= 2) {
    probes_place(probes, at->x, side, step);
    probes_gradient(probes, probes->point, side > 0 ? ahead : behind);
  }
  for (size_t i = 0; i < n; i++) {
    double odd = fabs(ahead[i] - behind[i]),
           even = fabs(ahead[i] + behind[i] - 2 * at->gradient[i]);
    bool felt = odd * probes->size[i] > DIFFERENCE_SHARE * rounding_level(at->f);
    doubts |= doubtful[i] = probes->free[i] && !(felt && even <= odd);
    units[i] = probes->free[i] && odd > 0 && isfinite(odd) ? sqrt(2 * fabs(step[i]) / odd) : 0;
  }
  return find_weak_direction(probes, probes->weak) || doubts;
}

// After the weak direction come the way downhill, and the solver's latest step, in which what
// converges slowest dominates.
void examine_screened(Probes *probes) {
  const Candidate *at = probes->at;
  size_t n = probes->n;
  double *w = probes->weak, *units = probes->units;
  for (size_t i = 0, profiles = 0; i < n && profiles < MAX_PROFILES; i++)
    if (probes->doubtful[i] && !probes_are_done(probes)) examine_axis(probes, i), profiles++;
  for (int k = 0; k < (at->step && !probes->sparse ? 3 : 2) && !probes_are_done(probes); k++) {
    for (size_t i = 0; k > 0 && i < n; i++)
      w[i] = units[i] == 0 ? 0 : k == 1 ? -at->gradient[i] * units[i] : at->step[i] / units[i];
    double length = vector_norm(n, w), *image = probes->gradient;
    if (!isnormal(length)) continue;
    vector_scale(n, 1 / length, w, w);
    examine_if_weak(probes, w, multiply(probes, w, image) ? vector_dot(n, w, image) : 0);
  }
}
