#include "solve/weber/anchors.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/parallel.h"
#include "base/sizes.h"
#include "linalg/dense.h"

enum {
  SLAB_ENTRIES = 8192,
  MIN_SLAB_ROWS = 64,
  SLABS_PER_THREAD = 4,
  // The largest coordinate is scaled to 2^300, so distances 1e-240 times as small still square.
  COORDINATE_EXPONENT = 300,
  MAX_SCALE_EXPONENT = 1000,
  // Anchors within this many resolutions of x count as duplicates of each other.
  SITTING_RESOLUTIONS = 8
};

static size_t sum_count(const Anchors *anchors) {
  return SUM_VECTOR + anchors->all.dimension + (size_t)SMALL_DIMENSION * SMALL_DIMENSION;
}

typedef struct AnchorPass {
  const Anchors *anchors;
  AnchorKernel *kernel;
  const AnchorQuery *query;
} AnchorPass;

static void sweep_slab(void *context, size_t index, int worker) {
  const AnchorPass *sweep = context;
  const Anchors *anchors = sweep->anchors;
  AnchorSlab slab = anchors->all;
  size_t first = index * anchors->slab_rows;
  slab.count = smaller(slab.count - first, anchors->slab_rows);
  slab.points += first * slab.dimension;
  if (slab.weights) slab.weights += first;
  double *sums = anchors->sums + index * sum_count(anchors);
  double *workspace =
      anchors->workspace + (size_t)worker * slab.dimension * ANCHOR_WORKSPACE_PER_DIMENSION;
  anchors->slab_extremes[index] = sweep->kernel(&slab, sweep->query, workspace, sums);
  anchors->slab_extremes[index].nearest += first;
}

// Pairwise, so that the rounding does not grow with the number of slabs. The total is left first.
static void add_slab_sums(const Anchors *anchors) {
  size_t count = sum_count(anchors);
  double *sums = anchors->sums;
  for (size_t gap = 1; gap < anchors->slabs; gap *= 2)
    for (size_t slab = 0; slab + gap < anchors->slabs; slab += 2 * gap)
      for (size_t k = 0; k < count; k++) sums[slab * count + k] += sums[(slab + gap) * count + k];
}

static AnchorExtremes sweep_all(const Anchors *anchors, AnchorKernel *kernel, AnchorQuery query) {
  parallel_for(anchors->slabs, anchors->workers, sweep_slab,
               &(AnchorPass){anchors, kernel, &query});
  add_slab_sums(anchors);
  AnchorExtremes all = anchors->slab_extremes[0];
  for (size_t slab = 1; slab < anchors->slabs; slab++) {
    AnchorExtremes part = anchors->slab_extremes[slab];
    all.coordinate = fmax(all.coordinate, part.coordinate);
    all.weight = fmax(all.weight, part.weight);
    if (part.distance >= all.distance) continue;
    all.distance = part.distance;
    all.nearest = part.nearest;
  }
  return all;
}

static void plan_slabs(Anchors *anchors, Arena *arena) {
  size_t dimension = anchors->all.dimension, threads = (size_t)parallel_threads();
  anchors->kernels = SIMD_CHOOSE(anchor_kernels);
  anchors->slab_rows = MIN_SLAB_ROWS * (1 + SLAB_ENTRIES / MIN_SLAB_ROWS / (dimension + 1));
  anchors->slabs = divide_up(anchors->all.count, anchors->slab_rows);
  size_t useful = 1 + anchors->slabs / SLABS_PER_THREAD;
  anchors->workers = (int)smaller(useful, threads);
  anchors->workspace =
      arena_matrix(arena, (size_t)anchors->workers, dimension * ANCHOR_WORKSPACE_PER_DIMENSION);
  anchors->sums = arena_zero_matrix(arena, anchors->slabs, sum_count(anchors));
  anchors->slab_extremes = ARENA_ARRAY(arena, AnchorExtremes, anchors->slabs);
}

static void name_bad_number(Arena *arena, const AnchorSlab *data) {
  for (size_t i = 0; i < data->count; i++) {
    for (size_t k = 0; k < data->dimension; k++) {
      double value = data->points[i * data->dimension + k];
      if (!isfinite(value))
        arena_fail(arena, "option 'anchors' must be finite, but anchors[%zu][%zu] is %s", i + 1,
                   k + 1, isnan(value) ? "NaN" : "infinite");
    }
    double weight = data->weights ? data->weights[i] : 1;
    if (!isfinite(weight))
      arena_fail(arena, "option 'weights' must be finite, but weights[%zu] is %s", i + 1,
                 isnan(weight) ? "NaN" : "infinite");
    if (weight < 0)
      arena_fail(arena, "option 'weights' must not be negative, but weights[%zu] is %g", i + 1,
                 weight);
  }
}

