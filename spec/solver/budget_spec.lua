-- `max_evals` on functions that do not compile, whose every call may be dear.
local optim = require "optim"
local tables = require "optim.internal.tables"

-- A gradient of two parameters, its value, and the result's residuals.
local GRADIENT, VALUES = 8, 2
local BUDGETS = { 1, 3, 10, 20, 45, 60, 80, 100, 130, 170, 220, 300, 400 }
local FLAWS = {
  exact = function(value) return value end,
  noisy = function(value) return value + 1e-4 * (math.random() - 0.5) end,
  rounded = function(value) return math.floor(1000 * value + 0.5) / 1000 end,
}

local function valley(flaw, x) return flaw((1 - x[1]) ^ 2 + 10 * (x[2] - x[1] ^ 2) ^ 2 + 1) end
local function slopes(x) return { 2 * (x[1] - 1) - 40 * x[1] * (x[2] - x[1] ^ 2), 20 * (x[2] - x[1] ^ 2) } end
local function equations(flaw, x) return { flaw(1 - x[1]), flaw(3 * (x[2] - x[1] ^ 2)) } end
local function misfits(flaw, x) return { flaw(1 - x[1]), flaw(3 * (x[2] - x[1] ^ 2)), flaw(x[2]) } end
local function wave(flaw, x) return flaw(math.cos(x)) end
local function disc(x) return { optim.le(x[1] ^ 2 + x[2] ^ 2, 1) } end
local function decay(flaw, t, p)
  return tables.map(t:totable(), function(time) return flaw(p.a * math.exp(-p.k * time)) end)
end
local START = { x0 = { -1.2, 1 } }
local DATA = { xdata = { 1, 2, 3, 4, 5 }, ydata = { 2.1, 1.3, 0.8, 0.5, 0.25 }, p0 = { a = 1, k = 1 } }

-- A run that reaches a verdict must reach the one that it would with room to spare.
local function holds(solver, option, fn, options, gradients)
  for name, flaw in pairs(FLAWS) do
    local calls
    local function counted(...)
      calls = calls + 1
      return fn(flaw, ...)
    end
    local function solve(budget)
      calls = 0
      math.randomseed(1)
      return optim[solver](tables.merge(options, { max_evals = budget, compile = false, [option] = counted }))
    end
    local whole = solve(1e5)
    for _, budget in ipairs(BUDGETS) do
      local result = solve(budget)
      local case = ("%s, %s: %d calls of %d"):format(result.method, name, calls, budget)
      assert(calls <= budget + gradients * GRADIENT + VALUES, case)
      assert(result.f < math.huge, case)
      if result.status == "max_evals" then
        assert.matches(("budget of %d eval"):format(budget), result.message)
      else
        assert.same({ whole.status, whole.f }, { result.status, result.f }, case)
      end
    end
  end
end

describe("max_evals", function()
  it("holds for each method of minimize, but for one gradient", function()
    for _, method in ipairs { "auto", "gradient", "newton", "pure_newton", "trust_region", "bfgs", "lbfgs",
      "nelder_mead", "derivative_free" } do
      holds("minimize", "f", valley, tables.merge(START, { method = method }), 1)
    end
    for _, more in ipairs { { constraints = disc }, { grad = slopes }, { likelihood = true },
      { history = true }, { method = "bfgs", step = optim.step.exact() } } do
      holds("minimize", "f", valley, tables.merge(START, more), 1)
    end
  end)

  it("holds within a bracket", function()
    holds("minimize", "f", wave, { lower = 1, upper = 5 }, 0.5)
    holds("root", "f", wave, { lower = 1, upper = 3 }, 0.5)
  end)

  it("holds for fits and roots, which may have to go back to a better point", function()
    for _, more in ipairs { {}, { method = "gauss_newton" }, { method = "newton" },
      { constraints = disc } } do
      holds("least_squares", "residuals", misfits, tables.merge(START, more), 2)
    end
    holds("root", "f", equations, START, 2)
    holds("curve_fit", "curve", decay, DATA, 2)
    holds("curve_fit", "curve", decay, tables.merge(DATA, { loss = "huber" }), 2)
  end)

  it("claims no tolerance from a gradient that it cut short", function()
    local function stairs(x) return math.floor(100 * x) / 100 end
    local result = optim.minimize { f = stairs, x0 = 1.005, gtol = 1e-6, max_evals = 2, compile = false }
    assert.equal("max_evals", result.status)
  end)

  it("gives each fit of fit_many a budget of its own, differences included", function()
    local calls = 0
    local function model(t, p)
      calls = calls + 1
      return p.a * math.exp(-p.k * t)
    end
    local many = tables.merge(DATA, { model = model, compile = false, max_evals = 1000 })
    many.ydata = tables.generate(40, function() return DATA.ydata end)
    assert.same(tables.generate(40, function() return "converged" end), optim.fit_many(many).status)
    calls, many.max_evals = 0, 12
    optim.fit_many(many)
    assert(calls <= 40 * #DATA.xdata * (12 + GRADIENT + VALUES))
  end)

  it("refuses a search for the start, which it could not limit", function()
    local options = tables.merge(DATA, { search = true, max_evals = 50 })
    function options.model(t, p) return p.a * math.exp(-p.k * t) end
    assert.is_true(optim.curve_fit(options).converged)
    function options.model(t, p) return p.a * math.exp(-p.k * t) + 1e-9 * math.random() end
    for _, noise in ipairs { {}, { loss = "poisson" }, { xsigma = 0.1 }, { sigma = optim.eye(5) } } do
      assert.error_matches(function() optim.curve_fit(tables.merge(options, noise)) end, "give 'p0' without")
    end
  end)
end)
