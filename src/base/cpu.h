// Which instruction set the vector kernels use.
#pragma once

#include <stdbool.h>

typedef enum KernelSet {
  KERNELS_PORTABLE,
  KERNELS_AVX2,
  KERNELS_AVX512,
  KERNEL_SET_COUNT
} KernelSet;

extern const char *const kernel_set_names[KERNEL_SET_COUNT];

bool cpu_supports(KernelSet set);
// The set named by OPTIM_KERNELS if the CPU has it, or else the widest that it has.
KernelSet cpu_kernels(void);
void cpu_set_kernels(KernelSet set);

// Declares the copies of a `const` table that a *_simd.c file defines as SIMD_NAME(name), and picks
// the one in use.
#define SIMD_DECLARE(type, name) extern const type name##_portable, name##_avx2, name##_avx512
#define SIMD_CHOOSE(name)                                                                          \
  (cpu_kernels() == KERNELS_AVX512 ? &name##_avx512                                                \
   : cpu_kernels() == KERNELS_AVX2 ? &name##_avx2                                                  \
                                   : &name##_portable)
