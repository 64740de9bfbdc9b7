// The profile of f along a direction: one parameter, the leader, moves away from x in growing
// steps, and the solver minimises over the others at each. So the profile follows a curved valley,
// where a straight line would climb its wall. Without a Hessian, and for a named tolerance, the
// straight line has to do.
#include <float.h>
#include <math.h>

#include "linalg/vector.h"
#include "solve/optimality/probe.h"

// Towards 0, a level profile ends at this share of the leader's least size. A level axis is no
// solution anyway, so less is spent on it.
static const double NEAREST_SHARE = 1.0 / 64, NEAREST_AXIS_SHARE = 1.0 / 8;
// The noise at a profile's point is sampled over these shares of the stride that led to it.
static const double FIRST_CHORD = 1e-3, LAST_CHORD = 0.1;
// One stride multiplies a rise like t⁸ by 65,536. A larger first rise began somewhere in between.
static const double ABRUPT = 1e6;
// A rise's onset is where it passes this share of f's variation. Where it has since grown by the
// second factor, doubling the distance multiplies an exponential by as much again, and a power up
// to t⁶ by under half of that. A jump has not grown at all after a few doublings.
static const double ONSET_SHARE = 1e-10, CLIMB = 64;
// A fall has no end if it goes on to this many times the leader's size.
static const double ENDLESS = 1e100;
// A fall has levelled off once a stride adds less than this share to it.
static const double LEVELLING = 1e-3;
// A convex f stays above its tangent. So f curves down if it falls this many times as far as that,
// and by this many visible changes.
static const double BELOW_TANGENT = 4, CLEAR_FALL = 1e3;
// Near a pole, a parameter would grow by this share on the leader's remaining way to 0.
static const double POLE_GROWTH = 0.03;
// A parameter is switched off if it changes this share of f's rise beside the valley.
static const double RESPONSE = 1e-6;
// A stride that the limits on probes hold back is halved, down to this share of the distance.
static const double SHORTEST_RETREAT = 1e-3;
// Limits on the cost of each loop.
enum { MAX_STRIDES = 100, MAX_DOUBTS = 4, MAX_BISECTIONS = 80, JUMP_DOUBLINGS = 8 };

// What f does as the leader moves. BLOCKED is by a bound beside x; a rise that ends within the
// range before it is clear only BARELY_RISES.
typedef enum Course { RISES, BLOCKED, LEVEL, BARELY_RISES, NOT_FINITE, FALLS } Course;

// One side of a profile.
typedef struct Profile {
  Probes *probes;
  size_t leader;
  // Its way, and its first distance from x.
  double sign, first;
  // The last point that was kept, how it moves with the leader, and the point that was tried last.
  double *here, *slope, *tried, *lower, *upper;
  // The change of f at `tried`, and the least that is visible.
  double change, visible;
  // Whether a rise at `tried` shows nothing: the limits on probes hold it back, or f overflows.
  bool confined;
  // Whether the direction is one parameter alone.
  bool is_axis;
  Course course;
} Profile;

static double distance(const Profile *self, const double *point) {
  return fabs(point[self->leader] - self->probes->at->x[self->leader]);
}

static bool is_beside(const Profile *self) {
  return distance(self, self->here) < VANISHED * self->probes->size[self->leader];
}

static bool is_at_bound(const Profile *self) {
  return leaves_bounds(self->probes->at->bounds, self->leader, self->here[self->leader],
                       self->sign);
}

static bool is_confined(const Profile *self) {
  return probes_are_confined(self->probes, (Bounds){self->lower, self->upper}, self->tried);
}

// Evaluates the profile where the leader has the value z.
static double try_at(Profile *self, double z) {
  Probes *probes = self->probes;
  const Candidate *at = probes->at;
  size_t n = probes->n, leader = self->leader;
  probes_place(probes, self->here, z - self->here[leader], self->slope);
  vector_copy(n, probes->point, self->tried);
  self->tried[leader] = z;
  double f = probes_value(probes, self->tried);
  self->confined = false;
  if (fabs(f - at->f) <= self->visible) return self->change = f - at->f;
  for (size_t i = 0; i < n; i++) {
    bool fixed = i == leader;
    self->lower[i] = fixed ? z : probes_limit(probes, i, self->here[i], -INFINITY);
    self->upper[i] = fixed ? z : probes_limit(probes, i, self->here[i], INFINITY);
  }
  self->confined = is_confined(self) || (f == INFINITY && !is_beside(self));
  if (isfinite(f) && n > 1 && probes->minimizes && !probes->approximate) {
    Bounds box = {self->lower, self->upper};
    f = fmin(f, at->minimize(at->context, box, self->tried, self->visible / MARGIN / MARGIN));
    self->confined |= is_confined(self);
  }
  return self->change = f - at->f;
}

