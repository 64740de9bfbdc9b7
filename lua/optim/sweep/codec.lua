-- Lua values as strings, for another process of the same program: tables with their sharing, cycles and
-- metatables, Lua functions with their upvalues, arrays, and userdata whose metatable has `__portable`.
local core = require "optim.core"
local library = require "optim.sweep.library"

local pack, unpack, math_type = string.pack, string.unpack, math.type
local registry = debug.getregistry()

local codec = {}

local NIL, FALSE, TRUE, INTEGER, FLOAT, STRING, SEEN = 0, 1, 2, 3, 4, 5, 6
local TABLE, FUNCTION, ARRAY, USERDATA, REGISTERED, LIBRARY, LEFT_BEHIND = 7, 8, 9, 10, 11, 12, 13

---@class (private) optim.sweep.Writer
---@field count integer the pieces written, which are its list entries
---@field numbers table<any, integer> of the objects and upvalues written
---@field next_number integer
---@field inside_function boolean
---@field paths table? `library.paths()`, from the first object that may be a library's
---@field on_function (fun(bytecode: string))?

local write

local function emit(writer, piece)
  writer.count = writer.count + 1
  writer[writer.count] = piece
end

local function remember(writer, key)
  writer.numbers[key] = writer.next_number
  writer.next_number = writer.next_number + 1
end

local function write_metatable(writer, value)
  local metatable = debug.getmetatable(value)
  local name = metatable and rawget(metatable, "__name")
  if type(name) == "string" and rawequal(registry[name], metatable) then
    return emit(writer, pack("Bs", REGISTERED, name))
  end
  if metatable then writer.paths = writer.paths or library.paths() end
  write(writer, metatable)
end

local function write_table(writer, value)
  local length = 0
  while rawget(value, length + 1) ~= nil do
    length = length + 1
  end
  emit(writer, pack("Bj", TABLE, length))
  for i = 1, length do
    write(writer, value[i])
  end
  for key, field in next, value do
    if math_type(key) ~= "integer" or key < 1 or key > length then
      write(writer, key)
      write(writer, field)
    end
  end
  write(writer, nil)
  write_metatable(writer, value)
end

-- Each upvalue is the number of the variable that it shares, or 0 and then its value.
local function write_function(writer, value)
  local bytecode, was_inside = string.dump(value), writer.inside_function
  if writer.on_function then writer.on_function(bytecode) end
  emit(writer, pack("Bs", FUNCTION, bytecode))
  writer.inside_function = true
  for i = 1, debug.getinfo(value, "u").nups do
    local variable = debug.upvalueid(value, i)
    local number = writer.numbers[variable]
    emit(writer, pack("j", number or 0))
    if not number then
      remember(writer, variable)
      write(writer, (select(2, debug.getupvalue(value, i))))
    end
  end
  writer.inside_function = was_inside
end

local function write_userdata(writer, value)
  local bytes, user_values = core.userdata_to_bytes(value)
  emit(writer, pack("Bsj", USERDATA, bytes, user_values))
  for i = 1, user_values do
    write(writer, (debug.getuservalue(value, i)))
  end
  write_metatable(writer, value)
end

-- Only a function's own variables may stay behind: a fit must not be lost because its model logs to a file.
local function write_immovable(writer, value)
  local what = io.type(value) and "a file"
    or ({ thread = "a coroutine", ["function"] = "a C function" })[type(value)]
    or "a userdata value"
  if writer.on_function or not writer.inside_function then
    error(what .. " cannot be sent to another process", 0)
  end
  emit(writer, pack("Bs", LEFT_BEHIND, what))
end

local function write_object(writer, value, kind)
  remember(writer, value)
  if kind == "userdata" and core.is_array(value) then
    return emit(writer, pack("Bsjj", ARRAY, core.array_to_bytes(value)))
  end
  local metatable = kind == "userdata" and debug.getmetatable(value)
  if metatable and rawget(metatable, "__portable") then return write_userdata(writer, value) end
  if kind ~= "table" then writer.paths = writer.paths or library.paths() end
  local paths = writer.paths and writer.paths[value]
  if paths then
    emit(writer, pack("Bs", LIBRARY, codec.encode(paths)))
  elseif kind == "table" then
    write_table(writer, value)
  elseif kind == "function" and debug.getinfo(value, "S").what ~= "C" then
    write_function(writer, value)
  else
    write_immovable(writer, value)
  end
end

