#include "table/output.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static _Noreturn void fail(const Output *output) {
  arena_fail(output->arena, "cannot write %s: %s", output->path, strerror(errno));
}

static void abandon(void *resource) {
  Output *output = resource;
  if (output->file && output->file != stdout) fclose(output->file);
  if (output->temporary) unlink(output->temporary);
}

// Beside the target, since a rename cannot cross file systems.
static void open_temporary(Output *output) {
  const char *slash = strrchr(output->target, '/');
  int directory = slash ? (int)(slash + 1 - output->target) : 0;
  for (int attempt = 0; !output->file; attempt++) {
    char *name = arena_format(output->arena, "%.*s.table-%ld-%d", directory, output->target,
                              (long)getpid(), attempt);
    output->file = fopen(name, "wbxe");
    if (output->file)
      output->temporary = name;
    else if (errno != EEXIST)
      fail(output);
  }
}

Output *output_open(Arena *arena, const char *path) {
  Output *output = ARENA_ARRAY(arena, Output, 1);
  *output = (Output){.arena = arena, .path = path};
  arena_defer(arena, abandon, output);
  struct stat old;
  if (strcmp(path, "-") == 0 || strcmp(path, "/dev/stdout") == 0) {
    output->file = stdout;
  } else if (stat(path, &old) != 0) {
    output->target = arena_format(arena, "%s", path);
    open_temporary(output);
  } else if (S_ISREG(old.st_mode)) {
    // A link keeps pointing to the file, and the file keeps its permissions.
    output->target = ARENA_ARRAY(arena, char, PATH_MAX);
    if (!realpath(path, output->target) || access(path, W_OK) != 0) fail(output);
    open_temporary(output);
    if (fchmod(fileno(output->file), old.st_mode & 0777) != 0 && errno != EPERM) fail(output);
  } else {
    output->file = fopen(path, "wbe");
    if (!output->file) fail(output);
  }
  return output;
}

void output_check(const Output *output) {
  if (ferror(output->file)) fail(output);
}

void output_finish(Output *output) {
  FILE *file = output->file;
  if (fflush(file) != 0 || (output->temporary && fsync(fileno(file)) != 0)) fail(output);
  output->file = NULL;
  if (file != stdout && fclose(file) != 0) fail(output);
  if (output->temporary && rename(output->temporary, output->target) != 0) fail(output);
  output->temporary = NULL;
}