static void keep_tried(Profile *self) {
  double step = self->tried[self->leader] - self->here[self->leader];
  for (size_t i = 0; i < self->probes->n; i++) {
    // Over a step of a few ulps the secant is all rounding.
    if (fabs(step) > sqrt(DBL_EPSILON) * fabs(self->here[self->leader]))
      self->slope[i] = (self->tried[i] - self->here[i]) / step;
    self->here[i] = self->tried[i];
  }
}

// Whether z is far larger than the parameter's start.
static bool has_grown(const Probes *probes, size_t k, double z) {
  return fabs(z) > STRIDE * typical_reach(probes->at->start[k], 0);
}

// Under noise a leader may cross 0, but not where that is a pole of the valley, as of xy = 1. A
// pole shows in another parameter that goes on growing however near to 0 the leader comes.
static bool nears_pole(const Profile *self) {
  double z = self->here[self->leader];
  for (size_t i = 0; self->probes->at->noise > 0 && i < self->probes->n; i++)
    if (-self->slope[i] * z / self->here[i] > POLE_GROWTH) return true;
  return false;
}

// The leader's next value, which is its present one at the end of the range. A leader that heads
// for 0 shrinks by a factor instead, since that is the way back from a run towards infinity.
static double next_value(const Profile *self, double stride) {
  const Probes *probes = self->probes;
  size_t k = self->leader;
  double x = probes->at->x[k], z = self->here[k], start = fabs(probes->at->start[k]);
  double t = fmax(stride * fabs(z - x), self->first);
  double next = x + self->sign * (probes->falling ? t : fmin(t, RANGE * probes->reach[k]));
  bool keeps_sign = probes_keep_sign(probes, k, probes->falling ? z : x);
  if (next / z < 1 / STRIDE && nears_pole(self))
    return z / x < VANISHED ? z : bounds_clip(probes->at->bounds, k, z / STRIDE);
  if (next / z < 1 / STRIDE && (keeps_sign || has_grown(probes, k, z))) next = z / STRIDE;
  if (keeps_sign && !probes->falling &&
      fabs(next) < (self->is_axis ? NEAREST_AXIS_SHARE : NEAREST_SHARE) * fmin(start, fabs(x)))
    return z;
  return isfinite(next) ? bounds_clip(probes->at->bounds, k, next) : z;
}

// Whether the change at `tried` stands out from the noise there, which may be far more than at x.
static bool is_real(Profile *self) {
  Probes *probes = self->probes;
  if (!(fabs(self->change) > self->visible)) return false;
  if (probes->at->noise > 0) return true;
  double *chord = probes->gradient;
  vector_add_scaled(probes->n, self->here, -1, self->tried, chord);
  double noise = noise_of_f(probes, self->tried, chord, FIRST_CHORD, LAST_CHORD);
  // Where f moves in steps, a small change is one of them.
  if (isnan(noise) && fabs(self->change) <= probes->tolerable) noise = fabs(self->change);
  if (fabs(self->change) > MARGIN * noise || isnan(noise)) return true;
  if (noise <= probes->tolerable) self->visible = MARGIN * noise;
  return noise > probes->tolerable;
}

// An abrupt rise may only show that the solver lost the valley over a long stride.
static bool may_be_lost(const Profile *self) {
  return self->probes->minimizes && !self->probes->approximate &&
         self->change > ABRUPT * self->visible;
}

static Course find_course(Profile *self) {
  const Probes *probes = self->probes;
  Course course = LEVEL;
  double refused = NAN;
  for (int strides = 0, doubts = 0; strides < MAX_STRIDES && !run_is_spent(probes->at->run);
       strides++) {
    bool beside = is_beside(self),
         blind = beside && !probes->minimizes && fabs(self->change) <= self->visible;
    double z = isnan(refused) ? next_value(self, blind ? BLIND_STRIDE : STRIDE) : refused;
    double from = self->here[self->leader];
    if (z == from)
      return (beside || course == BARELY_RISES) && is_at_bound(self) ? BLOCKED : course;
    double change = try_at(self, z);
    if (isnan(refused)) doubts = beside ? 0 : MAX_DOUBTS;
    // A shorter stride may stay within the limits, which then move on to the point refused.
    for (refused = NAN;
         self->confined ? change > self->visible : may_be_lost(self) && doubts-- > 0;) {
      if (self->confined && (fabs(z - from) < SHORTEST_RETREAT * distance(self, self->tried) ||
                             ++strides > MAX_STRIDES))
        return probes->has_run_off ? BARELY_RISES : course;
      refused = z;
      change = try_at(self, z = (z + from) / 2);
    }
    if (isnan(change) || (change == INFINITY && beside)) return beside ? NOT_FINITE : course;
    // Beside x the noise is that at x, and a faint rise decides nothing.
    bool real =
        beside && change > 0 ? change > MARGIN * self->visible : isinf(change) || is_real(self);
    if (real && change < 0) return FALLS;
    if (real && change > MARGIN * self->visible) return RISES;
    course = real ? BARELY_RISES : LEVEL;
    keep_tried(self);
  }
  return course;
}

