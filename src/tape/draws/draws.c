// A parameter takes its scale from the first place on its way through the formula where a size is
// implied. On a random row, that anchor gets a target,
//
//   u + v, u < v, max(u, v)   u is as large as v, or cancels it
//   exp(u), tanh(u), …        u is of order 1
//   sin(u), …                 u makes a number of cycles that the rows can show
//   vᵘ                        u is a small power
//   the model itself          u is as large as y
//
// and the products, quotients and powers between the parameter and u are then undone. So c in
// exp(-((x - c)/w)²) lands on a value of x, and w on a distance between two. This is dimensional
// analysis with numbers in place of units, and so it follows any change of the data's units.
#include "tape/draws/draws.h"

#include "base/random.h"

enum { MAX_STEPS = 24, WALKS = 3 };

// Magnitudes scatter by up to this many powers of ten to either side, and powers by that many.
static const double SCATTER_DECADES = 2, POWER_DECADES = 0.7;
// exp and its like do most of their changing over arguments up to this.
static const double TYPICAL_ARGUMENT = 2.5;
// A slower wave looks like a parabola, from which the fit finds it.
static const double FEWEST_CYCLES = 0.25;
// A smaller constant may only be there to keep a logarithm or a quotient finite.
static const double LARGEST_GUARD = 1e-5;
// The chances with which a draw follows a rule of thumb, such as that parameters are positive.
static const double EVEN = 0.5, LIKELY = 0.75, NEARLY_ALWAYS = 0.9;

// How much a walk may ignore. Parameters that need less get their values first, and so are known to
// the others: in exp(a - b·x), b is a rate, and then a cancels b·x.
typedef enum Licence { ALL_KNOWN, SKIPS_TERMS_FOR_DATA, SKIPS_TERMS, LICENCE_COUNT } Licence;

typedef struct WalkStep {
  const Node *node;
  // Whether the walk came through operand a, and the other operand, if any, with its value.
  bool from_a;
  NodeId other;
  double value;
} WalkStep;

typedef struct Anchor {
  double target;
  // Whether the target is meant as it is, and not as an order of magnitude.
  bool is_exact;
  // Whether it is the change over all rows, and not the value on this one.
  bool is_spread;
} Anchor;

typedef struct Walk {
  const Draws *draws;
  size_t row;
  WalkStep steps[MAX_STEPS];
  size_t length;
  Anchor anchor;
} Walk;

static bool chance(const Draws *draws, double probability) {
  return random_chance(draws->random, probability);
}

static double random_sign(const Draws *draws, double positive) {
  return chance(draws, positive) ? 1 : -1;
}

// Its logarithm has a triangular distribution.
static double scatter(const Draws *draws) {
  double first = random_share(draws->random);
  return pow(10, SCATTER_DECADES * (first - random_share(draws->random)));
}

static Anchor cycles(const Draws *draws) {
  double share = random_share(draws->random), most = fmax(draws->most_cycles, 1);
  double count =
      chance(draws, LIKELY) ? FEWEST_CYCLES * pow(most / FEWEST_CYCLES, share) : most * share;
  return (Anchor){2 * M_PI * count, .is_exact = true, .is_spread = true};
}

static Anchor argument(const Draws *draws, double unit) {
  double target = -random_sign(draws, LIKELY) * TYPICAL_ARGUMENT * unit;
  return (Anchor){target, .is_spread = chance(draws, EVEN)};
}

static Anchor small_power(const Draws *draws) {
  double size = pow(10, POWER_DECADES * (2 * random_share(draws->random) - 1));
  return (Anchor){random_sign(draws, EVEN) * size, .is_exact = true};
}

// A sum that passes through 0 among the rows marks a position, unless that would be a pole.
static Anchor beside(const Draws *draws, double cancelling, bool is_singular) {
  if (chance(draws, NEARLY_ALWAYS) != is_singular) return (Anchor){cancelling, .is_exact = true};
  return (Anchor){.target = -random_sign(draws, LIKELY) * cancelling};
}

typedef enum Verdict { PASSES, ANCHORS, FAILS } Verdict;

static Verdict anchor_at(Walk *walk, Anchor anchor) {
  walk->anchor = anchor;
  return ANCHORS;
}

