// Some nodes of a formula, evaluated for all rows and written to memory or summed. The rows are
// split among threads only if the result stays bit-identical.
#pragma once

#include "tape/machine.h"

// Where an output goes, addressed like a Source. With neither stride nor index, the sum over all
// rows goes to base[0]. Indexed sinks only store, and must not overlap.
typedef struct Sink {
  double *base;
  ptrdiff_t stride;
  const uint32_t *index;
} Sink;

typedef enum Delivery { DELIVER_STORE, DELIVER_ADD } Delivery;

typedef struct FormulaPass FormulaPass;

// `sinks` is borrowed, and has an entry per output.
FormulaPass *pass_new(const Formula *formula, const NodeId *outputs, const Sink *sinks,
                      size_t count, Delivery delivery, size_t rows);
// For vectors that the calling thread alone uses before and after. Moving them between the caches
// of two cores takes longer than plain arithmetic on them.
void pass_prefer_calling_thread(FormulaPass *pass);
// `sources` has an entry per input of the formula.
void pass_run(FormulaPass *pass, const Source *sources, bool first_output_only);