// Follows f down to its lowest point, and reports that.
static void follow_fall(Profile *self) {
  Probes *probes = self->probes;
  double *lowest = ARENA_ARRAY(probes->arena, double, probes->n);
  double least = 0, far = 0, endless = ENDLESS * probes->reach[self->leader];
  bool levels_off = false;
  probes->falling = true;
  while (self->change <= least + self->visible) {
    double fall = least - self->change, length = distance(self, self->tried) - far;
    // Short of 0 the steps are short, and so are the falls.
    levels_off = fall <= LEVELLING * -least && length > far;
    if (fall > 0) vector_copy(probes->n, self->tried, lowest), least = self->change;
    far += length;
    // With a good share of a positive f gone, the solver can take over.
    double f = probes->at->f;
    if (!probes->approximate && least < -f / MARGIN && least > -f &&
        far > VANISHED * probes->size[self->leader])
      break;
    keep_tried(self);
    double z = next_value(self, STRIDE);
    if (z == self->here[self->leader] || far > endless || isinf(least) || levels_off ||
        run_is_spent(probes->at->run))
      break;
    try_at(self, z);
  }
  probes->falling = false;
  double *v = self->tried;
  vector_add_scaled(probes->n, lowest, -1, probes->at->x, v);
  double tangent = vector_dot(probes->n, probes->at->gradient, v);
  bool curves_down = -least > BELOW_TANGENT * fabs(tangent) + CLEAR_FALL * self->visible;
  if (isinf(least) || far > endless)
    probes_report(probes, FINDING_UNBOUNDED, v, NULL);
  else if (curves_down)
    probes_report(probes, FINDING_SADDLE, v, lowest);
  else if (levels_off && far > probes->size[self->leader])
    probes_report(probes, probes->approximate ? FINDING_LEVELS_OFF : FINDING_FLAT, v, NULL);
  else if (!probes->approximate)
    probes_report(probes, FINDING_LOWER, v, lowest);
  probes->diagnosis.curves_down = curves_down;
}

// Whether f reaches its level, as max(0, x)² does, or only approaches it, as e⁻ˣ does. In the first
// case the rise begins like a power of the distance, and not like an exponential or a jump. `room`
// is how far the other side is known not to fall.
static bool reaches_level(Profile *self, double room) {
  Probes *probes = self->probes;
  size_t k = self->leader;
  double onset = self->tried[k], first = self->change;
  // Far enough above the noise for the steps of a rounded function not to matter.
  double threshold = fmax(MARGIN * self->visible, ONSET_SHARE * probes->variation);
  // Between two rises beside x there is no room for a tail, so only a jump is in question.
  if (is_beside(self) && isinf(room)) threshold = fmin(threshold, first);
  for (int count = 0; count < MAX_BISECTIONS && first > STRIDE * threshold; count++) {
    double middle = self->here[k] + (onset - self->here[k]) / 2;
    if (middle == self->here[k] || middle == onset) break;
    if (try_at(self, middle) < threshold)
      keep_tried(self);
    else
      onset = middle, first = self->change;
  }
  // A jump that is gone when seen from beside it was the solver losing the valley, unless it is as
  // small as a step of rounding.
  double least_jump = fmax(STRIDE * threshold, ONSET_SHARE * (probes->at->first_f - probes->at->f));
  if (first > least_jump && isfinite(first) && try_at(self, onset) < threshold) return true;
  double length = (onset - self->here[k]) / MARGIN, rise = first, growth = 1;
  if (onset + length == onset) length *= MARGIN;
  for (int count = 0; rise / growth < CLIMB * fmax(first, threshold); count++, length *= 2) {
    double z = onset + length;
    if (fabs(length) > room || probes_limit(probes, k, onset, z) != z ||
        (has_grown(probes, k, onset) && z / onset < 1 / STRIDE))
      return false;
    growth = try_at(self, z) / rise;
    rise = self->change;
    if (!(rise > 0) || self->confined || (count == JUMP_DOUBLINGS && rise < 2 * first))
      return false;
  }
  return growth < CLIMB / 2;
}

