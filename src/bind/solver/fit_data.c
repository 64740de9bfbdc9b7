// A fit's xdata, ydata and sigma. Each column ends up in a vector that the result also shows.
#include <lauxlib.h>
#include <math.h>
#include <string.h>

#include "bind/array/array.h"
#include "bind/core/value.h"
#include "bind/solver/covariance.h"
#include "bind/solver/labels.h"
#include "bind/solver/solver.h"
#include "linalg/vector.h"

// A longer vector is used in place, unless Lua code could change it during the solve.
enum { ALWAYS_COPIED_ROWS = 10000 };

typedef struct FitDataReader {
  Solver *solver;
  Call *call;
  size_t rows;
  bool may_borrow, given_by_rows;
  // The predictors, and then y, sigma and xsigma where they are read, with handles to their
  // vectors.
  Shape predictors;
  size_t count;
  const double **columns;
  int *vectors;
  // The slot of each predictor's xsigma, or 0; NULL without errors in x.
  size_t *xsigma_slots;
  // As in FitData.
  int *labels;
} FitDataReader;

// Whether Lua code could change the data during the solve. The model cannot: it is either a tape,
// or called on a copy of the data.
static bool has_other_functions(const Options *options) {
  for (size_t i = 0; i < options->count; i++)
    if (strcmp(options->names[i], "model") != 0 &&
        value_is_callable(options->call->L, options->indices[i]))
      return true;
  return false;
}

static double *new_column(FitDataReader *reader, size_t slot) {
  double *column = array_push_vector(reader->call->L, reader->rows);
  reader->columns[slot] = column;
  reader->vectors[slot] = call_keep(reader->call, -1);
  lua_pop(reader->call->L, 1);
  return column;
}

static const char *column_name(const FitDataReader *reader, size_t slot) {
  const Shape *predictors = &reader->predictors;
  const char *option = "xdata";
  for (size_t j = 0; reader->xsigma_slots && slot > predictors->count && j < predictors->count; j++)
    if (reader->xsigma_slots[j] == slot) option = "xsigma", slot = j;
  if (slot >= predictors->count) return slot == predictors->count ? "ydata" : "sigma";
  if (predictors->kind == SHAPE_NUMBER) return option;
  Arena *arena = reader->call->arena;
  if (predictors->kind == SHAPE_NAMED)
    return arena_format(arena, "%s.%s", option, predictors->parts[slot].name);
  return arena_format(arena, "column %zu of %s", slot + 1, option);
}

static void check_rows(const FitDataReader *reader, const char *what, size_t rows) {
  if (rows != reader->rows)
    call_error(reader->call, "%s has %zu rows, but ydata has %zu", what, rows, reader->rows);
}

static void add_column(FitDataReader *reader, int index) {
  Call *call = reader->call;
  size_t slot = reader->count++;
  const char *what = column_name(reader, slot);
  const Array *array = array_test(call->L, index);
  check_rows(reader, what,
             array && !array->is_matrix ? array->rows : value_vector_length(call, index, what));
  size_t predictors = reader->predictors.count;
  if (slot < predictors && reader->predictors.kind != SHAPE_VECTOR && labels_test(call->L, index)) {
    if (!reader->labels) reader->labels = ARENA_ZEROED(call->arena, int, predictors);
    reader->labels[slot] = labels_encode(call, index, what, reader->rows, new_column(reader, slot));
  } else if (array && !reader->may_borrow) {
    vector_copy(reader->rows, array->data, new_column(reader, slot));
  } else if (array) {
    reader->columns[slot] = array->data;
    reader->vectors[slot] = call_keep(call, index);
  } else {
    value_read_vector(call, index, what, reader->rows, new_column(reader, slot));
  }
}

static void set_predictors(FitDataReader *reader, Shape predictors) {
  if (predictors.count == 0) call_error(reader->call, "xdata has no columns");
  reader->predictors = predictors;
  reader->columns = ARENA_ARRAY(reader->call->arena, const double *, 2 * predictors.count + 2);
  reader->vectors = ARENA_ARRAY(reader->call->arena, int, 2 * predictors.count + 2);
}

static void read_columns(FitDataReader *reader, int index, Shape predictors) {
  lua_State *L = reader->call->L;
  set_predictors(reader, predictors);
  for (size_t j = 0; j < predictors.count; j++) {
    shape_push_key(L, &predictors, j);
    lua_gettable(L, index);
    add_column(reader, lua_gettop(L));
    lua_pop(L, 1);
  }
}

