#include "linalg/sparse/schur/terms.h"

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "base/memory.h"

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
  // For each part: its first column in the last term, and later its tile with the last panel.
  uint32_t *offsets;
  // By panel, counted from 0: the terms that it is in.
  size_t *meeting_firsts;
  uint32_t *meetings;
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
  SchurTerm term = {(uint32_t)builder->listed, (uint32_t)count, 0, 0, first, 0};
  for (size_t k = 0; k < count; k++) {
    uint32_t part = builder->result->parts[builder->listed++] = builder->set.items[k];
    builder->offsets[part] = term.width;
    term.width += (uint32_t)part_width(builder->partition, part);
  }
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

// A counting sort, as in `sparse_columns`.
static void list_meetings(Arena *arena, TermBuilder *builder) {
  SchurTerms *result = builder->result;
  size_t blocks = builder->partition->block_count, panels = builder->partition->part_count - blocks;
  size_t *firsts = builder->meeting_firsts = ARENA_ZEROED(arena, size_t, panels + 2);
  for (size_t k = 0; k < builder->listed; k++)
    if (result->parts[k] >= blocks) firsts[result->parts[k] - blocks + 2]++;
  for (size_t q = 0; q < panels; q++) firsts[q + 2] += firsts[q + 1];
  builder->meetings = ARENA_ARRAY(arena, uint32_t, firsts[panels + 1]);
  for (uint32_t t = 0; t < result->term_count; t++) {
    const uint32_t *parts = result->parts + result->terms[t].first_part;
    for (size_t k = 0; k < result->terms[t].part_count; k++)
      if (parts[k] >= blocks) builder->meetings[firsts[parts[k] - blocks + 1]++] = t;
  }
}

// A term's first part that is a panel.
static const uint32_t *first_panel(const SchurTerms *result, const SchurTerm *term) {
  const uint32_t *parts = result->parts + term->first_part;
  return parts + (term->part_count > 0 && *parts < result->partition->block_count);
}

// Returns the number of pairs in all the terms.
static size_t number_pairs(SchurTerms *result) {
  size_t pairs = 0;
  for (SchurTerm *term = result->terms; term < result->terms + result->term_count; term++) {
    size_t panels =
        term->part_count - (size_t)(first_panel(result, term) - (result->parts + term->first_part));
    term->first_pair = pairs;
    pairs += panels * (panels + 1) / 2;
  }
  return pairs;
}

// Returns how many neighbours there are, and leaves them in the set's items.
static size_t find_neighbours(TermBuilder *builder, size_t q) {
  const SchurTerms *result = builder->result;
  uint32_t panel = (uint32_t)(builder->partition->block_count + q);
  include(&builder->set, panel);
  for (size_t k = builder->meeting_firsts[q]; k < builder->meeting_firsts[q + 1]; k++)
    for (const uint32_t *part = first_panel(result, &result->terms[builder->meetings[k]]);
         *part < panel; part++)
      include(&builder->set, *part);
  return finish(&builder->set);
}

// Tells each term of the panel where its tiles are.
static void point_to_tiles(const TermBuilder *builder, size_t q) {
  const SchurTerms *result = builder->result;
  size_t panel = builder->partition->block_count + q;
  for (size_t k = builder->meeting_firsts[q]; k < builder->meeting_firsts[q + 1]; k++) {
    const SchurTerm *term = &result->terms[builder->meetings[k]];
    const uint32_t *panels = first_panel(result, term);
    size_t place = 0;
    while (panels[place] < panel) place++;
    uint32_t *tiles = result->tiles + term->first_pair + place * (place + 1) / 2;
    for (size_t p = 0; p <= place; p++) tiles[p] = builder->offsets[panels[p]];
  }
}

// Returns false if the tiles are too many to number.
static bool lay_tiles(Arena *arena, TermBuilder *builder) {
  SchurTerms *result = builder->result;
  const SchurPartition *partition = builder->partition;
  size_t blocks = partition->block_count, panels = partition->part_count - blocks, room = 0;
  size_t *firsts = result->neighbour_firsts = ARENA_ZEROED(arena, size_t, panels + 1);
  for (size_t q = 0; q < panels && result->tile_entries <= UINT32_MAX; q++) {
    size_t count = find_neighbours(builder, q);
    firsts[q + 1] = firsts[q] + count;
    result->neighbours =
        arena_grow(arena, result->neighbours, &room, firsts[q + 1], sizeof(uint32_t));
    for (size_t k = 0; k < count; k++) {
      uint32_t neighbour = result->neighbours[firsts[q] + k] = builder->set.items[k];
      builder->offsets[neighbour] = (uint32_t)result->tile_entries;
      result->tile_entries += part_width(partition, neighbour) * part_width(partition, blocks + q);
    }
    point_to_tiles(builder, q);
  }
  return result->tile_entries <= UINT32_MAX;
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
                         .offsets = ARENA_ARRAY(scratch, uint32_t, partition->part_count)};
  list_terms(&builder);
  result->terms = arena_copy(arena, result->terms, result->term_count, sizeof(SchurTerm));
  result->parts = arena_copy(arena, result->parts, builder.listed, sizeof(uint32_t));
  size_t pairs = number_pairs(result);
  if (!memory_fits(2 * sizeof(uint32_t) * (double)pairs)) return NULL;
  result->tiles = ARENA_ARRAY(arena, uint32_t, pairs);
  list_meetings(scratch, &builder);
  return lay_tiles(arena, &builder) ? result : NULL;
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
