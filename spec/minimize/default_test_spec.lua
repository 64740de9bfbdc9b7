-- `converged` means a minimum, found to the last digits, whatever the units.
local optim = require "optim"
local near = require "spec.support.near"
local support = require "spec.minimize.support"

local solve, rosenbrock = support.solve, support.rosenbrock
local abs, cos, exp, log, sqrt = math.abs, math.cos, math.exp, math.log, math.sqrt

-- Each has f, the start, the minimiser and the error allowed.
local minima = {
  ["a tiny f"] = { function(x) return 1e-100 * rosenbrock(x) end, { -1.2, 1 }, { 1, 1 }, 1e-11 },
  ["a huge f"] = { function(x) return 1e100 * rosenbrock(x) end, { -1.2, 1 }, { 1, 1 }, 1e-11 },
  ["a constant in f"] = { function(x) return 1e3 + rosenbrock(x) end, { -1.2, 1 }, { 1, 1 }, 1e-8 },
  ["a tiny x"] = { function(x) return rosenbrock(1e9 * x) end, { -1.2e-9, 1e-9 }, { 1e-9, 1e-9 }, 1e-20 },
  ["an offset in x"] = {
    function(x) return rosenbrock(x - 1e6) end, { 1e6 - 1, 1e6 }, { 1e6 + 1, 1e6 + 1 }, 1e-6,
  },
  ["a minimum at 0"] = { function(x) return rosenbrock(x + 1) end, { -2.2, 0 }, { 0, 0 }, 1e-11 },
  ["a singular Hessian"] = { function(x) return x[1] ^ 4 + x[2] ^ 4 end, { 1, 2 }, { 0, 0 }, 1e-7 },
  ["a singular Hessian away from 0"] = {
    function(x) return (x[1] - 2) ^ 4 + (x[1] - 2 * x[2]) ^ 2 end, { 0, 3 }, { 2, 1 }, 1e-5,
  },
  ["a distant start"] = { function(x) return (x - 1) ^ 4 end, 1e20, 1, 1e-7 },
  ["cancellation in f"] = { function(x) return exp(x) - 1 - x end, 2, 0, 1e-9 },
  ["cancellation at the start"] = { function(x) return exp(x) - 1 - x end, 0, 0, 1e-9 },
  ["a domain with an edge"] = { function(x) return x * log(x) end, 5, exp(-1), 1e-11 },
  ["a minimum at a kink"] = {
    function(x) return abs(x[1] - 1) + abs(x[2] + 2) end, { 3.3, 0 }, { 1, -2 }, 1e-7,
  },
}

-- Each has f, a start at or above a stationary point, and the lowest value.
local false_minima = {
  ["a saddle"] = { function(x) return x[1] ^ 2 + (x[2] ^ 2 - 1) ^ 2 end, { 1, 0 }, 0 },
  ["a saddle at the start"] = { function(x) return x[1] * x[2] + x[1] ^ 4 + x[2] ^ 4 end, { 0, 0 }, -1 / 8 },
  ["a maximum"] = { function(x) return cos(x[1]) + cos(x[2]) end, { 0, 0 }, -2 },
  ["a flat maximum"] = { function(x) return x ^ 6 - x ^ 4 end, 0, -4 / 27 },
  ["an inflection"] = { function(x) return x ^ 3 + x ^ 4 end, 0, -27 / 256 },
  ["a monkey saddle"] = { function(x) return x[1] * x[2] * x[3] + (x ^ 4):sum() end, { 0, 0, 0 }, -1 / 256 },
  ["a ridge"] = { function(x) return x ^ 2 - abs(x) end, 0, -1 / 4 },
}