// Whether f ignores the leader only because of where the others are, as x²(1 + y²) does y at x = 0.
static bool is_switched_off(Probes *probes, size_t k) {
  const Candidate *at = probes->at;
  double *point = probes->point;
  for (size_t i = 0; i < probes->n; i++) {
    double step = i == k ? 0 : VANISHED * probes->reach[i] * scattered(i);
    if (leaves_bounds(at->bounds, i, at->x[i], step)) step = -step;
    point[i] = probes_limit(probes, i, at->x[i], at->x[i] + step);
  }
  double rise = probes_value(probes, point) - at->f, step = probes->reach[k] / STRIDE;
  if (leaves_bounds(at->bounds, k, at->x[k], step)) step = -step;
  point[k] = probes_limit(probes, k, at->x[k], at->x[k] + step);
  double response = fabs(probes_value(probes, point) - at->f - rise);
  return isfinite(response) && response > probes->visible + RESPONSE * fabs(rise);
}

static Finding judge_level_axis(Probes *probes, size_t k) {
  Objective *objective = probes->at->objective;
  const bool *used = objective->used_parameters(objective, probes->at->x);
  if (used && !used[k]) return FINDING_UNUSED;
  return is_switched_off(probes, k) ? FINDING_VALLEY : FINDING_FLAT;
}

static Finding judge(Profile sides[2], bool is_axis) {
  // Noise can hide the rest of the way from a minimum to a bound.
  for (int side = 0; side < 2 && sides->probes->at->noise > 0; side++)
    if (sides[side].course == LEVEL && is_at_bound(&sides[side]) && sides[1 - side].course == RISES)
      sides[side].course = BLOCKED;
  bool level = sides[0].course == LEVEL || sides[1].course == LEVEL, rises = false;
  for (int side = 0; side < 2; side++) {
    Profile *self = &sides[side], *other = &sides[1 - side];
    if (self->course == NOT_FINITE && !level && !self->probes->approximate) return FINDING_EDGE;
    if (self->course == BARELY_RISES) return FINDING_FLAT;
    if (self->course != RISES) continue;
    rises = true;
    // The other side may be level only to within more noise.
    if (level) self->visible = fmax(self->visible, other->visible);
    bool abrupt = self->change > ABRUPT * self->visible && !self->probes->approximate;
    if ((level || abrupt) &&
        !reaches_level(self,
                       level && !is_at_bound(other) ? distance(other, other->here) : INFINITY))
      return FINDING_FLAT;
  }
  if (!level) return FINDING_MINIMUM;
  return is_axis && !rises ? judge_level_axis(sides->probes, sides->leader) : FINDING_VALLEY;
}

static void examine(Probes *probes, const double *v, bool is_axis) {
  size_t n = probes->n, leader = 0;
  for (size_t i = 1; i < n; i++)
    if (fabs(v[i]) / probes->size[i] > fabs(v[leader]) / probes->size[leader]) leader = i;
  if (v[leader] == 0 || !vector_is_finite(n, v)) return;
  // Nearer than where the curvatures of the axes would show together, nothing can.
  double curvature = 0;
  for (size_t i = 0; probes->units && i < n; i++)
    if (v[i] != 0) curvature += v[i] / probes->units[i] * v[i] / probes->units[i];
  double first =
      fmax(FIRST_DISTANCE * probes->size[leader],
           curvature > 0 && !is_axis ? fabs(v[leader]) * sqrt(probes->visible / curvature) : 0);
  Profile sides[2];
  for (int side = 0; side < 2; side++) {
    double *vectors = arena_matrix(probes->arena, 5, n);
    Profile *self = &sides[side];
    *self = (Profile){
        probes, leader, side ? -1 : 1, first, .visible = probes->visible, .is_axis = is_axis};
    self->here = vectors, self->slope = vectors + n, self->tried = vectors + 2 * n;
    self->lower = vectors + 3 * n, self->upper = vectors + 4 * n;
    vector_copy(n, probes->at->x, self->here);
    for (size_t i = 0; i < n; i++) self->slope[i] = v[i] / v[leader];
    self->course = find_course(self);
    if (self->course == FALLS) follow_fall(self);
    if (probes_are_done(probes)) return;
  }
  double *span = ARENA_ARRAY(probes->arena, double, n);
  vector_add_scaled(n, sides[0].here, -1, sides[1].here, span);
  probes_report(probes, judge(sides, is_axis), span[leader] != 0 ? span : v, NULL);
}

void examine_direction(Probes *probes, const double *v) {
  ArenaMark mark = arena_mark(probes->arena);
  examine(probes, v, false);
  arena_release(probes->arena, mark);
}

void examine_axis(Probes *probes, size_t i) {
  ArenaMark mark = arena_mark(probes->arena);
  double *v = ARENA_ZEROED(probes->arena, double, probes->n);
  v[i] = 1;
  examine(probes, v, true);
  arena_release(probes->arena, mark);
}
