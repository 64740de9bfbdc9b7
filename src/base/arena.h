// Workspace that is freed all at once. Engine code allocates only here, so a Lua error may jump
// across it without a leak, and no allocation needs a check: failure calls `fail`.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct ArenaChunk ArenaChunk;
typedef struct ArenaCleanup ArenaCleanup;

typedef struct ArenaHost {
  // Has the contract of Lua's allocator: frees `block` when `size` is 0.
  void *(*allocate)(void *allocator, void *block, size_t old_size, size_t size);
  void *allocator;
  // Must not return.
  void (*fail)(void *context, const char *message);
  void *context;
} ArenaHost;

typedef struct Arena {
  ArenaHost host;
  ArenaChunk *chunks, *spare;
  ArenaCleanup *cleanups;
  char *next, *end;
  // The first ancestor, which has the free parts of the regions that its descendants share.
  struct Arena *root;
  ArenaChunk *holes;
  size_t bytes_in_use;
} Arena;

typedef struct ArenaMark {
  ArenaChunk *chunk;
  ArenaCleanup *cleanups;
  char *next, *end;
} ArenaMark;

// An `allocate` on malloc, for arenas that worker threads use.
void *arena_system_allocate(void *allocator, void *block, size_t old_size, size_t size);

void arena_init(Arena *arena, ArenaHost host);
void arena_free(Arena *arena);
// An arena with the same host that can be reset alone, and is freed with its parent.
Arena *arena_child(Arena *parent);
// The same, with its first `bytes` taken from the parent.
Arena *arena_child_reserved(Arena *parent, size_t bytes);
// An empty arena of the same family, which the caller must free before the root is.
static inline Arena arena_beside(const Arena *other) {
  return (Arena){.host = other->host, .root = other->root};
}

enum { ARENA_CACHE_LINE = 64, ARENA_SMALL_ALIGNMENT = 16, ARENA_SMALL_COUNT = 512 };

void *arena_alloc_any(Arena *arena, size_t count, size_t size);
// Uninitialised. Blocks of 64 bytes or more start on a cache line. A small solve takes a hundred
// small blocks, so those need no call.
static inline void *arena_alloc(Arena *arena, size_t count, size_t size) {
#ifndef __SANITIZE_ADDRESS__
  size_t bytes = count * size;
  size_t alignment = bytes >= ARENA_CACHE_LINE ? ARENA_CACHE_LINE : ARENA_SMALL_ALIGNMENT;
  if (count <= ARENA_SMALL_COUNT && size <= ARENA_SMALL_COUNT &&
      (uintptr_t)arena->end - (uintptr_t)arena->next >= bytes + alignment) {
    char *block = arena->next + (-(uintptr_t)arena->next & (alignment - 1));
    arena->next = block + bytes;
    return block;
  }
#endif
  return arena_alloc_any(arena, count, size);
}
void *arena_zeroed(Arena *arena, size_t count, size_t size);
void *arena_copy(Arena *arena, const void *source, size_t count, size_t size);
// Returns `items`, moved if need be, with room for `needed` of them.
void *arena_grow(Arena *arena, void *items, size_t *capacity, size_t needed, size_t size);
char *arena_format(Arena *arena, const char *format, ...) __attribute__((format(printf, 2, 3)));

#define ARENA_ARRAY(arena, type, count) ((type *)arena_alloc(arena, count, sizeof(type)))
#define ARENA_ZEROED(arena, type, count) ((type *)arena_zeroed(arena, count, sizeof(type)))

static inline double *arena_matrix(Arena *arena, size_t rows, size_t cols) {
  return arena_alloc(arena, rows, cols * sizeof(double));
}

static inline double *arena_zero_matrix(Arena *arena, size_t rows, size_t cols) {
  return arena_zeroed(arena, rows, cols * sizeof(double));
}

// Runs `cleanup(resource)` when the arena is freed, or released to an earlier mark. Registering
// can fail, so do it before acquiring the resource.
void arena_defer(Arena *arena, void (*cleanup)(void *resource), void *resource);

// Releasing keeps the memory for reuse, so a loop of mark and release allocates only once.
ArenaMark arena_mark(const Arena *arena);
void arena_release(Arena *arena, ArenaMark mark);
// Gives back all but at most `bytes` of the memory that is kept for reuse.
void arena_trim(Arena *arena, size_t bytes);

// Abandons the computation that owns the arena. Never call it inside `parallel_for`, except on an
// arena whose `fail` stays within the task.
_Noreturn void arena_fail(Arena *arena, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
