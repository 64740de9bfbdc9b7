-- Reading a comma-separated file of three numeric columns.
local optim = require "optim"
local peers = require "scripts.bench.harness.peers"

-- The answer is every SAMPLING-th row, from the first.
local SAMPLING = 1000

local function line(row)
  local t = row / 1000
  return ("%.3f,%.6f,%.8e\n"):format(t, 20 + 5 * math.sin(t), math.exp(10 * math.sin(row)))
end

local function write(path, rows)
  local file <close> = assert(io.open(path, "wb"))
  assert(file:write "time,temperature,signal\n")
  for row = 1, rows do
    assert(file:write(line(row)))
  end
end

local function sample(columns)
  local cells = {}
  for row = 1, #columns[1], SAMPLING do
    table.move({ columns[1][row], columns[2][row], columns[3][row] }, 1, 3, #cells + 1, cells)
  end
  return cells
end

local function judge(answer, rows)
  local cells, wrong = 0, 0
  for row = 1, rows, SAMPLING do
    for cell in line(row):gmatch "[^,]+" do
      cells = cells + 1
      if cells > #answer or answer[cells] ~= tonumber(cell) then wrong = wrong + 1 end
    end
  end
  return wrong, ("%d of %d sampled cells exact"):format(cells - wrong, cells)
end

---@return BenchCase
local function case(size, rounds, target)
  local rows = math.tointeger(tonumber(size))
  return {
    name = "read_table/" .. size,
    title = ("A comma-separated file with a header and %s rows of three numbers."):format(size),
    data = function() return rows end,
    write = write,
    judge = judge,
    rows = rows,
    rounds = rounds,
    sides = {
      {
        name = "optlua",
        solve = function(path) return optim.read_table(path) end,
        answer = sample,
        target = target,
      },
      peers.python("loadtxt", { "loadtxt", SAMPLING }),
    },
  }
end

return { case("1e6", nil, "1×"), case("1e7", 2) }
