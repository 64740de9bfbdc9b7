local near = require "spec.support.near"
local optim = require "optim"
local raises = require "spec.support.raises"
local support = require "spec.least_squares.support"
local tables = require "optim.internal.tables"

local valley = { residuals = support.rosenbrock, x0 = { -1.2, 1 } }

local function both_ways(...) support.it_both_ways("least_squares", ...) end

local function random_matrix(random, rows, cols)
  return optim.matrix(tables.generate(rows, function() return random:normal(cols) end))
end

describe("least_squares", function()
  for _, method in ipairs { "lm", "gauss_newton", "pure_gauss_newton", "newton", "pure_newton" } do
    both_ways("solves Rosenbrock's problem by " .. method, function(solve)
      local result = solve(valley, { method = method })
      assert.are.same({ "converged", method }, { result.status, result.method })
      near.absolute({ 1, 1 }, result.x, 1e-12)
    end)
  end

  -- At (-1.2, 1): F = (-4.4, 2.2), JᵀF = (-107.8, -44), JᵀJ = [577 240; 240 100], F₁∇²F₁ = diag(88, 0).
  both_ways("takes the textbook's first step", function(solve)
    local function check(matrix, options)
      local step = optim.linalg.solve(matrix, { 107.8, 44 })
      near.absolute(optim.vector(valley.x0) + step, solve(valley, { max_iter = 1 }, options).x, 1e-6)
    end
    check({ { 577, 240 }, { 240, 100 } }, { method = "pure_gauss_newton" })
    check({ { 665, 240 }, { 240, 100 } }, { method = "pure_newton" })
    check({ { 580, 240 }, { 240, 103 } }, { step = 1, damping = 3 })
    check({ { 589.1, 240 }, { 240, 112.1 } }, { step = 1, damping = function(state) return state.f end })
  end)

  it("takes every step rule in every line-search method", function()
    for _, method in ipairs { "lm", "gauss_newton", "newton" } do
      for _, rule in ipairs { "exact", "limited", "backtracking", "armijo", "wolfe" } do
        local options = { method = method, step = optim.step[rule]() }
        local result = optim.least_squares(tables.merge(valley, options))
        assert.is_true(result.converged, method .. " " .. rule)
        near.absolute({ 1, 1 }, result.x, 1e-10)
      end
    end
  end)

  both_ways("reports a singular Jacobian under a pure method only", function(solve)
    local ridge = { residuals = function(x) return { x[1] + x[2] - 1, x[1] + x[2] - 3 } end, x0 = { 0, 0 } }
    assert.are.equal("singular", solve(ridge, { method = "pure_gauss_newton" }).status)
    for _, method in ipairs { "lm", "gauss_newton" } do
      local result = solve(ridge, { method = method })
      assert.is_true(result.converged)
      near.absolute({ 1, 1 }, result.x, 1e-6)
    end
  end)

  it("agrees with LAPACK on linear problems of any shape and rank", function()
    local random = optim.random(3)
    local small = { { 1, 1, 1 }, { 7, 3, 3 }, { 3, 7, 3 }, { 300, 11, 11 }, { 131, 23, 9 } }
    for _, shape in ipairs { { 150, 70, 70 }, { 150, 70, 33 }, table.unpack(small) } do
      local m, n, rank = table.unpack(shape)
      local a, b = random_matrix(random, m, rank) * random_matrix(random, rank, n), random:normal(m)
      local result = optim.least_squares { residuals = function(x) return a * x - b end, x0 = optim.ones(n) }
      assert.is_true(result.converged)
      assert.are.equal(rank, result.rank)
      near.absolute(a * optim.linalg.lstsq(a, b) - b, result.residuals, 1e-10)
    end
  end)

  it("keeps its digits where the normal equations lose them all", function()
    local function polynomial(t, p)
      local sum = 0
      for j = #p, 1, -1 do
        sum = sum * t + p[j]
      end
      return sum
    end
    local t, truth = optim.linspace(0, 1, 60), optim.linspace(1, 13, 13)
    local y = support.samples(t, function(x) return polynomial(x, truth) end, 0)
    local fit = optim.curve_fit { model = polynomial, xdata = t, ydata = y, p0 = optim.zeros(13) }
    assert.is_true(fit.converged)
    near.relative(truth, fit.params, 1e-5)
  end)

  -- The minimum of (x + 1)² + (-2x² + x - 1)² is at 0, where Gauss-Newton's iteration is unstable.
  both_ways("converges with large residuals", function(solve)
    local result = solve { residuals = function(x) return { x + 1, -2 * x ^ 2 + x - 1 } end, x0 = 1 }
    assert.is_true(result.converged)
    near.absolute(0, result.x, 1e-10)
  end)

  it("ends at a singular root by every method", function()
    for _, method in ipairs { "lm", "gauss_newton", "newton" } do
      local result = optim.least_squares(optim.problems.powell_singular:with { method = method })
      assert.is_true(result.converged, method)
      near.absolute({ 0, 0, 0, 0 }, result.x, 1e-6)
    end
  end)

  both_ways("steps back from where the function is undefined", function(solve)
    local result = solve { residuals = function(x) return { math.log(x) + 20 } end, x0 = 50 }
    near.relative(math.exp(-20), result.x, 1e-13)
  end)

  it("never lets f rise, and ends at the last iterate", function()
    for _, problem in ipairs { optim.problems.meyer, optim.problems.osborne_2:with { x0_scale = 10 } } do
      local result = optim.least_squares(problem:with { history = true })
      local f = result.history.f
      assert.are.equal(result.iterations + 1, #f)
      for k = 2, #f do
        assert.is_true(f[k] <= f[k - 1] * (1 + 1e-9))
      end
      near.identical(result.history.x[#f], result.x)
    end
  end)

  it("gives the same bits on any number of threads, by either factorization", function()
    local before = optim.threads()
    finally(function() optim.threads(before) end)
    local t = optim.linspace(0, 5, 40000)
    local y = 3 * optim.math.exp(-0.7 * t) + 0.01 * optim.random(1):normal(#t)
    for _, method in ipairs { "lm", "gauss_newton" } do
      local fits = tables.generate(3, function(threads)
        optim.threads(threads)
        local function model(x, p) return p[1] * math.exp(-p[2] * x) end
        local fit = optim.curve_fit { model = model, xdata = t, ydata = y, p0 = { 3, 1 }, method = method }
        return { fit.params, fit.stderr, fit.rss }
      end)
      near.relative({ 3, 0.7 }, fits[1][1], 1e-3)
      near.identical({ fits[1], fits[1] }, { fits[2], fits[3] })
    end
  end)

  it("names the cause of a bad call", function()
    local function refused(text, options) raises(text, optim.least_squares, tables.merge(valley, options)) end
    refused("'step' does not apply to method 'pure_newton'", { method = "pure_newton", step = 1 })
    refused("'damping' does not apply", { method = "gauss_newton", damping = 1 })
    refused("'modification' does not apply", { modification = "shift" })
    refused("option 'damping' must be", { damping = -1 })
    refused("'damping' must return", { damping = function() return 0 / 0 end })
    refused("'loss_scale' needs a 'loss'", { loss_scale = 2 })
    refused("residual 2 is NaN", { residuals = function(x) return { x[2], math.sqrt(x[1]) } end })
    refused("overflows", { residuals = function(x) return { 1e200 * x[1] } end })
    refused("with respect to x[2]", { residuals = function(x) return { x[1], math.sqrt(x[2] - 1) } end })
  end)
end)
