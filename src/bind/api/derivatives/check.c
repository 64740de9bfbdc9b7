// Compares the derivatives that a script gave with the engine's own, the reference. Near a zero of
// a derivative two correct formulas can differ in every digit, so an entry disagrees only if it is
// off by more than the reference itself changes under a small perturbation of x.
#include "bind/api/derivatives/check.h"

#include <lauxlib.h>
#include <math.h>

#include "bind/api/least_squares/model.h"
#include "bind/core/value.h"
#include "bind/problem/callback/given.h"
#include "solve/evaluate.h"

enum { MAX_DESCRIBED = 5 };

static const double DEFAULT_TOLERANCE = 1e-6, PERTURBATION = 1e-10;
// The rounding error of a first and of a second difference, relative to f.
static const double DIFFERENCE_NOISE[] = {1e-11, 1e-7};

typedef enum DerivativeKind { KIND_GRAD, KIND_HESS, KIND_JACOBIAN } DerivativeKind;

static const char *const kind_names[] = {"grad", "hess", "jacobian"};

typedef struct Mismatch {
  DerivativeKind kind;
  size_t row, column;
  double given, expected;
} Mismatch;

typedef struct DerivativeCheck {
  Solver *solver;
  Arena *arena;
  const double *x;
  size_t n;
  double tolerance;
  // The problem without its given derivatives, as one of the two below.
  UserProblem reference;
  Objective *objective;
  Residuals *residuals;
  Mismatch *mismatches;
  size_t count, capacity;
} DerivativeCheck;

static DerivativeCheck *check_new(Solver *solver, const double *x, double tolerance) {
  Arena *arena = solver->call->arena;
  DerivativeCheck *check = ARENA_ARRAY(arena, DerivativeCheck, 1);
  *check = (DerivativeCheck){.solver = solver, .arena = arena, .x = x, .tolerance = tolerance};
  check->n = solver->problem.shape.free_count;
  check->reference = solver->problem;
  check->reference.start = x;
  check->reference.derivative = check->reference.hessian = 0;
  check->reference.run = NULL;
  return check;
}

static Derivatives reference_source(const DerivativeCheck *check) {
  return check->objective ? check->objective->gradient_source : check->residuals->jacobian_source;
}

// Fills the row-major derivative, and for each row the value that it is a derivative of.
static void reference_at(DerivativeCheck *check, DerivativeKind kind, const double *x,
                         double *values, double *matrix) {
  Objective *objective = check->objective;
  if (kind == KIND_JACOBIAN) {
    residuals_evaluate(check->residuals, x, values, matrix);
  } else if (kind == KIND_GRAD) {
    values[0] = objective->gradient(objective, x, matrix);
  } else {
    double value = objective->value(objective, x);
    for (size_t i = 0; i < check->n; i++) values[i] = value;
    objective->hessian(objective, x, matrix);
  }
}

static const double *perturbed_point(const DerivativeCheck *check, double sign) {
  Bounds bounds = check->reference.bounds;
  double *x = ARENA_ARRAY(check->arena, double, check->n);
  for (size_t j = 0; j < check->n; j++) {
    // Uneven, so that no symmetry of the function hides the perturbation.
    double weight = (j % 2 ? -sign : sign) * (1 + sin((double)j) / 2);
    x[j] = check->x[j] + PERTURBATION * weight * (check->x[j] != 0 ? check->x[j] : 1e-3);
    x[j] = bounds_clip(bounds, j, x[j]);
  }
  return x;
}

// An estimate of the error in each entry of the reference.
static const double *reference_error(DerivativeCheck *check, DerivativeKind kind, size_t rows,
                                     const double *expected) {
  size_t n = check->n;
  double *values = ARENA_ARRAY(check->arena, double, rows);
  double *nearby = arena_matrix(check->arena, rows, n);
  double *error = arena_zero_matrix(check->arena, rows, n);
  const Run *run = check->reference.run;
  for (int sign = -1; sign <= 1 && !(run && run_is_out_of_evaluations(run)); sign += 2) {
    reference_at(check, kind, perturbed_point(check, sign), values, nearby);
    for (size_t k = 0; k < rows * n; k++)
      error[k] = fmax(error[k], 4 * fabs(nearby[k] - expected[k]));
  }
  for (size_t k = 0; reference_source(check) == DERIVATIVES_DIFFERENCED && k < rows * n; k++) {
    double length = fmax(fabs(check->x[k % n]), 1);
    if (kind == KIND_HESS) length *= fmax(fabs(check->x[k / n]), 1);
    error[k] = fmax(error[k], DIFFERENCE_NOISE[kind == KIND_HESS] * fabs(values[k / n]) / length);
  }
  return error;
}

