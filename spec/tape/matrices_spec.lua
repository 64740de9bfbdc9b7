local exact = require "spec.tape.exact"
local near = require "spec.support.near"
local optim = require "optim"
local raises = require "spec.support.raises"
local support = require "spec.tape.support"

local linalg = optim.linalg

local function random_matrix(random, rows, cols)
  local matrix = optim.zeros(rows, cols)
  for i = 1, rows do matrix[i] = random:normal(cols) / math.sqrt(cols) end
  return matrix
end

-- Each makes a moderate n×n matrix of the n×n matrices A and B.
local shapes = {
  "(A + B)", "(A - C)", "(A * B)", "(C * A)", "(A * C)", "(x[1] * A)", "(C / (2 + x[2] ^ 2) - A)", "m.sin(A)",
  "(A):t()", "(A):times(B)", "C:times(A)", "((A):col(1) * (B)[n]:t())", "(v * ((A) * v):t() / n)",
  "optim.diag(optim.diag(A))", "optim.diag(v * (A))", "(A):slice(n, 1, -1)", "optim.matrix((A):totable())",
  "L.inv(regular(A))", "L.solve(regular(A), B)", "L.solve(regular(C), A)", "L.solve(regular(A), C)",
  "(L.solve(regular(A), (B):col(n)) * v:t() / n)", "L.cholesky(definite(A))",
  "L.solve(L.cholesky(definite(A)), B)", "L.solve(L.cholesky(definite(A)):t(), B)",
  "(L.logdet(regular(A)) * B / n)", "(L.det(regular(A) / 2) * B)", "(L.det(m.sin(A)) + B)",
  "((A):norm() / n * B)", "((A):dot(B) / n + C)", "((A):slice(1, n - 1):t() * (B):slice(2))",
}

local function check_shape(random, shape, n)
  local C, D = random_matrix(random, n, n), random_matrix(random, n, n)
  local leaves = { A = "m.sin(x[1] * C + x[2] * D)", B = "(x[3] * D + x[1] * x[2] * C:t())" }
  local source = shape:gsub("%f[%w][AB]%f[%W]", leaves)
  local f = support.compile(("function(x) local Y = %s return Y * v + v * Y:times(D) end"):format(source), {
    C = C, D = D, n = n, L = linalg, v = random:normal(n),
    regular = function(A) return 2 * optim.eye(n) + optim.math.sin(A) / n end,
    definite = function(A) return A * A:t() + optim.eye(n) end,
  })
  exact(f, random:uniform(3, -1, 1), 1e-7, ("%s for n = %d"):format(source, n))
end

