#pragma once

#include <stdint.h>
#include <sys/mman.h>

enum { HUGE_PAGE_BYTES = 2 << 20 };

// Asks for huge pages under a large block that is about to be filled, since faulting it in by small
// ones can take longer than the filling. Returns the block.
static inline void *pages_prefer_huge(void *block, size_t bytes) {
  const size_t huge = HUGE_PAGE_BYTES, skipped = -(uintptr_t)block & (huge - 1);
  if (bytes >= skipped + huge)
    (void)madvise((char *)block + skipped, (bytes - skipped) & ~(huge - 1), MADV_HUGEPAGE);
  return block;
}
