#include "bind/trace/traced_matrix.h"

#include "base/sizes.h"
#include "bind/core/domain.h"
#include "tape/matrix/operations.h"

// Up to this many multiplications or moves, an operation is written out in numbers. Those are as
// quick, and keep a Jacobian sparse. A row model needs them at any size, to run as vector code.
enum { MAX_WRITTEN_OUT = 256, MAX_WRITTEN_OUT_IN_ROW = 1 << 13 };

static bool is_written_out(const Tracer *tracer, size_t work) {
  return work <= (tracer->replay->row ? MAX_WRITTEN_OUT_IN_ROW : MAX_WRITTEN_OUT);
}

// `b` is NO_NODE for an operation with one input.
static NodeId record(Tracer *tracer, const Operation *operation, MatrixSizes sizes, NodeId a,
                     NodeId b, size_t length) {
  domain_expect_errors();
  const MatrixSizes *context = arena_copy(tracer->graph->arena, &sizes, 1, sizeof sizes);
  return graph_operation(tracer->graph,
                         (OperationCall){operation, context, b == NO_NODE ? 1 : 2, {a, b}}, length);
}

bool traced_is_matrix(Tracer *tracer, int index) {
  lua_State *L = tracer->L;
  const TracedVector *traced = traced_vector(tracer, index);
  if (traced) return traced->cols > 0;
  if (!lua_istable(L, index)) return array_test(L, index) && array_test(L, index)->is_matrix;
  bool has_rows =
      lua_rawgeti(L, index, 1) == LUA_TTABLE || array_test(L, -1) || traced_vector(tracer, -1);
  lua_pop(L, 1);
  return has_rows;
}

TracedOperand traced_array_operand(Tracer *tracer, int index) {
  TracedOperand operand = traced_operand(tracer, index);
  if (operand.shape.rows == 0) tracer_refuse(tracer, "it takes a number for an array");
  return operand;
}

static TracedOperand matrix_operand(Tracer *tracer, int index) {
  TracedOperand operand = traced_operand(tracer, index);
  if (!operand.shape.is_matrix) tracer_refuse(tracer, "it takes a number or vector for a matrix");
  return operand;
}

// The matrix whose entry (i, j) is the source's entry first + i·down + j·across.
static NodeId rearranged(Tracer *tracer, NodeId source, size_t rows, size_t cols, size_t first,
                         ptrdiff_t down, size_t across) {
  NodeId *items = tracer_allocate(tracer, rows * cols, sizeof *items);
  for (size_t i = 0; i < rows; i++)
    for (size_t j = 0; j < cols; j++)
      items[i * cols + j] =
          graph_element(tracer->graph, source, first + i * (size_t)down + j * across);
  return graph_pack(tracer->graph, items, rows * cols);
}

NodeId traced_rows(Tracer *tracer, TracedOperand array, ArraySlice range) {
  size_t cols = array.shape.cols, first = range.first * cols;
  if (cols == 1 || range.step == 1)
    return graph_slice(tracer->graph, array.node, first, range.step, range.count * cols);
  ptrdiff_t down = range.count > 1 ? range.step * (ptrdiff_t)cols : 0;
  return rearranged(tracer, array.node, range.count, cols, first, down, 1);
}

static NodeId written_out_product(Tracer *tracer, MatrixSizes sizes, NodeId a, NodeId b) {
  Graph *graph = tracer->graph;
  NodeId *items = tracer_allocate(tracer, sizes.rows * sizes.cols, sizeof *items);
  for (size_t at = 0; at < sizes.rows * sizes.cols; at++) {
    for (size_t k = 0; k < sizes.inner; k++) {
      NodeId left = graph_element(graph, a, at / sizes.cols * sizes.inner + k);
      NodeId right = graph_element(graph, b, k * sizes.cols + at % sizes.cols);
      NodeId term = graph_binary(graph, OP_MUL, left, right);
      items[at] = k == 0 ? term : graph_binary(graph, OP_ADD, items[at], term);
    }
  }
  return graph_pack(graph, items, sizes.rows * sizes.cols);
}

