-- A result's parameters as a flat list, whatever the shape of the start.
local parameters = {}

---@class optim.internal.Parameter
---@field key string|integer
---@field label string as reports show it
---@field value number
---@field free integer? the position among those that are not fixed

---The entry of a value shaped like the start.
---@param shaped number|table
---@param key string|integer
---@return any
function parameters.entry(shaped, key)
  if type(shaped) == "number" then return shaped end
  return shaped[key]
end

---@param result optim.Result
---@return optim.internal.Parameter[]
function parameters.of(result)
  local x, names = result.x, result.names
  local variable = result.params and "p" or "x"
  local is_fixed = {}
  for _, key in ipairs(result.fixed or {}) do is_fixed[key] = true end
  local list, free = {}, 0
  for i = 1, type(x) == "number" and 1 or #(names or x) do
    local key = names and names[i] or i
    local label = names and key or type(x) == "number" and variable or ("%s[%d]"):format(variable, i)
    if not is_fixed[key] then free = free + 1 end
    local position = not is_fixed[key] and free or nil
    list[i] = { key = key, label = label, value = parameters.entry(x, key), free = position }
  end
  return list
end

---Gathers `value_of(parameter)` into the shape of the start.
---@param result optim.Result
---@param value_of fun(parameter: optim.internal.Parameter): any
---@param make_list? fun(list: table): any applied where the start is a list
---@return any
function parameters.shaped(result, value_of, make_list)
  local values = {}
  for _, parameter in ipairs(parameters.of(result)) do values[parameter.key] = value_of(parameter) end
  if type(result.x) == "number" then return values[1] end
  return make_list and not result.names and make_list(values) or values
end

return parameters
