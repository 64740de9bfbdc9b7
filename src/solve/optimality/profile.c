// The profile of f along a direction: one parameter, the leader, moves away from x in growing
// steps, and the solver minimises over the others at each. So the profile follows a curved valley,
// where a straight line would climb its wall. For a named tolerance the straight line has to do.
#include "solve/optimality/probe.h"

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
// A level axis is no solution anyway, so it is followed only to this share of its least size.
static const double AXIS_SHARE = 1.0 / 8;
// The teeth that rounding makes are narrower than the first share of a parameter, and lower than
// the second of all that the run has gained. One stride multiplies a true rise by at least the
// factor, even that of a cusp like |t|^⅓.
static const double WIDEST_TOOTH = 0.02, HIGHEST_TOOTH = 0.01, LEAST_GROWTH = 1.5;
// Limits on the cost of each loop.
enum { MAX_STRIDES = 100, MAX_BISECTIONS = 80, JUMP_DOUBLINGS = 8 };

// What f does as the leader moves. BLOCKED is by a bound beside x. It is UNCLEAR if the range ends
// during a faint rise, or before the way back from a run towards infinity does.
typedef enum Course { RISES, BLOCKED, LEVEL, UNCLEAR, NOT_FINITE, FALLS } Course;

// One side of a profile.
typedef struct Profile {
  Probes *probes;
  // The leader and its way; whether the direction is that parameter alone; and whether the others
  // are minimised over, or keep to a straight line.
  size_t leader;
  double sign;
  bool is_axis, minimizes;
  // The last point that was kept, how it moves with the leader, and the point that was tried last.
  double *here, *slope, *tried;
  // The change of f at `tried`, and the least that is visible.
  double change, visible;
  // Whether the rise at `tried` shows nothing, since the box holds it back or f overflows; and
  // whether the latest stride ended in an abrupt one.
  bool confined, abrupt;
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

// Whether the leader is on its way back from z, which is far larger than its start.
static bool is_returning(const Profile *self, double z) {
  return -self->sign * z > STRIDE * typical_reach(self->probes->at->start[self->leader], 0);
}

// Evaluates the profile where the leader has the value z. The box follows it there.
static double try_at(Profile *self, double z) {
  Probes *probes = self->probes;
  const Candidate *at = probes->at;
  size_t k = self->leader;
  probes_confine(probes, self->here, self->course == FALLS ? self->here : at->x);
  probes_place(probes, self->here, z - self->here[k], self->slope);
  vector_copy(probes->n, probes->point, self->tried);
  self->tried[k] = probes->lower[k] = probes->upper[k] = z;
  double f = probes_value(probes, self->tried);
  if (self->minimizes && isfinite(f) && fabs(f - at->f) > self->visible) {
    double enough = self->visible / MARGIN / MARGIN;
    f = fmin(f, at->minimize(at->context, probes_box(probes), self->tried, enough));
  }
  self->confined = (f - at->f > self->visible && probes_are_confined(probes, self->tried)) ||
                   (f == INFINITY && !is_beside(self));
  probes_confine(probes, at->x, at->x);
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

// Under noise a leader may cross 0, but not where that is a pole of the valley, as of xy = 1. A
// pole shows in another parameter that goes on growing however near to 0 the leader comes.
static bool nears_pole(const Profile *self) {
  for (size_t i = 0; self->probes->at->noise > 0 && i < self->probes->n; i++)
    if (-self->slope[i] * self->here[self->leader] / self->here[i] > POLE_GROWTH) return true;
  return false;
}

// The leader's next value, which is its present one at the end of the range. A leader that heads
// for 0 shrinks by a factor, since that is also the way back from a run towards infinity.
static double next_value(const Profile *self) {
  const Probes *probes = self->probes;
  size_t k = self->leader;
  double stride = is_beside(self) && fabs(self->change) <= self->visible ? BLIND_STRIDE : STRIDE;
  double t = fmax(stride * distance(self, self->here), FIRST_DISTANCE * probes->size[k]);
  double x = probes->at->x[k], z = self->here[k], next = x + self->sign * t;
  bool keeps_sign = probes->lower[k] > 0 || probes->upper[k] < 0, leaps = next / z < 1 / STRIDE;
  bool pole = leaps && nears_pole(self);
  if (leaps && (keeps_sign || pole || is_returning(self, z))) next = z / STRIDE;
  double least = AXIS_SHARE * fmin(fabs(probes->at->start[k]), fabs(x));
  bool ends = pole ? z / x < VANISHED : self->is_axis && keeps_sign && fabs(next) < least;
  return ends && self->course != FALLS ? z : bounds_clip(probes_box(probes), k, next);
}

// Whether the change at `tried` stands out from the noise there, which may be far more than at x.
static bool is_real(Profile *self) {
  Probes *probes = self->probes;
  if (!(fabs(self->change) > self->visible)) return false;
  double *chord = probes->gradient;
  vector_add_scaled(probes->n, self->here, -1, self->tried, chord);
  double noise = noise_of_f(probes, self->tried, chord, FIRST_CHORD, LAST_CHORD);
  // Where f moves in steps, a small change is one of them.
  if (isnan(noise) && fabs(self->change) <= probes->tolerable) noise = fabs(self->change);
  if (fabs(self->change) > MARGIN * noise || isnan(noise)) return true;
  if (noise > probes->tolerable && probes->at->noise == 0) return true;
  self->visible = MARGIN * noise;
  return false;
}

// Far enough above the noise for the steps of a rounded function not to matter.
static double onset_level(const Profile *self) {
  return fmax(MARGIN * self->visible, ONSET_SHARE * self->probes->variation);
}

// Bisects between `here` and the rise at `tried` for where that begins, and tries it again from
// close by. Returns false if it is then gone: the solver had only lost the valley. A dip on the way
// ends the search.
static bool find_onset(Profile *self) {
  size_t k = self->leader;
  double onset = self->tried[k], rise = self->change, level = onset_level(self);
  for (int count = 0; count < MAX_BISECTIONS && rise > STRIDE * level; count++) {
    double middle = self->here[k] + (onset - self->here[k]) / 2;
    if (middle == self->here[k] || middle == onset) break;
    if (try_at(self, middle) < -level) return true;
    if (self->change < level)
      keep_tried(self);
    else
      onset = middle, rise = self->change;
  }
  return (self->tried[k] == onset && rise <= STRIDE * level) || !(try_at(self, onset) < level);
}

static Course find_course(Profile *self) {
  const Probes *probes = self->probes;
  Course course = LEVEL;
  for (int strides = 0; strides < MAX_STRIDES && !run_is_spent(probes->at->run); strides++) {
    bool beside = is_beside(self);
    double z = next_value(self);
    if (z == self->here[self->leader])
      return (beside || course == UNCLEAR) && is_at_bound(self) ? BLOCKED : course;
    if (try_at(self, z) == INFINITY && beside) return NOT_FINITE;
    self->abrupt =
        self->change > fmax(ABRUPT * self->visible, onset_level(self)) && !probes->approximate;
    if ((self->abrupt || self->confined) && !find_onset(self)) {
      keep_tried(self);
      continue;
    }
    if (isnan(self->change)) return beside ? NOT_FINITE : course;
    if (self->confined)
      return probes->has_run_off && is_returning(self, self->here[self->leader]) ? UNCLEAR : course;
    // Beside x a faint rise decides nothing.
    double change = self->change;
    bool faint = beside && change > 0 && change <= MARGIN * self->visible;
    bool real = !faint && (isinf(change) || is_real(self));
    if (real && change < 0) return FALLS;
    if (real && change > MARGIN * self->visible) return RISES;
    course = real ? UNCLEAR : LEVEL;
    keep_tried(self);
  }
  return UNCLEAR;
}

// Follows f down to its lowest point, and reports that.
static void follow_fall(Profile *self) {
  Probes *probes = self->probes;
  double *lowest = ARENA_ARRAY(probes->arena, double, probes->n);
  double least = 0, far = 0, endless = ENDLESS * probes->reach[self->leader];
  bool levels_off = false;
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
    probes_confine(probes, self->here, self->here);
    double z = next_value(self);
    if (z == self->here[self->leader] || far > endless || isinf(least) || levels_off ||
        run_is_spent(probes->at->run))
      break;
    try_at(self, z);
  }
  probes_confine(probes, probes->at->x, probes->at->x);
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
  if (!find_onset(self)) return true;
  double onset = self->tried[k], first = self->change, threshold = onset_level(self);
  double length = (onset - self->here[k]) / MARGIN, rise = first, growth = 1;
  if (onset + length == onset) length *= MARGIN;
  for (int count = 0; rise / growth < CLIMB * fmax(first, threshold); count++, length *= 2) {
    double z = onset + length;
    if (fabs(length) > room || bounds_clip(probes_box(probes), k, z) != z ||
        (is_returning(self, onset) && z / onset < 1 / STRIDE))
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
  double *v = probes->gradient;
  for (size_t i = 0; i < probes->n; i++) {
    v[i] = probes->reach[i] * (i == k ? 1 / STRIDE : VANISHED * scattered(i));
    if (leaves_bounds(at->bounds, i, at->x[i], v[i])) v[i] = -v[i];
  }
  double both = probes_change(probes, 1, v);
  v[k] = 0;
  double rise = probes_change(probes, 1, v), response = fabs(both - rise);
  return isfinite(response) && response > probes->visible + RESPONSE * fabs(rise);
}

static Finding judge_level_axis(Probes *probes, size_t k) {
  Objective *objective = probes->at->objective;
  const bool *used = objective->used_parameters(objective, probes->at->x);
  if (used && !used[k]) return FINDING_UNUSED;
  return is_switched_off(probes, k) ? FINDING_VALLEY : FINDING_FLAT;
}

// Far out, cancellation can cut f into saw teeth, each with a minimum of its own. A true rise goes
// on growing.
static bool keeps_rising(Profile *self) {
  const Probes *probes = self->probes;
  size_t k = self->leader;
  double highest = HIGHEST_TOOTH * (probes->at->first_f - probes->at->f);
  while (probes->has_grown && self->change < highest &&
         distance(self, self->tried) < WIDEST_TOOTH * probes->size[k]) {
    double before = self->change;
    keep_tried(self);
    double z = next_value(self);
    if (z == self->here[k] || leaves_bounds(probes->at->bounds, k, z, self->sign)) break;
    if (try_at(self, z) < LEAST_GROWTH * before) return false;
    if (!isfinite(self->change) || self->confined) break;
  }
  return true;
}

static Finding judge(Profile sides[2]) {
  // Noise can hide the rest of the way from a minimum to a bound.
  for (int side = 0; side < 2 && sides->probes->at->noise > 0; side++)
    if (sides[side].course == LEVEL && is_at_bound(&sides[side]) && sides[1 - side].course == RISES)
      sides[side].course = BLOCKED;
  bool level = sides[0].course == LEVEL || sides[1].course == LEVEL, rises = false;
  for (int side = 0; side < 2; side++) {
    Profile *self = &sides[side], *other = &sides[1 - side];
    if (self->course == NOT_FINITE && !level && !self->probes->approximate) return FINDING_EDGE;
    if (self->course == UNCLEAR) return FINDING_FLAT;
    if (self->course != RISES) continue;
    rises = true;
    // The other side may be level only to within more noise.
    if (level) self->visible = fmax(self->visible, other->visible);
    double room = level && !is_at_bound(other) ? distance(other, other->here) : INFINITY;
    if (((level || self->abrupt) && !reaches_level(self, room)) || !keeps_rising(self))
      return FINDING_FLAT;
  }
  if (!level) return FINDING_MINIMUM;
  return sides->is_axis && !rises ? judge_level_axis(sides->probes, sides->leader) : FINDING_VALLEY;
}

void examine_direction(Probes *probes, const double *direction, bool minimizes) {
  size_t n = probes->n, leader = 0, moving = 0;
  if (!vector_is_finite(n, direction)) return;
  ArenaMark mark = arena_mark(probes->arena);
  double *v = arena_copy(probes->arena, direction, n, sizeof *v);
  for (size_t i = 0; i < n; moving += v[i++] != 0)
    if (fabs(v[i]) / probes->size[i] > fabs(v[leader]) / probes->size[leader]) leader = i;
  Profile sides[2];
  int side = 0;
  for (; side < 2 && moving > 0 && !probes_are_done(probes); side++) {
    double *vectors = arena_matrix(probes->arena, 3, n);
    Profile *self = &sides[side];
    *self = (Profile){probes,
                      leader,
                      side ? -1 : 1,
                      moving == 1,
                      minimizes && n > 1 && !probes->approximate,
                      .visible = probes->visible};
    self->here = vectors, self->slope = vectors + n, self->tried = vectors + 2 * n;
    vector_copy(n, probes->at->x, self->here);
    for (size_t i = 0; i < n; i++) self->slope[i] = v[i] / v[leader];
    self->course = find_course(self);
    if (self->course == FALLS) follow_fall(self);
  }
  if (side == 2 && !probes_are_done(probes)) {
    // A finding is about the parameters that have changed from one end to the other.
    if (sides[0].here[leader] != sides[1].here[leader])
      vector_add_scaled(n, sides[0].here, -1, sides[1].here, v);
    probes_report(probes, judge(sides), v, NULL);
  }
  arena_release(probes->arena, mark);
}
