-- Gauss-Newton drops the residuals' curvature, so where they do not vanish it converges only linearly.
local optim = require "optim"
local show = require "lib.show"

show.heading "Pure Gauss-Newton on (1 − x, 10(y − x²), √(x² + y²))"
local cone = optim.least_squares(optim.problems.rosenbrock_cone:with {
  method = "pure_gauss_newton",
  xtol = 1e-10,
  history = true,
})
show.line("%d iterations to %s, rss %.14f", cone.iterations, show.point(cone.x, 9), cone.rss)
print("Convergence: " .. tostring(optim.analysis.rate(cone)))

show.heading "Fitting y = x₁·exp(x₂t) to noisy data"
local growth = optim.problems.growth:with { xtol = 1e-12, history = true }
local labels, results =
  { "Gauss-Newton", "Newton" }, {
    optim.least_squares(growth:with { method = "pure_gauss_newton" }),
    optim.least_squares(growth:with { method = "pure_newton" }),
  }
show.runs(labels, results)
for i, result in ipairs(results) do
  show.line("%s: %s", labels[i], optim.analysis.rate(result))
end
show.picture("gauss_newton", "convergence", {
  results = results,
  labels = labels,
  quantity = "error",
  title = "Linear beside quadratic convergence",
})
