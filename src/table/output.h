// A file that replaces the old one only once it is complete.
#pragma once

#include <stdio.h>

#include "base/arena.h"

typedef struct Output {
  Arena *arena;
  const char *path;
  FILE *file;
  // NULL for standard output, a device or a pipe, which are written directly.
  char *temporary, *target;
} Output;

// If the arena is freed before `output_finish`, nothing has changed on disk.
Output *output_open(Arena *arena, const char *path);
// Fails if a write so far has.
void output_check(const Output *output);
void output_finish(Output *output);
