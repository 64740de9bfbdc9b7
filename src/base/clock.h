#pragma once

#include <time.h>

static inline double clock_read(clockid_t clock) {
  struct timespec now;
  clock_gettime(clock, &now);
  return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

// Wall-clock seconds from an arbitrary origin; never runs backwards.
static inline double clock_seconds(void) {
  return clock_read(CLOCK_MONOTONIC);
}

// The same to within a few milliseconds, and cheap enough for every iteration of a tiny solve.
static inline double clock_coarse_seconds(void) {
  return clock_read(CLOCK_MONOTONIC_COARSE);
}
