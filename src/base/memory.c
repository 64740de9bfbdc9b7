#include "base/memory.h"

#include <limits.h>
#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

// Asking the system costs more than a small solve does.
static const double ALWAYS_FITS = 64e6;

static double limit_in_file(const char *mount, const char *group, const char *name) {
  char path[2 * PATH_MAX], text[32];
  (void)snprintf(path, sizeof path, "%s%s/%s", mount, group, name);
  FILE *file = fopen(path, "re");
  if (!file) return INFINITY;
  double limit = fgets(text, sizeof text, file) ? (double)strtoull(text, NULL, 10) : 0;
  (void)fclose(file);
  return limit > 0 ? limit : INFINITY;
}

// A control group is bound by its own limit and by those of the groups above it.
static double limit_along(const char *mount, char *group, const char *name) {
  double limit = limit_in_file(mount, group, name);
  for (char *slash; (slash = strrchr(group, '/'));) {
    *slash = '\0';
    limit = fmin(limit, limit_in_file(mount, group, name));
  }
  return limit;
}

// Containers and batch systems set their limits this way.
static double control_group_limit(void) {
  FILE *groups = fopen("/proc/self/cgroup", "re");
  if (!groups) return INFINITY;
  double limit = INFINITY;
  for (char line[PATH_MAX]; fgets(line, sizeof line, groups);) {
    line[strcspn(line, "\n")] = '\0';
    char *group = strchr(line, '/');
    if (group && strstr(line, "::")) {
      limit = fmin(limit, limit_along("/sys/fs/cgroup", group, "memory.max"));
    } else if (group && strstr(line, ":memory:")) {
      limit = fmin(limit, limit_along("/sys/fs/cgroup/memory", group, "memory.limit_in_bytes"));
    }
  }
  (void)fclose(groups);
  return limit;
}

static double usable_bytes(void) {
  double installed = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
  double limit = fmin(installed > 0 ? installed : INFINITY, control_group_limit());
  struct rlimit address_space;
  bool limited = !getrlimit(RLIMIT_AS, &address_space) && address_space.rlim_cur != RLIM_INFINITY;
  return limited ? fmin(limit, (double)address_space.rlim_cur) : limit;
}

static bool fits(double bytes) {
  return bytes <= ALWAYS_FITS || bytes <= usable_bytes();
}

static const char *describe_size(Arena *arena, double bytes) {
  static const char *const units[] = {"MB", "GB", "TB", "PB"};
  size_t unit = 0;
  for (bytes /= 1e6; bytes >= 999.5 && unit + 1 < sizeof units / sizeof *units; unit++)
    bytes /= 1e3;
  return arena_format(arena, "%.3g %s", bytes, units[unit]);
}

void memory_require(Arena *arena, double bytes, const char *what, const char *alternative) {
  if (fits(bytes)) return;
  arena_fail(arena, "%s needs %s of memory, but only %s can be used; %s", what,
             describe_size(arena, bytes), describe_size(arena, usable_bytes()), alternative);
}

void memory_require_dense(Arena *arena, size_t rows, size_t cols, size_t copies, const char *what,
                          const char *alternative) {
  double one = (double)rows * (double)cols * sizeof(double), all = one * (double)copies;
  if (fits(all)) return;
  const char *subject = arena_format(arena, "a dense %zu x %zu %s", rows, cols, what);
  if (copies > 1) {
    subject = arena_format(arena, "working with %s (%s)", subject, describe_size(arena, one));
  }
  memory_require(arena, all, subject, alternative);
}
