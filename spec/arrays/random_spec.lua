local near = require "spec.support.near"
local optim = require "optim"
local raises = require "spec.support.raises"

local COUNT = 100000

-- Kolmogorov's statistic times √n, which exceeds 1.95 once in a thousand samples.
local function distance(sample, distribution)
  local sorted, largest = sample:totable(), 0
  table.sort(sorted)
  for i, value in ipairs(sorted) do
    largest = math.max(largest, math.abs(distribution(value) - i / #sorted))
  end
  return largest * math.sqrt(#sorted)
end

describe("optim.random", function()
  it("repeats for a seed, whether drawn singly or at once", function()
    local one, other = optim.random(5), optim.random(5)
    near.identical({ one:uniform(), one:uniform() }, other:uniform(2))
    near.identical({ one:normal(), one:normal(), one:normal() }, other:normal(3))
    assert.not_equal(optim.random(5):uniform(), optim.random(6):uniform())
  end)

  it("gives the published sequence of xoshiro256** for seed 0", function()
    local random = optim.random(0)
    local published = { 0x99ec5f36cb75f2b4, 0xbf6e1f784956452a, 0x1a5f849d4933e6e0, 0x6aa594f1262d2d2c }
    for _, bits in ipairs(published) do
      assert.equal((bits >> 11) * 2 ^ -53, random:uniform())
    end
  end)

  it("takes a missing seed from Lua's generator", function()
    math.randomseed(3)
    local first, second = optim.random():uniform(), optim.random():uniform()
    math.randomseed(3)
    assert.equal(first, optim.random():uniform())
    assert.not_equal(first, second)
  end)

  it("draws from the distribution asked for", function()
    local random = optim.random(1)
    assert.is_true(distance(random:uniform(20000, 2, 6), function(x) return (x - 2) / 4 end) < 1.95)
    assert.is_true(distance(random:normal(20000, 1, 3), function(x)
      return optim.math.erfc((1 - x) / (3 * math.sqrt(2))) / 2
    end) < 1.95)
  end)

  it("draws independently", function()
    local draws = optim.random(2):normal(COUNT + 1)
    near.absolute(0, draws:slice(1, -2):dot(draws:slice(2)) / COUNT, 4 / math.sqrt(COUNT))
  end)

  it("names a bad argument", function()
    local random = optim.random(1)
    raises("'seed' must be a whole number", optim.random, "a")
    raises("'n' must not be negative", random.normal, random, -1)
    raises("'high' must be a finite number, got nil", random.uniform, random, 2, 5)
    raises("'high' must be above 'low'", random.uniform, random, 2, 5, 4)
    raises("'sigma' must not be negative", random.normal, random, 2, 0, -1)
  end)
end)
