local near = require "spec.support.near"
local optim = require "optim"
local raises = require "spec.support.raises"
local support = require "spec.least_squares.support"

local function both_ways(...) support.it_both_ways("root", ...) end

describe("root", function()
  both_ways("reaches the last digit in Newton's few steps", function(root)
    local result = root { f = function(x) return x ^ 2 - 2 end, x0 = 1 }
    assert.are.same({ "converged", "newton" }, { result.status, result.method })
    near.relative(math.sqrt(2), result.x, 3e-16)
    assert.is_true(result.iterations <= 6)
  end)

  both_ways("is safe where the pure method diverges", function(root)
    local problem = { f = function(x) return math.atan(x - 1) end, x0 = 10 }
    assert.are.equal("diverged", root(problem, { method = "pure_newton" }).status)
    near.relative(1, root(problem).x, 1e-15)
    near.relative(1, root(problem, { step = optim.step.backtracking() }).x, 1e-15)
  end)

  both_ways("leaves a start where the derivative is zero, unless it is pure", function(root)
    local problem = { f = function(x) return x ^ 2 - 4 end, x0 = 0 }
    assert.are.equal("singular", root(problem, { method = "pure_newton" }).status)
    near.relative(2, math.abs(root(problem).x), 1e-15)
  end)

  both_ways("finds multiple roots", function(root)
    for _, case in ipairs {
      { function(x) return x ^ 2 end, 1, 0 },
      { function(x) return x ^ 2 - 2.2 * x + 1.21 end, 3, 1.1 },
      { optim.problems.powell_singular.residuals, { 3, -1, 0, 1 }, { 0, 0, 0, 0 } },
    } do
      local result = root { f = case[1], x0 = case[2] }
      assert.is_true(result.converged, result.message)
      near.absolute(case[3], result.x, 1e-7)
    end
  end)

  both_ways("does not converge without a root", function(root)
    for _, problem in ipairs {
      { f = function(x) return x ^ 2 + 1 end, x0 = 1e8 },
      { f = function(x) return x ^ 2 + 1 end, x0 = 3, xtol = 1e-6 },
      { f = function(x) return x ^ 2 + 1 end, x0 = 3, ftol = 1e-6 },
      { f = function(x) return math.exp(x) end, x0 = 0 },
      { f = function(x) return x - 2 end, x0 = 0, upper = 1 },
      { f = function(x) return { x[1] + x[2] - 1, x[1] + x[2] - 1.00000001 } end, x0 = { 0, 0 } },
    } do
      assert.are.equal("stalled", root(problem).status)
    end
  end)

  both_ways("compares gtol with the norm of f", function(root)
    for _, method in ipairs { "newton", "pure_newton" } do
      -- The errors of Newton's iterates are 0.25, 6.9e-3, 6.0e-6 and 4.5e-12.
      local result = root { f = function(x) return x ^ 2 - 2 end, x0 = 1, gtol = 1e-5, method = method }
      assert.are.same({ true, 3 }, { result.converged, result.iterations })
    end
  end)

  both_ways("solves equations in any units", function(root)
    for _, method in ipairs { "newton", "pure_newton" } do
      for _, units in ipairs { { 1e6, 1e-6 }, { 1e20, 1e-20 }, { 1e-200, 1e-200 } } do
        local function f(x)
          return { units[1] * (x[1] ^ 2 + x[2] ^ 2 - 25), units[2] * (x[1] * x[2] - 12) }
        end
        local result = root { f = f, x0 = { 5, 1 }, method = method, history = true }
        assert.is_true(result.converged, result.message)
        near.relative({ 4, 3 }, result.x, 1e-13)
        assert.are.equal(result.iterations + 1, #result.history.f)
      end
    end
  end)

  it("wants as many equations as unknowns", function()
    raises("returns 1 for 2", optim.root, { f = function(x) return { x[1] + x[2] } end, x0 = { 1, 2 } })
  end)
end)
