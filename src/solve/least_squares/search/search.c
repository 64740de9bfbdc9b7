// Multistart with perturbation of the best minima. Each round makes a batch of short local fits:
//
//   1. draw the nonlinear parameters, either all or those of one term of a minimum found before;
//   2. solve for the linear ones, and keep the draw with the least f among several;
//   3. run Levenberg-Marquardt from there.
//
// Fresh draws find a model's few broad basins. A sum of k terms has a basin for each way to assign
// them to the data's features, and redrawing one term mends those one at a time.
//
// H. R. Lourenço, O. C. Martin and T. Stützle, "Iterated local search", in Handbook of
// Metaheuristics, Kluwer, 2003, 321-353.
//
// Departure: a few minima are perturbed side by side, so that the fits make a batch.
#include "solve/least_squares/search/search.h"

#include <string.h>

#include "base/clock.h"
#include "base/random.h"
#include "linalg/vector.h"
#include "solve/evaluate.h"
#include "solve/least_squares/model/reduction.h"
#include "solve/least_squares/search/feasible.h"
#include "solve/least_squares/search/plain.h"

enum {
  ROUND_STARTS = 32,
  KEPT_MINIMA = 8,
  // A start is the best of 1, 2, 4, … draws, in this many sizes. A large choice finds narrow
  // basins, and a small one those that look poor from afar.
  CHOICE_SIZES = 6,
  // A fit that needs more goes on in the next round, if it leads.
  FIT_EVALUATIONS = 80,
  // The search is settled once the best minimum has been reached this often from elsewhere, and has
  // stood for this many starts for each nonlinear parameter.
  RECURRENCES = 4,
  SETTLING_STARTS = 16,
  // It gives up on a best minimum that does not recur after this many for each.
  PATIENT_STARTS = 128,
  MAX_STARTS = 4096,
  // For the minima of a sample that are fitted to all the data, or within the constraints.
  REFITTED_MINIMA = 4,
  MAX_LEADERS = REFITTED_MINIMA + 2,
};

// The fits end at this relative change of f, which is far below what tells two minima apart.
static const double FIT_TOLERANCE = 1e-11;
// The choice for a periodic model is larger by its number of frequencies over this, up to the
// limit.
static const double FREQUENCIES_PER_CHOICE = 24, MAX_CHOICE_FACTOR = 32;
// The chances of redrawing the best minimum and not another, and of redrawing a second term.
static const double OF_THE_BEST = 0.5, SECOND_TERM = 0.3;
// The 95% point of χ² with one degree of freedom. A rival is within this many variances of the best
// rss, and has some parameter more than its root times the standard error away.
static const double CHI_SQUARED = 3.84;
// Two fits that end at one minimum agree on the cost of the constraints to this share.
static const double SAME_COST = 0.01;
// The share of `max_time` that the search may take; the rest is for the fit.
static const double SHARE_OF_TIME = 0.75;

typedef struct Minimum {
  // `errors` are for residuals of variance 1, and `cost` is that of the constraints.
  double *x, *errors, f, rss, cost;
  bool converged;
  // The starts that ended here, without those that were made from it.
  size_t reached;
} Minimum;

typedef struct StartSearch {
  const SearchProblem *problem;
  Landscape landscape;
  size_t n;
  // By rising f + cost. One more than are kept has room.
  Minimum minima[KEPT_MINIMA + 1];
  // Those with the least f at any cost, and at none.
  Minimum lowest, feasible;
  size_t minimum_count, starts, starts_at_gain;
  // Running sums of the squared residuals of the best minimum, or NULL before there is one.
  double *misfit;
  bool *wanted, follows_misfit;
  double *draw;
} StartSearch;

static double *copy_point(const StartSearch *search, double *to, const double *from) {
  return memcpy(to, from, search->n * sizeof *to);
}

// A term that is drawn again is most needed where the fit is worst.
static size_t next_row(void *context) {
  const StartSearch *search = context;
  size_t low = 0, high = search->landscape.fit->residuals->m - 1;
  if (!search->follows_misfit) return random_below(search->problem->random, high + 1);
  double level = random_share(search->problem->random) * search->misfit[high];
  while (low < high) {
    size_t middle = (low + high) / 2;
    if (search->misfit[middle] > level)
      high = middle;
    else
      low = middle + 1;
  }
  return low;
}

static void measure_misfit(StartSearch *search) {
  Residuals *residuals = search->landscape.robust;
  residuals_evaluate(residuals, search->minima[0].x, search->misfit, NULL);
  for (size_t i = 0; i < residuals->m; i++)
    search->misfit[i] = search->misfit[i] * search->misfit[i] + (i > 0 ? search->misfit[i - 1] : 0);
}

