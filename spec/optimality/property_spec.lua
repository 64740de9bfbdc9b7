local generator = require "spec.optimality.generator"
local optim = require "optim"
local tables = require "optim.internal.tables"

local SEEDS = tonumber(os.getenv "OPTIM_SEEDS") or 4

describe("on generated problems, the optimality check", function()
  local lies, alarms, minima = {}, {}, 0

  local function run(label, solver, problem, is_solution)
    for _, compile in ipairs { true, false } do
      local result = optim[solver](tables.merge(problem, { compile = compile }))
      local text = ("%s, %s, compile = %s: %s"):format(label, solver, compile, result.message)
      if is_solution(result.x) then
        minima = minima + 1
        if not result.converged then alarms[#alarms + 1] = text end
      elseif result.converged then
        lies[#lies + 1] = text
      end
    end
  end

  lazy_setup(function()
    for index, name in ipairs(tables.sorted_keys(generator.families)) do
      for seed = 1000 * index + 1, 1000 * index + SEEDS do
        local general, squares, is_solution = generator.draw(generator.families[name], optim.random(seed))
        local label = name .. " " .. seed
        run(label, "minimize", general, is_solution)
        if squares then run(label, "least_squares", squares, is_solution) end
      end
    end
  end)

  it("calls no other point than a minimum converged", function()
    assert.same({}, lies)
  end)

  it("sees a tail that rounding has turned into steps, or that falls within its noise", function()
    for name, seed in pairs { logistic_tail = 10047, exponential_tail = 8019 } do
      local problem = generator.draw(generator.families[name], optim.random(seed))
      assert.equal("stalled", optim.minimize(tables.merge(problem, { compile = false })).status, name)
    end
  end)

  for _, case in ipairs {
    { "an exponential that rises in steps of rounding", "logistic_tail", 10156, {} },
    { "a tail whose wall is far behind", "logistic_tail", 10012, { method = "bfgs", compile = false } },
    { "a narrow tail that differences cannot follow", "curved_tail", 6099, { compile = false } },
    { "an inflection where the parameters vanish", "curved_inflection", 4019, { method = "newton" } },
  } do
    it("is not deceived by " .. case[1], function()
      local problem, _, is_solution = generator.draw(generator.families[case[2]], optim.random(case[3]))
      local result = optim.minimize(tables.merge(problem, case[4]))
      assert.equal(is_solution(result.x), result.converged, result.message)
    end)
  end

  it("accepts valleys of minima after a start at 0", function()
    for seed = 1, 20 do
      local problem = generator.draw(generator.families.straight_valley, optim.random(seed))
      local function shifted(x) return problem.f(x + problem.x0) end
      local result = optim.minimize { f = shifted, x0 = 0 * problem.x0 }
      assert.is_true(result.converged, seed .. ": " .. result.message)
    end
  end)

  it("keeps to a narrow curved valley: a resonance fixes only the ratios of V, R, L and 1/C", function()
    local function current(w, p) return p.V / (p.R ^ 2 + (w * p.L - 1 / (w * p.C)) ^ 2) ^ 0.5 end
    local w, p0 = optim.linspace(2e4, 5e4, 60), { V = 5, R = 30, L = 0.01, C = 1e-7 }
    for seed = 1, 10 do
      local measured = current(w, p0) + 1e-3 * optim.random(seed):normal(60)
      local result = optim.curve_fit { model = current, xdata = w, ydata = measured, p0 = p0 }
      assert.is_true(result.converged, seed .. ": " .. result.message)
    end
  end)

  it("finds no minimum for a logistic regression on separable data, though f rounds to 0", function()
    for seed = 1, 30 do
      local x = optim.linspace(1, 10, 10) + optim.random(seed):uniform(10)
      local function loss(p)
        local sum = 0
        for i = 1, 4 + seed % 7 do
          local z = p.a + p.b * x[i]
          sum = sum + math.log(1 + math.exp(z)) - (i > 1 + seed % 3 and z or 0)
        end
        return sum
      end
      local result = optim.minimize { f = loss, x0 = { a = 0, b = 0 }, compile = seed % 2 == 1 }
      assert.is_false(result.converged, seed)
    end
  end)

  it("accepts more than 99% of the minima", function()
    -- Fifteen families have a minimum within reach of every start, and each is solved at least twice.
    assert.is_true(minima >= 30 * SEEDS, minima)
    assert.is_true(#alarms < minima / 100, table.concat(alarms, "\n"))
  end)
end)
