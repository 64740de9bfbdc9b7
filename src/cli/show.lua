-- Values as the prompt prints them: what `tostring` gives, except that plain tables are opened.
local MAX_DEPTH, MAX_FIELDS, LINE_WIDTH = 3, 40, 80

local function is_plain_table(value)
  local metatable = debug.getmetatable(value)
  return type(value) == "table" and not (metatable and rawget(metatable, "__tostring"))
end

local function key_order(a, b)
  if type(a) ~= type(b) then return type(a) < type(b) end
  if type(a) == "number" then return a < b end
  return tostring(a) < tostring(b)
end

local function sorted_keys(value)
  local keys = {}
  for key in pairs(value) do keys[#keys + 1] = key end
  table.sort(keys, key_order)
  return keys
end

local function indent(text, width)
  return (text:gsub("\n", "\n" .. (" "):rep(width)))
end

local function join(fields)
  local line = table.concat(fields, ", ")
  if #line <= LINE_WIDTH and not line:find "\n" then return "{" .. line .. "}" end
  return indent("{\n" .. table.concat(fields, ",\n"), 2) .. "\n}"
end

local function show(value, depth)
  if type(value) == "string" and depth > 0 then return (("%q"):format(value):gsub("\n", "n")) end
  if not is_plain_table(value) then return tostring(value) end
  if depth >= MAX_DEPTH then return "{...}" end
  local keys, fields = sorted_keys(value), {}
  for place = 1, math.min(#keys, MAX_FIELDS) do
    local key, label = keys[place], ""
    if type(key) == "string" and key:find "^[%a_][%w_]*$" then
      label = key .. " = "
    elseif key ~= place then
      label = ("[%s] = "):format(show(key, MAX_DEPTH))
    end
    local field = value[key]
    fields[place] = label .. indent(show(field, depth + 1), is_plain_table(field) and 0 or #label)
  end
  if #keys > MAX_FIELDS then fields[#fields + 1] = ("... (%d more)"):format(#keys - MAX_FIELDS) end
  return join(fields)
end

---@param value any
---@return string
return function(value)
  return show(value, 0)
end