// Sets `start` to the best of several draws of the wanted parameters. The others come from `base`.
static void choose_start(StartSearch *search, const double *base, size_t draws, double *start) {
  const SearchProblem *problem = search->problem;
  const bool *outer = search->landscape.outer;
  double least = INFINITY, *x = search->draw;
  for (size_t k = 0; k < draws; k++) {
    watcher_poll(problem->run->watcher);
    for (size_t j = 0; j < search->n; j++) x[j] = search->wanted[j] || !outer[j] ? NAN : base[j];
    problem->hints->draw(problem->hints, search->wanted, next_row, search, x);
    for (size_t j = 0; j < search->n; j++)
      if (!outer[j]) x[j] = bounds_clip(problem->bounds, j, 0);
    double f = landscape_project(&search->landscape, x);
    if (search->minimum_count > 0 && f < least)
      f += cost_of_constraints(problem, x, search->lowest.errors);
    if (k == 0 || f < least) least = f, copy_point(search, start, x);
  }
}

static size_t choice_size(const StartSearch *search, size_t turn) {
  double factor = search->problem->hints->frequencies / FREQUENCIES_PER_CHOICE;
  return (size_t)fmin(fmax(factor, 1), MAX_CHOICE_FACTOR) << turn % CHOICE_SIZES;
}

static bool is_drawn(const StartSearch *search, size_t j) {
  return search->landscape.outer[j] && search->problem->searched[j];
}

static size_t count_drawn(const StartSearch *search) {
  size_t count = 0;
  for (size_t j = 0; j < search->n; j++) count += is_drawn(search, j);
  return count;
}

// The user's start, completed where it is partial.
static void given_start(StartSearch *search, double *start) {
  const double *given = search->problem->given;
  bool is_whole = true, draws = false;
  for (size_t j = 0; j < search->n; j++) {
    is_whole &= !isnan(given[j]);
    draws |= search->wanted[j] = isnan(given[j]) && is_drawn(search, j);
  }
  if (is_whole)
    copy_point(search, start, given);
  else
    choose_start(search, given, draws ? choice_size(search, CHOICE_SIZES - 1) : 1, start);
}

// Returns the f of the minimum that the start was made from, or infinity.
static double make_start(StartSearch *search, size_t turn, double *start) {
  const SearchProblem *problem = search->problem;
  const Minimum *parent = search->minimum_count > 0 ? search->minima : NULL;
  search->follows_misfit = parent && turn % 4 == 1;
  if (turn == 0 && !parent) {
    given_start(search, start);
    return INFINITY;
  }
  if (turn == 0 && !parent->converged) {
    copy_point(search, start, parent->x);
    return parent->f;
  }
  if (turn % 2 == 0 || count_drawn(search) < 2) parent = NULL;
  memset(search->wanted, !parent, search->n);
  if (parent) {
    if (!random_chance(problem->random, OF_THE_BEST))
      parent += random_below(problem->random, search->minimum_count);
    problem->hints->choose_term(problem->hints, search->wanted);
    if (random_chance(problem->random, SECOND_TERM))
      problem->hints->choose_term(problem->hints, search->wanted);
  }
  for (size_t j = 0; j < search->n; j++) search->wanted[j] &= is_drawn(search, j);
  choose_start(search, parent ? parent->x : problem->given, choice_size(search, turn / 4), start);
  return parent ? parent->f : INFINITY;
}

static void overwrite(const StartSearch *search, Minimum *kept, const Minimum *found) {
  copy_point(search, kept->x, found->x);
  copy_point(search, kept->errors, found->errors);
  kept->f = found->f;
  kept->rss = found->rss;
  kept->cost = found->cost;
  kept->converged = found->converged;
}

static double rank_of(const Minimum *minimum) {
  return minimum->f + minimum->cost;
}

// Terms that have traded places give the same f, but may not suit the constraints alike.
static bool costs_the_same(const Minimum *minimum, double cost) {
  return cost == minimum->cost ||
         fabs(cost - minimum->cost) <=
             SAME_COST * fmin(cost, minimum->cost) + NEW_BASIN * minimum->f;
}

