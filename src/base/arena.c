#include "base/arena.h"

#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/pages.h"

#if __has_include(<sanitizer/asan_interface.h>)
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size) ((void)(start), (void)(size))
#define ASAN_UNPOISON_MEMORY_REGION(start, size) ((void)(start), (void)(size))
#endif

enum { CHUNK_BYTES = 48 * 1024 };

// Long vectors that are each too short for a huge page share a chunk that has several.
enum { LONG_BLOCK_BYTES = 512 * 1024, HUGE_CHUNK_BYTES = 8 * HUGE_PAGE_BYTES };

struct ArenaChunk {
  ArenaChunk *previous;
  size_t size;
};

struct ArenaCleanup {
  ArenaCleanup *previous;
  void (*cleanup)(void *resource);
  void *resource;
};

void *arena_system_allocate(void *allocator, void *block, size_t old_size, size_t size) {
  (void)allocator, (void)old_size;
  if (size > 0) return realloc(block, size);
  free(block);
  return NULL;
}

void arena_init(Arena *arena, ArenaHost host) {
  *arena = (Arena){.host = host};
}

void arena_fail(Arena *arena, const char *format, ...) {
  char message[512];
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(message, sizeof message, format, arguments);
  va_end(arguments);
  arena->host.fail(arena->host.context, message);
  abort();
}

static ArenaChunk *take_spare(Arena *arena, size_t size) {
  ArenaChunk **best = NULL;
  for (ArenaChunk **link = &arena->spare; *link; link = &(*link)->previous)
    if ((*link)->size >= size && (!best || (*link)->size < (*best)->size)) best = link;
  if (!best) return NULL;
  ArenaChunk *chunk = *best;
  *best = chunk->previous;
  return chunk;
}

static ArenaChunk *add_chunk(Arena *arena, size_t size, bool will_fill) {
  ArenaChunk *chunk = take_spare(arena, size);
  if (!chunk) {
    chunk = arena->host.allocate(arena->host.allocator, NULL, 0, size);
    if (!chunk) arena_fail(arena, "not enough memory for a workspace of %zu bytes", size);
    if (will_fill) pages_prefer_huge(chunk, size);
    chunk->size = size;
    ASAN_POISON_MEMORY_REGION(chunk + 1, size - sizeof *chunk);
  }
  chunk->previous = arena->chunks;
  arena->chunks = chunk;
  return chunk;
}

static size_t padding(const void *address, size_t alignment) {
  return -(uintptr_t)address & (alignment - 1);
}

static void start_shared_chunk(Arena *arena, bool huge) {
  ArenaChunk *chunk = add_chunk(arena, huge ? HUGE_CHUNK_BYTES : CHUNK_BYTES, true);
  arena->next = (char *)(chunk + 1);
  if (huge) arena->next += padding(arena->next, HUGE_PAGE_BYTES);
  arena->end = (char *)chunk + chunk->size;
}

static inline void *allocate(Arena *arena, size_t count, size_t size, bool will_fill) {
  size_t bytes = 0;
  if (__builtin_mul_overflow(count, size, &bytes) || bytes > PTRDIFF_MAX / 2)
    arena_fail(arena, "not enough memory for a workspace of %zu items", count);
  size_t alignment = bytes >= ARENA_CACHE_LINE ? ARENA_CACHE_LINE : ARENA_SMALL_ALIGNMENT;
  char *block = NULL;
  bool fits = arena->next && (size_t)(arena->end - arena->next) >= bytes + alignment;
  bool is_long = will_fill && bytes >= LONG_BLOCK_BYTES && bytes <= HUGE_CHUNK_BYTES / 4;
  if (fits || is_long || bytes <= CHUNK_BYTES / 2) {
    if (!fits) start_shared_chunk(arena, is_long);
    block = arena->next + padding(arena->next, alignment);
    arena->next = block + bytes;
  } else {
    block =
        (char *)(add_chunk(arena, sizeof(ArenaChunk) + ARENA_CACHE_LINE + bytes, will_fill) + 1);
    block += padding(block, alignment);
  }
  ASAN_UNPOISON_MEMORY_REGION(block, bytes);
  return block;
}

