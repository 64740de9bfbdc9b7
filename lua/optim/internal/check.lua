-- Argument checks for the functions written in Lua. They word their errors as the C ones do, and
-- raise them at the line of the nearest caller outside the package.
local core = require "optim.core"
local tables = require "optim.internal.tables"

local check = {}

core.set_package_root((debug.getinfo(1, "S").source:gsub("internal[/.]check[.lua]*$", "")))

---Raises "file:line: name: message".
---@param name string the public function, such as "plot.contour"
---@param format string as for `string.format`
---@param ... any
function check.fail(name, format, ...)
  error(("%s%s: %s"):format(core.caller_position(), name, format:format(...)), 0)
end

---A value as a message shows it: "nil", "2.5", "the string 'abc'", "a 2x3 matrix".
---@type fun(value: any): string
check.describe = core.describe

---" (did you mean 'name'?)" for the nearest of `names`, or "" if none is near.
---@type fun(given: string, names: string[]): string
check.suggestion = core.suggestion

local function is_number(value)
  return type(value) == "number" and value == value
end

local function is_finite(value)
  return is_number(value) and math.abs(value) < math.huge
end

local function is_whole(value)
  return is_finite(value) and math.tointeger(value) ~= nil
end

-- Lua code loops over a count, so a mistaken one must be refused before that takes hours.
local function is_count(value)
  return is_whole(value) and value > 0 and value <= 1e7
end

