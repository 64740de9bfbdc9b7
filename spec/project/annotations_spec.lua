-- Holds the LuaCATS annotations to what the package really exports.
local core = require "optim.core"
local files = require "spec.support.files"
local optim = require "optim"

local sources = {}
for _, path in ipairs(files.lines_of "find lua -name '*.lua'") do sources[path] = files.read(path) end

-- For each class, its parents and its members; a function declared in a meta file has its comment and
-- its parameters.
local classes = {}

local function read_classes(source, is_meta)
  local class, class_of_variable, comment = nil, {}, ""
  for line in source:gmatch "[^\n]*" do
    local name, rest = line:gsub("@class %b() ", "@class "):match "^%-%-%-@class ([%w_.]+)(.*)"
    if name then
      classes[name] = classes[name] or { members = {}, parents = rest:match "^%s*:(.*)" or "" }
      class = classes[name]
    end
    local field, variable = line:match "^%-%-%-@field ([%w_]+)", line:match "^local ([%w_]+) ="
    local owner, member, parameters = line:match "^function ([%w_]+)[.:]([%w_]+)%((.-)%)"
    if not owner then owner, member = line:match "^([%w_]+)%.([%w_]+) =" end
    if field and class then class.members[field] = {} end
    if variable then class_of_variable[variable] = class end
    if class_of_variable[owner] then
      class_of_variable[owner].members[member] = { comment = comment, parameters = is_meta and parameters }
    end
    comment = line:find "^%-%-%-" and comment .. line .. "\n" or ""
    if comment == "" then class = nil end
  end
end

for path, source in pairs(sources) do read_classes(source, path:find "/meta/") end

local function sorted(set)
  local list = {}
  for key in pairs(set) do list[#list + 1] = key end
  table.sort(list)
  return list
end

local function members_of(name, members)
  members = members or {}
  local class = assert(classes[name], "no class " .. name)
  for member in pairs(class.members) do members[member] = true end
  for parent in class.parents:gmatch "optim[%w_.]+" do members_of(parent, members) end
  return members
end

local function note_missing_parameters(faults, name, comment, parameters)
  if comment:find "@type" then return end
  for parameter in parameters:gmatch "[^,%s]+" do
    if parameter ~= "self" and not comment:find("@param " .. parameter:gsub("%.", "%%.") .. "[ ?]") then
      faults[("%s: %s"):format(name, parameter)] = true
    end
  end
end

-- The comment above a Lua function, and its parameters.
local function declaration_of(f)
  local info, lines = debug.getinfo(f, "S"), {}
  for line in io.lines(info.source:sub(2)) do lines[#lines + 1] = line end
  local first = info.linedefined
  while first > 1 and lines[first - 1]:find "^%s*%-%-%-" do first = first - 1 end
  return table.concat(lines, "\n", first, info.linedefined - 1),
    table.concat(lines, "\n", info.linedefined):match "function[^(]*%((.-)%)"
end

describe("the annotations", function()
  for name, exported in pairs {
    optim = optim,
    ["optim.linalg"] = optim.linalg,
    ["optim.Array"] = core.array_methods,
    ["optim.Generator"] = getmetatable(optim.random(1)).__index,
  } do
    it(("declare exactly what %s has"):format(name), function()
      assert.same(sorted(exported), sorted(members_of(name)))
    end)
  end

  it("declare what optim.math adds to Lua's math, and nothing that it lacks", function()
    local declared, faults = members_of "optim.math", {}
    for name in pairs(optim.math) do faults[name] = not (declared[name] or math[name]) or nil end
    for name in pairs(declared) do faults[name] = optim.math[name] == nil or nil end
    assert.same({}, sorted(faults))
  end)

  it("describe each parameter of each declared function", function()
    local faults = {}
    for class_name, class in pairs(classes) do
      for name, member in pairs(class.members) do
        if member.parameters then
          note_missing_parameters(faults, class_name .. "." .. name, member.comment, member.parameters)
        end
      end
    end
    assert.same({}, sorted(faults))
  end)

  it("describe each parameter of each exported Lua function", function()
    local faults = {}
    local function check(name, value)
      if type(value) == "function" and debug.getinfo(value, "S").what == "Lua" then
        note_missing_parameters(faults, name, declaration_of(value))
      end
    end
    for name, part in pairs(optim) do
      if not (classes.optim.members[name] or {}).parameters then check(name, part) end
      for key, value in pairs(type(part) == "table" and part or {}) do check(name .. "." .. key, value) end
    end
    assert.same({}, sorted(faults))
  end)

  it("name only options that the functions know", function()
    local faults, tried = {}, 0
    for name, member in pairs(classes.optim.members) do
      local class = member.parameters == "options" and member.comment:match "@param options (optim[%w_.]+)"
      for option in pairs(class and members_of(class) or {}) do
        local _, message = pcall(optim[name], { [option] = io.stdout })
        if tostring(message):find "unknown option" then faults[name .. ": " .. option] = true end
        tried = tried + 1
      end
    end
    assert.same({}, sorted(faults))
    assert.is_true(tried > 0)
  end)

  it("use only types that they define", function()
    local text, undefined = "", {}
    for _, source in pairs(sources) do text = text .. source end
    for line in text:gmatch "%-%-%-[@|][^\n]*" do
      for name in line:gmatch "optim%.[%l.]*%u%w*" do
        if not classes[name] and not text:find("@alias [%l() ]*" .. name .. "%s") then
          undefined[name] = true
        end
      end
    end
    assert.same({}, sorted(undefined))
  end)
end)