static void read_rows(FitDataReader *reader, int index, size_t rows, size_t width) {
  Call *call = reader->call;
  check_rows(reader, "xdata", rows);
  set_predictors(reader, shape_of_vector(width));
  reader->given_by_rows = true;
  double **columns = ARENA_ARRAY(call->arena, double *, width);
  double *buffer = ARENA_ARRAY(call->arena, double, width);
  for (size_t j = 0; j < width; j++) columns[j] = new_column(reader, reader->count++);
  const Array *matrix = array_test(call->L, index);
  for (size_t i = 0; i < rows; i++) {
    if (!matrix) {
      lua_geti(call->L, index, (lua_Integer)i + 1);
      value_read_vector(call, -1, "each row of xdata", width, buffer);
      lua_pop(call->L, 1);
    }
    const double *row = matrix ? matrix->data + i * width : buffer;
    for (size_t j = 0; j < width; j++) columns[j][i] = row[j];
  }
}

// A list of lists holds rows or columns, whichever fits ydata. Where both do, vectors are columns
// and plain lists are rows.
static void read_nested(FitDataReader *reader, int index, int first) {
  Call *call = reader->call;
  size_t outer = value_vector_length(call, index, "xdata");
  size_t inner = value_vector_length(call, first, "each entry of xdata");
  if (inner == 0)
    call_error(call, "each entry of xdata must be a list of numbers; give named predictors as "
                     "columns, {time = {...}, pressure = {...}}");
  const Array *array = array_test(call->L, first);
  bool are_columns = array && !array->is_view;
  if ((outer == reader->rows) != (inner == reader->rows)) are_columns = inner == reader->rows;
  if (are_columns)
    read_columns(reader, index, shape_of_vector(outer));
  else
    read_rows(reader, index, outer, inner);
}

static void read_predictors(FitDataReader *reader) {
  Call *call = reader->call;
  lua_State *L = call->L;
  int index = option_required(&reader->solver->options, "xdata"), top = lua_gettop(L);
  const Array *array = array_test(L, index);
  int first = lua_istable(L, index) ? lua_geti(L, index, 1) : LUA_TNUMBER;
  Shape named;
  if (array && array->is_matrix) {
    read_rows(reader, index, array->rows, array->cols);
  } else if (first != LUA_TNUMBER && shape_read_names(call, index, "xdata", &named)) {
    read_columns(reader, index, named);
  } else if (first == LUA_TTABLE || first == LUA_TUSERDATA) {
    read_nested(reader, index, top + 1);
  } else {
    set_predictors(reader, shape_of_number());
    add_column(reader, index);
  }
  lua_settop(L, top);
}

// The first row that is not finite, or `rows`. With `skip_missing`, NaN passes.
static size_t first_bad_row(const double *column, size_t rows, bool skip_missing) {
  size_t i = vector_is_finite(rows, column) ? rows : 0;
  while (i < rows && (isfinite(column[i]) || (skip_missing && isnan(column[i])))) i++;
  return i;
}

static void check_finite(const FitDataReader *reader, bool skip_missing, const char *advice) {
  for (size_t slot = 0; slot < reader->count; slot++) {
    size_t row = first_bad_row(reader->columns[slot], reader->rows, skip_missing);
    if (row == reader->rows) continue;
    bool missing = isnan(reader->columns[slot][row]);
    call_error(reader->call, "%s is %s in row %zu%s", column_name(reader, slot),
               missing ? "NaN" : "infinite", row + 1, missing ? advice : "");
  }
}

static void drop_missing(FitDataReader *reader) {
  size_t all = reader->rows, dropped = 0;
  bool *missing = ARENA_ZEROED(reader->call->arena, bool, all);
  for (size_t slot = 0; slot < reader->count; slot++)
    for (size_t i = 0; i < all; i++) missing[i] |= isnan(reader->columns[slot][i]) != 0;
  for (size_t i = 0; i < all; i++) dropped += missing[i];
  if (dropped == 0) return;
  if (dropped == all) call_error(reader->call, "every row of xdata and ydata has a missing value");
  reader->rows -= dropped;
  reader->solver->dropped_rows = dropped;
  reader->solver->missing = missing;
  for (size_t slot = 0; slot < reader->count; slot++) {
    const double *source = reader->columns[slot];
    double *target = new_column(reader, slot);
    for (size_t i = 0; i < all; i++)
      if (!missing[i]) *target++ = source[i];
  }
}

