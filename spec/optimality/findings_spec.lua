local near = require "spec.support.near"
local optim = require "optim"
local tables = require "optim.internal.tables"

local abs, exp, floor = math.abs, math.exp, math.floor

-- Solves with `minimize` and `least_squares`, compiled and not.
local function each_solver(residuals, x0, visit)
  local function f(x) return (optim.vector(residuals(x)) ^ 2):sum() end
  for _, compile in ipairs { true, false } do
    local label = "compile = " .. tostring(compile)
    visit(optim.minimize { f = f, x0 = x0, compile = compile }, "minimize, " .. label)
    visit(optim.least_squares { residuals = residuals, x0 = x0, compile = compile }, "squares, " .. label)
  end
end

describe("the optimality check", function()
  for name, case in pairs {
    ["max(0, x)"] = { function(x) return math.max(0, x) end, "converged" },
    ["|x - 1| + 1"] = { function(x) return abs(x - 1) + 1 end, "converged" },
    ["1 + 1/x"] = { function(x) return 1 + 1 / abs(x) end, "stalled" },
    ["exp(-x)"] = { function(x) return exp(-x) end, "stalled" },
    ["a staircase"] = { function(x) return floor(x) + 5 end, "stalled", least = 0 },
  } do
    it(("gives every solver the status %s on %s"):format(case[2], name), function()
      for _, start in ipairs { 0.7, 3.2 } do
        each_solver(function(x) return { case[1](x) } end, start, function(result, label)
          -- A search by values may walk down the stairs.
          assert.equal(result.f == case.least and "converged" or case[2], result.status, label)
        end)
      end
    end)
  end

  it("accepts a line of minima on which a parameter is switched off", function()
    local random = optim.random(7)
    for _ = 1, 10 do
      each_solver(function(x) return { x[1], x[1] * x[2] } end, 3 * random:normal(2), function(result, label)
        assert.equal("converged", result.status, label)
        near.absolute(0, result.x[1], 1e-9, label)
      end)
    end
  end)

  it("does not take a step for an unused parameter, whichever way the comparison is written", function()
    for _, f in ipairs {
      function(x) return x < 0 and 3 or 4 end,
      function(x) return x >= 0 and 4 or 3 end,
    } do
      for _, compile in ipairs { true, false } do
        local result = optim.minimize { f = f, x0 = 2, compile = compile }
        assert.is_true(result.status == "stalled" or result.converged and result.f == 3)
        assert.same({}, result.warnings)
      end
    end
  end)

  it("follows a kink between curved faces to its lowest point", function()
    local random = optim.random(11)
    for _ = 1, 10 do
      -- Along x = y the minimum is at the mean of the two centres, and the kink is strong enough to hold it.
      local centre = 3 + random:normal(2) / 100
      local function f(x) return ((x - centre) ^ 2):sum() + 0.2 * abs(x[1] - x[2]) + 1 end
      local result = optim.minimize { f = f, x0 = random:normal(2) }
      assert.equal("converged", result.status)
      near.relative({ centre:mean(), centre:mean() }, result.x, 1e-7)
    end
  end)

  it("leaves a crest that crosses a kink", function()
    local function f(x) return 1 + (x ^ 2):sum() + 9 * abs(x[1]) - abs(x[2]) end
    near.relative(0.75, optim.minimize { f = f, x0 = { 1, 0 } }.f, 1e-12)
  end)

  it("accepts a fit whose minimum is on a knot of a linear interpolation", function()
    local grid, t = optim.linspace(0, 20, 200), optim.linspace(0.01, 20, 500)
    for seed = 1, 10 do
      local random = optim.random(seed)
      local peak = optim.interpolate { x = grid, y = optim.math.exp(-(grid - 7) ^ 2 / 2) }
      local function model(x, p) return p[1] * peak((x - p[2]) / p[3]) end
      local y = model(t, { 2, 0.5, 1.1 }) + 0.05 * random:normal(#t)
      local fit = optim.curve_fit { model = model, xdata = t, ydata = y, p0 = { 1, 0, 1 } }
      assert.equal("converged", fit.status, seed)
      near.absolute({ 2, 0.5, 1.1 }, fit.params, 0.3)
      assert.is_true(fit.evaluations.f < 50, seed)
    end
  end)

  it("finds the exact minimum of a fit on a knot, also against a bound", function()
    -- The first residual is 1 + |a - b|, so a = b, and the other two then want both at 2.01.
    local vee = optim.interpolate { x = { -9, 0, 9 }, y = { 10, 1, 10 } }
    local function residuals(p) return { vee(p[1] - p[2]), p[1] - 2, p[2] - 2.02, p[3] - p[1] } end
    for upper, best in pairs { [5] = 2.01, [1.98] = 2 } do
      local fit = optim.least_squares { residuals = residuals, x0 = { 1, 0, 0 }, upper = { 9, 9, upper } }
      assert.equal("converged", fit.status)
      near.relative({ best, best, math.min(best, upper) }, fit.x, 1e-9)
    end
  end)

  it("reaches a vertex of kinks that are written with comparisons", function()
    local random = optim.random(5)
    for _, n in ipairs { 2, 3, 5, 10 } do
      -- The sum of the distances to n random planes through one point.
      local normals, vertex = {}, random:uniform(n, 1, 2)
      for i = 1, n do normals[i] = random:normal(n) end
      local function f(x)
        local sum = 1
        for _, normal in ipairs(normals) do
          local distance = normal:dot(x - vertex)
          sum = sum + (distance < 0 and -distance or distance)
        end
        return sum
      end
      local result = optim.minimize { f = f, x0 = optim.zeros(n) }
      assert.equal("converged", result.status)
      near.relative(vertex, result.x, 1e-11)
    end
  end)

  local function bowl(x) return 1 + (x[1] - 2) ^ 2 + 3 * (x[2] + x[1]) ^ 2 end

  it("stalls a method with differences where noise hides the minimum", function()
    local random = optim.random(3)
    local function f(x) return bowl(x) + 1e-3 * random:uniform() end
    for _ = 1, 5 do
      local result = optim.minimize { f = f, x0 = random:normal(2), compile = false, method = "newton" }
      assert.equal("stalled", result.status)
      assert.matches("noisy", result.message)
    end
  end)

  it("accepts the lowest step of rounded values, and no other", function()
    local random = optim.random(3)
    for _, quantum in ipairs { 2 ^ -3, 2 ^ -10, 2 ^ -20 } do
      local function f(x) return floor(math.sqrt(bowl(x) - 1) / quantum + 0.5) * quantum end
      for _ = 1, 5 do
        local result = optim.minimize { f = f, x0 = random:normal(2), compile = false }
        assert.is_false(result.converged and result.f > 0, result.f)
      end
    end
    local function f(x) return floor(bowl(x) * 1024 + 0.5) / 1024 end
    local result = optim.minimize { f = f, x0 = { 1, 1 }, compile = false }
    assert.same({ "converged", 1 }, { result.status, result.f })
  end)

  describe("of an uncompiled fit", function()
    local t = optim.linspace(0.5, 10, 20)
    local y = 3 * optim.math.exp(-0.4 * t) + 0.01 * optim.random(1):normal(#t)

    -- Returns the result, the range of the parameters in all calls, and the calls after the last iterate.
    local function watch(model)
      local least, most, calls, at_last_iterate = math.huge, 0, 0, 0
      local result = optim.least_squares {
        x0 = { 2, 0.5, 1.2 },
        compile = false,
        callback = function() at_last_iterate = calls end,
        residuals = function(p)
          assert(p:sum() == p:sum(), "called with NaN")
          calls, least, most = calls + 1, math.min(least, p:min()), math.max(most, p:max())
          return model(p) - y
        end,
      }
      return result, least, most, calls - at_last_iterate
    end

    it("costs a few Jacobians at a regular minimum", function()
      local result, _, _, calls = watch(function(p) return p[1] * optim.math.exp(-p[2] * t ^ p[3]) end)
      assert.is_true(result.converged)
      -- Six Jacobians by five-point differences.
      assert.is_true(calls <= 6 * 4 * 3, calls)
    end)

    it("keeps the parameters' signs on a plateau", function()
      local result, least = watch(function(p)
        return p[1] * optim.math.exp(-p[2] * t) + optim.math.exp(-1e6 * p[3] * t)
      end)
      assert.equal("stalled", result.status)
      assert.is_true(least > 0, least)
    end)

    it("keeps their signs and orders of magnitude along a valley", function()
      local result, least, most = watch(function(p) return p[1] * p[3] * optim.math.exp(-p[2] * t) end)
      assert.equal("converged", result.status)
      assert.is_true(least > 0.005 and most < 200, ("from %g to %g"):format(least, most))
    end)
  end)
end)

describe("a fit against calendar years", function()
  local age = optim.linspace(0, 15, 16)
  local function decay(x, p) return p.a * exp(-p.rate * x) end

  it("has the same error bar for the rate as one against the age", function()
    local level = 40 * optim.math.exp(-0.25 * age) * (1 + 0.02 * optim.random(2):normal(#age))
    local start = { a = 40, rate = 0.25 }
    local centred = optim.curve_fit { model = decay, xdata = age, ydata = level, p0 = start }
    start.a = start.a * exp(start.rate * 1990)
    local fit = optim.curve_fit { model = decay, xdata = age + 1990, ydata = level, p0 = start }
    assert.is_true(fit.converged, fit.message)
    near.relative(centred.stderr.rate, fit.stderr.rate, 1e-5)
  end)

  it("advises an origin when the amplitude is out of range", function()
    local level = optim.math.exp(0.6 * age)
    local fit = optim.curve_fit { model = decay, xdata = age + 1990, ydata = level, p0 = { a = 1, rate = 0 } }
    assert.is_false(fit.converged)
    assert.matches("Centre the data", fit.message)
  end)
end)

describe("a fit", function()
  it("warns when it is worse than a constant, and only then", function()
    local x = optim.linspace(0, 60, 200)
    local problem = {
      model = function(t, p) return math.cos(p.omega * t) end, xdata = x, ydata = optim.math.cos(2 * x),
    }
    local wrong = optim.curve_fit(tables.merge(problem, { p0 = { omega = 1.3 } }))
    assert.is_true(wrong.r_squared < 0)
    assert.matches("worse than a constant", wrong.warnings[1])
    assert.same({}, optim.curve_fit(tables.merge(problem, { p0 = { omega = 2.01 } })).warnings)
  end)
end)

describe("residuals with tiny jumps, as from an adaptive integrator,", function()
  it("are accepted for a few hundred calls a parameter", function()
    local t = optim.linspace(0, 1, 12)
    -- The bend is orthogonal to 1 and t, so the best line is 2t + 1.
    local y = 2 * t + 1 + (t - 0.5) ^ 2 - 13 / 132
    local calls = 0
    for k = 1, 40 do
      local function residuals(p) return p.a * t + p.b - y + 1e-9 * ((p.a + k * p.b) * 1e5 % 1) * t ^ 2 end
      local result = optim.least_squares { residuals = residuals, x0 = { a = 1, b = 3 }, compile = false }
      assert.is_true(result.converged, result.message)
      near.absolute({ a = 2, b = 1 }, result.x, 1e-5)
      calls = calls + result.evaluations.f
    end
    assert.is_true(calls / 40 < 2 * 250, calls)
  end)
end)

describe("a root", function()
  it("holds each equation to its own terms", function()
    local function balance(x)
      return { x[1] + x[2] + x[3] - 2, x[2] / x[1] - 1e-25, x[3] * x[1] - 1e-50 }
    end
    local result = optim.root { f = balance, x0 = { 1, 0, 0 } }
    assert.is_true(result.converged, result.message)
    near.relative({ 2, 2e-25, 0.5e-50 }, result.x, 1e-12)
  end)

  it("is found inside a sign change, even from a flat end", function()
    local function excess(x) return 1 / (1 + exp(-40 * (x - 3))) - 0.25 end
    for _, start in ipairs { 0, 100 } do
      local result = optim.root { f = excess, x0 = start, lower = 0, upper = 100 }
      assert.is_true(result.converged, result.message)
      near.relative(3 - math.log(3) / 40, result.x, 1e-12)
    end
  end)

  it("that does not exist leaves the run at its lowest point", function()
    local random = optim.random(5)
    local function equations(x) return { x[1] ^ 2 + x[2] ^ 2 + 1, 1e-4 * (exp(x[1]) - x[2] - 3) } end
    for _ = 1, 10 do
      local result = optim.root { f = equations, x0 = 3 * random:normal(2), history = true }
      assert.equal("stalled", result.status)
      near.relative(result.history.f:min(), result.f, 1e-12)
    end
  end)
end)
