-- `result:profile`: profile-likelihood intervals. With P(θ) the least f while one parameter is held at θ,
--
--   τ(θ) = √(2·(P(θ) − f̂) / dispersion),
--
-- and the interval holds the θ around the solution with τ ≤ t, the multiple of a standard error that
-- `confidence` uses. For a linear model τ = |θ − θ̂|/stderr, and the two intervals are the same.
--
-- Bates and Watts, Nonlinear Regression Analysis and Its Applications (Wiley, 1988), chapter 6. As there,
-- we walk outwards in steps of about equal τ, and start each refit from the ones before. We then solve τ = t
-- by the secant method, where they interpolate a spline.
local Refit = require "optim.internal.refit"
local check = require "optim.internal.check"
local core = require "optim.core"
local parameters = require "optim.internal.parameters"
local statistics = require "optim.internal.statistics"
local tables = require "optim.internal.tables"

-- A step aims to raise τ by this share of t, and multiplies the distance by no more than GROWTH.
local STRIDE, GROWTH = 0.55, 3
-- An end is found when τ is within this share of t, or its bracket is this share of its distance.
local ACCURACY = 1e-9
-- A side is open if, beyond FAR times the parameter's size, a step closes less than LEVEL of the gap to t.
-- Much further out, rounding would make a level profile rise. No side is followed beyond FARTHEST.
local FAR, LEVEL, FARTHEST = 1e3, 1e-3, 1e15
-- A rate, a width or a denominator changes the model completely as it passes 0, and a long step could leap
-- over the peak of the profile there. So unless τ is within LINEAR of |θ − θ̂|/stderr, θ nears 0 by factors
-- of APPROACH, and passes it only from VANISHED times its value.
local LINEAR, APPROACH, VANISHED = 0.2, 4, 1e-6
-- A far refit may have missed the valley, so it is repeated after this many nearer ones have stayed inside.
local MAX_ONE_SIDED = 3
local MAX_REFITS, MAX_SHOWN = 300, 12
-- A refit is a better fit if it lowers τ² by this much, which no rounding or stopping test explains.
local LOWER = 1e-3
-- Two values of a noisy f may differ by this many times its noise.
local NOISE_REACH = 10
-- Errors below this share of the values are rounding.
local ROUNDING = 1e-13
-- A curve is followed until τ is this many times t.
local CURVE_HEIGHT = 2
-- A symmetric interval stands unless it misses the true value this many times as often as it should.
local TOLERATED_MISSES = 1.1
-- Rows times parameters squared, beyond which the refits for that test would be felt.
local MAX_CHECKED_WORK = 1e6
local UNFINISHED = tables.set { "max_iter", "max_evals", "max_time", "not_minimum" }
-- The profile of a solve that has not converged is given up after this many refits that fail too.
local MAX_FAILURES = 20

---@class optim.internal.Profile
---@field refit optim.internal.Refit
---@field free table the statistics
---@field t number
---@field lowest? optim.internal.ProfilePoint the best refit that beats the result
---@field doubtful string[] the ends that may be wrong
---@field failures integer the refits that have stalled or are unfinished
---@field deadline? number by `core.clock`
---@field is_drawn? boolean a picture shows a lower minimum, and so goes on past it
---@field given_up? string why no more ends are sought
local Profile = {}
Profile.__index = Profile

---A point on one side of a profile.
---@class optim.internal.ProfilePoint: optim.internal.Refitted
---@field distance number from the solution
---@field rise number τ², which is negative below the result's f, and infinite where there is no value
---@field tau number

---@param name string the public function
---@param result optim.Result
---@param level? number
---@return optim.internal.Profile
function Profile.new(name, result, level)
  local free = statistics.required(name, result)
  local t = statistics.critical_value(name, free, level)
  local self = setmetatable({ refit = Refit.new(name, result), free = free, t = t, doubtful = {} }, Profile)
  local max_time = self.refit.options.max_time
  self.failures, self.deadline = 0, max_time and core.clock() + max_time
  local slack = LOWER * free.dispersion + NOISE_REACH * (result.noise or 0)
  if not self:is_exact() then self.refit:check_unchanged(slack) end
  return self
end

---Whether the residuals are only rounding, so that f cannot be compared with them.
---@return boolean
function Profile:is_exact()
  local result = self.refit.result
  if self.free.dispersion == 0 then return true end
  if self.free.absolute_sigma or not result.ydata or result.sigma then return false end
  return math.sqrt(result.rss) <= ROUNDING * result.ydata:norm()
end

