// The pieces of memory that an arena and all its descendants hand out. A small computation takes
// them from its host one by one. A large one cuts them from regions of huge pages, since faulting
// memory in by small pages can take longer than the work that is done in it.
#pragma once

#include "base/arena.h"

#if __has_include(<sanitizer/asan_interface.h>)
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size) ((void)(start), (void)(size))
#define ASAN_UNPOISON_MEMORY_REGION(start, size) ((void)(start), (void)(size))
#endif

struct ArenaChunk {
  ArenaChunk *next;
  size_t size;
  // The host's block that holds it, and the size of a chunk that has all of that.
  void *block;
  size_t whole;
  bool is_huge;
};

// Takes the smallest chunk of at least this size out of a list. NULL if there is none.
ArenaChunk *chunk_unlink_best(ArenaChunk **list, size_t size);
// At least `size` bytes, with the header. NULL if the host refuses.
ArenaChunk *chunk_take(Arena *root, size_t size);
void chunk_give_back(Arena *root, ArenaChunk *chunk);