static void record_minimum(StartSearch *search, const Minimum *found) {
  const Landscape *landscape = &search->landscape;
  Minimum *minima = search->minima;
  if (found->f < search->lowest.f) overwrite(search, &search->lowest, found);
  if (found->f < search->feasible.f && found->cost == 0)
    overwrite(search, &search->feasible, found);
  for (Minimum *kept = minima; kept < minima + search->minimum_count; kept++) {
    if (!landscape_is_level(landscape, kept->f, found->f) || !costs_the_same(kept, found->cost))
      continue;
    kept->reached += found->reached;
    bool replaces = kept->converged == found->converged ? is_plainer(landscape, found->x, kept->x)
                                                        : found->converged;
    if (replaces) overwrite(search, kept, found);
    return;
  }
  if (search->minimum_count == 0 || rank_of(found) < (1 - NEW_BASIN) * rank_of(minima))
    search->starts_at_gain = search->starts;
  size_t place = search->minimum_count;
  Minimum spare = minima[place];
  for (; place > 0 && rank_of(found) < rank_of(&minima[place - 1]); place--)
    minima[place] = minima[place - 1];
  overwrite(search, &spare, found);
  spare.reached = found->reached;
  minima[place] = spare;
  search->minimum_count = smaller(search->minimum_count + 1, KEPT_MINIMA);
}

// The end of each fit inherits the count of its start's origin, unless it is that origin again.
static void fit_from(StartSearch *search, size_t count, const double *starts,
                     const Minimum *origins) {
  const SearchProblem *problem = search->problem;
  SearchedFit *fit = search->landscape.fit;
  Arena *arena = problem->run->arena;
  ArenaMark mark = arena_mark(arena);
  size_t n = search->n;
  Run run = {.arena = arena, .stopping = stopping_defaults(), .watcher = problem->run->watcher};
  run.stopping.max_evals = FIT_EVALUATIONS;
  run.stopping.ftol = FIT_TOLERANCE;
  run.stopping.max_time = problem->run->stopping.max_time * (1 - SHARE_OF_TIME) / ROUND_STARTS;
  Batch batch = {.count = count,
                 .m = fit->residuals->m,
                 .n = n,
                 .y = {fit->y, 0},
                 .sigma = {fit->sigma, 0},
                 .starts = {starts, n},
                 .absolute_sigma = true,
                 .resumes = true,
                 .bounds = problem->bounds,
                 .loss = problem->loss,
                 .run = &run,
                 .parameters = arena_matrix(arena, count, n),
                 .errors = arena_matrix(arena, count, n),
                 .outcomes = ARENA_ZEROED(arena, FitOutcome, count)};
  fit->run(fit, &batch);
  for (size_t k = 0; k < count; k++) {
    if (batch.outcomes[k].state != FIT_DONE) continue;
    Minimum found = origins[k];
    found.x = batch.parameters + k * n;
    found.errors = batch.errors + k * n;
    found.f = landscape_value(&search->landscape, found.x);
    found.rss = batch.outcomes[k].rss;
    found.converged = batch.outcomes[k].status == STATUS_CONVERGED;
    if (landscape_is_level(&search->landscape, found.f, origins[k].f)) found.reached = 0;
    if (!isfinite(found.f)) continue;
    found.cost = cost_of_constraints(problem, found.x, found.errors);
    record_minimum(search, &found);
  }
  arena_release(arena, mark);
}

static bool is_out_of_time(const Run *run) {
  return clock_seconds() - run->started > SHARE_OF_TIME * run->stopping.max_time;
}

static bool is_settled(const StartSearch *search) {
  if (search->minimum_count == 0) return false;
  const Minimum *best = search->minima;
  size_t drawn = count_drawn(search);
  if (drawn == 0 || rank_of(best) <= search->landscape.floor) return true;
  return best->reached >= RECURRENCES &&
         search->starts - search->starts_at_gain >= SETTLING_STARTS * drawn;
}

static void run_rounds(StartSearch *search) {
  size_t drawn = count_drawn(search), most = drawn > 0 ? ROUND_STARTS : 1;
  double *starts = arena_matrix(search->problem->run->arena, most, search->n);
  Minimum origins[ROUND_STARTS];
  do {
    size_t count = 0;
    do {
      double f = make_start(search, count, starts + count * search->n);
      origins[count++] = (Minimum){.f = f, .reached = 1};
    } while (count < most && !is_out_of_time(search->problem->run));
    search->starts += count;
    fit_from(search, count, starts, origins);
    if (search->minimum_count > 0) measure_misfit(search);
  } while (!is_settled(search) &&
           (double)search->starts < fmin(search->problem->most_starts, MAX_STARTS) &&
           search->starts - search->starts_at_gain < PATIENT_STARTS * drawn &&
           !is_out_of_time(search->problem->run));
}

static void make_plain_unless_costly(StartSearch *search, Minimum *minimum) {
  double *plain = copy_point(search, search->draw, minimum->x);
  make_plain(&search->landscape, plain, minimum->f);
  double cost = cost_of_constraints(search->problem, plain, minimum->errors);
  if (cost > minimum->cost && !costs_the_same(minimum, cost)) return;
  copy_point(search, minimum->x, plain);
  minimum->cost = cost;
}

