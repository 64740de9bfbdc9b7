// Ceres with automatic derivatives and sparse Cholesky. Building the problem is timed, as optlua's
// tracing is; residuals of one form share a cost function, and the safety checks are off.
//
//   sparse_ceres DATA ANSWER chain LIBRARY TOLERANCE
//   sparse_ceres DATA ANSWER grid LIBRARY TOLERANCE WEIGHT LOSS_SCALE
#include <algorithm>
#include <ceres/ceres.h>
#include <deque>
#include <string>

#include "peer.h"

namespace {

template <typename T> T broyden(const T &before, const T &x, const T &after) {
  return (3.0 - 2.0 * x) * x - before - 2.0 * after + 1.0;
}

struct FirstLink {
  template <typename T> bool operator()(const T *x, const T *after, T *residual) const {
    *residual = broyden(T(0), *x, *after);
    return true;
  }
};

struct Link {
  template <typename T>
  bool operator()(const T *before, const T *x, const T *after, T *residual) const {
    *residual = broyden(*before, *x, *after);
    return true;
  }
};

struct LastLink {
  template <typename T> bool operator()(const T *before, const T *x, T *residual) const {
    *residual = broyden(*before, *x, T(0));
    return true;
  }
};

struct Misfit {
  double observed;
  template <typename T> bool operator()(const T *u, T *residual) const {
    *residual = *u - observed;
    return true;
  }
};

struct Roughness {
  double weight;
  template <typename T> bool operator()(const T *u, const T *neighbour, T *residual) const {
    *residual = weight * (*u - *neighbour);
    return true;
  }
};

ceres::Problem::Options borrowing() {
  ceres::Problem::Options options;
  options.cost_function_ownership = options.loss_function_ownership = ceres::DO_NOT_TAKE_OWNERSHIP;
  options.disable_all_safety_checks = true;
  return options;
}

void solve(const PeerInput *input, ceres::Problem *problem) {
  ceres::Solver::Options options;
  options.linear_solver_type = ceres::SPARSE_NORMAL_CHOLESKY;
  if (!ceres::StringToSparseLinearAlgebraLibraryType(input->arguments[1],
                                                     &options.sparse_linear_algebra_library_type))
    peer_fail("unknown library", input->arguments[1]);
  options.function_tolerance = options.parameter_tolerance = options.gradient_tolerance =
      std::stod(input->arguments[2]);
  options.max_num_iterations = 1000;
  options.num_threads = input->threads;
  options.logging_type = ceres::SILENT;
  ceres::Solver::Summary summary;
  ceres::Solve(options, problem, &summary);
  if (!summary.IsSolutionUsable()) peer_fail("Ceres failed", summary.message.c_str());
}

void solve_chain(const PeerInput *input, double *x) {
  size_t n = input->arrays[0].rows;
  std::copy_n(input->arrays[0].data, n, x);
  ceres::AutoDiffCostFunction<FirstLink, 1, 1, 1> first(new FirstLink);
  ceres::AutoDiffCostFunction<Link, 1, 1, 1, 1> link(new Link);
  ceres::AutoDiffCostFunction<LastLink, 1, 1, 1> last(new LastLink);
  ceres::Problem problem(borrowing());
  problem.AddResidualBlock(&first, nullptr, x, x + 1);
  for (size_t i = 1; i + 1 < n; i++)
    problem.AddResidualBlock(&link, nullptr, x + i - 1, x + i, x + i + 1);
  problem.AddResidualBlock(&last, nullptr, x + n - 2, x + n - 1);
  solve(input, &problem);
}

void solve_grid(const PeerInput *input, double *u) {
  size_t n = input->arrays[0].rows, side = std::lround(std::sqrt(n));
  std::copy_n(input->arrays[0].data, n, u);
  ceres::AutoDiffCostFunction<Roughness, 1, 1, 1> roughness(
      new Roughness{std::stod(input->arguments[3])});
  ceres::SoftLOneLoss loss(std::stod(input->arguments[4]));
  std::deque<ceres::AutoDiffCostFunction<Misfit, 1, 1>> misfits;
  ceres::Problem problem(borrowing());
  for (size_t k = 0; k < n; k++) {
    problem.AddResidualBlock(&misfits.emplace_back(new Misfit{u[k]}), &loss, u + k);
    if ((k + 1) % side != 0) problem.AddResidualBlock(&roughness, &loss, u + k, u + k + 1);
    if (k + side < n) problem.AddResidualBlock(&roughness, &loss, u + k, u + k + side);
  }
  solve(input, &problem);
}

} // namespace

int main(int argc, char **argv) {
  bool is_grid = argc > 3 && std::string(argv[3]) == "grid";
  PeerInput input = peer_read(argc, argv, is_grid ? 5 : 3);
  peer_measure(&input, input.arrays[0].rows, is_grid ? solve_grid : solve_chain);
}
