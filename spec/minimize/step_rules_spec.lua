local optim = require "optim"
local near = require "spec.support.near"
local raises = require "spec.support.raises"
local support = require "spec.minimize.support"

local step, solve = optim.step, support.solve

-- Calls visit(h, slope, t) for the first steps on random functions, in two kinds of direction.
local function for_random_steps(rule, visit)
  local random = optim.random(7)
  for trial = 1, 12 do
    local n = 2 + trial % 4
    local f = support.random_function(random, n)
    local method = trial % 2 == 0 and "gradient" or "bfgs"
    local options = { f = f, x0 = 3 * random:normal(n), method = method, step = rule }
    local result = solve(options, { max_iter = 4, history = true })
    support.each_step(f, result, function(x, _, d, t)
      local function h(s) return f(x + s * d) end
      local function slope(s) return optim.gradient(f, x + s * d):dot(d) end
      visit(h, slope, t)
    end)
  end
end

describe("step rules", function()
  it("backtracking takes the first s·βʲ with sufficient decrease", function()
    for_random_steps(step.backtracking { s = 2, alpha = 0.3, beta = 0.5 }, function(h, slope, t)
      assert.is_true(h(t) <= h(0) + 0.3 * t * slope(0))
      assert.is_true(t == 2 or h(2 * t) > h(0) + 0.3 * 2 * t * slope(0))
      assert.equal(0, math.log(t, 2) % 1)
    end)
  end)

  for _, s in ipairs { 1e-6, 50 } do
    it("Armijo meets both inequalities from s = " .. s, function()
      for_random_steps(step.armijo { s = s, epsilon = 0.2, delta = 3 }, function(h, slope, t)
        assert.is_true(h(t) <= h(0) + 0.2 * t * slope(0))
        assert.is_true(h(3 * t) >= h(0) + 0.2 * 3 * t * slope(0))
      end)
    end)
  end

  it("Wolfe meets the strong conditions", function()
    for_random_steps(step.wolfe { c1 = 0.05, c2 = 0.1 }, function(h, slope, t)
      assert.is_true(h(t) <= h(0) + 0.05 * t * slope(0))
      assert.is_true(math.abs(slope(t)) <= 0.1 * math.abs(slope(0)))
    end)
  end)

  it("an exact step ends orthogonal to the gradient", function()
    for_random_steps(step.exact(), function(h, slope, t)
      assert.is_true(h(t) < h(0))
      near.absolute(0, slope(t) / slope(0), 1e-9)
    end)
  end)

  it("a limited step is the lowest on its interval", function()
    for_random_steps(step.limited { s = 0.05 }, function(h, _, t)
      assert.is_true(t <= 0.05)
      for i = 0, 20 do assert.is_true(h(t) <= h(0.05 * i / 20) + 1e-10) end
    end)
  end)

  it("a limited step with beta is the lowest of its powers", function()
    for_random_steps(step.limited { s = 4, beta = 0.5 }, function(h, _, t)
      assert.equal(0, math.log(t, 2) % 1)
      for j = 0, 30 do assert.is_true(h(t) <= h(4 * 0.5 ^ j) + 1e-10) end
    end)
  end)

  it("diminishing steps count k from 0", function()
    local rule = step.diminishing { t0 = 1e-3, power = 0.5 }
    local result = solve { method = "gradient", step = rule, max_iter = 4, history = true }
    near.relative({ 0, 1e-3, 1e-3 / 2 ^ 0.5, 1e-3 / 3 ^ 0.5, 5e-4 }, result.history.step, 1e-15)
  end)

  it("a constant step converges exactly below 2/L", function()
    local options = { f = optim.quadratic { { 1, 0 }, { 0, 5 } }, x0 = { 1, 1 }, method = "gradient" }
    assert.equal("converged", solve(options, { step = step.constant(0.199) }).status)
    assert.equal("diverged", solve(options, { step = 0.201 }).status)
  end)

  it("exact steps on a quadratic keep the Kantorovich bound", function()
    local random = optim.random(3)
    for n = 2, 8 do
      local A = support.definite_matrix(random, n)
      local values = optim.linalg.eigh(A)
      local bound = ((values[n] - values[1]) / (values[n] + values[1])) ^ 2
      local options = { f = optim.quadratic(A), x0 = random:normal(n), method = "gradient" }
      local result = solve(options, { step = step.exact(), max_iter = 10, gtol = 0, history = true })
      assert.equal(11, result.evaluations.f)
      local f = result.history.f
      for k = 1, 10 do assert.is_true(f[k + 1] <= bound * f[k] * (1 + 1e-12)) end
    end
  end)

  it("each works with each line-search method", function()
    local function f(x) return math.sqrt(1 + (x[1] - 1) ^ 2) + ((x[2] - x[1]) ^ 2 + (x[2] - 1) ^ 2) / 4 end
    local rules = {
      step.constant(0.3), step.diminishing { t0 = 0.5, power = 0.1 }, step.exact(), step.limited(),
      step.limited { beta = 0.5 }, step.backtracking(), step.armijo(), step.wolfe(),
      function() return 0.3 end,
    }
    for _, method in ipairs { "auto", "gradient", "scaled_gradient", "newton", "bfgs", "lbfgs" } do
      for _, rule in ipairs(rules) do
        local result = solve { f = f, x0 = { 1.5, 0 }, method = method, step = rule }
        assert.equal("converged", result.status, method .. " " .. tostring(rule))
        near.absolute({ 1, 1 }, result.x, 1e-10)
      end
    end
  end)

  it("reject a point where f is not finite", function()
    local function f(x) return 7 * x - math.log(x) end
    for _, name in ipairs { "exact", "limited", "backtracking", "armijo", "wolfe" } do
      local result = solve { f = f, x0 = 1, method = "newton", step = step[name]() }
      near.relative(1 / 7, result.x, 1e-14)
    end
  end)

  it("finish on the slope once the decrease drowns in rounding", function()
    local function f(x) return math.sqrt(1 + x[1] ^ 2) + math.sqrt(1 + 3 * x[2] ^ 2) end
    local rule = step.backtracking { s = 1, alpha = 0.5, beta = 0.5 }
    local result = solve { f = f, x0 = { 0.9, 0.9 }, method = "gradient", step = rule, gtol = 1e-14 }
    assert.equal("converged", result.status)
    assert.is_true(result.iterations < 200)
  end)

  it("written in Lua see the state with its direction", function()
    local seen = {}
    local function rule(state)
      seen[#seen + 1] = state.k
      near.identical(-state.gradient, state.direction)
      assert.equal(support.rosenbrock(state.x), state.f)
      return 1e-3
    end
    solve { method = "gradient", step = rule, max_iter = 3, compile = false }
    assert.same({ 0, 1, 2 }, seen)
  end)

  it("show their parameters", function()
    local rule = step.backtracking { alpha = 0.25 }
    assert.equal("backtracking(alpha = 0.25, beta = 0.5, s = 1)", tostring(rule))
  end)

  it("name a bad parameter", function()
    raises("'t' must be a positive", step.constant, 0)
    raises("'power' must be", step.diminishing, { power = 1.5 })
    raises("'s' must be", step.limited, { s = math.huge })
    raises("'alpha' must be", step.backtracking, { alpha = 1 })
    raises("'beta' must be", step.backtracking, { beta = 0 / 0 })
    raises("'delta' must be", step.armijo, { delta = 1 })
    raises("'c1' (0.5) must be below 'c2'", step.wolfe, { c1 = 0.5, c2 = 0.1 })
    raises("did you mean 'alpha'", step.backtracking, { alfa = 0.1 })
    raises("expected a table", step.backtracking, 0.5)
  end)

  it("are checked where they are used", function()
    local changed = step.backtracking()
    changed.beta = 2
    raises("'beta' must be", solve, { step = changed })
    raises("'step' must be a positive", solve, { step = -1 })
    raises("'step' must be a number, a function or a rule", solve, { step = "exact" })
    raises("step = optim.step.exact()", solve, { step = step.exact })
    raises("'step' must return a finite number", solve, { step = function() end })
  end)
end)
