-- Long loops over numbers with few parameters, which run in forward mode.
local near = require "spec.support.near"
local optim = require "optim"
local support = require "spec.tape.support"

-- Adds enough operations to make any tape long, and changes nothing.
local function lengthened(value)
  for _ = 1, 5000 do value = value * 1 end
  return value
end

support.each_kernel_set(describe, setup, teardown, function()
  it("a long random formula has the derivatives of a short one, and of differences", function()
    for seed = 1, 48 do
      local random, leaves, x = optim.random(seed), { "0.7" }, {}
      for j = 1, 1 + seed % 8 do leaves[j + 1], x[j] = ("x[%d]"):format(j), 2 * random:uniform() - 1 end
      local short = support.compile(("function(x) return x[1] * %s end"):format(
        support.expression(random, leaves, 3)))
      local function long(point) return lengthened(short(point)) end
      near.absolute(support.differences(short, x)[1], optim.gradient(long, x), 1e-6)
      near.absolute(optim.hessian(short, x), optim.hessian(long, x), 1e-9)
    end
  end)

  it("a long loop keeps a zero factor beside an infinite one at 0", function()
    local function f(x)
      return lengthened(x[1] * math.sqrt(x[1]) + optim.math.where(x[2], x[2] ^ 2, math.log(-x[2]))
        + optim.math.where(x[2], 1, 2))
    end
    near.identical({ 0, 6 }, optim.gradient(f, { 0, 3 }))
  end)

  it("a recurrence has the Jacobian of its closed form", function()
    local function powers(p)
      local list = { 7, p[1] }
      for i = 3, 9000 do list[i] = list[i - 1] * p[2] end
      return list
    end
    local jacobian = optim.jacobian(powers, { 2, 0.999 })
    near.identical({ 0, 0 }, jacobian[1])
    for _, k in ipairs { 1, 100, 8998 } do
      near.relative({ 0.999 ^ k, 2 * k * 0.999 ^ (k - 1) }, jacobian[k + 2], 1e-11)
    end
  end)
end)

describe("a packed tape", function()
  -- Σ log(1 + c·p₁²)·p₂ over 6,000 values of c, with `late` applied to the sum.
  local function long_sum(late)
    return function(p)
      local sum = 0
      for i = 1, 6000 do sum = sum + math.log(1 + i / 6000 * p[1] ^ 2) * p[2] end
      return late(sum, p)
    end
  end
  local steps = { 3, 5, 7, 11 }
  local function decay(_, y) return -y end
  local endings = {
    ["goes on in numbers"] = function(sum, p) return sum * p[3] - math.sqrt(sum) end,
    ["meets a huge constant"] = function(sum) return sum * 1e300 / 1e299 + 1 / (sum * math.huge) end,
    ["meets a `where`"] = function(sum, p) return optim.math.where(p[3], sum, 0) end,
    ["meets a vector"] = function(sum) return ((sum * optim.vector(steps)) ^ 2):sum() end,
    ["sums its point"] = function(sum, p) return sum * p:sum() end,
    ["branches"] = function(sum) return sum > 10 and sum ^ 2 or -sum end,
    ["reads a table"] = function(sum, p) return sum * steps[math.floor(p[3]) + 1] end,
    ["integrates"] = function(sum, p) return optim.ode { f = decay, y0 = sum, times = { 0, p[3] } }[2][1] end,
  }
  for name, late in pairs(endings) do
    it("has the gradient of differences if it " .. name, function()
      local f, x = long_sum(late), optim.vector { 0.7, 1.3, 1.5 }
      local gradient = optim.gradient(f, x)
      assert.is_true(optim.minimize { f = f, x0 = x, max_iter = 0 }.compiled)
      for j = 1, 3 do
        local h = optim.zeros(3)
        h[j] = 1e-4
        near.absolute((f(x + h) - f(x - h)) / 2e-4, gradient[j], 1e-5 * gradient:norm())
      end
    end)
  end

  it("shows its kinks: the median of 9,001 numbers", function()
    local result = optim.minimize { x0 = 0, f = function(x)
      local sum = 0
      for i = 1, 9001 do sum = sum + math.abs(x - math.sqrt(i)) end
      return sum
    end }
    near.relative(math.sqrt(4501), result.x, 1e-9)
  end)
end)

it("rows that repeat each other's steps are fitted exactly, in any order", function()
  local function compound(years, p)
    local capital = p.start
    for _ = 1, years do capital = capital * (1 + p.rate) + 1 end
    return capital * 2 + years
  end
  local truth = { start = 10, rate = 0.03 }
  for _, years in ipairs { { 1, 2, 30, 50, 51 }, { 51, 50, 30, 2, 0 }, { 30, 2, 51, 51, 7, 50 } } do
    local y = {}
    for i, t in ipairs(years) do y[i] = compound(t, truth) end
    local p0 = { start = 5, rate = 0.01 }
    local result = optim.curve_fit { model = compound, xdata = years, ydata = y, p0 = p0 }
    assert.equal("automatic", result.derivatives)
    near.relative(truth, result.x, 1e-11)
  end
end)

it("a long array that the function makes and later changes counts as it was when used", function()
  for _, through_row in ipairs { false, true } do
    local result = optim.minimize { x0 = 0, f = function(x)
      local data = through_row and optim.ones(1, 5000) or optim.ones(5000)
      local before = data - x
      local entries = through_row and data[1] or data
      entries[1] = 10001
      return (before ^ 2):sum() + ((data - x) ^ 2):sum()
    end }
    assert.is_true(result.compiled)
    near.relative(2, result.x, 1e-12)
  end
end)

it("a convolution written as two loops is fitted exactly", function()
  local function convolved(p)
    local decay, out = {}, {}
    for i = 1, 120 do
      decay[i], out[i] = p.height * math.exp(-i / p.lifetime), p.floor
      for j = 1, i do out[i] = out[i] + decay[j] / (1 + (i - j - 5) ^ 2) end
    end
    return out
  end
  local truth = { height = 3, lifetime = 20, floor = 0.5 }
  local y = optim.vector(convolved(truth))
  local result = optim.least_squares { x0 = { height = 1, lifetime = 10, floor = 0 }, residuals = function(p)
    local out = convolved(p)
    for i = 1, #out do out[i] = out[i] - y[i] end
    return out
  end }
  assert.equal("automatic", result.derivatives)
  near.relative(truth, result.x, 1e-11)
end)
