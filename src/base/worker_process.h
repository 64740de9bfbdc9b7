// A forked process that answers numbered tasks. Workers take the numbers from one shared pipe, so
// an idle one always gets the next, and each writes its answers to a pipe of its own.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

typedef struct WorkerProcess {
  // 0 while no process is running.
  pid_t pid;
  int answers;
} WorkerProcess;

// Precedes the bytes of each answer.
typedef struct AnswerHeader {
  uint64_t task, size;
} AnswerHeader;

typedef enum Forked { FORKED_PARENT, FORKED_WORKER, FORKED_FAILED } Forked;

// The worker leads a process group, which dies with the parent. On failure `errno` is set.
Forked worker_fork(WorkerProcess *worker);

// For the worker. SIGALRM ends it after `seconds`; 0 cancels that.
void worker_set_deadline(double seconds);
// For the worker. Returns false if the parent has gone.
bool worker_answer(const WorkerProcess *worker, uint32_t task, const char *bytes, size_t size);
// For the worker. Flushes its output, but runs none of the parent's exit handlers.
_Noreturn void worker_exit(int status);

// For the parent. Reads exactly `size` bytes, or returns false if the worker died first.
bool worker_read(const WorkerProcess *worker, void *bytes, size_t size);
// For the parent. Ends the worker, if `kill_first`, and whatever it started. Returns its status as
// `waitpid` gives it, or 0 if that is lost.
int worker_reap(WorkerProcess *worker, bool kill_first);
