-- Combines the solvers' features at random, on data that may be degenerate, and then uses the result.
-- Prints each error that is not raised at the caller's line, and each converged result that is not finite.
-- Usage: optlua mixtures.lua COUNT [FIRST SEED]
local optim = require "optim"
local tables = require "optim.internal.tables"
local abs, exp = optim.math.abs, optim.math.exp

local t, y = optim.linspace(0, 3, 7), optim.vector { 9, 6, 4, 2, 2, 1, 1 }

local function decay(x, p) return p.a * exp(-p.k[1] * x) + p.k[2] end
local function kinetics(x, p)
  return optim.ode { f = function(_, c) return -p.k[1] * c + p.k[2] end, y0 = { p.a }, times = x, t0 = 0,
    max_steps = 200 }:col(1)
end
local function spline(x, p) return optim.interpolate { x = { 0, 1, 3 }, y = { p.a, p.k[1], p.k[2] },
  kind = "cubic" }(x) end
local function misfit(p) return decay(t, p) - y end

local function constraints(f)
  return { constraints = function(p) return { named = f(p), optim.le(p.k, 50) } end }
end

-- A mixture has one choice from the first group of its solver, and one from some of the others.
local SHARED = {
  { { lower = 0 }, { upper = { k = 0.1 } }, { lower = { a = 5 }, upper = { a = 5 } },
    { lower = -9, upper = 20 } },
  { { fixed = { "a" } }, { fixed = { "k" } }, { fixed = { "k[2]" } }, { fixed = { "a", "k" } } },
  { constraints(function(p) return optim.eq(p.a * p.k[1], 4) end),
    constraints(function(p) return optim.ge(p.k, 60) end),
    constraints(function(p) return optim.le(abs(p.k[2]), 0) end),
      constraints(function() return optim.eq(0, 0) end) },
  { { compile = false }, { linear_solver = "sparse" }, { history = true }, { max_iter = 0 },
    { max_evals = 3 } },
}
local FITTING = {
  { { loss = "poisson" }, { loss = "huber" }, { loss = "cauchy", loss_scale = 1e-9 } },
  { { sigma = y }, { sigma = optim.eye(7) + optim.ones(7, 7) }, { sigma = optim.ones(7, 7) },
    { absolute_sigma = true } },
  { { xsigma = 0.1 }, { xsigma = t }, { search = true }, { method = "newton" }, { method = "gauss_newton" } },
}
local MODELS = { { model = decay }, { curve = decay }, { curve = kinetics }, { curve = spline },
  { model = function(x, p) return p.a * abs(x - p.k[1]) end } }
local GAPPED = optim.vector { 9, 0 / 0, 4, 0 / 0, 2, 1, 1 }

local SOLVERS = {
  { "minimize", "x0", {
    { { f = function(p) return misfit(p):dot(misfit(p)) end },
      { f = function(p) return abs(misfit(p)):sum() end },
      { f = function(p) return optim.math.lgamma(p.a) - optim.linalg.logdet(optim.diag(p.k)) end },
      { f = function() return 1 end } },
    { { method = "nelder_mead" }, { method = "derivative_free" }, { method = "lbfgs" },
      { likelihood = true } } } },
  { "least_squares", "x0", { { { residuals = misfit }, { residuals = function(p) return { p.a - 1 } end } },
    FITTING[1] } },
  { "curve_fit", "p0", { MODELS, { { ydata = 0 * y }, { xdata = 0 * t }, { ydata = GAPPED, missing = "drop" },
    { xdata = { 1, 2, 3 }, ydata = { 3, 2, 2 } } }, table.unpack(FITTING) }, { xdata = t, ydata = y } },
  { "fit_many", "p0", { MODELS, { { shared = { "k" } }, { shared = { "a", "k" } }, { shared = { "k[1]" } } },
    { { xdata = { t, { 1, 2 } }, ydata = { y, { 3, 2 } } }, { ydata = { y, GAPPED }, missing = "drop" } },
    table.unpack(FITTING) }, { xdata = t, ydata = { y, 2 * y } } },
}

local USES = {
  tostring,
  function(result) return result.confidence and { result:confidence(0.9) } end,
  function(result) return result.converged == true and result.profile and { result:profile(0.9) } end,
  function(result) return result.derive and { result:derive(function(p) return p end) } end,
  function(result) return result.derive and result.x.a
    and { result:derive(function(p) return p.a * p.k[1] end) } end,
  function(result) return result.predict and { result:predict({ 1, 2 }, { interval = "prediction" }) } end,
}

local function attempt(seed, action, ...)
  local ok, outcome = pcall(action, ...)
  local is_clear = ok or outcome:find "^[^:]*mixtures%.lua:%d+: " and not outcome:find "attempt to"
  if not is_clear then io.stderr:write(("seed %d: %s\n"):format(seed, outcome)) end
  return ok and outcome
end

local first, solved = tonumber(arg[2] or 1), 0
for seed = first, first + tonumber(arg[1]) - 1 do
  math.randomseed(seed)
  local name, start, groups, defaults = table.unpack(SOLVERS[math.random(#SOLVERS)])
  local options = tables.merge({ [start] = { a = 8, k = { 1, 0.5 } }, max_iter = 30 }, defaults or {})
  for i, group in ipairs(table.move(SHARED, 1, #SHARED, #groups + 1, { table.unpack(groups) })) do
    if i == 1 or math.random(4) == 1 then options = tables.merge(options, group[math.random(#group)]) end
  end
  -- After a crash or a hang, the last of these lines names the cause.
  print(seed, name, table.concat(tables.sorted_keys(options), " "))
  io.stdout:flush()
  local result = attempt(seed, function() return (optim[name](options)) end)
  if result then
    solved = solved + 1
    if result.converged == true and result.f - result.f ~= 0 then io.stderr:write(seed,
      ": f is not finite\n") end
    attempt(seed, USES[math.random(#USES)], result.joint or result)
  end
end
assert(solved > arg[1] / 3, "most mixtures were refused")
