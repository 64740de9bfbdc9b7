// Brent's minimiser. The bracket [a, b] holds the best point x, and w and v are the next best. Step
// to the vertex of the parabola through those three if it lies in the bracket and the step is less
// than half of the one before last. Otherwise take a golden-section step into the larger part.
//
// R. P. Brent, "Algorithms for Minimization without Derivatives", Prentice-Hall (1973), chapter 5.
//
// Departures: the tolerance of √ε tightens to ε where the values still tell the ends from x, as at
// a kink. A bound that the bracket closes in on is tried too, so that a minimum there is exact.
#include "solve/derivative_free/methods.h"

// (3 - √5)/2, and √ε.
static const double GOLDEN = 0.3819660112501051, FIRST_PRECISION = 0x1p-26;
// Over the final bracket, a smooth f with sizes near 1 varies by a few rounding errors. This many
// mean that x can be found more closely.
static const double STILL_VISIBLE = 1024;

typedef struct BrentPoint {
  double x, f;
} BrentPoint;

typedef struct GoldenBracket {
  // The value at a bound is NaN, as it has not been evaluated.
  BrentPoint a, b, x, w, v;
  double step, step_before;
} GoldenBracket;

double brent_start(double lower, double upper) {
  double width = upper - lower;
  return isfinite(width) ? lower + GOLDEN * width : (1 - GOLDEN) * lower + GOLDEN * upper;
}

static double next_point(GoldenBracket *self, double tolerance) {
  BrentPoint x = self->x, w = self->w, v = self->v;
  double a = self->a.x, b = self->b.x, middle = a / 2 + b / 2;
  double r = (x.x - w.x) * (x.f - v.f), q = (x.x - v.x) * (x.f - w.f);
  double step = ((x.x - w.x) * r - (x.x - v.x) * q) / (2 * (q - r)), u = x.x + step;
  if (fabs(self->step_before) > tolerance && fabs(step) < fabs(self->step_before) / 2 && a < u &&
      u < b) {
    self->step_before = self->step;
    self->step = fmin(u - a, b - u) < 2 * tolerance ? copysign(tolerance, middle - x.x) : step;
  } else {
    double end = x.x < middle ? b : a;
    self->step_before = end - x.x;
    self->step = isfinite(end - x.x) ? GOLDEN * (end - x.x) : GOLDEN * end - GOLDEN * x.x;
  }
  return x.x + copysign(fmax(fabs(self->step), tolerance), self->step);
}

static void narrow(GoldenBracket *self, BrentPoint u) {
  if (u.f <= self->x.f) {
    *(u.x < self->x.x ? &self->b : &self->a) = self->x;
    self->v = self->w, self->w = self->x, self->x = u;
    return;
  }
  *(u.x < self->x.x ? &self->a : &self->b) = u;
  if (u.f <= self->w.f || self->w.x == self->x.x)
    self->v = self->w, self->w = u;
  else if (u.f <= self->v.f || self->v.x == self->x.x || self->v.x == self->w.x)
    self->v = u;
}

// Evaluates an end that is still a bound. Returns whether that is the best point.
static bool ends_at_bound(BlackBox *box, BrentPoint *end) {
  if (!isnan(end->f)) return false;
  end->f = black_box_value(box, &end->x);
  if (end->f > box->f) return false;
  black_box_accept(box, &end->x, end->f, NULL);
  return true;
}

// A bracket may be far wider than any length that matters at the minimum.
static double length_at(const BlackBox *box, double x) {
  return fmin(box->bounds.upper[0] / 2 - box->bounds.lower[0] / 2, fmax(fabs(x), 1));
}

static void search_bracket(BlackBox *box, double scale) {
  BrentPoint first = {box->x[0], box->f};
  GoldenBracket self = {.a = {box->bounds.lower[0], NAN}, .b = {box->bounds.upper[0], NAN}};
  self.x = self.w = self.v = first;
  // A search that goes on from a lower point beside the last one needs the last digits.
  double precision = scale < 1 ? DBL_EPSILON : FIRST_PRECISION;
  while (black_box_is_running(box)) {
    box->steps[0] = length_at(box, self.x.x);
    double extent = fmax(self.x.x - self.a.x, self.b.x - self.x.x);
    double tolerance = precision * (fabs(self.x.x) + precision * box->steps[0]);
    double spread = isnan(self.a.f + self.b.f) ? NAN : fmax(self.a.f, self.b.f) - self.x.f;
    bool closed = extent <= 2 * tolerance, settled = black_box_is_settled(box, &extent, spread);
    if ((closed || settled || extent < FIRST_PRECISION * box->steps[0]) &&
        (ends_at_bound(box, &self.a) || ends_at_bound(box, &self.b)))
      return;
    if (settled || (closed && spread <= STILL_VISIBLE * rounding_level(self.x.f))) return;
    if (closed && precision == DBL_EPSILON) return;
    if (closed) {
      precision = DBL_EPSILON;
      continue;
    }
    double u = bounds_clip(box->bounds, 0, next_point(&self, tolerance));
    narrow(&self, (BrentPoint){u, black_box_value(box, &u)});
    black_box_accept(box, &self.x.x, self.x.f, NULL);
  }
}

void brent_minimize(BlackBox *box, double scale) {
  search_bracket(box, scale);
  // The check takes the parameter's size from the start, which here only the bracket has set.
  double size = fmax(fabs(box->x[0]), length_at(box, box->x[0]));
  if (VANISHED * fabs(box->start[0]) <= size) return;
  box->reach[0] = size;
  box->start = arena_copy(box->run->arena, &(double){copysign(size, box->x[0])}, 1, sizeof size);
}
