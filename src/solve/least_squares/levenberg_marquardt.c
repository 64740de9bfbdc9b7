#include "solve/least_squares/levenberg_marquardt.h"

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "linalg/vector.h"
#include "solve/least_squares/region.h"
#include "solve/least_squares/verdict.h"

enum {
  DEFAULT_MAX_ITER = 5000,
  // Steps after which a strategy gives way to the next.
  PATIENCE = 1000,
  MAX_REJECTIONS = 200,
  MAX_ESCAPES = 8,
  SLOW_STEPS = 3,
  STRATEGY_COUNT = 2
};

// A fit creeps away from its start, which keeps it in that start's valley. Any root will do, so
// that search strides out. The second strategy, as unlike the first as possible, is for a failure.
static const Strategy FIT_STRATEGIES[STRATEGY_COUNT] = {{true, 0.01, 40}, {false, 0.02, 0}};
static const Strategy ROOT_STRATEGIES[STRATEGY_COUNT] = {{false, 10, SIZE_MAX}, {true, 0.01, 40}};
// For a sparse Jacobian a damped step costs factorizations, and a failed full one only a value.
static const Strategy SPARSE_STRATEGIES[STRATEGY_COUNT] = {{false, INFINITY, SIZE_MAX},
                                                           {true, 0.01, SIZE_MAX}};

typedef struct Driver {
  Site *site;
  Region region;
  // The last iterate that the run has seen, and what `gtol` was compared with at the first.
  double *shown_x, shown_f, first_measure;
  // A retry stays unseen until it gets below this, so that the run sees f only fall.
  double record;
  int slow_steps, slow_limit;
} Driver;

// Hands the site to the run as an iterate. Returns true if the run has finished.
static bool show(Driver *driver) {
  const Site *site = driver->site;
  if (site->f >= driver->record) return false;
  driver->record = INFINITY;
  double squared_step = 0;
  for (size_t j = 0; j < site->n; j++) {
    double step = site->x[j] - driver->shown_x[j];
    squared_step += step * step;
    driver->shown_x[j] = site->x[j];
  }
  bool first = isnan(driver->shown_f), scaled = !isnan(site->run->stopping.gtol_scaled);
  double measure = site->problem->is_root ? sqrt(2 * site->f) : site->gradient_norm;
  if (first) driver->first_measure = measure;
  Progress progress = {measure, driver->first_measure,
                       scaled ? vector_norm(site->n, site->full_step) : NAN, driver->shown_f,
                       driver->region.held_back};
  driver->shown_f = site->f;
  Iterate iterate = {.k = first ? 0 : site->run->iterations + 1,
                     .x = site->x,
                     .gradient = site->model->gradient,
                     .f = site->f,
                     .gradient_norm = site->gradient_norm,
                     .step = first ? 0 : 1,
                     .step_norm = sqrt(squared_step)};
  return run_accept(site->run, &iterate, &progress, DEFAULT_MAX_ITER);
}

// With large residuals Gauss-Newton steps converge slowly or not at all. Once f has nearly stopped
// falling, the rest of the Hessian turns them into Newton's.
static void add_curvature_if_slow(Driver *driver, double previous_f, double previous_decrement) {
  Site *site = driver->site;
  bool level = previous_f - site->f < 1e-3 * site->f;
  bool slow =
      site->decrement > 0.1 * previous_decrement || driver->slow_steps >= driver->slow_limit;
  driver->slow_steps = level && slow ? driver->slow_steps + 1 : 0;
  if (driver->slow_steps < driver->slow_limit || site->problem->is_root ||
      !site_affords_curvature(site) || site_is_settled(site))
    return;
  site->run->evaluations.hess++;
  if (!site->model->add_curvature(site->model, site_curvature(site, site->x), site->held)) {
    driver->slow_limit = 2 * driver->slow_steps;
    driver->slow_steps = 0;
  }
  site_survey(site);
}

// Returns false if the run has finished or patience has run out; otherwise sets the ending.
static bool descend(Driver *driver, Strategy strategy, size_t patience, Ending *ending) {
  Site *site = driver->site;
  Region *region = &driver->region;
  bool by_default = !stopping_names_tolerance(&site->run->stopping);
  region_begin(region, strategy);
  driver->slow_steps = 0;
  driver->slow_limit = SLOW_STEPS;
  while (region->steps < patience) {
    *ending = ENDING_SETTLED;
    if ((by_default || site->decrement == 0) && site_is_settled(site)) return true;
    double previous_f = site->f, previous_decrement = site->decrement;
    bool moved = region_step(region);
    if (moved && show(driver)) return false;
    if ((!moved || isfinite(driver->record)) && run_out_of_budget(site->run)) return false;
    if (moved) add_curvature_if_slow(driver, previous_f, previous_decrement);
    *ending = ENDING_STUCK;
    if (site_is_idle(site, region->trust.predicted) || region->rejections == MAX_REJECTIONS)
      return true;
  }
  return false;
}

// Descends, and goes on from any lower point that the verdict finds. The status is STATUS_RUNNING
// where there is no verdict.
static Verdict attempt(Driver *driver, Strategy strategy, size_t patience) {
  Site *site = driver->site;
  Ending ending = ENDING_STUCK;
  for (int escapes = 0; descend(driver, strategy, patience, &ending); escapes++) {
    if (isfinite(driver->record)) break;
    Verdict verdict = site_judge(site, ending);
    if (!verdict.escape || escapes == MAX_ESCAPES || !site_jump(site, verdict.escape))
      return verdict;
    if (show(driver)) break;
  }
  return (Verdict){.status = STATUS_RUNNING};
}

// Starts again, and comes back to the site, with its verdict, unless that leads lower.
static Verdict retry(Driver *driver, Strategy strategy, Verdict verdict) {
  Site *site = driver->site;
  driver->record = site->f * (1 - 1e-9);
  if (site_restart(site, site->problem->start)) {
    site_survey(site);
    Verdict second = attempt(driver, strategy, PATIENCE);
    if (isinf(driver->record)) return second;
  }
  driver->record = INFINITY;
  site_jump(site, driver->shown_x);
  return verdict;
}

static void search_from_start(Driver *driver) {
  Run *run = driver->site->run;
  const Strategy *strategies = !driver->site->model->twin       ? SPARSE_STRATEGIES
                               : driver->site->problem->is_root ? ROOT_STRATEGIES
                                                                : FIT_STRATEGIES;
  Verdict verdict = attempt(driver, strategies[0], PATIENCE);
  if (run->status == STATUS_RUNNING && verdict.status != STATUS_CONVERGED)
    verdict = retry(driver, strategies[1], verdict);
  for (size_t turn = 1; run->status == STATUS_RUNNING && verdict.status == STATUS_RUNNING; turn++)
    verdict = attempt(driver, strategies[turn % STRATEGY_COUNT], PATIENCE);
  if (run->status == STATUS_RUNNING)
    site_conclude(driver->site, verdict);
  else
    site_review(driver->site);
}

bool levenberg_marquardt(Site *site) {
  site->model->is_guarded = true;
  if (!site_restart(site, site->problem->start)) return false;
  site_survey(site);
  Driver driver = {.site = site,
                   .shown_x = arena_copy(site->arena, site->x, site->n, sizeof(double)),
                   .shown_f = NAN,
                   .record = INFINITY};
  region_init(&driver.region, site);
  if (show(&driver))
    site_review(site);
  else
    search_from_start(&driver);
  return true;
}
