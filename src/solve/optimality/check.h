// Is this point a solution? One check answers for every solver; docs/optimality.md explains it.
#pragma once

#include "solve/large_hessian/large_hessian.h"

// Why a solver asks.
typedef enum Occasion {
  // It may have just converged. Only a regular minimum is looked for.
  OCCASION_ITERATE,
  // It makes little progress, but could go on.
  OCCASION_SLOW,
  // It can take no useful step.
  OCCASION_STUCK,
  // A tolerance that the user named holds, so x need only be near a minimum.
  OCCASION_TOLERANCE
} Occasion;

// The point that a solver puts forward.
typedef struct Candidate {
  Run *run;
  // The check releases what it takes from here.
  Arena *scratch;
  // The check counts its calls in the run.
  Objective *objective;
  // Whether it may form a dense Hessian; and where it may form a sparse one, or NULL.
  bool affords_hessian;
  LargeHessian *large;
  Bounds bounds;
  const double *x, *gradient;
  double f, first_f;
  // The noise of f, if the solver has measured more than rounding error and accepts that; else 0.
  double noise;
  // The start; each parameter's largest size so far, or NULL; and the solver's latest step, or
  // NULL.
  const double *start, *reach, *step;
  // Runs the solver from x within a box until a step gains less than `enough`, and moves x there.
  // Returns f.
  double (*minimize)(void *context, Bounds box, double *x, double enough);
  void *context;
} Candidate;

// A later finding overrules an earlier one.
typedef enum Finding {
  FINDING_MINIMUM,
  // A minimum, but f ignores a parameter.
  FINDING_UNUSED,
  // A minimum that is not unique.
  FINDING_VALLEY,
  // Near no minimum, since f falls a little further and then levels off. Only for a tolerance.
  FINDING_LEVELS_OFF,
  FINDING_KINK,
  FINDING_NOISY,
  // f is not finite right beside x.
  FINDING_EDGE,
  // A plateau, or a lowest value at infinity.
  FINDING_FLAT,
  // f is lower nearby.
  FINDING_LOWER,
  // f is lower nearby and curves down on the way there.
  FINDING_SADDLE,
  FINDING_UNBOUNDED,
  // The values of f contradict the user's derivatives.
  FINDING_WRONG_SLOPE,
  // The occasion called for no more, or the budget ran out.
  FINDING_NONE
} Finding;

typedef struct Diagnosis {
  Finding finding;
  // The parameters that the finding is about. NULL for FINDING_MINIMUM and FINDING_NONE.
  const bool *involved;
  // A lower point from which the solver can go on, or NULL.
  const double *lower;
  // Whether that point only finishes the solver's work: it is near, and f does not curve down.
  bool finishes;
  // Whether f curves down from x, which an unbounded f may do too.
  bool curves_down;
  // Whether a parameter has grown so far that a lower point is only further on the way to infinity.
  bool has_run_off;
} Diagnosis;

// The search for a profile's point ends once a step removes less than this share of its rise.
static const double SETTLED_GAIN = 1e-3;
// Below this, a parameter that began at 0 is within the rounding of others of size 1.
static const double NO_SIZE = 1e-8;
// How often a run may go on from a lower point, and the iterations for one point of a profile.
enum { MAX_ESCAPES = 40, PROFILE_ITERATIONS = 50 };

// What the diagnosis points to lasts as long as the run.
Diagnosis optimality_check(const Candidate *candidate, Occasion occasion);

// The largest size that a parameter has had. One that began at 0 and has stayed within rounding of
// it has shown no size of its own.
static inline double typical_reach(double start, double peak) {
  if (start == 0) return peak < NO_SIZE ? 1 : peak;
  return peak > fabs(start) ? peak : fabs(start);
}

// Whether a step that gained this much ends the search for a point of a profile, where f is now
// `change` above the candidate's.
static inline bool is_settled_gain(double gain, double change, double enough) {
  return !(gain > enough && gain > SETTLED_GAIN * fabs(change));
}

static inline bool is_minimum(Finding finding) {
  return finding <= FINDING_LEVELS_OFF;
}

// The sentence, with the involved parameters' names in place of its one %s.
const char *diagnosis_naming(const Run *run, size_t n, const bool *involved, const char *sentence);
// The status and message for a diagnosis of n parameters. STATUS_RUNNING where the finding does not
// explain why the solver stopped.
Outcome diagnosis_outcome(const Run *run, size_t n, Diagnosis diagnosis);
// A warning that goes with a minimum, or NULL.
const char *diagnosis_warning(const Run *run, size_t n, Diagnosis diagnosis);
// The outcome at a solution that met none of the named tolerances, if there are any.
Outcome solution_outcome(const Run *run, const char *message);
