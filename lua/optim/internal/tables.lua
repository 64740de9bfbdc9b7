-- Small operations on tables and lists. Those that read a list also read a vector.
local tables = {}

---A new table with the keys of all those given; a later one wins.
---@param ... table
---@return table
function tables.merge(...)
  local merged = {}
  for _, source in ipairs { ... } do
    for key, value in pairs(source) do
      merged[key] = value
    end
  end
  return merged
end

---@generic T
---@param count integer
---@param entry fun(i: integer): T
---@return T[]
function tables.generate(count, entry)
  local list = {}
  for i = 1, count do
    list[i] = entry(i)
  end
  return list
end

---The list 1, 2, …, `count`.
---@param count integer
---@return integer[]
function tables.range(count) return tables.generate(count, function(i) return i end) end

---@generic T, U
---@param list T[]
---@param transform fun(value: T, i: integer): U
---@return U[]
function tables.map(list, transform)
  return tables.generate(#list, function(i) return transform(list[i], i) end)
end

---@generic T
---@param list T[]
---@param keep fun(value: T): any
---@return T[]
function tables.filter(list, keep)
  local kept = {}
  for i = 1, #list do
    if keep(list[i]) then kept[#kept + 1] = list[i] end
  end
  return kept
end

---@generic T
---@param list T[]
---@param positions integer[]
---@return T[]
function tables.pick(list, positions)
  local picked = {}
  for i = 1, #positions do picked[i] = list[positions[i]] end
  return picked
end

---@generic T
---@param list T[]
---@return table<T, true>
function tables.set(list)
  local set = {}
  for _, value in ipairs(list) do
    set[value] = true
  end
  return set
end

---@param source table<string, any>
---@return string[]
function tables.sorted_keys(source)
  local keys = {}
  for key in pairs(source) do
    keys[#keys + 1] = key
  end
  table.sort(keys)
  return keys
end

return tables
