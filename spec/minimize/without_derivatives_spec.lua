local generator = require "spec.optimality.generator"
local near = require "spec.support.near"
local optim = require "optim"
local raises = require "spec.support.raises"
local support = require "spec.minimize.support"
local tables = require "optim.internal.tables"

local abs, exp, log, sqrt = math.abs, math.exp, math.log, math.sqrt
local solve = support.solve

-- Its minimum is at (1.65957…, -0.63829…), where 2(a - 1.5) + b/2 = 0 and 6(b + 0.5) + a/2 = 0.
local function bowl(x) return (x[1] - 1.5) ^ 2 + 3 * (x[2] + 0.5) ^ 2 + 0.5 * x[1] * x[2] + 2 end
local BOTTOM = { 78 / 47, -30 / 47 }

local function printed(value) return tonumber(("%.6f"):format(value)) end

describe("nelder_mead", function()
  -- The best vertex after k iterations, and the calls so far, from SciPy 1.10's Nelder-Mead.
  it("has the iterates of SciPy's", function()
    local function cusps(x)
      return sqrt(abs(x[1] - 1)) + sqrt(abs(x[2] - 2)) + sqrt(abs(x[3] - 3)) + x[1] * x[2] / 10
    end
    for _, case in ipairs {
      { {}, 1, 5, { -1.08, 1.075 } },
      { {}, 40, 77, { 0.44072668000126014, 0.19834336726924667 } },
      { {}, 80, 151, { 0.9999758857897321, 0.9999540990355993 } },
      { { f = cusps, x0 = { 0, 5, -2 } }, 60, 120,
        { 0.001914326343881893, 1.9999980635446237, -2.255205182620749 } },
      { { lower = { -2, 0.1 }, upper = { 0.5, 2 } }, 30, 59, { -0.2734661704301823, 0.10007295608520494 } },
    } do
      local result = solve(case[1], { method = "nelder_mead", max_iter = case[2] })
      assert.same({ "max_iter", case[3] }, { result.status, result.evaluations.f })
      near.absolute(case[4], result.x, 1e-13)
    end
  end)

  -- K. I. M. McKinnon, SIAM Journal on Optimization 9 (1998), 148-158, with τ = 2, θ = 6 and φ = 60.
  it("collapses on McKinnon's function, and then goes on to the minimum", function()
    local problem = {
      f = function(x) return (x[1] <= 0 and 360 or 6) * x[1] ^ 2 + x[2] + x[2] ^ 2 end,
      x0 = { 0, 0 },
      simplex = { { 1, 1 }, { (1 + sqrt(33)) / 8, (1 - sqrt(33)) / 8 } },
      method = "nelder_mead",
      history = true,
    }
    for _, options in ipairs { {}, { compile = false }, { xtol = 1e-4 } } do
      local result = solve(problem, options)
      near.identical({ 0, 0 }, result.history.x[40])
      assert.is_true(result.converged, result.message)
      near.absolute({ 0, -0.5 }, result.x, options.xtol and 1e-3 or 1e-8)
    end
  end)

  it("is not converged at an inflection beside a change of sign, or at 0", function()
    for _, seed in ipairs { 4007, 4634 } do
      local problem, _, is_solution = generator.draw(generator.families.curved_inflection, optim.random(seed))
      local result = solve(problem, { method = "nelder_mead", compile = false })
      assert.equal(is_solution(result.x), result.converged, seed)
    end
  end)

  it("refuses a simplex that cannot serve", function()
    for text, simplex in pairs {
      ["a list of the 2 vertices other than x0"] = { { 1, 1 } },
      ["is flat"] = { { 0, 1 }, { 1, 1 } },
      ["vertex 2 of option 'simplex' is outside the bounds"] = { { 0, 0 }, { 9, 0 } },
      ["vertex 1 of option 'simplex' is not finite"] = { { 0 / 0, 0 }, { 1, 0 } },
    } do
      raises(text, solve, { method = "nelder_mead", simplex = simplex, upper = 5 })
    end
    raises("applies only to method = \"nelder_mead\"", solve, { simplex = {} })
  end)
end)

describe("derivative_free", function()
  it("has the exact model of a quadratic once its points determine one", function()
    local random = optim.random(2)
    for n = 2, 6 do
      local A, centre, calls, found = support.definite_matrix(random, n), 1 + random:normal(n) / 5, 0, nil
      local function f(x)
        calls = calls + 1
        found = found or (x - centre):norm() < 1e-8 and calls or nil
        return (x - centre):dot(A * (x - centre))
      end
      solve { f = f, x0 = optim.ones(n), method = "derivative_free", compile = false }
      assert.is_true(found <= (n + 1) * (n + 2), found)
    end
  end)

  it("takes its first steps from `radius`", function()
    local farthest = 0
    local function f(x)
      farthest = math.max(farthest, abs(x[1] + 1.2), abs(x[2] - 1))
      return support.rosenbrock(x)
    end
    solve { f = f, method = "derivative_free", radius = 0.01, max_evals = 5, compile = false }
    assert.is_true(farthest > 0.0099 and farthest < 0.0201, farthest)
  end)
end)

