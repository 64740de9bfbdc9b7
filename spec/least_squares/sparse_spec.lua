local near = require "spec.support.near"
local optim = require "optim"
local tables = require "optim.internal.tables"

local function both(solver, options)
  local dense = optim[solver](tables.merge(options, { linear_solver = "dense" }))
  local sparse = optim[solver](tables.merge(options, { linear_solver = "sparse" }))
  assert.same({ "dense", "sparse" }, { dense.linear_solver, sparse.linear_solver })
  return dense, sparse
end

-- Each parameter has a residual of its own, which outweighs the couplings: the minimum is unique.
local function random_problem(seed, extra_rows)
  local generator = optim.random(seed)
  local n = 3 + math.floor(30 * generator:uniform())
  local function any_parameter() return 1 + math.floor(n * generator:uniform()) end
  local rows = tables.generate(extra_rows and 3 * n or n, function(i)
    return { (i - 1) % n + 1, any_parameter(), any_parameter(), target = generator:normal() }
  end)
  return function(x)
    return tables.map(rows, function(row)
      return 2 * x[row[1]] + 0.3 * math.sin(x[row[2]]) * math.cos(x[row[3]]) - row.target
    end)
  end, optim.zeros(n)
end

local function differences(x)
  return tables.generate(#x - 1, function(i) return x[i + 1] - x[i] - 1 end)
end

describe("sparse and dense solves agree", function()
  local variants = {
    ["by default"] = {},
    ["within bounds"] = { lower = -0.1, upper = 0.2 },
    ["with fixed parameters"] = { fixed = { 1, 3 } },
    ["under a robust loss"] = { loss = "soft_l1", loss_scale = 0.5 },
    ["under a robust loss within bounds"] = { loss = "huber", lower = -0.1 },
    ["with Gauss-Newton"] = { method = "gauss_newton" },
    ["with a line search"] = { step = optim.step.backtracking {}, damping = 0.1 },
    ["without compiling"] = { compile = false },
  }
  for name, variant in pairs(variants) do
    it(name, function()
      for seed = 1, 8 do
        local residuals, start = random_problem(seed, true)
        local options = tables.merge(variant, { residuals = residuals, x0 = start })
        local dense, sparse = both("least_squares", options)
        assert.same({ true, true }, { dense.converged, sparse.converged })
        near.absolute(dense.x, sparse.x, 1e-7, "seed " .. seed)
        near.relative(dense.f, sparse.f, 1e-12)
        assert.same(dense.active_bounds, sparse.active_bounds)
      end
    end)
  end

  it("on every iterate of Newton's method for equations", function()
    for seed = 1, 8 do
      local f, start = random_problem(seed)
      local options = { f = f, x0 = start, method = "pure_newton", gtol = 1e-9, history = true }
      local dense, sparse = both("root", options)
      near.absolute(dense.history.x, sparse.history.x, 1e-12)
    end
  end)

  it("on a singular Jacobian", function()
    local function ring(x) return { x[1] - x[2] - 1, x[2] - x[3] - 1, x[3] - x[1] - 1, 2 * (x[4] - 5) } end
    local options = { residuals = ring, x0 = { 1, 2, 6, 0, 7 } }
    local _, sparse = both("least_squares", options)
    near.absolute({ 3, 3, 3, 5, 7 }, sparse.x, 1e-4)
    near.relative(3, sparse.rss, 1e-14)
    assert.matches("singular", table.concat(sparse.warnings))
    local dense, pure = both("least_squares", tables.merge(options, { method = "pure_gauss_newton" }))
    assert.same({ "singular", "singular" }, { dense.status, pure.status })
  end)

  it("when a branch changes the pattern on the way", function()
    local function residuals(x) return { x[1] - 2, x[2] - 1, x[3] + (x[1] > 1 and x[2] or 0) } end
    local _, sparse = both("least_squares", { residuals = residuals, x0 = { 0, 0, 0 } })
    near.absolute({ 2, 1, -1 }, sparse.x, 1e-12)
  end)
end)

describe("a large sparse problem", function()
  local function solved(result)
    assert.same({ "sparse", "converged" }, { result.linear_solver, result.status })
    return result.x
  end

  -- Its second differences are exact for u = t(1 - t), and its condition number is 1.6e8.
  it("reaches a boundary-value problem's solution, which the normal equations cannot", function()
    local n = 20000
    local t = optim.linspace(1, n, n) / (n + 1)
    local exact = t * (1 - t)
    local function equations(u)
      return tables.generate(n, function(i)
        local bend = (i > 1 and u[i - 1] or 0) - 2 * u[i] + (i < n and u[i + 1] or 0)
        return bend * (n + 1) ^ 2 + 2 - u[i] ^ 3 + exact[i] ^ 3
      end)
    end
    local result = optim.root { f = equations, x0 = optim.zeros(n) }
    near.absolute(exact, solved(result), 1e-9)
    assert.matches("sparse", tostring(result))
    -- With one equation to spare there is no LU, so QR must serve.
    local function overdetermined(u)
      local r = equations(u)
      r[n + 1] = u[1] - exact[1]
      return r
    end
    local fit = optim.least_squares { residuals = overdetermined, x0 = optim.zeros(n) }
    near.absolute(exact, solved(fit), 1e-9)
  end)

  it("may have a free offset", function()
    local x = solved(optim.least_squares { residuals = differences, x0 = optim.zeros(2000) })
    near.absolute(optim.linspace(0, 1999, 2000), x - x[1], 1e-8)
  end)

  it("may have a few dense rows", function()
    local function centred(x)
      local r = differences(x)
      r[#r + 1] = x:sum()
      r[#r + 1] = (x:sum() + 1) ^ 2 - 1
      return r
    end
    local x = solved(optim.least_squares { residuals = centred, x0 = optim.zeros(3001) })
    near.absolute(optim.linspace(-1500, 1500, 3001), x, 1e-8)
  end)

  it("may have a parameter that every residual shares", function()
    local n = 1000
    local function residuals(x)
      return tables.generate(2 * n, function(i)
        return i <= n and x[i] - i or x[i - n] * x[n + 1] - 3 * (i - n)
      end)
    end
    local x = solved(optim.least_squares { residuals = residuals, x0 = optim.ones(n + 1) })
    near.relative({ 1, n, 3 }, { x[1], x[n], x[n + 1] }, 1e-12)
  end)

  -- Where (x² - 1)² + x²/4 is least, x² = 7/8. The gradient also vanishes at x = 0, a maximum.
  for _, stuck in ipairs { 1, 500 } do
    it(("leaves a saddle in %d of its parameters"):format(stuck), function()
      local n = 500
      local function residuals(x)
        return tables.generate(2 * n, function(i) return i <= n and x[i] ^ 2 - 1 or x[i - n] / 2 end)
      end
      local start = tables.generate(n, function(i) return i <= stuck and 0 or 1 + i / n end)
      local x = solved(optim.least_squares { residuals = residuals, x0 = start })
      near.absolute(optim.ones(n) * 7 / 8, x ^ 2, 1e-9)
    end)
  end

  -- Reweighting alone needs hundreds of iterations here.
  it("converges fast under a robust loss, to where its gradient vanishes", function()
    local n, scale = 1000, 0.1
    local y = optim.random(2):normal(n)
    local function residuals(x)
      return tables.generate(2 * n - 1, function(i)
        return i <= n and x[i] - y[i] or x[i - n + 1] - x[i - n]
      end)
    end
    local options = { residuals = residuals, x0 = y, loss = "soft_l1", loss_scale = scale, max_iter = 30 }
    local r = optim.vector(residuals(solved(optim.least_squares(options))))
    local psi = r / (1 + (r / scale) ^ 2) ^ 0.5
    for j = 2, n - 1 do near.absolute(0, psi[j] + psi[n + j - 1] - psi[n + j], 1e-10) end
  end)

  it("gives the same bits for any thread count, and in a sweep's worker", function()
    local side = 90
    local function residuals(u)
      local r = {}
      for k = 1, #u do
        r[#r + 1] = u[k] + u[k] ^ 3 / 10 - math.sin(k)
        if k % side ~= 0 then r[#r + 1] = u[k] - u[k + 1] end
        if k > side then r[#r + 1] = u[k] - u[k - side] end
      end
      return r
    end
    local function solve()
      return optim.least_squares { residuals = residuals, x0 = optim.zeros(side ^ 2) }
    end
    local threads = optim.threads()
    optim.threads(3)
    finally(function() optim.threads(threads) end)
    local threaded = solved(solve())
    near.identical(threaded, solved(optim.sweep { cases = { 1 }, run = solve, time_limit = 100 }[1]))
  end)
end)

describe("the choice of linear solver", function()
  it("is dense for a small problem, a full Jacobian or a method with a Hessian", function()
    local function choice(residuals, n, method)
      local options = { residuals = residuals, x0 = optim.zeros(n), method = method, max_iter = 1 }
      return optim.least_squares(options).linear_solver
    end
    assert.equal("dense", choice(differences, 100))
    assert.equal("sparse", choice(differences, 300))
    assert.equal("dense", choice(differences, 300, "newton"))
    assert.equal("dense", choice(function(x) return x + x:sum() - 1 end, 300))
  end)

  it("does not choose a dense Jacobian that takes minutes for each iteration", function()
    local options = { residuals = function(x) return x + x:sum() - 1 end, x0 = optim.zeros(10001) }
    assert.error_matches(function() optim.least_squares(options) end, '10001 x 10001.*method = "lbfgs"')
  end)

  it("refuses a dense matrix that cannot fit, with its size and an alternative", function()
    local function refused(options, message)
      options = tables.merge({ residuals = function(x) return x - 1 end, x0 = optim.zeros(1000000) }, options)
      assert.error_matches(function() optim.least_squares(options) end, message)
    end
    refused({ linear_solver = "dense" }, '1000000 x 1000000.*8 TB.*linear_solver = "sparse"')
    refused({ compile = false }, "1000000 x 1000000.*8 TB.*compile")
    refused({ method = "newton" }, '1000000 x 1000000.*8 TB.*method = "lm"')
    refused({ method = "newton", linear_solver = "sparse" }, "method 'newton' needs a dense Hessian")
  end)
end)
