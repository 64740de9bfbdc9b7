// y = a ∗ b is linear in each input, so its tangent is two convolutions, and its adjoint and
// curvature are correlations. Long ones use the FFT.
#include <math.h>

#include "linalg/fft.h"
#include "linalg/vector.h"
#include "tape/vector/operations.h"

// A transform's work for each point and level, in terms of a direct sum's multiplications.
enum { FFT_COST = 16 };

typedef struct ConvolutionWork {
  Fft fft;
  // The inputs' spectra at the current point. That of data is computed once.
  double *spectra[2];
  bool is_final[2];
  double *scratch[2];
} ConvolutionWork;

static void prepare(OperationState *state) {
  size_t points = fft_points(state->output_length);
  double products = (double)state->lengths[0] * (double)state->lengths[1];
  if (products <= FFT_COST * (double)points * log2((double)points)) return;
  ConvolutionWork *work = state->work = ARENA_ZEROED(state->arena, ConvolutionWork, 1);
  work->fft = fft_new(state->arena, points);
  for (int k = 0; k < 2; k++) {
    work->spectra[k] = ARENA_ARRAY(state->arena, double, 2 * points);
    work->scratch[k] = ARENA_ARRAY(state->arena, double, 2 * points);
  }
}

// Input k, or its tangent; the spectrum is NULL until it is needed.
typedef struct Signal {
  const double *entries;
  size_t length;
  const double *spectrum;
} Signal;

static Signal input(const OperationState *state, size_t k) {
  const ConvolutionWork *work = state->work;
  return (Signal){state->inputs[k], state->lengths[k], work ? work->spectra[k] : NULL};
}

static void add_directly(const OperationState *state, Signal a, Signal b, bool correlate,
                         double *sums) {
  size_t count = correlate ? a.length - b.length + 1 : a.length;
  bool along_a = count >= b.length;
  for (size_t j = 0; j < (along_a ? b.length : count); j++) {
    if (j % 1024 == 1023) state->poll.check(state->poll.context);
    if (correlate && along_a)
      vector_add_scaled(count, sums, b.entries[j], a.entries + j, sums);
    else if (correlate)
      sums[j] += vector_dot(b.length, a.entries + j, b.entries);
    else if (along_a)
      vector_add_scaled(a.length, sums + j, b.entries[j], a.entries, sums + j);
    else
      vector_add_scaled(b.length, sums + j, a.entries[j], b.entries, sums + j);
  }
}

static const double *spectrum_of(const ConvolutionWork *work, Signal signal, double *scratch) {
  if (signal.spectrum) return signal.spectrum;
  fft_forward(&work->fft, signal.entries, signal.length, scratch);
  return scratch;
}

// Adds a ∗ b to `sums`, or with `correlate` the sums Σⱼ a[i + j]·b[j] that have all their terms.
static void add_product(const OperationState *state, Signal a, Signal b, bool correlate,
                        double *sums) {
  const ConvolutionWork *work = state->work;
  if (work) {
    double *product = work->scratch[0];
    fft_multiply(&work->fft, spectrum_of(work, a, product), spectrum_of(work, b, work->scratch[1]),
                 correlate, product);
    // A transform would spread one NaN or infinity over the whole result.
    if (vector_is_finite(2 * work->fft.points, product)) {
      size_t count = correlate ? a.length - b.length + 1 : state->output_length;
      fft_add_inverse(&work->fft, product, count, sums);
      return;
    }
  }
  add_directly(state, a, b, correlate, sums);
}

static const char *value(OperationState *state) {
  ConvolutionWork *work = state->work;
  for (int k = 0; work && k < 2; k++) {
    if (work->is_final[k]) continue;
    fft_forward(&work->fft, state->inputs[k], state->lengths[k], work->spectra[k]);
    work->is_final[k] = state->is_data[k];
  }
  vector_clear(state->output_length, state->output);
  add_product(state, input(state, 0), input(state, 1), false, state->output);
  return NULL;
}

static void tangent(OperationState *state, const double *const *tangents, double *output_tangent) {
  vector_clear(state->output_length, output_tangent);
  for (size_t k = 0; k < 2; k++)
    if (tangents[k])
      add_product(state, (Signal){tangents[k], state->lengths[k], NULL}, input(state, 1 - k), false,
                  output_tangent);
}

static void adjoint(OperationState *state, const double *output_adjoint, double *const *adjoints) {
  Signal weights = {output_adjoint, state->output_length, NULL};
  for (size_t k = 0; k < 2; k++)
    if (adjoints[k]) add_product(state, weights, input(state, 1 - k), true, adjoints[k]);
}

static void curvature(OperationState *state, const double *output_adjoint,
                      const double *const *tangents, const double *output_tangent,
                      double *const *sums) {
  (void)output_tangent;
  Signal weights = {output_adjoint, state->output_length, NULL};
  for (size_t k = 0; k < 2; k++)
    if (tangents[k] && sums[1 - k])
      add_product(state, weights, (Signal){tangents[k], state->lengths[k], NULL}, true,
                  sums[1 - k]);
}

const Operation convolution_operation = {.affine_inputs = 3,
                                         .prepare = prepare,
                                         .value = value,
                                         .tangent = tangent,
                                         .adjoint = adjoint,
                                         .curvature = curvature};
