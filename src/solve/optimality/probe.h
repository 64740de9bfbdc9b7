// What the steps of the check share. A probe is an evaluation near the candidate.
#pragma once

#include "linalg/vector.h"
#include "solve/differences/differences.h"
#include "solve/optimality/check.h"

// A change of f is visible, and is believed, if it is this many times the noise.
static const double MARGIN = 16;
// Probes move a parameter by at most this many times the largest size that it has had.
static const double RANGE = 4;
// A parameter that has grown by this factor may be on its way to infinity.
static const double RUN_OFF = 256;
// Searches for a visible change begin at this share of a parameter's size, and go on by the first
// factor, or by the second until f changes at all.
static const double FIRST_DISTANCE = 1e-12, STRIDE = 4, BLIND_STRIDE = 16;

typedef struct Probes {
  const Candidate *at;
  Arena *arena;
  size_t n;
  // Whether x need only be near a minimum.
  bool approximate;
  // Whether a parameter has grown by RUN_OFF, and whether by its square root.
  bool has_run_off, has_grown;
  // Each parameter's largest size so far, and its size now; neither is 0.
  double *reach, *size;
  // The box that all probes stay in.
  double *lower, *upper;
  // False for a parameter on an active bound.
  bool *free;
  // The Hessian, as a dense or a sparse matrix, and its diagonal. NULL where there is none.
  double *hessian, *diagonal;
  LargeHessian *sparse;
  // Estimates of 1/√(∂²f/∂xᵢ²), or 0. Without a dense Hessian: a weak direction, and doubtful axes.
  double *units, *weak;
  bool *doubtful;
  // The least visible change of f at x, and the most noise that counts as rounding error.
  double visible, tolerable;
  // How much f changes when the parameters move by a hundredth of their sizes.
  double variation;
  // gᵀ∇²f⁻¹g, twice what Newton's step would gain.
  double decrement;
  // The latest probe, and room for a gradient.
  double *point, *gradient;
  Diagnosis diagnosis;
} Probes;

// probe.c: where probes may go.

void probes_init(Probes *probes, const Candidate *at);
// v[i] = share·sizes[i]·scattered(i) for the free parameters, turned away from a bound.
void probes_scatter(const Probes *probes, double share, const double *sizes, double *v);
// Sets the box around a centre. It keeps the signs that the parameters have at the point `reached`.
void probes_confine(Probes *probes, const double *centre, const double *reached);
// Whether x is on a side of the box, other than a bound of the problem's own.
bool probes_are_confined(const Probes *probes, const double *x);
// Sets `point` to from + t·v, as far as the box allows.
void probes_place(Probes *probes, const double *from, double t, const double *v);
// NaN once the evaluations are spent, as is `probes_gradient`.
double probes_value(Probes *probes, const double *x);
// Places a probe at x + t·v, and returns the change of f there.
double probes_change(Probes *probes, double t, const double *v);
double probes_gradient(Probes *probes, const double *x, double *gradient);
// Keeps the finding if it overrules those before it. It is about the parameters that change most
// along v. `lower` may be NULL.
void probes_report(Probes *probes, Finding finding, const double *v, const double *lower);

static inline Bounds probes_box(const Probes *probes) {
  return (Bounds){probes->lower, probes->upper};
}

static inline bool probes_are_done(const Probes *probes) {
  return probes->diagnosis.finding >= FINDING_LOWER || run_is_spent(probes->at->run);
}

// noise.c: the noise of each of a function's values at x, from samples along v whose spacing grows
// from first·v to last·v. It is NaN for a value that never changed from each sample to the next.
void noise_along(Probes *probes, Sampled function, const double *x, const double *v, double first,
                 double last, double *noise);
// The same for f.
double noise_of_f(Probes *probes, const double *x, const double *v, double first, double last);
// Sets `variation` and `tolerable`, with v as workspace.
void measure_variation(Probes *probes, double *v);
// Sets `visible` too, and reports noise that leaves nothing to confirm.
void measure_noise(Probes *probes);

// regular.c
typedef enum Regularity { IRREGULAR, REGULAR_NEARBY, REGULAR_HERE } Regularity;
// Also frees the parameters whose bounds are only weakly active.
void evaluate_hessian(Probes *probes);
Regularity newton_test(Probes *probes);

// directions.c: profiles f along each direction in which it may fail to rise.
void examine_eigenvectors(Probes *probes);
// Without a Hessian: marks the doubtful axes and finds a weak direction, from gradients alone.
// Returns whether either gives a reason for doubt.
bool screen_by_gradients(Probes *probes);
void examine_screened(Probes *probes);

// profile.c: reports what the profile shows, or else the straight line.
void examine_direction(Probes *probes, const double *direction, bool minimizes);
