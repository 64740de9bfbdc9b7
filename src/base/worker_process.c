#include "base/worker_process.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/time.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/sizes.h"

_Noreturn void worker_exit(int status) {
  (void)fflush(NULL);
  _exit(status);
}

static void exit_before_other_handlers(int status, void *unused) {
  (void)unused;
  worker_exit(status);
}

static void kill_own_group(int signal_number) {
  (void)signal_number;
  kill(0, SIGKILL);
}

static void reset_signals(void) {
  (void)signal(SIGINT, SIG_DFL);
  (void)signal(SIGALRM, SIG_DFL);
  // Outside the terminal's foreground group, printing could otherwise stop the process.
  (void)signal(SIGTTOU, SIG_IGN);
  (void)signal(SIGTERM, kill_own_group);
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, NULL);
}

static void detach_input(void) {
  int empty = open("/dev/null", O_RDONLY);
  if (empty <= STDIN_FILENO) return;
  dup2(empty, STDIN_FILENO);
  close(empty);
}

static void become_worker(pid_t parent) {
  if (setpgid(0, 0) != 0) _exit(EXIT_FAILURE);
  reset_signals();
  // The parent may have died before the request to hear of it was made.
  if (prctl(PR_SET_PDEATHSIG, SIGTERM) != 0 || getppid() != parent) _exit(EXIT_FAILURE);
  if (on_exit(exit_before_other_handlers, NULL) != 0) _exit(EXIT_FAILURE);
  detach_input();
}

Forked worker_fork(WorkerProcess *worker) {
  int ends[2];
  if (pipe2(ends, O_CLOEXEC) != 0) return FORKED_FAILED;
  // Anything still buffered would be written again by the worker.
  (void)fflush(NULL);
  pid_t parent = getpid(), pid = fork();
  if (pid < 0) {
    int cause = errno;
    close(ends[0]);
    close(ends[1]);
    errno = cause;
    return FORKED_FAILED;
  }
  bool is_worker = pid == 0;
  close(ends[is_worker ? 0 : 1]);
  *worker = (WorkerProcess){.pid = pid, .answers = ends[is_worker ? 1 : 0]};
  if (is_worker) {
    become_worker(parent);
    return FORKED_WORKER;
  }
  // Both sides do this, so that the group exists whichever of them runs first.
  setpgid(pid, pid);
  return FORKED_PARENT;
}

void worker_set_deadline(double seconds) {
  long long microseconds = (long long)ceil(1e6 * fmin(seconds, 1e9));
  struct itimerval timer = {.it_value = {microseconds / 1000000, microseconds % 1000000}};
  if (setitimer(ITIMER_REAL, &timer, NULL) != 0) worker_exit(EXIT_FAILURE);
}

bool worker_answer(const WorkerProcess *worker, uint32_t task, const char *bytes, size_t size) {
  (void)fflush(NULL);
  AnswerHeader header = {task, size};
  struct iovec parts[2] = {{&header, sizeof header}, {(char *)bytes, size}};
  while (parts[0].iov_len + parts[1].iov_len > 0) {
    ssize_t written = writev(worker->answers, parts, 2);
    if (written < 0 && errno != EINTR) return false;
    for (int i = 0; i < 2 && written > 0; i++) {
      size_t taken = smaller((size_t)written, parts[i].iov_len);
      parts[i] = (struct iovec){(char *)parts[i].iov_base + taken, parts[i].iov_len - taken};
      written -= (ssize_t)taken;
    }
  }
  return true;
}

bool worker_read(const WorkerProcess *worker, void *bytes, size_t size) {
  for (size_t done = 0; done < size;) {
    ssize_t count = read(worker->answers, (char *)bytes + done, size - done);
    if (count == 0 || (count < 0 && errno != EINTR)) return false;
    if (count > 0) done += (size_t)count;
  }
  return true;
}

int worker_reap(WorkerProcess *worker, bool kill_first) {
  pid_t pid = worker->pid;
  // Until the worker is reaped its number cannot be reused, so the group is still the right one.
  siginfo_t ending;
  while (!kill_first && waitid(P_PID, (id_t)pid, &ending, WEXITED | WNOWAIT) && errno == EINTR) {
  }
  kill(-pid, SIGKILL);
  int status = 0;
  while (waitpid(pid, &status, 0) < 0 && errno == EINTR) {
  }
  close(worker->answers);
  worker->pid = 0;
  return status;
}
