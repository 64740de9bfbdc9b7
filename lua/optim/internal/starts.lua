-- The starts of `curve_fit` and `fit_many` where `p0` is not simply one point: a model's guess, or a
-- start for each row.
local check = require "optim.internal.check"
local core = require "optim.core"
local points = require "optim.internal.points"
local tables = require "optim.internal.tables"

local starts = {}

local is_collection, is_finite = check.is_collection, check.is_finite

-- A bound that is not a number is left for the solver to refuse.
local function limit(by_path, path, position, open)
  local bound = points.look_up(by_path, path) or by_path[points.path(position)]
  return type(bound) == "number" and bound or open
end

local function within_bounds(name, point, lower, upper)
  local entries, restore, names = points.flatten(name, "the start", point)
  lower, upper = points.by_path(lower), points.by_path(upper)
  return restore(tables.map(entries, function(value, i)
    local path = names and names[i] or points.path(i)
    return math.min(math.max(value, limit(lower, path, i, -math.huge)), limit(upper, path, i, math.huge))
  end))
end

starts.within_bounds = within_bounds

local function gives_all(p0, names)
  return p0 and names and #tables.filter(names, function(key) return p0[key] == nil end) == 0
end

local function check_names(name, p0, names)
  local known = tables.set(names)
  for key in pairs(p0) do
    if not known[key] then
      check.fail(name, "p0 has %s, but the model's parameters are %s",
        type(key) == "string" and ("'%s'"):format(key) or "unnamed entries", table.concat(names, ", "))
    end
  end
end

