-- Functions that are dear to call, so that only the number of calls counts. A problem is solved at the
-- first call where f - f* has fallen to a share of its first value; the noise is left out of that test.
local machine = require "scripts.bench.harness.machine"
local optim = require "optim"
local tables = require "optim.internal.tables"

local MAX_VARIABLES, SHARE, CALLS_PER_VARIABLE = 12, 1e-5, 1000
local NLOPT = machine.build .. "/bench/nlopt_module.so"

local problems = tables.filter(
  tables.map(tables.sorted_keys(optim.problems), function(name) return optim.problems[name] end),
  function(problem) return problem.n <= MAX_VARIABLES and problem.minima[1] ~= nil end
)

-- Each takes a value and a generator, and returns what the solver sees.
local disturbances = {
  smooth = function(value) return value end,
  noisy = function(value, random) return value * (1 + 1e-3 * (2 * random:uniform() - 1)) end,
  rounded = function(value) return tonumber(("%.6f"):format(value)) or value end,
}

---@alias BlackBoxSolver fun(f: (fun(x: number[]): number?), x0: number[]) f returns nil to end the search

---@param solver BlackBoxSolver
---@return number calls infinite if the problem was not solved
local function calls_to_solve(problem, disturb, solver)
  local scalar = type(problem.x0) == "number"
  local function exact(x) return problem.f(scalar and x[1] or optim.vector(x)) end
  local x0, least, random = scalar and { problem.x0 } or problem.x0, problem.minima[1].f, optim.random(1)
  local goal, calls, solved_at = least + SHARE * (exact(x0) - least), 0, nil
  solver(function(x)
    if solved_at or calls == CALLS_PER_VARIABLE * problem.n then return nil end
    local value = exact(x)
    calls = calls + 1
    solved_at = value <= goal and calls or nil
    return disturb(value, random)
  end, x0)
  return solved_at or math.huge
end

---@return BlackBoxSolver
local function ours(method)
  local ended = {}
  return function(f, x0)
    local function until_ended(x) return f(x) or error(ended) end
    local finished, problem =
      pcall(optim.minimize, { f = until_ended, x0 = x0, method = method, compile = false })
    assert(finished or problem == ended, problem)
  end
end

-- NLopt's own first steps are as large as the parameters.
---@return BlackBoxSolver
local function nlopt(algorithm, step_share)
  return function(f, x0)
    local function step(x) return step_share * (x == 0 and 1 or math.abs(x)) end
    local steps = step_share and tables.map(x0, step)
    assert(package.loadlib(NLOPT, "peer_minimize"))(algorithm, f, x0, steps)
  end
end

local function judge(answer)
  local calls = tables.generate(#answer, function(i) return answer[i] end)
  table.sort(calls)
  local solved = #tables.filter(calls, function(count) return count < math.huge end)
  return (calls[(#calls + 1) // 2] + calls[#calls // 2 + 1]) / 2, ("%d of %d solved"):format(solved, #calls)
end

local function case(kind, title)
  local function side(name, solver, fields)
    local function count(problem) return calls_to_solve(problem, disturbances[kind], solver) end
    return tables.merge(fields, {
      name = name,
      solve = function() return tables.map(problems, count) end,
      answer = function(calls) return calls end,
      serial = true,
    })
  end
  local peer = { baseline = true, probe = "test -f " .. machine.quote(NLOPT) }
  return {
    name = "black_box/" .. kind,
    title = ("The median number of calls to lower f − f* by 1e-5, on %s."):format(title),
    data = function() return {} end,
    judge = judge,
    counts = "calls",
    rounds = 1,
    sides = {
      side("optlua", ours "auto", { target = "1×" }),
      side("derivative_free", ours "derivative_free", { target = "1×" }),
      side("nelder_mead", ours "nelder_mead", {}),
      side("BOBYQA", nlopt "LN_BOBYQA", peer),
      side("BOBYQA/5", nlopt("LN_BOBYQA", 0.2), peer),
      side("Nelder-Mead", nlopt "LN_NELDERMEAD", peer),
      side("Nelder-Mead/5", nlopt("LN_NELDERMEAD", 0.2), peer),
    },
  }
end

---@type BenchCase[]
return {
  case("smooth", "exact values"),
  case("noisy", "values with a random error of up to 0.1%"),
  case("rounded", "values printed to six decimals"),
}
