local near = require "spec.support.near"
local optim = require "optim"

describe("a sum over a product, whose value and slopes come from one pass,", function()
  local random, rows = optim.random(1), {}
  for i = 1, 5003 do rows[i] = random:normal(12) end
  local A, b = optim.matrix(rows), random:normal(5003)

  for name, outer in pairs {
    ["the same weight"] = { function(s) return 3 * s end, function() return 3 end },
    ["a changing weight"] = { function(s) return s ^ 2 end, function(s) return 2 * s end },
  } do
    it("has the right gradient at every iterate, with " .. name, function()
      local seen = 0
      local function check(state)
        local miss = A * state.x - b
        near.relative(outer[2]((miss ^ 4):sum()) * 4 * (A:t() * miss ^ 3), state.gradient, 1e-9)
        seen = seen + 1
      end
      local function f(x) return outer[1](((A * x - b) ^ 4):sum()) end
      optim.minimize { f = f, x0 = optim.ones(12), method = "lbfgs", max_iter = 6, callback = check }
      assert.equal(6, seen)
    end)
  end
end)