static void compare(DerivativeCheck *check, DerivativeKind kind, size_t rows, const double *given) {
  size_t n = check->n;
  double *values = ARENA_ARRAY(check->arena, double, rows);
  double *expected = arena_matrix(check->arena, rows, n);
  reference_at(check, kind, check->x, values, expected);
  for (size_t i = 0; i < rows; i++)
    if (!isfinite(values[i]))
      call_error(check->solver->call, "'%s' is not finite at the point to check",
                 check->reference.function_name);
  const double *error = reference_error(check, kind, rows, expected);
  for (size_t k = 0; k < rows * n; k++) {
    double allowed = check->tolerance * fabs(expected[k]) + error[k];
    if (!isfinite(expected[k]) || fabs(given[k] - expected[k]) <= allowed) continue;
    check->mismatches = arena_grow(check->arena, check->mismatches, &check->capacity,
                                   check->count + 1, sizeof(Mismatch));
    check->mismatches[check->count++] = (Mismatch){kind, k / n, k % n, given[k], expected[k]};
  }
}

static void check_gradient(DerivativeCheck *check) {
  double *given = ARENA_ARRAY(check->arena, double, check->n);
  given_gradient(&check->solver->problem, check->x, given);
  compare(check, KIND_GRAD, 1, given);
}

static void check_hessian(DerivativeCheck *check) {
  size_t n = check->n;
  double *by_columns = arena_matrix(check->arena, n, n);
  double *by_rows = arena_matrix(check->arena, n, n);
  given_hessian(&check->solver->problem, check->x, by_columns);
  for (size_t k = 0; k < n * n; k++) by_rows[k] = by_columns[k / n + k % n * n];
  compare(check, KIND_HESS, n, by_rows);
}

static void check_jacobian(DerivativeCheck *check) {
  Residuals *given = callback_residuals(&check->solver->problem);
  check->residuals = user_residuals(&check->reference);
  if (check->residuals->m != given->m)
    call_error(check->solver->call, "the number of residuals changed from %zu to %zu", given->m,
               check->residuals->m);
  double *values = ARENA_ARRAY(check->arena, double, given->m);
  double *matrix = arena_matrix(check->arena, given->m, check->n);
  residuals_evaluate(given, check->x, values, matrix);
  compare(check, KIND_JACOBIAN, given->m, matrix);
}

static const char *subscript(const DerivativeCheck *check, size_t parameter) {
  const Shape *shape = &check->reference.shape;
  size_t entry = shape_entry_of_free(shape, parameter);
  return arena_format(check->arena, "%s%s", shape->kind == SHAPE_NAMED ? "." : "",
                      shape_entry_name(check->arena, shape, "", entry));
}

// As in "grad[2]", "hess.a.rate" or "jacobian[7][1]".
static const char *entry_name(const DerivativeCheck *check, const Mismatch *mismatch) {
  const char *row = "";
  if (mismatch->kind == KIND_HESS) row = subscript(check, mismatch->row);
  if (mismatch->kind == KIND_JACOBIAN) row = arena_format(check->arena, "[%zu]", mismatch->row + 1);
  return arena_format(check->arena, "%s%s%s", kind_names[mismatch->kind], row,
                      subscript(check, mismatch->column));
}

static const char *describe_mismatches(const DerivativeCheck *check) {
  Arena *arena = check->arena;
  const char *text = "";
  for (size_t i = 0; i < check->count && i < MAX_DESCRIBED; i++) {
    const Mismatch *mismatch = &check->mismatches[i];
    text =
        arena_format(arena, "%s%s%s is %s but should be %.10g", text, i > 0 ? "; " : "",
                     entry_name(check, mismatch),
                     isnan(mismatch->given) ? "NaN" : arena_format(arena, "%.10g", mismatch->given),
                     mismatch->expected);
  }
  if (check->count <= MAX_DESCRIBED) return text;
  return arena_format(arena, "%s; and %zu more", text, check->count - MAX_DESCRIBED);
}

const char *solver_diagnose_gradient(Solver *solver, const double *x) {
  Run rest = run_remainder(&solver->run);
  if (!solver->problem.derivative || run_is_out_of_evaluations(&rest)) return NULL;
  DerivativeCheck *check = check_new(solver, x, DEFAULT_TOLERANCE);
  check->reference.run = &rest;
  check->objective = user_objective(&check->reference);
  if (!isfinite(check->objective->value(check->objective, x))) return NULL;
  check_gradient(check);
  solver->run.evaluations.f = rest.evaluations.f;
  if (check->count == 0 || run_is_out_of_evaluations(&rest)) return NULL;
  return arena_format(check->arena, "The given gradient looks wrong: %s.",
                      describe_mismatches(check));
}

