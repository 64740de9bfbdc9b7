#include "solve/weber/search.h"

#include <stdint.h>

#include "linalg/dense.h"
#include "linalg/vector.h"

static WeberPoint new_point(Arena *arena, size_t dimension) {
  return (WeberPoint){.x = ARENA_ARRAY(arena, double, dimension),
                      .gradient = ARENA_ARRAY(arena, double, dimension)};
}

static void evaluate(WeberSearch *search, WeberPoint *point) {
  anchors_evaluate(&search->anchors, point);
  search->run->evaluations.f++;
  search->run->evaluations.grad++;
}

void search_init(WeberSearch *search, Run *run, AnchorSlab data, const double *start) {
  Arena *arena = run->arena;
  size_t dimension = data.dimension;
  *search = (WeberSearch){.run = run,
                          .dimension = dimension,
                          .here = new_point(arena, dimension),
                          .trial = new_point(arena, dimension),
                          .anchor = new_point(arena, dimension),
                          .last_nearest = SIZE_MAX,
                          .tested_anchor = SIZE_MAX,
                          .direction = ARENA_ARRAY(arena, double, dimension),
                          .work = arena_matrix(arena, 3, dimension)};
  anchors_init(&search->anchors, arena, data, start);
  for (size_t k = 0; k < dimension; k++)
    search->here.x[k] = start ? start[k] * search->anchors.all.scale : search->anchors.centroid[k];
  evaluate(search, &search->here);
}

void search_try(WeberSearch *search, double t) {
  vector_add_scaled(search->dimension, search->here.x, t, search->direction, search->trial.x);
  search->step = t;
  evaluate(search, &search->trial);
}

double search_step_length(WeberSearch *search) {
  vector_add_scaled(search->dimension, search->trial.x, -1, search->here.x, search->work);
  return dense_norm(search->dimension, search->work);
}

const WeberPoint *search_test_anchor(WeberSearch *search, size_t index) {
  if (search->tested_anchor != index) {
    anchors_get(&search->anchors, index, search->anchor.x);
    evaluate(search, &search->anchor);
    search->tested_anchor = index;
  }
  return &search->anchor;
}

const WeberPoint *search_persistent_anchor(WeberSearch *search, const WeberPoint *point) {
  bool persists = point->nearest == search->last_nearest && !point->on_anchor;
  search->last_nearest = point->nearest;
  return persists ? search_test_anchor(search, point->nearest) : NULL;
}

void search_jump_to_anchor(WeberSearch *search) {
  WeberPoint spare = search->trial;
  search->trial = search->anchor;
  search->anchor = spare;
  search->tested_anchor = SIZE_MAX;
  search->step = 1;
}

bool search_is_optimal(const WeberSearch *search, const WeberPoint *point) {
  return point->gradient_norm <= anchors_gradient_noise(&search->anchors);
}
