// The command line of optlua, which follows that of the standard interpreter.
#pragma once

#include <stdbool.h>
#include <stdio.h>

typedef struct Arguments {
  int count;
  char **words;
  // The index of the script's name, or `count` if there is none.
  int script;
  bool help, version, interactive, has_code, ignore_environment;
} Arguments;

typedef struct Option {
  char letter;
  // For -e and -l; NULL if it is missing.
  const char *value;
} Option;

// Reads the option at `*index` and moves past it. False at the end of the options.
bool arguments_next_option(const Arguments *arguments, int *index, Option *option);

// Prints the fault and returns false if the line is malformed.
bool arguments_parse(Arguments *arguments, int count, char **words);

void arguments_print_usage(FILE *stream);
