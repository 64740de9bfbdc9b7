-- `help(name)` at the prompt. Its text comes from the annotations of the package.
local check = require "optim.internal.check"
local columns = require "optim.internal.columns"
local optim = require "optim"
local sources = require "optlua.sources"
local tables = require "optim.internal.tables"
local wrap = require "optim.internal.wrap"

local LINE_WIDTH = 88
local USAGE = 'help(optim.minimize), help "plot.fit" or help "predict" describes one of these:'

---A run of annotation lines, and the line of code after it.
---@class (private) optlua.Block
---@field source string
---@field line integer the number of that line of code
---@field code string
---@field [integer] string

---@return optlua.Block[]
local function read_blocks()
  local blocks = {}
  for _, source in ipairs(tables.sorted_keys(sources)) do
    local block, number = {}, 0
    for line in sources[source]:gmatch "(.-)\n" do
      number = number + 1
      if line:find "^%-%-%-" then
        block[#block + 1] = line:sub(4)
      elseif #block > 0 then
        block.source, block.line, block.code = source, number, line
        blocks[#blocks + 1], block = block, {}
      end
    end
  end
  return blocks
end

-- Splits "fun(x: any): number the objective" into the type and the words after it.
local function split_type(text)
  local depth = 0
  for at, character in text:gmatch "()(.)" do
    depth = depth + (character:find "[({<[]" and 1 or character:find "[)}>%]]" and -1 or 0)
    if character == " " and depth == 0 and not text:sub(at - 1, at - 1):find "[:,]" then
      return text:sub(1, at - 1), text:sub(at + 1)
    end
  end
  return text, ""
end

local function field_row(text)
  local name, rest = text:match "^(%S+) ?(.*)"
  local kind, words = split_type(rest)
  return { name, kind:gsub("optim%.", "") .. (words ~= "" and "  -- " .. words or "") }
end

local function add_fields(rows, blocks, class)
  for _, block in ipairs(blocks) do
    local parents
    for _, line in ipairs(block) do
      local name, rest = line:match "^@class ([%w_.]+)(.*)"
      if name and parents then break end
      parents = parents or name == class and rest
      if parents and line:find "^@field " then rows[#rows + 1] = field_row(line:sub(8)) end
    end
    for parent in (parents or ""):gmatch "[%w_.]+" do add_fields(rows, blocks, parent) end
  end
end

-- The required ones come first.
local function add_options(rows, blocks, class)
  local fields = {}
  add_fields(fields, blocks, class)
  for _, required in ipairs { true, false } do
    for _, row in ipairs(fields) do
      local is_optional = row[1]:find "[?%]]$" or row[2]:gsub("  %-%- .*", ""):find "%?$"
      if required == not is_optional then rows[#rows + 1] = row end
    end
  end
end

local function describe(name, block, blocks)
  local lines, rows = { name .. (block.code:match "%b()" or "") }, {}
  for _, line in ipairs(block) do
    local tag, rest = line:match "^@(%a+) ?(.*)"
    if not tag then
      lines[#lines + 1] = "  " .. line
    elseif tag == "param" then
      local before, class = #rows, rest:match "^%S+ ([%w_.]+Options)"
      if class then add_options(rows, blocks, class) end
      if #rows == before or rest:find "^%S+ %S+|" then rows[#rows + 1] = field_row(rest) end
    elseif tag == "return" then
      rows[#rows + 1] = { "returns", (rest:gsub("optim%.", "")) }
    end
  end
  if #rows > 0 then lines[#lines + 1] = "" end
  for _, line in ipairs(columns(rows, {})) do lines[#lines + 1] = "  " .. line end
  return table.concat(lines, "\n")
end

local function listing(names) return "  " .. wrap(names, LINE_WIDTH - 2, "  ", "  ") end

-- The package's values by their names, such as "minimize" and "linalg.solve".
local function public_values()
  local values = {}
  for name, value in pairs(optim) do
    values[name] = value
    for key, part in pairs(type(value) == "table" and value or {}) do
      if type(key) == "string" then values[name .. "." .. key] = part end
    end
  end
  return values
end

-- A function written in Lua is annotated where it is defined, and one written in C under meta/.
local function annotates(block, name, value)
  local info = type(value) == "function" and debug.getinfo(value, "S")
  if info and info.what == "Lua" then
    return block.source == info.source and block.line == info.linedefined
  end
  local part, last = name:match "^(.-)%.?([%w_]+)$"
  local owner = block.source:find "/meta/" and block.code:match("^function (%w+)%." .. last .. "%(")
  return owner and (part == "" and owner == "optim" or block.source:find("/" .. part .. ".lua", 1, true))
end

local function describe_value(name, value, blocks)
  for _, block in ipairs(blocks) do
    if annotates(block, name, value) then return describe("optim." .. name, block, blocks) end
  end
  local text = ("optim.%s is a %s"):format(name, type(value))
  if type(value) ~= "table" then return text end
  if rawget(value, "formula") then return ("optim.%s is the model %s"):format(name, value.formula) end
  if value.description then return ("optim.%s is the problem %s"):format(name, value) end
  local names = {}
  for key in pairs(value) do names[#names + 1] = tostring(key):match "^%a.*" end
  table.sort(names)
  return text .. " with\n" .. listing(names)
end

local function help_text(topic)
  local values, blocks, found, known = public_values(), read_blocks(), {}, {}
  local names = tables.sorted_keys(values)
  if topic == nil or topic == optim or topic == "optim" then
    return USAGE .. "\n" .. listing(tables.filter(names, function(name) return not name:find "%." end))
  end
  local wanted = type(topic) == "string" and topic:gsub("^optim%.", "")
  if values[wanted] ~= nil then return describe_value(wanted, values[wanted], blocks) end
  for _, name in ipairs(names) do
    known[#known + 1] = name:match "[^.]*$"
    if wanted == known[#known] or not wanted and rawequal(topic, values[name]) then
      found[#found + 1] = describe_value(name, values[name], blocks)
    end
  end
  for _, block in ipairs(blocks) do
    local owner, method = block.code:match "^function (%w+):([%w_]+)%("
    if owner and block.source:find "/meta/" then
      known[#known + 1] = method
      if wanted and wanted:match "[^.:]*$" == method then
        found[#found + 1] = describe(owner:lower() .. ":" .. method, block, blocks)
      end
    end
  end
  if #found > 0 then return table.concat(found, "\n\n") end
  local hint = wanted and check.suggestion(wanted, table.move(names, 1, #names, #known + 1, known)) or ""
  return ("No help for %s%s; help() lists the names."):format(check.describe(topic), hint)
end

---Prints the description of a function of the package, given by name or by value.
---@param topic any
return function(topic) io.stdout:write(help_text(topic), "\n") end