void *arena_alloc_any(Arena *arena, size_t count, size_t size) {
  // An arena's first block of less than half a huge page may be its only long one.
  bool is_lone = !arena->wants_huge_pages && count * size >= LONG_BLOCK_BYTES &&
                 count * size < HUGE_PAGE_BYTES / 2;
  arena->wants_huge_pages |= is_lone;
  return allocate(arena, count, size, !is_lone);
}

void *arena_room(Arena *arena, size_t count, size_t size) {
  return allocate(arena, count, size, false);
}

void *arena_zeroed(Arena *arena, size_t count, size_t size) {
  void *block = arena_alloc(arena, count, size);
  return memset(block, 0, count * size);
}

void *arena_copy(Arena *arena, const void *source, size_t count, size_t size) {
  void *block = arena_alloc(arena, count, size);
  return count > 0 ? memcpy(block, source, count * size) : block;
}

void *arena_grow(Arena *arena, void *items, size_t *capacity, size_t needed, size_t size) {
  if (needed <= *capacity) return items;
  size_t larger = needed > 2 * *capacity + 16 ? needed : 2 * *capacity + 16;
  void *moved = arena_alloc(arena, larger, size);
  if (items) memcpy(moved, items, *capacity * size);
  *capacity = larger;
  return moved;
}

char *arena_format(Arena *arena, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  size_t size = (size_t)vsnprintf(NULL, 0, format, arguments) + 1;
  va_end(arguments);
  char *text = ARENA_ARRAY(arena, char, size);
  va_start(arguments, format);
  vsnprintf(text, size, format, arguments);
  va_end(arguments);
  return text;
}

void arena_defer(Arena *arena, void (*cleanup)(void *resource), void *resource) {
  ArenaCleanup *entry = ARENA_ARRAY(arena, ArenaCleanup, 1);
  *entry = (ArenaCleanup){arena->cleanups, cleanup, resource};
  arena->cleanups = entry;
}

static void free_child(void *child) {
  arena_free(child);
}

Arena *arena_child(Arena *parent) {
  Arena *child = ARENA_ARRAY(parent, Arena, 1);
  arena_init(child, parent->host);
  arena_defer(parent, free_child, child);
  return child;
}

Arena *arena_child_reserved(Arena *parent, size_t bytes) {
  char *reserve = ARENA_ARRAY(parent, char, bytes);
  ASAN_POISON_MEMORY_REGION(reserve, bytes);
  Arena *child = arena_child(parent);
  child->next = reserve;
  child->end = reserve + bytes;
  return child;
}

ArenaMark arena_mark(const Arena *arena) {
  return (ArenaMark){arena->chunks, arena->cleanups, arena->next, arena->end};
}

void arena_release(Arena *arena, ArenaMark mark) {
  while (arena->cleanups != mark.cleanups) {
    ArenaCleanup *entry = arena->cleanups;
    arena->cleanups = entry->previous;
    entry->cleanup(entry->resource);
  }
  while (arena->chunks != mark.chunk) {
    ArenaChunk *chunk = arena->chunks;
    arena->chunks = chunk->previous;
    chunk->previous = arena->spare;
    arena->spare = chunk;
    ASAN_POISON_MEMORY_REGION(chunk + 1, chunk->size - sizeof *chunk);
  }
  arena->next = mark.next;
  arena->end = mark.end;
}

void arena_trim(Arena *arena, size_t bytes) {
  ArenaChunk **link = &arena->spare;
  while (*link) {
    ArenaChunk *chunk = *link;
    if (chunk->size <= bytes) {
      bytes -= chunk->size;
      link = &chunk->previous;
      continue;
    }
    *link = chunk->previous;
    ASAN_UNPOISON_MEMORY_REGION(chunk, chunk->size);
    arena->host.allocate(arena->host.allocator, chunk, chunk->size, 0);
  }
}

void arena_free(Arena *arena) {
  arena_release(arena, (ArenaMark){0});
  arena_trim(arena, 0);
}
