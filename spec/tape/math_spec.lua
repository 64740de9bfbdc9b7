local near = require "spec.support.near"
local optim = require "optim"
local process = require "spec.support.process"

local m = optim.math

describe("optim.math", function()
  it("has all of Lua's math", function()
    for name, value in pairs(math) do assert.equal(type(value), type(m[name]), name) end
  end)

  it("keeps Lua's results on numbers, integers included", function()
    assert.equal("integer", math.type(m.floor(2.5)))
    assert.equal("integer", math.type(m.max(1, 2)))
    assert.equal("integer", math.type(m.abs(-3)))
    assert.equal(math.maxinteger, m.min(math.maxinteger, math.maxinteger))
    assert.equal(3, m.log(8, 2))
    assert.equal(2, m.sqrt "4")
    assert.error_matches(function() m.fmod(1, 0) end, "zero")
    assert.error_matches(function() m.exp() end, "bad argument #1 to 'exp'")
  end)

  it("adds special functions", function()
    near.relative(0.8427007929497149, m.erf(1), 2e-16)
    near.relative(2.088487583762545e-45, m.erfc(10), 1e-15)
    near.relative(1e-20, m.expm1(1e-20), 1e-16)
    near.relative(1e-20, m.log1p(1e-20), 1e-16)
    near.relative(5e300, m.hypot(3e300, 4e300), 2e-16)
    near.relative({ 0.75, 1.25, 0.6 }, { m.sinh(math.log(2)), m.cosh(math.log(2)), m.tanh(math.log(2)) },
      4e-16)
    assert.error_matches(function() m.erf "x" end, "bad argument #1 to 'erf'")
  end)

  it("chooses with `where`", function()
    assert.same({ 1, 2, 2, 1, 2 },
      { m.where(0.1, 1, 2), m.where(0, 1, 2), m.where(0 / 0, 1, 2), m.where(true, 1, 2), m.where(false, 1,
        2) })
    near.identical({ 9, 9, 3 }, m.where({ -1, 0, 1 }, optim.vector { 1, 2, 3 }, 9))
  end)

  it("takes vectors, lists and matrices entry by entry", function()
    near.identical({ 2, 3 }, m.sqrt { 4, 9 })
    near.identical({ { 1, 2 }, { 3, 4 } }, m.abs(optim.matrix { { -1, 2 }, { 3, -4 } }))
    near.identical({ 2, 5, 7 }, m.max(optim.vector { 1, 5, 3 }, 2, { 0, 0, 7 }))
    near.identical({ 3, -2 }, m.ceil { 2.5, -2.5 })
    near.identical({ { 2, -2 }, { 0.5, -0.25 } }, { m.modf { 2.5, -2.25 } })
    assert.error_matches(function() m.hypot({ 1, 2 }, { 1, 2, 3 }) end, "same shape")
  end)

  it("reaches the standard table only when it is installed", function()
    local run = process.lua { "-e", [[
      local optim = require "optim"
      print(math.erf, (pcall(math.exp, optim.zeros(1))))
      optim.math.install()
      print(math.erf(0), math.exp(optim.zeros(1))[1], math.floor(2.5))]] }
    assert.equal("nil\tfalse\n0.0\t1.0\t2\n", run.stdout)
  end)
end)