for _, method in ipairs { "nelder_mead", "derivative_free" } do
  describe(method, function()
    local function run(...) return solve({ method = method, compile = false }, ...) end

    it("reaches the last digits, compiled or not", function()
      for _, compile in ipairs { true, false } do
        local result = run { f = bowl, compile = compile }
        assert.same({ "converged", method }, { result.status, result.method })
        near.absolute(BOTTOM, result.x, compile and 1e-14 or 1e-10)
        assert.is_nil(result.noise)
      end
    end)

    it("finds planted minima on the bounds, and never leaves them", function()
      local random = optim.random(4)
      for n = 1, 5 do
        -- The gradient at 0 pushes the odd parameters against their bound.
        local A, push = support.definite_matrix(random, n), optim.zeros(n)
        for i = 1, n, 2 do push[i] = 0.5 + random:uniform() end
        local lower = tables.generate(n, function(i) return i % 2 == 1 and 0 or -1 end)
        local function f(x)
          assert((x - optim.vector(lower)):min() >= 0 and x:max() <= 3, "outside the bounds")
          return x:dot(A * x) + push:dot(x) + 1
        end
        local result = run { f = f, x0 = 3 * optim.ones(n), lower = lower, upper = 3 }
        assert.is_true(result.converged, result.message)
        near.absolute(optim.zeros(n), result.x, 1e-7)
        assert.equal("lower", result.active_bounds[1])
      end
    end)

    it("takes structured and fixed parameters", function()
      local result = run {
        f = function(p) return (p.a - p.held) ^ 2 + ((p.w - 2) ^ 2):sum() end,
        x0 = { a = 0, held = 3, w = { 1, 1 }, unused = 7 },
        fixed = { "held" },
      }
      local x = result.x
      near.absolute({ 3, 3, 7, 2, 2 }, { x.a, x.held, x.unused, x.w[1], x.w[2] }, 1e-8)
      assert.matches("does not depend on unused", result.warnings[1])
    end)

    it("shows each iterate to the history and the callback", function()
      local seen = {}
      local result = run { history = true, callback = function(state) seen[state.k] = state.f end }
      assert.equal(result.iterations, #seen)
      near.identical(seen, result.history.f:slice(2, #seen + 1))
      near.identical(result.x, result.history.x[#seen + 1])
      result = run { callback = function(state) return state.f < 1 end }
      assert.same({ "stopped", true }, { result.status, result.f < 1 })
    end)

    it("keeps to its budget of calls, and returns the best point", function()
      for _, budget in ipairs { 1, 2, 4, 30 } do
        local calls, least = 0, math.huge
        local function f(x)
          calls, least = calls + 1, math.min(least, support.rosenbrock(x))
          return support.rosenbrock(x)
        end
        local result = run { f = f, max_evals = budget }
        assert.same({ "max_evals", least }, { result.status, result.f })
        assert.same({ budget, budget }, { calls, result.evaluations.f })
      end
    end)

    it("stops sooner for xtol and ftol, and refuses what needs a gradient", function()
      local full = run { f = bowl }
      for name, tolerance in pairs { xtol = 1e-3, ftol = 1e-6 } do
        local result = run { f = bowl, [name] = tolerance }
        assert.matches(name, result.message)
        assert.is_true(result.converged and result.evaluations.f < full.evaluations.f)
        near.absolute(BOTTOM, result.x, 1e-2)
      end
      raises("option 'gtol' does not apply", run, { gtol = 1e-6 })
      raises("option 'grad' does not apply", run, { grad = support.rosenbrock_grad })
      raises("option 'step' does not apply", run, { step = 1 })
      raises("not finite at the start", run, { f = function() return 0 / 0 end })
    end)

    it("steps back from where f is NaN, and goes round a hole", function()
      local function entropy(x) return x:dot(optim.math.log(x)) + (1 - x:sum()) * log(1 - x:sum()) end
      near.absolute({ 1 / 3, 1 / 3 }, run({ f = entropy, x0 = { 0.8, 0.19 } }).x, 1e-9)
      local function holed(x) return x:dot(x) < 1 and 0 / 0 or (x[1] - 2) ^ 2 + (x[2] - 0.3) ^ 2 end
      near.absolute({ 2, 0.3 }, run({ f = holed, x0 = { -2, 0.2 } }).x, 1e-9)
      assert.is_true(run({ f = function(x) return sqrt(2 - x[1] ^ 2) + x[2] ^ 2 end }).f < 1e-6)
    end)

    for name, case in pairs {
      ["a slope"] = { function(x) return x[2] ^ 2 - x[1] end, "diverged" },
      ["a saddle"] = { function(x) return x[1] ^ 2 - x[2] ^ 2 end, "diverged" },
      ["a tail"] = { function(x) return 1 + exp(-x[1]) + x[2] ^ 2 end, "stalled" },
      ["a plateau"] = { function(x) return 1 - exp(-(x[1] - 50) ^ 2 - x[2] ^ 2) end, "stalled" },
      ["a tail that never underflows"] = { function(x) return (1 + x:dot(x)) ^ -0.25 end, "stalled" },
    } do
      it(("is %s on %s"):format(case[2], name), function()
        assert.equal(case[2], run({ f = case[1] }).status)
      end)
    end

    it("is converged at a kink only if that is the minimum", function()
      local random = optim.random(6)
      for n = 2, 5 do
        local A, centre = support.definite_matrix(random, n), random:normal(n)
        local function f(x) return 1 + optim.math.abs(A * (x - centre)):sum() end
        local result = run { f = f, x0 = random:normal(n) }
        assert.is_true(not result.converged or result.f - 1 < 1e-7, result.f)
        assert.is_true(n > 3 or result.f - 1 < 1e-7, result.f)
      end
    end)

    it("tells minima from other points on generated problems", function()
      for index, name in ipairs(tables.sorted_keys(generator.families)) do
        local random = optim.random(1000 * index + 1)
        local problem, _, is_solution = generator.draw(generator.families[name], random)
        local result = run(problem)
        assert.equal(is_solution(result.x), result.converged, name .. ": " .. result.message)
      end
    end)
  end)
end

describe("auto, on a function that does not compile,", function()
  it("is near the minimum of an exact f before differences could give one Hessian", function()
    local random, n = optim.random(3), 8
    local centre, calls, found = 1 + random:normal(n) / 5, 0, nil
    local function f(x)
      calls = calls + 1
      found = found or (x - centre):norm() < 1e-3 and calls or nil
      return 1 + (x - centre):dot(x - centre)
    end
    local result = solve { f = f, x0 = optim.ones(n), compile = false }
    assert.is_true(result.converged and found < 2 * n ^ 2, found)
    near.absolute(centre, result.x, 1e-11)
  end)

  it("keeps one history from the search to Newton's steps, and a gradient at each iterate", function()
    local gradients = {}
    local function callback(state) gradients[state.k] = state.gradient end
    local result = solve { compile = false, history = true, callback = callback }
    assert.same({ result.iterations, result.iterations + 1 }, { #gradients, #result.history.f })
    near.identical(result.x, result.history.x[result.iterations + 1])
    -- Rosenbrock's gradient at (-1.2, 1) is (-215.6, -88).
    near.relative(math.sqrt(215.6 ^ 2 + 88 ^ 2), result.history.grad_norm[1], 1e-6)
    local cut = solve { compile = false, max_evals = 40 }
    assert.same({ "max_evals", 40, 2 }, { cut.status, cut.evaluations.f, #cut.gradient })
  end)

  it("reaches digits that the rounding of a sum of squares hides from its values", function()
    -- The errors are orthogonal to the model's derivatives, so its own parameters fit best.
    local t = optim.linspace(1, 8, 15)
    local function model(p) return p[1] * (1 - optim.math.exp(-p[2] * t)) end
    local J = optim.matrix { model { 1, 0.06 }, t:times(optim.math.exp(-0.06 * t)) }:t()
    for seed = 1, 6 do
      local errors = optim.random(seed):normal(#t) / 10
      local y = model { 240, 0.06 } + errors - J * optim.linalg.lstsq(J, errors)
      local function f(p) return ((model(p) - y) ^ 2):sum() end
      near.relative({ 240, 0.06 }, solve { f = f, x0 = { 500, 0.01 }, compile = false }.x, 1e-10)
    end
  end)

  it("ends with Newton's method where the values are exact", function()
    assert.equal("newton", solve({ compile = false }).method)
    -- Here the rounding of x moves f by far more than the rounding of f.
    local function pulse(t) return -exp(-(t - 1.7e9) ^ 2) end
    assert.equal("newton", solve({ f = pulse, x0 = 1.7e9 + 0.5, compile = false, max_iter = 3 }).method)
  end)

  it("finds the lowest step of printed values in a few hundred calls", function()
    for _, x0 in ipairs { { 0, 0 }, { 300, -2000 } } do
      local result = solve { f = function(x) return printed(bowl(x)) end, x0 = x0 }
      assert.same({ "converged", "derivative_free" }, { result.status, result.method })
      assert.equal(printed(bowl(BOTTOM)), result.f)
      assert.is_true(result.evaluations.f < 400, result.evaluations.f)
    end
  end)

  it("finds a lowest step that is too small to show in a model", function()
    local random = optim.random(3)
    for _ = 1, 10 do
      local centre, least = 2 + random:normal(2), random:uniform()
      local function f(x) return tonumber(("%.3f"):format(least + ((x - centre) ^ 4):sum())) end
      assert.equal(f(centre), solve { f = f, x0 = centre + random:normal(2) }.f)
    end
  end)

  it("stays within a few times each parameter's size, in any units", function()
    local function f(p)
      assert(abs(p[1]) < 5e5 and abs(p[2]) < 0.05, "too far")
      return tonumber(("%.3e"):format(1e-9 * ((p[1] / 1e4 - 3) ^ 2 + optim.math.cosh(p[2] * 1e3 - 1))))
    end
    local result = solve { f = f, x0 = { 1e4, 3e-3 } }
    assert.same({ "converged", 1e-9 }, { result.status, result.f })
  end)

  it("notices noise that only shows once f has fallen, and keeps one history", function()
    local random = optim.random(1)
    local function f(x) return bowl(x) + bowl(x) ^ 2 + 1e-7 * random:normal() end
    local result = solve { f = f, x0 = { 300, -200 }, history = true }
    assert.same({ "converged", "derivative_free" }, { result.status, result.method })
    assert.equal(result.iterations + 1, #result.history.f)
    near.absolute(BOTTOM, result.x, 1e-3)
  end)

  it("does so with too many parameters to begin with a search", function()
    local random = optim.random(1)
    local function f(x) return (x - 1):dot(x - 1) + (x - 1):dot(x - 1) ^ 2 + 1e-7 * random:normal() end
    local result = solve { f = f, x0 = 300 * optim.ones(13), max_evals = 5e4 }
    assert.same({ "converged", "derivative_free" }, { result.status, result.method })
    near.absolute(optim.ones(13), result.x, 1e-3)
  end)

  it("measures the noise, and says how well the minimum is determined", function()
    local random = optim.random(8)
    for k = 1, 12 do
      local n, sigma = 1 + k % 4, 10 ^ (-2 - k % 6)
      local A, centre = support.definite_matrix(random, n), 2 + random:normal(n)
      local function f(x) return (x - centre):dot(A * (x - centre)) + sigma * random:normal() end
      local result = solve { f = f, x0 = centre + random:normal(n) }
      assert.is_true(result.converged, result.message)
      assert.matches("noisy or rounded.*x%[1%] to within", result.message)
      assert.is_true(result.noise > sigma / 4 and result.noise < 4 * sigma)
      for i = 1, n do
        -- f rises by σ on the ellipsoid of this half-width.
        local width = sqrt(sigma * optim.linalg.inv(A)[i][i])
        assert.is_true(abs(result.x[i] - centre[i]) < result.uncertainty[i])
        assert.is_true(result.uncertainty[i] > width / 2 and result.uncertainty[i] < 10 * width)
      end
    end
  end)

  it("accepts a noisy minimum on a bound", function()
    local random = optim.random(2)
    for _, offset in ipairs { 1, 0 } do
      local function f(x) return (x[1] + offset) ^ 2 + (x[2] - 1) ^ 2 + 1e-4 * random:normal() end
      local result = solve { f = f, x0 = { 1, 2 }, lower = 0 }
      assert.is_true(result.converged, result.message)
      near.absolute({ 0, 1 }, result.x, 0.03)
    end
  end)

  it("does not step over the pole of a noisy valley that falls to infinity", function()
    local random = optim.random(9)
    for power = 1, 3 do
      for _, sigma in ipairs { 1e-4, 1e-6 } do
        local function f(x) return (x[1] ^ power * x[2] - 1) ^ 2 + x[2] ^ 2 + sigma * random:normal() end
        assert.equal("stalled", solve { f = f, x0 = random:uniform(2, 0.3, 2) }.status)
      end
    end
  end)

  it("does not take a noisy tail, slope or constant for a minimum", function()
    local random = optim.random(5)
    for _, shape in ipairs {
      function(x) return exp(-x[1]) + x[2] ^ 2 end,
      function(x) return log(1 + exp(-x[1] - x[2])) + (x[1] - x[2]) ^ 2 end,
      function(x) return x[2] ^ 2 - x[1] end,
      function() return 0 end,
    } do
      local result = solve { f = function(x) return shape(x) + 1e-5 * random:normal() end }
      assert.is_false(result.converged, result.message)
      assert.is_nil(result.uncertainty)
    end
  end)
end)
