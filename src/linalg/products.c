// Cuts each product into tasks by its size alone. A sum over rows is cut into slabs: the first
// writes to the result, and the others' partial sums are added to it in order.
#include "linalg/products.h"

#include "base/parallel.h"
#include "base/sizes.h"
#include "linalg/product_kernels.h"
#include "linalg/vector.h"

enum {
  // Matrix entries, or multiplications of a Gram product, that are worth a thread.
  SLAB_ENTRIES = 1 << 15,
  GRAM_TASK_WORK = 1 << 20,
  // With fewer rows in a slab, its partial sums would cost a noticeable share of the time.
  SLAB_MIN_ROWS = 32,
  GRAM_SLAB_MIN_ROWS = 2 * PRODUCT_DEPTH,
  MAX_SLABS = 32,
  GRAM_TASKS = 16,
  // A tile's sums and its weighted rows of A fit in the second-level cache.
  MAX_TILE_SIDE = 7 * PRODUCT_UNIT
};

static size_t count_slabs(size_t by_work, size_t by_rows, size_t most) {
  size_t count = smaller(smaller(by_work, by_rows), most);
  return count > 0 ? count : 1;
}

static size_t slab_start(RowMajor a, size_t slab, size_t slabs) {
  return a.rows * slab / slabs;
}

// One slab's rows, and at most `cols` columns from `first_col`.
static Submatrix submatrix(RowMajor a, size_t slab, size_t slabs, size_t first_col, size_t cols) {
  size_t first = slab_start(a, slab, slabs), end = slab_start(a, slab + 1, slabs);
  return (Submatrix){a.data + first * a.cols + first_col, end - first,
                     smaller(cols, a.cols - first_col), a.cols};
}

static int workers_for(size_t tasks) {
  return (int)smaller(tasks, (size_t)parallel_threads());
}

typedef struct VectorProduct {
  const ProductKernels *kernels;
  RowMajor a;
  size_t slabs;
  const double *operand;
  double *result, *partials;
  size_t partial_stride;
} VectorProduct;

static VectorProduct plan_vector_product(RowMajor a, const double *operand, double *result,
                                         size_t min_rows) {
  size_t slabs = count_slabs(a.rows * a.cols / SLAB_ENTRIES, a.rows / min_rows, MAX_SLABS);
  return (VectorProduct){SIMD_CHOOSE(product_kernels), a, slabs, operand, result, NULL, 0};
}

static void apply_slab(void *context, size_t slab, int worker) {
  (void)worker;
  const VectorProduct *job = context;
  job->kernels->apply(submatrix(job->a, slab, job->slabs, 0, job->a.cols), job->operand,
                      job->result + slab_start(job->a, slab, job->slabs));
}

void product_apply(RowMajor a, const double *x, double *y) {
  VectorProduct job = plan_vector_product(a, x, y, 1);
  parallel_for(job.slabs, workers_for(job.slabs), apply_slab, &job);
}

static void add_transposed_slab(void *context, size_t slab, int worker) {
  (void)worker;
  const VectorProduct *job = context;
  job->kernels->add_transposed(submatrix(job->a, slab, job->slabs, 0, job->a.cols),
                               job->operand + slab_start(job->a, slab, job->slabs),
                               slab == 0 ? job->result
                                         : job->partials + (slab - 1) * job->partial_stride);
}

void product_add_transposed(Arena *scratch, RowMajor a, const double *y, double *x) {
  ArenaMark mark = arena_mark(scratch);
  VectorProduct job = plan_vector_product(a, y, x, SLAB_MIN_ROWS);
  // The gap keeps two threads from writing to one cache line.
  job.partial_stride = a.cols + 16;
  job.partials = ARENA_ZEROED(scratch, double, (job.slabs - 1) * job.partial_stride);
  parallel_for(job.slabs, workers_for(job.slabs), add_transposed_slab, &job);
  for (size_t slab = 1; slab < job.slabs; slab++)
    for (size_t j = 0; j < a.cols; j++) x[j] += job.partials[(slab - 1) * job.partial_stride + j];
  arena_release(scratch, mark);
}

typedef struct GramProduct {
  const ProductKernels *kernels;
  RowMajor a, b;
  const double *weights;
  bool symmetric;
  // Square tiles of the result: their side, and how many there are down and across.
  size_t side, down, across;
  size_t slabs, depth;
  double *out, *partials, *workspace;
} GramProduct;

