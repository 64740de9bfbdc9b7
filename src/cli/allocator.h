// Lua's allocator in optlua. A loop of small solves makes and drops a few dozen small objects for
// each one, and malloc's sorting and merging of those took a tenth of its time.
#pragma once

#include <stddef.h>

enum { BLOCK_GRAIN = 16, LARGEST_POOLED_BLOCK = 1024 };

typedef struct FreeBlock FreeBlock;

// Starts zeroed. Small blocks are cut from slabs and kept in a list for each size.
typedef struct Allocator {
  FreeBlock *free_blocks[LARGEST_POOLED_BLOCK / BLOCK_GRAIN + 1];
  FreeBlock *slabs;
  char *unused;
  size_t unused_bytes;
} Allocator;

// A lua_Alloc.
void *allocator_resize(void *allocator, void *block, size_t old_size, size_t size);
void allocator_free(Allocator *allocator);
