-- The rate of convergence of a sequence of errors, read from its gains log(eₖ/eₖ₊₁). They tend to zero
-- when it is sublinear and to −log(ratio) when it is linear, and grow by the order when it is superlinear.
local check = require "optim.internal.check"
local history = require "optim.internal.history"
local tables = require "optim.internal.tables"

local NAME, FEWEST, ROUNDING = "analysis.rate", 3, 16 * 2 ^ -52
-- Between the last two quarters of a run the gains of k^−p fall to 0.71 of what they were.
local FALLING, RISING = 0.85, 1.15

---@class optim.Rate
---@field kind "sublinear"|"linear"|"superlinear"|"none" the last if the errors do not fall
---@field ratio number the limit of eₖ₊₁/eₖ: 1 if sublinear, 0 if superlinear
---@field order number q in eₖ₊₁ ≈ C·eₖ^q
---@field power? number p in eₖ ≈ C/k^p, if sublinear
local Rate = { __name = "optim.rate" }

---@return string
function Rate:__tostring()
  if self.kind == "linear" then return ("linear, ratio %.4g"):format(self.ratio) end
  if self.kind == "superlinear" then return ("superlinear, order %.2f"):format(self.order) end
  return self.power and ("sublinear, like 1/k^%.2f"):format(self.power) or "not converging"
end

---The errors before they reach zero or sink into rounding.
---@param errors number[]
---@param size number that of the quantity whose error they are
---@return number[]
local function resolved(errors, size)
  local function before(floor)
    local count = 0
    while count < #errors and errors[count + 1] > floor do
      count = count + 1
    end
    return table.move(errors, 1, count, 1, {})
  end
  local kept, least, stalls = before(0), math.huge, false
  for k, error in ipairs(kept) do
    least = math.min(least, error)
    stalls = stalls or k > 1 and error < 1e-12 * kept[1] and error >= kept[k - 1]
  end
  local clean = before(math.max(ROUNDING * size, stalls and 100 * least or 0))
  return #clean >= FEWEST and clean or kept
end

---The order behind gains that grow at every step.
---@param gains number[]
---@return number?
local function even_order(gains)
  local n = #gains
  local last, previous = gains[n], gains[n - 1]
  -- In a long run, a few small gains may rise by chance.
  if previous <= 0 or n > 5 and last < 1 then return nil end
  if last > RISING * previous and (n == 2 or previous > RISING * math.max(gains[n - 2], 0)) then
    return last / previous
  end
  -- Those of 1/k! grow ever more slowly, but do not level off.
  local half = n // 2
  for k = half, n - 1 do
    if gains[k + 1] <= gains[k] then return nil end
  end
  local keeps_rising = (last - previous) * (n - half) > 0.6 * (last - gains[half])
  return keeps_rising and last > math.max(1, RISING * gains[half]) and last / previous or nil
end

---The order behind large gains that grow only on average, as a quasi-Newton method's do.
---@param gains number[]
---@return number?
local function uneven_order(gains)
  local n, window = #gains, math.min(#gains // 2, 4)
  if window < 2 then return nil end
  local late, early = 0, 0
  for k = 0, window - 1 do
    late, early = late + gains[n - k] / window, early + gains[n - window - k] / window
  end
  -- A linear tail repeats its gain at every step, or at every other if it zig-zags.
  local function repeats(k, period) return math.abs(gains[k] - gains[k - period]) < 0.02 * late end
  local has_settled = repeats(n, 2) and (repeats(n, 1) or repeats(n - 1, 2))
  if has_settled or late < 2 or early <= 0 or late < RISING * early then return nil end
  return (late / early) ^ (1 / window)
end

---@param errors number[]
---@return number? order nil unless the gains are growing
local function superlinear_order(errors)
  local gains = tables.generate(
    #errors - 1,
    function(k) return math.log(errors[k]) - math.log(errors[k + 1]) end
  )
  return even_order(gains) or uneven_order(gains)
end

---@param errors number[]
---@return optim.Rate
local function rate_of(errors)
  local n = #errors
  if n < FEWEST then check.fail(NAME, "a rate needs at least %d errors above zero, got %d", FEWEST, n) end
  local order = superlinear_order(errors)
  if order then return setmetatable({ kind = "superlinear", ratio = 0, order = order }, Rate) end

  local window = n < 5 and 1 or math.max(2, n // 8 * 2)
  local function gain(last) return (math.log(errors[last - window]) - math.log(errors[last])) / window end
  local late, early = gain(n), gain(n - window)
  local rate = { kind = late > 0 and "linear" or "none", ratio = math.exp(-late), order = 1 }
  -- A fast start also makes the gains fall, but they are steady again by the end.
  local is_steady = window >= 4 and math.abs(math.log(errors[n - 2] / errors[n]) / 2 - late) < 0.02 * late
  if late > 0 and late < FALLING * early and late < 1 and not is_steady then
    rate = { kind = "sublinear", ratio = 1, order = 1, power = late * window / math.log(n / (n - window)) }
  end
  return setmetatable(rate, Rate)
end

---@param result table
---@param solution? any
---@return optim.Rate
local function rate_of_result(result, solution)
  local path = history.of(NAME, result).x
  local size = math.max(path[#path]:norm(), (path[1] - path[#path]):norm())
  if solution then return rate_of(resolved(history.distances(NAME, result, solution), size)) end

  -- Steps shrink at the rate that the errors do, and need no knowledge of the limit.
  local steps = tables.generate(#path - 1, function(k) return (path[k + 1] - path[k]):norm() end)
  local rate = rate_of(resolved(steps, size))
  if rate.kind ~= "superlinear" then return rate end
  -- Then the last iterate is as good as the limit, and the distances from it show the order better.
  local distances = resolved(history.distances(NAME, result, result.x), size)
  rate.order = #distances >= FEWEST and superlinear_order(distances) or rate.order
  return rate
end

---How fast a list of errors, or a run that kept its history, converges at its end.
---@param source number[]|optim.Vector|table errors, or a solver's result
---@param solution? any for a result: the exact limit, if it is known
---@return optim.Rate
return function(source, solution)
  check.value(NAME, "the first argument", source, "list")
  if type(source) == "table" and source.status then return rate_of_result(source, solution) end
  if solution ~= nil then check.fail(NAME, "a solution goes with a result, not with a list of errors") end
  local errors = tables.map(
    source,
    function(error, k) return math.abs(check.value(NAME, "error " .. k, error, "finite")) end
  )
  return rate_of(resolved(errors, errors[1] or 0))
end
