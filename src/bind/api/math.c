// `optim.math`: Lua's math functions and a few more, for numbers, arrays and tracing values. On
// numbers, Lua's own functions do the work, so results and errors are unchanged.
#include <lauxlib.h>
#include <lualib.h>

#include "bind/array/array.h"
#include "bind/module.h"
#include "bind/trace/traced.h"
#include "bind/trace/watch.h"
#include "tape/special/functions.h"

enum { OP_UPVALUE = MATH_STOCK_UPVALUE + 1, BODY_UPVALUE };

// A table with a metatable is somebody's object, which Lua's `max` may know how to compare.
static bool is_list(lua_State *L, int index) {
  if (!lua_istable(L, index)) return false;
  if (!lua_getmetatable(L, index)) return true;
  lua_pop(L, 1);
  return false;
}

static void apply_to_values(lua_State *L, Op op, int first) {
  double numbers[3] = {0};
  const double *entries[3] = {numbers, numbers + 1, numbers + 2};
  size_t steps[3] = {0};
  const Array *shape = NULL;
  for (int k = 0; k < op_arity(op); k++) {
    if (!lua_istable(L, first + k) && !array_test(L, first + k)) {
      numbers[k] = luaL_checknumber(L, first + k);
      continue;
    }
    const Array *array = array_check(L, first + k, "the argument of a math function");
    if (shape && (array->rows != shape->rows || array->cols != shape->cols))
      luaL_error(L, "the arguments of a math function must have the same shape");
    shape = array;
    entries[k] = array->data;
    steps[k] = 1;
  }
  if (!shape) {
    lua_pushnumber(L, op_value(op, numbers[0], numbers[1], numbers[2]));
    return;
  }
  double *out = array_push_like(L, shape);
  for (size_t i = 0; i < array_size(shape); i++)
    out[i] =
        op_value(op, entries[0][i * steps[0]], entries[1][i * steps[1]], entries[2][i * steps[2]]);
}

// Replaces the operands on top of the stack with `op` of them.
static void apply(lua_State *L, Op op) {
  int top = lua_gettop(L), first = top - op_arity(op) + 1;
  if (tracer_of_values(L, first, top))
    traced_apply(tracer_current(L), op, first);
  else
    apply_to_values(L, op, first);
  lua_replace(L, first);
  lua_settop(L, first);
}

static void apply_with(lua_State *L, Op op, double number) {
  lua_pushnumber(L, number);
  apply(L, op);
}

static int direct(lua_State *L) {
  Op op = (Op)lua_tointeger(L, lua_upvalueindex(OP_UPVALUE));
  lua_settop(L, op_arity(op));
  apply(L, op);
  return 1;
}

// min and max, of any number of arguments, from the left.
static int extreme(lua_State *L) {
  Op op = (Op)lua_tointeger(L, lua_upvalueindex(OP_UPVALUE));
  int count = lua_gettop(L);
  lua_pushvalue(L, 1);
  for (int index = count > 1 ? 2 : 1; index <= count; index++) {
    lua_pushvalue(L, index);
    apply(L, op);
  }
  return 1;
}

static int logarithm(lua_State *L) {
  double base = lua_tonumber(L, 2);
  bool natural = lua_isnoneornil(L, 2);
  lua_settop(L, 2);
  lua_pushvalue(L, 1);
  apply(L, base == 2 ? OP_LOG2 : base == 10 ? OP_LOG10 : OP_LOG);
  if (natural || base == 2 || base == 10) return 1;
  lua_pushvalue(L, 2);
  apply(L, OP_LOG);
  apply(L, OP_DIV);
  return 1;
}

static int arctangent(lua_State *L) {
  bool of_ratio = !lua_isnoneornil(L, 2);
  lua_settop(L, of_ratio ? 2 : 1);
  apply(L, of_ratio ? OP_ATAN2 : OP_ATAN);
  return 1;
}

static void push_ceiling(lua_State *L) {
  lua_pushnumber(L, 0);
  lua_pushvalue(L, 1);
  apply(L, OP_NEG);
  apply(L, OP_FLOOR);
  apply(L, OP_SUB);
}

static int ceiling(lua_State *L) {
  push_ceiling(L);
  return 1;
}

static int whole_and_fraction(lua_State *L) {
  lua_settop(L, 1);
  lua_pushvalue(L, 1);
  apply(L, OP_FLOOR);
  push_ceiling(L);
  lua_pushvalue(L, 1);
  apply(L, OP_WHERE);
  // x - whole, but 0 at infinity.
  lua_pushnumber(L, 0);
  lua_pushvalue(L, 1);
  lua_pushvalue(L, 2);
  apply(L, OP_SUB);
  lua_pushvalue(L, 1);
  apply(L, OP_ABS);
  apply_with(L, OP_EQUAL, INFINITY);
  apply(L, OP_WHERE);
  return 2;
}

static int degrees(lua_State *L) {
  lua_settop(L, 1);
  apply_with(L, OP_MUL, 180 / M_PI);
  return 1;
}

static int radians(lua_State *L) {
  lua_settop(L, 1);
  apply_with(L, OP_MUL, M_PI / 180);
  return 1;
}

static void check_operands(lua_State *L, int count) {
  for (int index = 1; index <= count; index++)
    if (!lua_isnumber(L, index) && !lua_istable(L, index) && !lua_isuserdata(L, index))
      luaL_typeerror(L, index, "number or array");
  lua_settop(L, count);
}

static int where(lua_State *L) {
  luaL_checkany(L, 3);
  if (lua_isboolean(L, 1)) {
    lua_pushnumber(L, lua_toboolean(L, 1));
    lua_replace(L, 1);
  }
  check_operands(L, 3);
  lua_rotate(L, 1, -1);
  apply(L, OP_WHERE);
  return 1;
}