local without_minimum = {
  ["a plane"] = { function(x) return x[1] + 2 * x[2] end, { 0, 1 } },
  ["a sloping trough"] = { function(x) return (x[1] - x[2]) ^ 2 + (x[1] + x[2]) / 1000 end, { 1, 3 } },
  ["a cubic"] = { function(x) return (x[1] - 1) ^ 3 + 5 + x[2] ^ 2 end, { 2, 1 } },
  ["a logarithm"] = { function(x) return -log(x) end, 1 },
  ["a pole"] = { log, 1 },
  ["a decay"] = { function(x) return exp(-x) end, 0 },
  ["a decay to 1"] = { function(x) return 1 + exp(-x[1]) + x[2] ^ 2 end, { 0, 1 } },
  ["a diagonal decay"] = { function(x) return exp(-x[1] - x[2]) + (x[1] - x[2]) ^ 2 end, { 0, 1 } },
  ["a peak"] = { function(x) return -abs(x) end, 0 },
  ["Peano's surface"] = { function(x) return (x[2] - x[1] ^ 2) * (x[2] - 2 * x[1] ^ 2) end, { 0, 0 } },
  ["the edge of a domain"] = { function(x) return sqrt(x[1]) + x[2] ^ 2 end, { 1, 1 } },
}

for _, compile in ipairs { true, false } do
  describe("the default test with compile = " .. tostring(compile), function()
    local function solve_case(case, method) return solve(method,
      { f = case[1], x0 = case[2], compile = compile }) end

    for name, case in pairs(minima) do
      it("copes with " .. name, function()
        for label, method in pairs(support.safeguarded) do
          local result = solve_case(case, method)
          assert.equal("converged", result.status, label)
          near.absolute(case[3], result.x, case[4], label)
        end
      end)
    end

    for name, case in pairs(false_minima) do
      it("recognises " .. name, function()
        local result = solve_case(case, {})
        assert.equal("converged", result.status)
        near.absolute(case[3], result.f, 1e-14)
        for _, method in ipairs { "gradient", "newton", "pure_newton", "lbfgs" } do
          assert.equal("not_minimum", solve_case(case, { method = method }).status, method)
        end
      end)
    end

    for name, case in pairs(without_minimum) do
      it("does not converge on " .. name, function()
        for label, method in pairs(support.safeguarded) do
          assert.is_false(solve_case(case, method).converged, label)
        end
      end)
    end

    it("names the parameter of a plateau", function()
      local result =
        solve_case({ function(p) return p.a ^ 2 - exp(-p.rate ^ 2) end, { a = 1, rate = 100 } }, {})
      assert.equal("stalled", result.status)
      assert.matches("flat in rate", result.message)
    end)

    it("accepts the floor of a level valley", function()
      for _, f in ipairs { function(x) return (x[1] + x[2] - 1) ^ 2 end,
        function(x) return (x:dot(x) - 1) ^ 2 end } do
        local result = solve_case({ f, { 3, 1 } }, {})
        assert.equal("converged", result.status)
        near.absolute(0, result.f, 1e-25)
      end
    end)
  end)
end

