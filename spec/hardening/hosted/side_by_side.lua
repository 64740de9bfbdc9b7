-- Prints every solve's answer, which must be the same in each of many rounds.
local solves = require "spec.hardening.hosted.solves"
local tables = require "optim.internal.tables"

local function answers()
  local function answer(name) return ("%a"):format(solves[name]()) end
  return table.concat(tables.map(tables.sorted_keys(solves), answer), " ")
end

local first = answers()
for _ = 1, 10 do assert(answers() == first) end
io.write(first .. "\n")
