-- Fits NIST's 27 nonlinear regression problems from both starts, and counts the correct digits.
-- Usage: optlua nist.lua [folder of .dat files]
local optim = require "optim"
local nist = require "strd.problems"
local show = require "lib.show"

if not nist.is_present(arg[1]) then
  show.usage "FOLDER (with the .dat files of NIST's nonlinear regression problems, such as Misra1a.dat)"
end

local SOLVED_DIGITS = 4
local runs, solved, compiled, total, least = 0, 0, 0, 0, math.huge

print("problem   start  digits  stderr digits  iterations  status")
for _, name in ipairs(nist.names) do
  local problem = nist.load(name, arg[1])
  for index, start in ipairs(problem.starts) do
    local fit = optim.curve_fit(nist.options(problem, start))
    local digits = nist.digits(fit.params, problem.certified)
    local stderr_digits = nist.digits(fit.stderr, problem.stderr)
    print(("%-9s %5d %7.1f %14.1f %11d  %s"):format(name, index, digits, stderr_digits, fit.iterations,
      fit.status))
    runs, total, least = runs + 1, total + digits, math.min(least, digits)
    solved = solved + (fit.converged and digits >= SOLVED_DIGITS and 1 or 0)
    compiled = compiled + (fit.compiled and 1 or 0)
  end
end
print(("\nsolved %d of %d (%d compiled); digits: mean %.2f, least %.1f"):format(solved, runs, compiled,
  total / runs, least))