static Verdict meet_term(Walk *walk, const WalkStep *step, NodeId user, bool varies,
                         Licence licence) {
  const Draws *draws = walk->draws;
  if (isnan(step->value))
    return licence == SKIPS_TERMS || (licence == SKIPS_TERMS_FOR_DATA && varies) ? PASSES : FAILS;
  // A phase or an offset that is itself being fitted says little about a rate.
  const OutlineNode *other = &draws->outline->nodes[step->other];
  bool is_offset = varies && !other->varies && other->parameters;
  bool may_be_guard = !other->varies && !other->parameters && fabs(step->value) < LARGEST_GUARD;
  if (step->value == 0 || ((is_offset || may_be_guard) && chance(draws, EVEN))) return PASSES;
  double cancelling = step->node->op == OP_ADD ? -step->value : step->value;
  bool is_singular = draws->outline->nodes[user].is_singular || step->node->op == OP_HYPOT;
  return anchor_at(walk, beside(draws, cancelling, is_singular));
}

static Verdict meet_power(Walk *walk, const WalkStep *step, bool varies) {
  const Draws *draws = walk->draws;
  bool other_varies = draws->outline->nodes[step->other].varies;
  if (step->from_a) return isnan(step->value) ? FAILS : PASSES;
  if (!varies && (other_varies || isnan(step->value))) return anchor_at(walk, small_power(draws));
  if (!varies) return PASSES;
  return anchor_at(walk, argument(draws, step->value > 0 ? 1 / log(step->value) : 1));
}

// `varies` is about the operand through which the walk came.
static Verdict meet(Walk *walk, const WalkStep *step, NodeId user, bool varies, Licence licence) {
  Op op = step->node->op;
  switch (op) {
  case OP_NEG:
  case OP_ABS:
  case OP_SQUARE:
  case OP_SQRT:
  case OP_WHERE: return PASSES;
  case OP_MUL:
  case OP_DIV: return isnan(step->value) ? FAILS : PASSES;
  case OP_POW: return meet_power(walk, step, varies);
  case OP_ADD:
  case OP_SUB:
  case OP_MIN:
  case OP_MAX:
  case OP_LESS:
  case OP_LESS_EQUAL:
  case OP_HYPOT:
  case OP_ATAN2:
  case OP_MOD:
  case OP_FMOD: return meet_term(walk, step, user, varies, licence);
  case OP_EXP:
  case OP_LOG:
  case OP_LOG10: return varies ? anchor_at(walk, argument(walk->draws, 1)) : PASSES;
  case OP_VOIGT:
  case OP_GAMMAINC:
    if (!varies && !isnan(step->value)) return anchor_at(walk, (Anchor){.target = step->value});
    break;
  default: break;
  }
  if (!op_is_library_call(op)) return FAILS;
  return anchor_at(walk,
                   varies && op_is_periodic(op) ? cycles(walk->draws) : argument(walk->draws, 1));
}

// Follows a random way from a node towards the result. Returns whether it found an anchor.
static bool find_anchor(Walk *walk, NodeId id, Licence licence) {
  const Draws *draws = walk->draws;
  Outline *outline = draws->outline;
  for (walk->length = 0; walk->length < MAX_STEPS; walk->length++) {
    const OutlineNode *own = &outline->nodes[id];
    if (own->user_count == 0) {
      walk->anchor = (Anchor){.target = draws->y[walk->row % draws->y_count]};
      return true;
    }
    NodeId user = own->users[random_below(draws->random, own->user_count)];
    const Node *node = &outline->graph->nodes[user];
    WalkStep *step = &walk->steps[walk->length];
    *step = (WalkStep){node, node->a == id, NO_NODE, NAN};
    if (op_arity(node->op) >= 2 && node->op != OP_WHERE) {
      step->other = step->from_a ? node->b : node->a;
      step->value = outline_value(outline, step->other);
    }
    Verdict verdict = meet(walk, step, user, own->varies, licence);
    if (verdict != PASSES) return verdict == ANCHORS;
    id = user;
  }
  return false;
}

// The operand's value at which the step gives `target`. Another term of a sum counts as 0.
static double undo(const WalkStep *step, double target) {
  switch (step->node->op) {
  case OP_NEG: return -target;
  case OP_SUB: return step->from_a ? target : -target;
  case OP_ABS: return fabs(target);
  case OP_SQUARE: return sqrt(fabs(target));
  case OP_SQRT: return target * target;
  case OP_MUL: return target / step->value;
  case OP_DIV: return step->from_a ? target * step->value : step->value / target;
  case OP_EXP: return log(fabs(target));
  case OP_LOG: return exp(target);
  case OP_LOG10: return pow(10, target);
  case OP_POW:
    return step->from_a ? pow(fabs(target), 1 / step->value)
                        : log(fabs(target)) / log(fabs(step->value));
  default: return target;
  }
}

static bool keeps_ratios(const WalkStep *step, const Outline *outline) {
  Op op = step->node->op;
  if (op == OP_POW) return step->from_a && !outline->nodes[step->other].varies;
  return op != OP_EXP && op != OP_LOG && op != OP_LOG10;
}

