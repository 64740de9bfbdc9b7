-- Contour levels, chosen by the area that each encloses. That suits any scale of f: a quadratic gets evenly
-- spaced rings, and a narrow valley between steep walls gets as many lines as the walls do.
local levels = {}

---@param sorted number[] the finite values of f on a grid, ascending
---@param count integer
---@return number[] ascending, and fewer than `count` where f is flat
function levels.choose(sorted, count)
  local function quantile(level) return sorted[1 + math.floor((#sorted - 1) * (level / (count + 1)) ^ 2)] end
  local chosen = {}
  for level = 1, count do
    local value = quantile(level)
    local gap = value - quantile(level - 1)
    if gap > 0 then
      local unit = 10 ^ math.floor(math.log(gap / 2, 10))
      local rounded = unit > 0 and (value / unit + 0.5) // 1 * unit or value
      if rounded > (chosen[#chosen] or -math.huge) then chosen[#chosen + 1] = rounded end
    end
  end
  return chosen
end

---A value's place among ascending marks: 0 at the first, 1 at the second, and linear between them.
---@param marks number[]
---@param value number
---@return number
function levels.place(marks, value)
  if value - value ~= 0 then return 0 / 0 end
  local low, high = 1, #marks
  while high - low > 1 do
    local middle = (low + high) // 2
    if value < marks[middle] then
      high = middle
    else
      low = middle
    end
  end
  return low - 1 + (marks[high] > marks[low] and (value - marks[low]) / (marks[high] - marks[low]) or 0)
end

return levels
