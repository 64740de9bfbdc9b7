local optim = require "optim"
local tables = require "optim.internal.tables"

local support = {}

-- Defines the spec twice. Its argument solves compiled the first time, and by Lua calls the second.
function support.it_both_ways(solver, description, spec)
  for _, compile in ipairs { true, false } do
    require("busted").it(description .. (compile and "" or ", uncompiled"), function()
      spec(function(...) return optim[solver](tables.merge({ compile = compile }, ...)) end)
    end)
  end
end

function support.rosenbrock(x)
  return { 10 * (x[2] - x[1] ^ 2), 1 - x[1] }
end

-- Values of `curve` at x, plus a fixed wobble of the given size.
function support.samples(x, curve, wobble)
  return optim.vector(tables.map(x, function(value, i) return curve(value) + wobble * math.sin(i * i) end))
end

return support
