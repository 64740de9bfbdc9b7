-- Student's t distribution for whole degrees of freedom.
local core = require "optim.core"

local student = {}

-- From here on the expansion in 1/dof is as exact as the series, whose length grows with dof.
local MANY = 1000

-- The point in [low, high] at which an increasing function reaches `target`.
local function solve_increasing(f, target, low, high)
  while true do
    local middle = (low + high) / 2
    if middle <= low or middle >= high then return middle end
    if f(middle) < target then low = middle else high = middle end
  end
end

local function normal_critical(level)
  return solve_increasing(function(z) return -core.math.erfc(z / math.sqrt(2)) end, level - 1, 0, 40)
end

-- P(|T| ≤ √dof·tan θ), a finite series in cos²θ.
local function central_probability(theta, dof)
  local odd = dof % 2 == 1
  local cos = math.cos(theta)
  local sum, term = 0, odd and cos or 1
  for power = odd and 1 or 0, dof - 2, 2 do
    sum = sum + term
    term = term * cos * cos * (power + 1) / (power + 2)
  end
  sum = sum * math.sin(theta)
  return odd and (theta + sum) * 2 / math.pi or sum
end

-- Fisher's expansion about the normal distribution.
local function expanded_critical(level, dof)
  local z = normal_critical(level)
  local s = z * z
  local first = (s + 1) / 4
  local second = ((5 * s + 16) * s + 3) / 96
  local third = (((3 * s + 19) * s + 17) * s - 15) / 384
  local fourth = ((((79 * s + 776) * s + 1482) * s - 1920) * s - 945) / 92160
  return z * (1 + (first + (second + (third + fourth / dof) / dof) / dof) / dof)
end

---The t for which P(|T| ≤ t) = level.
---@param level number between 0 and 1
---@param dof number whole; `math.huge` gives the normal distribution
---@return number
function student.critical(level, dof)
  if dof == 0 then return math.huge end
  if dof >= MANY then return expanded_critical(level, dof) end
  local function probability(theta) return central_probability(theta, dof) end
  return math.sqrt(dof) * math.tan(solve_increasing(probability, level, 0, math.pi / 2))
end

return student
