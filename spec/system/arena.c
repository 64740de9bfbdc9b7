// Fills and frees blocks of random sizes in a family of arenas. Prints how many blocks were
// overwritten, and how many bytes the host never got back.
#include "base/arena.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/random.h"

enum { ARENAS = 6, BLOCKS = 8, STEPS = 1500, LONGEST_BITS = 23, MARK_DISTANCE = 4001 };

typedef struct Tenant {
  Arena *arena;
  size_t count, sizes[BLOCKS];
  unsigned char *blocks[BLOCKS];
} Tenant;

static void *count_bytes(void *held, void *block, size_t old_size, size_t size) {
  *(size_t *)held += size - old_size;
  return arena_system_allocate(NULL, block, old_size, size);
}

static void fail(void *context, const char *message) {
  (void)context, (void)message;
  abort();
}

// Marks a block from its end down, and returns whether it had those marks already.
static bool mark(unsigned char *block, size_t size, size_t name) {
  bool had = true;
  for (ptrdiff_t i = (ptrdiff_t)size - 1; i >= 0; i -= MARK_DISTANCE) {
    had &= block[i] == name;
    block[i] = (unsigned char)name;
  }
  return had;
}

int main(void) {
  size_t held = 0, spoilt = 0;
  uint64_t random = 1;
  Arena root;
  arena_init(&root, (ArenaHost){count_bytes, &held, fail, NULL});
  Tenant tenants[ARENAS];
  for (size_t t = 0; t < ARENAS; t++) tenants[t] = (Tenant){.arena = arena_child(&root)};
  for (size_t step = 0; step < STEPS; step++) {
    size_t t = random_below(&random, ARENAS), k = tenants[t].count;
    Tenant *tenant = &tenants[t];
    if (k < BLOCKS) {
      size_t most = (size_t)1 << (LONGEST_BITS - random_below(&random, LONGEST_BITS / 2));
      tenant->sizes[k] = 1 + random_below(&random, most);
      tenant->blocks[k] = arena_alloc(tenant->arena, tenant->sizes[k], 1);
      mark(tenant->blocks[k], tenant->sizes[k], t * BLOCKS + k);
      tenant->count++;
      continue;
    }
    while (k-- > 0) spoilt += !mark(tenant->blocks[k], tenant->sizes[k], t * BLOCKS + k);
    arena_release(tenant->arena, (ArenaMark){0});
    if (random_chance(&random, 0.5)) arena_trim(tenant->arena, 0);
    tenant->count = 0;
  }
  arena_free(&root);
  printf("%zu overwritten, %zu bytes kept", spoilt, held);
  return 0;
}
