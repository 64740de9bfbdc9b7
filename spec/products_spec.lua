-- The kernels behind `A * x` in a compiled objective, at sizes around their blocks, tiles and slabs.
local near = require "spec.support.near"
local optim = require "optim"

local function random_matrix(random, rows, cols)
  local list = {}
  for i = 1, rows do
    list[i] = random:normal(cols)
  end
  return optim.matrix(list)
end

-- Aᵀ·diag(weights)·B
local function gram(A, weights, B)
  local rows = {}
  for i, row in ipairs(B) do
    rows[i] = weights[i] * row
  end
  return A:t() * optim.matrix(rows)
end

describe("derivatives of matrix products", function()
  local threads, kernels = optim.threads(), optim.kernels()
  after_each(function()
    optim.threads(threads)
    optim.kernels(kernels)
  end)

  for _, size in ipairs { { 3, 2 }, { 67, 9 }, { 129, 25 }, { 4001, 19 }, { 601, 171 } } do
    it(("match their formulas at %d x %d, on any threads and kernels"):format(table.unpack(size)), function()
      local random = optim.random(size[1])
      local A, B = random_matrix(random, table.unpack(size)), random_matrix(random, table.unpack(size))
      local x = random:normal(size[2]) / size[2]
      local function f(p) return (optim.math.sin(A * p) * (B * p)):sum() end
      local sin, cos, w = optim.math.sin(A * x), optim.math.cos(A * x), B * x
      local cross = gram(A, cos, B)
      local gradient, hessian = A:t() * (cos * w) + B:t() * sin, gram(A, -sin * w, A) + cross + cross:t()
      for _, set in ipairs(select(2, optim.kernels())) do
        optim.kernels(set)
        optim.threads(1)
        local g, H = optim.gradient(f, x), optim.hessian(f, x)
        assert.is_true((g - gradient):norm() <= 1e-13 * gradient:norm(), set)
        assert.is_true((H - hessian):norm() <= 1e-13 * hessian:norm(), set)
        optim.threads(3)
        near.identical(g, optim.gradient(f, x))
        assert.equal(0, (H - optim.hessian(f, x)):norm())
      end
    end)
  end

  -- A thin product has a kernel of its own. The reference is OpenBLAS, through plain matrices.
  for _, size in ipairs { { 1, 300, 1 }, { 9, 1, 31 }, { 131, 5, 49 }, { 17, 260, 8 }, { 65, 66, 67 } } do
    it(("of two unknown matrices match theirs at %d x %d x %d"):format(table.unpack(size)), function()
      local random, rows, inner, cols = optim.random(size[1]), table.unpack(size)
      local A, B = random_matrix(random, rows, inner), random_matrix(random, inner, cols)
      local function f(p) return ((p.A * p.B) ^ 2):sum() / 2 end
      local by_A, by_B = A * B * B:t(), A:t() * (A * B)
      for _, set in ipairs(select(2, optim.kernels())) do
        optim.kernels(set)
        local g = optim.gradient(f, { A = A, B = B })
        assert.is_true((g.A - by_A):norm() <= 1e-13 * by_A:norm(), set)
        assert.is_true((g.B - by_B):norm() <= 1e-13 * by_B:norm(), set)
      end
    end)
  end
end)
