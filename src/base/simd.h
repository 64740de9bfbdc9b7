// For *_simd.c files, which are compiled once per instruction set with SIMD_SET naming it.
#pragma once

#include <stdint.h>

#include "base/cpu.h"

#if defined(__AVX512F__)
#include <immintrin.h>
#define LANES 8
#elif defined(__AVX2__)
#include <immintrin.h>
#define LANES 4
#else
#define LANES 2
#endif

#ifndef SIMD_SET
#define SIMD_SET portable
#endif
#define SIMD_PASTE(name, set) name##_##set
#define SIMD_EXPAND(name, set) SIMD_PASTE(name, set)
#define SIMD_NAME(name) SIMD_EXPAND(name, SIMD_SET)

typedef double Vec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef int64_t Mask __attribute__((vector_size(8 * LANES)));

static inline Vec vec_load(const double *source) {
  return *(const Vec *)source;
}

static inline void vec_store(double *target, Vec value) {
  *(Vec *)target = value;
}

static inline Vec vec_splat(double value) {
  return value - (Vec){0};
}

static inline Vec vec_select(Mask test, Vec yes, Vec no) {
  return (Vec)((test & (Mask)yes) | (~test & (Mask)no));
}

// a·b + c, with one rounding where the instruction set allows.
static inline Vec vec_fma(Vec a, Vec b, Vec c) {
#if LANES == 8
  return _mm512_fmadd_pd(a, b, c);
#elif LANES == 4
  return _mm256_fmadd_pd(a, b, c);
#else
  return a * b + c;
#endif
}

static inline double vec_sum(Vec value) {
#if LANES == 8
  return _mm512_reduce_add_pd(value);
#elif LANES == 4
  return (value[0] + value[2]) + (value[1] + value[3]);
#else
  return value[0] + value[1];
#endif
}