static void add_constant_column(FitDataReader *reader, double value) {
  double *column = new_column(reader, reader->count++);
  for (size_t i = 0; i < reader->rows; i++) column[i] = value;
}

static void read_sigma(FitDataReader *reader, int index) {
  const Options *options = &reader->solver->options;
  if (lua_type(reader->call->L, index) == LUA_TNUMBER) {
    add_constant_column(reader, option_positive(options, "sigma", 1));
    return;
  }
  if (covariance_is_given(reader->solver)) {
    covariance_read_deviations(reader->solver, reader->rows, new_column(reader, reader->count++));
    return;
  }
  add_column(reader, index);
  const double *sigma = reader->columns[reader->count - 1];
  for (size_t i = 0; i < reader->rows; i++)
    if (sigma[i] <= 0)
      call_error(reader->call, "sigma must be positive, but is %g in row %zu", sigma[i], i + 1);
}

static void add_xsigma(FitDataReader *reader, size_t predictor, int index) {
  Call *call = reader->call;
  size_t slot = reader->xsigma_slots[predictor] = reader->count;
  if (reader->labels && reader->labels[predictor])
    call_error(call, "%s holds labels, which can have no xsigma", column_name(reader, predictor));
  if (lua_type(call->L, index) == LUA_TNUMBER)
    add_constant_column(reader, lua_tonumber(call->L, index));
  else
    add_column(reader, index);
  for (size_t i = 0; i < reader->rows; i++)
    if (reader->columns[slot][i] < 0)
      call_error(call, "%s must not be negative, but is %g in row %zu", column_name(reader, slot),
                 reader->columns[slot][i], i + 1);
}

static void read_xsigma(FitDataReader *reader, int index) {
  Call *call = reader->call;
  lua_State *L = call->L;
  const Shape *predictors = &reader->predictors;
  if (reader->rows > UINT32_MAX) call_error(call, "there are too many rows for 'xsigma'");
  call_push_helper(call, "optim.internal.xsigma", "columns");
  lua_pushvalue(L, index);
  lua_newtable(L);
  for (size_t j = 0; j < predictors->length; j++) {
    shape_push_key(L, predictors, j);
    lua_rawseti(L, -2, (lua_Integer)j + 1);
  }
  call_user_function(call, 2, 1);
  reader->xsigma_slots = ARENA_ZEROED(call->arena, size_t, predictors->count);
  size_t earlier = reader->count;
  for (size_t j = 0; j < predictors->count; j++, lua_pop(L, 1)) {
    lua_rawgeti(L, -1, (lua_Integer)j + 1);
    if (lua_toboolean(L, -1)) add_xsigma(reader, j, lua_gettop(L));
  }
  lua_pop(L, 1);
  if (reader->count == earlier) call_error(call, "option 'xsigma' gives no predictor an error");
}

// Returns the columns, and keeps them in the form of xdata.
static const double *const *keep_xsigma(const FitDataReader *reader) {
  const Shape *predictors = &reader->predictors;
  Call *call = reader->call;
  const double **columns = ARENA_ZEROED(call->arena, const double *, predictors->count);
  lua_newtable(call->L);
  reader->solver->xsigma = predictors->kind == SHAPE_NUMBER ? reader->vectors[*reader->xsigma_slots]
                                                            : call_keep(call, -1);
  for (size_t j = 0; j < predictors->count; j++) {
    size_t slot = reader->xsigma_slots[j];
    if (slot) columns[j] = reader->columns[slot];
    if (!slot && predictors->kind == SHAPE_NAMED) continue;
    shape_push_key(call->L, predictors, j);
    if (slot)
      call_push_kept(call, reader->vectors[slot]);
    else
      lua_pushboolean(call->L, false);
    lua_rawset(call->L, -3);
  }
  lua_pop(call->L, 1);
  return columns;
}

static void push_predictor(const FitDataReader *reader, size_t j) {
  if (reader->labels && reader->labels[j])
    labels_push_decoded(reader->call, reader->labels[j], reader->rows, reader->columns[j]);
  else
    call_push_kept(reader->call, reader->vectors[j]);
}

