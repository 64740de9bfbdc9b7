-- The files that carry data to every side, and answers back. Each array in one is two 64-bit
-- integers, its rows and columns (0 for a vector), and then its doubles, row after row.
local optim = require "optim"

local arrays = {}

local CHUNK = 4096
local HEADER = "=i8i8"

---@class BenchArray: { [integer]: number } the entries, row after row
---@field cols? integer nil for a vector

---@param path string
---@param list (BenchArray|optim.Vector)[]
function arrays.write(path, list)
  local file <close> = assert(io.open(path, "wb"))
  for _, array in ipairs(list) do
    local cols = type(array) == "table" and array.cols
    assert(file:write(HEADER:pack(#array // (cols or 1), cols or 0)))
    for first = 1, #array, CHUNK do
      local last = math.min(first + CHUNK - 1, #array)
      assert(file:write(("d"):rep(last - first + 1):pack(table.unpack(array, first, last))))
    end
  end
end

-- Reads `count` doubles into `target`. Collecting as it goes keeps the reading out of peak memory.
local function read_into(file, target, count)
  for first = 1, count, CHUNK do
    local length = math.min(CHUNK, count - first + 1)
    table.move({ ("d"):rep(length):unpack(file:read(8 * length)) }, 1, length, first, target)
    if length == CHUNK then collectgarbage "step" end
  end
  return target
end

local function read_matrix(file, rows, cols)
  local matrix = optim.zeros(rows, cols)
  for i = 1, rows do
    read_into(file, matrix[i], cols)
    if i % (1 + CHUNK // cols) == 0 then collectgarbage() end
  end
  return matrix
end

---The arrays of a file, as optim's vectors and matrices.
---@param path string
---@return (optim.Vector|optim.Matrix)[]
function arrays.load(path)
  local file <close> = assert(io.open(path, "rb"))
  local list = {}
  for header in file:lines(HEADER:packsize()) do
    local rows, cols = HEADER:unpack(header)
    table.insert(list, cols > 0 and read_matrix(file, rows, cols) or read_into(file, optim.zeros(rows), rows))
  end
  return list
end

---Joins lists or vectors into one array, with a row for each if `cols` is given.
---@param parts number[][]|optim.Matrix
---@param cols? integer
---@return BenchArray
function arrays.join(parts, cols)
  local joined = { cols = cols }
  for _, part in ipairs(parts) do
    table.move(part, 1, #part, #joined + 1, joined)
  end
  return joined
end

return arrays
