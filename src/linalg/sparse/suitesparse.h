// What the users of SuiteSparse's libraries share.
#pragma once

#include <cholmod.h>
#include <stdbool.h>

#include "base/arena.h"

// Starting allocates nothing, so nothing leaks if registering the cleanup fails.
static inline void suitesparse_start(Arena *arena, cholmod_common *common,
                                     void (*release)(void *owner), void *owner) {
  cholmod_l_start(common);
  common->print = 0;
  arena_defer(arena, release, owner);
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
