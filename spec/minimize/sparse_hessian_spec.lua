local near = require "spec.support.near"
local optim = require "optim"
local tables = require "optim.internal.tables"

local math = optim.math

local function solve(options, more) return optim.minimize(tables.merge(options, more or {})) end

-- A random sum of terms of every kind that the tape splits, on top of a bowl of this stiffness.
local function random_function(seed, stiffness)
  local random = optim.random(seed)
  local n = 60 + math.floor(60 * random:uniform())
  local function any(count) return 1 + math.floor((count or n) * random:uniform()) end
  local function some(count) return tables.generate(count, function() return any() end) end
  local function sum(x, indices, term)
    local total = 0
    for k, i in ipairs(indices) do total = total + term(x[i], k) end
    return total
  end
  local function scaled(value, k) return value * (k % 3 - 1.2) / 4 end
  local kinds = {
    function(x, at) return math.sin(x[at[1]] * x[at[2]]) * math.exp(x[at[3]] / 3) end,
    function(x, at) return math.sqrt(1 + (x[at[1]] - x[at[2]]) ^ 2) / 2 - x[at[3]] end,
    function(x, at) return math.cos(sum(x, at, scaled)) * x[at[1]] end,
    function(x, at) return math.atan(sum(x, at, math.sin) / 9) * math.tanh(sum(x, at, scaled)) end,
    function(x, at)
      local inner = math.sin(sum(x, at, scaled))
      return math.cos(sum(x, at, function(value) return math.sin(value * inner) end) / 9)
    end,
  }
  local wide = {
    function() return 0 end,
    function(x) return math.cos(x:sum() / 5) end,
    function(x) return math.sin(x - x:sum() / n):sum() end,
    function(x) return math.log(math.exp(x):sum()) * math.sin(x:dot(x) / n) end,
    function(x) return (math.cos(x * math.sin(x:sum() / n)):sum() / n) ^ 2 end,
  }
  local terms = tables.generate(4 * n, function(k)
    return { kinds[k <= 12 and 3 + k % 3 or any(2)], some(k <= 12 and 17 + any(12) or 3) }
  end)
  local centre = random:normal(n)
  return function(x)
    local f = wide[seed % #wide + 1](x) + stiffness * ((x - centre) ^ 2):sum()
    for _, term in ipairs(terms) do f = f + term[1](x, term[2]) end
    return f
  end, random:normal(n) / 2
end

describe("on random functions", function()
  for seed = 1, 15 do
    it("a sparse Newton step solves the equations of the dense Hessian, seed " .. seed, function()
      local f, x0 = random_function(seed, 30)
      local result = solve { f = f, x0 = x0, method = "pure_newton", linear_solver = "sparse", max_iter = 1 }
      assert.equal("sparse", result.linear_solver)
      near.absolute(-optim.gradient(f, x0), optim.hessian(f, x0) * (result.x - x0), 1e-9)
    end)

    it("every method and linear solver ends at the same point, seed " .. seed, function()
      local f, x0 = random_function(seed, 30)
      local options = { f = f, x0 = x0, lower = seed % 2 == 0 and -0.8 or nil }
      options.x0 = math.max(x0, -0.8)
      local expected = solve(options, { linear_solver = "dense" }).x
      for _, method in ipairs { "auto", "newton", "trust_region" } do
        for _, solver in ipairs { "sparse", "iterative" } do
          local result = solve(options, { method = method, linear_solver = solver })
          assert.same({ "converged", solver }, { result.status, result.linear_solver })
          near.absolute(expected, result.x, 1e-9, method .. " " .. solver)
        end
      end
    end)
  end

  for seed = 1, 5 do
    it("a trust-region step gains as much as the dense one where f curves down, seed " .. seed, function()
      local f, x0 = random_function(seed, 0.1)
      local options = { f = f, x0 = x0, method = "trust_region", radius = 1, max_iter = 1 }
      local dense = solve(options, { linear_solver = "dense" })
      local sparse = solve(options, { linear_solver = "sparse" })
      near.relative(1, (sparse.x - x0):norm(), 0.03)
      near.relative(f(x0) - dense.f, f(x0) - sparse.f, 0.03)
    end)
  end
end)

describe("a Newton step solves the equations of the dense Hessian", function()
  local n = 150
  local shapes = {
    ["a narrow band of varying width"] = function(i) return i + i % 4 end,
    ["a ring"] = function(i) return i % n + 1 end,
    ["a wide band"] = function(i) return i + 70 end,
  }
  for name, last_of in pairs(shapes) do
    it("on " .. name, function()
      local function f(x)
        local total = (x ^ 2):sum()
        for i = 1, n do
          local last = math.min(last_of(i), n)
          for j = last > i and i + 1 or last, last do total = total + math.cosh(x[i] - x[j] / 2) end
        end
        return total
      end
      local x0 = optim.random(1):normal(n)
      local result = solve { f = f, x0 = x0, method = "pure_newton", linear_solver = "sparse", max_iter = 1 }
      near.absolute(-optim.gradient(f, x0), optim.hessian(f, x0) * (result.x - x0), 1e-9)
    end)
  end
end)

local function chain_energy(u)
  local h, energy = 1 / (#u + 1), 0
  for i = 0, #u do
    local a, b = u[i] or 0, u[i + 1] or 0
    energy = energy + math.sqrt(h * h + (b - a) ^ 2) + h * a
  end
  return energy
end

local function random_matrix(n)
  local random = optim.random(2)
  return optim.matrix(tables.generate(n, function() return random:normal(n):totable() end))
end

local function differences(u) return u:slice(2) - u:slice(1, -2) end

describe("a large problem", function()
  for _, n in ipairs { 1000, 1001, 20000 } do
    it(("hangs a chain of %d links under a level load as a circle, in few steps"):format(n), function()
      local result = solve { f = chain_energy, x0 = optim.zeros(n) }
      assert.same({ "converged", "newton", "sparse" }, { result.status, result.method, result.linear_solver })
      assert.is_true(result.evaluations.hess < 12)
      local x = optim.linspace(1, n, n) / (n + 1)
      near.absolute(math.sqrt(0.75) - math.sqrt(1 - (x - 0.5) ^ 2), result.x, 1 / n ^ 2)
    end)
  end

  it("keeps its sparsity under a term of all the parameters that its sparse part needs", function()
    local n = 5000
    local result = solve {
      f = function(u) return math.cosh(differences(u) - 1 / n):sum() + (u:sum() - n) ^ 2 end,
      x0 = optim.zeros(n),
    }
    assert.same({ "converged", "sparse" }, { result.status, result.linear_solver })
    near.absolute(optim.linspace(1, n, n) / n + (n - 1) / (2 * n), result.x, 1e-9)
  end)

  it("finds the least eigenvalue of a string from its Rayleigh quotient", function()
    local n = 1500
    local function quotient(u) return ((differences(u) ^ 2):sum() + u[1] ^ 2 + u[n] ^ 2) / u:dot(u) end
    local result = solve { f = quotient, x0 = optim.random(1):uniform(n), method = "newton" }
    assert.equal("converged", result.status)
    assert.matches("not unique", result.warnings[1])
    assert.is_true(result.iterations < 60)
    near.relative(4 * math.sin(math.pi / 2 / (n + 1)) ^ 2, result.f, 1e-10)
  end)

  it("lets one well spread from the edge in a trust region, and makes no walls at random", function()
    local n = 1000
    local function f(u)
      return ((u ^ 2 - 1) ^ 2):sum() + 30 * ((differences(u) ^ 2):sum() + (u[n] - 1) ^ 2)
    end
    near.absolute(optim.zeros(n) + 1, solve { f = f, x0 = optim.zeros(n), method = "trust_region" }.x, 1e-9)
  end)

  it("leaves hundreds of saddles in a trust region, though the gradient points out of none", function()
    local function f(u) return ((u ^ 2 - 1) ^ 2):sum() + u[1] end
    local result = solve { f = f, x0 = optim.zeros(500), method = "trust_region" }
    assert.equal("converged", result.status)
    near.absolute(optim.zeros(499) + 1, math.abs(result.x:slice(2)), 1e-9)
  end)

  it("leaves a saddle whose negative curvature is a millionth of the rest", function()
    local n = 2000
    local function f(u)
      return ((differences(u) ^ 2):sum() + u[1] ^ 2 + u[n] ^ 2) * n / 2 + (u ^ 4 - 6 * u ^ 2):sum() / n
    end
    local result = solve { f = f, x0 = optim.zeros(n) }
    assert.equal("converged", result.status)
    -- The best multiple of sin(πx) already has this value.
    assert.is_true(result.f < -(3 - math.pi ^ 2 / 4) ^ 2 / 1.5)
    assert.equal("not_minimum", solve { f = f, x0 = optim.zeros(n), method = "lbfgs" }.status)
  end)

  for _, method in ipairs { "auto", "newton", "trust_region" } do
    it("finds the thousands of points where a string rests on an obstacle with " .. method, function()
      local n = 9999
      local x = optim.linspace(1, n, n) / (n + 1)
      local function energy(u)
        local sum = 0
        for i = 0, n do sum = sum + ((u[i + 1] or 0) - (u[i] or 0)) ^ 2 end
        return sum
      end
      -- The tangents from the two ends touch at x = 0.3 and 0.7.
      local obstacle = 0.16 - (x - 0.5) ^ 2
      local result = solve { f = energy, x0 = optim.ones(n), lower = obstacle, method = method }
      assert.equal("converged", result.status)
      assert.is_true(result.evaluations.hess < 30)
      local edge = math.min(math.min(x, 1 - x), 0.3)
      near.absolute(obstacle + (0.3 - edge) ^ 2, result.x, 1e-10)
    end)
  end

  it("gives the same bits on a grid for any number of threads", function()
    local side, threads = 90, optim.threads()
    finally(function() optim.threads(threads) end)
    local angle = math.pi / (side + 1)
    local function mode(i, j) return math.sin(angle * i) * math.sin(angle * j) end
    local function energy(u)
      local function at(i, j) return j > 0 and j <= side and u[(i - 1) * side + j] or 0 end
      local sum = 0
      for i = 0, side do
        for j = 0, side do
          local here = at(i, j)
          sum = sum + ((at(i + 1, j) - here) ^ 2 + (at(i, j + 1) - here) ^ 2) / 2 - mode(i, j) * here
        end
      end
      return sum
    end
    local results = tables.generate(2, function(count)
      optim.threads(count)
      return solve { f = energy, x0 = optim.zeros(side ^ 2), method = "newton", max_iter = 1 }.x
    end)
    near.identical(results[1], results[2])
    local eigenvalue = 8 * math.sin(angle / 2) ^ 2
    near.relative(mode(30, 40) / eigenvalue, results[1][29 * side + 40], 1e-11)
  end)

  it("stays with L-BFGS while that beats dense Hessians, and turns to them when it does not", function()
    local n = 700
    local A = random_matrix(n) / math.sqrt(n)
    local function fit(ridge)
      local function f(x) return ((A * (x - 1)) ^ 2 + ridge * (x - 1) ^ 2):sum() end
      return solve { f = f, x0 = optim.zeros(n) }
    end
    local easy, hard = fit(1000), fit(0)
    assert.same({ "lbfgs", 0 }, { easy.method, easy.evaluations.hess })
    assert.same({ "newton", "dense" }, { hard.method, hard.linear_solver })
    near.absolute(optim.ones(n), easy.x, 1e-12)
    near.absolute(optim.ones(n), hard.x, 1e-9)
  end)

  it("takes Newton steps from products with the Hessian where that has no sparse form", function()
    local n, kernel = 5000, optim.vector { 1, 4, 1 }
    local truth = math.sin(optim.linspace(0, 20, n))
    local blurred = optim.convolve(truth, kernel)
    local function misfit(x) return math.cosh(optim.convolve(x, kernel) - blurred):sum() end
    for _, method in ipairs { "newton", "trust_region" } do
      local result = solve { f = misfit, x0 = optim.zeros(n), method = method }
      assert.same({ "converged", "iterative" }, { result.status, result.linear_solver })
      near.absolute(truth, result.x, 1e-9)
    end
  end)

  it("follows a function that is traced anew as its branches change", function()
    local function huber(r) return math.abs(r) < 1 and r ^ 2 / 2 or math.abs(r) - 0.5 end
    local function f(x)
      local sum = 0
      for i = 1, #x do sum = sum + huber(x[i] - (x[i - 1] or 0) - 1) + (x[i] - i) ^ 2 / 100 end
      return sum
    end
    local result = solve { f = f, x0 = optim.random(3):normal(300) * 3, method = "trust_region" }
    assert.same({ "converged", "sparse" }, { result.status, result.linear_solver })
    near.absolute(optim.linspace(1, 300, 300), result.x, 1e-10)
  end)
end)

describe("linear_solver", function()
  local function bowl(x) return x:dot(x) end

  it("says why it cannot be used", function()
    local function fails(options, pattern)
      assert.error_matches(function() solve({ f = bowl, x0 = optim.ones(100) }, options) end, pattern)
    end
    local A = random_matrix(100)
    fails({ linear_solver = "sparse", method = "lbfgs" }, "does not apply to method = \"lbfgs\"")
    fails({ linear_solver = "iterative", compile = false }, "compile = false was given")
    fails({ linear_solver = "sparse", f = function(x) return bowl(A * x) end }, "in few parameters")
    fails({ linear_solver = "spares" }, "sparse")
  end)

  it("may be sparse for a sum of any length", function()
    for _, n in ipairs { 2, 20, 50 } do
      local function f(x) return bowl(x - 2) end
      local result = solve { f = f, x0 = optim.ones(n), linear_solver = "sparse" }
      near.absolute(2 * optim.ones(n), result.x, 1e-14)
    end
  end)

  it("turns to conjugate gradients where the factor would fill in", function()
    local n = 12000
    local function f(x)
      local sum = 0
      for i = 1, n do
        sum = sum + (x[i] - 1) ^ 2
        for _, j in ipairs { i * 7919, i * i // 7, i * i * i // 11 } do
          sum = sum + (x[i] - x[j % n + 1]) ^ 2
        end
      end
      return sum
    end
    local result = solve { f = f, x0 = optim.zeros(n), method = "newton" }
    assert.same({ "converged", "iterative" }, { result.status, result.linear_solver })
    near.absolute(optim.ones(n), result.x, 1e-10)
  end)
end)
