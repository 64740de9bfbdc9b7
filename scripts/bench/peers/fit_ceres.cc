// Ceres with analytic Jacobians. The rows come in large residual blocks, which spares it the cost
// of a block per row and still lets its threads share a tall problem.
#include <algorithm>
#include <ceres/ceres.h>
#include <vector>

#include "fit.h"

namespace {

constexpr size_t BLOCK_ROWS = 4096;

// Reads its observations through `rows`, so that one problem serves every fit of a batch.
class RowBlock final : public ceres::CostFunction {
public:
  RowBlock(const FitModel *model, const FitRows *rows, size_t first)
      : model(model), rows(rows), first(first), count(std::min(BLOCK_ROWS, rows->count - first)) {
    set_num_residuals(static_cast<int>(count));
    mutable_parameter_block_sizes()->push_back(static_cast<int>(model->parameters));
  }

  bool Evaluate(const double *const *b, double *residuals, double **jacobians) const override {
    FitRows part = {count, rows->x + first * model->predictors, rows->y + first};
    model->by_rows(part, b[0], residuals, jacobians ? jacobians[0] : nullptr);
    return true;
  }

private:
  const FitModel *model;
  const FitRows *rows;
  size_t first, count;
};

ceres::Solver::Options options_for(const FitBatch &batch) {
  ceres::Solver::Options options;
  options.linear_solver_type = batch.cholesky ? ceres::DENSE_NORMAL_CHOLESKY : ceres::DENSE_QR;
  options.function_tolerance = options.parameter_tolerance = batch.tolerance;
  options.gradient_tolerance = batch.tolerance;
  options.max_num_iterations = FIT_MAX_ITERATIONS;
  options.num_threads = batch.rows > BLOCK_ROWS ? batch.threads : 1;
  options.logging_type = ceres::SILENT;
  return options;
}

} // namespace

void fit_batch(const FitBatch *batch, double *params) {
  // A trial point that overflows is routine, and Ceres would log the whole block.
  FLAGS_minloglevel = google::GLOG_FATAL;
  size_t n = batch->model->parameters;
  std::vector<double> b(n);
  FitRows rows = fit_rows(batch, 0);
  ceres::Problem problem;
  for (size_t first = 0; first < batch->rows; first += BLOCK_ROWS)
    problem.AddResidualBlock(new RowBlock(batch->model, &rows, first), nullptr, b.data());
  ceres::Solver::Options options = options_for(*batch);
  ceres::Solver::Summary summary;
  for (size_t fit = 0; fit < batch->fits; fit++) {
    rows = fit_rows(batch, fit);
    std::copy_n(params + fit * n, n, b.begin());
    ceres::Solve(options, &problem, &summary);
    std::copy(b.begin(), b.end(), params + fit * n);
  }
}
