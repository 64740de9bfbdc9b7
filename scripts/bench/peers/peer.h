// What every compiled peer shares. It is started as `peer DATA ANSWER arguments...`, and speaks the
// protocol of scripts/bench/harness/measure.lua.
#pragma once

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

// Row-major. A vector has `cols` = 0.
typedef struct PeerArray {
  size_t rows, cols;
  const double *data;
} PeerArray;

typedef struct PeerInput {
  PeerArray *arrays;
  size_t array_count;
  char **arguments;
  size_t argument_count;
  const char *answer_path;
  // OPTIM_THREADS
  int threads;
} PeerInput;

// Exits unless there are at least `arguments` arguments after the two files.
PeerInput peer_read(int argc, char **argv, size_t arguments);

// Times `solve`, which fills in `length` numbers, and reports.
void peer_measure(const PeerInput *input, size_t length,
                  void (*solve)(const PeerInput *input, double *answer));

// Exits if there is no memory.
void *peer_allocate(size_t count, size_t size);
__attribute__((noreturn)) void peer_fail(const char *problem, const char *subject);

#ifdef __cplusplus
}
#endif
