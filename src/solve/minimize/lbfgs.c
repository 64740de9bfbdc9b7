// Limited-memory BFGS: d = -H∇f, where H is what the BFGS updates of the latest pairs (s, y) make
// of γI, with γ = sᵀy/yᵀy of the newest. The two-loop recursion applies H without forming it:
//
//   q = -∇f;  from the newest pair:  αᵢ = sᵢᵀq/sᵢᵀyᵢ,  q ← q - αᵢyᵢ
//   d = γq;   from the oldest pair:  d ← d + (αᵢ - yᵢᵀd/sᵢᵀyᵢ)·sᵢ
//
// J. Nocedal and S. J. Wright, "Numerical Optimization", 2nd edition, Springer, 2006, section 7.2.
//
// Departures: d is a combination of ∇f and the pairs, so the recursion runs on their inner
// products. The long vectors are then read just twice an iteration: once for the new products, once
// to form the combination. Pairs are skipped and forgotten as in bfgs.c.
#include <string.h>

#include "base/memory.h"
#include "base/parallel.h"
#include "base/sizes.h"
#include "solve/minimize/directions.h"
#include "solve/minimize/secant.h"

// A block of ∇f and y stays in the first-level cache while the pairs stream past it.
enum { BLOCK = 1024, TASK = 8 * BLOCK, THREADED_FROM = 4 * TASK };
// Past this size the passes over the pairs cost more than a longer memory saves.
enum { LARGE = 10000, LONG_MEMORY = 12, SHORT_MEMORY = 5 };

// The inner products of a pair's s and y with the gradient and with the newest y.
typedef double Products[2][2];
enum { S, Y };
enum { WITH_GRADIENT, WITH_NEWEST };

typedef struct Lbfgs {
  Direction direction;
  const Descent *descent;
  // A ring of `memory` slots that holds `count` pairs, from slot `oldest` on.
  size_t n, memory, count, oldest, tasks;
  double *s, *y;
  // By slot: sᵢᵀyⱼ for i no newer than j, and yᵢᵀyⱼ.
  double *sy, *yy;
  // `memory` for each task; the first ones end up as the totals. By age, the oldest first.
  Products *products;
  // d = Σ weights·terms, where the terms are ∇f, each s by age, and each y by age.
  const double **terms;
  double *weights, *d;
} Lbfgs;

static size_t slot(const Lbfgs *lbfgs, size_t age) {
  size_t position = lbfgs->oldest + age;
  return position < lbfgs->memory ? position : position - lbfgs->memory;
}

// Each column starts on a cache line.
static size_t column_length(size_t n) {
  size_t line = ARENA_CACHE_LINE / sizeof(double);
  return divide_up(n, line) * line;
}

static double *column(const Lbfgs *lbfgs, double *vectors, size_t age) {
  return vectors + slot(lbfgs, age) * column_length(lbfgs->n);
}

static double *entry(const Lbfgs *lbfgs, double *table, size_t row_age, size_t column_age) {
  return table + slot(lbfgs, row_age) + slot(lbfgs, column_age) * lbfgs->memory;
}

static size_t block_length(const Lbfgs *lbfgs, size_t task, size_t first) {
  if (first >= lbfgs->n || first >= (task + 1) * TASK) return 0;
  return smaller(lbfgs->n - first, BLOCK);
}

static void run_tasks(Lbfgs *lbfgs, void (*task)(void *context, size_t index, int worker)) {
  parallel_for(lbfgs->tasks, lbfgs->n >= THREADED_FROM ? parallel_threads() : 1, task, lbfgs);
}

static void store_and_multiply(void *context, size_t task, int worker) {
  (void)worker;
  Lbfgs *lbfgs = context;
  Products *products =
      memset(lbfgs->products + task * lbfgs->memory, 0, lbfgs->count * sizeof(Products));
  double *s = column(lbfgs, lbfgs->s, lbfgs->count - 1);
  double *y = column(lbfgs, lbfgs->y, lbfgs->count - 1);
  for (size_t at = task * TASK, length; (length = block_length(lbfgs, task, at)); at += BLOCK) {
    const double *g = lbfgs->descent->free_gradient + at;
    secant_pair(lbfgs->descent, at, length, s, y);
    for (size_t age = 0; age < lbfgs->count; age++) {
      const double *const pair[] = {column(lbfgs, lbfgs->s, age) + at,
                                    column(lbfgs, lbfgs->y, age) + at};
      vector_add_cross_dots(length, pair, (const double *const[]){g, y + at}, products[age]);
    }
  }
}

static void add_up_tasks(Lbfgs *lbfgs) {
  for (size_t task = 1; task < lbfgs->tasks; task++)
    for (size_t age = 0; age < lbfgs->count; age++)
      for (int of = S; of <= Y; of++) {
        double *total = lbfgs->products[age][of];
        vector_add_scaled(2, total, 1, lbfgs->products[task * lbfgs->memory + age][of], total);
      }
}

