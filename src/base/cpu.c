#include "base/cpu.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

const char *const kernel_set_names[KERNEL_SET_COUNT] = {"portable", "avx2", "avx512"};

static atomic_int chosen = KERNEL_SET_COUNT;

bool cpu_supports(KernelSet set) {
#ifdef __x86_64__
  if (set == KERNELS_AVX2) return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  if (set == KERNELS_AVX512)
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq");
#endif
  return set == KERNELS_PORTABLE;
}

static KernelSet default_kernels(void) {
  const char *setting = getenv("OPTIM_KERNELS");
  KernelSet widest = KERNELS_PORTABLE;
  for (KernelSet set = 0; set < KERNEL_SET_COUNT; set++) {
    if (!cpu_supports(set)) continue;
    if (setting && strcmp(setting, kernel_set_names[set]) == 0) return set;
    widest = set;
  }
  return widest;
}

KernelSet cpu_kernels(void) {
  if (chosen == KERNEL_SET_COUNT) chosen = (int)default_kernels();
  return (KernelSet)chosen;
}

void cpu_set_kernels(KernelSet set) {
  chosen = (int)set;
}
