-- `fit_many` by way of `curve_fit`: one joint fit where parameters are shared, and otherwise a fit for
-- each data set.
local check = require "optim.internal.check"
local core = require "optim.core"
local joint = require "optim.internal.joint"
local points = require "optim.internal.points"
local starts = require "optim.internal.starts"
local tables = require "optim.internal.tables"

local data_sets = {}

local NAME = "fit_many"
local DATA = { "xdata", "ydata", "sigma", "xsigma" }
-- The errors that make one fit "invalid", and leave the others alone.
local UNUSABLE = {
  " at the start", " is NaN in", " is infinite in", " a missing value", " must be positive, but",
  " outside the bounds",
}

local is_collection = check.is_collection

-- The error of a `curve_fit`, as one of `fit_many`.
local function raise(problem, set)
  if type(problem) ~= "string" then error(problem, 0) end
  local place = set and ("in data set %d, "):format(set) or ""
  error((problem:gsub("curve_fit: ", "fit_many: " .. place, 1)), 0)
end

local function fit(options, set)
  local ok, result = pcall(core.curve_fit, options)
  return ok and result or raise(result, set)
end

local function has_entry_for_each(value, count)
  return is_collection(value) and #value == count and is_collection(value[1])
end

-- The data options of each set. Only with `shared` may the sets differ in x.
local function split(options)
  local ydata = check.value(NAME, "option 'ydata'", options.ydata, "list")
  if not is_collection(ydata[1]) then
    check.fail(NAME, "option 'ydata' must be a matrix, or a list with a list for each data set")
  end
  local count, sets = #ydata, tables.map(ydata, function() return {} end)
  for _, name in ipairs(DATA) do
    local value = options[name]
    local is_split = has_entry_for_each(value, count) and (name ~= "xdata" or options.shared)
    if name == "sigma" and not is_split and is_collection(value) then
      if is_collection(value[1]) then
        check.fail(NAME, "sigma has %d rows, but ydata has %d; only curve_fit takes a covariance", #value,
          count)
      end
      is_split = #value == count and #value ~= #ydata[1]
    end
    for k, set in ipairs(sets) do set[name] = is_split and value[k] or value end
  end
  return sets
end

local function model_function(model) return type(model) == "table" and model.fn or model end

