#include "solve/derivative_free/black_box.h"

#include "linalg/vector.h"
#include "solve/optimality/check.h"

// The default budget of iterations, which are cheap and gain little.
enum { MAX_ITER_BASE = 5000, MAX_ITER_PER_PARAMETER = 2000 };
// A parameter this many first steps from 0 is on its way to overflow.
static const double RUNAWAY = 1e100;
// Where the points draw together by the first factor, the spread of a continuous f falls by more
// than the second, even at the cusp of √|x|. That of noise does not fall at all.
static const double CONTRACTION = 64, LEAST_FALL = 4;

BlackBox *black_box_new(Run *run, Objective *objective, Bounds bounds, const double *start,
                        double f) {
  size_t n = objective->n;
  BlackBox *box = ARENA_ARRAY(run->arena, BlackBox, 1);
  *box = (BlackBox){.run = run,
                    .scratch = arena_child(run->arena),
                    .objective = objective,
                    .n = n,
                    .bounds = bounds,
                    .start = start,
                    .first_f = f,
                    .x = arena_copy(run->arena, start, n, sizeof *start),
                    .f = f,
                    .gradient = ARENA_ARRAY(run->arena, double, n),
                    .steps = ARENA_ARRAY(run->arena, double, n),
                    .reach = ARENA_ARRAY(run->arena, double, n),
                    .reference = NAN};
  box->iterate = (Iterate){.x = box->x, .f = f, .gradient_norm = NAN};
  for (size_t i = 0; i < n; i++) box->reach[i] = fabs(start[i]);
  return box;
}

double black_box_value(BlackBox *box, const double *x) {
  if (!black_box_is_running(box) || run_out_of_budget(box->run)) return INFINITY;
  if (!vector_is_finite(box->n, x)) return INFINITY;
  box->run->evaluations.f++;
  double f = box->objective->value(box->objective, x);
  if (f == -INFINITY)
    run_finish(box->run, STATUS_DIVERGED,
               "f falls to minus infinity, so it has no minimum. Check its sign, or add bounds.");
  return isfinite(f) ? f : INFINITY;
}

void black_box_begin(BlackBox *box) {
  // One iteration says nothing to the named tolerances; `black_box_is_settled` applies them.
  Progress progress = {NAN, NAN, NAN, NAN, .radius_limited = true};
  Outcome outcome = run_review(box->run, &box->iterate, &progress,
                               MAX_ITER_BASE + MAX_ITER_PER_PARAMETER * box->n);
  if (black_box_is_running(box)) run_end(box->run, outcome);
}

// Ends the run if a parameter is on its way to overflow. The last step lowered f by `gain`.
static void detect_runaway(BlackBox *box, double gain) {
  for (size_t i = 0; i < box->n && black_box_is_running(box); i++) {
    double x = box->x[i], bound = bounds_clip(box->bounds, i, copysign(INFINITY, x));
    if (fabs(x) <= RUNAWAY * box->steps[i] || isfinite(bound)) continue;
    bool *involved = ARENA_ZEROED(box->run->arena, bool, box->n);
    involved[i] = true;
    Finding finding =
        gain > rounding_level(box->first_f - box->f) ? FINDING_UNBOUNDED : FINDING_FLAT;
    run_end(box->run,
            diagnosis_outcome(box->run, box->n, (Diagnosis){finding, .involved = involved}));
  }
}

void black_box_set_gradient(BlackBox *box, const double *gradient) {
  double norm = 0;
  for (size_t i = 0; i < box->n; i++) {
    box->gradient[i] = gradient[i];
    if (!leaves_bounds(box->bounds, i, box->x[i], -gradient[i])) norm = hypot(norm, gradient[i]);
  }
  box->iterate.gradient = box->gradient, box->iterate.gradient_norm = norm;
}

void black_box_accept(BlackBox *box, const double *x, double f, const double *gradient) {
  double length = 0, gain = box->f - f;
  for (size_t i = 0; i < box->n; i++) {
    length = hypot(length, x[i] - box->x[i]);
    box->x[i] = x[i];
    box->reach[i] = fmax(box->reach[i], fabs(x[i]));
  }
  box->f = f;
  box->iterate = (Iterate){box->iterate.k + 1, box->x, NULL, NULL, f, NAN, 1, .step_norm = length};
  if (gradient) black_box_set_gradient(box, gradient);
  black_box_begin(box);
  if (gain > 0) detect_runaway(box, gain);
}

void black_box_restore_unused(BlackBox *box) {
  const bool *used = box->objective->used_parameters(box->objective, box->x);
  double *x = arena_copy(box->scratch, box->x, box->n, sizeof *x);
  bool moves = false;
  for (size_t i = 0; used && i < box->n; i++)
    if (!used[i] && x[i] != box->start[i]) x[i] = box->start[i], moves = true;
  if (moves) black_box_accept(box, x, box->f, NULL);
}

bool black_box_is_settled(BlackBox *box, const double *extent, double spread) {
  const Stopping *stopping = &box->run->stopping;
  double size = 0;
  bool resolved = true;
  for (size_t i = 0; i < box->n; i++) {
    size = fmax(size, extent[i] / box->steps[i]);
    resolved &= extent[i] <= 4 * DBL_EPSILON * fmax(fabs(box->x[i]), VANISHED * box->steps[i]);
  }
  box->span = (PointSpan){size, spread};
  box->meets_tolerance =
      vector_norm(box->n, extent) < stopping->xtol || spread < stopping->ftol * fabs(box->f);
  if (box->meets_tolerance || resolved) return true;
  if (!isfinite(spread)) return false;
  if (spread <= rounding_level(box->f) ||
      (box->enough > 0 && is_settled_gain(spread, box->f - box->reference, box->enough)))
    return true;
  bool contracted = CONTRACTION * size <= box->earlier.size;
  bool is_noise = contracted && LEAST_FALL * spread > box->earlier.spread;
  if (contracted || size > box->earlier.size) box->earlier = box->span;
  return is_noise;
}
