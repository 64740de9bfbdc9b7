-- Fits whose data lie beyond the model's reach, so that the least sum of squares is a limit at infinity. For
-- example, a·exp(−x/k) + c is convex for a > 0, and only tends to a straight line. On the way there the terms
-- cancel, and rounding cuts the sum of squares into saw teeth with minima of their own.
local generator = require "spec.optimality.generator"
local optim = require "optim"

local exp = math.exp
local t = optim.linspace(1, 10, 16)
local u = t - 5

describe("a fit whose best value is a limit", function()
  -- A model, its data for a small bend, and a start that is scaled at random.
  for name, case in pairs {
    ["a peak that tends to a parabola"] = {
      function(x, p) return p.a * exp(-((x - 5) / p.w) ^ 2) + p.c end,
      function(bend) return -u ^ 2 - bend * u ^ 4 end, { a = 7, w = 3, c = -9 },
    },
    ["a rise that tends to a line"] = {
      function(x, p) return p.a * (1 - exp(-p.k ^ 2 * x)) + p.c end,
      function(bend) return 2 * t + 1 + bend * t ^ 2 end, { a = 15, k = 0.7, c = 1 },
    },
    ["a sigmoid that tends to a line"] = {
      function(x, p) return p.a * (1 - 2 / (1 + exp((x - 5) / p.w))) + p.c end,
      function(bend) return u + bend * u ^ 3 end, { a = 4, w = 2, c = 0 },
    },
    ["a power that tends to a logarithm"] = {
      function(x, p) return p.a * x ^ (p.b ^ 2) + p.c end,
      function(bend) return optim.math.log(t) * (3 - 5 * bend * optim.math.log(t)) end,
      { a = 1.5, b = 1, c = -1 },
    },
    ["an exponential on an exact line"] = {
      function(x, p) return p.a * exp(-p.k * x) + p.c end,
      function(bend) return 30 - (1 + 30 * bend) * t end, { a = 15, k = 0.6, c = 1 },
    },
  } do
    it("is not converged: " .. name, function()
      for seed = 1, 20 do
        local random, p0 = optim.random(seed), {}
        for _, key in ipairs { "a", "b", "c", "k", "w" } do
          p0[key] = case[3][key] and case[3][key] * (0.7 + 0.6 * random:uniform())
        end
        local y = case[2](0.002 + 0.03 * random:uniform())
        local fit = optim.curve_fit { model = case[1], xdata = t, ydata = y, p0 = p0 }
        assert.equal("stalled", fit.status, seed)
      end
    end)
  end
end)

describe("a true minimum that is thousands of times as large as the start", function()
  for name, f in pairs {
    ["in a narrow, flat well"] = function(x, m) return math.log(1 + (x[1] - m) ^ 4) + x[2] ^ 2 end,
    ["on a circle of minima"] = function(x, m) return (math.sqrt(x[1] ^ 2 + x[2] ^ 2) - m) ^ 2 end,
  } do
    it("is accepted " .. name, function()
      for m = 1000, 9000, 2000 do
        local result = optim.minimize { f = function(x) return f(x, m) end, x0 = { 1, 2 } }
        assert.is_true(result.converged and result.f < 1e-12, result.message)
      end
    end)
  end
end)

describe("a softmax over three classes, of which one never occurs,", function()
  it("has no minimum, although its level valley can hide that", function()
    for seed = 1, 30 do
      local random, classes = optim.random(seed), {}
      for i = 1, 20 do classes[i] = 1 + math.floor(3 * random:uniform()) % 2 end
      local function f(p)
        local sum = 0
        for _, class in ipairs(classes) do
          sum = sum + (math.log(exp(p[1]) + exp(p[2]) + exp(p[3])) - p[class])
        end
        return sum
      end
      assert.is_false(optim.minimize { f = f, x0 = { 0, 0, 0 } }.converged, seed)
    end
  end)
end)

describe("L-BFGS, where no Hessian is formed,", function()
  it("does not take the inflection of a curved valley for a minimum", function()
    -- With this dense term the Hessian has no sparse form.
    local rows, weights = {}, optim.linspace(1, 3, 250)
    for i = 1, 40 do rows[i] = optim.random(i):normal(250) end
    local mixing = optim.matrix(rows)
    for seed = 4001, 4014 do
      local small, _, is_solution = generator.draw(generator.families.curved_inflection, optim.random(seed))
      local n, x0 = #small.x0, optim.ones(#small.x0 + 250) / 2
      for i = 1, n do x0[i] = small.x0[i] end
      local scale = small.f(small.x0) / 250
      local function f(x)
        local y = x:slice(n + 1, #x) - 1
        return small.f(x:slice(1, n)) + scale * ((weights * y):dot(y) + ((mixing * y) ^ 2):sum() / 1000)
      end
      local result = optim.minimize { f = f, x0 = x0, method = "lbfgs", max_iter = 1000 }
      assert.is_false(result.converged and not is_solution(result.x:slice(1, n)), seed)
    end
  end)
end)

describe("a start in a corner of the bounds where f is level along every edge", function()
  it("is left for the inside", function()
    for n = 3, 6 do
      local function f(x)
        local product = 1
        for i = 1, n do product = product * x[i] end
        return 2 - product
      end
      local result = optim.minimize { f = f, x0 = optim.zeros(n), lower = 0, upper = 1 }
      assert.same({ "converged", 1 }, { result.status, result.f })
    end
  end)
end)