// A constant matrix and a vector have a node of their own, which the Hessian knows about.
static NodeId product(Tracer *tracer, MatrixSizes sizes, NodeId a, NodeId b) {
  Node left = tracer->graph->nodes[a], right = tracer->graph->nodes[b];
  if (left.op == OP_DATA && sizes.cols == 1)
    return graph_product(tracer->graph, left.data, sizes.rows, b);
  if (right.op == OP_DATA && sizes.rows == 1) {
    double *transpose = tracer_allocate(tracer, right.length, sizeof *transpose);
    dense_transpose(sizes.cols, sizes.inner, right.data, transpose);
    return graph_product(tracer->graph, transpose, sizes.cols, a);
  }
  if (is_written_out(tracer, sizes.rows * sizes.inner * sizes.cols))
    return written_out_product(tracer, sizes, a, b);
  return record(tracer, &matrix_product_operation, sizes, a, b, sizes.rows * sizes.cols);
}

bool traced_matrix_product(Tracer *tracer) {
  for (int index = 1; index <= 2; index++)
    if (lua_type(tracer->L, index) == LUA_TNUMBER || traced_number(tracer, index) != NO_NODE)
      return false;
  if (!traced_is_matrix(tracer, 1) && !traced_is_matrix(tracer, 2)) return false;
  TracedOperand a = traced_operand(tracer, 1), b = traced_operand(tracer, 2);
  Array left = array_as_left_factor(a.shape, &b.shape);
  if (left.cols != b.shape.rows) tracer_refuse(tracer, "the sizes in a matrix product differ");
  NodeId node = product(tracer, (MatrixSizes){left.rows, left.cols, b.shape.cols}, a.node, b.node);
  traced_push_operand(tracer, (TracedOperand){node, array_product_shape(&left, &b.shape)});
  return true;
}

static NodeId transposed(Tracer *tracer, NodeId node, size_t rows, size_t cols) {
  if (rows == 1 || cols == 1) return node;
  if (is_written_out(tracer, rows * cols)) return rearranged(tracer, node, cols, rows, 0, 1, cols);
  return record(tracer, &matrix_transpose_operation, (MatrixSizes){.rows = rows, .cols = cols},
                node, NO_NODE, rows * cols);
}

// A method's own array, which unlike a constant one may be sliced.
static TracedOperand self(Tracer *tracer) {
  if (!traced_vector(tracer, 1)) tracer_refuse(tracer, "a matrix's method lacks its matrix");
  return traced_operand(tracer, 1);
}

int traced_transpose(lua_State *L) {
  Tracer *tracer = traced_tracer(L);
  TracedOperand a = self(tracer);
  traced_push_matrix(tracer, transposed(tracer, a.node, a.shape.rows, a.shape.cols), a.shape.cols,
                     a.shape.rows);
  return 1;
}

int traced_column(lua_State *L) {
  Tracer *tracer = traced_tracer(L);
  TracedOperand a = self(tracer);
  size_t column = (size_t)argument_check_whole(L, 2, "col: the column") - 1;
  if (column >= a.shape.cols) tracer_refuse(tracer, "it takes a column that a matrix lacks");
  traced_push(tracer,
              graph_slice(tracer->graph, a.node, column, (ptrdiff_t)a.shape.cols, a.shape.rows));
  return 1;
}

static int copy_of_vector(lua_State *L) {
  Tracer *tracer = traced_tracer(L);
  TracedOperand vector = traced_array_operand(tracer, 1);
  if (vector.shape.is_matrix) tracer_refuse(tracer, "it takes a matrix for a vector");
  traced_push(tracer, vector.node);
  return 1;
}

static int copy_of_matrix(lua_State *L) {
  Tracer *tracer = traced_tracer(L);
  traced_push_operand(tracer, matrix_operand(tracer, 1));
  return 1;
}

