-- Quadratic convergence: each step of Newton's method doubles the number of correct digits.
local optim = require "optim"
local show = require "lib.show"

local barrier = optim.problems.triangle_barrier:with { method = "pure_newton", history = true }
local result = optim.minimize(barrier)

show.heading "Pure Newton on −log(1 − x − y) − log x − log y"
show.iterates(result, 6)
print("Convergence: " .. tostring(optim.analysis.rate(result, { 1 / 3, 1 / 3 })))

show.picture("barrier", "contour", {
  problem = barrier,
  result = result,
  xrange = { 0, 1 },
  yrange = { 0, 1 },
  title = "Newton's method inside a barrier",
})
