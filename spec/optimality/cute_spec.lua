local collection = require "scripts.experiments.cute.collection"
local data = require "spec.support.data"
local process = require "spec.support.process"

local function solve(name, solver)
  return collection.solve(collection.load(data.path("cute/" .. name .. ".lua")), solver)
end

describe("on the CUTE collection", function()
  for _, case in ipairs {
    { "palmer1", "minimize", "a minimum that is not unique" },
    { "denschnd", "minimize", "a singular minimum" },
    { "denschnd", "least_squares", "a singular zero of the residuals" },
    { "dqrtic", "minimize", "singular minima in parameters of very different sizes" },
    { "biggsb1", "minimize", "bounds with zero multipliers" },
    { "deconvb", "least_squares", "a valley of minima on bounds" },
    { "fletchcr", "minimize", "a valley of minima that winds too fast to follow" },
    { "weeds", "minimize", "a plateau one Newton step from the start" },
    { "palmer4e", "minimize", "a valley to infinity beside the start" },
    { "bratu1d", "minimize", "a cliff one Newton step from the start" },
    { "chemrctb", "root", "Newton steps that need a line search" },
  } do
    it(("%s solves %s, which has %s"):format(case[2], case[1], case[3]), function()
      local result, at_best = solve(case[1], case[2])
      assert.is_true(result.converged and at_best, result.message)
    end)
  end

  it("the inflection in the curved valley of palmer7e is no minimum", function()
    local result, at_best = solve("palmer7e", "least_squares")
    assert.equal(at_best and "converged" or "stalled", result.status)
  end)

  it("the script counts the runs of each grade", function()
    local run = process.optlua { "scripts/experiments/cute.lua", data.path "cute/weeds.lua" }
    assert.matches("2 runs\n +2 solved\n +0 converged elsewhere", run.stdout)
  end)
end)
