// What the users of SuiteSparse's libraries share.
#pragma once

#include <cholmod.h>
#include <stdbool.h>

#include "base/arena.h"

// The libraries' settings, and what they have allocated.
typedef struct SuiteSparse {
  cholmod_common common;
  cholmod_sparse *matrix;
  cholmod_factor *factor;
} SuiteSparse;

static inline void suitesparse_release(void *resource) {
  SuiteSparse *self = resource;
  cholmod_l_free_factor(&self->factor, &self->common);
  cholmod_l_free_sparse(&self->matrix, &self->common);
  cholmod_l_finish(&self->common);
}

// The arena frees it all. Starting allocates nothing, so nothing leaks if registering that fails.
static inline SuiteSparse *suitesparse_new(Arena *arena) {
  SuiteSparse *self = ARENA_ZEROED(arena, SuiteSparse, 1);
  cholmod_l_start(&self->common);
  self->common.print = 0;
  arena_defer(arena, suitesparse_release, self);
  return self;
}

// Borrows a matrix by columns, or without values its pattern.
static inline cholmod_sparse suitesparse_view(size_t m, size_t n, const long *starts,
                                              const long *rows, const double *values) {
  return (cholmod_sparse){.nrow = m,
                          .ncol = n,
                          .nzmax = (size_t)starts[n],
                          .p = (long *)starts,
                          .i = (long *)rows,
                          .x = (double *)values,
                          .itype = CHOLMOD_LONG,
                          .xtype = values ? CHOLMOD_REAL : CHOLMOD_PATTERN,
                          .dtype = CHOLMOD_DOUBLE,
                          .packed = true};
}

// Fails unless the last call succeeded. A positive status is only a warning, such as "not positive
// definite".
static inline void suitesparse_check(Arena *arena, const cholmod_common *common, bool succeeded,
                                     const char *action, size_t n) {
  int status = common->status;
  if (succeeded && status >= CHOLMOD_OK) return;
  if (status == CHOLMOD_OUT_OF_MEMORY || status == CHOLMOD_TOO_LARGE)
    arena_fail(arena, "not enough memory to %s a sparse system of %zu unknowns", action, n);
  arena_fail(arena, "SuiteSparse could not %s a sparse system of %zu unknowns (status %d)", action,
             n, status);
}