---@param writer optim.sweep.Writer
---@param value any
function write(writer, value)
  local kind = type(value)
  local piece
  if kind == "number" then
    piece = math_type(value) == "float" and pack("Bn", FLOAT, value) or pack("Bj", INTEGER, value)
  elseif kind == "string" then
    piece = pack("Bs", STRING, value)
  elseif kind == "nil" or kind == "boolean" then
    piece = pack("B", value and TRUE or value == false and FALSE or NIL)
  elseif writer.numbers[value] then
    piece = pack("Bj", SEEN, writer.numbers[value])
  else
    return write_object(writer, value, kind)
  end
  emit(writer, piece)
end

local function new_writer(on_function)
  return { count = 0, numbers = {}, next_number = 1, inside_function = false, on_function = on_function }
end

---Raises an error for a value that cannot travel, unless only a function refers to it.
---@param value any
---@return string
function codec.encode(value)
  local writer = new_writer()
  write(writer, value)
  return table.concat(writer)
end

---Encodes the values that `next_value` returns, up to its first nil, for a process that will run their
---functions: nothing may stay behind. `on_function` sees the bytecode of each.
---@param next_value fun(): any
---@param on_function fun(bytecode: string)
---@return string
function codec.encode_program(next_value, on_function)
  local writer = new_writer(on_function)
  writer.paths = library.paths()
  for value in next_value do
    write(writer, value)
  end
  return table.concat(writer)
end

---Its list entries are the objects and upvalues read, by number.
---@class (private) optim.sweep.Reader
---@field bytes string
---@field position integer

local readers = {}

---@param reader optim.sweep.Reader
---@return any
local function read(reader)
  local position = reader.position
  reader.position = position + 1
  return readers[reader.bytes:byte(position)](reader)
end

local function take(reader, format)
  local value
  value, reader.position = unpack(format, reader.bytes, reader.position)
  return value
end

local function keep(reader, object)
  reader[#reader + 1] = object
  return object
end

readers[NIL] = function() return nil end
readers[FALSE] = function() return false end
readers[TRUE] = function() return true end
readers[INTEGER] = function(reader) return take(reader, "j") end
readers[FLOAT] = function(reader) return take(reader, "n") end
readers[STRING] = function(reader) return take(reader, "s") end
readers[SEEN] = function(reader) return reader[take(reader, "j")] end
readers[REGISTERED] = function(reader) return registry[take(reader, "s")] end
readers[LIBRARY] = function(reader) return keep(reader, library.find(codec.decode(take(reader, "s")))) end

readers[TABLE] = function(reader)
  local value = keep(reader, {})
  for i = 1, take(reader, "j") do
    value[i] = read(reader)
  end
  for key in read, reader do
    value[key] = read(reader)
  end
  return setmetatable(value, read(reader))
end

readers[FUNCTION] = function(reader)
  local value = keep(reader, assert(load(take(reader, "s"), nil, "b")))
  for i = 1, debug.getinfo(value, "u").nups do
    local shared = reader[take(reader, "j")]
    if shared then
      debug.upvaluejoin(value, i, shared.owner, shared.index)
    else
      keep(reader, { owner = value, index = i })
      debug.setupvalue(value, i, read(reader))
    end
  end
  return value
end

readers[ARRAY] = function(reader)
  return keep(reader, core.array_from_bytes(take(reader, "s"), take(reader, "j"), take(reader, "j")))
end

readers[USERDATA] = function(reader)
  local bytes, user_values = take(reader, "s"), take(reader, "j")
  local value = keep(reader, core.userdata_from_bytes(bytes, user_values))
  for i = 1, user_values do
    debug.setuservalue(value, read(reader), i)
  end
  return debug.setmetatable(value, read(reader))
end

readers[LEFT_BEHIND] = function(reader)
  local message = ("this function uses %s that stayed in the sweep's worker"):format(take(reader, "s"))
  local function refuse() error(message, 2) end
  return keep(reader, setmetatable({}, { __index = refuse, __call = refuse }))
end

---@param bytes string from `codec.encode`
---@return any
function codec.decode(bytes)
  return read { bytes = bytes, position = 1 }
end

---@param bytes string from `codec.encode_program`
---@return any[]
function codec.decode_program(bytes)
  local reader, values = { bytes = bytes, position = 1 }, {}
  while reader.position <= #bytes do
    values[#values + 1] = read(reader)
  end
  return values
end

return codec
