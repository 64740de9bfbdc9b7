// Brent's root finder. f changes sign between the best point b and c, and a is the previous b. Step
// to the root of the inverse parabola through the three, or of the secant if a = c, provided that
// it lies in the nearer three quarters of the bracket and the step is less than half of the one
// before last. Otherwise bisect.
//
// R. P. Brent, "Algorithms for Minimization without Derivatives", Prentice-Hall (1973), chapter 4.
//
// Departures: there is no absolute tolerance, so a bracket that has shrunk to ε of its first width
// is bisected in the exponent. A change of sign counts as a root only if f shrinks with the
// bracket.
#include "solve/derivative_free/brent_root.h"

#include "solve/derivative_free/methods.h"
#include "solve/derivative_free/noise_level.h"
#include "solve/evaluate.h"
#include "solve/optimality/probe.h"

// Where the bracket shrinks by the first factor, the gap between its values falls by the second at
// a root like x^(1/9) or any smoother one. At a jump it stays, and at a pole it grows.
static const double CONTRACTION = 1024, LEAST_FALL = 2;
// The noise of f is sampled within this share of x.
static const double FARTHEST_SAMPLING = 1e-3;
// Beyond Brent's bound for 53 + 11 bisections, their square.
enum { MAX_ITER = 5000 };

typedef struct Gap {
  double width, rise;
} Gap;

typedef struct RootSearch {
  Objective base;
  Run *run;
  Residuals *equation;
  Bounds bounds;
  EquationPoint a, b, c;
  double step, step_before;
  // The first bracket, and two later ones. `wider` is CONTRACTION times the present one, or more.
  Gap first, wider, recent;
} RootSearch;

EquationPoint equation_at(Run *run, Residuals *equation, double x) {
  EquationPoint point = {x, NAN};
  run->evaluations.f++;
  residuals_evaluate(equation, &x, &point.f, NULL);
  return point;
}

static Gap gap_of(const RootSearch *self) {
  return (Gap){fmin(fabs(self->c.x - self->b.x), DBL_MAX), fabs(self->c.f - self->b.f)};
}

static double tolerance_at(double x) {
  return fmax(DBL_EPSILON * fabs(x), DBL_TRUE_MIN);
}

static double bisection(const RootSearch *self) {
  double b = self->b.x, c = self->c.x;
  if (gap_of(self).width > DBL_EPSILON * self->first.width) return b / 2 + c / 2;
  if ((b < 0 && c > 0) || (b > 0 && c < 0)) return 0;
  double smaller = fmax(fmin(fabs(b), fabs(c)), DBL_TRUE_MIN), larger = fmax(fabs(b), fabs(c));
  return larger > 2 * smaller ? copysign(sqrt(smaller) * sqrt(larger), b + c) : b / 2 + c / 2;
}

static double interpolation_step(const RootSearch *self) {
  EquationPoint a = self->a, b = self->b, c = self->c;
  double s = b.f / a.f, q = a.f / c.f, r = b.f / c.f;
  if (a.x == c.x) return (b.x - a.x) * s / (1 - s);
  return s * ((b.x - a.x) * (r - 1) - (c.x - b.x) * q * (q - r)) / ((q - 1) * (r - 1) * (s - 1));
}

static double next_point(RootSearch *self) {
  double b = self->b.x, half = self->c.x / 2 - b / 2, tolerance = tolerance_at(b);
  double step = interpolation_step(self);
  if (fabs(self->step_before) >= tolerance && fabs(self->b.f) < fabs(self->a.f) &&
      isfinite(self->a.f + self->c.f) && step / half >= 0 &&
      fabs(step) < 1.5 * fabs(half) - tolerance / 2 && fabs(step) < fabs(self->step_before) / 2) {
    self->step_before = self->step, self->step = step;
    return b + copysign(fmax(fabs(step), tolerance), half);
  }
  double x = bisection(self);
  self->step_before = self->step = x - b;
  return x;
}

static void take(RootSearch *self, EquationPoint point) {
  self->a = self->b, self->b = point;
  if (!brackets_root(self->b, self->c)) {
    self->c = self->a;
    self->step = self->step_before = self->b.x - self->a.x;
  }
  if (fabs(self->c.f) < fabs(self->b.f)) self->a = self->b, self->b = self->c, self->c = self->a;
  if (CONTRACTION * gap_of(self).width <= self->recent.width)
    self->wider = self->recent, self->recent = gap_of(self);
}

static bool shrinks_with_bracket(const RootSearch *self) {
  return LEAST_FALL * gap_of(self).rise < self->wider.rise;
}

static double value_of_equation(Objective *base, const double *x) {
  double f = NAN;
  residuals_evaluate(((RootSearch *)base)->equation, x, &f, NULL);
  return f;
}

