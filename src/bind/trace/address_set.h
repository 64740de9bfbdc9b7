// A set of addresses that can grow inside Lua's allocator, where no error may be raised.
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/arena.h"

enum { ADDRESS_SET_FIRST_SIZE = 16 };

// Starts zeroed, with `host` set.
typedef struct AddressSet {
  const ArenaHost *host;
  uintptr_t *grown;
  size_t count, size;
  uintptr_t first[ADDRESS_SET_FIRST_SIZE];
} AddressSet;

// Returns false if memory ran out.
bool address_set_add(AddressSet *set, uintptr_t address);
bool address_set_has(const AddressSet *set, uintptr_t address);
void address_set_free(AddressSet *set);