describe("the default test", function()
  it("follows exact slopes where a constant hides every change of f", function()
    local result = solve { f = function(x) return 1e20 + rosenbrock(x) end }
    assert.equal("converged", result.status)
    near.absolute({ 1, 1 }, result.x, 1e-12)
  end)

  it("does not take values that cannot be told apart for a minimum", function()
    assert.equal("stalled", solve { f = function(x) return 1e20 + rosenbrock(x) end, compile = false }.status)
  end)

  it("takes the gradient method to the last digits", function()
    local result = solve { f = function(x) return 7 + rosenbrock(x) end, method = "gradient" }
    assert.equal("converged", result.status)
    near.absolute({ 1, 1 }, result.x, 1e-10)
  end)

  it("descends along a kink that no axis follows", function()
    local result = solve { f = function(x) return 10 * abs(x[1] - x[2]) + (x[1] + x[2] - 2) ^ 2 end }
    near.absolute({ 1, 1 }, result.x, 1e-6)
  end)

  it("warns of a minimum that is not unique, and of a parameter that f ignores", function()
    assert.matches("not unique", solve { f = function(x) return (x[1] + x[2] - 1) ^ 2 end }.warnings[1])
    for _, compile in ipairs { true, false } do
      local function f(p) return (p.a - 1) ^ 2 end
      local result = solve { f = f, x0 = { a = 0, b = 5 }, compile = compile }
      assert.same({ "converged", 5 }, { result.status, result.x.b })
      assert.matches("does not depend on b", result.warnings[1])
    end
  end)

  it("accepts a parameter that stays in the rounding noise around 0", function()
    for label, method in pairs(support.safeguarded) do
      for _, scale in ipairs { 1, 10 } do
        local problem = optim.problems.gaussian:with(method):with { x0_scale = scale }
        assert.equal("converged", optim.minimize(problem).status, label)
      end
    end
  end)

  it("reaches Powell's singular minimum on finite differences", function()
    local result = optim.minimize(optim.problems.powell_singular:with { compile = false })
    assert.equal("converged", result.status)
    near.absolute({ 0, 0, 0, 0 }, result.x, 1e-7)
  end)

  it("does not depend on the units of the test problems", function()
    for _, name in ipairs { "beale", "helical_valley", "linear_rank_1_zeros", "meyer", "wood" } do
      local problem = optim.problems[name]
      local units = optim.logspace(-6, 6, problem.n)
      local function f(x) return 1e-14 * problem.f(x / units) end
      local result = optim.minimize { f = f, x0 = optim.vector(problem.x0) * units }
      assert.equal("converged", result.status, name)
      assert.truthy(problem:reached { f = result.f * 1e14 }, name)
    end
  end)

  it("takes the same path through negative curvature for any multiple of f", function()
    local biggs, points = optim.problems.biggs_exp6, {}
    for i, factor in ipairs { 1, 3, 1e-14 } do
      points[i] = solve { f = function(x) return factor * biggs.f(x) end, x0 = biggs.x0, max_iter = 3 }.x
      near.relative(points[1], points[i], 1e-8)
    end
  end)

  it("does not take a slow journey along a curved valley for a degenerate minimum", function()
    local growth = optim.problems.growth
    local result = optim.minimize(growth:with { x0_scale = 100, compile = false })
    -- The start is in a valley that fits the last observation alone, and is level to rounding.
    assert.truthy(result.converged and growth:reached(result), result.message)
  end)

  for _, n in ipairs { 100, 1200 } do
    it("finds one bad parameter among " .. n, function()
      local function run(last, start)
        local x0 = optim.ones(n) * 3
        x0[n] = start
        return solve { f = function(x) return ((x:slice(1, n - 1) - 1) ^ 2):sum() + last(x[n]) end, x0 = x0 }
      end
      near.absolute(-1 / 4, run(function(y) return y ^ 4 - y ^ 2 end, 0).f, 1e-14)
      assert.equal("diverged", run(function(y) return y ^ 3 end, 0.1).status)
      assert.matches("flat in x[" .. n .. "]", run(function(y) return -exp(-y ^ 2) end, 100).message, 1, true)
    end)
  end
end)

