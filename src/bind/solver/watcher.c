#include "bind/solver/watcher.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "bind/array/array.h"
#include "bind/core/value.h"

// Seconds before the progress line first appears, and between its updates.
static const double PROGRESS_DELAY = 1, PROGRESS_INTERVAL = 0.2;

// A row of the history is these, and then the free parameters.
enum {
  HISTORY_F,
  HISTORY_GRADIENT_NORM,
  HISTORY_STEP,
  HISTORY_BARRIER,
  HISTORY_VIOLATION,
  HISTORY_X
};

typedef struct ScriptWatcher {
  Watcher base;
  Solver *solver;
  int callback;
  bool verbose;
  // NULL without `history`. A child arena, which a solver's `arena_release` does not free.
  Arena *history_arena;
  double *history;
  size_t history_rows, history_capacity;
  bool may_show_progress, shows_progress;
  double next_progress;
} ScriptWatcher;

static void record(ScriptWatcher *self, const Iterate *iterate) {
  size_t n = self->solver->problem.shape.free_count, width = HISTORY_X + n;
  self->history = arena_grow(self->history_arena, self->history, &self->history_capacity,
                             (iterate->k + 1) * width, sizeof(double));
  self->history_rows = iterate->k + 1;
  double *row = self->history + iterate->k * width;
  row[HISTORY_F] = iterate->f;
  row[HISTORY_GRADIENT_NORM] = iterate->gradient_norm;
  row[HISTORY_STEP] = iterate->step;
  row[HISTORY_BARRIER] = iterate->barrier;
  row[HISTORY_VIOLATION] = iterate->violation;
  memcpy(row + HISTORY_X, iterate->x, n * sizeof *row);
}

// Through `print`, so that the rows go wherever the script's own output goes.
static void print_line(Call *call, const char *line) {
  if (lua_getglobal(call->L, "print") == LUA_TNIL)
    call_error(call, "option 'verbose' needs the global function 'print'");
  lua_pushstring(call->L, line);
  call_user_function(call, 1, 0);
}

static void print_row(Call *call, const Iterate *iterate, bool has_barrier) {
  char line[128], more[32] = "";
  if (iterate->k == 0) {
    if (has_barrier) snprintf(more, sizeof more, " %10s %10s", "barrier", "violation");
    snprintf(line, sizeof line, "%6s %22s %13s %13s %13s%s", "iter", "f", "grad_norm", "step",
             "step_norm", more);
    print_line(call, line);
  }
  if (has_barrier)
    snprintf(more, sizeof more, " %10.3e %10.3e", iterate->barrier, iterate->violation);
  snprintf(line, sizeof line, "%6zu %22.15g %13.6e %13.6g %13.6e%s", iterate->k, iterate->f,
           iterate->gradient_norm, iterate->step, iterate->step_norm, more);
  print_line(call, line);
}

static void clear_progress(void *watcher) {
  ScriptWatcher *self = watcher;
  if (self->shows_progress) fputs("\r\033[K", stderr);
  self->shows_progress = false;
}

static void show_progress(ScriptWatcher *self, const Iterate *iterate) {
  double elapsed = clock_coarse_seconds() - self->solver->run.started;
  if (elapsed < self->next_progress) return;
  self->next_progress = elapsed + PROGRESS_INTERVAL;
  // True only of a terminal, and there only of the job in the foreground.
  self->may_show_progress = tcgetpgrp(STDERR_FILENO) == getpgrp();
  if (!self->may_show_progress) return;
  self->shows_progress = true;
  fprintf(stderr, "\r%s: iteration %zu, f = %.8g, grad_norm = %.1e, %.0f s\033[K",
          self->solver->call->name, iterate->k, iterate->f, iterate->gradient_norm, elapsed);
}

// Only `true` stops, so a callback may end by returning whatever it last called.
static bool callback_stops(ScriptWatcher *self, const Iterate *iterate) {
  Call *call = self->solver->call;
  solver_ask(self->solver, self->callback, iterate);
  bool stop = lua_isboolean(call->L, -1) && lua_toboolean(call->L, -1);
  lua_pop(call->L, 1);
  return stop;
}

static bool watch_iterate(Watcher *base, const Iterate *iterate) {
  ScriptWatcher *self = (ScriptWatcher *)base;
  if (self->history_arena) record(self, iterate);
  if (self->verbose) print_row(self->solver->call, iterate, self->solver->run.has_barrier);
  if (self->may_show_progress) show_progress(self, iterate);
  return self->callback && iterate->k > 0 && callback_stops(self, iterate);
}

static void poll_interrupt(Watcher *base) {
  call_poll_interrupt(((ScriptWatcher *)base)->solver->call);
}

Watcher *watcher_new(Solver *solver) {
  Arena *arena = solver->call->arena;
  const Options *options = &solver->options;
  ScriptWatcher *self = ARENA_ARRAY(arena, ScriptWatcher, 1);
  *self =
      (ScriptWatcher){.base = {.iterate = watch_iterate, .poll = poll_interrupt}, .solver = solver};
  self->callback = option_function(options, "callback");
  self->verbose = option_flag(options, "verbose", false);
  if (option_flag(options, "history", false)) self->history_arena = arena_child(arena);
  solver->run.wants_first_gradient = self->history_arena || self->verbose;
  // Either of these may write to the terminal itself.
  self->may_show_progress = !self->callback && !self->verbose;
  self->next_progress = PROGRESS_DELAY;
  arena_defer(arena, clear_progress, self);
  return &self->base;
}

static void push_history(const ScriptWatcher *self) {
  static const char *const columns[HISTORY_X] = {"f", "grad_norm", "step", "barrier", "violation"};
  lua_State *L = self->solver->call->L;
  const Shape *shape = &self->solver->problem.shape;
  size_t rows = self->history_rows, width = HISTORY_X + shape->free_count;
  lua_createtable(L, 0, HISTORY_X + 1);
  for (size_t j = 0; j < (self->solver->run.has_barrier ? HISTORY_X : HISTORY_BARRIER); j++) {
    double *column = array_push_vector(L, rows);
    for (size_t k = 0; k < rows; k++) column[k] = self->history[k * width + j];
    lua_setfield(L, -2, columns[j]);
  }
  double *x = array_push_matrix(L, rows, shape->count);
  for (size_t k = 0; k < rows; k++) {
    const double *free_values = self->history + k * width + HISTORY_X;
    for (size_t i = 0; i < shape->count; i++)
      *x++ = shape_is_free(shape, i) ? *free_values++ : shape->start[i];
  }
  lua_setfield(L, -2, "x");
}

void watcher_finish(Watcher *watcher) {
  ScriptWatcher *self = (ScriptWatcher *)watcher;
  clear_progress(self);
  if (!self->history_arena) return;
  push_history(self);
  lua_setfield(self->solver->call->L, -2, "history");
}
