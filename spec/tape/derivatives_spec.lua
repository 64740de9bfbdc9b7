local near = require "spec.support.near"
local optim = require "optim"
local support = require "spec.tape.support"

local check_objective, check_residuals = support.check_objective, support.check_residuals
local assert_slopes, check_curvature = support.assert_slopes, support.check_curvature

describe("derivatives of random formulas", function()
  it("match differences for scalar code", function()
    local random = optim.random(1)
    for _ = 1, 150 do
      local source = support.expression(random, { "x[1]", "x[2]", "x[3]", "0.7" }, 3) .. " + x[1]"
      check_objective(support.compile("function(x) return " .. source .. " end"), random:normal(3), source)
    end
  end)

  it("match differences for short lists, tall or wide", function()
    local random = optim.random(2)
    for case = 1, 40 do
      local entries = {}
      for i = 1, case % 2 == 0 and 2 or 5 do
        entries[i] = support.expression(random, { "x[1]", "x[2]", "x[3]", "1.2" }, 2)
      end
      local source = "function(x) return {" .. table.concat(entries, ", ") .. "} end"
      check_residuals(support.compile(source), random:normal(3), source)
    end
  end)

  support.each_kernel_set(describe, setup, teardown, function()
    it("match differences for one formula on every row", function()
      local random, curved = optim.random(3), 0
      for _ = 1, 60 do
        local source = support.expression(random, { "x[1]", "x[2]", "x[3]", "t", "t" }, 3)
        local f = support.compile("function(x) return t * x[1] + t^2 * x[2] + x[3] + " .. source .. " end",
          { t = random:normal(21) })
        local x = random:normal(3)
        check_residuals(f, x, source)
        curved = curved + check_curvature(f, x, source)
      end
      assert.is_true(curved > 40)
    end)

    it("match differences for residuals that share a form", function()
      local random = optim.random(4)
      for _ = 1, 15 do
        local leaves = { "x[i % 5 + 1]", "x[i * i % 5 + 1]", "x[2]", "t[i]" }
        local source = ("if i %% 7 == 0 then r[i] = %s else r[i] = %s end"):format(
          support.expression(random, leaves, 2), support.expression(random, leaves, 3))
        local loop = "function(x) local r = {} for i = 1, 60 do " .. source .. " end return r end"
        local f = support.compile(loop, { t = random:normal(60) })
        check_residuals(f, random:normal(5), source)
      end
    end)

    local function vector_case(random, leaves, form)
      local source = form:gsub("#", function() return support.expression(random, leaves, 2) end)
      local matrix = {}
      for i = 1, 18 do matrix[i] = random:normal(18) / 5 end
      local environment = { t = random:normal(18), A = optim.matrix(matrix) }
      local prelude = "local u, v, w = x:slice(1, 18), x:slice(19, 2, -1), x:slice(2, 19) "
      return support.compile("function(x) " .. prelude .. source .. " end", environment), random:normal(20),
        source
    end

    it("match differences for sums over slices and matrix products", function()
      local random = optim.random(5)
      local leaves = { "u", "v", "t", "x[20]", "(A * w)", "(v * A)" }
      for _ = 1, 8 do
        check_objective(vector_case(random, leaves,
          "return (A * u + #):norm()^2 + m.log(1 + (# + w):sum()^2) * x[1] + x[20]^2"))
      end
    end)

    it("match differences for vectors that feed on sums, entries and other products", function()
      local random = optim.random(6)
      local leaves = { "u", "v", "t", "m.sin(x[20])", "(A * m.cos(w))", "w:mean()", "m.cos(u)[3]" }
      for _ = 1, 6 do
        check_objective(vector_case(random, leaves,
          "local z = # + u return z:dot(m.sin(z:slice(18, 1, -1)) + #)"))
        check_residuals(vector_case(random, leaves, "return (A * (# + w)):slice(1, 17, 2) + x[20]"))
      end
    end)
  end)
end)

