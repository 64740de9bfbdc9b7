-- Runs optfit with random flags and values, sound or not. Prints each run that ends in anything but a
-- report or a message in the user's terms.
-- Usage, in a scratch directory: optlua optfit_flags.lua COUNT [FIRST SEED]
-- luacheck: globals io
local optim = require "optim"
local optfit = require "optim.optfit"
local arguments = require "optim.optfit.arguments"

optim.write_table("data.csv", { { 1, 2, 3, 4, 1, 2, 3, 4 }, { 9, 5, 3, 2, 7, 4, 0 / 0, 1 }, optim.ones(8) / 4,
  { "p", "p", "p", "p", "q", "q", "q", "" } }, { names = { "x", "y", "dy", "run" } })
optim.write_table("covariance.csv", optim.eye(8))

local MODELS = { "a*x+b", "a*exp(-b*x)", "log(y) = a+b*x", "a*x+b*dy", "a*b*x", "exponential", "hill",
  "line+voigt" }
local BAD = { "", "0", "-1", "1e999", "nan", "99999999999999999999", "x", "y", "run", "a", "=", "a=", ",",
  "a=a",
  "%s", "\255", "data.csv", "2", "0.5" }
-- By the word that --help has for the value.
local SOUND = {
  COL = { "run", "y" }, ["COL[,COL]"] = { "x", "x,dy" }, ["COL|NUMBER"] = { "dy", "0.1", "x=dy" },
  FILE = { "covariance.csv" }, ["NAME[,...]"] = { "a", "b", "a,b" }, ["NAME=V[,...]"] = { "a=1", "b=0,a=2" },
  NAME = { "poisson", "huber", "newton" }, NUMBER = { "0.9" }, N = { "1", "3" }, SECONDS = { "5" },
  ["NAME=FORMULA"] = { "c=a/b", "c=log(-a)" }, ACTION = { "missing", "skip", "defer" },
}

-- Plots start another process, and have specs of their own.
local flags = {}
for line in arguments.describe():gmatch "[^\n]+" do
  local name, value = line:match "^  (%-%S+) ?(%S*)"
  if name and not name:find "plot" and not name:find "log" then flags[#flags + 1] = { name, value } end
end

local function pick(list)
  return list[math.random(#list)]
end

local stderr, messages, fitted = io.stderr, "", 0
io.stderr = { write = function(_, ...) messages = messages .. table.concat { ... } end }

local first = tonumber(arg[2] or 1)
for seed = first, first + tonumber(arg[1]) - 1 do
  math.randomseed(seed)
  local words = { "data.csv", pick(MODELS), "--max-iter", "30" }
  if words[2]:find "%*" and math.random(4) > 1 then table.move({ "a=1", "b=1" }, 1, 2, 5, words) end
  if math.random(4) == 1 then table.move({ "--by", "run", "--shared", "b" }, 1, 4, #words + 1, words) end
  for _ = 1, math.random(3) do
    local name, value = table.unpack(pick(flags))
    words[#words + 1] = name
    if value ~= "" then words[#words + 1] = pick(math.random(3) > 1 and SOUND[value] or BAD) end
  end
  local command = table.concat(words, " ")
  print(seed, command)
  messages = ""
  local status = optfit(words)
  fitted = fitted + (status < 2 and 1 or 0)
  local leak = messages:match "%.lua" or messages:match "attempt to" or messages:match "bad argument"
    or messages:match "option '" or messages:match "%f[%w][%l_]+_[%l_]+: "
  if leak or status > 0 and messages == "" then stderr:write(("seed %d, %s: %s"):format(seed, command,
    messages)) end
end
assert(fitted > arg[1] / 5, "most runs were refused")
