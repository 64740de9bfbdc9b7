#include "bind/problem/callback/rows.h"

#include <lauxlib.h>
#include <string.h>

#include "bind/array/array.h"
#include "bind/problem/callback/given.h"

struct RowCalls {
  const UserProblem *problem;
  // Row-major.
  double *predictors;
  // The entries of the parameter value that the rows share, in the order in which Lua lists them,
  // and before those of each table its address.
  double *passed;
  size_t passed_count, capacity;
  Arena *arena;
  double *jacobian_row;
};

void row_calls_read_predictors(RowCalls *self) {
  const FitData *data = self->problem->data;
  size_t width = data->predictors.count;
  for (size_t j = 0; j < width; j++)
    for (size_t i = 0; i < data->rows; i++) self->predictors[i * width + j] = data->columns[j][i];
}

RowCalls *row_calls_new(const UserProblem *problem, Arena *arena) {
  const FitData *data = problem->data;
  size_t width = data->predictors.count;
  RowCalls *self = ARENA_ZEROED(arena, RowCalls, 1);
  self->arena = arena_child(arena);
  self->problem = problem;
  self->predictors = arena_matrix(arena, data->rows, width);
  row_calls_read_predictors(self);
  self->jacobian_row = ARENA_ARRAY(arena, double, problem->shape.count);
  return self;
}

static double address_of(lua_State *L) {
  return (double)(uintptr_t)lua_topointer(L, -1);
}

// NOLINTNEXTLINE(misc-no-recursion): at most SHAPE_MAX_DEPTH deep.
static void note(RowCalls *self, lua_State *L) {
  const Array *array = array_test(L, -1);
  size_t count = array ? array_size(array) : 1;
  self->passed = arena_grow(self->arena, self->passed, &self->capacity, self->passed_count + count,
                            sizeof(double));
  double *notes = self->passed + self->passed_count;
  self->passed_count += count;
  if (array)
    memcpy(notes, array->data, count * sizeof *notes);
  else
    *notes = lua_istable(L, -1) ? address_of(L) : lua_tonumber(L, -1);
  if (!lua_istable(L, -1)) return;
  for (lua_pushnil(L); lua_next(L, -2); lua_pop(L, 1)) note(self, L);
}

// These compare the value on top of the stack with the notes from `next` to `end`. They return
// where its own notes end, or NULL if it has changed.
static const double *compare_part(lua_State *L, const double *next, const double *end);

static const double *compare_array(lua_State *L, const double *next, const double *end) {
  const Array *array = array_test(L, -1);
  if (!array || array_size(array) > (size_t)(end - next)) return NULL;
  bool same = memcmp(next, array->data, array_size(array) * sizeof *next) == 0;
  return same ? next + array_size(array) : NULL;
}

// NOLINTNEXTLINE(misc-no-recursion): only into the tables that were noted.
static inline const double *compare_table(lua_State *L, const double *next, const double *end) {
  for (lua_pushnil(L); lua_next(L, -2); lua_pop(L, 1)) {
    // What is not a number reads as 0.
    double number = lua_tonumber(L, -1);
    if (number != 0 || lua_type(L, -1) == LUA_TNUMBER)
      next = next < end && *next == number ? next + 1 : NULL;
    else
      next = compare_part(L, next, end);
    if (next) continue;
    lua_pop(L, 2);
    break;
  }
  return next;
}

// NOLINTNEXTLINE(misc-no-recursion): only into the tables that were noted.
static const double *compare_part(lua_State *L, const double *next, const double *end) {
  if (!lua_istable(L, -1)) return compare_array(L, next, end);
  return next < end && *next == address_of(L) ? compare_table(L, next + 1, end) : NULL;
}

static bool parameters_are_intact(const RowCalls *self) {
  lua_State *L = self->problem->call->L;
  const Shape *shape = &self->problem->shape;
  const double *end = self->passed + self->passed_count;
  if (shape_is_table(shape)) return compare_table(L, self->passed + 1, end) == end;
  return shape->kind == SHAPE_NUMBER || compare_array(L, self->passed, end) == end;
}

void row_calls_begin(RowCalls *self, const double *parameters) {
  lua_State *L = self->problem->call->L;
  reserve_stack(L, 2 * SHAPE_MAX_DEPTH + LUA_MINSTACK);
  shape_push(L, &self->problem->shape, parameters);
  self->passed_count = 0;
  note(self, L);
}

// Pushes the function's result for one row. The parameters on top of the stack are reused for each
// row, since checking that they are unchanged costs less than making new ones.
static void call_row(RowCalls *self, int function, const double *row, const double *parameters) {
  Call *call = self->problem->call;
  const FitData *data = self->problem->data;
  if (!parameters_are_intact(self)) {
    lua_pop(call->L, 1);
    row_calls_begin(self, parameters);
  }
  call_push_kept(call, function);
  fit_data_push_row(call, data, row);
  lua_pushvalue(call->L, -3);
  given_run(self->problem, function, parameters, 2);
}

double row_calls_at(RowCalls *self, const double *parameters, const double *row) {
  call_row(self, self->problem->function, row, parameters);
  return given_pop_number(self->problem);
}

static const double *own_row(const RowCalls *self, size_t i) {
  return self->predictors + i * self->problem->data->predictors.count;
}

void row_calls_values(RowCalls *self, const double *parameters, double *values) {
  const UserProblem *problem = self->problem;
  row_calls_begin(self, parameters);
  for (size_t i = 0; i < problem->data->rows; i++)
    values[i] = row_calls_at(self, parameters, own_row(self, i));
  lua_pop(problem->call->L, 1);
}

void row_calls_jacobian(RowCalls *self, const double *parameters, double *jacobian) {
  const UserProblem *problem = self->problem;
  Call *call = problem->call;
  size_t rows = problem->data->rows;
  row_calls_begin(self, parameters);
  for (size_t i = 0; i < rows; i++) {
    call_row(self, problem->derivative, own_row(self, i), parameters);
    shape_read_values(call, -1, "the result of 'jacobian'", &problem->shape, self->jacobian_row);
    lua_pop(call->L, 1);
    for (size_t j = 0; j < problem->shape.free_count; j++)
      jacobian[i + j * rows] = self->jacobian_row[j];
  }
  lua_pop(call->L, 1);
}