---A refit within the time that is left.
---@param start number[]
---@param held? integer
---@return optim.internal.Refitted?
function Profile:solve(start, held)
  local found = self.refit:solve(start, held, self.deadline and math.max(self.deadline - core.clock(), 0))
  if found and (UNFINISHED[found.status] or found.status == "stalled") then
    self.failures = self.failures + 1
  end
  return found
end

---Whether to seek no more ends. Away from a minimum they mean nothing, and can take thousands of refits.
---@return boolean
function Profile:gives_up()
  if self.given_up then return true end
  if not self.refit.result.converged and (self.lowest or self.failures >= MAX_FAILURES) then
    self.given_up = "the solve has not converged, and a profile must begin at a minimum"
  elseif self.lowest and self.lowest.rise < -self.t ^ 2 and not self.is_drawn then
    self.given_up = "the lower minimum fits significantly better"
  elseif self.deadline and core.clock() >= self.deadline then
    self.given_up = ("the solve's max_time of %g s ran out"):format(self.refit.options.max_time)
  end
  return self.given_up ~= nil
end

---One side of one parameter's profile.
---@class optim.internal.ProfileSide
---@field profile optim.internal.Profile
---@field index integer of the parameter
---@field sign integer
---@field bound number
---@field room number the distance to the bound
---@field inner optim.internal.ProfilePoint the furthest point that has been accepted
---@field before? optim.internal.ProfilePoint the one before that
local Side = {}
Side.__index = Side

---@param index integer
---@param sign integer
---@return optim.internal.ProfileSide
function Profile:side(index, sign)
  local refit = self.refit
  local bound = (sign < 0 and refit.lower or refit.upper)[index]
  return setmetatable({
    profile = self, index = index, sign = sign, bound = bound, room = sign * (bound - refit.values[index]),
    inner = { values = refit.values, f = refit.result.f, distance = 0, rise = 0, tau = 0 },
  }, Side)
end

---@param distance number
---@return number
function Side:value_at(distance)
  return distance >= self.room and self.bound or self.profile.refit.values[self.index] + self.sign * distance
end

-- How fast parameter j moves with the distance: from the last two points, or from the covariance.
function Side:drift(j)
  local inner, before, profile = self.inner, self.before, self.profile
  if before then return (inner.values[j] - before.values[j]) / (inner.distance - before.distance) end
  local free, a, b = profile.free, profile.refit.list[self.index].free, profile.refit.list[j].free
  return b and free.correlation and self.sign * free.correlation[a][b] * free.stderr[b] / free.stderr[a] or 0
end

-- The refit from the last point, with the other parameters moved on along their paths or not.
function Side:refit_from(distance, extrapolated)
  local profile, refit = self.profile, self.profile.refit
  local start = tables.map(self.inner.values, function(value, j)
    local moved = extrapolated and value + self:drift(j) * (distance - self.inner.distance)
    return check.is_finite(moved) and moved >= refit.lower[j] and moved <= refit.upper[j] and moved or value
  end)
  start[self.index] = self:value_at(distance)
  local point = profile:solve(start, self.index) or { f = math.huge }
  point.distance, point.rise = distance, 2 * (point.f - refit.result.f) / profile.free.dispersion
  point.tau = math.sqrt(math.max(point.rise, 0))
  return point
end

---The profile at a distance. A value beyond the interval must be confirmed from a second start.
---@param distance number
---@return optim.internal.ProfilePoint
function Side:at(distance)
  local point = self:refit_from(distance, true)
  if point.tau <= self.profile.t * (1 + ACCURACY) or self.profile.refit.free_count == 1 then return point end
  local other = self:refit_from(distance, false)
  return other.f < point.f and other or point
end

---@param point optim.internal.ProfilePoint
function Side:accept(point)
  local lowest = self.profile.lowest
  if point.rise < -LOWER and not (lowest and lowest.f <= point.f) then self.profile.lowest = point end
  self.before, self.inner = self.inner, point
end

-- The next distance while no point beyond the interval is known.
function Side:stride(first)
  local inner, before = self.inner, self.before
  if not before then return math.min(first, self.room) end
  local slope = (inner.tau - before.tau) / (inner.distance - before.distance)
  local step = slope > 0 and STRIDE * self.profile.t / slope or math.huge
  return math.min(inner.distance + step, GROWTH * inner.distance, self.room)
end

-- The secant through the two newest points, or the middle of the bracket if that leaves it or is slow.
local function next_within(inner, outer, newest, previous, t)
  local secant = newest.distance
    + (t - newest.tau) * (newest.distance - previous.distance) / (newest.tau - previous.tau)
  local gains = math.abs(t - newest.tau) < math.abs(t - previous.tau) / 2 or previous == inner
  if gains and secant > inner.distance and secant < outer.distance then return secant end
  return (inner.distance + outer.distance) / 2