static Outcome judge_crossing(RootSearch *self) {
  Run *run = self->run;
  EquationPoint b = self->b;
  if (b.f == 0 || shrinks_with_bracket(self))
    return solution_outcome(run, "The equation holds as closely as the values of f allow.");
  double rise = gap_of(self).rise;
  // Near 0, x is no measure of the distances over which f changes.
  double size = fmax(fabs(b.x), VANISHED * fmin(self->first.width, 1));
  Candidate candidate = {.run = run,
                         .scratch = arena_child(run->arena),
                         .objective = &self->base,
                         .bounds = self->bounds,
                         .x = &b.x,
                         .gradient = &(double){0},
                         .f = b.f,
                         .start = &size};
  NoiseLevel noise = noise_level(&candidate, FARTHEST_SAMPLING, NOISE_DRAWS);
  if (isfinite(rise) && rise <= fmax(MARGIN * noise.measured, noise.of_rounding))
    return solution_outcome(
        run, arena_format(run->arena, "The equation holds to within its noise, about %.2g.", rise));
  return (Outcome){
      STATUS_STALLED,
      arena_format(
          run->arena,
          "f changes sign at %.10g without passing through 0, so it has a jump or a pole there.",
          b.x)};
}

// Only `gtol`, `gtol_rel` and `xtol` apply. The last is for the bracket, once f shrinks with it.
static Outcome review(RootSearch *self, size_t k, double first_norm) {
  double f = self->b.f;
  Iterate iterate = {k,         &self->b.x, NULL,  NULL,
                     f * f / 2, NAN,        k > 0, .step_norm = gap_of(self).width};
  Progress progress = {fabs(f), first_norm, NAN, NAN, !shrinks_with_bracket(self)};
  return run_review(self->run, &iterate, &progress, MAX_ITER);
}

static Outcome search(RootSearch *self) {
  Run *run = self->run;
  double first_norm = fabs(self->b.f);
  for (size_t k = 0;; k++) {
    Outcome outcome = review(self, k, first_norm);
    if (!brackets_root(self->b, self->c))
      return (Outcome){
          STATUS_STALLED,
          arena_format(run->arena,
                       "There is no sign change between the bounds: f(%.6g) = %.6g and f(%.6g) = "
                       "%.6g have the same sign. Give bounds on either side of a root, or an 'x0'.",
                       self->b.x, self->b.f, self->c.x, self->c.f)};
    bool closed = self->b.f == 0 || gap_of(self).width <= 2 * tolerance_at(self->b.x);
    if (closed && outcome.status != STATUS_CONVERGED) return judge_crossing(self);
    if (outcome.status != STATUS_RUNNING) return outcome;
    EquationPoint point = equation_at(run, self->equation, next_point(self));
    if (isnan(point.f))
      return (Outcome){STATUS_STALLED,
                       arena_format(run->arena,
                                    "f is NaN at %.10g, within its change of sign. Give bounds "
                                    "between which it is defined.",
                                    point.x)};
    take(self, point);
  }
}

// Where f is 0 on a whole stretch up to an end, it may only have underflowed, as e⁻ˣ does. Returns
// the edge of that stretch if so, and otherwise the end.
static EquationPoint skip_underflow(Run *run, Residuals *equation, EquationPoint end,
                                    EquationPoint other) {
  if (end.f != 0) return end;
  double zero = end.x + (other.x / CONTRACTION - end.x / CONTRACTION);
  if (equation_at(run, equation, zero).f != 0) return end;
  EquationPoint edge =
      fabs(other.f) >= DBL_MIN ? other : equation_at(run, equation, brent_start(end.x, other.x));
  for (int k = 0; k < DBL_MANT_DIG && fabs(edge.f) >= DBL_MIN && !run_is_spent(run); k++) {
    EquationPoint middle = equation_at(run, equation, zero / 2 + edge.x / 2);
    if (middle.f == 0)
      zero = middle.x;
    else
      edge = middle;
  }
  return fabs(edge.f) < DBL_MIN && edge.f != 0 ? edge : end;
}

EquationPoint brent_root(Run *run, Residuals *equation, EquationPoint a, EquationPoint b) {
  a = skip_underflow(run, equation, a, b);
  b = skip_underflow(run, equation, b, a);
  bool better = fabs(a.f) < fabs(b.f);
  RootSearch self = {.base = {.n = 1, .value = value_of_equation},
                     .run = run,
                     .equation = equation,
                     .bounds = {&(double){fmin(a.x, b.x)}, &(double){fmax(a.x, b.x)}},
                     .b = better ? a : b,
                     .c = better ? b : a};
  self.a = self.c;
  self.step = self.step_before = self.b.x - self.a.x;
  self.first = self.recent = gap_of(&self);
  run_end(run, search(&self));
  return self.b;
}
