// Limited-memory BFGS. The direction is a combination of ∇f and the stored pairs, and the two-loop
// recursion needs only their inner products. So it runs on those, and the long vectors are read
// just twice an iteration: once for the new inner products, once to form the combination.
#include <string.h>

#include "base/memory.h"
#include "base/parallel.h"
#include "solve/minimize/directions.h"
#include "solve/minimize/secant.h"

// A block of ∇f and y stays in the first-level cache while the pairs stream past it.
enum { BLOCK = 1024, TASK = 8 * BLOCK, THREADED_FROM = 4 * TASK };
// Past this size the passes over the pairs cost more than a longer memory saves.
enum { LARGE = 10000, LONG_MEMORY = 12, SHORT_MEMORY = 5 };

// A pair's inner products with the gradient and with the newest y.
typedef struct Products {
  double s[2], y[2];
} Products;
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
  // d = gradient_weight·∇f + Σ (s_weights·s + y_weights·y), by age.
  double gradient_weight, *s_weights, *y_weights, *d;
} Lbfgs;

static size_t slot(const Lbfgs *lbfgs, size_t age) {
  return (lbfgs->oldest + age) % lbfgs->memory;
}

static double *column(const Lbfgs *lbfgs, double *vectors, size_t age) {
  return vectors + slot(lbfgs, age) * lbfgs->n;
}

static double *entry(const Lbfgs *lbfgs, double *table, size_t row_age, size_t column_age) {
  return table + slot(lbfgs, row_age) + slot(lbfgs, column_age) * lbfgs->memory;
}

static size_t block_length(const Lbfgs *lbfgs, size_t task, size_t first) {
  if (first >= lbfgs->n || first >= (task + 1) * TASK) return 0;
  return lbfgs->n - first < BLOCK ? lbfgs->n - first : BLOCK;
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
      vector_add_two_dots(length, column(lbfgs, lbfgs->s, age) + at, g, y + at, products[age].s);
      vector_add_two_dots(length, column(lbfgs, lbfgs->y, age) + at, g, y + at, products[age].y);
    }
  }
}

static void add_up_tasks(Lbfgs *lbfgs) {
  for (size_t task = 1; task < lbfgs->tasks; task++)
    for (size_t age = 0; age < lbfgs->count; age++)
      for (int with = WITH_GRADIENT; with <= WITH_NEWEST; with++) {
        const Products *part = &lbfgs->products[task * lbfgs->memory + age];
        lbfgs->products[age].s[with] += part->s[with];
        lbfgs->products[age].y[with] += part->y[with];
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
  const Products *products = lbfgs->products;
  for (size_t age = 0; age <= newest; age++) {
    *entry(lbfgs, lbfgs->sy, age, newest) = products[age].s[WITH_NEWEST];
    *entry(lbfgs, lbfgs->yy, age, newest) = products[age].y[WITH_NEWEST];
    *entry(lbfgs, lbfgs->yy, newest, age) = products[age].y[WITH_NEWEST];
  }
  if (!secant_is_usable(products[newest].s[WITH_NEWEST], products[newest].y[WITH_NEWEST]))
    lbfgs->count--;
}

static void find_weights(Lbfgs *lbfgs) {
  size_t count = lbfgs->count;
  double *s_weights = lbfgs->s_weights, *y_weights = lbfgs->y_weights;
  for (size_t i = count; i-- > 0;) {
    double along = -lbfgs->products[i].s[WITH_GRADIENT];
    for (size_t j = i + 1; j < count; j++) along -= s_weights[j] * *entry(lbfgs, lbfgs->sy, i, j);
    s_weights[i] = along / *entry(lbfgs, lbfgs->sy, i, i);
  }
  double scale = *entry(lbfgs, lbfgs->sy, count - 1, count - 1) /
                 *entry(lbfgs, lbfgs->yy, count - 1, count - 1);
  lbfgs->gradient_weight = -scale;
  vector_scale(count, -scale, s_weights, y_weights);
  for (size_t i = 0; i < count; i++) {
    double along = -scale * lbfgs->products[i].y[WITH_GRADIENT];
    for (size_t j = 0; j < count; j++) along += y_weights[j] * *entry(lbfgs, lbfgs->yy, i, j);
    for (size_t j = 0; j < i; j++) along += s_weights[j] * *entry(lbfgs, lbfgs->sy, j, i);
    s_weights[i] -= along / *entry(lbfgs, lbfgs->sy, i, i);
  }
}

static void combine(void *context, size_t task, int worker) {
  (void)worker;
  Lbfgs *lbfgs = context;
  for (size_t at = task * TASK, length; (length = block_length(lbfgs, task, at)); at += BLOCK) {
    double *d = lbfgs->d + at;
    vector_scale(length, lbfgs->gradient_weight, lbfgs->descent->free_gradient + at, d);
    for (size_t age = 0; age < lbfgs->count; age++) {
      vector_add_scaled(length, d, lbfgs->s_weights[age], column(lbfgs, lbfgs->s, age) + at, d);
      vector_add_scaled(length, d, lbfgs->y_weights[age], column(lbfgs, lbfgs->y, age) + at, d);
    }
  }
}

static const char *choose(Direction *self, Descent *descent, double *d) {
  Lbfgs *lbfgs = (Lbfgs *)self;
  lbfgs->descent = descent;
  lbfgs->d = d;
  lbfgs->gradient_weight = -1;
  if (self->lacks_length || !descent->previous_x) lbfgs->count = 0;
  if (descent->previous_x) learn(lbfgs);
  if (lbfgs->count > 0) find_weights(lbfgs);
  self->lacks_length = lbfgs->count == 0;
  run_tasks(lbfgs, combine);
  return NULL;
}

Direction *direction_lbfgs(Arena *arena, size_t n, size_t memory) {
  if (memory == 0) memory = n > LARGE ? SHORT_MEMORY : LONG_MEMORY;
  memory_require_dense(arena, n, memory, 2, "history of steps", "use a smaller 'memory'");
  size_t tasks = (n + TASK - 1) / TASK;
  Lbfgs *lbfgs = ARENA_ARRAY(arena, Lbfgs, 1);
  *lbfgs = (Lbfgs){.direction = {.choose = choose,
                                 .restart = secant_forget,
                                 .lacks_length = true,
                                 .default_max_iter = MAX_ITER_QUASI_NEWTON},
                   .n = n,
                   .memory = memory,
                   .tasks = tasks,
                   .s = ARENA_ARRAY(arena, double, n *memory),
                   .y = ARENA_ARRAY(arena, double, n *memory),
                   .sy = ARENA_ARRAY(arena, double, memory *memory),
                   .yy = ARENA_ARRAY(arena, double, memory *memory),
                   .products = ARENA_ARRAY(arena, Products, tasks * memory),
                   .s_weights = ARENA_ARRAY(arena, double, memory),
                   .y_weights = ARENA_ARRAY(arena, double, memory)};
  return &lbfgs->direction;
}
