// For *_simd.c files, which are compiled once per instruction set with SIMD_SET naming it.
#pragma once

#include <stddef.h>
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

// These two touch only the first `count` entries, from 1 to LANES. The others are loaded as 0.
static inline Vec vec_load_first(const double *source, size_t count) {
  if (count == LANES) return vec_load(source);
#if LANES == 8
  return _mm512_maskz_loadu_pd((__mmask8)((1U << count) - 1), source);
#elif LANES == 4
  return _mm256_maskload_pd(source, (__m256i)((Mask){0, 1, 2, 3} < (int64_t)count));
#else
  return (Vec){source[0], 0};
#endif
}

static inline void vec_store_first(double *target, size_t count, Vec value) {
  if (count == LANES) {
    vec_store(target, value);
    return;
  }
#if LANES == 8
  _mm512_mask_storeu_pd(target, (__mmask8)((1U << count) - 1), value);
#else
  for (size_t lane = 0; lane < count; lane++) target[lane] = value[lane];
#endif
}

static inline Vec vec_splat(double value) {
  return value - (Vec){0};
}

static inline Vec vec_select(Mask test, Vec yes, Vec no) {
  return (Vec)((test & (Mask)yes) | (~test & (Mask)no));
}

static inline void vec_update(Vec *target, Mask test, Vec value) {
  *target = vec_select(test, value, *target);
}

// 0 where the test holds.
static inline Vec vec_unless(Mask test, Vec value) {
  return (Vec)(~test & (Mask)value);
}

static inline Vec one_where(Mask test) {
  return (Vec)(test & (Mask)vec_splat(1));
}

static inline bool any_lane(Mask test) {
#if LANES == 8
  return _mm512_test_epi64_mask((__m512i)test, (__m512i)test);
#elif LANES == 4
  return _mm256_movemask_pd((__m256d)test);
#else
  return test[0] | test[1];
#endif
}

// Bit k is set if the test holds in lane k.
static inline unsigned lane_bits(Mask test) {
#if LANES == 8
  return _mm512_movepi64_mask((__m512i)test);
#elif LANES == 4
  return (unsigned)_mm256_movemask_pd((__m256d)test);
#else
  return (unsigned)((test[0] & 1) | (test[1] & 2));
#endif
}

static inline Mask only_lane(size_t lane) {
  static const double numbers[] = {0, 1, 2, 3, 4, 5, 6, 7};
  return vec_load(numbers) == numbers[lane];
}

static inline Vec vec_abs(Vec value) {
  return (Vec)((Mask)value & INT64_MAX);
}

// These two give b if either is NaN.
static inline Vec vec_min(Vec a, Vec b) {
#if LANES == 8
  return _mm512_min_pd(a, b);
#elif LANES == 4
  return _mm256_min_pd(a, b);
#else
  return vec_select(a < b, a, b);
#endif
}

static inline Vec vec_max(Vec a, Vec b) {
#if LANES == 8
  return _mm512_max_pd(a, b);
#elif LANES == 4
  return _mm256_max_pd(a, b);
#else
  return vec_select(a > b, a, b);
#endif
}

static inline Vec vec_sqrt(Vec value) {
#if LANES == 8
  return _mm512_sqrt_pd(value);
#elif LANES == 4
  return _mm256_sqrt_pd(value);
#else
  return (Vec){__builtin_sqrt(value[0]), __builtin_sqrt(value[1])};
#endif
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
