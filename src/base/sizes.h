#pragma once

#include <stddef.h>

static inline size_t smaller(size_t a, size_t b) {
  return a < b ? a : b;
}

static inline size_t larger(size_t a, size_t b) {
  return a > b ? a : b;
}

static inline size_t divide_up(size_t a, size_t b) {
  return (a + b - 1) / b;
}