// On the diagonal of a symmetric result, each panel ends at the diagonal.
static void gram_task(void *context, size_t task, int worker) {
  const GramProduct *job = context;
  size_t slab = task % job->slabs, index = task / job->slabs, side = job->side;
  size_t top = index / job->across * side, left = index % job->across * side;
  if (job->symmetric && top > left) return;
  Submatrix a = submatrix(job->a, slab, job->slabs, top, side);
  Submatrix b = submatrix(job->b, slab, job->slabs, left, side);
  const double *weights = job->weights + slab_start(job->a, slab, job->slabs);
  double *weighted = job->workspace + (size_t)worker * side * job->depth;
  double *out = slab == 0 ? job->out : job->partials + (slab - 1) * job->a.cols * b.stride;
  for (size_t first = 0; first < a.rows; first += PRODUCT_DEPTH) {
    size_t depth = smaller(a.rows - first, PRODUCT_DEPTH);
    for (size_t k = 0; k < depth; k++)
      vector_scale(a.cols, weights[first + k], a.data + (first + k) * a.stride,
                   weighted + k * side);
    for (size_t j = 0; j < b.cols; j += PRODUCT_UNIT) {
      size_t cols = smaller(b.cols - j, PRODUCT_UNIT);
      job->kernels->multiply(
          &(MatrixProduct){{job->symmetric && top == left ? j + cols : a.cols, depth, cols},
                           1,
                           {weighted, true, side},
                           {b.data + first * b.stride + j, false, b.stride},
                           first > 0,
                           out + top * b.stride + left + j,
                           b.stride});
    }
  }
}

static GramProduct plan_gram(RowMajor a, const double *weights, RowMajor b) {
  GramProduct job = {.kernels = SIMD_CHOOSE(product_kernels), .a = a, .b = b, .weights = weights};
  job.symmetric = a.data == b.data && a.cols == b.cols;
  size_t widest = a.cols > b.cols ? a.cols : b.cols;
  job.side =
      divide_up(divide_up(widest, divide_up(widest, MAX_TILE_SIDE)), PRODUCT_UNIT) * PRODUCT_UNIT;
  job.down = divide_up(a.cols, job.side);
  job.across = divide_up(b.cols, job.side);
  size_t tiles = job.symmetric ? job.down * (job.down + 1) / 2 : job.down * job.across;
  job.slabs = count_slabs(a.rows * job.side * job.side / GRAM_TASK_WORK,
                          a.rows / GRAM_SLAB_MIN_ROWS, GRAM_TASKS / tiles);
  job.depth = smaller(a.rows, PRODUCT_DEPTH);
  return job;
}

static void add_partials(const GramProduct *job) {
  size_t rows = job->a.cols, cols = job->b.cols;
  for (size_t slab = 1; slab < job->slabs; slab++) {
    const double *partial = job->partials + (slab - 1) * rows * cols;
    for (size_t i = 0; i < rows; i++)
      for (size_t j = job->symmetric ? i : 0; j < cols; j++)
        job->out[i * cols + j] += partial[i * cols + j];
  }
}

// In bands, so that the strided side of the copy uses whole cache lines.
static void mirror_upper(double *matrix, size_t n) {
  enum { BAND = 8 };
  for (size_t band = 0; band < n; band += BAND)
    for (size_t j = band + 1; j < n; j++)
      for (size_t i = band; i < smaller(band + BAND, j); i++) matrix[j * n + i] = matrix[i * n + j];
}

void product_weighted_gram(Arena *scratch, RowMajor a, const double *weights, RowMajor b,
                           double *out) {
  if (a.cols == 0 || b.cols == 0) return;
  ArenaMark mark = arena_mark(scratch);
  GramProduct job = plan_gram(a, weights, b);
  size_t tasks = job.down * job.across * job.slabs;
  int workers = workers_for(smaller(tasks, 1 + a.rows * a.cols * b.cols / GRAM_TASK_WORK));
  job.out = out;
  job.partials = ARENA_ARRAY(scratch, double, (job.slabs - 1) * a.cols * b.cols);
  job.workspace = arena_matrix(scratch, (size_t)workers, job.side * job.depth);
  parallel_for(tasks, workers, gram_task, &job);
  add_partials(&job);
  if (job.symmetric) mirror_upper(out, a.cols);
  arena_release(scratch, mark);
}
