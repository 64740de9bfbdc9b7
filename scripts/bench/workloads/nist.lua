-- NIST's 27 regression problems: the time of the 54 standard runs, and how many poor starts succeed.
local arrays = require "scripts.bench.harness.arrays"
local fits = require "scripts.bench.harness.fits"
local nist = require "scripts.experiments.strd.problems"
local optim = require "optim"
local peers = require "scripts.bench.harness.peers"
local tables = require "optim.internal.tables"

local TOLERANCE = 1e-15
local SOLVED_DIGITS = 4
local SEEDS, STARTS_PER_SEED = 5, 20

if not nist.is_present() then
  io.stderr:write(
    ("bench: nist is left out, because %s is missing (set OPTIM_DATA)\n"):format(nist.default_folder())
  )
  return {}
end

local problems = tables.map(nist.names, function(name) return nist.load(name) end)

local function solve(data)
  local params = {}
  for i, problem in ipairs(problems) do
    local x, y, starts = table.unpack(data, 3 * i - 2, 3 * i)
    for _, start in ipairs(starts) do
      table.insert(
        params,
        optim.curve_fit({ model = problem.model, xdata = x, ydata = y, p0 = start }).params
      )
    end
  end
  return params
end

---@param starts_of fun(problem: NistProblem): number[][]
local function make_data(starts_of)
  local data = {}
  for _, problem in ipairs(problems) do
    local x = problem.xdata
    table.insert(data, type(x[1]) == "table" and arrays.join(x, #x[1]) or x)
    table.insert(data, problem.ydata)
    table.insert(data, arrays.join(starts_of(problem), #problem.certified))
  end
  return data
end

---@param visit fun(problem: NistProblem, params: number[], start: integer)
local function each_fit(answer, starts, visit)
  local used = 0
  for _, problem in ipairs(problems) do
    for start = 1, starts do
      visit(problem, { table.unpack(answer, used + 1, used + #problem.certified) }, start)
      used = used + #problem.certified
    end
  end
end

local function judge_digits(answer)
  local runs, solved, total, least = 2 * #problems, 0, 0, math.huge
  each_fit(answer, 2, function(problem, params)
    local digits = nist.digits(params, problem.certified)
    solved = solved + (digits >= SOLVED_DIGITS and 1 or 0)
    total, least = total + digits, math.min(least, digits)
  end)
  return -total, ("%d of %d solved; digits: mean %.2f, least %.1f"):format(solved, runs, total / runs, least)
end

local function perturbed_data()
  local generators = tables.generate(SEEDS, optim.random)
  return make_data(function(problem)
    return tables.generate(
      SEEDS * STARTS_PER_SEED,
      function(i) return nist.perturbed_start(problem, generators[(i - 1) // STARTS_PER_SEED + 1]) end
    )
  end)
end

local function judge_starts(answer)
  local solved, total = tables.generate(SEEDS, function() return 0 end), 0
  each_fit(answer, SEEDS * STARTS_PER_SEED, function(problem, params, start)
    if nist.reached(problem, fits.rss(problem.model, params, problem.xdata, problem.ydata)) then
      local seed = (start - 1) // STARTS_PER_SEED + 1
      solved[seed], total = solved[seed] + 1, total + 1
    end
  end)
  local by_seed = table.concat(solved, ", ")
  return -total, ("%.1f of %d solved (%s)"):format(total / SEEDS, STARTS_PER_SEED * #problems, by_seed)
end

local function sides(target)
  return {
    { name = "optlua", solve = solve, answer = arrays.join, target = target, serial = true },
    peers.fitters(TOLERANCE, "qr", nist.names),
  }
end

---@type BenchCase[]
return {
  {
    name = "nist/certified",
    title = "The 27 NIST problems from both of their starts, in total.",
    data = function()
      return make_data(function(problem) return problem.starts end)
    end,
    judge = judge_digits,
    sides = sides "1.5×",
  },
  {
    name = "nist/perturbed",
    title = ("%d starts within 30%% of each problem's far start, for each of %d seeds."):format(
      STARTS_PER_SEED,
      SEEDS
    ),
    data = perturbed_data,
    judge = judge_starts,
    rounds = 1,
    sides = sides(),
  },
}
