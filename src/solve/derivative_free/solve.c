// A method that uses only values can settle anywhere: a simplex may collapse on a slope, and a
// model may be misled by a kink or by noise. So the optimality check has the last word, and the
// method starts again from any lower point that it finds.
#include "solve/derivative_free/solve.h"

#include "linalg/vector.h"
#include "solve/derivative_free/methods.h"
#include "solve/derivative_free/verdict.h"

// A tolerance is tested by steps along the axes of this many times the final size of the points.
static const double POLL_SIZES = 10;
enum { PARAMETERS_SHOWN = 4 };

// Points that lie close together need not lie near a minimum. Returns a clearly lower point along
// an axis, or NULL (R. O'Neill, "Algorithm AS 47", Applied Statistics 20 (1971), 338-345).
static const double *poll_axes(BlackBox *box) {
  double *x = arena_copy(box->scratch, box->x, box->n, sizeof *x);
  for (size_t k = 0; k < 2 * box->n; k++) {
    size_t i = k / 2;
    double step = POLL_SIZES * box->span.size * box->steps[i];
    x[i] = bounds_clip(box->bounds, i, box->x[i] + (k % 2 ? -step : step));
    if (black_box_value(box, x) < box->f - fmax(box->span.spread, 0)) return x;
    x[i] = box->x[i];
  }
  return NULL;
}

static const char *describe_uncertainty(const BlackBox *box) {
  Arena *arena = box->run->arena;
  const char *list = "";
  for (size_t i = 0; i < smaller(box->n, PARAMETERS_SHOWN); i++)
    list = arena_format(arena, "%s%s%s to within %.2g", list, i > 0 ? ", " : "",
                        run_parameter_name(box->run, i), box->uncertainty[i]);
  return arena_format(arena,
                      "Reached a minimum, as closely as the values allow: f is noisy or rounded, "
                      "by about %.2g. That determines %s%s.",
                      box->noise, list,
                      box->n > PARAMETERS_SHOWN ? "; see 'uncertainty' for the others" : "");
}

static const char *describe_minimum(const BlackBox *box) {
  const Stopping *stopping = &box->run->stopping;
  if (box->noise > 0) return describe_uncertainty(box);
  if (!box->meets_tolerance) return "Reached a minimum, as closely as the precision of f allows.";
  if (box->span.spread < stopping->ftol * fabs(box->f))
    return arena_format(box->run->arena, "The values at the last points agree within ftol = %g.",
                        stopping->ftol);
  return arena_format(box->run->arena, "The last points lie within xtol = %g of x.",
                      stopping->xtol);
}

static Outcome conclude(BlackBox *box, Diagnosis diagnosis) {
  Run *run = box->run;
  // Noise hides the difference between a level valley and one that falls slowly for ever.
  if (box->noise > 0 && diagnosis.finding == FINDING_VALLEY) diagnosis.finding = FINDING_FLAT;
  if (is_minimum(diagnosis.finding)) {
    const char *warning = diagnosis_warning(run, box->n, diagnosis);
    if (warning) run_warn(run, warning);
    if (diagnosis.finding == FINDING_UNUSED) black_box_restore_unused(box);
    return (Outcome){STATUS_CONVERGED, describe_minimum(box)};
  }
  Outcome outcome = diagnosis_outcome(run, box->n, diagnosis);
  if (outcome.status == STATUS_RUNNING || diagnosis.finding == FINDING_SADDLE)
    outcome = (Outcome){STATUS_STALLED, "The search keeps settling at points that have lower ones "
                                        "nearby. The function may have a kink or a jump here."};
  if (box->noise > 0 && outcome.status == STATUS_STALLED)
    outcome.message = arena_format(run->arena, "%s Its values are noisy or rounded, by about %.2g.",
                                   outcome.message, box->noise);
  return outcome;
}

// Moves to a lower point, and returns the scale of the steps from there: between the length of that
// move and the first steps, since points as close as the last ones would settle in the same way.
static double escape(BlackBox *box, const double *lower) {
  double distance = 0;
  for (size_t i = 0; i < box->n; i++) {
    box->steps[i] = fmax(box->steps[i], VANISHED * fabs(lower[i]));
    distance = fmax(distance, fabs(lower[i] - box->x[i]) / box->steps[i]);
  }
  if (distance == 0) return 1;
  double f = black_box_value(box, lower);
  if (f < box->f) black_box_accept(box, lower, f, NULL);
  return box->noise > 0 ? 1 : sqrt(fmax(distance, DBL_EPSILON));
}

const double *black_box_solve(BlackBox *box, BlackBoxMethod *method) {
  double *gradient = ARENA_ARRAY(box->run->arena, double, box->n), scale = 1;
  ArenaMark mark = arena_mark(box->scratch);
  for (int escapes = 0; black_box_is_running(box); escapes++) {
    box->earlier = (PointSpan){0, 0}, box->meets_tolerance = false;
    method(box, scale);
    // A model knows nothing of where f is not finite, but a simplex can slide along that edge.
    if (method == model_based_search && box->at_edge && black_box_is_running(box)) {
      box->earlier = (PointSpan){0, 0};
      nelder_mead(box, 1);
    }
    arena_release(box->scratch, mark);
    const double *lower = box->meets_tolerance && escapes < MAX_ESCAPES ? poll_axes(box) : NULL;
    if (!black_box_is_running(box)) break;
    if (!lower) {
      Diagnosis diagnosis = black_box_diagnose(box, gradient);
      if (!black_box_is_running(box) || run_out_of_budget(box->run)) break;
      lower = diagnosis.lower;
      if (!lower || escapes >= MAX_ESCAPES) {
        run_end(box->run, conclude(box, diagnosis));
        return gradient;
      }
    }
    scale = escape(box, lower);
  }
  return box->iterate.gradient;
}