describe("matrix expressions", function()
  it("have exact first and second derivatives, when small and when large", function()
    local random = optim.random(12)
    for _, shape in ipairs(shapes) do
      for _, n in ipairs { 2, 7, 29 } do check_shape(random, shape, n) end
    end
    check_shape(random, "L.cholesky(definite(A / 10))", 110)
  end)

  it("have them in combination", function()
    local random = optim.random(13)
    local function pick() return shapes[math.floor(random:uniform() * #shapes) + 1] end
    for round = 1, 40 do
      check_shape(random, pick():gsub("%f[%w][AB]%f[%W]", { A = pick(), B = pick() }), 2 + round % 8)
    end
  end)

  it("have them for factors that are not square", function()
    local random = optim.random(14)
    local C, D = random_matrix(random, 23, 5), random_matrix(random, 5, 17)
    exact(function(x)
      local product = optim.math.sin(x[1] * C) * optim.math.exp(x[2] * D)
      return (product:t() * linalg.solve(C * C:t() * x[2] ^ 2 + optim.eye(23), C * x[1])):col(2) / 10
    end, optim.vector { 0.7, -0.4 }, 1e-7)
  end)

  it("differentiate the determinant of a singular matrix", function()
    local function det(x) return linalg.det { { x[1], x[2] }, { x[3], x[4] } } end
    near.absolute({ 4, -2, -2, 1 }, optim.gradient(det, { 1, 2, 2, 4 }), 1e-14)
    near.absolute({ { 0, 0, 0, 1 }, { 0, 0, -1, 0 }, { 0, -1, 0, 0 }, { 1, 0, 0, 0 } },
      optim.hessian(det, { 0, 0, 0, 0 }), 1e-14)
  end)

  it("can be filled entry by entry, and their rows stay shared", function()
    exact(function(x)
      local A = optim.zeros(3, 2)
      local early, other = A[1], A[3]
      A[1][2] = x[1] * x[2]
      other[1] = early[2] ^ 2
      local before = A:copy()
      A[2] = { x[2], 3 }
      local late = A[2]
      late[2] = late[1] * x[1]
      local B = optim.eye(2)
      B[2] = x
      local total, rows, cols = 0, A:size()
      for i, row in ipairs(A) do total = total + i * row:dot(early + 1) end
      return (A + before) * B * { total, #A + rows * cols } / 20
    end, optim.vector { 0.7, -0.4 }, 1e-7)
  end)

  it("run in a row model", function()
    local t = optim.linspace(0, 1, 30)
    local fit = optim.curve_fit {
      model = function(at, p)
        return (optim.matrix { { p.a, 1 }, { 0, p.b } }:t() * { at, at ^ 2 }):sum()
      end,
      xdata = t, ydata = 3 * t - t ^ 2, p0 = { a = 0, b = 0 },
    }
    assert(fit.compiled, fit.compile_note)
    near.absolute({ a = 2, b = -1 }, fit.params, 1e-12)
  end)

  it("spare the default method most of its Hessians", function()
    local random = optim.random(15)
    local X = random_matrix(random, 60, 3) * random_matrix(random, 3, 40)
    local result = optim.minimize {
      f = function(p) return (p.U * p.V - X):norm() ^ 2 end,
      x0 = { U = random_matrix(random, 60, 3), V = random_matrix(random, 3, 40) }, gtol = 1e-9,
    }
    assert.same({ true, 0 }, { result.converged, result.evaluations.hess })
    near.absolute(X, result.x.U * result.x.V, 1e-8)
  end)

  -- Σ (zᵀK⁻¹z + log det K)/2 for K = e^p·C is least where e^p = zᵀC⁻¹z/n.
  it("end soon after an ill-conditioned factor has left only rounding in the gradient", function()
    local iterations = 0
    for seed = 1, 20 do
      local random, n = optim.random(seed), 60
      local x, z, C = random:uniform(n), random:normal(n), 3e-4 * optim.eye(n)
      for i = 1, n do C[i] = C[i] + optim.math.exp(-(x - x[i]) ^ 2) end
      local best = math.log(z:dot(optim.linalg.solve(C, z)) / n)
      local result = optim.minimize { x0 = 0.6, f = function(p)
        local factor = optim.linalg.cholesky(math.exp(p + best - 0.3) * C)
        return optim.linalg.solve(factor, z):norm() ^ 2 / 2 + optim.math.log(optim.diag(factor)):sum()
      end }
      assert.is_true(result.converged and math.abs(result.x - 0.3) < 1e-10)
      iterations = iterations + result.iterations
    end
    -- Six steps reach the rounding, and a seventh shows it.
    assert.is_true(iterations <= 20 * 8, iterations)
  end)

  it("leave a misuse for the plain function to report", function()
    local function fails(text, f) raises(text, optim.minimize, { f = f, x0 = { 1, 2 } }) end
    fails("wrong shape", function(x) return (x * x:t() + x):sum() end)
    fails("wrong shape", function(x) return (x * x:t() * { 1, 2, 3 }):sum() end)
    fails("must be square", function(x) return linalg.det(x:t()) end)
    fails("as many rows", function(x) return linalg.solve(optim.diag(x), { 1, 2, 3 }):sum() end)
    fails("rows of one length", function(x) return optim.matrix { { x[1], 1 }, { 2 } }:sum() end)
    fails("column 3", function(x) return optim.diag(x):col(3):sum() end)
  end)

  it("say which functions of linalg do not compile", function()
    local result = optim.minimize { f = function(x) return linalg.eigh(optim.diag(x ^ 2)):sum() end,
      x0 = { 1, 2 } }
    assert.matches("a function of linalg other than", result.compile_note)
  end)
end)

describe("plain matrices", function()
  it("have outer and entrywise products", function()
    local v = optim.vector { 1, 2 }
    near.identical({ { 3, 4, 5 }, { 6, 8, 10 } }, v * optim.vector { 3, 4, 5 }:t())
    near.identical({ { 1, 4 }, { 6, 16 } }, (v * v:t()):times { { 1, 2 }, { 3, 4 } })
    raises("does not match", v.times, v, { 1, 2, 3 })
  end)

  it("have the logarithm of a determinant that would overflow", function()
    near.relative(400 * math.log(10) + math.log(2), linalg.logdet { { 0, -2e200 }, { 1e200, 5 } }, 1e-15)
    near.relative(math.log(6), linalg.logdet { { -2, 0 }, { 7, -3 } }, 1e-15)
    raises("is negative", linalg.logdet, { { 0, 1 }, { 1, 0 } })
    raises("is singular", linalg.logdet, { { 1, 2 }, { 2, 4 } })
  end)
end)
