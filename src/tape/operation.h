// A large operation y = f(x₀, x₁, …) as one node of the tape, with its own derivative rules: a
// convolution, a factorization, the solution of a differential equation. The inputs and the output
// are flat arrays; a number is an array of one, and the shape of a matrix is part of the context.
// `graph_operation` records one. Only `replay` and `plan` evaluate it.
#pragma once

#include <stdbool.h>

#include "base/arena.h"
#include "base/poll.h"

typedef struct Operation Operation;

enum { OPERATION_MAX_INPUTS = 4 };

// One evaluator's instance of an operation. An entry of each array belongs to each input.
typedef struct OperationState {
  const Operation *operation;
  // Sizes and options. Several instances may share it.
  const void *context;
  // The instance's own memory, such as a factor that the derivatives reuse.
  void *work;
  // Lasts as long as the instance, and may be used at any time. Mark and release it for scratch.
  Arena *arena;
  Poll poll;
  size_t input_count, lengths[OPERATION_MAX_INPUTS], output_length;
  // Whether an input depends on a parameter, and so may need derivatives; and whether it is a
  // vector of data, which is the same at every evaluation.
  bool active[OPERATION_MAX_INPUTS], is_data[OPERATION_MAX_INPUTS];
  // The current point. Two inputs may overlap, and so may their tangents and adjoints.
  const double *inputs[OPERATION_MAX_INPUTS];
  double *output;
  // Kept by the functions below: why the value does not exist, or NULL.
  const char *failure;
  bool linearized;
} OperationState;

// With J the Jacobian, a dot for a tangent and a bar for an adjoint. An entry of `tangents` is NULL
// where that input's tangent is zero, and one of `adjoints` where the input is not active; at least
// one is not NULL. Derivatives are asked for only at the point of the last `value`, if it
// succeeded. All run on the calling thread, and may use `parallel_for`.
struct Operation {
  // Bit k is set if y is affine in input k while the others are held.
  unsigned affine_inputs;
  // Whether y overwrites a copy of the only input, which saves a matrix in each sweep. Then ẏ
  // overwrites ẋ, and x̄ overwrites ȳ. So `curvature` gets x̄, and adds to the tangent of ȳ before
  // `adjoint` is applied to that.
  bool in_place;
  // Optional: sets `work`. Called once, before `inputs` and `output` are known.
  void (*prepare)(OperationState *state);
  // Sets `output` and returns NULL, or returns why there is no value here, as in "the matrix is not
  // positive definite". Then the whole function is NaN, so a solver steps back; at the start the
  // reason is raised as an error. The inputs may hold NaN.
  const char *(*value)(OperationState *state);
  // Optional: called once at each point, before its first derivative.
  void (*linearize)(OperationState *state);
  // These two are NULL if y is constant between its jumps.
  // ẏ = Σ Jₖ·ẋₖ
  void (*tangent)(OperationState *state, const double *const *tangents, double *output_tangent);
  // x̄ₖ += Jₖᵀ·ȳ
  void (*adjoint)(OperationState *state, const double *output_adjoint, double *const *adjoints);
  // The Hessian of ȳᵀy times a direction: sumsₖ += Σⱼ ∂²(ȳᵀy)/∂xₖ∂xⱼ·ẋⱼ, with `sums` like
  // `adjoints`. `output_tangent` is what `tangent` gave for the same ẋ. NULL where that is zero.
  void (*curvature)(OperationState *state, const double *output_adjoint,
                    const double *const *tangents, const double *output_tangent,
                    double *const *sums);
};

// Completes a state whose fields up to `is_data` are set, apart from `work`. `poll` may be empty.
void operation_prepare(OperationState *state);
// Sets `output` from `inputs`, to NaN if that fails. Returns `failure`.
const char *operation_evaluate(OperationState *state);
// Must come before `tangent`, `adjoint` or `curvature`. Costs nothing the second time.
void operation_linearize(OperationState *state);
// Whether y is affine in the inputs with these flags, together.
bool operation_is_affine(const Operation *operation, const bool *varying, size_t input_count);