describe("derivatives at kinks and edges", function()
  local m = optim.math
  local t = optim.linspace(0, 3, 4)
  -- Each case runs as scalar code, and as a vector kernel by way of a column of ones.
  local ones = optim.ones(300)
  local function slope_both_ways(f, x)
    local slope = optim.gradient(f, x)
    near.identical(slope, optim.jacobian(function(at) return f(at * ones) end, x)[7][1])
    return slope
  end

  it("take a power of a negative base", function()
    assert.equal(-6, slope_both_ways(function(x) return x ^ 2 end, -3))
    assert.equal(405, slope_both_ways(function(x) return x ^ 5 end, -3))
    assert.equal(-540, optim.hessian(function(x) return x ^ 5 end, -3))
  end)

  it("take a power at zero", function()
    assert.equal(1, slope_both_ways(function(x) return x ^ 1 end, 0))
    assert.equal(0, slope_both_ways(function(x) return x ^ 0 end, 0))
    assert.equal(0, slope_both_ways(function(x) return x ^ 2.5 end, 0))
    local jacobian = optim.jacobian(function(p) return (p[1] * t) ^ p[2] end, { 1, 1.5 })
    near.relative({ 0, 0 }, jacobian[1], 0)
    near.relative({ 1.5 * 2 ^ 1.5, 2 ^ 1.5 * math.log(2) }, jacobian[3], 1e-15)
  end)

  it("let zero win over the infinite slope of a root", function()
    assert.equal(0, slope_both_ways(function(x) return x * m.sqrt(x) end, 0))
    assert.equal(0, optim.jacobian(function(p) return m.sqrt(p * t) end, 2)[1][1])
    assert.equal(math.huge, slope_both_ways(m.sqrt, 0))
  end)

  it("ignore NaN in the arm that `where` does not take", function()
    assert.equal(-4, slope_both_ways(function(x) return m.where(x, m.sqrt(x) + m.log(x), x * x) end, -2))
    assert.equal(2, optim.hessian(function(x) return m.where(x, m.sqrt(x), x * x) end, -2))
  end)

  it("take the mean of both sides at a kink", function()
    assert.equal(0, slope_both_ways(m.abs, 0))
    assert.equal(0.5, slope_both_ways(function(x) return m.max(x, 0) end, 0))
    assert.equal(2, slope_both_ways(function(x) return m.min(x, 3 * x) end, 0))
  end)

  it("follow the argument that `min` and `max` give beside a NaN", function()
    assert.equal(3, slope_both_ways(function(x) return m.max(3 * x, m.log(x)) end, -1))
    assert.equal(3, slope_both_ways(function(x) return m.min(3 * x, m.log(x)) end, -1))
  end)

  it("survive an exponential that overflows on the way", function()
    assert.equal(0, slope_both_ways(function(x) return 1 / (1 + m.exp(x)) end, 800))
  end)

  it("keep the small curvature of `hypot` far from its corner", function()
    near.relative(1e-18, optim.hessian(function(x) return m.hypot(x, 1) end, 1e6), 1e-11)
  end)

  it("know that a squared norm is smooth at zero", function()
    near.identical({ { 2, 0 }, { 0, 2 } }, optim.hessian(function(x) return x:norm() ^ 2 end, { 0, 0 }))
  end)
end)

-- With u = eˣ + eʸ near 1e217, the second derivatives of log u and 1/u are themselves too small to hold.
describe("second derivatives through a huge operand", function()
  local m, at = optim.math, { 500, 501 }
  local s = 1 / (1 + math.exp(1))
  local evaluators = {
    numbers = function(g) return function(p) return g(p[1], p[2]) end end,
    vectors = function(g)
      return function(p) return g(p[1] * optim.ones(300), p[2] * optim.ones(300)):mean() end
    end,
    ["a long loop"] = function(g)
      return function(p)
        local sum = 0
        for _ = 1, 2000 do sum = sum + g(p[1], p[2]) end
        return sum / 2000
      end
    end,
  }
  for name, case in pairs {
    log = { function(x, y) return m.log(m.exp(x) + m.exp(y)) end, s * (1 - s) },
    log1p = { function(x, y) return m.log1p(m.exp(x) + m.exp(y)) end, s * (1 - s) },
    log10 = { function(x, y) return m.log10(m.exp(x) + m.exp(y)) end, s * (1 - s) / math.log(10) },
    sqrt = { function(x, y) return m.log(m.sqrt(m.exp(x) + m.exp(y))) end, s * (1 - s) / 2 },
    quotient = { function(x, y) return m.exp(x) / (m.exp(x) + m.exp(y)) end, s * (1 - s) * (1 - 2 * s) },
  } do
    for evaluator, wrap in pairs(evaluators) do
      it(("hold for %s, on %s"):format(name, evaluator), function()
        local h = case[2]
        near.relative({ { h, -h }, { -h, h } }, optim.hessian(wrap(case[1]), at), 1e-11)
      end)
    end
  end
end)

describe("long tapes", function()
  it("give the same bits on any number of threads", function()
    local usual, random = optim.threads(), optim.random(7)
    finally(function() optim.threads(usual) end)
    local x, t = random:normal(80000), random:normal(40000)
    local function f(at)
      local odd, even = at:slice(1, nil, 2), at:slice(2, nil, 2)
      local neighbours = at:slice(2) - at:slice(1, -2)
      return (optim.math.sin(odd * t) * even + at[1] * odd):sum() + neighbours:dot(neighbours)
    end
    optim.threads(1)
    local alone = optim.minimize { f = f, x0 = x, max_iter = 0 }
    optim.threads(3)
    local together = optim.minimize { f = f, x0 = x, max_iter = 0 }
    assert.equal(alone.f, together.f)
    assert.equal(0, (alone.gradient - together.gradient):norm())
    near.relative(f(x), alone.f, 1e-12)
  end)

  it("pass the same strided slices to many large operations", function()
    local function f(x)
      local odd, even, total = x:slice(1, 5, 2), x:slice(6, 2, -2), 0
      for k = 1, 200 do total = total + optim.convolve(odd, even)[k % 5 + 1] end
      return total
    end
    -- The entries of a convolution add up to the product of the two sums.
    near.identical({ 480, 360, 480, 360, 480, 360 }, optim.gradient(f, { 1, 2, 3, 4, 5, 6 }))
  end)

  it("run a long vector recurrence with a sum at each turn", function()
    local function f(x)
      local v, total = x, 0
      for _ = 1, 400 do
        v = optim.math.sin(v) * 0.999
        total = total + v:sum()
      end
      return total
    end
    local x = optim.linspace(0.1, 1, 20)
    assert_slopes(f, x, { optim.gradient(f, x) })
  end)
end)
