#include "base/chunks.h"

#include "base/pages.h"

// With less in use, most of a huge page would be cleared for nothing.
enum { SMALL_COMPUTATION = HUGE_PAGE_BYTES / 4 };
// A chunk longer than the second has a region to itself, which the host gets back with it.
enum { REGION_BYTES = 8 * HUGE_PAGE_BYTES, LONGEST_SHARED = REGION_BYTES / 4 };

// A region has a huge page to spare, so that it can start on one.
static size_t block_bytes(size_t whole, bool is_huge) {
  return whole + (is_huge ? HUGE_PAGE_BYTES : 0);
}

static ArenaChunk *from_host(const ArenaHost *host, size_t size, bool is_huge) {
  char *block = host->allocate(host->allocator, NULL, 0, block_bytes(size, is_huge));
  if (!block) return NULL;
  char *start = block + (is_huge ? -(uintptr_t)block % HUGE_PAGE_BYTES : 0);
  ArenaChunk *chunk = is_huge ? pages_prefer_huge(start, size) : start;
  *chunk = (ArenaChunk){NULL, size, block, size, is_huge};
  ASAN_POISON_MEMORY_REGION(chunk + 1, size - sizeof *chunk);
  return chunk;
}

static size_t whole_pages(size_t size, size_t page) {
  return (size + page - 1) / page * page;
}

ArenaChunk *chunk_unlink_best(ArenaChunk **list, size_t size) {
  ArenaChunk **best = NULL;
  for (ArenaChunk **link = list; *link; link = &(*link)->next)
    if ((*link)->size >= size && (!best || (*link)->size < (*best)->size)) best = link;
  if (!best) return NULL;
  ArenaChunk *chunk = *best;
  *best = chunk->next;
  return chunk;
}

ArenaChunk *chunk_take(Arena *root, size_t size) {
  const ArenaHost *host = &root->host;
  if (root->bytes_in_use + size <= SMALL_COMPUTATION) return from_host(host, size, false);
  if (size > LONGEST_SHARED) return from_host(host, whole_pages(size, HUGE_PAGE_BYTES), true);
  size = whole_pages(size, ARENA_CACHE_LINE);
  ArenaChunk *chunk = chunk_unlink_best(&root->holes, size);
  if (!chunk) chunk = from_host(host, REGION_BYTES, true);
  if (!chunk || chunk->size == size) return chunk;
  ArenaChunk *rest = (ArenaChunk *)((char *)chunk + size);
  ASAN_UNPOISON_MEMORY_REGION(rest, sizeof *rest);
  *rest = (ArenaChunk){root->holes, chunk->size - size, chunk->block, chunk->whole, true};
  root->holes = rest;
  chunk->size = size;
  return chunk;
}

static bool adjoins(const ArenaChunk *first, const ArenaChunk *second) {
  return (const char *)first + first->size == (const char *)second;
}

// It merges with the holes on either side.
void chunk_give_back(Arena *root, ArenaChunk *chunk) {
  for (ArenaChunk **link = &root->holes, *hole; chunk->size < chunk->whole && (hole = *link);) {
    if (!adjoins(hole, chunk) && !adjoins(chunk, hole)) {
      link = &hole->next;
      continue;
    }
    *link = hole->next;
    size_t size = chunk->size + hole->size;
    if (hole < chunk) chunk = hole;
    chunk->size = size;
  }
  if (chunk->size < chunk->whole) {
    chunk->next = root->holes;
    root->holes = chunk;
    return;
  }
  ASAN_UNPOISON_MEMORY_REGION(chunk, chunk->size);
  const ArenaHost *host = &root->host;
  host->allocate(host->allocator, chunk->block, block_bytes(chunk->size, chunk->is_huge), 0);
}
