// The form of one number in a scalar graph: its formula with the parameters and constants taken
// out. x[7]² - 3·x[8] and x[1]² - 5·x[2] have the same form.
#pragma once

#include "tape/graph.h"

typedef struct Form {
  // Operands refer to earlier entries, and the last is the number itself. A leaf's b says which of
  // `parameters` or `constants` it is.
  const Node *nodes;
  size_t length, parameter_count, constant_count;
  uint64_t hash;
  const uint32_t *parameters;
  const double *constants;
} Form;

typedef struct FormReader FormReader;

FormReader *form_reader_new(const Graph *graph, Arena *arena);
// Valid until the next call.
const Form *form_read(FormReader *reader, NodeId root);
// Faster, for a number that is likely to have this form. Returns NULL if it has not.
const Form *form_match(FormReader *reader, const Form *expected, NodeId root);
// Keeps all but its parameters.
Form form_copy(const Form *form, Arena *arena);
bool form_equal(const Form *a, const Form *b);
