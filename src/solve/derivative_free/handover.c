// Finite differences cost n² calls for each Newton step, and are worthless if f is noisy. So with
// few parameters the model-based search goes first, at about one call a step, and Newton's method
// goes on from there, for the last digits and the verdict.
//
// Noise of a fixed size can hide under a large f. So it is measured at the start, after the search,
// as the descent lowers f, and if it stalls. If there is any, the model-based search takes over for
// good.
#include "solve/derivative_free/handover.h"

#include "linalg/vector.h"
#include "solve/derivative_free/methods.h"
#include "solve/derivative_free/verdict.h"
#include "solve/descent/descent.h"

// Interpolation costs the cube of the number of points. Beyond the first number of parameters it
// takes far longer than the calls that it saves, unless they are dear. Beyond the second, it takes
// longer than a user would wait for.
enum { FEW_PARAMETERS = 12, MAX_PARAMETERS = 100 };
// On exact values the first steps are this share of the usual ones, so that the search stays in the
// valley in which it starts.
static const double EXACT_SCALE = 0.1;
// The noise is measured again once |f| has fallen to this share, but not below the rounding of the
// first f, where it is the noise of any exact zero.
static const double FALLEN = 1e-3;

typedef struct Handover {
  const DescentSetup *setup;
  BlackBox *box;
} Handover;

static bool is_noisy(BlackBox *box) {
  ArenaMark mark = arena_mark(box->scratch);
  box->noise = run_is_spent(box->run) ? 0 : black_box_noise(box, 1);
  arena_release(box->scratch, mark);
  model_based_steps(box);
  return box->noise > 0;
}

// Moves the box there, so that its f is always that of the last measurement.
static bool is_noisy_at_iterate(BlackBox *box, const Descent *descent) {
  if (!descent_uses_differences(descent)) return false;
  vector_copy(box->n, descent->iterate.x, box->x);
  for (size_t i = 0; i < box->n; i++)
    box->reach[i] = fmax(descent_reach(descent, i), fabs(box->x[i]));
  box->f = descent->iterate.f, box->first_f = descent->first_f;
  box->iterate.k = descent->iterate.k;
  return is_noisy(box);
}

static Outcome conclude(Descent *descent, Occasion occasion) {
  const Handover *self = descent->setup.context;
  double size = fabs(descent->iterate.f);
  bool fallen = size < FALLEN * fabs(self->box->f) && size > DBL_EPSILON * fabs(descent->first_f);
  if (fallen && occasion == OCCASION_ITERATE && is_noisy_at_iterate(self->box, descent))
    return (Outcome){STATUS_STALLED, "The function is noisy."};
  return self->setup->conclude(descent, occasion);
}

static const char *diagnose(void *context, const double *x) {
  const DescentSetup *setup = ((Handover *)context)->setup;
  return setup->diagnose(setup->context, x);
}

// The descent keeps a run whose tolerance needs a gradient.
static bool may_hand_over(const DescentSetup *setup) {
  const Stopping *stopping = &setup->run->stopping;
  return setup->objective->n <= MAX_PARAMETERS && isnan(stopping->gtol) &&
         isnan(stopping->gtol_rel) && isnan(stopping->gtol_scaled);
}

// A tolerance, a number of iterations and a Hessian are all meant for Newton's steps.
static bool suits_search(const DescentSetup *setup) {
  const Stopping *stopping = &setup->run->stopping;
  return setup->objective->n <= FEW_PARAMETERS && !stopping_names_tolerance(stopping) &&
         isinf(stopping->max_iter) && setup->objective->hessian_source == DERIVATIVES_DIFFERENCED;
}

static void measure_gradient(BlackBox *box) {
  box->run->evaluations.f++, box->run->evaluations.grad++;
  box->objective->gradient(box->objective, box->x, box->gradient);
  black_box_set_gradient(box, box->gradient);
}

// Returns whether the descent is to go on from the box's iterate.
static bool search(BlackBox *box) {
  ArenaMark mark = arena_mark(box->scratch);
  if (box->run->wants_first_gradient) measure_gradient(box);
  black_box_begin(box);
  model_based_search(box, EXACT_SCALE);
  arena_release(box->scratch, mark);
  if (black_box_is_running(box)) black_box_restore_unused(box);
  return black_box_is_running(box) && !is_noisy(box) && !run_out_of_budget(box->run);
}

BlackBox *descend_or_search(DescentSetup setup, bool may_search, const Iterate **last) {
  Run *run = setup.run;
  Objective *objective = setup.objective;
  if (!may_hand_over(&setup)) return *last = &descent_solve(&setup)->iterate, NULL;
  BlackBox *box = black_box_new(run, objective, setup.bounds, setup.start, INFINITY);
  if (objective->gradient_source == DERIVATIVES_DIFFERENCED && !run_is_spent(run)) {
    run->evaluations.f++;
    box->iterate.f = box->first_f = box->f = objective->value(objective, box->x);
  }
  if (isfinite(box->f) && is_noisy(box)) return black_box_begin(box), box;
  if (isfinite(box->f) && may_search && suits_search(&setup)) {
    if (!search(box)) return box;
    setup.resumed = (Resumption){box->x, box->reach, box->iterate.k, box->first_f};
  }
  DescentSetup watched = setup;
  watched.conclude = conclude, watched.diagnose = diagnose,
  watched.context = &(Handover){&setup, box};
  const Descent *descent = descent_solve(&watched);
  *last = &descent->iterate;
  if (run->status != STATUS_STALLED || !(box->noise > 0 || is_noisy_at_iterate(box, descent)))
    return NULL;
  run_end(run, GOES_ON);
  return box;
}
