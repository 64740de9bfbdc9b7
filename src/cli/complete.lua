-- Completion of names such as `optim.lin` and `result:conf`.
local wrap = require "optim.internal.wrap"

local LINE_WIDTH = 78

-- The fields of a value, and those that it inherits from a table.
local function names_in(value)
  local core, names = require "optim.core", {}
  if core.is_array(value) then value = core.array_methods end
  local metatable = debug.getmetatable(value)
  for _, source in ipairs { value, metatable and rawget(metatable, "__index") } do
    for key in pairs(type(source) == "table" and source or {}) do
      if type(key) == "string" and key:find "^%a[%w_]*$" then names[key] = true end
    end
  end
  return names
end

local function common_prefix(first, last)
  local length = 0
  while length < #first and first:byte(length + 1) == last:byte(length + 1) do length = length + 1 end
  return first:sub(1, length)
end

---@param text string the line up to the cursor
---@return string? insertion nil if nothing fits
---@return string? listing the candidates, when they share nothing more
return function(text)
  if text:find "^%s*$" then return "  " end
  local path, start = text:match "[%w_.:]*$":gsub("^.*%.%.", ""):match "^(.-)([%w_]*)$"
  local owner = _G
  for name in path:gmatch "[%w_]+" do owner = owner[name] end
  local matches = {}
  for name in pairs(names_in(owner)) do
    if name:sub(1, #start) == start then matches[#matches + 1] = name end
  end
  if #matches == 0 then return nil end
  table.sort(matches)
  local insertion = common_prefix(matches[1], matches[#matches]):sub(#start + 1)
  return insertion, insertion == "" and #matches > 1 and wrap(matches, LINE_WIDTH, "  ", "") or nil
end
