// Cholesky's factor serves if J is well-conditioned, and otherwise QR's, which drops a column when
// nothing is left of it (Heath's method). That can miss a dependence, which inverse iteration
// finds.
//
// The long rows B are not in the factor, so it may lack columns that they do determine. Those get a
// unit row each, E, and Woodbury's identity then adds BᵀB and takes EᵀE away again.
//
// M. T. Heath, "Some extensions of an algorithm for sparse linear least squares problems", SIAM
// Journal on Scientific and Statistical Computing 3 (1982), 223-237.
#include "linalg/sparse/ranked.h"

#include <float.h>
#include <math.h>

#include "base/memory.h"
#include "linalg/dense.h"
#include "linalg/sparse/cholesky.h"
#include "linalg/sparse/gram.h"
#include "linalg/sparse/qr.h"
#include "linalg/vector.h"

// Above this eigenvalue of the scaled JᵀJ, an inverse from Cholesky's factor keeps eight digits.
static const double WELL_CONDITIONED = 1e-8;
// What is left of a dependent column grows with its null vector, far beyond rounding.
static const double LEAST_PIVOT = 1e-10;
// A long row determines a column if it keeps this share of its size there, beyond rounding.
static const double LEAST_SHARE = 1e-7, ROUNDING = 1e3 * DBL_EPSILON;
// The library's factor, our copy with its rows, and the selected inverse.
static const double BYTES_PER_ENTRY = 64;
enum { MAX_MISSED_COLUMNS = 16 };

typedef struct Ranking {
  Arena *scratch, *factor_arena;
  RankedFactor *result;
  Poll poll;
  size_t n;
  LongRows long_rows;
  // The scale of every column that is not 0, and 1 where the factor has a unit row.
  double *full_scale, *shift, *probe;
} Ranking;

// A column's scale comes from the short rows, if it has any.
static void set_scales(Ranking *ranking) {
  const SparseRows *matrix = ranking->result->matrix;
  double *in_short = ranking->full_scale, *in_long = ranking->probe;
  for (size_t i = 0; i < matrix->rows; i++) {
    bool is_long = sparse_row_length(matrix, i) > ranking->long_rows.threshold;
    for (size_t k = matrix->starts[i]; k < matrix->starts[i + 1]; k++)
      (is_long ? in_long : in_short)[matrix->columns[k]] += matrix->values[k] * matrix->values[k];
  }
  for (size_t j = 0; j < ranking->n; j++) {
    bool is_in_short = isnormal(in_short[j]);
    double squares = is_in_short ? in_short[j] : in_long[j];
    ranking->full_scale[j] = isnormal(squares) ? 1 / sqrt(squares) : 0;
    ranking->result->scale[j] = is_in_short ? ranking->full_scale[j] : 0;
  }
}

// One step of inverse iteration, which leaves its vector in `probe`.
static double least_eigenvalue(const Ranking *ranking) {
  double *z = ranking->probe, overlap = 0;
  for (size_t j = 0; j < ranking->n; j++) z[j] = sparse_probe(j);
  triangle_solve(&ranking->result->triangle, z, ranking->result->workspace);
  for (size_t j = 0; j < ranking->n; j++) overlap += z[j] * sparse_probe(j);
  return ranking->result->triangle.rank > 0 ? overlap / vector_dot(ranking->n, z, z) : 1;
}

static bool affords(const Ranking *ranking, SparseCost cost, double most_flops) {
  if (isinf(most_flops))
    memory_require(ranking->scratch, cost.bytes, "the factor for the standard errors",
                   "the parameters are too closely coupled: fix some, and fit the others again");
  return cost.flops <= most_flops && memory_fits(cost.bytes);
}

typedef enum CholeskyOutcome { TOO_COSTLY, ILL_CONDITIONED, FACTORED } CholeskyOutcome;

