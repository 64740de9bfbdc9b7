#include "solve/stage.h"

#include <math.h>
#include <string.h>

#include "linalg/vector.h"

static bool show(Watcher *base, const Iterate *own) {
  Stage *self = (Stage *)base;
  if (own->k == 0 && !self->shows_start) return false;
  Iterate iterate = *own;
  if (self->translate) self->translate(self->context, &iterate);
  self->whole->iterations = iterate.k = self->first + own->k;
  vector_add_scaled(self->n, iterate.x, -1, self->shown, self->shown);
  iterate.step_norm = iterate.k > 0 ? vector_norm(self->n, self->shown) : 0;
  if (own->k == 0) iterate.step = iterate.k > 0;
  vector_copy(self->n, iterate.x, self->shown);
  Watcher *watcher = self->whole->watcher;
  return watcher && watcher->iterate && watcher->iterate(watcher, &iterate);
}

static void poll(Watcher *base) {
  watcher_poll(((Stage *)base)->whole->watcher);
}

Stage *stage_begin(Run *whole, size_t n, const double *shown, const double *start) {
  Stage *self = ARENA_ARRAY(whole->arena, Stage, 1);
  bool moves = shown && memcmp(shown, start, n * sizeof *start) != 0;
  size_t first = shown ? whole->iterations + moves : 0;
  *self = (Stage){.watcher = {show, poll},
                  .whole = whole,
                  .n = n,
                  .shown = arena_copy(whole->arena, shown ? shown : start, n, sizeof *start),
                  .first = first,
                  .shows_start = !shown || moves};
  run_nest(&self->run, whole, whole->arena, INFINITY);
  self->run.nested = false;
  self->run.watcher = &self->watcher;
  self->run.stopping = whole->stopping;
  self->run.stopping.max_iter -= (double)first;
  return self;
}

void stage_end(Stage *self) {
  run_unnest(&self->run);
}

void stage_conclude(const Stage *self) {
  Run *whole = self->whole;
  const Run *run = &self->run;
  for (size_t k = 0; k < run->warning_count; k++) run_warn(whole, run->warnings[k]);
  run_finish(whole, run->status, run->message);
  // The message must give the whole budget.
  if (run->status == STATUS_MAX_ITER) run_end(whole, run_out_of_iterations(whole));
}

bool run_is_cut_short(const Run *run) {
  return run->status == STATUS_STOPPED || (double)run->iterations >= run->stopping.max_iter ||
         run_is_spent(run);
}
