// A step rule is a plain table, {rule = "backtracking", s = 1, ...}. A script may change one, so it
// is checked both where it is made and where it is used.
#include "bind/api/minimize/step.h"

#include <lauxlib.h>
#include <math.h>
#include <stddef.h>
#include <string.h>

#include "bind/api/derivatives/check.h"
#include "bind/core/value.h"
#include "bind/module.h"

enum { MAX_PARAMETERS = 3 };

typedef struct Range {
  // Both ends are excluded.
  double low, high;
  const char *description;
} Range;

static const Range POSITIVE = {0, INFINITY, "a positive, finite number"};
static const Range FRACTION = {0, 1, "a number strictly between 0 and 1"};
static const Range UP_TO_ONE = {0, 0x1.0000000000001p0, "a number above 0 and at most 1"};
static const Range ABOVE_ONE = {1, INFINITY, "a finite number above 1"};

typedef struct Parameter {
  const char *name;
  size_t offset;
  const Range *range;
} Parameter;

#define PARAMETER(name, range)                                                                     \
  { #name, offsetof(StepRule, name), &(range) }

// In the order of StepKind.
static const char *const rule_names[] = {"constant",     "diminishing", "exact", "limited",
                                         "backtracking", "armijo",      "wolfe", NULL};
static const Parameter rule_parameters[][MAX_PARAMETERS + 1] = {
    [STEP_CONSTANT] = {PARAMETER(t, POSITIVE)},
    [STEP_DIMINISHING] = {PARAMETER(t0, POSITIVE), PARAMETER(power, UP_TO_ONE)},
    [STEP_LIMITED] = {PARAMETER(s, POSITIVE), PARAMETER(beta, FRACTION)},
    [STEP_BACKTRACKING] = {PARAMETER(s, POSITIVE), PARAMETER(alpha, FRACTION),
                           PARAMETER(beta, FRACTION)},
    [STEP_ARMIJO] = {PARAMETER(s, POSITIVE), PARAMETER(epsilon, FRACTION),
                     PARAMETER(delta, ABOVE_ONE)},
    [STEP_WOLFE] = {PARAMETER(c1, FRACTION), PARAMETER(c2, FRACTION)},
};

static double *field_of(StepRule *rule, const Parameter *parameter) {
  return (double *)((char *)rule + parameter->offset);
}

static StepRule read_parameters(Call *call, int table, StepKind kind) {
  const char *known[MAX_PARAMETERS + 2] = {0};
  size_t count = 0;
  for (const Parameter *p = rule_parameters[kind]; p->name; p++) known[count++] = p->name;
  known[count] = "rule";
  Options options;
  options_read(&options, call, table, known);
  StepRule rule = step_rule_defaults(kind);
  for (const Parameter *p = rule_parameters[kind]; p->name; p++) {
    int index = option_index(&options, p->name);
    if (!index) continue;
    double value = value_number(call->L, index);
    if (!(value > p->range->low && value < p->range->high))
      option_error(&options, p->name, p->range->description);
    *field_of(&rule, p) = value;
  }
  if (rule.c1 >= rule.c2)
    call_error(call, "option 'c1' (%g) must be below 'c2' (%g)", rule.c1, rule.c2);
  return rule;
}

// core.new_step_rule(name, parameters) returns the checked table, with its defaults filled in.
int optim_new_step_rule(lua_State *L) {
  StepKind kind = (StepKind)luaL_checkoption(L, 1, NULL, rule_names);
  lua_settop(L, 2);
  Call *call = call_begin(L, lua_pushfstring(L, "step.%s", rule_names[kind]));
  StepRule rule = read_parameters(call, 2, kind);
  lua_newtable(L);
  lua_pushvalue(L, 1);
  lua_setfield(L, -2, "rule");
  for (const Parameter *p = rule_parameters[kind]; p->name; p++) {
    if (isnan(*field_of(&rule, p))) continue;
    lua_pushnumber(L, *field_of(&rule, p));
    lua_setfield(L, -2, p->name);
  }
  return 1;
}

typedef struct ScriptRule {
  Solver *solver;
  int function;
} ScriptRule;

static double call_script_rule(void *context, const Iterate *iterate) {
  const ScriptRule *rule = context;
  return solver_ask_size(rule->solver, rule->function, iterate, "the function in 'step'");
}

// The kind that a table's `rule` names, or STEP_CUSTOM.
static StepKind kind_of(lua_State *L, int index) {
  if (!lua_istable(L, index)) return STEP_CUSTOM;
  const char *name = lua_getfield(L, index, "rule") == LUA_TSTRING ? lua_tostring(L, -1) : "";
  size_t kind = 0;
  while (rule_names[kind] && strcmp(rule_names[kind], name) != 0) kind++;
  lua_pop(L, 1);
  return (StepKind)kind;
}

static StepRule read_step(Solver *solver, StepKind fallback) {
  Call *call = solver->call;
  int index = option_index(&solver->options, "step");
  if (!index) return step_rule_defaults(fallback);
  if (lua_type(call->L, index) == LUA_TNUMBER)
    return (StepRule){.kind = STEP_CONSTANT, .t = option_positive(&solver->options, "step", 1)};
  StepKind kind = kind_of(call->L, index);
  if (kind != STEP_CUSTOM) return read_parameters(call, index, kind);
  if (!value_is_callable(call->L, index))
    option_error(&solver->options, "step",
                 "a number, a function or a rule such as optim.step.backtracking()");
  ScriptRule *rule = ARENA_ARRAY(call->arena, ScriptRule, 1);
  *rule = (ScriptRule){solver, call_keep(call, index)};
  return (StepRule){.kind = STEP_CUSTOM, .custom = call_script_rule, .context = rule};
}

static const char *diagnose(void *solver, const double *x) {
  return solver_diagnose_gradient(solver, x);
}

DescentSetup solver_descent_setup(Solver *solver, StepKind fallback) {
  return (DescentSetup){.run = &solver->run,
                        .bounds = solver->problem.bounds,
                        .start = solver->problem.start,
                        .step = read_step(solver, fallback),
                        .diagnose = diagnose,
                        .context = solver};
}

Modification read_modification(const Options *options) {
  static const char *const names[] = {"cholesky", "shift", "none", NULL};
  return (Modification)option_choice(options, "modification", names, MODIFY_CHOLESKY);
}
