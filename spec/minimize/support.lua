local optim = require "optim"
local tables = require "optim.internal.tables"

local support = {}

function support.rosenbrock(x) return 100 * (x[2] - x[1] ^ 2) ^ 2 + (1 - x[1]) ^ 2 end

function support.rosenbrock_grad(x)
  return { -400 * x[1] * (x[2] - x[1] ^ 2) - 2 * (1 - x[1]), 200 * (x[2] - x[1] ^ 2) }
end

-- Minimises Rosenbrock's function from its usual start, unless the options say otherwise.
function support.solve(...)
  return optim.minimize(tables.merge({ f = support.rosenbrock, x0 = { -1.2, 1 } }, ...))
end

-- Options for each method that should reach a minimum from anywhere.
support.safeguarded = {
  auto = {},
  newton = { method = "newton" },
  shifted_newton = { method = "newton", modification = "shift" },
  trust_region = { method = "trust_region" },
  bfgs = { method = "bfgs" },
  lbfgs = { method = "lbfgs" },
}

-- BᵀB + I/2 for a random B.
function support.definite_matrix(random, n)
  local rows = {}
  for i = 1, n do rows[i] = random:normal(n) end
  local B = optim.matrix(rows)
  return B:t() * B + optim.eye(n) / 2
end

-- A smooth function with a minimum, which is not convex.
function support.random_function(random, n)
  local quadratic = optim.quadratic(support.definite_matrix(random, n), random:normal(n))
  local waves = random:normal(n)
  return function(x) return quadratic(x) + 3 * optim.math.sin(x:dot(waves)) + (x ^ 4):sum() / 10 end
end

-- Calls visit(x, gradient, d, t) for each step of a run with `history`.
function support.each_step(f, result, visit)
  local history = result.history
  assert(result.iterations > 0, "the run took no step")
  for k = 1, result.iterations do
    local x, t = history.x[k]:copy(), history.step[k + 1]
    visit(x, optim.gradient(f, x), (history.x[k + 1] - x) / t, t)
  end
end

return support
