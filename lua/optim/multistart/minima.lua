-- Groups the runs that converged by the point that they reached.
local points = require "optim.internal.points"

-- Near 0 a parameter's own size says nothing, so this share of its range is added to it.
local RANGE_SHARE = 0.01

---@param a number[]
---@param b number[]
---@param axes optim.multistart.Axis[]
---@param tolerance number
---@return boolean
local function same_point(a, b, axes, tolerance)
  for j, axis in ipairs(axes) do
    local size, width = math.max(math.abs(a[j]), math.abs(b[j])), axis.high - axis.low
    local scale
    if axis.logarithmic then
      scale = size + RANGE_SHARE * math.min(math.abs(axis.low), math.abs(axis.high))
    elseif width > 0 then
      scale = math.min(width, size + RANGE_SHARE * width)
    else
      scale = size + RANGE_SHARE
    end
    if math.abs(a[j] - b[j]) > tolerance * scale then return false end
  end
  return true
end

---@param runs (optim.Result|optim.SweepFailure)[]
---@param axes optim.multistart.Axis[]
---@param tolerance number
---@return optim.Minimum[] minima lowest first
return function(runs, axes, tolerance)
  local order = {}
  for index, run in ipairs(runs) do
    if run.converged then order[#order + 1] = index end
  end
  table.sort(order, function(a, b) return runs[a].f < runs[b].f or (runs[a].f == runs[b].f and a < b) end)
  local minima, places = {}, {}
  for _, index in ipairs(order) do
    local run = runs[index]
    local place = points.flatten("multistart", "a solution", run.x)
    local k = #minima
    while k > 0 and not same_point(place, places[k], axes, tolerance) do k = k - 1 end
    if k == 0 then
      k = #minima + 1
      minima[k], places[k] = { x = run.x, f = run.f, result = run, count = 0, runs = {} }, place
    end
    minima[k].count = minima[k].count + 1
    table.insert(minima[k].runs, index)
  end
  for _, minimum in ipairs(minima) do table.sort(minimum.runs) end
  return minima
end
