-- `optim.eq`, `le` and `ge`, and a script's `constraints` as the solver calls them: a function that
-- returns a - b for every entry of every relation, in one list. It runs inside traces.
local check = require "optim.internal.check"
local core = require "optim.core"
local tables = require "optim.internal.tables"

local constraints = {}

local Relation = { __name = "optim.Relation" }

---@alias optim.Side number|optim.Vector|optim.Matrix|number[]

---A constraint, from `optim.eq`, `optim.le` or `optim.ge`.
---@class optim.Relation
---@field kind "eq"|"le"|"ge"
---@field [1] optim.Side the left side
---@field [2] optim.Side the right side

---The constraint a = b, entry by entry.
---@param a optim.Side
---@param b optim.Side
---@param surplus? nil a third side is refused
---@return optim.Relation
function constraints.eq(a, b, surplus)
  return setmetatable({ a, b, surplus, kind = "eq" }, Relation)
end

---The constraint a ≤ b, entry by entry.
---@param a optim.Side
---@param b optim.Side
---@param surplus? nil a third side is refused
---@return optim.Relation
function constraints.le(a, b, surplus)
  return setmetatable({ a, b, surplus, kind = "le" }, Relation)
end

---The constraint a ≥ b, entry by entry.
---@param a optim.Side
---@param b optim.Side
---@param surplus? nil a third side is refused
---@return optim.Relation
function constraints.ge(a, b, surplus)
  return setmetatable({ a, b, surplus, kind = "ge" }, Relation)
end

-- Of a - b.
local LOWER, UPPER = { eq = 0, le = -math.huge, ge = 0 }, { eq = 0, le = 0, ge = math.huge }

---What `constraints` returned at the start: a table with `keys` and `parts`, or a relation.
---@class optim.internal.Layout
---@field parent? optim.internal.Layout
---@field key? string|integer in the parent
---@field keys? (string|integer)[]
---@field parts? optim.internal.Layout[]
---@field kind? string
---@field first integer the number of entries before its own
---@field rows? integer nil for a relation of numbers
---@field columns? integer nil unless it is a relation of matrices

-- As in "budget", "limits.mass" or "constraints[2]".
local function path_of(node)
  if not node.parent then return "constraints" end
  if type(node.key) == "number" then return ("%s[%d]"):format(path_of(node.parent), node.key) end
  return node.parent.parent and ("%s.%s"):format(path_of(node.parent), node.key) or node.key
end

local function in_message(path)
  return path:find "^constraints" and path or ("constraint '%s'"):format(path)
end

local function size_text(rows, columns)
  if columns then return ("a %dx%d matrix"):format(rows, columns) end
  return rows and ("a vector of length %d"):format(rows) or "a number"
end

-- A side as a number or an array, with its rows and columns.
local function read_side(name, node, side, which)
  local kind = type(side)
  if kind == "number" then return side end
  if kind == "table" and getmetatable(side) ~= Relation and side[1] ~= nil then
    local is_list = type(side[1]) == "number"
    for i = 2, is_list and #side or 0 do
      if type(side[i]) ~= "number" then
        check.fail(name, "entry %d of the %s side of %s must be a number, got %s", i, which,
          in_message(path_of(node)), check.describe(side[i]))
      end
    end
    side = is_list and core.vector(side) or core.matrix(side)
  elseif kind ~= "userdata" or not side.sum then
    check.fail(name, "the %s side of %s must be a number, a vector or a matrix, got %s", which,
      in_message(path_of(node)), getmetatable(side) == Relation and "a relation" or check.describe(side))
  end
  local first = #side > 0 and side[1]
  return side, #side, type(first) == "userdata" and #first or nil
end

