// The multifrontal method. Each front gathers some columns of A and the Schur complements that its
// children left, eliminates what it stably can, and leaves its own complement to its parent.
// CHOLMOD's L·D·Lᵀ does not pivot, so it can neither take a zero diagonal nor show a rank.
//
// I. S. Duff and J. K. Reid, "The multifrontal solution of indefinite sparse symmetric linear
// equations", ACM Transactions on Mathematical Software 9 (1983), 302-325.
#include "linalg/indefinite/indefinite.h"

#include <string.h>

#include "base/memory.h"
#include "linalg/indefinite/front.h"
#include "linalg/indefinite/tree.h"

// The most pivots that a front's children may leave to it.
enum { MAX_DELAYED = 1500 };
// A front of this order takes long enough to poll for Ctrl-C.
enum { LARGE_FRONT = 48 };

// Lower triangles, packed by columns, with the unknowns of their rows.
typedef struct Triangles {
  double *values;
  uint32_t *unknowns;
  size_t value_count, value_capacity, unknown_count, unknown_capacity;
} Triangles;

// Of a front's factor, `leading` counts the pivots; of its complement, the delayed ones.
typedef struct TriangleSize {
  uint32_t order, leading;
} TriangleSize;

struct Indefinite {
  Arena *arena;
  Poll poll;
  SymmetricEntries pattern;
  AssemblyTree tree;
  // The columns of L without their diagonal, front by front; and the stack of complements.
  Triangles factors, complements;
  TriangleSize *factor_sizes, *complement_sizes;
  size_t complement_count;
  InversePivot *pivots;
  Front front;
  size_t front_capacity;
  // Each unknown's row in the front, if `front.unknowns` confirms it.
  uint32_t *row_of;
  double *gathered;
};

Indefinite *indefinite_new(Arena *arena, SymmetricEntries pattern, Poll poll) {
  size_t n = pattern.order;
  Indefinite *self = ARENA_ARRAY(arena, Indefinite, 1);
  *self = (Indefinite){arena, poll, pattern, .tree = assembly_tree(arena, pattern)};
  self->factor_sizes = ARENA_ARRAY(arena, TriangleSize, self->tree.front_count);
  self->complement_sizes = ARENA_ARRAY(arena, TriangleSize, self->tree.front_count);
  self->pivots = ARENA_ARRAY(arena, InversePivot, n);
  self->front.unknowns = ARENA_ARRAY(arena, uint32_t, n);
  self->row_of = ARENA_ZEROED(arena, uint32_t, n);
  self->gathered = ARENA_ARRAY(arena, double, n);
  return self;
}

static void include(Indefinite *self, uint32_t unknown) {
  Front *front = &self->front;
  uint32_t row = self->row_of[unknown];
  if (row < front->order && front->unknowns[row] == unknown) return;
  self->row_of[unknown] = (uint32_t)front->order;
  front->unknowns[front->order++] = unknown;
}

// Front f's own unknowns and the delayed ones come first. Returns how many were delayed.
static size_t list_unknowns(Indefinite *self, size_t f) {
  const AssemblyTree *tree = &self->tree;
  self->front.order = 0;
  for (size_t j = tree->first_unknown[f]; j < tree->first_unknown[f + 1]; j++)
    include(self, tree->unknowns[j]);
  size_t own = self->front.order, end = self->complements.unknown_count, first = end;
  for (size_t child = 1; child <= tree->child_count[f]; child++) {
    TriangleSize size = self->complement_sizes[self->complement_count - child];
    first -= size.order;
    for (size_t i = 0; i < size.leading; i++) include(self, self->complements.unknowns[first + i]);
  }
  self->front.complete = self->front.order;
  for (size_t i = first; i < end; i++) include(self, self->complements.unknowns[i]);
  for (size_t k = tree->first_entry[f]; k < tree->first_entry[f + 1]; k++) {
    include(self, self->pattern.rows[tree->entries[k]]);
    include(self, self->pattern.columns[tree->entries[k]]);
  }
  return self->front.complete - own;
}

static void clear_front(Indefinite *self) {
  Front *front = &self->front;
  size_t k = front->order, needed = k * (k + FRONT_PANEL + 3);
  if (k >= LARGE_FRONT) {
    self->poll.check(self->poll.context);
    if (needed > self->front_capacity)
      memory_require_dense(self->arena, k, k, 2, "Newton system",
                           "write f and each constraint as terms in few parameters");
  }
  front->matrix =
      arena_grow(self->arena, front->matrix, &self->front_capacity, needed, sizeof(double));
  front->workspace = front->matrix + k * k;
  memset(front->matrix, 0, k * k * sizeof(double));
}

static void add_entry(const Front *front, size_t a, size_t b, double value) {
  front->matrix[a > b ? a + b * front->order : b + a * front->order] += value;
}

