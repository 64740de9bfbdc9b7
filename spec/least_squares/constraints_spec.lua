local near = require "spec.support.near"
local optim = require "optim"
local support = require "spec.least_squares.support"
local tables = require "optim.internal.tables"

local function decay(x, p) return p[1] * math.exp(-p[2] * x) + p[3] end
local t = optim.linspace(0, 7.25, 30)
local clean = support.samples(t, function(x) return decay(x, { 3, 0.7, 0.5 }) end, 0.05)
local spoilt = clean:copy()
spoilt[5], spoilt[17], spoilt[25] = clean[5] + 2, clean[17] - 1.5, clean[25] + 1
local problem = { model = decay, xdata = t, ydata = spoilt, p0 = { 1, 1, 0 } }

-- Options, then the parameters and the cost from SciPy 1.10.1's least_squares at tolerances of 1e-15.
local cases = {
  huber = {
    { loss = "huber", loss_scale = 0.1 },
    { 3.026864125, 0.7102996032, 0.4986593828 },
    0.4539780767435,
  },
  ["huber's default scale"] = {
    { loss = "huber" },
    { 3.129991611, 0.6930057544, 0.4967618972 },
    2.993698944765,
  },
  soft_l1 = {
    { loss = "soft_l1", loss_scale = 0.1 },
    { 3.030494674, 0.7113695462, 0.4983239504 },
    0.4391028954087,
  },
  cauchy = {
    { loss = "cauchy", loss_scale = 0.1 },
    { 3.021122452, 0.7167880061, 0.4993109937 },
    0.09659700536513,
  },
  ["a loss and weights"] = {
    { loss = "cauchy", loss_scale = 2, sigma = 0.05 + 0.01 * t },
    { 3.018021167, 0.7205657249, 0.5053601468 },
    28.62345649623,
  },
  ["a loss and a bound"] = {
    { loss = "soft_l1", loss_scale = 0.1, lower = { [2] = 0.8 } },
    { 3.077589612, 0.8, 0.5515715097 },
    0.4586756762971,
  },
  ["one bound"] = {
    { ydata = clean, upper = { 2.5, math.huge, math.huge } },
    { 2.5, 0.6455333438, 0.5581998951 },
    0.2780053447188,
  },
  ["two bounds"] = {
    { ydata = clean, lower = { [2] = 0.9 }, upper = { [3] = 0.4 } },
    { 3.472470531, 0.9, 0.4 },
    0.5306845903095,
  },
  ["a start on an idle bound"] = {
    { ydata = clean, lower = 0, upper = 10 },
    { 3.014916535, 0.7130943991, 0.5004031534 },
    0.01839435507954,
  },
}

describe("bounded and robust fits", function()
  for name, case in pairs(cases) do
    support.it_both_ways("curve_fit", "agree with SciPy on " .. name, function(fit)
      for _, method in ipairs { "lm", "gauss_newton", "newton" } do
        local result = fit(problem, case[1], { method = method })
        assert.is_true(result.converged, method .. ": " .. result.message)
        near.relative(case[2], result.params, 1e-7, method)
        near.relative(case[3], result.f, 1e-11, method)
      end
    end)
  end

  it("agree with SciPy on Rosenbrock's problem above y = 1.5", function()
    local lower = { [2] = 1.5 }
    local result = optim.least_squares { residuals = support.rosenbrock, x0 = { 2, 2 }, lower = lower }
    near.relative({ 1.22437074874, 1.5 }, result.x, 1e-10)
    assert.are.same({ [2] = "lower" }, result.active_bounds)
  end)

  it("meet the optimality conditions in random boxes, and never look outside", function()
    local random = optim.random(11)
    for trial = 1, 60 do
      local n = trial == 50 and 70 or 2 + trial % 7
      local a = optim.matrix(tables.generate(n + trial % 4 - 1, function() return random:normal(n) end))
      local b, lower, upper = 3 * random:normal(#a), -random:uniform(n), random:uniform(n)
      local function residuals(x)
        assert(trial % 2 == 0 or ((x - lower):min() >= 0 and (upper - x):min() >= 0))
        return a * (x + 0.2 * x ^ 3) - b
      end
      local start = trial % 3 == 0 and lower or 0.3 * upper
      local result = optim.least_squares {
        residuals = residuals, x0 = start, lower = lower, upper = upper, compile = trial % 2 == 0,
      }
      assert.is_true(result.converged, result.message)
      for j, x in ipairs(result.x) do
        local slope = result.gradient[j]
        assert.is_true(math.abs(slope) < 1e-7 or x == (slope > 0 and lower[j] or upper[j]))
      end
    end
  end)
end)