static int keep_xdata(const FitDataReader *reader) {
  const Shape *predictors = &reader->predictors;
  lua_State *L = reader->call->L;
  if (predictors->kind == SHAPE_NUMBER)
    push_predictor(reader, 0);
  else
    lua_newtable(L);
  for (size_t j = 0; j < predictors->length; j++) {
    shape_push_key(L, predictors, j);
    push_predictor(reader, j);
    lua_rawset(L, -3);
  }
  int handle = call_keep(reader->call, -1);
  lua_pop(L, 1);
  return handle;
}

static FitDataReader begin_reading(Solver *solver, size_t rows) {
  if (rows == 0) call_error(solver->call, "ydata is empty");
  FitDataReader reader = {.solver = solver, .call = solver->call, .rows = rows};
  reader.may_borrow = rows > ALWAYS_COPIED_ROWS && !has_other_functions(&solver->options);
  read_predictors(&reader);
  return reader;
}

static FitData *finish_reading(const FitDataReader *reader) {
  FitData *data = ARENA_ARRAY(reader->call->arena, FitData, 1);
  *data = (FitData){.rows = reader->rows,
                    .predictors = reader->predictors,
                    .columns = reader->columns,
                    .labels = reader->labels,
                    .given_by_rows = reader->given_by_rows};
  reader->solver->data = reader->solver->problem.data = data;
  reader->solver->model = reader->solver->problem.function;
  reader->solver->xdata = keep_xdata(reader);
  return data;
}

bool solver_drops_missing(const Solver *solver) {
  static const char *const policies[] = {"error", "drop", NULL};
  return option_choice(&solver->options, "missing", policies, 0) == 1;
}

// The rows of xdata by its own form: vectors are columns, and plain lists are rows.
static size_t own_rows(Solver *solver) {
  lua_State *L = solver->call->L;
  int xdata = option_required(&solver->options, "xdata"), top = lua_gettop(L), column = xdata;
  if (lua_istable(L, xdata)) {
    bool is_named = lua_rawgeti(L, xdata, 1) == LUA_TNIL;
    const Array *first = array_test(L, -1);
    if ((first && !first->is_view) || (is_named && lua_next(L, xdata))) column = lua_gettop(L);
  }
  const Array *array = array_test(L, column);
  size_t rows = array ? array->rows : lua_istable(L, column) ? lua_rawlen(L, column) : 0;
  lua_settop(L, top);
  if (rows == 0) option_error(&solver->options, "xdata", "a list, a matrix or columns of data");
  return rows;
}

size_t solver_count_rows(Solver *solver) {
  lua_State *L = solver->call->L;
  size_t rows = own_rows(solver);
  int ydata = option_required(&solver->options, "ydata");
  if (lua_type(L, ydata) != LUA_TNUMBER) return rows;
  double *values = array_push_vector(L, rows);
  for (size_t i = 0; i < rows; i++) values[i] = lua_tonumber(L, ydata);
  lua_replace(L, ydata);
  return rows;
}

void solver_read_fit_data(Solver *solver) {
  const Options *options = &solver->options;
  option_required(options, "xdata");
  int ydata = option_required(options, "ydata"), sigma = option_index(options, "sigma");
  bool drop = solver_drops_missing(solver);
  if (lua_type(solver->call->L, ydata) == LUA_TNUMBER) solver_count_rows(solver);
  option_flag(options, "absolute_sigma", false);
  const Array *y = array_test(solver->call->L, ydata);
  if (y && y->is_matrix)
    option_error(options, "ydata", "a list or a vector (several outputs need 'curve' for 'model')");
  FitDataReader reader =
      begin_reading(solver, y ? y->rows : value_vector_length(solver->call, ydata, "ydata"));
  add_column(&reader, ydata);
  if (sigma) read_sigma(&reader, sigma);
  int xsigma = option_index(options, "xsigma");
  if (xsigma) read_xsigma(&reader, xsigma);
  check_finite(&reader, drop, "; missing = \"drop\" leaves such rows out");
  if (drop) drop_missing(&reader);
  FitData *data = finish_reading(&reader);
  size_t slot = reader.predictors.count;
  data->y = reader.columns[slot];
  solver->ydata = reader.vectors[slot];
  if (xsigma) data->xsigma = keep_xsigma(&reader);
  if (!sigma) return;
  if (covariance_is_given(solver)) covariance_factor(solver);
  data->sigma = reader.columns[slot + 1];
  solver->sigma = reader.vectors[slot + 1];
}

FitData *solver_read_predictors(Solver *solver, size_t rows) {
  FitDataReader reader = begin_reading(solver, rows);
  check_finite(&reader, false, "");
  return finish_reading(&reader);
}
