#include "base/parallel.h"

#include <omp.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>

static atomic_int thread_count;
static bool forked;

// OpenMP's threads do not exist in a forked child, and waiting for them would hang.
static void stay_serial(void) {
  forked = true;
}

__attribute__((constructor)) static void watch_for_fork(void) {
  pthread_atfork(NULL, NULL, stay_serial);
}

static int clamp_threads(long count) {
  return count > PARALLEL_MAX_THREADS ? PARALLEL_MAX_THREADS : (int)count;
}

void parallel_set_threads(int count) {
  thread_count = clamp_threads(count);
}

int parallel_threads(void) {
  if (forked) return 1;
  if (thread_count < 1) {
    const char *setting = getenv("OPTIM_THREADS");
    long wanted = setting ? strtol(setting, NULL, 10) : 0;
    thread_count = clamp_threads(wanted > 0 ? wanted : omp_get_num_procs());
  }
  return thread_count;
}

void parallel_for(size_t count, int workers, void (*task)(void *context, size_t index, int worker),
                  void *context) {
  if (count < 2 || workers < 2 || forked || omp_in_parallel()) {
    for (size_t index = 0; index < count; index++) task(context, index, 0);
    return;
  }
#pragma omp parallel for schedule(dynamic) num_threads(workers)
  for (size_t index = 0; index < count; index++) task(context, index, omp_get_thread_num());
}
