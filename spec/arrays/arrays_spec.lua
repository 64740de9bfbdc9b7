local near = require "spec.support.near"
local optim = require "optim"
local raises = require "spec.support.raises"

local vector, matrix = optim.vector, optim.matrix

describe("constructors", function()
  it("build vectors", function()
    assert.same({ 1, 2.5 }, vector { 1, 2.5 }:totable())
    assert.same({ 0, 0 }, vector(2):totable())
    assert.same({ 1, 1, 1 }, optim.ones(3):totable())
    assert.equal(0, #vector {})
  end)

  it("build matrices", function()
    assert.same({ { 1, 2 }, { 3, 4 } }, matrix { { 1, 2 }, vector { 3, 4 } }:totable())
    assert.same({ { 0, 0 } }, optim.zeros(1, 2):totable())
    assert.same({ { 0 }, { 0 } }, matrix(2, 1):totable())
    assert.same({ { 1, 0, 0 }, { 0, 1, 0 } }, optim.eye(2, 3):totable())
    assert.same({ { 2, 0 }, { 0, 3 } }, optim.diag { 2, 3 }:totable())
    assert.same({ 1, 4 }, optim.diag { { 1, 2 }, { 3, 4 }, { 5, 6 } }:totable())
  end)

  it("copy an array that they are given", function()
    local v, A = vector { 1 }, matrix { { 1 } }
    vector(v)[1], matrix(A)[1][1] = 2, 2
    assert.same({ 1, 1 }, { v[1], A[1][1] })
  end)

  it("space points evenly, with exact ends", function()
    assert.same({ 0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1 }, optim.linspace(0, 1, 11):totable())
    assert.equal(0.7, optim.linspace(0.1, 0.7)[100])
    assert.same({ 5 }, optim.linspace(5, 6, 1):totable())
    assert.same({ -1e308, 0, 1e308 }, optim.linspace(-1e308, 1e308, 3):totable())
    assert.same({ 0.01, 1, 100 }, optim.logspace(-2, 2, 3):totable())
  end)

  it("say what is wrong with their arguments", function()
    raises("entry 2 is the string '2'", vector, { 1, "2" })
    raises("must be a list that starts at index 1", vector, { a = 1 })
    raises("vector{1, 2, 3}", vector, 1, 2, 3)
    raises("row 1 has 2 entries and row 2 has 1", matrix, { { 1, 2 }, { 3 } })
    raises("entry 1 of row 2 is true", matrix, { { 1 }, { true } })
    raises("row 1 is 1", matrix, { 1, 2 })
    raises("must not be negative", optim.zeros, -1)
    raises("must be a whole number, got 2.5", optim.eye, 2.5)
    raises("'last' must be a finite number, got NaN", optim.linspace, 0, 0 / 0)
  end)

  it("refuse at once what cannot fit in memory", function()
    raises("a vector of length 1000000000000000 needs", optim.zeros, 1e15)
    raises("a 4294967296x4294967296 matrix needs", optim.zeros, 1 << 32, 1 << 32)
    raises("matrix needs", optim.ones, math.maxinteger, 0)
  end)

  it("raise at the caller's line", function()
    local line = debug.getinfo(1, "l").currentline
    raises(("arrays_spec.lua:%d:"):format(line + 1), function() return (vector "x") end)
  end)
end)

describe("indexing", function()
  it("works as for a list", function()
    local v = vector { 4, 5, 6 }
    v[2.0] = 7
    assert.same({ 4, 7, 6 }, { table.unpack(v) })
    assert.same({}, { v[0], v[4], v[1.5], v["1"], v.name })
    for _, iterate in ipairs { ipairs, pairs } do
      local seen = {}
      for i, entry in iterate(v) do seen[i] = entry end
      assert.same({ 4, 7, 6 }, seen)
    end
    table.sort(v)
    assert.same({ 4, 6, 7 }, v:totable())
  end)

  it("writes through a row to its matrix", function()
    local A = optim.zeros(2, 2)
    A[1][2], A[2] = 5, { 6, 7 }
    assert.same({ { 0, 5 }, { 6, 7 } }, A:totable())
    assert.equal(2, #A)
  end)

  it("keeps a matrix alive for its row", function()
    local matrices = setmetatable({ matrix { { 1, 2 } } }, { __mode = "v" })
    local row = matrices[1][1]
    collectgarbage()
    assert.is_not_nil(matrices[1])
    assert.equal(2, row[2])
  end)

  it("refuses a write that does not fit", function()
    local v, A = vector(2), optim.eye(2)
    raises("out of range", function() v[3] = 1 end)
    raises("out of range", function() v.x = 1 end)
    raises("must be a number, got nil", function() v[1] = nil end)
    raises("cannot set a row of a 2x2 matrix to a vector of length 1", function() A[1] = { 1 } end)
  end)

  it("does not mistake other values for arrays", function()
    raises("vector or matrix expected", getmetatable(vector(1)).__index, io.stdout, 1)
    raises("vector or matrix expected", vector(1).sum, optim.random(1))
  end)
end)

describe("operators", function()
  local samples = { 0.0, -0.0, 1.0, -1.0, 2.0, 0.1, -2.7, 1e-310, 1e300, math.huge, -math.huge, 0 / 0 }

  for _, symbol in ipairs { "+", "-", "*", "/", "^", "%", "//" } do
    it(("round '%s' as Lua does"):format(symbol), function()
      local apply, v = load(("local a, b = ... return a %s b"):format(symbol)), vector(samples)
      for _, number in ipairs(samples) do
        local left, right = {}, {}
        for i, entry in ipairs(samples) do left[i], right[i] = apply(entry, number), apply(number, entry) end
        local repeated = optim.ones(#v) * number
        near.identical(left, apply(v, number))
        near.identical(right, apply(number, v))
        near.identical(left, apply(v, repeated))
        near.identical(right, apply(repeated:totable(), v))
      end
    end)
  end

  it("multiply matrices", function()
    local A = matrix { { 1, 2, 3 }, { 4, 5, 6 } }
    assert.same({ 14, 32 }, (A * { 1, 2, 3 }):totable())
    assert.same({ 9, 12, 15 }, (vector { 1, 2 } * A):totable())
    assert.same({ { 14, 32 }, { 32, 77 } }, (A * A:t()):totable())
    assert.same({ { 3, 4 }, { 6, 8 } }, (matrix { { 1 }, { 2 } } * vector { 3, 4 }:t()):totable())
    assert.same({ { 0 } }, (optim.zeros(1, 0) * optim.zeros(0, 1)):totable())
    assert.same({ 0, 0 }, (optim.zeros(2, 0) * vector(0)):totable())
  end)

  it("otherwise take a matrix by element", function()
    local A = matrix { { 1, 2 }, { 3, 4 } }
    assert.same({ { 1, 4 }, { 9, 16 } }, (A ^ 2):totable())
    assert.same({ { -1, -3 }, { -5, -7 } }, (-(2 * A - A / A)):totable())
  end)

  it("name the shapes that do not match", function()
    raises("a vector of length 2 does not match a vector of length 3", function()
      return vector(2) + vector(3)
    end)
    raises("a 2x2 matrix does not match a vector of length 2", function() return optim.eye(2) - { 1, 2 } end)
    raises("matrix product", function() return optim.eye(2) * vector(3) end)
    raises("got nil", function() return vector(2) * nil end)
  end)
end)

describe("methods", function()
  local v, A = vector { 3, -4, 12, 1 }, matrix { { 1, 2, 3 }, { 4, 5, 6 } }

  it("reduce all the entries", function()
    assert.same({ 12, 3, -4, 12, 14 }, { v:sum(), v:mean(), v:min(), v:max(), v:dot { 1, 0, 1, -1 } })
    assert.same({ 21, 1, 6, 91 }, { A:sum(), A:min(), A:max(), A:dot(A) })
    assert.equal(13, v:slice(1, 3):norm())
  end)

  it("add from left to right", function()
    assert.equal(1, vector { 1e16, 1, -1e16, 1 }:sum())
  end)

  it("take a norm without overflow or underflow", function()
    for _, scale in ipairs { 1e-200, 1e200 } do
      near.relative(5 * scale, (vector { 3, 4 } * scale):norm(), 1e-15)
    end
    assert.equal(math.huge, vector { 1, -math.huge }:norm())
    near.identical(0 / 0, vector { 0 / 0, 1 }:norm())
  end)

  it("slice as a numeric for loop counts", function()
    assert.same({ -4, 12 }, v:slice(2, 3):totable())
    assert.same({ -4, 1 }, v:slice(2, nil, 2):totable())
    assert.same({ 3, -4, 12 }, v:slice(1, -2):totable())
    assert.same({ 1, 12, -4, 3 }, v:slice(nil, nil, -1):totable())
    assert.same({ 3 }, v:slice(1, 4, math.maxinteger):totable())
    assert.equal(0, #v:slice(5, 4))
    assert.same({ { 4, 5, 6 } }, A:slice(2):totable())
  end)

  it("return copies", function()
    v:slice(1, 2)[1], v:copy()[1], A:col(1)[1], A:t()[1][1], A[1]:copy()[1] = 0, 0, 0, 0, 0
    assert.same({ 3, 1 }, { v[1], A[1][1] })
  end)

  it("give sizes, columns and transposes", function()
    assert.same({ { 2, 3 }, { 4 } }, { { A:size() }, { v:size() } })
    assert.same({ 2, 5 }, A:col(2):totable())
    local wide = matrix { optim.linspace(1, 70, 70), optim.linspace(71, 140, 70) }
    assert.same({ 70, 140 }, wide:t()[70]:totable())
    assert.same(wide:totable(), wide:t():t():totable())
  end)

  it("refuse what they cannot honour", function()
    raises("out of range", v.slice, v, 0, 2)
    raises("out of range", v.slice, v, 1, 5)
    raises("'step' must not be 0", v.slice, v, 1, 2, 0)
    raises("column 4 is out of range", A.col, A, 4)
    raises("has no entries", v.max, vector(0))
    raises("does not match", v.dot, v, { 1 })
    raises("linalg.norm", v.norm, v, 1)
    raises("takes no argument", A.sum, A, 1)
  end)
end)

describe("tostring", function()
  it("lines up a matrix's columns", function()
    assert.equal("{1, 0.3333333333, -inf, nan}", tostring(vector { 1, 1 / 3, -math.huge, 0 / 0 }))
    assert.equal("{{  1, -2.5},\n {300,    4}}", tostring(matrix { { 1, -2.5 }, { 300, 4 } }))
  end)

  it("shortens a long array", function()
    assert.equal("{1, 2, 3, ..., 98, 99, 100} (a vector of length 100)", tostring(optim.linspace(1, 100)))
    assert.is_true(#tostring(optim.eye(500)) < 400)
  end)
end)

describe("the collector", function()
  it("counts an array's entries", function()
    collectgarbage()
    local before = collectgarbage "count"
    local v = vector(1 << 20)
    assert.is_true(collectgarbage "count" - before > 0.99 * #v * 8 / 1024)
  end)
end)
