// A table of named options. It is walked once, and each value is left on the Lua stack.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "bind/core/call.h"

enum { OPTIONS_MAX = 48 };

typedef struct Options {
  Call *call;
  size_t count;
  const char *names[OPTIONS_MAX];
  int indices[OPTIONS_MAX];
  // The `option_bit` of each name, so that most of those not given need no comparison.
  uint64_t bits;
} Options;

// `known` ends with NULL. Any other key raises an error that suggests the nearest known name.
// Values that the table inherits through __index are read too, and unknown ones there are ignored.
void options_read(Options *options, Call *call, int table, const char *const *known);

// Makes the value at that stack index an option.
void option_add(Options *options, const char *name, int index);

static inline uint64_t option_bit(const char *name) {
  return (uint64_t)1 << (name[0] ? (unsigned)(name[0] + 8 * name[1]) % 64 : 0);
}

int option_search(const Options *options, const char *name);
// The stack index of the value, or 0 if it was not given.
static inline int option_index(const Options *options, const char *name) {
  return options->bits & option_bit(name) ? option_search(options, name) : 0;
}

int option_required(const Options *options, const char *name);

// Each reader returns `fallback` for an option that was not given, and raises an error that names
// one of the wrong kind. No number is NaN.
bool option_flag(const Options *options, const char *name, bool fallback);
// Finite and above zero.
double option_positive(const Options *options, const char *name, double fallback);
// Zero or above; may be infinite.
double option_non_negative(const Options *options, const char *name, double fallback);
// A whole number, zero or above; may be infinite.
double option_count(const Options *options, const char *name, double fallback);
// The position in `choices`, which ends with NULL.
int option_choice(const Options *options, const char *name, const char *const *choices,
                  int fallback);
// A handle from `call_keep` to a function or a callable value, or 0 if it was not given.
int option_function(const Options *options, const char *name);

// Raises "option 'name' must be <expected>, got <the value>".
_Noreturn void option_error(const Options *options, const char *name, const char *expected);
