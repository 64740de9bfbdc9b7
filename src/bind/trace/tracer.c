#include "bind/trace/tracer.h"

#include <string.h>

#include "bind/core/array_box.h"
#include "bind/trace/vm.h"

enum {
  // To copy a shorter array costs less than to keep it alive.
  MIN_BORROWED_ENTRIES = 4096,
  MAX_COPIED_ENTRIES = 1 << 27,
  // Deciding a comparison stores every vector computed so far.
  MAX_REPLAYED_ENTRIES = 1 << 28,
};

// A userdata's address is not the start of its block, but both end at the same place, so the end
// identifies it. The low bit keeps that apart from the start of the next block.
static uintptr_t block_end(const void *start, size_t size) {
  return ((uintptr_t)start + size) | 1;
}

bool tracer_note_allocation(AllocationObserver *observer, const void *block, size_t kind,
                            size_t size) {
  AddressSet *owned = &((Tracer *)observer)->owned;
  if (kind == LUA_TTABLE || kind == VM_UPVALUE_KIND)
    return address_set_add(owned, (uintptr_t)block);
  return kind != LUA_TUSERDATA || address_set_add(owned, block_end(block, size));
}

static uintptr_t address_of(lua_State *L, int index) {
  return lua_istable(L, index) ? (uintptr_t)lua_topointer(L, index)
                               : block_end(lua_touserdata(L, index), lua_rawlen(L, index));
}

bool tracer_owns_value(Tracer *tracer, int index) {
  lua_State *L = tracer->L;
  if (lua_istable(L, index))
    return address_set_has(&tracer->owned, (uintptr_t)lua_topointer(L, index));
  const Array *array = array_test(L, index);
  if (!array) return false;
  if (!array->is_view) return address_set_has(&tracer->owned, address_of(L, index));
  lua_getiuservalue(L, index, 1);
  bool owned = address_set_has(&tracer->owned, address_of(L, -1));
  lua_pop(L, 1);
  return owned;
}

static bool adopt(Tracer *tracer, uintptr_t address) {
  if (address_set_has(&tracer->owned, address)) return false;
  if (!address_set_add(&tracer->owned, address)) tracer_refuse(tracer, "not enough memory");
  return true;
}

// The set marks it by the complement of its address. After a side effect, an owned array may be an
// outside one that will be put back.
bool tracer_borrow_own(Tracer *tracer, int index) {
  const Array *array = array_test(tracer->L, index);
  bool borrows = tracer->may_borrow_own && !tracer->has_effects && !array->is_view &&
                 array_size(array) >= MIN_BORROWED_ENTRIES;
  if (borrows) adopt(tracer, ~address_of(tracer->L, index));
  return borrows;
}

bool tracer_adopt_value(Tracer *tracer, int index) {
  uintptr_t address = address_of(tracer->L, index);
  if (!lua_istable(tracer->L, index) && address_set_has(&tracer->owned, ~address)) {
    tracer->changed_borrowed = true;
    tracer_refuse(tracer, "it changes an array that the tape has borrowed");
  }
  return adopt(tracer, address);
}

bool tracer_adopt_upvalue(Tracer *tracer, const void *id) {
  return adopt(tracer, (uintptr_t)id);
}

bool tracer_decide(Tracer *tracer, NodeId test) {
  if (tracer->fork) return tracer->fork->decide(tracer->fork, tracer, test);
  if (tracer->graph->vector_work > MAX_REPLAYED_ENTRIES)
    tracer_refuse(tracer, "it branches on too much vector arithmetic");
  bool outcome = replay_value(tracer->replay, test, 0) != 0;
  graph_guard(tracer->graph, test, outcome);
  return outcome;
}

void *tracer_allocate(Tracer *tracer, size_t count, size_t size) {
  tracer->copied_entries += count;
  if (tracer->copied_entries > MAX_COPIED_ENTRIES)
    tracer_refuse(tracer, "it builds vectors with more than %d entries in all", MAX_COPIED_ENTRIES);
  return arena_alloc(tracer->graph->arena, count, size);
}

void *tracer_copy(Tracer *tracer, const void *entries, size_t count, size_t size) {
  return memcpy(tracer_allocate(tracer, count, size), entries, count * size);
}