static void push_mismatch(const DerivativeCheck *check, const Mismatch *mismatch) {
  lua_State *L = check->solver->call->L;
  const Shape *shape = &check->reference.shape;
  lua_createtable(L, 0, 6);
  field_set_string(L, "derivative", kind_names[mismatch->kind]);
  field_set_string(L, "entry", entry_name(check, mismatch));
  field_set_number(L, "given", mismatch->given);
  field_set_number(L, "expected", mismatch->expected);
  shape_push_key(L, shape, shape_entry_of_free(shape, mismatch->column));
  lua_setfield(L, -2, "parameter");
  if (mismatch->kind == KIND_JACOBIAN) field_set_count(L, "row", mismatch->row + 1);
  if (mismatch->kind != KIND_HESS) return;
  shape_push_key(L, shape, shape_entry_of_free(shape, mismatch->row));
  lua_setfield(L, -2, "row");
}

static int report_text(lua_State *L) {
  lua_getfield(L, 1, "message");
  return 1;
}

static void push_report(const DerivativeCheck *check) {
  lua_State *L = check->solver->call->L;
  Derivatives source = reference_source(check);
  const char *reference =
      source == DERIVATIVES_AUTOMATIC ? "automatic differentiation" : "finite differences";
  lua_createtable(L, 0, 4);
  field_set_flag(L, "ok", check->count == 0);
  field_set_string(L, "reference", derivatives_name(source));
  if (check->count == 0)
    lua_pushfstring(L, "The given derivatives agree with %s.", reference);
  else
    lua_pushfstring(L, "The given derivatives disagree with %s: %s.", reference,
                    describe_mismatches(check));
  lua_setfield(L, -2, "message");
  lua_newtable(L);
  for (size_t i = 0; i < check->count; i++) {
    push_mismatch(check, &check->mismatches[i]);
    lua_rawseti(L, -2, (lua_Integer)i + 1);
  }
  lua_setfield(L, -2, "mismatches");
  luaL_newmetatable(L, "optim.derivative_check");
  lua_pushcfunction(L, report_text);
  lua_setfield(L, -2, "__tostring");
  lua_setmetatable(L, -2);
}

static const char *first_given(const Options *options, const char *const names[3]) {
  for (int i = 0; i < 3; i++)
    if (option_index(options, names[i])) return names[i];
  call_error(options->call, "one of the options '%s', '%s' and '%s' is required", names[0],
             names[1], names[2]);
}

// Takes the options of any solver's problem, so the same table can be checked and then solved.
int check_derivatives(lua_State *L) {
  static const char *const known[] = {
      "f", "grad", "hess", "residuals", "model",     "curve",          "jacobian",
      "x", "x0",   "p0",   "compile",   "tolerance", FIT_DATA_OPTIONS, CONSTRAINT_OPTIONS,
      NULL};
  Solver *solver = solver_begin(L, "check_derivatives", known);
  const Options *options = &solver->options;
  UserProblem *problem = &solver->problem;
  const char *derivative = first_given(options, (const char *[]){"jacobian", "grad", "hess"});
  bool of_residuals = derivative[0] == 'j';
  if (!of_residuals) {
    solver_read_function(solver, "f", "grad", "hess");
  } else if (option_index(options, "grad") || option_index(options, "hess")) {
    call_error(solver->call, "check 'jacobian' in one call, and 'grad' and 'hess' in another");
  } else if (option_index(options, "curve")) {
    model_read_curve(solver);
  } else {
    const char *function = first_given(options, (const char *[]){"model", "residuals", "f"});
    solver_read_function(solver, function, "jacobian", NULL);
    if (option_index(options, "model")) solver_read_fit_data(solver);
  }
  solver_read_start(solver, first_given(options, (const char *[]){"x", "x0", "p0"}));
  double tolerance = option_positive(options, "tolerance", DEFAULT_TOLERANCE);
  DerivativeCheck *check = check_new(solver, problem->start, tolerance);
  if (of_residuals) {
    check_jacobian(check);
  } else {
    check->objective = user_objective(&check->reference);
    if (problem->derivative) check_gradient(check);
    if (problem->hessian) check_hessian(check);
  }
  push_report(check);
  return 1;
}