// The power of two that brings `value` near 2^exponent.
static double scale_towards(double value, int exponent) {
  int shift = value > 0 ? exponent - ilogb(value) : 0;
  return ldexp(1, abs(shift) < MAX_SCALE_EXPONENT ? shift
                  : shift > 0                     ? MAX_SCALE_EXPONENT
                                                  : -MAX_SCALE_EXPONENT);
}

static bool is_moderate(double value) {
  return value > 1e-100 && value < 1e100;
}

void anchors_init(Anchors *anchors, Arena *arena, AnchorSlab data, const double *start) {
  *anchors = (Anchors){.all = data};
  AnchorSlab *all = &anchors->all;
  all->scale = all->weight_scale = 1;
  plan_slabs(anchors, arena);
  const double *sums = anchors->sums;
  AnchorExtremes largest = sweep_all(anchors, anchors->kernels->measure, (AnchorQuery){0});
  if (sums[SUM_FAULTS] != 0) name_bad_number(arena, all);
  if (largest.weight == 0) arena_fail(arena, "option 'weights' needs at least one positive weight");

  double reach = fmax(largest.coordinate, start ? dense_largest(data.dimension, start) : 0);
  all->scale = scale_towards(reach, COORDINATE_EXPONENT);
  all->weight_scale = scale_towards(largest.weight, 0);
  // The unscaled sums serve, and save a pass, unless they may have overflowed or underflowed.
  bool reuse = is_moderate(largest.coordinate) && is_moderate(largest.weight);
  if (!reuse) sweep_all(anchors, anchors->kernels->measure, (AnchorQuery){0});
  anchors->total_weight = sums[SUM_WEIGHT] * (reuse ? all->weight_scale : 1);
  anchors->centroid = ARENA_ARRAY(arena, double, data.dimension);
  for (size_t k = 0; k < data.dimension; k++)
    anchors->centroid[k] = sums[SUM_VECTOR + k] / sums[SUM_WEIGHT] * (reuse ? all->scale : 1);
}

double anchors_gradient_noise(const Anchors *anchors) {
  return 4 * DBL_EPSILON * anchors->total_weight;
}

double anchors_resolution(const Anchors *anchors, const double *x) {
  return DBL_EPSILON * dense_norm(anchors->all.dimension, x) + sqrt(DBL_MIN);
}

void anchors_get(const Anchors *anchors, size_t index, double *x) {
  const AnchorSlab *all = &anchors->all;
  for (size_t k = 0; k < all->dimension; k++)
    x[k] = all->points[index * all->dimension + k] * all->scale;
}

static AnchorQuery query_at(const Anchors *anchors, const double *x, const double *v) {
  return (AnchorQuery){x, SITTING_RESOLUTIONS * anchors_resolution(anchors, x), v};
}

void anchors_evaluate(const Anchors *anchors, WeberPoint *point) {
  size_t dimension = anchors->all.dimension;
  const double *sums = anchors->sums;
  AnchorExtremes found =
      sweep_all(anchors, anchors->kernels->pull, query_at(anchors, point->x, NULL));
  point->nearest = found.nearest;
  point->nearest_distance = found.distance;
  point->on_anchor = sums[SUM_WEIGHT] > 0;
  if (point->on_anchor) anchors_get(anchors, point->nearest, point->x);
  if (point->on_anchor && found.distance > 0)
    sweep_all(anchors, anchors->kernels->pull, query_at(anchors, point->x, NULL));
  point->f = sums[SUM_F];
  point->sitting_weight = sums[SUM_WEIGHT];
  point->curvature_bound = sums[SUM_Q];
  memcpy(point->outer_products, sums + SUM_VECTOR + dimension, sizeof point->outer_products);

  // The weight that sits on x cancels as much of the others' pull as it can.
  double pull = dense_norm(dimension, sums + SUM_VECTOR), excess = pull - sums[SUM_WEIGHT];
  bool active = excess <= (point->on_anchor ? anchors_gradient_noise(anchors) : 0);
  point->gradient_norm = active ? 0 : excess;
  for (size_t k = 0; k < dimension; k++)
    point->gradient[k] = active ? 0 : sums[SUM_VECTOR + k] * (excess / pull);
}

void anchors_hessian_times(const Anchors *anchors, const WeberPoint *point, const double *v,
                           double *product) {
  size_t dimension = anchors->all.dimension;
  bool stored = dimension <= SMALL_DIMENSION;
  if (!stored) sweep_all(anchors, anchors->kernels->curvature, query_at(anchors, point->x, v));
  for (size_t k = 0; k < dimension; k++) {
    double radial = stored ? dense_dot(dimension, point->outer_products + k * dimension, v)
                           : anchors->sums[SUM_VECTOR + k];
    product[k] = point->curvature_bound * v[k] - radial;
  }
}