// With ones on the diagonal if `vector` is NO_NODE.
static NodeId diagonal_matrix(Tracer *tracer, NodeId vector, size_t n) {
  Graph *graph = tracer->graph;
  NodeId *items = tracer_allocate(tracer, n * n, sizeof *items), zero = graph_constant(graph, 0);
  for (size_t i = 0; i < n * n; i++) items[i] = zero;
  for (size_t i = 0; i < n; i++)
    items[i * (n + 1)] =
        vector == NO_NODE ? graph_constant(graph, 1) : graph_element(graph, vector, i);
  return graph_pack(graph, items, n * n);
}

static int diag(lua_State *L) {
  Tracer *tracer = traced_tracer(L);
  TracedOperand a = traced_array_operand(tracer, 1);
  size_t rows = a.shape.rows, cols = a.shape.cols;
  if (a.shape.is_matrix)
    traced_push(tracer,
                graph_slice(tracer->graph, a.node, 0, (ptrdiff_t)cols + 1, smaller(rows, cols)));
  else
    traced_push_matrix(tracer, diagonal_matrix(tracer, a.node, rows), rows, rows);
  return 1;
}

static TracedOperand square_operand(Tracer *tracer) {
  TracedOperand a = matrix_operand(tracer, 1);
  if (a.shape.rows != a.shape.cols) tracer_refuse(tracer, "a matrix is not square");
  return a;
}

static int return_solution(Tracer *tracer, TracedOperand a, TracedOperand b) {
  if (b.shape.rows != a.shape.rows) tracer_refuse(tracer, "the sizes in linalg.solve differ");
  MatrixSizes sizes = {a.shape.rows, a.shape.rows, b.shape.cols};
  b.node = record(tracer, &matrix_solve_operation, sizes, a.node, b.node, array_size(&b.shape));
  traced_push_operand(tracer, b);
  return 1;
}

static int solve(lua_State *L) {
  Tracer *tracer = traced_tracer(L);
  TracedOperand a = square_operand(tracer);
  return return_solution(tracer, a, traced_array_operand(tracer, 2));
}

static int inv(lua_State *L) {
  Tracer *tracer = traced_tracer(L);
  TracedOperand a = square_operand(tracer);
  NodeId identity = diagonal_matrix(tracer, NO_NODE, a.shape.rows);
  return return_solution(tracer, a, (TracedOperand){identity, a.shape});
}

static int return_function_of_square(lua_State *L, const Operation *operation, bool is_number) {
  Tracer *tracer = traced_tracer(L);
  TracedOperand a = square_operand(tracer);
  size_t n = a.shape.rows;
  NodeId node =
      record(tracer, operation, (MatrixSizes){n, n, n}, a.node, NO_NODE, is_number ? 1 : n * n);
  if (is_number)
    traced_push(tracer, graph_element(tracer->graph, node, 0));
  else
    traced_push_matrix(tracer, node, n, n);
  return 1;
}

static int cholesky(lua_State *L) {
  return return_function_of_square(L, &matrix_cholesky_operation, false);
}

static int det(lua_State *L) {
  return return_function_of_square(L, &matrix_det_operation, true);
}

static int logdet(lua_State *L) {
  return return_function_of_square(L, &matrix_logdet_operation, true);
}

static int no_rule(lua_State *L) {
  tracer_refuse(traced_tracer(L), "it passes computed values to a function of linalg other than "
                                  "solve, inv, cholesky, det, logdet and norm");
}

const luaL_Reg traced_constructors[] = {
    {"vector", copy_of_vector}, {"matrix", copy_of_matrix}, {"diag", diag}, {NULL, NULL}};

const luaL_Reg traced_linalg[] = {{"solve", solve},  {"inv", inv},       {"cholesky", cholesky},
                                  {"det", det},      {"logdet", logdet}, {"lstsq", no_rule},
                                  {"qr", no_rule},   {"svd", no_rule},   {"eigh", no_rule},
                                  {"cond", no_rule}, {"rank", no_rule},  {NULL, NULL}};
