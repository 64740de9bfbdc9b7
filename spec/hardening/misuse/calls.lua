-- A correct call of every public function: its name, what a message may call its arguments, the
-- function and the arguments. Options that a call leaves out are found from the function itself.
local optim = require "optim"
local tables = require "optim.internal.tables"
local analysis, linalg, plot = optim.analysis, optim.linalg, optim.plot

local function bowl(x) return (x[1] - 1) ^ 2 + 3 * (x[2] - 2) ^ 2 end
local function slope(x) return { 2 * (x[1] - 1), 6 * (x[2] - 2) } end
local function offsets(x) return { x[1] - 1, x[2] - 2 } end
local function line(t, p) return p.a + p.b * t end
local function plane(x, p) return p[1] * x[1] + p[2] * x[2] end

local A, b = { { 2, 1 }, { 1, 3 } }, { 1, 2 }
local t, y, p0 = { 1, 2, 3, 4, 5, 6 }, { 1, 3, 6, 4, 2, 1 }, { a = 0, b = 1 }
local matrix, vector, generator = optim.matrix(A), optim.vector(b), optim.random(1)
local problem = { f = bowl, x0 = { 0, 0 } }
local run = optim.minimize { f = bowl, x0 = { 0, 0 }, method = "gradient", history = true }
local fit = optim.curve_fit { model = line, xdata = t, ydata = y, p0 = p0 }
local plane_fit = optim.curve_fit { model = plane, xdata = { t, y }, ydata = t, p0 = b }
local grid = { problem = problem, xrange = { 0, 1 }, yrange = { 0, 1 }, points = 2, workers = 1 }
local contest = { methods = { "newton" }, problems = { problem }, workers = 1 }
optim.write_table("table.csv", { t, y })

local function method(object, name)
  return function(...) return object[name](object, ...) end
end

local function kinked(x) return optim.math.abs(x[1] - 1) + optim.math.max(x[2], -x[2]) end
local function separable(x) return ((x - 2) ^ 4):sum() end
local function parabola(x) return (x - 1) ^ 2 end
local function nested(p) return (p.w - 1) ^ 2 + p.peaks[1].a ^ 2 + p.v:dot(p.v) end
local function two_curves(x, p) return optim.matrix { p.a * x, p.b * x }:t() end
local function balanced(x) return { budget = optim.eq(x:sum(), 1), optim.ge(x, 0) } end

local shape = { w = 2, peaks = { { a = 1 } }, v = b }
local likely = optim.minimize { f = bowl, x0 = b, likelihood = true }
local joint = optim.fit_many { model = line, xdata = t, ydata = { y, t }, p0 = p0, shared = { "a" } }

