#include "base/arena.h"

#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/chunks.h"

enum { CHUNK_BYTES = 48 * 1024 };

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
  *arena = (Arena){.host = host, .root = arena};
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

static ArenaChunk *add_chunk(Arena *arena, size_t size) {
  ArenaChunk *chunk = chunk_unlink_best(&arena->spare, size);
  if (!chunk) chunk = chunk_take(arena->root, size);
  if (!chunk) arena_fail(arena, "not enough memory for a workspace of %zu bytes", size);
  arena->root->bytes_in_use += chunk->size;
  chunk->next = arena->chunks;
  return arena->chunks = chunk;
}

static size_t padding(const void *address, size_t alignment) {
  return -(uintptr_t)address & (alignment - 1);
}

void *arena_alloc_any(Arena *arena, size_t count, size_t size) {
  size_t bytes = 0;
  if (__builtin_mul_overflow(count, size, &bytes) || bytes > PTRDIFF_MAX / 2)
    arena_fail(arena, "not enough memory for a workspace of %zu items", count);
  size_t alignment = bytes >= ARENA_CACHE_LINE ? ARENA_CACHE_LINE : ARENA_SMALL_ALIGNMENT;
  char *block = NULL;
  bool fits = arena->next && (size_t)(arena->end - arena->next) >= bytes + alignment;
  if (fits || bytes <= CHUNK_BYTES / 2) {
    if (!fits) {
      ArenaChunk *chunk = add_chunk(arena, CHUNK_BYTES);
      arena->next = (char *)(chunk + 1);
      arena->end = (char *)chunk + chunk->size;
    }
    block = arena->next + padding(arena->next, alignment);
    arena->next = block + bytes;
  } else {
    block = (char *)(add_chunk(arena, sizeof(ArenaChunk) + ARENA_CACHE_LINE + bytes) + 1);
    block += padding(block, alignment);
  }
  ASAN_UNPOISON_MEMORY_REGION(block, bytes);
  return block;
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
  *child = arena_beside(parent);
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
    arena->chunks = chunk->next;
    arena->root->bytes_in_use -= chunk->size;
    chunk->next = arena->spare;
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
    if (chunk->size <= bytes && !chunk->is_huge) {
      bytes -= chunk->size;
      link = &chunk->next;
      continue;
    }
    *link = chunk->next;
    chunk_give_back(arena->root, chunk);
  }
}

void arena_free(Arena *arena) {
  arena_release(arena, (ArenaMark){0});
  arena_trim(arena, 0);
}
