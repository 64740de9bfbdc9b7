#include "cli/allocator.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

enum { SLAB_BYTES = 64 * 1024 };

struct FreeBlock {
  FreeBlock *next;
};

// AddressSanitizer can watch only the blocks that come from malloc.
static bool is_pooled(size_t size) {
#ifdef __SANITIZE_ADDRESS__
  return size == 0;
#else
  return size <= LARGEST_POOLED_BLOCK;
#endif
}

static size_t grains(size_t size) {
  return (size + BLOCK_GRAIN - 1) / BLOCK_GRAIN;
}

static void push(FreeBlock **list, void *block) {
  ((FreeBlock *)block)->next = *list;
  *list = block;
}

static void *take(Allocator *allocator, size_t size) {
  if (!is_pooled(size)) return malloc(size);
  FreeBlock **list = &allocator->free_blocks[grains(size)], *block = *list;
  if (block) {
    *list = block->next;
    __builtin_prefetch(block->next, 1);
    return block;
  }
  size_t bytes = grains(size) * BLOCK_GRAIN;
  if (allocator->unused_bytes < bytes) {
    char *slab = malloc(SLAB_BYTES);
    if (!slab) return NULL;
    push(&allocator->slabs, slab);
    allocator->unused = slab + BLOCK_GRAIN;
    allocator->unused_bytes = SLAB_BYTES - BLOCK_GRAIN;
  }
  allocator->unused += bytes;
  allocator->unused_bytes -= bytes;
  return allocator->unused - bytes;
}

void *allocator_resize(void *allocator, void *block, size_t old_size, size_t size) {
  Allocator *self = allocator;
  if (block && !is_pooled(old_size) && !is_pooled(size)) return realloc(block, size);
  void *fresh = size > 0 ? take(self, size) : NULL;
  if (!block || (size > 0 && !fresh)) return fresh;
  if (fresh) memcpy(fresh, block, size < old_size ? size : old_size);
  if (is_pooled(old_size))
    push(&self->free_blocks[grains(old_size)], block);
  else
    free(block);
  return fresh;
}

void allocator_free(Allocator *allocator) {
  while (allocator->slabs) {
    FreeBlock *slab = allocator->slabs;
    allocator->slabs = slab->next;
    free(slab);
  }
}
