-- Writes JSON. Infinities and NaN, which it lacks, become null.
local tables = require "optim.internal.tables"

local json = {}

local OBJECT = {}

---Marks a table as an object, for when it is empty.
---@param fields table<string, any>
---@return table
function json.object(fields)
  return setmetatable(tables.merge(fields), OBJECT)
end

local function encode_number(value)
  if math.type(value) == "integer" then return tostring(value) end
  if value - value ~= 0 then return "null" end
  for digits = 15, 17 do
    local text = ("%%.%dg"):format(digits):format(value)
    if tonumber(text) == value then return text end
  end
end

local function valid_utf8(text)
  local pieces, position = {}, 1
  while true do
    local _, bad = utf8.len(text, position)
    pieces[#pieces + 1] = text:sub(position, bad and bad - 1)
    if not bad then return table.concat(pieces, "\u{FFFD}") end
    position = bad + 1
  end
end

local function encode_string(text)
  return '"' .. valid_utf8(text):gsub('[%c"\\]', function(c)
    return c:find "%c" and ("\\u%04x"):format(c:byte()) or "\\" .. c
  end) .. '"'
end

---@param value boolean|number|string|table|optim.Vector|optim.Matrix
---@param indent? string
---@return string
function json.encode(value, indent)
  if type(value) == "boolean" then return tostring(value) end
  if type(value) == "number" then return encode_number(value) end
  if type(value) == "string" then return encode_string(value) end
  indent = indent or ""
  local inner = indent .. "  "
  local is_object = getmetatable(value) == OBJECT or type(value) == "table" and type(next(value)) == "string"
  local items = tables.map(is_object and tables.sorted_keys(value) or value, function(item)
    if not is_object then return json.encode(item, inner) end
    return encode_string(item) .. ": " .. json.encode(value[item], inner)
  end)
  local open, close = is_object and "{" or "[", is_object and "}" or "]"
  if #items == 0 or not is_object and type(value[1]) ~= "table" and type(value[1]) ~= "userdata" then
    return open .. table.concat(items, ", ") .. close
  end
  return ("%s\n%s%s\n%s%s"):format(open, inner, table.concat(items, ",\n" .. inner), indent, close)
end

return json