-- A function that gives each set's `p0`.
local function given_starts(options, sets)
  local model, p0 = options.model, options.p0
  if p0 == nil or model_function(model) ~= model then
    return starts.by_row(p0, #sets) or function() return p0 end
  end
  local sample, each = starts.many(nil, sets[1].xdata, options.ydata, p0, options.lower, options.upper, model)
  return function(k) return each and points.fill(sample, each[k]) or sample end
end

local function options_of(options, set, p0)
  local own = tables.merge(options, set)
  own.p0, own.shared = p0, nil
  return own
end

---@param first optim.Result describes the problem
---@param count integer
---@param outcome fun(k: integer): table? `params`, `stderr`, `rss` and `result` of a set, unless invalid
---@return optim.FitManyResult
local function gather(first, count, outcome)
  local unknown = tables.map(points.entries(first.params), function() return 0 / 0 end)
  local invalid = { params = unknown, stderr = unknown, rss = 0 / 0,
    result = { converged = false, status = "invalid", iterations = 0 } }
  local all = tables.generate(count, function(k) return outcome(k) or invalid end)
  local fits = {}
  for field, make in pairs { params = core.matrix, stderr = core.matrix, rss = core.vector } do
    fits[field] = make(tables.map(all, function(each) return each[field] end))
  end
  for _, field in ipairs { "converged", "status", "iterations" } do
    fits[field] = tables.map(all, function(each) return each.result[field] end)
  end
  return fits
end

local function describe_problem(fits, parameters, run)
  fits.names, fits.fixed = parameters.names, parameters.fixed
  fits.compiled, fits.compile_note, fits.derivatives = run.compiled, run.compile_note, run.derivatives
  return fits
end

local function errors_of(result)
  return points.entries(result.stderr or points.map(result.params, function() return 0 / 0 end))
end

local function is_unusable(problem)
  return type(problem) == "string"
    and #tables.filter(UNUSABLE, function(text) return problem:find(text, 1, true) end) > 0
end

local function fit_separately(options, sets, start_of)
  local outcomes, first, first_problem = {}, nil, nil
  for k, set in ipairs(sets) do
    local ok, result = pcall(core.curve_fit, options_of(options, set, start_of(k)))
    if ok then
      first = first or result
      outcomes[k] = {
        params = points.entries(result.params), stderr = errors_of(result), rss = result.rss,
        result = { converged = result.converged, status = result.status, iterations = result.iterations },
      }
    elseif is_unusable(result) then
      first_problem = first_problem or result
    else
      raise(result, k)
    end
  end
  if not first then raise(first_problem, 1) end
  return describe_problem(gather(first, #sets, function(k) return outcomes[k] end), first, first)
end

local function constant() return 1 end

-- `curve_fit` checks its options and shows them in one form. Without iterations it does little else.
local function read(options, set)
  local idle = { model = constant, p0 = 1, xdata = { 0 }, ydata = { 0 }, max_iter = 0, gtol = 1 }
  return fit(tables.merge(idle, options), set)
end

local function read_data(options, set, k)
  local loss = options.loss == "poisson" and options.loss or nil
  local data = read(tables.merge(set, { missing = options.missing, loss = loss }), k)
  if data.data_covariance then check.fail(NAME, "only curve_fit takes a covariance matrix as sigma") end
  return data
end

-- Gives every set the median of each shared parameter.
local function agree(entries, is_shared)
  for i, shared in ipairs(is_shared) do
    local column = shared and tables.map(entries, function(own) return own[i] end) or {}
    table.sort(column)
    for k = 1, #column do entries[k][i] = column[(#column + 1) // 2] end
  end
end

-- Returns one set's start, which gives the shape, the entries of all, and which of those are shared.
local function joint_starts(options, sets, start_of)
  local model = options.model
  local guesses = type(model) == "table" and model.guess
  local searches = options.search or options.p0 == nil and not guesses
  local finds_starts = guesses or searches
  local function start(k, known)
    local p0 = start_of(k)
    if not finds_starts then return p0 end
    local own = options_of(options, sets[k], p0)
    if known then
      own.p0, own.search = tables.merge(p0 or {}, known), searches or nil
      own.fixed = tables.merge(options.fixed or {})
      for key in pairs(known) do table.insert(own.fixed, key) end
    end
    return fit(own, k).params
  end
  local sample = points.map(start(1), function(entry) return entry end)
  points.flatten(NAME, "p0", sample)
  local _, names = points.entries(sample)
  local is_shared = points.read_keys(NAME, "option 'shared'", options.shared, names)
  local entries = tables.generate(#sets, function(k) return (points.entries(start(k))) end)
  agree(entries, is_shared)
  -- A faint data set guesses far better once it is told the shared values.
  local known, held = {}, tables.set(options.fixed or {})
  local is_by_name = type(sample) == "table" and #(start_of(1) or {}) == 0
    and #tables.filter(names, function(name) return sample[name] end) == #names
  for i, name in ipairs(names) do known[name] = is_shared[i] and entries[1][i] or nil end
  local is_open = function(name) return not (known[name] or held[name]) end
  if finds_starts and is_by_name and #tables.filter(names, is_open) > 0 then
    entries = tables.generate(#sets, function(k) return (points.entries(start(k, known))) end)
  end
  return sample, entries, is_shared
end

-- The bounds and `fixed` of one set, by path, so that they cover each parameter's whole vector.
local function joint_limits(one, all_shared)
  local _, paths = points.entries(one.params)
  local is_fixed, fixed = tables.set(one.fixed or {}), {}
  local function held(i) return is_fixed[one.names and one.names[i] or i] end
  for i, path in ipairs(paths) do
    fixed[#fixed + 1] = held(i) and (all_shared and not one.names and i or path) or nil
  end
  local function bound(given, open)
    return given and points.fill(one.params,
      tables.map(points.entries(given), function(value, i) return held(i) and open or value end), true)
  end
  return fixed, bound(one.lower, -math.huge), bound(one.upper, math.huge)
end

local function fit_jointly(options, sets, start_of)
  local data = tables.map(sets, function(set, k) return read_data(options, set, k) end)
  local sample, entries, is_shared = joint_starts(options, sets, start_of)
  local lower = type(options.model) == "table" and starts.lower(options.model, options.lower) or options.lower
  local one = read { p0 = sample, lower = lower, upper = options.upper, fixed = options.fixed }
  local stacked, set_key = joint.data(data)
  local p0, positions = joint.start(sample, entries, is_shared)
  local all = options_of(options, stacked, p0)
  local layout = {
    model = model_function(options.model), jacobian = options.jacobian, p0 = sample, entries = positions,
  }
  all.model = joint.model(layout, is_shared, data[1].xdata, set_key)
  all.jacobian, all.search, all.seed = nil, nil, nil
  all.fixed, all.lower, all.upper = joint_limits(one, not tables.set(is_shared)[false])
  local result = fit(all)
  local values, errors, last = points.entries(result.params), errors_of(result), 0
  local fits = gather(one, #sets, function(k)
    local residuals = result.residuals:slice(last + 1, last + #data[k].ydata)
    last = last + #residuals
    if data[k].dropped then result.dropped = (result.dropped or 0) + data[k].dropped end
    return { params = tables.pick(values, positions[k]), stderr = tables.pick(errors, positions[k]),
      rss = residuals:dot(residuals), result = result }
  end)
  fits.joint = result
  return describe_problem(fits, one, result)
end

---@param options table those of `fit_many`, whose names have been checked
---@return optim.FitManyResult
function data_sets.fit(options)
  local began, shared = core.clock(), options.shared
  check.value(NAME, "option 'model'", model_function(options.model), "function")
  check.value(NAME, "option 'xdata'", options.xdata, "list")
  check.value(NAME, "option 'jacobian'", options.jacobian, "function?")
  for _, key in ipairs(check.value(NAME, "option 'fixed'", options.fixed, "table?") or {}) do
    check.value(NAME, "each entry of option 'fixed'", key, "string|integer")
  end
  if shared ~= nil and (type(shared) ~= "table" or #shared == 0 and next(shared) ~= nil) then
    check.fail(NAME, "option 'shared' must be a list of names or positions, such as {\"rate\"}, got %s",
      check.describe(shared))
  end
  local sets = split(options)
  local fit_all = shared and #shared > 0 and fit_jointly or fit_separately
  local fits = fit_all(options, sets, given_starts(options, sets))
  fits.seconds = core.clock() - began
  return fits
end

return data_sets