local function is_list(value)
  return type(value) == "table" and (#value == 0 or value[#value] ~= nil) or core.is_array(value)
end

local function has_type(name)
  return function(value) return type(value) == name end
end

local function is_callable(value)
  local metatable = debug.getmetatable(value)
  return type(value) == "function" or (metatable ~= nil and rawget(metatable, "__call") ~= nil)
end

-- For each kind: how a message names it, and its test.
local kinds = {
  any = { "a value", function(value) return value ~= nil end },
  boolean = { "true or false", has_type "boolean" },
  string = { "a string", has_type "string" },
  table = { "a table", has_type "table" },
  ["function"] = { "a function", is_callable },
  number = { "a number", is_number },
  finite = { "a finite number", is_finite },
  positive = { "a positive number", function(value) return is_finite(value) and value > 0 end },
  integer = { "a whole number", is_whole },
  count = { "a positive whole number up to 10 million", is_count },
  list = { "a list or a vector", is_list },
}

---The name of a kind ("any", "boolean", "string", "table", "function", "number", "finite", "positive",
---"integer", "count", "list"), or several joined by "|", ending in "?" if nil is allowed. Or a list of
---the strings allowed, with nil allowed too.
---@alias optim.internal.Kind string|string[]

-- What `value` should have been, or nil if it is of that kind.
local function mismatch(value, kind)
  if type(kind) == "table" then
    if value == nil then return nil end
    for _, choice in ipairs(kind) do
      if value == choice then return nil end
    end
    return ("one of '%s'"):format(table.concat(kind, "', '"))
  end
  if value == nil and kind:sub(-1) == "?" then return nil end
  local expected = {}
  for name in kind:gmatch "%a+" do
    if kinds[name][2](value) then return nil end
    expected[#expected + 1] = kinds[name][1]
  end
  return table.concat(expected, " or ")
end

---Returns `value` if it is of the kind given.
---@generic T
---@param name string the public function
---@param what string the value's role, such as "argument 'path'" or "option 'levels'"
---@param value T
---@param kind optim.internal.Kind
---@return T
function check.value(name, what, value, kind)
  local expected = mismatch(value, kind)
  if not expected then return value end
  local hint = type(kind) == "table" and type(value) == "string" and check.suggestion(value, kind) or ""
  check.fail(name, "%s must be %s, got %s%s", what, expected, check.describe(value), hint)
end

---@type fun(value: any): boolean
check.is_callable = is_callable

---@type fun(value: any): boolean
check.is_finite = is_finite

---Whether every entry of a vector or a matrix is.
---@param array optim.Vector|optim.Matrix
---@return boolean
function check.all_finite(array) return (array * 0):sum() == 0 end

---As `pcall` with one result, but Ctrl-C is not caught.
---@param fn function
---@param ... any
---@return boolean ok
---@return any result or the error
function check.attempt(fn, ...)
  local ok, result = pcall(fn, ...)
  if not ok and tostring(result):find "interrupted!" then error(result, 0) end
  return ok, result
end

---Returns `solve(...)`, or nil if that fails because the function has no value at the start.
---@param solve function
---@param ... any
---@return any
function check.if_defined(solve, ...)
  local ok, result = pcall(solve, ...)
  if not ok and not tostring(result):find "^[^\n]* at the start" then error(result, 0) end
  return ok and result or nil
end

---Whether a value is a table, a vector or a matrix.
---@param value any
---@return boolean
function check.is_collection(value)
  return type(value) == "table" or core.is_array(value)
end

---Returns `{low, high}` if `value` is two finite numbers in rising order.
---@param name string the public function
---@param what string the value's role
---@param value number[]
---@return number[]
function check.range(name, what, value)
  local low, high = #value == 2 and value[1], #value == 2 and value[2]
  if not (is_finite(low) and is_finite(high) and low < high and is_finite(high - low)) then
    check.fail(name, "%s must be {low, high}: two finite numbers, the first below the second", what)
  end
  return { low + 0.0, high + 0.0 }
end

---The entries of a list; or those of a table by name, and their names, in sorted order.
---@param name string the public function
---@param what string the value's role
---@param collection table
---@return any[] values
---@return string[]? names
function check.list_or_named(name, what, collection)
  if #collection > 0 or next(collection) == nil then return collection end
  for key in pairs(collection) do check.value(name, "each key of " .. what, key, "string") end
  local names = tables.sorted_keys(collection)
  return tables.map(names, function(key) return collection[key] end), names
end

---Returns `make(value)`, whose complaints become those of the public function.
---@generic T
---@param name string the public function
---@param what string the value's role
---@param make fun(value: any): T `optim.vector` or `optim.matrix`
---@param value any
---@return T
function check.array(name, what, make, value)
  local ok, array = pcall(make, check.value(name, what, value, "list"))
  if ok then return array end
  local complaint = tostring(array):match "the argument (.*)"
  if not complaint then error(array, 0) end
  check.fail(name, "%s %s", what, complaint)
end

---As `check.array`, and refuses NaN and infinities.
---@generic T
---@param name string the public function
---@param what string the value's role
---@param make fun(value: any): T
---@param value any
---@return T
function check.finite_array(name, what, make, value)
  local array = check.array(name, what, make, value)
  if not check.all_finite(array) then check.fail(name, "%s must be finite", what) end
  return array
end

---Checks a table of options, and returns them in a new table. Values inherited through `__index` are
---read too, and unknown ones there are ignored. Nil stands for an empty table.
---@param name string the public function
---@param options table?
---@param schema table<string, optim.internal.Kind> every known option
---@return table
function check.options(name, options, schema)
  if options == nil then options = {} end
  if type(options) ~= "table" then
    check.fail(name, "expected a table of options, got %s", check.describe(options))
  end
  local known = tables.sorted_keys(schema)
  for key in next, options do
    if type(key) ~= "string" then
      check.fail(name, "options must be named, but there is a value at key %s", check.describe(key))
    elseif not schema[key] then
      local hint = check.suggestion(key, known)
      if hint == "" then hint = ("; the options are '%s'"):format(table.concat(known, "', '")) end
      check.fail(name, "unknown option '%s'%s", key, hint)
    end
  end
  local values = {}
  for _, key in ipairs(known) do
    local value = options[key]
    if value == nil and mismatch(nil, schema[key]) then check.fail(name, "option '%s' is required", key) end
    values[key] = check.value(name, ("option '%s'"):format(key), value, schema[key])
  end
  return values
end

return check