// A function whose last operand, the order of a derivative, is 0.
static int underived(lua_State *L) {
  Op op = (Op)lua_tointeger(L, lua_upvalueindex(OP_UPVALUE));
  lua_settop(L, op_arity(op) - 1);
  apply_with(L, op, 0);
  return 1;
}

static void check_bessel_order(lua_State *L, double order) {
  if (fabs(order) <= BESSEL_MAX_ORDER && order == floor(order)) return;
  luaL_argerror(L, 1,
                lua_pushfstring(L, "the order must be a whole number of size up to %d, got %f",
                                BESSEL_MAX_ORDER, order));
}

static int bessel(lua_State *L) {
  check_operands(L, 2);
  if (lua_isnumber(L, 1)) {
    check_bessel_order(L, lua_tonumber(L, 1));
  } else if (!tracer_of_values(L, 1, 1)) {
    const Array *orders = array_check(L, 1, "the order of a Bessel function");
    for (size_t i = 0; i < array_size(orders); i++) check_bessel_order(L, orders->data[i]);
  }
  lua_insert(L, 1);
  return direct(L);
}

static void push_applied(lua_State *L, Op op, int first, int second) {
  lua_pushvalue(L, first);
  lua_pushvalue(L, second);
  apply(L, op);
}

// Replaces a width by its size. Unlike `abs`, this keeps the slope at a lower bound of 0.
static void drop_sign(lua_State *L, int index) {
  lua_pushvalue(L, index);
  apply(L, OP_NEG);
  lua_pushvalue(L, index);
  lua_pushvalue(L, -2);
  apply(L, OP_WHERE);
  lua_replace(L, index);
}

// V(x, σ, γ) = V(x/s, σ/s, γ/s)/s with s = σ + γ, which holds where either width is 0 too.
static int voigt_profile(lua_State *L) {
  enum { X = 1, SIGMA, GAMMA, SCALE };
  check_operands(L, 3);
  drop_sign(L, SIGMA);
  drop_sign(L, GAMMA);
  push_applied(L, OP_ADD, SIGMA, GAMMA);
  push_applied(L, OP_DIV, X, SCALE);
  push_applied(L, OP_DIV, GAMMA, SCALE);
  apply_with(L, OP_VOIGT, 0);
  lua_pushvalue(L, SCALE);
  apply(L, OP_DIV);
  return 1;
}

static bool needs_extension(lua_State *L) {
  int count = lua_gettop(L);
  for (int index = 1; index <= count; index++)
    if (lua_type(L, index) != LUA_TNUMBER &&
        (is_list(L, index) || array_test(L, index) || tracer_of_values(L, index, index)))
      return true;
  return false;
}

static int dispatch(lua_State *L) {
  lua_CFunction stock = lua_tocfunction(L, lua_upvalueindex(MATH_STOCK_UPVALUE));
  if (stock && !needs_extension(L)) return stock(L);
  return lua_tocfunction(L, lua_upvalueindex(BODY_UPVALUE))(L);
}

typedef struct Extension {
  const char *name;
  lua_CFunction body;
  // For the bodies that serve several functions.
  Op op;
} Extension;

static const Extension extensions[] = {
    {"abs", direct, OP_ABS},
    {"acos", direct, OP_ACOS},
    {"asin", direct, OP_ASIN},
    {"atan", arctangent, 0},
    {"atan2", arctangent, 0},
    {"ceil", ceiling, 0},
    {"cos", direct, OP_COS},
    {"cosh", direct, OP_COSH},
    {"deg", degrees, 0},
    {"erf", direct, OP_ERF},
    {"erfc", direct, OP_ERFC},
    {"exp", direct, OP_EXP},
    {"expm1", direct, OP_EXPM1},
    {"floor", direct, OP_FLOOR},
    {"fmod", direct, OP_FMOD},
    {"hypot", direct, OP_HYPOT},
    {"log", logarithm, 0},
    {"log10", direct, OP_LOG10},
    {"log1p", direct, OP_LOG1P},
    {"max", extreme, OP_MAX},
    {"min", extreme, OP_MIN},
    {"modf", whole_and_fraction, 0},
    {"pow", direct, OP_POW},
    {"rad", radians, 0},
    {"sin", direct, OP_SIN},
    {"sinh", direct, OP_SINH},
    {"sqrt", direct, OP_SQRT},
    {"tan", direct, OP_TAN},
    {"tanh", direct, OP_TANH},
    {"where", where, 0},
    {"besseli", bessel, OP_BESSELI},
    {"besselj", bessel, OP_BESSELJ},
    {"digamma", underived, OP_POLYGAMMA},
    {"erfcx", underived, OP_ERFCX},
    {"gamma", direct, OP_GAMMA},
    {"gammainc", underived, OP_GAMMAINC},
    {"lambertw", direct, OP_LAMBERTW},
    {"lgamma", direct, OP_LGAMMA},
    {"voigt", voigt_profile, 0},
};

void open_math(lua_State *L) {
  // A new copy of Lua's library, as the global one may have been changed.
  lua_pushcfunction(L, luaopen_math);
  lua_call(L, 0, 1);
  lua_newtable(L);
  for (size_t k = 0; k < sizeof extensions / sizeof *extensions; k++) {
    lua_getfield(L, -2, extensions[k].name);
    lua_pushinteger(L, extensions[k].op);
    lua_pushcfunction(L, extensions[k].body);
    lua_pushcclosure(L, dispatch, 3);
    lua_setfield(L, -2, extensions[k].name);
  }
  lua_remove(L, -2);
  lua_setfield(L, -2, "math");
}