-- a - b, with its rows and columns.
local function difference(name, node, relation)
  local a, rows, columns = read_side(name, node, relation[1], "left")
  local b, b_rows, b_columns = read_side(name, node, relation[2], "right")
  if rows and b_rows and (rows ~= b_rows or columns ~= b_columns) then
    check.fail(name, "the sides of %s differ in size: %s and %s", in_message(path_of(node)),
      size_text(rows, columns), size_text(b_rows, b_columns))
  end
  return a - b, rows or b_rows, columns or b_columns
end

local function refuse(name, node, value)
  local hint = type(value) == "boolean" and "; a comparison such as a <= b is written optim.le(a, b)" or ""
  check.fail(name, "%s must be %s from optim.eq, optim.le or optim.ge, got %s%s",
    node.parent and in_message(path_of(node)) or "the result of 'constraints'",
    node.parent and "a relation" or "a table of relations", check.describe(value), hint)
end

-- The list's own first, and then the names in the alphabet's order.
local function keys_of(name, node, value)
  local positions, names = {}, {}
  for key in pairs(value) do
    local list = math.type(key) == "integer" and positions or type(key) == "string" and names
    if not list then check.fail(name, "%s has the key %s", in_message(path_of(node)), check.describe(key)) end
    list[#list + 1] = key
  end
  table.sort(positions)
  table.sort(names)
  return table.move(names, 1, #names, #positions + 1, positions)
end

local function append(list, count, values, rows, columns)
  if not rows then list[count + 1] = values end
  for i = 1, rows or 0 do
    if columns then
      append(list, count + (i - 1) * columns, values[i], columns)
    else
      list[count + i] = values[i]
    end
  end
end

local MAX_DEPTH = 16

-- Fills in the node, and adds its entries' limits and values to `found`.
local function lay_out(name, node, value, found, depth)
  node.first = found.count
  if getmetatable(value) == Relation then
    if value[3] ~= nil then
      check.fail(name, "%s has three sides; write a <= x <= b as two relations", in_message(path_of(node)))
    end
    local values
    values, node.rows, node.columns = difference(name, node, value)
    node.kind, found.count = value.kind, found.count + (node.rows or 1) * (node.columns or 1)
    append(found.values, node.first, values, node.rows, node.columns)
    for i = node.first + 1, found.count do
      found.lower[i], found.upper[i] = LOWER[node.kind], UPPER[node.kind]
    end
    return
  end
  if type(value) ~= "table" or depth > MAX_DEPTH then refuse(name, node, value) end
  node.keys, node.parts = keys_of(name, node, value), {}
  for i, key in ipairs(node.keys) do
    node.parts[i] = { parent = node, key = key }
    lay_out(name, node.parts[i], value[key], found, depth + 1)
  end
end

local function changed(name, node, from, to)
  check.fail(name, "%s changed from %s to %s; the constraints must keep their form at every point",
    in_message(path_of(node)), from, to)
end

local function checked_difference(name, node, value)
  if getmetatable(value) ~= Relation then
    if value == nil then changed(name, node, "a relation", "nil") end
    refuse(name, node, value)
  end
  if value.kind ~= node.kind then changed(name, node, "optim." .. node.kind, "optim." .. value.kind) end
  local a, b = value[1], value[2]
  if not node.rows and type(a) == "number" and type(b) == "number" then return a - b end
  local values, rows, columns = difference(name, node, value)
  if rows ~= node.rows or columns ~= node.columns then
    changed(name, node, size_text(node.rows, node.columns), size_text(rows, columns))
  end
  return values
end

local function flatten(name, node, value, list)
  local keys, parts = node.keys, node.parts
  if not keys then
    return append(list, node.first, checked_difference(name, node, value), node.rows, node.columns)
  end
  if type(value) ~= "table" then refuse(name, node, value) end
  local count = 0
  for _ in pairs(value) do count = count + 1 end
  for i = 1, #keys do flatten(name, parts[i], value[keys[i]], list) end
  if count == #keys then return end
  local known = tables.set(keys)
  for key in pairs(value) do
    if not known[key] then changed(name, { parent = node, key = key }, "nil", "a relation") end
  end
end

---@param node optim.internal.Layout
---@param index integer of an entry, from 1
---@return string path
---@return string kind
function constraints.entry(node, index)
  while node.parts do
    local low, high = 1, #node.parts
    while low < high do
      local middle = (low + high + 1) // 2
      if node.parts[middle].first < index then low = middle else high = middle - 1 end
    end
    node = node.parts[low]
  end
  local offset, path = index - node.first - 1, path_of(node)
  if node.columns then
    return ("%s[%d][%d]"):format(path, offset // node.columns + 1, offset % node.columns + 1), node.kind
  end
  return node.rows and ("%s[%d]"):format(path, offset + 1) or path, node.kind
end

---@param layout optim.internal.Layout
---@param index integer
---@return string
function constraints.name(layout, index)
  return in_message((constraints.entry(layout, index)))
end

---@param name string the public function
---@param fn? fun(x: any): any the script's `constraints`
---@param start any
---@return fun(x: any): any values
---@return number[] lower the limits of each value
---@return number[] upper
---@return optim.internal.Layout
function constraints.bind(name, fn, start)
  fn = fn or function() return {} end
  local layout, found = {}, { count = 0, values = {}, lower = {}, upper = {} }
  lay_out(name, layout, fn(start), found, 0)
  -- An entry such as x ≤ ∞ always holds. The solver sees 0 without limits, as it does for none at all.
  local open = { found.count == 0 and 1 or nil }
  for i, value in ipairs(found.values) do
    if math.abs(value) == math.huge and (value == found.lower[i] or value == found.upper[i]) then
      open[#open + 1] = i
    end
  end
  for _, i in ipairs(open) do found.lower[i], found.upper[i] = -math.huge, math.huge end

  local function values(x)
    local list = {}
    flatten(name, layout, fn(x), list)
    for _, i in ipairs(open) do list[i] = 0 end
    return list
  end
  return values, found.lower, found.upper, layout
end

local function shaped(node, values)
  if node.keys then
    local result = {}
    for i, key in ipairs(node.keys) do result[key] = shaped(node.parts[i], values) end
    return result
  end
  if not node.rows then return values[node.first + 1] end
  local result = node.columns and core.zeros(node.rows, node.columns) or core.zeros(node.rows)
  for i = 1, node.rows do
    local row = { first = node.first + (i - 1) * (node.columns or 1), rows = node.columns }
    result[i] = shaped(row, values)
  end
  return result
end

---An orthonormal basis of the directions along which some constraints do not change.
---@param normals optim.Vector[] their gradients
---@param n integer the number of parameters
---@param tolerance number unit normals are dependent if they have a singular value below this
---@return optim.Vector[]
function constraints.tangents(normals, n, tolerance)
  local stacked, basis = core.zeros(math.max(n, #normals), n), {}
  for i, normal in ipairs(normals) do
    if normal:norm() > 0 then stacked[i] = normal / normal:norm() end
  end
  local _, sizes, vectors = core.linalg.svd(stacked)
  for k = 1, n do basis[#basis + 1] = sizes[k] <= tolerance and vectors:col(k) or nil end
  return basis
end

-- The report lists this many.
local MAX_LISTED = 30

---Adds the fields of a constrained solve to its result. The vectors have an entry for each value.
---@param result table
---@param layout optim.internal.Layout
---@param values optim.Vector
---@param multipliers optim.Vector
---@param active integer[] the positions of the entries at their limits or beyond
function constraints.finish(result, layout, values, multipliers, active)
  result.multipliers, result.active_constraints = shaped(layout, multipliers), {}
  result._listed = {}
  for k, i in ipairs(active) do
    local path, kind = constraints.entry(layout, i)
    result.active_constraints[k] = path
    if k <= MAX_LISTED then
      result._listed[k] = { name = path, kind = kind, value = values[i], multiplier = multipliers[i] }
    end
  end
end

return constraints