end

-- The distance itself, or a shorter one if that would leap over 0.
function Side:short_of_zero(distance)
  local to_zero = -self.sign * self.profile.refit.values[self.index]
  local left = to_zero - self.inner.distance
  if to_zero <= 0 or left <= VANISHED * to_zero then return distance end
  return distance >= to_zero and to_zero - left / APPROACH or distance
end

function Side:is_open(size)
  local inner, t = self.inner, self.profile.t
  if inner.distance >= self.room or inner.distance > FARTHEST * size then return true end
  return self.before ~= nil and self.before.distance > FAR * size
    and inner.tau - self.before.tau < LEVEL * (t - inner.tau)
end

function Side:doubt()
  local profile = self.profile
  table.insert(profile.doubtful,
    ("the %s end of %s"):format(self.sign < 0 and "lower" or "upper", profile.refit.list[self.index].label))
end

---The end of the interval: where τ = t, or where the bounds, the constraints or the domain of f end.
---@param error number the standard error
---@return number position NaN if the profile is given up
function Side:find_end(error)
  local t, value = self.profile.t, math.abs(self.profile.refit.values[self.index])
  local is_known = error > 0 and error < math.huge
  local size = math.max(value, is_known and error or 1)
  local first = is_known and STRIDE * t * error or (value > 0 and value or 1) / 10
  local resolution = ROUNDING * (value > 0 and value or math.min(first, 1))
  local newest, previous, outer, one_sided, is_linear = self.inner, self.inner, nil, 0, is_known
  for _ = 1, MAX_REFITS do
    if self.profile:gives_up() then return 0 / 0 end
    if not outer and self:is_open(size) then return self.bound end
    local inner = self.inner
    if outer and outer.distance - inner.distance <= ACCURACY * outer.distance + resolution then
      if UNFINISHED[outer.status] then self:doubt() end
      return self:value_at(inner.distance)
    end
    local repeats = outer and one_sided >= MAX_ONE_SIDED
    local distance = repeats and outer.distance
      or outer and next_within(inner, outer, newest, previous, t) or self:stride(first)
    if not check.is_finite(self:value_at(distance)) then return self.bound end
    local careful = repeats and distance or self:short_of_zero(distance)
    local point = self:at(is_linear and distance or careful)
    is_linear = is_linear and math.abs(point.tau * error - point.distance) <= LINEAR * point.distance
    if not is_linear and point.distance > careful then point = self:at(careful) end
    if math.abs(point.tau - t) <= ACCURACY * t then
      if UNFINISHED[point.status] then self:doubt() end
      return self:value_at(point.distance)
    elseif point.tau > t then
      outer, one_sided = point, 0
    else
      self:accept(point)
      outer, one_sided = not repeats and outer or nil, outer and not repeats and one_sided + 1 or 0
    end
    if not (repeats and outer) then newest, previous = point, newest end
  end
  self:doubt()
  return outer and self:value_at(outer.distance) or self.bound
end

---@param index integer the position of a parameter
---@return number[] ends
function Profile:interval(index)
  local refit = self.refit
  local parameter = refit.list[index]
  local value, error = parameter.value, statistics.standard_error(self.free, parameter)
  if not parameter.free then return { value, value } end
  if self.t == math.huge or self:is_exact() or error > 0 and error <= ROUNDING * math.abs(value) then
    local margin = self.t < math.huge and self.t * error or math.huge
    return { math.max(value - margin, refit.lower[index]), math.min(value + margin, refit.upper[index]) }
  end
  return { self:side(index, -1):find_end(error), self:side(index, 1):find_end(error) }
end

