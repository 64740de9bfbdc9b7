-- Newton's method: indifferent to scaling, very fast near a minimum, and lost far from one without a search.
local optim = require "optim"
local show = require "lib.show"

local halving = optim.step.backtracking { s = 1, alpha = 0.5, beta = 0.5 }

show.heading "100x⁴ + 0.01y⁴"
local quartic = optim.problems.quartic:with { gtol = 1e-6 }
show.runs({ "pure Newton", "gradient, backtracking" }, {
  optim.minimize(quartic:with { method = "pure_newton" }),
  optim.minimize(quartic:with { method = "gradient", step = halving }),
})

show.heading "√(1 + x²) + √(1 + y²), where pure Newton is x ← −x³"
local hyperbolic = optim.problems.hyperbolic:with { gtol = 1e-8, history = true }
local near = optim.minimize(hyperbolic:with { method = "pure_newton" })
local far = optim.minimize(hyperbolic:with { method = "pure_newton", x0 = { 10, 10 } })
local damped = optim.minimize(hyperbolic:with { method = "newton", x0 = { 10, 10 }, step = halving })
show.runs({ "pure, from 0.9", "pure, from 10", "backtracking, from 10" }, { near, far, damped })
show.iterates(near, 5, "Pure, from 0.9")
show.iterates(far, 2, "Pure, from 10")

show.picture("newton", "convergence", {
  results = { near, damped },
  labels = { "pure Newton from (0.9, 0.9)", "damped Newton from (10, 10)" },
  solution = { 0, 0 },
})
