#include "bind/api/least_squares/estimate.h"

#include <lauxlib.h>

#include "bind/array/array.h"
#include "bind/core/call.h"
#include "linalg/vector.h"
#include "solve/least_squares/curve_estimate.h"

enum { CURVE_FIELDS = 5, ESTIMATE_FIELDS = 2 + 2 * CURVE_FIELDS, SETS_PER_POLL = 1024 };

static void store_values(CurveValues curve, double *const *fields, size_t set) {
  double values[CURVE_FIELDS] = {curve.height, curve.first, curve.second, curve.background[0],
                                 curve.background[1]};
  for (size_t k = 0; k < CURVE_FIELDS; k++) fields[k][set] = values[k];
}

int estimate_curves(lua_State *L) {
  static const char *const families[] = {"peak", "step", "exponential", "saturation", "wave", NULL};
  CurveFamily family = (CurveFamily)luaL_checkoption(L, 1, NULL, families);
  lua_Integer background = luaL_checkinteger(L, 2);
  luaL_argcheck(L, background >= 0 && background <= MAX_BACKGROUND, 2, "out of range");
  const Array *x = array_check_vector(L, 3, "xdata"), *y = array_check(L, 4, "ydata");
  size_t m = x->rows, count = y->is_matrix ? y->rows : 1;
  if ((y->is_matrix ? y->cols : y->rows) != m) return 0;
  Call *call = call_begin(L, "models");
  CurveEstimator *estimator =
      curve_estimator_new(call->arena, family, (size_t)background, m, x->data);
  if (!estimator) return 0;
  double *despiked = array_push_like(L, y), numbers[ESTIMATE_FIELDS], *fields[ESTIMATE_FIELDS];
  for (size_t k = 0; k < ESTIMATE_FIELDS; k++)
    fields[k] = y->is_matrix ? array_push_vector(L, count) : numbers + k;
  for (size_t set = 0; set < count; set++) {
    if ((set + 1) % SETS_PER_POLL == 0) call_poll_interrupt(call);
    CurveEstimate found = curve_estimate(estimator, y->data + set * m, despiked + set * m);
    fields[0][set] = found.plain_rss;
    fields[1][set] = found.rss;
    store_values(found.best, fields + 2, set);
    store_values(found.rival, fields + 2 + CURVE_FIELDS, set);
  }
  for (size_t k = 0; !y->is_matrix && k < ESTIMATE_FIELDS; k++) lua_pushnumber(L, numbers[k]);
  return 1 + ESTIMATE_FIELDS;
}

int without_spikes(lua_State *L) {
  const Array *y = array_check_vector(L, 1, "ydata");
  luaL_argcheck(L, y->rows > 0 && vector_is_finite(y->rows, y->data), 1, "not finite");
  remove_spikes(y->rows, array_push_copy(L, y));
  return 1;
}