local function by_name(name, list, names)
  if #list ~= #names then
    check.fail(name, "p0 has %d entries, but the model's parameters are %s", #list, table.concat(names, ", "))
  end
  local named = {}
  for i, key in ipairs(names) do
    named[key] = list[i]
  end
  return named
end

---@param name string the public function
---@param model table
---@param xdata any
---@param ydata any
---@param p0 table?
---@param lower any
---@param upper any
---@return any start
local function complete(name, model, xdata, ydata, p0, lower, upper)
  if model._terms and p0 == nil then
    local start = model:_start(xdata, ydata, nil, true)
    return (lower or upper) and within_bounds(name, start, lower, upper) or start
  end
  check.value(name, "option 'p0' of this model", p0, model.guess and "list?" or "any")
  if not model.guess then return p0 end
  if p0 and #p0 > 0 and model.names then p0 = by_name(name, p0, model.names) end
  local guess = gives_all(p0, model.names) and {}
    or within_bounds(name, model:guess(xdata, ydata, p0), lower, upper)
  check_names(name, p0 or {}, model.names or tables.sorted_keys(guess))
  return tables.merge(guess, p0 or {})
end

---The model's guess, moved inside the bounds, with the entries of `p0` in place of its own.
---@param model table
---@param xdata any
---@param ydata optim.Vector
---@param p0? table
---@param lower any
---@param upper any
---@return any start
function starts.one(model, xdata, ydata, p0, lower, upper)
  return complete("curve_fit", model, xdata, ydata, p0, lower, upper)
end

---The option `lower`, with the model's own bounds for the names that it leaves out.
---@param model table
---@param lower any
---@return any
function starts.lower(model, lower)
  if not model.lower or lower ~= nil and (type(lower) ~= "table" or #lower > 0) then return lower end
  return tables.merge(model.lower, lower or {})
end

---An implicit model, such as a circle, is a distance of the points (x, y) that is fitted to zeros.
---@param xdata any the points, or their first coordinates
---@param ydata any their second coordinates, where `xdata` has only the first
---@return any xdata
---@return any ydata
function starts.implicit_data(xdata, ydata)
  check.value("curve_fit", "option 'xdata'", xdata, "list")
  if type(xdata) == "table" and xdata.x and xdata.y then xdata = { xdata.x, xdata.y } end
  if #xdata == 0 then check.fail("curve_fit", "xdata must hold points, or the columns x and y") end
  if type(xdata[1]) == "number" then
    check.value("curve_fit", "option 'ydata'", ydata, "list")
    return { core.vector(xdata), core.vector(ydata) }, core.zeros(#ydata)
  end
  local are_columns = not core.is_matrix(xdata) and #xdata == 2 and is_collection(xdata[1])
  return xdata, ydata or core.zeros(are_columns and #xdata[1] or #xdata)
end

local function check_count(what, count, rows)
  if count ~= rows then check.fail("fit_many", "%s has %d rows, but ydata has %d", what, count, rows) end
end

---A function that gives a row's start, or nil if `p0` is the same for all.
---@param p0 any
---@param rows integer
---@return (fun(row: integer): any)?
function starts.by_row(p0, rows)
  if core.is_matrix(p0) or (type(p0) == "table" and is_collection(p0[1])) then
    check_count("p0", #p0, rows)
    return function(row) return p0[row] end
  end
  local varies = false
  for key, value in pairs(type(p0) == "table" and p0 or {}) do
    if is_collection(value) then
      check_count("p0." .. tostring(key), #value, rows)
      varies = true
    end
  end
  return varies and function(row)
    local start = {}
    for key, value in pairs(p0) do
      start[key] = is_collection(value) and value[row] or value
    end
    return start
  end or nil
end

local function all_finite(values)
  for _, value in pairs(values) do
    if not is_finite(value) then return false end
  end
  return true
end

local function finite_part(xdata, ydata)
  if all_finite(ydata) or not core.is_array(xdata) then return xdata, ydata:copy() end
  local x, y = {}, {}
  for i, value in ipairs(ydata) do
    if is_finite(value) then x[#x + 1], y[#y + 1] = xdata[i], value end
  end
  return core.vector(x), core.vector(y)
end

---A row from which the model cannot guess gets no start, and fails alone.
---@param model table
---@param xdata any
---@param ydata optim.Matrix
---@param given fun(row: integer): any
---@param lower any
---@param upper any
---@param rows integer[] those to guess; any others have a start already
---@return fun(row: integer): any
local function guess_each(model, xdata, ydata, given, lower, upper, rows)
  local each, first_error, guessed = {}, nil, #rows < #ydata
  for _, row in ipairs(rows) do
    local ok, start = check.attempt(function()
      local x, y = finite_part(xdata, ydata[row])
      return complete("fit_many", model, x, y, given(row), lower, upper)
    end)
    each[row], guessed, first_error = ok and start, guessed or ok, first_error or (not ok and start)
  end
  if not guessed then error(first_error, 0) end
  return function(row) return each[row] end
end

local function clip(column, low, high)
  for row = 1, (low > -math.huge or high < math.huge) and #column or 0 do
    column[row] = math.min(math.max(column[row], low), high)
  end
end

---The guesses of one of optim.models, made in a batch for all the rows that allow it.
---@param model optim.Model
---@param xdata any
---@param ydata optim.Matrix
---@param p0 any the same for all rows
---@param lower any
---@param upper any
---@return table<string, optim.Vector>? columns
local function guess_together(model, xdata, ydata, p0, lower, upper)
  local is_named = p0 == nil or (type(p0) == "table" and #p0 == 0)
  if not (model._direct and is_named and core.is_array(xdata)) or core.is_matrix(xdata) then return nil end
  check_names("fit_many", p0 or {}, model.names)
  for _, value in pairs(p0 or {}) do
    if type(value) ~= "number" then return nil end
  end
  local columns, doubtful = model._direct:guess_rows(xdata, ydata, p0)
  if not columns then return nil end
  local start_of = guess_each(model, xdata, ydata, function() return p0 end, lower, upper, doubtful)
  lower, upper = points.by_path(lower), points.by_path(upper)
  for i, name in ipairs(tables.sorted_keys(columns)) do
    clip(columns[name], limit(lower, name, i, -math.huge), limit(upper, name, i, math.huge))
    if p0 and p0[name] then columns[name] = p0[name] * core.ones(#ydata) end
    for _, row in ipairs(doubtful) do
      columns[name][row] = start_of(row) and start_of(row)[name] or 0 / 0
    end
  end
  return columns
end

---Lists within `p0` may hold a start for each row, or be parts of one start. The model tells which.
---@param fn function the model
---@param xdata any
---@param ydata optim.Matrix
---@param p0 any
---@return boolean
local function is_one_structured_start(fn, xdata, ydata, p0)
  local function suits(start)
    local options = { model = fn, xdata = xdata, ydata = core.zeros(#ydata[1]), p0 = start }
    return (check.attempt(core.evaluate_model, options))
  end
  local counts_match, start_of = pcall(starts.by_row, p0, #ydata)
  if counts_match and (not start_of or suits(start_of(1))) then return false end
  return suits(p0)
end

local function count_entries(start)
  local count = 0
  for _ in pairs(start) do count = count + 1 end
  return count
end

---@param start_of fun(row: integer): any
---@param rows integer
---@param sample any
---@return optim.Matrix
local function as_matrix(start_of, rows, sample)
  local entries, _, names = points.flatten("fit_many", "p0", sample)
  local is_nested = #tables.filter(names or {}, function(path) return sample[path] == nil end) > 0
  local matrix = core.zeros(rows, #entries)
  for row = 1, rows do
    local start, target = start_of(row), matrix[row]
    if start and is_nested then start = points.by_path(start) end
    if start and not (is_collection(start) and count_entries(start) == #entries) then
      check.fail("fit_many", "the start of row %d does not have the shape of the others", row)
    end
    for i = 1, #entries do
      local value = not start and 0 / 0 or start[names and names[i] or i]
      if type(value) ~= "number" then
        check.fail("fit_many", "the start of row %d has no number for %s", row, names and names[i] or i)
      end
      target[i] = value
    end
  end
  return matrix
end

local function side_by_side(columns)
  return core.matrix(tables.map(tables.sorted_keys(columns), function(name) return columns[name] end)):t()
end

---One valid start, which gives the parameters their shape, and a matrix of all unless it serves all.
---@param model? table
---@param xdata any
---@param ydata optim.Matrix
---@param p0 any
---@param lower any
---@param upper any
---@param fn function the model's function
---@return any sample
---@return optim.Matrix? each
function starts.many(model, xdata, ydata, p0, lower, upper, fn)
  if not model and is_one_structured_start(fn, xdata, ydata, p0) then return p0, nil end
  local rows = #ydata
  local start_of = starts.by_row(p0, rows)
  local guesses = model and (start_of or not gives_all(type(p0) == "table" and p0, model.names))
  local columns = guesses and not start_of and guess_together(model, xdata, ydata, p0, lower, upper)
  if columns then
    start_of = starts.by_row(columns, rows)
  elseif guesses then
    local all = tables.range(rows)
    start_of = guess_each(model, xdata, ydata, start_of or function() return p0 end, lower, upper, all)
  elseif not start_of then
    return p0, nil
  end
  for row = 1, rows do
    local start = start_of(row)
    if is_collection(start) and all_finite(points.by_path(start)) then
      local sample = within_bounds("fit_many", start, lower, upper)
      if columns then return sample, side_by_side(columns) end
      return sample, core.is_matrix(p0) and not model and p0 or as_matrix(start_of, rows, start)
    end
  end
  check.fail("fit_many", "no row has a start that is all finite numbers")
end

return starts
