#include "solve/least_squares/line_search.h"

#include <math.h>
#include <string.h>

#include "solve/least_squares/reduction.h"
#include "solve/least_squares/verdict.h"

enum { DEFAULT_MAX_ITER = 10000 };

// ½‖F‖² as an objective. The site follows its gradient's evaluations, which the loop counts.
typedef struct SquaresObjective {
  Objective base;
  Site *site;
  bool surveyed;
} SquaresObjective;

static void follow(SquaresObjective *self, const double *x) {
  Site *site = self->site;
  if (memcmp(site->x, x, site->n * sizeof *x) == 0) return;
  memcpy(site->x, x, site->n * sizeof *x);
  site->f = site->model->linearize(site->model, x);
  self->surveyed = false;
  self->base.gradient_source = self->base.hessian_source = site->residuals->jacobian_source;
}

static Site *surveyed_at(SquaresObjective *self, const double *x) {
  follow(self, x);
  if (!self->surveyed) site_survey(self->site);
  self->surveyed = true;
  return self->site;
}

static double value(Objective *base, const double *x) {
  return residuals_value(((SquaresObjective *)base)->site->residuals, x);
}

static double gradient(Objective *base, const double *x, double *result) {
  SquaresObjective *self = (SquaresObjective *)base;
  follow(self, x);
  memcpy(result, self->site->model->gradient, base->n * sizeof *result);
  return self->site->f;
}

static void hessian(Objective *base, const double *x, double *result) {
  SquaresObjective *self = (SquaresObjective *)base;
  follow(self, x);
  site_hessian(self->site, site_curvature(self->site, x), result);
}

static const bool *used_parameters(Objective *base) {
  Residuals *residuals = ((SquaresObjective *)base)->site->residuals;
  return residuals->used_parameters(residuals);
}

typedef struct SquaresDirection {
  Direction base;
  SquaresObjective *objective;
  LineMethod method;
  double *ones;
  // Why Newton's direction does not exist at the iterate, or NULL.
  const char *failure;
} SquaresDirection;

static const char SINGULAR_JACOBIAN[] = "The Jacobian is singular here, so the pure step does not "
                                        "exist. The default method copes with that.";

static bool is_singular(const SquaresDirection *self, const Site *site) {
  return self->method.pure && !self->method.newton && site->rank < site->free_count;
}

static const char *choose(Direction *base, Descent *descent, double *d) {
  SquaresDirection *self = (SquaresDirection *)base;
  Direction *newton = self->method.newton;
  if (newton) return self->failure = newton->choose(newton, descent, d);
  Site *site = surveyed_at(self->objective, descent->iterate.x);
  if (is_singular(self, site)) return SINGULAR_JACOBIAN;
  double damping =
      self->method.damping ? self->method.damping(self->method.context, &descent->iterate) : 0;
  if (damping > 0) {
    site->model->factor(site->model, damping, self->ones, descent->held);
    site->model->step(site->model, d);
  } else {
    memcpy(d, site->full_step, site->n * sizeof *d);
  }
  return NULL;
}

static bool restart(Direction *base, Descent *descent) {
  Direction *newton = ((SquaresDirection *)base)->method.newton;
  return newton && newton->restart && newton->restart(newton, descent);
}

static void measure(Direction *base, Descent *descent, Progress *progress) {
  const Site *site = ((SquaresDirection *)base)->objective->site;
  if (!site->problem->is_root) return;
  progress->gradient_norm = sqrt(2 * descent->iterate.f);
  progress->first_gradient_norm = site->first_norm;
}

static bool has_run_away(const Site *site) {
  double size = 0, first = 0;
  for (size_t j = 0; j < site->n; j++) {
    size = fmax(size, fabs(site->x[j]));
    first = fmax(first, fabs(site->problem->start[j]));
  }
  return first > 0 && size > 1e12 * first;
}

static void conclude(Direction *base, Descent *descent, Occasion occasion) {
  const SquaresDirection *self = (SquaresDirection *)base;
  Site *site = surveyed_at(self->objective, descent->iterate.x);
  if (occasion == OCCASION_TOLERANCE) {
    site_review(site);
    return;
  }
  bool settled = site_is_settled(site);
  // Where J is singular at the minimum, the full step's promise says nothing about Newton's.
  double expected = site->decrement;
  if (self->method.newton && descent->iterate.k > 0)
    expected = fmin(expected, site->gradient_norm * descent->iterate.step_norm);
  bool ended = occasion == OCCASION_STUCK || settled || site_is_idle(site, expected);
  // Steps towards a singular root at 0 never get idle.
  bool crawls = descent->iterate.k % 128 == 127 && site_is_near_zero(site);
  if (!ended && !crawls) return;
  Verdict verdict = site_judge(site, settled ? ENDING_SETTLED : ENDING_STUCK);
  if (!ended && !(verdict.status == STATUS_CONVERGED && verdict.escape)) return;
  if (verdict.status == STATUS_STALLED && has_run_away(site))
    run_finish(site->run, STATUS_DIVERGED,
               "The iterates ran off towards infinity. Try a closer start, or the default method.");
  else if (self->failure && verdict.status != STATUS_CONVERGED)
    run_finish(site->run, STATUS_SINGULAR, self->failure);
  else if (!is_singular(self, site) ||
           (verdict.status == STATUS_CONVERGED && site_is_near_zero(site)))
    site_conclude(site, verdict);
  else
    run_finish(site->run, STATUS_SINGULAR, SINGULAR_JACOBIAN);
}

bool line_search_squares(Site *site, DescentSetup setup, LineMethod method) {
  site->model->wants_accuracy = true;
  if (!site_restart(site, site->problem->start)) return false;
  site->run->evaluations = (Evaluations){0};
  Derivatives source = site->residuals->jacobian_source;
  SquaresObjective objective = {
      {site->n, value, gradient, method.newton ? hessian : NULL, source, source, used_parameters},
      site,
      false};
  SquaresDirection direction = {{.choose = choose,
                                 .restart = restart,
                                 .measure = measure,
                                 .conclude = conclude,
                                 .default_max_iter = DEFAULT_MAX_ITER},
                                &objective,
                                method,
                                ARENA_ARRAY(site->arena, double, site->n),
                                NULL};
  for (size_t j = 0; j < site->n; j++) direction.ones[j] = 1;
  setup.run = site->run;
  setup.start = site->problem->start;
  setup.objective = &objective.base;
  setup.direction = &direction.base;
  surveyed_at(&objective, site->x);
  surveyed_at(&objective, descent_solve(&setup)->iterate.x);
  return true;
}