static void assemble(Indefinite *self, size_t f, const double *values) {
  const AssemblyTree *tree = &self->tree;
  const Front *front = &self->front;
  for (size_t k = tree->first_entry[f]; k < tree->first_entry[f + 1]; k++) {
    size_t entry = tree->entries[k];
    add_entry(front, self->row_of[self->pattern.rows[entry]],
              self->row_of[self->pattern.columns[entry]], values[entry]);
  }
  Triangles *stack = &self->complements;
  for (size_t child = 0; child < tree->child_count[f]; child++) {
    size_t order = self->complement_sizes[--self->complement_count].order;
    uint32_t *rows = stack->unknowns + (stack->unknown_count -= order);
    const double *value = stack->values + (stack->value_count -= order * (order + 1) / 2);
    for (size_t i = 0; i < order; i++) rows[i] = self->row_of[rows[i]];
    for (size_t j = 0; j < order; j++)
      for (size_t i = j; i < order; i++) add_entry(front, rows[i], rows[j], *value++);
  }
}

// Appends columns `first` to `end - 1` of the front, from `below` rows under the diagonal down.
static void append(Indefinite *self, Triangles *to, size_t first, size_t end, size_t below) {
  const Front *front = &self->front;
  size_t k = front->order, most = to->value_count + (end - first) * (k - first);
  if (most > to->value_capacity)
    to->values = arena_grow(self->arena, to->values, &to->value_capacity, most, sizeof(double));
  if (to->unknown_count + k > to->unknown_capacity)
    to->unknowns = arena_grow(self->arena, to->unknowns, &to->unknown_capacity,
                              to->unknown_count + k, sizeof(uint32_t));
  for (size_t i = first; i < k; i++) to->unknowns[to->unknown_count++] = front->unknowns[i];
  size_t count = to->value_count;
  for (size_t j = first; j < end; j++)
    for (size_t i = j + below; i < k; i++) to->values[count++] = front->matrix[i + j * k];
  to->value_count = count;
}

bool indefinite_factor(Indefinite *self, const double *values, Inertia *inertia) {
  *inertia = (Inertia){0, 0};
  self->factors.value_count = self->factors.unknown_count = 0;
  self->complements.value_count = self->complements.unknown_count = self->complement_count = 0;
  Front *front = &self->front;
  size_t eliminated = 0;
  for (size_t f = 0; f < self->tree.front_count; f++) {
    if (list_unknowns(self, f) > MAX_DELAYED) return false;
    clear_front(self);
    assemble(self, f, values);
    size_t k = front->order, count = front_eliminate(front, self->pivots + eliminated, inertia);
    eliminated += count;
    self->factor_sizes[f] = (TriangleSize){(uint32_t)k, (uint32_t)count};
    append(self, &self->factors, 0, count, 1);
    if (!self->tree.has_parent[f]) continue;
    self->complement_sizes[self->complement_count++] =
        (TriangleSize){(uint32_t)(k - count), (uint32_t)(front->complete - count)};
    append(self, &self->complements, count, k, 0);
  }
  return eliminated == self->pattern.order;
}

static void multiply_by_pivots(size_t count, const InversePivot *pivots, double *v) {
  double carried = 0;
  for (size_t t = 0; t < count; t++) {
    double beside = pivots[t].beside, own = v[t];
    v[t] = pivots[t].diagonal * own + carried + (beside != 0 ? beside * v[t + 1] : 0);
    carried = beside * own;
  }
}

void indefinite_solve(const Indefinite *self, double *x) {
  const double *lower = self->factors.values;
  const uint32_t *unknowns = self->factors.unknowns;
  const InversePivot *pivots = self->pivots;
  double *restrict v = self->gathered;
  for (size_t f = 0; f < self->tree.front_count; f++) {
    size_t k = self->factor_sizes[f].order, count = self->factor_sizes[f].leading;
    for (size_t i = 0; i < k; i++) v[i] = x[unknowns[i]];
    for (size_t t = 0; t < count; t++)
      for (size_t i = t + 1; i < k; i++) v[i] -= *lower++ * v[t];
    multiply_by_pivots(count, pivots, v);
    for (size_t i = 0; i < k; i++) x[unknowns[i]] = v[i];
    unknowns += k, pivots += count;
  }
  for (size_t f = self->tree.front_count; f-- > 0;) {
    size_t k = self->factor_sizes[f].order, count = self->factor_sizes[f].leading;
    unknowns -= k;
    for (size_t i = 0; i < k; i++) v[i] = x[unknowns[i]];
    for (size_t t = count; t-- > 0;) {
      double sum = v[t];
      for (size_t i = k; --i > t;) sum -= *--lower * v[i];
      x[unknowns[t]] = v[t] = sum;
    }
  }
}
