#include "bind/trace/address_set.h"

#include <string.h>

static size_t slot_count(const AddressSet *set) {
  return set->grown ? set->size : ADDRESS_SET_FIRST_SIZE;
}

// Where the address is, or else the free slot where it belongs.
static size_t find(const uintptr_t *slots, size_t size, uintptr_t address) {
  size_t slot = (size_t)(((uint64_t)address * 0x9E3779B97F4A7C15u) >> 32) & (size - 1);
  while (slots[slot] != 0 && slots[slot] != address) slot = (slot + 1) & (size - 1);
  return slot;
}

static bool grow(AddressSet *set) {
  size_t size = 4 * slot_count(set);
  uintptr_t *slots = set->host->allocate(set->host->allocator, NULL, 0, size * sizeof *slots);
  if (!slots) return false;
  memset(slots, 0, size * sizeof *slots);
  const uintptr_t *old = set->grown ? set->grown : set->first;
  for (size_t k = 0; k < slot_count(set); k++)
    if (old[k] != 0) slots[find(slots, size, old[k])] = old[k];
  address_set_free(set);
  set->grown = slots;
  set->size = size;
  return true;
}

bool address_set_add(AddressSet *set, uintptr_t address) {
  if (2 * set->count >= slot_count(set) && !grow(set)) return false;
  uintptr_t *slots = set->grown ? set->grown : set->first;
  uintptr_t *slot = &slots[find(slots, slot_count(set), address)];
  set->count += *slot == 0;
  *slot = address;
  return true;
}

bool address_set_has(const AddressSet *set, uintptr_t address) {
  const uintptr_t *slots = set->grown ? set->grown : set->first;
  return slots[find(slots, slot_count(set), address)] != 0;
}

void address_set_free(AddressSet *set) {
  if (set->grown)
    set->host->allocate(set->host->allocator, set->grown, set->size * sizeof *set->grown, 0);
}
