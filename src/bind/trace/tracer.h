// The state of one trace, which run.h starts.
#pragma once

#include <lua.h>

#include "bind/core/allocator.h"
#include "bind/core/argument.h"
#include "bind/core/call.h"
#include "bind/trace/address_set.h"
#include "tape/replay.h"

// The debug hook that was set before the trace.
typedef struct UserHook {
  lua_Hook function;
  int mask, count;
  // Instructions until its next count event.
  int countdown;
} UserHook;

struct Tracer;

// Takes over the comparisons for a while, to trace more than the one path that a point would take.
typedef struct Fork {
  bool (*decide)(struct Fork *fork, struct Tracer *tracer, NodeId test);
  // The test by which a computed index on this path has read nil, or NO_NODE.
  NodeId missed_index;
} Fork;

typedef struct Tracer {
  // First, so that the allocator leads to the running trace.
  AllocationObserver observer;
  lua_State *L;
  Call *call;
  // The handle of a table that keeps borrowed arrays alive, which is made on first use.
  int *borrowed;
  Graph *graph;
  // The graph's values at the traced point, which decide comparisons.
  Replay *replay;
  Fork *fork;
  // The node behind the t and y of a differential equation, which have no one value; or 0.
  NodeId unknown;
  // The trace gives up at this time of `clock_seconds`.
  double deadline;
  // Set if the trace ended because this module of optim has yet to be loaded, with the handle of
  // the `require` that loads it.
  const char *missing_module;
  int require;
  // Whether a plain call would have had a side effect.
  bool has_effects;
  // NULL unless the trace is to list what it reads.
  struct OutsideReads *reads;

  // Marks this trace's vectors.
  uint64_t serial;
  // The tables, upvalues and arrays that the trace has made or saved, and so may change.
  AddressSet owned;
  lua_Integer journal_entries;
  // The C functions that it may call with any arguments.
  const AddressSet *pure_functions;
  // Set just before the tracer itself calls a C function, which the hook then lets pass.
  bool own_call;
  // Whether the tape may borrow long arrays that the trace has made, in place of copies; and
  // whether one has changed since, which ends the trace.
  bool may_borrow_own, changed_borrowed;
  // Whether a table has been read at a computed index.
  bool has_lookups;
  UserHook user_hook;
  size_t instructions, copied_entries;
} Tracer;

// The running trace, or NULL.
static inline Tracer *tracer_current(lua_State *L) {
  return (Tracer *)allocator_observer(L);
}

// The `note` of a tracer's observer.
bool tracer_note_allocation(AllocationObserver *observer, const void *block, size_t kind,
                            size_t size);

// Ends the trace. The message gets the script's file and line.
#define tracer_refuse(tracer, ...) argument_error((tracer)->L, __VA_ARGS__)

// Records and returns the outcome of a comparison.
bool tracer_decide(Tracer *tracer, NodeId test);

// Room for a vector's entries in the graph's arena, within a limit for the whole trace.
void *tracer_allocate(Tracer *tracer, size_t count, size_t size);
void *tracer_copy(Tracer *tracer, const void *entries, size_t count, size_t size);

// Whether the table or array at `index` is among those owned.
bool tracer_owns_value(Tracer *tracer, int index);
// Marks an owned array as borrowed by the tape, unless it had better be copied.
bool tracer_borrow_own(Tracer *tracer, int index);
// These add to them, and return false if it was there already. A row counts apart from its matrix.
bool tracer_adopt_value(Tracer *tracer, int index);
bool tracer_adopt_upvalue(Tracer *tracer, const void *id);