// The scatter comes in as late as it can, so that a width scatters alike whether it is squared or
// not.
static double undo_walk(Walk *walk) {
  Outline *outline = walk->draws->outline;
  double value = walk->anchor.target, factor = walk->anchor.is_exact ? 1 : scatter(walk->draws);
  for (size_t k = walk->length; k-- > 0;) {
    WalkStep *step = &walk->steps[k];
    bool is_factor = step->node->op == OP_MUL || (step->node->op == OP_DIV && !step->from_a);
    double spread = walk->anchor.is_spread && is_factor && outline->nodes[step->other].varies
                        ? outline_spread(outline, step->other)
                        : 0;
    if (spread > 0) step->value = spread;
    if (!keeps_ratios(step, outline)) value *= factor, factor = 1;
    value = undo(step, value);
  }
  return factor * (!walk->anchor.is_exact && chance(walk->draws, EVEN) ? fabs(value) : value);
}

static bool is_allowed(const Draws *draws, size_t j, double value) {
  return isfinite(value) && (!draws->lower || (value > draws->lower[j] && value < draws->upper[j]));
}

static double anchored_value(const Draws *draws, size_t j, const double *x, size_t row,
                             Licence licence) {
  Walk walk;
  walk.draws = draws;
  walk.row = row;
  outline_move_to(draws->outline, x, row);
  for (int walks = 0; walks < WALKS; walks++) {
    if (!find_anchor(&walk, draws->outline->leaves[j], licence)) continue;
    double value = undo_walk(&walk);
    if (is_allowed(draws, j, value)) return value;
    if (is_allowed(draws, j, -value)) return -value;
  }
  return NAN;
}

// Where the formula says nothing: a pure number, or one with the units of x, of y or of their
// ratios.
static double unanchored_value(const Draws *draws, size_t j, size_t row) {
  const double *column = draws->data.columns[random_below(draws->random, draws->data.column_count)];
  double x = column[row], y = draws->y[row % draws->y_count];
  double distance = fabs(x - column[random_below(draws->random, draws->data.rows)]);
  const double sizes[] = {1, 1, x, distance, 1 / distance, 1 / distance, y, y / x, 1 / (x * y)};
  size_t choice = random_below(draws->random, sizeof sizes / sizeof *sizes);
  double value = isnormal(sizes[choice]) ? sizes[choice] : 1;
  if (chance(draws, LIKELY)) value *= random_sign(draws, NEARLY_ALWAYS) * scatter(draws);
  if (is_allowed(draws, j, value)) return value;
  double lower = draws->lower ? draws->lower[j] : 0, upper = draws->upper ? draws->upper[j] : 0;
  if (isfinite(upper - lower)) return lower + (upper - lower) * random_share(draws->random);
  return isfinite(lower) ? lower + fabs(value) : upper - fabs(value);
}

void draws_fill(const Draws *draws, const bool *wanted, size_t (*next_row)(void *context),
                void *context, double *x) {
  size_t n = draws->n, first = random_below(draws->random, n);
  for (Licence licence = draws->outline ? ALL_KNOWN : LICENCE_COUNT;;) {
    bool is_open = false, progressed = false;
    for (size_t k = 0; k < n && !(progressed && licence > ALL_KNOWN); k++) {
      size_t j = (first + k) % n;
      if (!wanted[j] || !isnan(x[j])) continue;
      is_open = true;
      if (licence == LICENCE_COUNT)
        x[j] = unanchored_value(draws, j, next_row(context));
      else if (draws->outline->leaves[j] != NO_NODE)
        x[j] = anchored_value(draws, j, x, next_row(context), licence);
      progressed |= !isnan(x[j]);
    }
    if (!is_open) return;
    if (draws->outline) licence = progressed ? ALL_KNOWN : licence + 1;
  }
}

static size_t add_term(ParameterSet *terms, size_t count, ParameterSet term) {
  for (size_t k = 0; k < count; k++)
    if (terms[k] == term) return count;
  terms[count] = term;
  return count + (term != 0);
}

size_t draws_terms(const Draws *draws, ParameterSet among, ParameterSet *terms, size_t most) {
  size_t count = 0;
  for (size_t j = 0; j < draws->n && count < most; j++)
    count = add_term(terms, count, parameter_bit(j) & among);
  const Outline *outline = draws->outline;
  for (NodeId id = 0; outline && id <= outline->graph->result && count < most; id++) {
    const OutlineNode *own = &outline->nodes[id];
    if (own->user_count > 0 && op_is_sum(outline->graph->nodes[own->users[0]].op) &&
        !op_is_sum(outline->graph->nodes[id].op))
      count = add_term(terms, count, own->parameters & among);
  }
  return count;
}