-- Calls `f` while a function is being compiled, with a traced number in one of its arguments.
local function traced(f, place)
  local function tied(value, x)
    if math.type(value) then return value * x end
    if type(value) ~= "table" or getmetatable(value) then return value end
    local key = value.y and "y" or value.y0 and "y0" or 1
    local entry = value[key]
    if type(entry) == "table" and entry[1] == entry then return value end
    return tables.merge(value, { [key] = tied(entry, x) })
  end
  return function(...)
    local given = table.pack(...)
    local hessian = optim.hessian(function(x)
      local result = f(table.unpack(tables.merge(given, { [place] = tied(given[place], x) }), 1, given.n))
      if type(result) == "function" then result = result(2.5) end
      local is_array = pcall(function() return #result end)
      return is_array and result:sum() or result
    end, 1)
    return hessian
  end
end

local function below(x) return { optim.le(x[1] + x[2], 1) } end

-- A relation's sides are checked when a solver first reads it.
local function imposed(relation)
  return function(...)
    local constraint = relation(...)
    local result = optim.minimize { f = bowl, x0 = b, constraints = function() return { constraint } end }
    return result
  end
end

local calls = {
  { "minimize", "options", optim.minimize, problem },
  { "minimize", "options", optim.minimize, { f = bowl, x0 = b, method = "scaled_gradient", scaling = A } },
  { "minimize", "options", optim.minimize, { f = bowl, x0 = b, method = "lbfgs", lower = { 0, 0 } } },
  { "minimize", "options", optim.minimize, { f = bowl, x0 = { 0, 0 }, method = "trust_region" } },
  { "minimize", "options", optim.minimize, { f = bowl, x0 = b, constraints = below, lower = { 0, 0 } } },
  { "curve_fit", "options", optim.curve_fit,
    { model = plane, xdata = { t, y }, ydata = t, p0 = b, constraints = below } },
    { "minimize", "options", optim.minimize, { f = bowl, x0 = b, constraints = balanced } },
  { "minimize", "options", optim.minimize,
    { f = nested, x0 = shape, lower = { peaks = { { a = -1 } } }, upper = { v = 5 }, fixed = { "w" } } },
  { "minimize", "options", optim.minimize, { f = kinked, x0 = b } },
  { "minimize", "options", optim.minimize, { f = bowl, x0 = b, method = "nelder_mead", max_evals = 40 } },
  { "minimize", "options", optim.minimize, { f = bowl, x0 = b, method = "derivative_free", max_evals = 40 } },
  { "minimize", "options", optim.minimize, { f = parabola, lower = 0, upper = 3 } },
  { "minimize", "options", optim.minimize, { f = bowl, x0 = b, likelihood = true } },
  { "minimize", "options", optim.minimize, { f = separable, x0 = optim.ones(60), linear_solver = "sparse",
    max_iter = 3 } },
  { "root", "options", optim.root, { f = optim.math.cos, lower = 0, upper = 3 } },
  { "least_squares", "options", optim.least_squares,
    { residuals = offsets, x0 = b, constraints = balanced } },
  { "least_squares", "options", optim.least_squares,
    { residuals = offsets, x0 = b, linear_solver = "sparse" } },
  { "curve_fit", "options", optim.curve_fit,
    { curve = two_curves, xdata = t, ydata = optim.matrix { t, y }:t():totable(), p0 = p0 } },
  { "curve_fit", "options", optim.curve_fit, { model = line, xdata = t, ydata = y, seed = 1 } },
  { "curve_fit", "options", optim.curve_fit, { model = line, xdata = t, ydata = y, p0 = p0, xsigma = t } },
  { "curve_fit", "options", optim.curve_fit,
    { model = line, xdata = t, ydata = y, p0 = p0, sigma = optim.eye(6):totable() } },
  { "curve_fit", "options", optim.curve_fit, { model = line, xdata = t, ydata = y, p0 = p0,
    loss = "poisson" } },
  { "curve_fit", "options", optim.curve_fit, { model = optim.models.hill, xdata = t, ydata = t,
    max_iter = 5 } },
  { "curve_fit", "options", optim.curve_fit, { model = optim.models.voigt, xdata = t, ydata = y,
    max_iter = 5 } },
  { "fit_many", "options", optim.fit_many,
    { model = line, xdata = { t, { 1, 2, 3 } }, ydata = { y, { 2, 3, 5 } }, p0 = p0, shared = { "a" } } },
  { "result:profile", "level", method(fit, "profile"), 0.9 },
  { "result:profile", "level", method(likely, "profile"), 0.9 },
  { "result:profile", "level", method(joint.joint, "profile"), 0.9 },
  { "result:confidence", "level", method(likely, "confidence"), 0.9 },
  { "result:derive", "function", method(fit, "derive"), function(p) return p.a / p.b end },
  { "result:derive", "function", method(likely, "derive"), bowl },
  { "eq", "constraints constraints", imposed(optim.eq), b, b },
  { "le", "constraints constraints", imposed(optim.le), A, 3 },
  { "ge", "constraints constraints", imposed(optim.ge), 1, 0 },
  { "least_squares", "options", optim.least_squares, { residuals = offsets, x0 = { 0, 0 }, step = 1 } },
  { "root", "options", optim.root, { f = offsets, x0 = { 0, 0 } } },
  { "curve_fit", "options", optim.curve_fit,
    { model = line, xdata = t, ydata = y, p0 = p0, sigma = t, loss = "huber", fixed = { "a" } } },
  { "curve_fit", "options", optim.curve_fit, { model = plane, xdata = { t, y }, ydata = t, p0 = b } },
  { "curve_fit", "options", optim.curve_fit, { model = optim.models.gaussian, xdata = t, ydata = y } },
  { "fit_many", "options", optim.fit_many, { model = line, xdata = t, ydata = { y, t }, p0 = p0 } },
  { "fermat_weber", "options", optim.fermat_weber,
    { anchors = { b, { 0, 0 }, { 3, 0 } }, weights = { 1, 1, 1 } } },
  { "multistart", "options", optim.multistart,
    { f = bowl, lower = { 0, 0 }, upper = b, starts = 2, workers = 1 } },
  { "sweep", "options", optim.sweep, { cases = b, run = type, workers = 1 } },
  { "check_derivatives", "options", optim.check_derivatives, { f = bowl, grad = slope, x = b } },
  { "gradient", "f x options", optim.gradient, bowl, b, {} },
  { "jacobian", "f x options", optim.jacobian, offsets, b, {} },
  { "hessian", "f x options", optim.hessian, bowl, b, {} },
  { "quadratic", "A b c", optim.quadratic, A, b, 1 },
  { "quadratic()", "x", optim.quadratic(A), b },
  { "result:confidence", "level", method(fit, "confidence"), 0.9 },
  { "result:predict", "x options", method(fit, "predict"), b, { interval = "prediction" } },
  { "result:predict", "x options", method(plane_fit, "predict"), A, { level = 0.9 } },

  { "vector", "length|size", optim.vector, b },
  { "matrix", "size|row", optim.matrix, A },
  { "matrix", "size size", optim.matrix, 2, 2 },
  { "zeros", "size size", optim.zeros, 2, 2 },
  { "ones", "size size", optim.ones, 2, 2 },
  { "eye", "size size", optim.eye, 2, 2 },
  { "diag", "diagonal", optim.diag, b },
  { "linspace", "first last count", optim.linspace, 0, 1, 3 },
  { "logspace", "first last count", optim.logspace, 0, 1, 3 },
  { "convolve", "'a' 'b'", optim.convolve, b, t },
  { "interpolate", "options", optim.interpolate, { x = t, y = y, kind = "cubic" } },
  { "interpolate()", "argument", optim.interpolate { x = t, y = y }, b },
  { "ode", "options", optim.ode,
    { f = function(_, at) return -at end, y0 = b, times = t, t0 = 0,
      rtol = 1e-6, atol = 1e-9, max_steps = 500 } },
  { "vector:times", "vector|argument", method(vector, "times"), b },
  { "vector:dot", "vector|argument", method(vector, "dot"), b },
  { "vector:slice", "first last step", method(vector, "slice"), 1, 2, 1 },
  { "matrix:slice", "first last step", method(matrix, "slice"), 1, 2, 1 },
  { "matrix:col", "col", method(matrix, "col"), 1 },
  { "random", "seed", optim.random, 1 },
  { "generator:uniform", "'n' low high", method(generator, "uniform"), 2, 0, 1 },
  { "generator:normal", "'n' mean sigma", method(generator, "normal"), 2, 0, 1 },
  { "clock", "", optim.clock },
  { "threads", "count", optim.threads, 1 },
  { "kernels", "name|#1", optim.kernels, "portable" },
  { "read_table", "path|open options", optim.read_table, "table.csv", {} },
  { "write_table", "path|write column options", optim.write_table,
    "out.csv", { t, y }, { names = { "t", "y" } } },

  { "linalg.solve", "A b", linalg.solve, A, b },
  { "linalg.lstsq", "A b tolerance", linalg.lstsq, A, b, 1e-9 },
  { "linalg.norm", "x order", linalg.norm, A, 1 },
  { "linalg.rank", "A tolerance", linalg.rank, A, 1e-9 },

  { "analysis.definiteness", "A", analysis.definiteness, A },
  { "analysis.kantorovich", "A", analysis.kantorovich, A },
  { "analysis.sensitivity", "A b db", analysis.sensitivity, A, b, b },
  { "analysis.classify", "options", analysis.classify, { f = bowl, x = b } },
  { "analysis.rate", "error", analysis.rate, { 1, 0.5, 0.25, 0.125, 0.0625 } },
  { "analysis.rate", "result solution", analysis.rate, run, b },
  { "analysis.lipschitz", "options", analysis.lipschitz, { f = bowl, lower = { 0, 0 }, upper = b } },
  { "analysis.newton_bound", "options", analysis.newton_bound, { m = 1, L = 2 } },
  { "analysis.basin", "options", analysis.basin, grid },
  { "analysis.compare", "options", analysis.compare, contest },

  { "models.polynomial", "degree", optim.models.polynomial, 2 },
  { "model:guess", "xdata ydata known", method(optim.models.gaussian, "guess"), t, y, {} },
  { "step.constant", "t", optim.step.constant, 1 },

  { "plot.lines", "options", plot.lines, { x = t, y = y } },
  { "plot.fit", "options", plot.fit, { result = fit } },
  { "plot.contour", "options", plot.contour, { result = run, resolution = 8 } },
  { "plot.convergence", "options", plot.convergence, { results = { run } } },
  { "plot.basin", "options", plot.basin, { result = analysis.basin(grid) } },
    { "plot.profile", "options", plot.profile, { result = analysis.compare(contest) } },
  { "plot.profile", "options", plot.profile, { result = fit } },
}

for _, name in ipairs { "inv", "det", "logdet", "cholesky", "qr", "svd", "eigh", "cond" } do
  calls[#calls + 1] = { "linalg." .. name, "A", linalg[name], A }
end
for _, name in ipairs { "diminishing", "exact", "limited", "backtracking", "armijo", "wolfe" } do
  calls[#calls + 1] = { "step." .. name, "options", optim.step[name], {} }
end

-- These have Lua's own messages; those of min and max have no position, as in Lua.
local EXEMPT = { install = true, random = true, randomseed = true, min = true, max = true }
for _, name in ipairs(tables.sorted_keys(optim.math)) do
  local f = optim.math[name]
  if type(f) == "function" and not EXEMPT[name] then
    calls[#calls + 1] = { "math." .. name, ". . .", f, 1, 1, 1 }
  end
end
for symbol in ("+ - * / ^ % //"):gmatch "%S+" do
  local operator = load(("local a, b = ... return a %s b"):format(symbol), "@calls.lua")
  for _, array in ipairs { vector, matrix } do
    local function both_ways(other) return operator(array, other), operator(other, array) end
    calls[#calls + 1] = { symbol, "operand|" .. "%" .. symbol, both_ways, array:totable() }
  end
end

local COMPILED = tables.set { "convolve", "interpolate", "ode", "diag", "vector", "linalg.solve",
  "linalg.inv",
  "linalg.det", "linalg.logdet", "linalg.cholesky", "math.gammainc", "math.besselj", "math.besseli",
  "math.voigt", "math.lambertw", "math.lgamma" }
for _, call in ipairs(tables.filter(calls, function(call) return COMPILED[call[1]] end)) do
  local place = call[1]:find "bessel" and 2 or 1
  calls[#calls + 1] = { "traced " .. call[1], call[2], traced(call[3], place), table.unpack(call, 4) }
end

return calls