---The profile at equal steps to either side, as far as the bounds and the function allow.
---@param index integer the position of a free parameter
---@param reaches number[] how far below and above the solution
---@param count integer of steps on each side
---@return number[] values ascending
---@return number[] rises τ²
function Profile:curve(index, reaches, count)
  local values, rises = { self.refit.values[index] }, { 0 }
  for k, sign in ipairs { -1, 1 } do
    local side = self:side(index, sign)
    local reach = self.given_up and 0 or math.min(reaches[k], side.room)
    for step = 1, reach > 0 and count or 0 do
      local point = side:at(reach * step / count)
      if point.rise == math.huge or self:gives_up() then break end
      side:accept(point)
      table.insert(values, sign < 0 and 1 or #values + 1, side:value_at(point.distance))
      table.insert(rises, sign < 0 and 1 or #rises + 1, point.rise)
      if point.tau > CURVE_HEIGHT * self.t then break end
    end
  end
  return values, rises
end

---What the refits so far have shown to be amiss. The warnings are added to the result's own too.
---@return optim.ProfileNotes
function Profile:notes()
  local refit, notes = self.refit, { warnings = {} }
  local result, lowest = refit.result, self.lowest
  if lowest then
    local freed = self:solve(lowest.values)
    lowest = freed and freed.f < lowest.f and freed or lowest
    notes.better = refit:point(lowest.values)
    local shown = tables.generate(math.min(#refit.list, MAX_SHOWN), function(i)
      return ("%s = %.7g"):format(refit.list[i].label, lowest.values[i])
    end)
    notes.warnings[1] = ("The profile found a lower minimum, with f = %.7g in place of %.7g, at %s%s. "
      .. "The intervals are not valid; solve again from there."):format(lowest.f, result.f,
        table.concat(shown, ", "), #refit.list > MAX_SHOWN and ", ..." or "")
  end
  if #self.doubtful > 0 then
    table.insert(notes.warnings, ("The profile's refits did not converge at %s, so the interval may be "
      .. "wider than shown."):format(table.concat(self.doubtful, " and ")))
  end
  if self.given_up then
    table.insert(notes.warnings, ("The profile was given up, as %s; the ends that it did not reach are NaN.")
      :format(self.given_up))
  end
  local known = tables.set(result.warnings)
  for _, warning in ipairs(notes.warnings) do
    if not known[warning] then table.insert(result.warnings, warning) end
  end
  return notes
end

---@param keys? string|integer|(string|integer)[] names or positions; by default all
---@return integer[] positions in the list of parameters
function Profile:positions(keys)
  local refit, wanted, positions = self.refit, {}, {}
  for _, parameter in ipairs(keys and parameters.select(refit.name, refit.result, keys) or refit.list) do
    wanted[parameter.key] = true
  end
  for i, parameter in ipairs(refit.list) do positions[#positions + 1] = wanted[parameter.key] and i or nil end
  return positions
end

---@param result optim.Result
---@param level? number
---@param keys? string|integer|(string|integer)[]
---@return table intervals
---@return optim.ProfileNotes
function Profile.intervals(result, level, keys)
  local self, found = Profile.new("profile", result, level), {}
  for _, i in ipairs(self:positions(keys)) do found[self.refit.list[i].key] = self:interval(i) end
  return parameters.shaped(result, function(parameter) return found[parameter.key] end, true), self:notes()
end

---Whether the value ± t·stderr has its level. An end at τ misses with the chance that the normal
---distribution has beyond τ.
---@param index integer the position of a free parameter
---@return boolean
function Profile:is_quadratic(index)
  local margin = self.t * statistics.standard_error(self.free, self.refit.list[index])
  local function beyond(tau) return core.math.erfc(tau / math.sqrt(2)) / 2 end
  if margin == math.huge then return true end
  local misses = beyond(self:side(index, -1):at(margin).tau) + beyond(self:side(index, 1):at(margin).tau)
  return misses <= TOLERATED_MISSES * 2 * beyond(self.t)
end

local function unless_quadratic(result, level)
  local self, found = Profile.new("confidence", result, level), {}
  -- MAX_CHECKED_WORK keeps these refits cheap, and a report must not depend on the clock.
  self.deadline, self.refit.options.max_time = nil, nil
  for i, parameter in ipairs(self.refit.list) do
    if parameter.free and not self:is_quadratic(i) then found[parameter.key] = self:interval(i) end
  end
  return self.given_up and {} or found
end

---Few counts have a likelihood that is far from quadratic. By key, the profile intervals that then take
---the place of symmetric ones. There are none if the fit cannot be made again.
---@param result optim.Result
---@param level? number
---@return table<string|integer, number[]>
function Profile.corrections(result, level)
  if not (result.loss == "poisson" and result.converged) then return {} end
  if #result.residuals * #statistics.of(result).stderr ^ 2 > MAX_CHECKED_WORK then return {} end
  local ok, found = check.attempt(unless_quadratic, result, level)
  return ok and found or {}
end

---@param result optim.Result
---@param level? number
---@return table
function Profile.confidence(result, level)
  local free = statistics.required("confidence", result)
  local t = statistics.critical_value("confidence", free, level)
  local corrections = Profile.corrections(result, level)
  return parameters.shaped(result, function(parameter)
    local margin = parameter.free and t * statistics.standard_error(free, parameter) or 0
    return corrections[parameter.key] or { parameter.value - margin, parameter.value + margin }
  end, true)
end

return Profile
