// The unknowns are taken in CHOLMOD's minimum-degree order. Unknown j's parent is the first below
// the diagonal in column j of L, and neighbours with nearly the same column share a front.
#include "linalg/indefinite/tree.h"

#include "linalg/sparse/suitesparse.h"

// A matrix up to this order, or with this share of its triangle filled, is one dense front.
enum { DENSE_ORDER = 40 };
static const double DENSE_SHARE = 0.5;
// Setting up a front costs as much as this many more pivots in it.
enum { SMALL_FRONT = 4 };

static const uint32_t NO_PARENT = UINT32_MAX;

typedef struct FillAnalysis {
  cholmod_common common;
  cholmod_triplet *entries;
  cholmod_sparse *matrix;
  cholmod_factor *factor;
} FillAnalysis;

static void release(void *resource) {
  FillAnalysis *self = resource;
  cholmod_l_free_factor(&self->factor, &self->common);
  cholmod_l_free_sparse(&self->matrix, &self->common);
  cholmod_l_free_triplet(&self->entries, &self->common);
  cholmod_l_finish(&self->common);
}

// Its `Perm` is the order, and `ColCount` the length of each column of L.
static const cholmod_factor *analyse(Arena *arena, SymmetricEntries pattern) {
  FillAnalysis *self = ARENA_ZEROED(arena, FillAnalysis, 1);
  cholmod_common *common = &self->common;
  size_t n = pattern.order;
  suitesparse_start(arena, common, release, self);
  common->supernodal = CHOLMOD_SIMPLICIAL;
  common->nmethods = 1;
  common->method[0].ordering = CHOLMOD_AMD;
  self->entries = cholmod_l_allocate_triplet(n, n, pattern.count, 1, CHOLMOD_PATTERN, common);
  suitesparse_check(arena, common, self->entries, "analyse", n);
  long *rows = self->entries->i, *columns = self->entries->j;
  for (size_t k = 0; k < pattern.count; k++)
    rows[k] = pattern.rows[k], columns[k] = pattern.columns[k];
  self->entries->nnz = pattern.count;
  self->matrix = cholmod_l_triplet_to_sparse(self->entries, 0, common);
  self->factor = self->matrix ? cholmod_l_analyze(self->matrix, common) : NULL;
  suitesparse_check(arena, common, self->factor, "analyse", n);
  return self->factor;
}

// Lists 0 to count - 1 by their keys, and where each key starts.
static void sort_by_key(size_t count, const uint32_t *keys, size_t key_count, uint32_t *sorted,
                        uint32_t *first) {
  for (size_t key = 0; key <= key_count; key++) first[key] = 0;
  for (size_t k = 0; k < count; k++) first[keys[k]]++;
  for (size_t key = 0; key < key_count; key++) first[key + 1] += first[key];
  for (size_t k = count; k-- > 0;) sorted[--first[keys[k]]] = (uint32_t)k;
}

// Liu's algorithm, on the entries at (earlier[k], later[k]).
static const uint32_t *find_parents(Arena *arena, size_t n, size_t count, const uint32_t *earlier,
                                    const uint32_t *later) {
  uint32_t *parent = ARENA_ARRAY(arena, uint32_t, n), *ancestor = ARENA_ARRAY(arena, uint32_t, n);
  uint32_t *sorted = ARENA_ARRAY(arena, uint32_t, count);
  uint32_t *first = ARENA_ARRAY(arena, uint32_t, n + 1);
  sort_by_key(count, later, n, sorted, first);
  for (uint32_t j = 0; j < n; j++) {
    parent[j] = ancestor[j] = NO_PARENT;
    for (size_t k = first[j]; k < first[j + 1]; k++)
      for (uint32_t i = earlier[sorted[k]], next = 0; i < j; i = next) {
        next = ancestor[i];
        ancestor[i] = j;
        if (next == NO_PARENT) parent[i] = j;
      }
  }
  return parent;
}

// Whether unknown j may join the front of the one before it, which has `pivots` so far.
static bool joins_front(const uint32_t *parent, const long *lengths, size_t j, long pivots) {
  if (parent[j - 1] == j) return pivots < SMALL_FRONT || lengths[j - 1] > lengths[j];
  // Two columns that each cover half of their parent's have much in common.
  return parent[j - 1] == parent[j] && parent[j] != NO_PARENT &&
         2 * lengths[j] >= lengths[parent[j]] && pivots < SMALL_FRONT + lengths[j] / 4;
}

// Sets all but the entries, and the front of each.
static void plan_fronts(Arena *arena, SymmetricEntries pattern, AssemblyTree *tree,
                        uint32_t *front_of_entry) {
  const cholmod_factor *factor = analyse(arena, pattern);
  const long *order = factor->Perm;
  size_t n = pattern.order;
  uint32_t *place = ARENA_ARRAY(arena, uint32_t, n), *front = ARENA_ARRAY(arena, uint32_t, n);
  uint32_t *earlier = front_of_entry, *later = ARENA_ARRAY(arena, uint32_t, pattern.count);
  for (uint32_t j = 0; j < n; j++) place[tree->unknowns[j] = (uint32_t)order[j]] = j;
  for (size_t k = 0; k < pattern.count; k++) {
    uint32_t a = place[pattern.rows[k]], b = place[pattern.columns[k]];
    earlier[k] = a < b ? a : b, later[k] = a < b ? b : a;
  }
  const uint32_t *parent = find_parents(arena, n, pattern.count, earlier, later);
  uint32_t count = 0;
  for (uint32_t j = 0; j < n; j++) {
    if (j == 0 || !joins_front(parent, factor->ColCount, j, j - tree->first_unknown[count - 1]))
      tree->first_unknown[count++] = j;
    front[j] = count - 1;
  }
  tree->first_unknown[tree->front_count = count] = (uint32_t)n;
  for (size_t f = 0; f < count; f++) {
    uint32_t above = parent[tree->first_unknown[f + 1] - 1];
    tree->has_parent[f] = above != NO_PARENT;
    if (above != NO_PARENT) tree->child_count[front[above]]++;
  }
  for (size_t k = 0; k < pattern.count; k++) front_of_entry[k] = front[earlier[k]];
}

AssemblyTree assembly_tree(Arena *arena, SymmetricEntries pattern) {
  size_t n = pattern.order;
  AssemblyTree tree = {.front_count = 1,
                       .unknowns = ARENA_ARRAY(arena, uint32_t, n),
                       .first_unknown = ARENA_ZEROED(arena, uint32_t, n + 1),
                       .child_count = ARENA_ZEROED(arena, uint32_t, n),
                       .has_parent = ARENA_ZEROED(arena, bool, n),
                       .entries = ARENA_ARRAY(arena, uint32_t, pattern.count),
                       .first_entry = ARENA_ARRAY(arena, uint32_t, n + 1)};
  ArenaMark mark = arena_mark(arena);
  uint32_t *front_of_entry = ARENA_ZEROED(arena, uint32_t, pattern.count);
  if (n > DENSE_ORDER && (double)pattern.count < DENSE_SHARE * (double)n * (double)n / 2) {
    plan_fronts(arena, pattern, &tree, front_of_entry);
  } else {
    for (uint32_t j = 0; j < n; j++) tree.unknowns[j] = j;
    tree.first_unknown[1] = (uint32_t)n;
  }
  sort_by_key(pattern.count, front_of_entry, tree.front_count, tree.entries, tree.first_entry);
  arena_release(arena, mark);
  return tree;
}
