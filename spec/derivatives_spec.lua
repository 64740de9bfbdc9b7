local optim = require "optim"
local near = require "spec.support.near"

local function rosenbrock(x) return 100 * (x[2] - x[1] ^ 2) ^ 2 + (1 - x[1]) ^ 2 end
local function rosenbrock_grad(x)
  return { -400 * x[1] * (x[2] - x[1] ^ 2) - 2 * (1 - x[1]), 200 * (x[2] - x[1] ^ 2) }
end
local function rosenbrock_hess(x)
  return { { 1200 * x[1] ^ 2 - 400 * x[2] + 2, -400 * x[1] }, { -400 * x[1], 200 } }
end

for _, compile in ipairs { true, false } do
  describe("derivatives with compile = " .. tostring(compile), function()
    local options = { compile = compile }

    it("match the formulas", function()
      local x = { -1.2, 1 }
      near.relative(rosenbrock_grad(x), optim.gradient(rosenbrock, x, options), 1e-11)
      near.relative(rosenbrock_hess(x), optim.hessian(rosenbrock, x, options), 1e-8)
      near.absolute(rosenbrock_hess(x), optim.jacobian(rosenbrock_grad, x, options), 1e-8)
    end)

    it("take the shape of the point", function()
      local function f(p) return p.rate ^ 2 * p.a end
      near.relative({ a = 9, rate = 12 }, optim.gradient(f, { a = 2, rate = 3 }, options), 1e-11)
      near.absolute({ { 0, 6 }, { 6, 4 } }, optim.hessian(f, { a = 2, rate = 3 }, options), 1e-8)
      local function cube(x) return x ^ 3 end
      near.relative(12, optim.gradient(cube, 2, options), 1e-11)
      near.relative(12, optim.jacobian(cube, 2, options), 1e-11)
      near.relative(12, optim.hessian(cube, 2, options), 1e-8)
    end)

    it("name what is wrong with their arguments", function()
      assert.error_matches(function() optim.gradient(3, { 1 }, options) end, "gradient: argument 'f'")
      assert.error_matches(function() optim.hessian(rosenbrock, { 1, 0 / 0 }, options) end, "x%[2%] is NaN")
      assert.error_matches(function() optim.gradient(rosenbrock_grad, { 1, 1 }, options) end, "a number")
    end)

    describe("check_derivatives", function()
      local function check(problem)
        problem.compile = compile
        return optim.check_derivatives(problem)
      end

      it("passes correct derivatives, also where they vanish", function()
        for _, x in ipairs { { -1.2, 1 }, { 0, 0 }, { 1, 1 }, { 1 + 1e-13, 1 - 1e-13 }, { 1e5, -3 } } do
          local report = check { f = rosenbrock, grad = rosenbrock_grad, hess = rosenbrock_hess, x = x }
          assert(report.ok, report.message)
        end
      end)

      it("names the wrong entries and no others", function()
        local report = check {
          f = rosenbrock, x = { -1.2, 1 },
          grad = function(x) return { rosenbrock_grad(x)[1], 100 * (x[2] - x[1] ^ 2) } end,
          hess = function(x) return { rosenbrock_hess(x)[1], { 400 * x[1], 200 } } end,
        }
        assert.is_false(report.ok)
        assert.equal(2, #report.mismatches)
        assert.matches("grad[2] is -44 but should be -88", tostring(report), 1, true)
        assert.equal("hess[2][1]", report.mismatches[2].entry)
      end)

      it("finds a small slip in a small entry", function()
        local report = check {
          f = function(x) return 1e-9 * x[1] ^ 2 + 1e-15 * x[2] ^ 2 end, x = { 1, 1 },
          grad = function(x) return { 2e-9 * x[1], 2.01e-15 * x[2] } end,
        }
        assert.equal("grad[2]", report.mismatches[1].entry)
      end)

      it("checks a fit's Jacobian row by row", function()
        local report = check {
          model = function(t, p) return p.a * t ^ p.b end,
          xdata = { 1, 2 }, ydata = { 1, 4 }, p0 = { a = 3, b = 2 },
          jacobian = function(t, p) return { a = t ^ p.b, b = t ^ p.b * math.log(t) } end,
        }
        assert.equal(1, #report.mismatches)
        assert.same({ 2, "b" }, { report.mismatches[1].row, report.mismatches[1].parameter })
      end)
    end)
  end)
end

describe("finite differences", function()
  local function slope(f, x, options)
    options = options or {}
    options.compile = false
    return optim.gradient(f, x, options)
  end

  it("do not depend on the units of x or f", function()
    for power = -12, 12, 3 do
      local unit = 10.0 ^ power
      for _, x in ipairs { 0, 1e-7, 0.7, -3 } do
        local function f(u) return math.exp(u / unit) / unit ^ 2 end
        near.relative(math.exp(x) / unit ^ 3, slope(f, x * unit), 1e-10, ("%g at %g"):format(unit, x))
        near.relative(math.exp(x) / unit ^ 4, optim.hessian(f, x * unit, { compile = false }), 1e-7)
      end
    end
  end)

  it("resolve a narrow feature far from zero", function()
    for _, centre in ipairs { 451, 1e6, 1.7e9 } do
      local function peak(x) return math.exp(-(x - centre) ^ 2 / 2) end
      near.relative(-math.exp(-0.5), slope(peak, centre + 1), 1e-9)
    end
  end)

  it("see through an offset, even one that cancels", function()
    near.relative(math.cos(1), slope(function(x) return 1e6 + math.sin(x) end, 1), 1e-7)
    near.relative(3, slope(function(x) return (1e6 + 3 * x) - 1e6 end, 1e-7), 1e-6)
    near.relative(2, slope(function(x) return 1 + 2 * x end, 1e-200), 1e-10)
  end)

  it("cope with a function computed in single precision", function()
    local function rounded(x) return (string.unpack("f", string.pack("f", math.exp(x)))) end
    for x = 0.5, 3, 0.1 do near.relative(math.exp(x), slope(rounded, x), 1e-3) end
  end)

  it("work up to the edge of the domain", function()
    near.relative(1e12, slope(math.log, 1e-12), 1e-9)
    near.relative(-2 ^ 30, slope(function(x) return math.log(1 - x) end, 1 - 2 ^ -30), 1e-5)
    near.relative(math.exp(1), slope(function(x) return x > 1 and 0 / 0 or math.exp(x) end, 1), 1e-10)
  end)

  it("stay on their own side of a kink, and on a plateau", function()
    near.relative(-1, slope(function(x) return math.abs(x - 1) end, 1 - 1e-6), 1e-8)
    assert.equal(0, slope(function(x) return math.max(0, x - 1) end, 0))
    assert.equal(0, slope(math.floor, 2.5))
  end)

  it("give Newton's method its quadratic finish on a fit, where the curvature's terms cancel", function()
    local t = optim.linspace(0, 4, 30)
    local y = 5 * optim.math.exp(-0.7 * t) + 0.5 * optim.random(3):normal(30)
    local function model(x, p) return p[1] * math.exp(p[2] * x) end
    local function row(x, p) return { math.exp(p[2] * x), x * model(x, p) } end
    for _, jacobian in ipairs { false, row } do
      local fit = optim.curve_fit {
        model = model, jacobian = jacobian or nil, xdata = t, ydata = y, p0 = { 5, -0.7 },
        method = "pure_newton", gtol = 1e-10, max_iter = 6, compile = false,
      }
      assert(fit.converged, fit.message)
    end
  end)

  it("still see the slope near a minimum of 0, with steps left over from far away", function()
    local result = optim.minimize(optim.problems.brown_badly_scaled:with { compile = false })
    near.relative({ 1e6, 2e-6 }, result.x, 1e-12)
  end)

  it("never leave the bounds", function()
    local lower, upper = { 1, 0 }, { 1.001, 2 }
    local function f(x)
      for i = 1, 2 do assert(x[i] >= lower[i] and x[i] <= upper[i], "outside the bounds") end
      return rosenbrock(x)
    end
    for _, x in ipairs { { 1, 2 }, { 1.001, 0 }, { 1.0005, 0.5 } } do
      local options = { lower = lower, upper = upper, compile = false }
      near.relative(rosenbrock_grad(x), optim.gradient(f, x, options), 1e-9)
      near.relative(rosenbrock_hess(x), optim.hessian(f, x, options), 1e-5)
    end
  end)
end)
