-- The starts of a multistart: those given, or points spread over a box.
local check = require "optim.internal.check"
local halton = require "optim.multistart.halton"
local points = require "optim.internal.points"
local tables = require "optim.internal.tables"

local NAME = "multistart"
local DEFAULT_COUNT = 100

---One parameter's range.
---@class (private) optim.multistart.Axis
---@field low number
---@field high number
---@field logarithmic boolean?

---The box cut down to the bounds, on one side.
---@return number[] by position
local function read_side(side, box, options, paths)
  local own = points.read_bound(NAME, ("the box's '%s'"):format(side), box[side], paths)
  local bounds = points.read_bound(NAME, ("option '%s'"):format(side), options[side], paths)
  local tighter, open = side == "lower" and math.max or math.min, side == "lower" and -math.huge or math.huge
  return tables.generate(#paths, function(j) return tighter(own[j] or open, bounds[j] or open) end)
end

---@return optim.multistart.Axis
local function read_axis(low, high, path, logarithmic)
  local label = path:match "^%[(%d+)%]$" or ("'%s'"):format(path)
  if math.abs(low) == math.huge or math.abs(high) == math.huge then
    check.fail(NAME, "parameter %s needs a finite range: give 'lower' and 'upper', or 'box'", label)
  elseif low > high then
    check.fail(NAME, "the range of parameter %s is empty: from %.14g to %.14g", label, low, high)
  elseif logarithmic and (low == 0 or high == 0 or (low < 0) ~= (high < 0)) then
    check.fail(NAME, "option 'log_scale' needs a range without 0, but parameter %s has %.14g to %.14g",
      label, low, high)
  end
  return { low = low, high = high, logarithmic = logarithmic }
end

local function point_on(axis, share)
  local low, high = axis.low, axis.high
  local value = axis.logarithmic and low * math.exp(share * math.log(high / low))
    or (1 - share) * low + share * high
  return math.min(math.max(value, low), high)
end

-- The parts that either has. A number serves any shape.
local function union(a, b, depth)
  if a == nil or type(a) == "number" then return b or a end
  if type(a) ~= "table" or type(b) ~= "table" or depth > points.MAX_DEPTH then return a end
  local both = tables.merge(a)
  for key, part in pairs(b) do both[key] = union(a[key], part, depth + 1) end
  return both
end

-- The value that shows the parameters' shape.
local function template(options, box)
  local found
  for _, side in pairs { box.lower, box.upper, options.lower, options.upper } do
    found = union(found, side, 0)
  end
  if not found then check.fail(NAME, "give 'lower' and 'upper', a 'box', or a list of 'starts'") end
  return found
end

---@param options table
---@param guess any
---@param guess_name string
---@return any[] starts
---@return optim.multistart.Axis[]
local function spread(options, guess, guess_name)
  local box = check.options(NAME .. ": box", options.box, { lower = "number|list?", upper = "number|list?" })
  local what = guess and guess_name or "the box"
  local entries, restore, names = points.flatten(NAME, what, guess or template(options, box))
  local paths = names or tables.generate(#entries, points.path)
  local lower, upper = read_side("lower", box, options, paths), read_side("upper", box, options, paths)
  local fixed = points.read_keys(NAME, "option 'fixed'", options.fixed or {}, paths)
  local log_scale = options.log_scale == true and paths or options.log_scale or {}
  local logarithmic = points.read_keys(NAME, "option 'log_scale'", log_scale, paths)
  if tables.set(fixed)[true] and not guess then
    check.fail(NAME, "option 'fixed' needs '%s' for its values", guess_name)
  end
  local axes = tables.map(paths, function(path, j)
    if fixed[j] then return { low = entries[j], high = entries[j] } end
    return read_axis(lower[j], upper[j], path, logarithmic[j])
  end)
  local count = math.tointeger(options.starts or DEFAULT_COUNT) - (guess and 1 or 0)
  return tables.map(halton(count, #axes, options.seed or 0), function(shares)
    return restore(tables.map(axes, function(axis, j) return point_on(axis, shares[j]) end))
  end), axes
end

---Without a box, the starts themselves show each parameter's scale.
---@param starts any[]
---@return optim.multistart.Axis[]
local function enclosing_axes(starts)
  local axes
  for i, start in ipairs(starts) do
    local entries = points.flatten(NAME, ("start %d"):format(i), start)
    axes = axes or tables.map(entries, function(value) return { low = value, high = value } end)
    if #entries ~= #axes then
      check.fail(NAME, "start %d has %d entries, but the first has %d", i, #entries, #axes)
    end
    for j, axis in ipairs(axes) do
      axis.low, axis.high = math.min(axis.low, entries[j]), math.max(axis.high, entries[j])
    end
  end
  if not axes then check.fail(NAME, "option 'starts' is empty") end
  return axes
end

---@param options table multistart's checked options
---@param guess any the user's own start, which comes first, or nil
---@param guess_name string "x0" or "p0"
---@return any[] starts
---@return optim.multistart.Axis[]
return function(options, guess, guess_name)
  local starts, axes
  if options.starts == nil or type(options.starts) == "number" then
    starts, axes = spread(options, guess, guess_name)
  else
    starts = tables.map(options.starts, function(start) return start end)
  end
  if guess then table.insert(starts, 1, guess) end
  return starts, axes or enclosing_axes(starts)
end
