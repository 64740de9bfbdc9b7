-- The frequencies in unevenly spaced data, from a Fourier transform of its rows on a fine grid.
local tables = require "optim.internal.tables"

local spectrum = {}

-- Grid cells per typical gap between rows, and the factor by which zeros lengthen the grid.
local CELLS_PER_GAP, PADDING = 2, 3
local MIN_GRID, MAX_GRID = 1 << 10, 1 << 20

local function zeros(count)
  return tables.generate(count, function() return 0.0 end)
end

-- Stockham's radix-2 transform, which needs no reordering. The length is a power of two.
local function fourier_transform(re)
  local half = #re // 2
  local im, next_re, next_im = zeros(#re), zeros(#re), zeros(#re)
  local stride = 1
  while stride <= half do
    for block = 0, half - 1, stride do
      local angle = -math.pi * block / half
      local cos, sin = math.cos(angle), math.sin(angle)
      for i = block + 1, block + stride do
        local a, b, c, d = re[i], im[i], re[i + half], im[i + half]
        local out, p, q = i + block, a - c, b - d
        next_re[out], next_im[out] = a + c, b + d
        next_re[out + stride], next_im[out + stride] = p * cos - q * sin, p * sin + q * cos
      end
    end
    re, im, next_re, next_im = next_re, next_im, re, im
    stride = 2 * stride
  end
  return re, im
end

-- Shares each value between the two cells on either side of its x.
local function spread_on_grid(x, values, cell, size)
  local grid = zeros(size)
  for i, value in ipairs(values) do
    local whole, share = math.modf((x[i] - x[1]) / cell)
    grid[whole + 1] = grid[whole + 1] + (1 - share) * value
    grid[whole + 2] = grid[whole + 2] + share * value
  end
  return grid
end

---The angular frequencies of the highest peaks, up to half a cycle per typical gap between rows.
---@param data optim.models.Samples
---@param values optim.Vector
---@param count integer
---@return number[]
function spectrum.strongest(data, values, count)
  local cell, size = math.max(data.spacing / CELLS_PER_GAP, PADDING * data.span / MAX_GRID), MIN_GRID
  while size < MAX_GRID and size * cell < PADDING * data.span do
    size = 2 * size
  end
  local re, im = fourier_transform(spread_on_grid(data.x:totable(), values:totable(), cell, size))
  local function power(k) return re[k + 1] ^ 2 + im[k + 1] ^ 2 end
  local peaks = {}
  for k = 1, math.min(size // 2, math.floor(size * cell / data.spacing / 2)) - 1 do
    local before, here, after = power(k - 1), power(k), power(k + 1)
    if here > before and here >= after then
      local vertex = k + (after - before) / (2 * (2 * here - before - after))
      table.insert(peaks, { power = here, omega = 2 * math.pi * vertex / (size * cell) })
    end
  end
  table.sort(peaks, function(a, b) return a.power > b.power end)
  return tables.generate(math.min(count, #peaks), function(i) return peaks[i].omega end)
end

return spectrum
