// Along a long curved valley Newton's method needs about as many steps as L-BFGS, and each of them
// costs a factorisation. So the two take turns, and L-BFGS stays for as long as it does better.
#include "solve/minimize/directions.h"

// A turn of L-BFGS has n/PARAMETERS_PER_STEP steps, which cost less than one Hessian's factors.
enum { HESSIANS_PER_TURN = 8, PARAMETERS_PER_STEP = 20 };

typedef struct Relay {
  Direction direction;
  Direction *newton, *lbfgs, *current;
  // Where the turn began.
  size_t k, hessians;
  double f;
  // How far f fell for each Hessian of Newton's latest turn.
  double pace;
} Relay;

static void begin_turn(Relay *relay, Descent *descent, Direction *next) {
  if (next != relay->current) relay->lbfgs->restart(relay->lbfgs, descent);
  relay->current = next;
  relay->k = descent->iterate.k;
  relay->hessians = descent->setup.run->evaluations.hess;
  relay->f = descent->iterate.f;
}

static const char *choose(Direction *self, Descent *descent, double *d) {
  Relay *relay = (Relay *)self;
  double fall = relay->f - descent->iterate.f;
  if (!relay->current) {
    begin_turn(relay, descent, relay->newton);
  } else if (relay->current == relay->lbfgs) {
    if (descent->iterate.k >= relay->k + descent->n / PARAMETERS_PER_STEP)
      begin_turn(relay, descent, fall > relay->pace ? relay->lbfgs : relay->newton);
  } else if (descent->setup.run->evaluations.hess >= relay->hessians + HESSIANS_PER_TURN) {
    relay->pace = fall / HESSIANS_PER_TURN;
    begin_turn(relay, descent, relay->lbfgs);
  }
  const char *singular = relay->current->choose(relay->current, descent, d);
  self->lacks_length = relay->current->lacks_length;
  return singular;
}

static bool restart(Direction *self, Descent *descent) {
  Relay *relay = (Relay *)self;
  if (relay->current == relay->newton) return relay->newton->restart(relay->newton, descent);
  begin_turn(relay, descent, relay->newton);
  return true;
}

Direction *direction_relay(Arena *arena, Direction *newton, Direction *lbfgs) {
  Relay *relay = ARENA_ARRAY(arena, Relay, 1);
  *relay = (Relay){.direction = *newton, .newton = newton, .lbfgs = lbfgs};
  relay->direction.choose = choose;
  relay->direction.restart = restart;
  return &relay->direction;
}