// Empties the list, and returns copies of its leaders. Their costs are only estimates, so under
// constraints the lowest minimum and the lowest feasible one go along.
static size_t take_leaders(StartSearch *search, Minimum *leaders) {
  Arena *arena = search->problem->run->arena;
  size_t count = smaller(search->minimum_count, REFITTED_MINIMA);
  memcpy(leaders, search->minima, count * sizeof *leaders);
  if (count > 0 && search->problem->within) {
    leaders[count++] = search->lowest;
    if (isfinite(search->feasible.f)) leaders[count++] = search->feasible;
  }
  for (Minimum *leader = leaders; leader < leaders + count; leader++) {
    leader->x = arena_copy(arena, leader->x, search->n, sizeof(double));
    leader->errors = arena_copy(arena, leader->errors, search->n, sizeof(double));
    make_plain_unless_costly(search, leader);
  }
  search->minimum_count = 0;
  search->lowest.f = search->feasible.f = INFINITY;
  return count;
}

// The user's own start goes along, so that a search never does worse than a local fit.
static void refit_whole(StartSearch *search) {
  Minimum origins[MAX_LEADERS + 1];
  size_t count = take_leaders(search, origins), n = search->n;
  double *starts = arena_matrix(search->problem->run->arena, count + 1, n);
  origins[count] = (Minimum){.reached = 1};
  for (size_t k = 0; k <= count; k++) {
    copy_point(search, starts + k * n, k < count ? origins[k].x : search->problem->given);
    origins[k].f = INFINITY;
  }
  search->starts += vector_is_finite(n, search->problem->given);
  search->landscape = landscape_of(search->problem, search->problem->whole);
  fit_from(search, count + 1, starts, origins);
}

// If no fit becomes feasible, the last one will say so from the best start.
static void refit_within_constraints(StartSearch *search) {
  Minimum leaders[MAX_LEADERS];
  size_t count = take_leaders(search, leaders);
  for (const Minimum *leader = leaders; leader < leaders + count; leader++) {
    Minimum found = *leader;
    found.x = copy_point(search, search->draw, leader->x);
    if (leader->cost > 0) {
      found.f = fit_within_constraints(&search->landscape, found.x);
      found.cost = 0;
      if (isfinite(found.f))
        found.rss = 2 * residuals_value(search->landscape.fit->residuals, found.x);
    }
    if (isfinite(found.f)) record_minimum(search, &found);
  }
  if (count > 0 && search->minimum_count == 0) record_minimum(search, leaders);
}

static const Minimum *find_rival(StartSearch *search) {
  const Minimum *best = search->minima;
  size_t m = search->landscape.fit->residuals->m, n = search->n;
  double margin = m > n ? CHI_SQUARED * 2 * best->f / (double)(m - n) : -1;
  for (Minimum *other = search->minima + 1; other < best + search->minimum_count; other++) {
    if (2 * (other->f - best->f) > margin) break;
    if (!other->converged) continue;
    make_plain_unless_costly(search, other);
    for (size_t j = 0; j < n; j++)
      if (fabs(other->x[j] - best->x[j]) > sqrt(margin) * best->errors[j]) return other;
  }
  return NULL;
}

static Minimum new_minimum(Arena *arena, size_t n) {
  return (Minimum){ARENA_ARRAY(arena, double, n), ARENA_ARRAY(arena, double, n), .f = INFINITY};
}

SearchOutcome search_for_start(const SearchProblem *problem) {
  Arena *arena = problem->run->arena;
  size_t n = problem->sample->residuals->n;
  StartSearch search = {.problem = problem,
                        .landscape = landscape_of(problem, problem->sample),
                        .n = n,
                        .lowest = new_minimum(arena, n),
                        .feasible = new_minimum(arena, n),
                        .misfit = ARENA_ARRAY(arena, double, problem->sample->residuals->m),
                        .wanted = ARENA_ARRAY(arena, bool, n),
                        .draw = ARENA_ARRAY(arena, double, n)};
  for (size_t k = 0; k <= KEPT_MINIMA; k++) search.minima[k] = new_minimum(arena, n);
  run_rounds(&search);
  bool settled = is_settled(&search);
  if (problem->sample != problem->whole) refit_whole(&search);
  if (problem->within) refit_within_constraints(&search);
  SearchOutcome outcome = {.f = INFINITY, .starts = search.starts, .is_settled = settled};
  if (search.minimum_count == 0) return outcome;
  Minimum *best = search.minima;
  make_plain_unless_costly(&search, best);
  outcome.x = best->x;
  outcome.f = rank_of(best);
  outcome.reached = best->reached;
  const Minimum *rival = find_rival(&search);
  if (rival) outcome.rival = rival->x, outcome.rival_rss = rival->rss;
  return outcome;
}