static void learn(Lbfgs *lbfgs) {
  if (lbfgs->count == lbfgs->memory)
    lbfgs->oldest = slot(lbfgs, 1);
  else
    lbfgs->count++;
  run_tasks(lbfgs, store_and_multiply);
  add_up_tasks(lbfgs);
  size_t newest = lbfgs->count - 1;
  Products *products = lbfgs->products;
  for (size_t age = 0; age <= newest; age++) {
    *entry(lbfgs, lbfgs->sy, age, newest) = products[age][S][WITH_NEWEST];
    *entry(lbfgs, lbfgs->yy, age, newest) = products[age][Y][WITH_NEWEST];
    *entry(lbfgs, lbfgs->yy, newest, age) = products[age][Y][WITH_NEWEST];
  }
  if (!secant_is_usable(products[newest][S][WITH_NEWEST], products[newest][Y][WITH_NEWEST]))
    lbfgs->count--;
}

static void find_weights(Lbfgs *lbfgs) {
  size_t count = lbfgs->count;
  double *s_weights = lbfgs->weights + 1, *y_weights = s_weights + count;
  for (size_t i = count; i-- > 0;) {
    double along = -lbfgs->products[i][S][WITH_GRADIENT];
    for (size_t j = i + 1; j < count; j++) along -= s_weights[j] * *entry(lbfgs, lbfgs->sy, i, j);
    s_weights[i] = along / *entry(lbfgs, lbfgs->sy, i, i);
  }
  double scale = *entry(lbfgs, lbfgs->sy, count - 1, count - 1) /
                 *entry(lbfgs, lbfgs->yy, count - 1, count - 1);
  lbfgs->weights[0] = -scale;
  vector_scale(count, -scale, s_weights, y_weights);
  for (size_t i = 0; i < count; i++) {
    double along = -scale * lbfgs->products[i][Y][WITH_GRADIENT];
    for (size_t j = 0; j < count; j++) along += y_weights[j] * *entry(lbfgs, lbfgs->yy, i, j);
    for (size_t j = 0; j < i; j++) along += s_weights[j] * *entry(lbfgs, lbfgs->sy, j, i);
    s_weights[i] -= along / *entry(lbfgs, lbfgs->sy, i, i);
  }
}

static void combine(void *context, size_t task, int worker) {
  (void)worker;
  const Lbfgs *lbfgs = context;
  size_t end = task + 1 < lbfgs->tasks ? (task + 1) * TASK : lbfgs->n;
  vector_combine(task * TASK, end, 2 * lbfgs->count + 1, lbfgs->weights, lbfgs->terms, lbfgs->d);
}

static const char *choose(Direction *self, Descent *descent, double *d) {
  Lbfgs *lbfgs = (Lbfgs *)self;
  lbfgs->descent = descent;
  lbfgs->d = d;
  lbfgs->weights[0] = -1;
  if (self->lacks_length || !descent->previous_x) lbfgs->count = 0;
  if (descent->previous_x) learn(lbfgs);
  if (lbfgs->count > 0) find_weights(lbfgs);
  self->lacks_length = lbfgs->count == 0;
  lbfgs->terms[0] = descent->free_gradient;
  for (size_t age = 0; age < lbfgs->count; age++) {
    lbfgs->terms[1 + age] = column(lbfgs, lbfgs->s, age);
    lbfgs->terms[1 + lbfgs->count + age] = column(lbfgs, lbfgs->y, age);
  }
  run_tasks(lbfgs, combine);
  return NULL;
}

Direction *direction_lbfgs(Arena *arena, size_t n, size_t memory) {
  if (memory == 0) memory = n > LARGE ? SHORT_MEMORY : LONG_MEMORY;
  memory_require_dense(arena, n, memory, 2, "history of steps", "use a smaller 'memory'");
  size_t tasks = divide_up(n, TASK);
  Lbfgs *lbfgs = ARENA_ARRAY(arena, Lbfgs, 1);
  *lbfgs = (Lbfgs){.direction = {.choose = choose,
                                 .restart = secant_forget,
                                 .lacks_length = true,
                                 .default_max_iter = MAX_ITER_QUASI_NEWTON},
                   .n = n,
                   .memory = memory,
                   .tasks = tasks,
                   .s = arena_matrix(arena, column_length(n), memory),
                   .y = arena_matrix(arena, column_length(n), memory),
                   .sy = arena_matrix(arena, memory, memory),
                   .yy = arena_matrix(arena, memory, memory),
                   .products = ARENA_ARRAY(arena, Products, tasks * memory),
                   .terms = ARENA_ARRAY(arena, const double *, 2 * memory + 1),
                   .weights = ARENA_ARRAY(arena, double, 2 * memory + 1)};
  return &lbfgs->direction;
}
