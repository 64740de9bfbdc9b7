local data = require "spec.support.data"
local nist = require "scripts.experiments.strd.problems"
local optim = require "optim"
local process = require "spec.support.process"
local tables = require "optim.internal.tables"

local function each_problem(visit)
  data.path "nist/Misra1a.dat"
  for _, name in ipairs(nist.names) do
    visit(nist.load(name))
  end
end

local function hold_digits(fit_from, least, mean)
  local total = 0
  each_problem(function(problem)
    for index, start in ipairs(problem.starts) do
      local fit, params = fit_from(problem, start)
      local digits = nist.digits(params or fit.params, problem.certified)
      local label = ("%s from start %d: %s, %.1f digits"):format(problem.name, index, fit.status, digits)
      assert.is_true(fit.converged and digits >= least, label)
      total = total + digits
    end
  end)
  assert.is_true(total / 54 >= mean, ("the mean is %.2f digits"):format(total / 54))
end

local function plain_fit(problem, start)
  local fit = optim.curve_fit(nist.options(problem, start))
  assert.is_true(fit.compiled)
  return fit
end

local function rescaled_fit(problem, start, y_unit, units)
  local model = problem.model
  local fit = optim.curve_fit {
    model = function(x, p)
      local b = {}
      for j = 1, #units do
        b[j] = p[j] / units[j]
      end
      return y_unit * model(x, b)
    end,
    xdata = problem.xdata,
    ydata = optim.vector(problem.ydata) * y_unit,
    p0 = optim.vector(start) * optim.vector(units),
  }
  return fit, fit.params / optim.vector(units)
end

describe("NIST's regression problems", function()
  for _, set in ipairs(select(2, optim.kernels())) do
    it("reach the certified digits from both starts with the " .. set .. " kernels", function()
      local before = optim.kernels()
      finally(function() optim.kernels(before) end)
      optim.kernels(set)
      hold_digits(plain_fit, 9, 10.3)
    end)
  end

  it("reach them in any units of the data and the parameters", function()
    local random = optim.random(5)
    local function unit() return 10.0 ^ math.floor(random:uniform() * 25 - 12) end
    for _, y_unit in ipairs { 1e-12, 1e-5, 1, 1e7, 1e12 } do
      hold_digits(function(problem, start)
        return rescaled_fit(problem, start, y_unit, tables.map(start, unit))
      end, 9, 10.3)
    end
  end)

  it("are solved from the near start with finite differences", function()
    each_problem(function(problem)
      local fit = optim.curve_fit(tables.merge(nist.options(problem, problem.starts[2]), { compile = false }))
      assert.is_true(fit.converged and nist.digits(fit.params, problem.certified) >= 7, problem.name)
    end)
  end)

  it("are solved from at least 500 of 540 perturbed starts", function()
    for seed = 1, 2 do
      local random, solved = optim.random(seed), 0
      each_problem(function(problem)
        for _ = 1, 20 do
          local fit = plain_fit(problem, nist.perturbed_start(problem, random))
          solved = solved + (nist.reached(problem, fit.rss) and 1 or 0)
        end
      end)
      assert.is_true(solved >= 500, ("seed %d: %d solved"):format(seed, solved))
    end
  end)

  it("are tabulated by their experiment", function()
    data.path "nist/Misra1a.dat"
    local run = process.optlua { "scripts/experiments/nist.lua" }
    assert.matches("solved 54 of 54 (54 compiled)", run.stdout, 1, true)
  end)
end)
