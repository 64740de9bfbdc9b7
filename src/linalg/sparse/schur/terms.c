#include "linalg/sparse/schur/terms.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "linalg/sparse/cholesky.h"
#include "linalg/sparse/gram.h"

// A set of parts that is being collected, with a mark on each.
typedef struct PartSet {
  uint32_t *items;
  size_t count;
  bool *has;
} PartSet;

typedef struct TermBuilder {
  const SparseRows *matrix;
  const SchurPartition *partition;
  SchurTerms *result;
  size_t listed;
  PartSet set;
  // For each part: its first column in the last term.
  uint32_t *offsets;
  // Where each term's parts start, in the order in which they are listed.
  size_t *list_starts, list_count;
} TermBuilder;

static void include(PartSet *set, uint32_t part) {
  if (!set->has[part]) set->items[set->count++] = part;
  set->has[part] = true;
}

static int compare_parts(const void *left, const void *right) {
  uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
  return (a > b) - (a < b);
}

// Sorts the items and empties the set. Returns how many there were.
static size_t finish(PartSet *set) {
  size_t count = set->count;
  for (size_t k = 0; k < count; k++) set->has[set->items[k]] = false;
  qsort(set->items, count, sizeof *set->items, compare_parts);
  set->count = 0;
  return count;
}

static SchurTerm new_term(TermBuilder *builder, size_t count, size_t first) {
  SchurTerm term = {(uint32_t)builder->listed, (uint32_t)count, 0, 0, first};
  for (size_t k = 0; k < count; k++) {
    uint32_t part = builder->result->parts[builder->listed++] = builder->set.items[k];
    builder->offsets[part] = term.width;
    term.width += (uint32_t)part_width(builder->partition, part);
  }
  builder->list_starts[++builder->list_count] = builder->listed;
  return term;
}

// Adds the partition's k-th row to the last run if it fits there, and otherwise to a new one.
static void add_row(TermBuilder *builder, size_t k, bool may_join) {
  const SparseRows *matrix = builder->matrix;
  const SchurPartition *partition = builder->partition;
  SchurTerms *result = builder->result;
  size_t first = matrix->starts[partition->rows[k]], end = matrix->starts[partition->rows[k] + 1];
  for (size_t e = first; e < end; e++)
    include(&builder->set, partition->part_of[matrix->columns[e]]);
  size_t count = finish(&builder->set);
  SchurTerm *run = &result->terms[result->term_count - 1];
  if (!may_join || run->depth == MAX_RUN_DEPTH || run->part_count != count ||
      memcmp(result->parts + run->first_part, builder->set.items, count * sizeof(uint32_t)) != 0)
    *(run = &result->terms[result->term_count++]) = new_term(builder, count, k);
  size_t size = (size_t)++run->depth * run->width;
  if (size > result->largest_run) result->largest_run = size;
  for (size_t e = first; e < end; e++) {
    uint32_t j = matrix->columns[e], part = partition->part_of[j];
    result->slots[e] =
        (uint16_t)(builder->offsets[part] + partition->place_of[j] - partition->firsts[part]);
  }
}

static void add_block(TermBuilder *builder, size_t block) {
  SchurTerms *result = builder->result;
  for (size_t k = result->terms[result->run_firsts[block]].first_part, end = builder->listed;
       k < end; k++)
    include(&builder->set, result->parts[k]);
  SchurTerm *term = &result->terms[block];
  *term = new_term(builder, finish(&builder->set), result->factor_entries);
  term->depth = (uint32_t)part_width(builder->partition, block);
  result->factor_entries += (size_t)term->depth * term->width;
}

static void list_terms(TermBuilder *builder) {
  const SchurPartition *partition = builder->partition;
  for (size_t b = 0; b <= partition->block_count; b++) {
    builder->result->run_firsts[b] = (uint32_t)builder->result->term_count;
    for (size_t k = partition->row_firsts[b]; k < partition->row_firsts[b + 1]; k++)
      add_row(builder, k, k > partition->row_firsts[b]);
    if (b < partition->block_count) add_block(builder, b);
  }
}