static CholeskyOutcome try_cholesky(Ranking *ranking, Arena *arena, double most_flops) {
  RankedFactor *result = ranking->result;
  SparseCost forming = sparse_gram_cost(result->matrix, ranking->long_rows.threshold);
  if (!affords(ranking, forming, most_flops)) return TOO_COSTLY;
  const SparseGram *gram = sparse_gram_new(arena, result->matrix, ranking->long_rows.threshold);
  size_t n = ranking->n;
  SparseCholesky *cholesky = sparse_cholesky_new(arena, n, gram->starts, gram->rows);
  SparseCost cost = {BYTES_PER_ENTRY * sparse_cholesky_entries(cholesky),
                     sparse_cholesky_flops(cholesky)};
  if (!affords(ranking, cost, most_flops)) return TOO_COSTLY;
  double *values = ARENA_ARRAY(arena, double, (size_t)gram->starts[n]);
  sparse_gram_values(gram, result->scale, values);
  for (size_t j = 0; j < n; j++) values[gram->starts[j]] += result->scale[j] == 0;
  ranking->poll.check(ranking->poll.context);
  if (!sparse_cholesky_factor(cholesky, values)) return ILL_CONDITIONED;
  result->triangle = sparse_cholesky_triangle(cholesky, ranking->factor_arena);
  return least_eigenvalue(ranking) > WELL_CONDITIONED ? FACTORED : ILL_CONDITIONED;
}

static void factor_by_qr(Ranking *ranking, double tolerance) {
  RankedFactor *result = ranking->result;
  ranking->poll.check(ranking->poll.context);
  arena_free(ranking->factor_arena);
  SparseTriangle factor = result->triangle =
      sparse_qr(ranking->factor_arena, result->matrix, ranking->long_rows.threshold, result->scale,
                ranking->shift, fmax(tolerance, LEAST_PIVOT));
  for (size_t k = factor.rank; k < ranking->n; k++) result->scale[factor.order[k]] = 0;
}

static size_t largest_entry(size_t n, const double *v) {
  size_t largest = 0;
  for (size_t j = 1; j < n; j++)
    if (fabs(v[j]) > fabs(v[largest])) largest = j;
  return largest;
}

static void reveal_rank(Ranking *ranking, double tolerance) {
  factor_by_qr(ranking, tolerance);
  for (int missed = 0;
       missed < MAX_MISSED_COLUMNS && !(least_eigenvalue(ranking) > tolerance * tolerance);
       missed++) {
    ranking->result->scale[largest_entry(ranking->n, ranking->probe)] = 0;
    factor_by_qr(ranking, tolerance);
  }
}

// Sets `unseen` to a long row times the null vector of each column that the factor lacks. Returns
// the size below which that is 0.
static double apply_to_null_vectors(const Ranking *ranking, size_t row, double *unseen) {
  const RankedFactor *result = ranking->result;
  const SparseRows *matrix = result->matrix;
  double *z = ranking->probe, size = 0, solved_size = 0;
  vector_clear(ranking->n, unseen);
  sparse_row_add(matrix, row, 1, unseen);
  vector_copy(ranking->n, unseen, z);
  ranked_factor_solve(result, z);
  for (size_t j = 0; j < ranking->n; j++) {
    size = fmax(size, fabs(unseen[j]) * ranking->full_scale[j]);
    if (result->scale[j] > 0) solved_size = fmax(solved_size, fabs(z[j]) / result->scale[j]);
  }
  for (size_t i = 0; i < matrix->rows; i++)
    if (sparse_row_length(matrix, i) <= ranking->long_rows.threshold)
      sparse_row_add(matrix, i, -sparse_row_dot(matrix, i, z), unseen);
  for (size_t j = 0; j < ranking->n; j++)
    unseen[j] *= result->scale[j] == 0 ? ranking->full_scale[j] : 0;
  return LEAST_SHARE * size + ROUNDING * solved_size;
}

// Gaussian elimination on those products picks the columns. Returns how many there are.
static size_t choose_revived(const Ranking *ranking, size_t *columns) {
  size_t n = ranking->n, count = 0;
  double *rows = arena_matrix(ranking->scratch, ranking->long_rows.count, n);
  double *noises = ARENA_ARRAY(ranking->scratch, double, ranking->long_rows.count);
  for (size_t a = 0; a < ranking->long_rows.count; a++) {
    double *row = rows + count * n;
    noises[count] = apply_to_null_vectors(ranking, ranking->long_rows.rows[a], row);
    for (size_t b = 0; b < count; b++) {
      double multiple = row[columns[b]] / rows[b * n + columns[b]];
      vector_add_scaled(n, row, -multiple, rows + b * n, row);
      noises[count] = fmax(noises[count], fabs(multiple) * noises[b]);
    }
    columns[count] = largest_entry(n, row);
    count += fabs(row[columns[count]]) > noises[count];
  }
  return count;
}

