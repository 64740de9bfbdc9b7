// The unknowns are taken in CHOLMOD's minimum-degree order. Unknown j's parent is the first below
// the diagonal in column j of L, and neighbours with nearly the same column share a front.
#include "linalg/indefinite/tree.h"

#include "base/sizes.h"
#include "linalg/sparse/suitesparse.h"

// A matrix up to this order, or with this share of its triangle filled, is one dense front.
enum { DENSE_ORDER = 40 };
static const double DENSE_SHARE = 0.5;
// Setting up a front costs as much as this many more pivots in it.
enum { SMALL_FRONT = 4 };

enum { NO_PARENT = -1 };

// Its `Perm` is the order, and `ColCount` the length of each column of L. Sets each one's parent.
static const cholmod_factor *analyse(Arena *arena, SymmetricEntries pattern, long *parent) {
  SuiteSparse *self = suitesparse_new(arena);
  cholmod_common *common = &self->common;
  size_t n = pattern.order, count = pattern.count;
  common->supernodal = CHOLMOD_SIMPLICIAL;
  common->nmethods = 1;
  common->method[0].ordering = CHOLMOD_AMD;
  long *rows = ARENA_ARRAY(arena, long, count), *columns = ARENA_ARRAY(arena, long, count);
  long *postorder = ARENA_ARRAY(arena, long, n);
  for (size_t k = 0; k < count; k++) rows[k] = pattern.rows[k], columns[k] = pattern.columns[k];
  cholmod_triplet entries = {n, n, count, count, rows, columns, .stype = 1, .itype = CHOLMOD_LONG};
  self->matrix = cholmod_l_triplet_to_sparse(&entries, 0, common);
  self->factor = self->matrix ? cholmod_l_analyze(self->matrix, common) : NULL;
  bool found = self->factor &&
               cholmod_l_analyze_ordering(self->matrix, CHOLMOD_GIVEN, self->factor->Perm, NULL, 0,
                                          parent, postorder, NULL, NULL, NULL, common);
  suitesparse_check(arena, common, found, "analyse", n);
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

// Whether unknown j may join the front of the one before it, which has `pivots` so far.
static bool joins_front(const long *parent, const long *lengths, size_t j, long pivots) {
  if (parent[j - 1] == (long)j) return pivots < SMALL_FRONT || lengths[j - 1] > lengths[j];
  // Two columns that each cover half of their parent's have much in common.
  return parent[j - 1] == parent[j] && parent[j] != NO_PARENT &&
         2 * lengths[j] >= lengths[parent[j]] && pivots < SMALL_FRONT + lengths[j] / 4;
}

// Sets all but the entries, and the front of each.
static void plan_fronts(Arena *arena, SymmetricEntries pattern, AssemblyTree *tree,
                        uint32_t *front_of_entry) {
  size_t n = pattern.order;
  long *parent = ARENA_ARRAY(arena, long, n);
  const cholmod_factor *factor = analyse(arena, pattern, parent);
  const long *order = factor->Perm;
  // By unknown.
  uint32_t *front = ARENA_ARRAY(arena, uint32_t, n);
  uint32_t count = 0;
  for (uint32_t j = 0; j < n; j++) {
    if (j == 0 || !joins_front(parent, factor->ColCount, j, j - tree->first_unknown[count - 1]))
      tree->first_unknown[count++] = j;
    tree->unknowns[j] = (uint32_t)order[j];
    front[order[j]] = count - 1;
  }
  tree->first_unknown[tree->front_count = count] = (uint32_t)n;
  for (size_t f = 0; f < count; f++) {
    long above = parent[tree->first_unknown[f + 1] - 1];
    tree->has_parent[f] = above != NO_PARENT;
    if (above != NO_PARENT) tree->child_count[front[order[above]]]++;
  }
  for (size_t k = 0; k < pattern.count; k++)
    front_of_entry[k] = (uint32_t)smaller(front[pattern.rows[k]], front[pattern.columns[k]]);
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