describe("the default test", function()
  -- Compiled, with a gradient of the user's, and with differences alone.
  local function each_source(f, options, visit)
    local function grad(x) return optim.gradient(f, x) end
    local sources = { tape = {}, given = { compile = false, grad = grad }, none = { compile = false } }
    for source, extra in pairs(sources) do visit(solve({ f = f }, options, extra), source) end
  end

  -- Each has f, the start and the lowest value, which f keeps along a line.
  local valleys = {
    ["a softmax"] = {
      function(x) return log(optim.math.exp(x):sum()) - x:sum() / 3 end, { 1, 2, -1 }, log(3),
    },
    ["a valley at height 0"] = { function(x) return 1e14 * (x[1] + x[2] - 2) ^ 2 end, { 5, 1 }, 0 },
    ["a valley along an axis"] = { function(x) return 1 + x[1] ^ 2 * (2 + cos(x[2])) end, { 0, 1 }, 1 },
    ["a Rayleigh quotient"] = { function(x) return x:dot(x * { 1, 2, 3 }) / x:dot(x) end, { 1, 1, 1 }, 1 },
  }
  for name, case in pairs(valleys) do
    it("accepts " .. name .. " with any derivatives", function()
      for _, method in ipairs { "newton", "bfgs", "lbfgs" } do
        each_source(case[1], { x0 = case[2], method = method }, function(result, source)
          assert.equal("converged", result.status, method .. " " .. source)
          near.absolute(case[3], result.f, 1e-12)
        end)
      end
    end)
  end

  -- Each has f, the start and the method.
  local escapes = {
    ["a slope that overflows"] = { function(x) return 5 + x[1] ^ 2 + (x[2] - 1) ^ 5 end, { 1, 2 }, "auto" },
    ["an underflow far from its rise"] = {
      function(x) return 1e-14 * (exp(x[1] + x[2]) + (x[1] - x[2]) ^ 2) end, { 0, 1 }, "lbfgs",
    },
    ["a flight up a parabola"] = {
      function(x) return 1e-14 * ((x[2] - x[1] ^ 2) ^ 2 - x[1]) end, { 0, 0 }, "pure_newton",
    },
    ["the point where a level line turns into a ridge"] = {
      function(x) return x[1] ^ 2 * x[2] end, { 0, 0 }, "auto",
    },
  }
  for name, case in pairs(escapes) do
    it("refuses " .. name .. " with any derivatives", function()
      each_source(case[1], { x0 = case[2], method = case[3], max_iter = 1000 }, function(result, source)
        assert.is_false(result.converged, source)
      end)
    end)
  end

  it("accepts a multinomial regression with no class held at 0", function()
    for seed = 1, 8 do
      local t = optim.random(seed):normal(30)
      local function f(w)
        local sum = 0
        for i = 1, #t do
          local scores = w:slice(1, 3) * t[i] + w:slice(4, 6)
          sum = sum + log(optim.math.exp(scores):sum()) - scores[i % 3 + 1]
        end
        return sum
      end
      for label, method in pairs(support.safeguarded) do
        local result = solve(method, { f = f, x0 = optim.zeros(6) })
        assert.equal("converged", result.status, label)
        assert.is_true(result.grad_norm < 1e-10, label)
      end
    end
  end)

  it("does not take the noise of cancellation for a saddle", function()
    local function f(x) return x ^ 4 - 4 * x ^ 3 + 6 * x ^ 2 - 4 * x + 1 end
    local result = solve { f = f, x0 = 3, method = "bfgs", compile = false }
    assert.not_equal("not_minimum", result.status)
    near.absolute(1, result.x, 1e-2)
  end)

  it("stays in the basin that a gradient step has all but solved", function()
    local function mccormick(x)
      return math.sin(x[1] + x[2]) + (x[1] - x[2]) ^ 2 - 1.5 * x[1] + 2.5 * x[2] + 1
    end
    local result = solve { f = mccormick, x0 = { 0, -1 }, method = "gradient" }
    near.absolute({ 0.5 - math.pi / 3, -0.5 - math.pi / 3 }, result.x, 1e-9)
  end)

  it("follows a long curved valley with few dense Hessians", function()
    local function chained(x)
      local head, tail = x:slice(1, -2), x:slice(2)
      return (100 * (tail - head ^ 2) ^ 2 + (1 - head) ^ 2):sum()
    end
    local result = solve { f = chained, x0 = optim.zeros(220), linear_solver = "dense" }
    assert.equal("converged", result.status)
    near.absolute(optim.ones(220), result.x, 1e-12)
    assert.is_true(result.evaluations.hess < 40)
  end)
end)

describe("a named tolerance", function()
  it("is overruled at a saddle, which auto leaves", function()
    local case = false_minima["a saddle"]
    local options = { f = case[1], x0 = case[2], gtol = 1e-6 }
    assert.equal("not_minimum", solve(options, { method = "gradient" }).status)
    near.absolute(0, solve(options).f, 1e-12)
  end)

  it("is overruled where f is unbounded", function()
    assert.is_false(solve { f = function(x) return -log(x) end, x0 = 1, gtol = 1e-6 }.converged)
    assert.is_false(solve { f = function(x) return x ^ 3 end, x0 = 1, gtol = 1e-6,
      method = "pure_newton" }.converged)
  end)

  it("stands, with a warning, where f levels off", function()
    local options = { f = function(x) return exp(-x) end, x0 = 0, gtol = 1e-5 }
    assert.matches("may lie at infinity", solve(options).warnings[1])
    assert.equal("converged", solve(options, { upper = 20 }).status)
  end)

  it("that precision cannot meet ends the run promptly", function()
    local result = optim.minimize(optim.problems.meyer:with { gtol = 1e-12 })
    assert.equal("stalled", result.status)
    assert.matches("Loosen the tolerance", result.message)
    assert.is_true(result.iterations < 1000)
  end)
end)
