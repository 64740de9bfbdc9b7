-- Rosenbrock's valley: the gradient method crawls along it, and curvature makes the difference.
local optim = require "optim"
local show = require "lib.show"

local valley = optim.problems.rosenbrock:with { gtol = 1e-5, history = true }

---@param start number[]
---@param step table the gradient method's rule
---@return table[] results
---@return string[] labels
local function race(start, step)
  local results = {
    optim.minimize(valley:with { x0 = start, method = "gradient", step = step }),
    optim.minimize(valley:with { x0 = start, method = "bfgs" }),
    optim.minimize(valley:with { x0 = start, method = "newton" }),
  }
  local labels = {}
  for i, name in ipairs { "gradient", "BFGS", "Newton" } do
    labels[i] = ("%s, %d steps"):format(name, results[i].iterations)
  end
  return results, labels
end

show.heading "Rosenbrock's function from (2, 5)"
local results, labels = race({ 2, 5 }, optim.step.backtracking { s = 2, alpha = 0.25, beta = 0.5 })
show.runs(labels, results)
print("At (1, 1): " .. tostring(optim.analysis.classify { f = valley.f, x = { 1, 1 } }))
show.picture("rosenbrock_convergence", "convergence", { results = results, labels = labels })

results, labels = race({ -1.2, 1 }, optim.step.constant(0.001))
labels[1] = labels[1]:gsub("steps", "fixed steps")
show.picture("rosenbrock", "contour", {
  problem = valley,
  results = results,
  labels = labels,
  title = "Three ways down Rosenbrock's valley",
  legend = "top_center",
  size = { 680, 470 },
})
