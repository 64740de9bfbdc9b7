-- A point in any shape that a solver takes, as a list of its entries. The order and the paths are those
-- of src/bind/problem/shape.h.
local check = require "optim.internal.check"
local core = require "optim.core"
local tables = require "optim.internal.tables"

local points = {}

local MAX_DEPTH = 16
points.MAX_DEPTH = MAX_DEPTH

local function step(path, key)
  if type(key) ~= "string" then return ("%s[%d]"):format(path, key) end
  return path == "" and key or path .. "." .. key
end

local function is_vector(value)
  if type(value) ~= "table" then return core.is_array(value) and not core.is_matrix(value) end
  local count = 0
  for key, entry in pairs(value) do
    if math.type(key) ~= "integer" or check.is_collection(entry) then return false end
    count = count + 1
  end
  return count > 0 and count == #value
end

---The keys of a table, a vector or a matrix, in order.
---@param value any
---@return (string|integer)[]
function points.keys(value)
  return type(value) == "table" and tables.sorted_keys(value) or tables.range(#value)
end

local function map(value, transform, as_tables, path)
  if not check.is_collection(value) then return transform(value, path) end
  local mapped = {}
  for _, key in ipairs(points.keys(value)) do
    mapped[key] = map(value[key], transform, as_tables, step(path, key))
  end
  if as_tables then return mapped end
  return core.is_matrix(value) and core.matrix(mapped) or is_vector(value) and core.vector(mapped) or mapped
end

---A new point with `transform` of each entry, which it calls in order.
---@param point any
---@param transform fun(entry: number, path: string): any
---@param as_tables? boolean lists in place of vectors and matrices, so that they can hold anything
---@return any
function points.map(point, transform, as_tables) return map(point, transform, as_tables, "") end

---The entries and their paths, without any check.
---@param point any
---@return number[] entries
---@return string[] paths
function points.entries(point)
  local entries, paths = {}, {}
  points.map(point, function(entry, path) entries[#paths + 1], paths[#paths + 1] = entry, path end, true)
  return entries, paths
end

---A point like `template` with these entries.
---@param template any
---@param entries any[]
---@param as_tables? boolean as for `points.map`
---@return any
function points.fill(template, entries, as_tables)
  local count = 0
  return points.map(template, function()
    count = count + 1
    return entries[count]
  end, as_tables)
end

local function check_parts(name, what, value, open, depth)
  if not check.is_collection(value) then
    return check.value(name, "each entry of " .. what, value, "number")
  end
  if open[value] then check.fail(name, "%s is cyclic", what) end
  if depth == MAX_DEPTH and type(value) == "table" then
    check.fail(name, "%s is nested more than %d tables deep", what, MAX_DEPTH)
  end
  open[value] = true
  local key_kind
  for key, part in pairs(value) do
    key_kind = key_kind or type(key) == "number" and "integer" or "string"
    check.value(name, "each key of " .. what, key, key_kind)
    check_parts(name, what, part, open, depth + 1)
  end
  open[value] = nil
end

---The point's entries, a function that gives such a list the point's shape, and their paths unless the
---point is a number or a plain list.
---@param name string the public function
---@param what string the point's role
---@param point any
---@return number[] entries
---@return fun(entries: number[]): any restore
---@return string[]? names
function points.flatten(name, what, point)
  if type(check.value(name, what, point, "number|list")) == "number" then
    return { point }, function(entries) return entries[1] end
  elseif #point > 0 and is_vector(point) then
    local function entry(value) return check.value(name, "each entry of " .. what, value, "number") end
    return tables.map(point, entry), function(entries) return entries end
  end
  check_parts(name, what, point, {}, 0)
  local entries, paths = points.entries(point)
  if #entries == 0 then check.fail(name, "%s is empty", what) end
  return entries, function(others) return points.fill(point, others) end, paths
end

---The path of a key of `fixed` or of a bound.
---@param key string|integer
---@return string
function points.path(key) return step("", key) end

-- The path itself, and then those of the branches that hold it, down to "" for the whole.
local function branches_of(path)
  local branches = { path }
  while path ~= "" do
    path = path:match "^(.*)[.[]" or ""
    branches[#branches + 1] = path
  end
  return branches
end

---What a table by paths has for an entry, or for the nearest branch that holds it.
---@generic T
---@param by_path table<string, T>
---@param path string
---@return T?
function points.look_up(by_path, path)
  for _, branch in ipairs(branches_of(path)) do
    if by_path[branch] ~= nil then return by_path[branch] end
  end
end

---The values in a bound, which may give only some parts of a point, by their paths.
---@param bound any
---@return table<string, any>
function points.by_path(bound)
  local found, open = {}, {}
  local function add(value, path, depth)
    if not check.is_collection(value) or open[value] or depth > MAX_DEPTH + 1 then
      found[path] = value
      return
    end
    open[value] = true
    for key, part in pairs(value) do
      add(part, step(path, math.type(key) == "integer" and key or tostring(key)), depth + 1)
    end
    open[value] = nil
  end
  add(bound, "", 0)
  return found
end

---For each of these paths, and each branch that holds one, the positions of the paths that it covers.
---@param paths string[]
---@return table<string, integer[]>
function points.index(paths)
  local index = {}
  for i, path in ipairs(paths) do
    for _, branch in ipairs(branches_of(path)) do
      index[branch] = index[branch] or {}
      table.insert(index[branch], i)
    end
  end
  return index
end

---A bound's number for each of these paths that it covers. It must give nothing else.
---@param name string the public function
---@param what string the bound's role
---@param bound any
---@param paths string[]
---@return table<integer, number> by position
function points.read_bound(name, what, bound, paths)
  local by_path, known = points.by_path(bound), points.index(paths)
  for path, value in pairs(by_path) do
    if not known[path] then
      local key = math.tointeger(path:match "^%[(%d+)%]$") or path
      check.fail(name, "%s has %s, which is not a parameter", what, check.describe(key))
    end
    check.value(name, "each entry of " .. what, value, "number")
  end
  return tables.map(paths, function(path) return points.look_up(by_path, path) end)
end

---For each of these paths, whether a list such as `fixed` names it, its position or a branch that holds it.
---@param name string the public function
---@param what string the list's role
---@param keys any[]
---@param paths string[]
---@return boolean[]
function points.read_keys(name, what, keys, paths)
  local under, chosen = points.index(paths), tables.map(paths, function() return false end)
  for _, key in ipairs(keys) do
    check.value(name, "each entry of " .. what, key, "string|integer")
    local found = key ~= "" and under[points.path(key)] or paths[key] and { key }
    if not found then
      check.fail(name, "%s has %s, but the parameters are %s%s", what,
        type(key) == "string" and ("'%s'"):format(key) or key, table.concat(paths, ", "),
        type(key) == "string" and check.suggestion(key, paths) or "")
    end
    for _, i in ipairs(found) do chosen[i] = true end
  end
  return chosen
end

return points
