-- A badly conditioned quadratic slows the gradient method; scaling by the Hessian's diagonal cures it.
local optim = require "optim"
local show = require "lib.show"

local bowl = optim.problems.narrow_bowl:with { gtol = 1e-5, history = true }
local plain = optim.minimize(bowl:with {
  method = "gradient",
  step = optim.step.backtracking { s = 2, alpha = 0.25, beta = 0.5 },
})
local scaled =
  optim.minimize(bowl:with { method = "scaled_gradient", scaling = "diagonal", step = optim.step.exact() })

show.heading "0.01x² + y², of condition 100"
local labels = { "gradient, backtracking", "diagonal scaling, exact" }
show.runs(labels, { plain, scaled })
print()
show.iterates(plain, 2)
show.picture("scaling", "convergence", { results = { plain, scaled }, labels = labels, log_x = false })