// With U = [Bᵀ Eᵀ] and K = diag(1, -1) + Uᵀ·W: W = (L·Lᵀ)⁻¹·U, and V = W·K⁻¹.
static void add_update(Arena *arena, const Ranking *ranking, const size_t *revived, size_t count) {
  RankedFactor *result = ranking->result;
  size_t n = ranking->n, rank = ranking->long_rows.count + count;
  double *solved = result->update = arena_matrix(arena, n, rank);
  double *basis = result->solved_update = arena_zero_matrix(arena, n, rank);
  double *core = arena_zero_matrix(ranking->scratch, rank, rank);
  double *inverse = arena_zero_matrix(ranking->scratch, rank, rank);
  for (size_t a = 0; a < rank; a++) {
    double *column = basis + a * n;
    bool is_row = a < ranking->long_rows.count;
    if (is_row) sparse_row_add(result->matrix, ranking->long_rows.rows[a], 1, column);
    for (size_t j = 0; j < n; j++) column[j] *= result->scale[j];
    if (!is_row) column[revived[a - ranking->long_rows.count]] = 1;
    vector_copy(n, column, solved + a * n);
    triangle_solve(&result->triangle, solved + a * n, result->workspace);
    core[a * rank + a] = is_row ? 1 : -1;
    inverse[a * rank + a] = 1;
  }
  dense_add_product(ranking->scratch, rank, n, rank, 1, basis, true, solved, false, core);
  if (!dense_solve(ranking->scratch, rank, core, rank, inverse))
    arena_fail(arena, "the residuals with many parameters are too nearly dependent for sparse "
                      "standard errors; use linear_solver = \"dense\"");
  vector_clear(n * rank, basis);
  dense_add_product(ranking->scratch, n, rank, rank, 1, solved, false, inverse, false, basis);
  result->update_rank = rank;
}

static void add_long_rows(Arena *arena, Ranking *ranking, double tolerance) {
  memory_require_dense(arena, ranking->long_rows.count, ranking->n, 5, "block of the Jacobian",
                       "too many residuals have many parameters");
  size_t *revived = ARENA_ARRAY(ranking->scratch, size_t, ranking->long_rows.count);
  size_t count = choose_revived(ranking, revived);
  for (size_t k = 0; k < count; k++) {
    ranking->result->scale[revived[k]] = ranking->full_scale[revived[k]];
    ranking->shift[revived[k]] = 1;
  }
  if (count > 0) factor_by_qr(ranking, tolerance);
  add_update(arena, ranking, revived, count);
}

RankedFactor *ranked_factor_new(Arena *arena, const SparseRows *matrix, double tolerance,
                                double most_flops, Poll poll) {
  size_t n = matrix->cols;
  RankedFactor *self = ARENA_ARRAY(arena, RankedFactor, 1);
  *self = (RankedFactor){.matrix = matrix,
                         .scale = ARENA_ARRAY(arena, double, n),
                         .workspace = ARENA_ARRAY(arena, double, n)};
  Arena *scratch = arena_child(arena), *attempt_arena = arena_child(scratch);
  Ranking ranking = {.scratch = scratch,
                     .factor_arena = arena_child(arena),
                     .result = self,
                     .poll = poll,
                     .n = n,
                     .long_rows = sparse_long_rows(matrix),
                     .full_scale = ARENA_ZEROED(scratch, double, n),
                     .shift = ARENA_ZEROED(scratch, double, n),
                     .probe = ARENA_ZEROED(scratch, double, n)};
  set_scales(&ranking);
  CholeskyOutcome attempt = try_cholesky(&ranking, attempt_arena, most_flops);
  arena_free(attempt_arena);
  if (attempt == ILL_CONDITIONED) reveal_rank(&ranking, tolerance);
  if (attempt != TOO_COSTLY && ranking.long_rows.count > 0)
    add_long_rows(arena, &ranking, tolerance);
  arena_free(scratch);
  for (size_t j = 0; j < n; j++) self->rank += self->scale[j] > 0;
  return attempt == TOO_COSTLY ? NULL : self;
}

void ranked_factor_solve(const RankedFactor *self, double *x) {
  size_t n = self->matrix->cols;
  double weights[2 * MAX_LONG_ROWS];
  for (size_t j = 0; j < n; j++) x[j] *= self->scale[j];
  for (size_t a = 0; a < self->update_rank; a++)
    weights[a] = vector_dot(n, self->solved_update + a * n, x);
  triangle_solve(&self->triangle, x, self->workspace);
  for (size_t a = 0; a < self->update_rank; a++)
    vector_add_scaled(n, x, -weights[a], self->update + a * n, x);
  for (size_t j = 0; j < n; j++) x[j] *= self->scale[j];
}
