-- The values that every process has its own copy of: the standard library, this package and other C
-- modules. They travel as the way to find them, which keeps their identity and serves for C functions.
local library = {}

---A module's name, then steps: a field's name, an upvalue's number, or false for the metatable.
---@alias optim.sweep.Path (string|integer|false)[]

library.STANDARD = { "_G", "coroutine", "debug", "io", "math", "os", "package", "string", "table", "utf8" }

local MAX_PATH = 6
local package_source = debug.getinfo(1, "S").source:match "^(.*)sweep[/.]library"

local function source_of(value)
  return type(value) == "function" and debug.getinfo(value, "S").source or ""
end

local function is_c_function(value) return source_of(value) == "=[C]" end

local function is_package_function(value)
  return source_of(value):sub(1, #package_source) == package_source
end

local function is_package_module(name) return name == "optim" or name:find "^optim%." ~= nil end

local function is_metatable(value)
  if type(value) ~= "table" then return false end
  return (rawget(value, "__index") or rawget(value, "__call") or rawget(value, "__tostring")) ~= nil
end

local function extended(path, step)
  local longer = table.move(path, 1, #path, 1, {})
  longer[#path + 1] = step
  return longer
end

-- A script may have stored a value under a second name that other processes lack, so all are kept.
local function add_path(paths, value, path)
  paths[value] = paths[value] or {}
  table.insert(paths[value], path)
end

local function for_each_link(value, visit)
  if type(value) == "table" then
    for key, field in next, value do
      if type(key) == "string" then visit(key, field) end
    end
    visit(false, debug.getmetatable(value))
  elseif is_package_function(value) then
    for i = 1, debug.getinfo(value, "u").nups do
      visit(i, select(2, debug.getupvalue(value, i)))
    end
  end
end

-- Breadth first from the package's modules, so that their private metatables are found too.
local function add_package(paths, queue)
  local seen = {}
  for _, module in pairs(package.loaded) do
    seen[module] = true
  end
  for _, entry in ipairs(queue) do
    local path = entry.path
    for_each_link(entry.value, function(step, value)
      local kind = type(value)
      if kind ~= "table" and kind ~= "function" then return end
      local exported = #path == 1 and type(step) == "string" and is_package_function(value)
      if exported or is_c_function(value) or (is_metatable(value) and not seen[value]) then
        add_path(paths, value, extended(path, step))
      end
      if not seen[value] and #path + 1 < MAX_PATH then
        seen[value] = true
        queue[#queue + 1] = { value = value, path = extended(path, step) }
      end
    end)
  end
end

local function add_c_fields(paths, name, module)
  for key, field in next, module do
    local is_stream = name == "io" and io.type(field)
    if type(key) == "string" and (is_stream or is_c_function(field)) then
      add_path(paths, field, { name, key })
    end
  end
end

local function find_paths()
  local paths, queue = {}, {}
  for _, name in ipairs(library.STANDARD) do
    if package.loaded[name] then add_path(paths, package.loaded[name], { name }) end
  end
  for name, module in pairs(package.loaded) do
    local findable = type(name) == "string" and (type(module) == "table" or type(module) == "function")
    if findable and is_package_module(name) then
      add_path(paths, module, { name })
      queue[#queue + 1] = { value = module, path = { name } }
    elseif findable and type(module) == "table" then
      add_c_fields(paths, name, module)
    end
  end
  add_package(paths, queue)
  return paths
end

local known_paths, known_module_count

---The ways to find each library value, as of the modules that are loaded now.
---@return table<any, optim.sweep.Path[]>
function library.paths()
  local module_count = 0
  for _ in pairs(package.loaded) do
    module_count = module_count + 1
  end
  if module_count ~= known_module_count then
    known_paths, known_module_count = find_paths(), module_count
  end
  return known_paths
end

local function follow(path)
  local value = require(path[1])
  for i = 2, #path do
    local step = path[i]
    if type(step) == "string" then
      value = value[step]
    elseif step then
      value = select(2, debug.getupvalue(value, step))
    else
      value = debug.getmetatable(value)
    end
  end
  return value
end

---The value that the first usable path leads to in this process.
---@param paths optim.sweep.Path[]
---@return any
function library.find(paths)
  for _, path in ipairs(paths) do
    local found, value = pcall(follow, path)
    if found and value ~= nil then return value end
  end
  error(("'%s' of module '%s' does not exist in this process"):format(paths[1][2], paths[1][1]), 0)
end

return library
