-- The parameters that a model reads and that have no start. The model is called on a table that makes
-- up a number for each key that is looked up in it.
local check = require "optim.internal.check"
local core = require "optim.core"
local points = require "optim.internal.points"
local predictors = require "optim.internal.predictors"
local starts = require "optim.internal.starts"
local tables = require "optim.internal.tables"

local unknowns = {}

-- The first trial looks for what depends on the row, and the others for what depends on the parameters.
local TRIALS, FIRST_TRIAL_ROWS, LATER_TRIAL_ROWS = 16, 10000, 24
-- `ipairs(p)` would never end.
local MOST_KEYS = 1000
-- Tells the made-up numbers apart.
local MARK = 2 ^ -20

local function row_of(xdata, i)
  if core.is_array(xdata) or type(xdata[1]) == "string" then return xdata[i] end
  local row = {}
  for key, column in pairs(xdata) do row[key] = column[i] end
  return #row > 0 and core.vector(row) or row
end

local function columns_of(xdata)
  local keys = predictors.keys(xdata)
  return #keys == 0 and { xdata } or tables.map(keys, function(key) return xdata[key] end)
end

---Calls the model on evenly spread rows, or once if it is a whole curve.
local function call_on_rows(fn, xdata, is_curve, p, most)
  if is_curve then return fn(p) end
  local rows = #columns_of(xdata)[1]
  local count = math.min(rows, most)
  for k = 0, count - 1 do fn(row_of(xdata, 1 + k * (rows - 1) // math.max(count - 1, 1)), p) end
end

---One run of the model, which adds what it reads to `found`: a tree whose leaves are empty tables.
---Whether `p.amp` is a number or a table shows only when it is indexed, so numbers can be, meanwhile.
---@param call fun(p: table)
---@param p0 table
---@param found table
---@param make_up fun(): number
---@return boolean ok
---@return any problem
---@return table<table, number> values by leaf
local function trial(call, p0, found, make_up)
  local values, branch_of, count = {}, {}, 0
  local function read(branch, key)
    if type(key) ~= "string" then
      key = math.tointeger(key) or error(("a parameter has the key %s"):format(check.describe(key)), 0)
    end
    branch[key] = branch[key] or {}
    local part = branch[key]
    if not values[part] then
      count = count + 1
      if count > MOST_KEYS then error("it reads parameters without end", 0) end
      local value = make_up() * (1 + count * MARK)
      values[part], branch_of[value] = value, part
    end
    return values[part]
  end
  local function refuse() error("it uses all of them at once", 0) end
  local p = setmetatable(tables.merge(p0), {
    __index = function(_, key) return read(found, key) end, __len = refuse, __pairs = refuse,
  })
  local of_numbers = debug.getmetatable(0)
  debug.setmetatable(0, {
    __index = function(number, key)
      return read(branch_of[number] or error("attempt to index a number value", 2), key)
    end,
  })
  local _ <close> = setmetatable({}, { __close = function() debug.setmetatable(0, of_numbers) end })
  local ok, problem = check.attempt(call, p)
  return ok, problem, values
end

local function filled(branch, values)
  if next(branch) == nil then return values[branch] or 1 end
  local point = {}
  for key, part in pairs(branch) do point[key] = filled(part, values) end
  return point
end

---Made-up values are near 1 at first. Later they lie among the data, where branches usually are.
local function value_maker(number, xdata, random)
  local columns = tables.filter(columns_of(xdata), core.is_array)
  return function()
    if number == 1 then return 1 end
    local column = number % 4 > 0 and #columns > 0 and columns[number % #columns + 1]
    local value = column and column[1 + math.floor(random:uniform() * #column)] or 0
    return value ~= 0 and value or random:normal()
  end
end

local function discover(fn, xdata, is_curve, p0)
  local found, random, usable, first_problem = {}, core.random(1), nil, nil
  for number = 1, TRIALS do
    local most = usable and LATER_TRIAL_ROWS or FIRST_TRIAL_ROWS
    local function call(p) call_on_rows(fn, xdata, is_curve, p, most) end
    local ok, problem, values = trial(call, p0, found, value_maker(number, xdata, random))
    usable, first_problem = usable or ok and values, first_problem or problem
  end
  if not usable and not is_curve and type(fn) == "function" and debug.getinfo(fn, "u").nparams > 2 then
    check.fail("curve_fit",
      "'model' gets all the parameters in one argument, so write function(x, p) and use p.%s",
      debug.getlocal(fn, 2) or "a")
  elseif not usable then
    check.fail("curve_fit", "calling %s(x, p) to find its parameters fails: %s. If it uses a list of them "
      .. "as a whole, give 'p0' for their shape, with search = true",
      is_curve and "curve" or "model", tostring(first_problem))
  end
  return next(found) and filled(found, usable) or {}
end

local function check_fixed(fixed, paths, lower, upper)
  local is_fixed = {}
  for _, key in ipairs(type(fixed) == "table" and fixed or {}) do
    if type(key) == "string" or math.type(key) == "integer" then is_fixed[points.path(key)] = true end
  end
  lower, upper = points.by_path(lower), points.by_path(upper)
  for _, path in ipairs(paths) do
    local bound = points.look_up(lower, path)
    if points.look_up(is_fixed, path) and not (bound and bound == points.look_up(upper, path)) then
      check.fail("curve_fit", "%s is in 'fixed', so it needs a value in p0, with search = true", path)
    end
  end
end

---@param fn function the model, or a whole curve as a function of the parameters alone
---@param xdata any a vector, a list of labels or a table of such columns
---@param is_curve boolean
---@param p0 any
---@param lower any
---@param upper any
---@param fixed any
---@return any start `p0`, with a value within the bounds for each parameter that it lacks
---@return (string|integer)[] keys of those
function unknowns.complete(fn, xdata, is_curve, p0, lower, upper, fixed)
  if p0 ~= nil and (type(p0) ~= "table" or #p0 > 0) then return p0, {} end
  if p0 and next(p0) and check.attempt(function()
    local p = points.map(p0, function(value) return value end)
    call_on_rows(fn, xdata, is_curve, p, FIRST_TRIAL_ROWS)
  end) then
    return p0, {}
  end
  local found = discover(fn, xdata, is_curve, p0 or {})
  if next(found) == nil then
    if next(p0 or {}) then return p0, {} end
    check.fail("curve_fit", "the model reads no parameter from its second argument, as in p.a or p[1]")
  end
  local keys = tables.sorted_keys(found)
  if keys[1] == 0 then check.fail("curve_fit", "the model reads p[0], but Lua's lists begin at p[1]") end
  for i, key in ipairs(keys[1] == 1 and keys or {}) do
    if math.type(key) == "integer" and key ~= i then
      check.fail("curve_fit", "the model reads p[%d] but never p[%d]", key, i)
    end
  end
  check_fixed(fixed, select(2, points.entries(found)), lower, upper)
  local start = starts.within_bounds("curve_fit", found, lower, upper)
  return p0 and next(p0) and tables.merge(p0, start) or start, keys
end

return unknowns
