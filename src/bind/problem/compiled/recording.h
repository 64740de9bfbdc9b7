// A whole function's trace, kept valid as the point moves: where a comparison would now come out
// differently, the function is traced again.
#pragma once

#include "bind/problem/compiled/record.h"
#include "tape/elements.h"
#include "tape/plan.h"

typedef struct Recording {
  Recorder recorder;
  // `arena` lasts for the solve; `trace_arena` holds the trace and all that is made from it.
  Arena *arena, *trace_arena;
  ArenaMark empty;
  // For the check of the slope, and for a pruned trace; made on first use.
  Arena *scratch, *pruned_arena;
  // NULL before the first trace, and after one that failed.
  Replay *replay;
  // Whether `replay` has only what the guards need, and whether the rest has been missed before.
  bool is_pruned, needs_whole_graph;
  // Counts the traces.
  unsigned version;
  double *checked_x;
  Plan *plan;
  const bool *used;
  // For the trace of that version, or NULL. They outlast it, since a solver keeps their Hessian.
  Elements *elements;
  unsigned elements_version;
  Arena *elements_arena;
} Recording;

void recording_init(Recording *recording, UserProblem *problem, Arena *arena, RecordTarget kind);
// Traces at the start. Returns false, and sets the problem's `compile_note`, if it cannot. Raises
// an error if an operation, such as a factorization, has no value there.
bool recording_start(Recording *recording);
// In place of both: a graph that was made from a trace, and is never traced again.
void recording_adopt(Recording *recording, UserProblem *problem, Arena *arena, const Graph *graph);
// Whether the trace needs no check at any other point.
bool recording_holds_everywhere(const Recording *recording);

// Frees a long trace but for its comparisons, which are then also faster to check. Whatever needs
// the rest has the function traced again.
void recording_prune(Recording *recording);
// The whole of the current trace, with no node packed.
const Graph *recording_graph(Recording *recording);

// As in TapeChecks.
const char *recording_follow(Recording *recording, const double *x, bool afresh);
bool recording_hides_slope(Recording *recording, const double *x);

// The current trace's plan, moved to x.
Plan *recording_plan(Recording *recording, const double *x);
// The current trace as a sum of elements, or NULL. This frees those of an earlier trace.
Elements *recording_elements(Recording *recording);
// Of Σ weights[i]·result[i], or NULL where it has no sparse form.
const SparseSymmetric *recording_sparse_hessian(Recording *recording, const double *x,
                                                const double *weights);
// Why an operation has no value at x, or NULL. A Lua call would raise an error there.
const char *recording_failure(Recording *recording, const double *x);
const bool *recording_used_parameters(Recording *recording);

// An arena for a compiled problem. Solvers mark and release the call's own arena, which would
// free whatever a problem allocated there on first use.
Arena *problem_arena(Arena *parent);
