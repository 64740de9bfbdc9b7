-- A job together with the globals that it uses, for a process that has not run the script.
local codec = require "optim.sweep.codec"
local library = require "optim.sweep.library"

local program = {}

-- Code that mentions one of these may reach any global by a name that it computes.
local ANY_GLOBAL = { "_G", "load", "loadfile", "dofile" }

-- A dumped string constant is its length plus one, with the top bit set, and then its characters.
local function mentions(bytecode, name)
  return #name > 126 or bytecode:find(string.char(0x81 + #name) .. name, 1, true) ~= nil
end

local function mentions_any_global(bytecode)
  for _, name in ipairs(ANY_GLOBAL) do
    if mentions(bytecode, name) then return true end
  end
  return false
end

-- The fields that a script may have set in the globals and the libraries, each as a key of the result.
local function definitions()
  local found = {}
  for _, module in ipairs { "optim", table.unpack(library.STANDARD) } do
    for key, value in next, module ~= "package" and package.loaded[module] or {} do
      if type(key) == "string" then found[{ module = module, key = key, value = value }] = true end
    end
  end
  return found
end

---Raises an error if the job uses a value that cannot travel.
---@param job optim.sweep.Job
---@return string
function program.encode(job)
  local unused = definitions()
  local queue = {
    { module = "package", key = "path", value = package.path },
    { module = "package", key = "cpath", value = package.cpath },
    job,
  }
  local function add_mentioned(bytecode)
    local any_global = mentions_any_global(bytecode)
    for definition in pairs(unused) do
      if mentions(bytecode, definition.key) or (any_global and definition.module == "_G") then
        unused[definition] = nil
        queue[#queue + 1] = definition
      end
    end
  end
  return codec.encode_program(function() return table.remove(queue) end, add_mentioned)
end

---The job, and a function that sets its globals.
---@param bytes string
---@return optim.sweep.Job
---@return function
function program.decode(bytes)
  local values = codec.decode_program(bytes)
  local job = table.remove(values, 1)
  return job, function()
    for _, definition in ipairs(values) do
      rawset(require(definition.module), definition.key, definition.value)
    end
  end
end

return program
