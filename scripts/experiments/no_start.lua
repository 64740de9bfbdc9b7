-- How often `curve_fit` finds the best minimum with no start: NIST's problems in several units and for
-- several seeds of the search, and random problems of six families.
--
--   optlua no_start.lua [SEEDS [PROBLEMS_PER_FAMILY]]
local families = require "strd.families"
local nist = require "strd.problems"
local optim = require "optim"

local seeds, per_family = tonumber(arg[1]) or 10, tonumber(arg[2]) or 100
local UNITS = { { 1, 1 }, { 1e-6, 1 }, { 1e3, 1 }, { 1, 1e-9 }, { 1, 1e6 } }

local function tally(name, count, run)
  local solved, starts, seconds = 0, 0, os.clock()
  for case = 1, count do
    local fit, reached = run(case)
    solved, starts = solved + (reached and 1 or 0), starts + fit.search.starts
  end
  print(("%-16s %4d of %4d %7.0f %9.1f"):format(name, solved, count, starts / count,
    1000 * (os.clock() - seconds) / count))
end

print(("%-16s %12s %7s %9s"):format("problem", "solved", "starts", "CPU ms"))
for _, name in ipairs(seeds > 0 and nist.is_present() and nist.names or {}) do
  local problem = nist.load(name)
  tally(name, seeds * #UNITS, function(case)
    local x_unit, y_unit = table.unpack(UNITS[case % #UNITS + 1])
    local options = nist.in_units(problem, x_unit, y_unit)
    options.seed = (case - 1) // #UNITS + 1
    local fit = optim.curve_fit(options)
    return fit, nist.reached(problem, fit.rss / y_unit ^ 2)
  end)
end
for _, name in ipairs(per_family > 0 and families.names or {}) do
  tally(name, per_family, function(case)
    local options, rss = families.problem(name, case)
    local fit = optim.curve_fit(options)
    return fit, fit.rss <= rss * (1 + 1e-6)
  end)
end