// Lists the unknowns of the panels up to the q-th that share a term with it. Returns how many.
static size_t list_neighbours(TermBuilder *builder, const SparseGram *links, size_t q,
                              long *unknowns) {
  const uint32_t *firsts = builder->partition->firsts;
  uint32_t blocks = (uint32_t)builder->partition->block_count, panel = blocks + (uint32_t)q;
  for (long k = links->starts[panel]; k < links->starts[panel + 1]; k++)
    if (links->rows[k] >= blocks) include(&builder->set, (uint32_t)links->rows[k]);
  // Columns that are mostly filled would fill in anyway, and their rows are then found at once.
  for (uint32_t part = blocks; 2 * builder->set.count > q + 1 && part < panel; part++)
    include(&builder->set, part);
  size_t count = 0, neighbours = finish(&builder->set);
  for (const uint32_t *part = builder->set.items; part < builder->set.items + neighbours; part++)
    for (uint32_t i = firsts[*part]; i < firsts[*part + 1]; i++)
      unknowns[count++] = i - firsts[blocks];
  return count;
}

// Returns false if it cannot fit in memory. The first pass counts, and the second fills.
static bool find_pattern(Arena *arena, Arena *scratch, TermBuilder *builder) {
  SchurTerms *result = builder->result;
  const SchurPartition *partition = builder->partition;
  size_t blocks = partition->block_count, kept = builder->matrix->cols - partition->firsts[blocks];
  SparseRows lists = {builder->list_count, partition->part_count, builder->list_starts,
                      .columns = result->parts};
  if (!memory_fits(sparse_gram_cost(&lists, SIZE_MAX).bytes)) return false;
  const SparseGram *links = sparse_gram_new(scratch, &lists, SIZE_MAX);
  long *starts = result->starts = ARENA_ZEROED(arena, long, kept + 1);
  long *unknowns = ARENA_ARRAY(scratch, long, kept);
  for (int pass = 0; pass < 2; pass++) {
    if (!memory_fits(BYTES_PER_SYMMETRIC_ENTRY * (double)starts[kept])) return false;
    if (pass == 1) result->rows = ARENA_ARRAY(arena, long, (size_t)starts[kept]);
    for (size_t q = 0, j = 0; j < kept; q++) {
      size_t height = list_neighbours(builder, links, q, unknowns);
      for (size_t end = j + part_width(partition, blocks + q); j < end; j++) {
        starts[j + 1] = starts[j] + (long)height;
        if (pass == 1) memcpy(result->rows + starts[j], unknowns, height * sizeof *unknowns);
      }
    }
  }
  return true;
}

static SchurTerms *build(Arena *arena, Arena *scratch, const SparseRows *matrix,
                         const SchurPartition *partition) {
  size_t entries = matrix->starts[matrix->rows], blocks = partition->block_count;
  SchurTerms *result = ARENA_ARRAY(arena, SchurTerms, 1);
  // The lists are made with room for the worst case, of which only a part is ever touched.
  *result = (SchurTerms){.partition = partition,
                         .terms = ARENA_ARRAY(scratch, SchurTerm, blocks + matrix->rows),
                         .parts = ARENA_ARRAY(scratch, uint32_t, 2 * entries),
                         .run_firsts = ARENA_ARRAY(arena, uint32_t, blocks + 1),
                         .slots = ARENA_ARRAY(arena, uint16_t, entries),
                         .term_count = blocks};
  TermBuilder builder = {.matrix = matrix,
                         .partition = partition,
                         .result = result,
                         .set = {.items = ARENA_ARRAY(scratch, uint32_t, partition->part_count),
                                 .has = ARENA_ZEROED(scratch, bool, partition->part_count)},
                         .offsets = ARENA_ARRAY(scratch, uint32_t, partition->part_count),
                         .list_starts = ARENA_ZEROED(scratch, size_t, blocks + matrix->rows + 1)};
  list_terms(&builder);
  result->terms = arena_copy(arena, result->terms, result->term_count, sizeof(SchurTerm));
  result->parts = arena_copy(arena, result->parts, builder.listed, sizeof(uint32_t));
  return find_pattern(arena, scratch, &builder) ? result : NULL;
}

SchurTerms *schur_terms_find(Arena *arena, const SparseRows *matrix, size_t longest_row) {
  // The slots and the lists of parts must fit their types.
  for (size_t i = 0; i < matrix->rows; i++) {
    size_t length = sparse_row_length(matrix, i);
    if (length <= longest_row && length > UINT16_MAX / MAX_PANEL_WIDTH) return NULL;
  }
  if (matrix->starts[matrix->rows] > UINT32_MAX / 2) return NULL;
  Arena *scratch = arena_child(arena);
  const SchurPartition *partition = partition_find(arena, scratch, matrix, longest_row);
  SchurTerms *result = partition ? build(arena, scratch, matrix, partition) : NULL;
  arena_free(scratch);
  return result;
}
