-- Finds the values of a sum of terms. The shapes join the background one at a time: each is read from
-- what the others leave unexplained, and a short fit then refines all so far. Afterwards each is taken
-- out and read again. Where the outcome leaves a doubt, it becomes one start of `curve_fit`'s search.
local check = require "optim.internal.check"
local core = require "optim.core"
local tables = require "optim.internal.tables"
local terms = require "optim.models.terms"

-- While shapes are missing, a longer fit would bend the others towards their features.
local FTOL, MAX_ITER, PARTIAL_ITER = 1e-7, 40, 3
-- Fits whose rss agree this closely have found the same minimum.
local SAME_RSS = 1e-6
-- Noise alone seldom lets a curve lower the rss by this many variances, wherever it is put.
local CHANCE_GAIN = 16
-- Each shape must explain this many times as much as one more of its kind could.
local LEAD = 2
-- Two shapes whose heights correlate this much may be sharing out the features wrongly.
local TANGLED = 0.8
-- Where only noise is left, a longer search finds little but other ways to fit that noise.
local STARTS_IN_NOISE = 64

---@class optim.models.Assembly
---@field x optim.Vector ascending
---@field y optim.Vector
---@field shapes optim.models.Term[]
---@field background? optim.models.Term
---@field empty_rss number without any shape
---@field known table<string, number> values that are held
local Assembly = {}
Assembly.__index = Assembly

---Fits the terms whose heights are in `start`. Returns nil where the model is not finite.
---@return optim.Result?
function Assembly:fit(start, search)
  local joined, fixed, lower = { self.background }, {}, {}
  for _, term in ipairs(self.shapes) do
    if search or start[term.keys[1]] then
      table.insert(joined, term)
      for i, key in ipairs(term.keys) do
        if self.known[key] then start[key], fixed[#fixed + 1] = self.known[key], key end
        if term.shape.lower and not self.known[key] then lower[key] = term.shape.lower[i] end
      end
    end
  end
  local count = #joined - (self.background and 1 or 0)
  local ok, fit = check.attempt(core.curve_fit, {
    model = terms.row_function(joined), xdata = self.x, ydata = self.y, p0 = start, fixed = fixed,
    lower = next(lower) and lower, search = search, ftol = FTOL,
    max_iter = count > 0 and count < #self.shapes and PARTIAL_ITER or MAX_ITER,
  })
  return ok and fit or nil
end

local function better(best, fit)
  if fit and (not best or fit.rss < best.rss * (1 - SAME_RSS)) then return fit end
  return best
end

---What `core.estimate_curves` reads from `values`, without the despiked ones.
function Assembly:estimate(term, values)
  local count = math.min(self.background and #self.background.keys or 0, terms.most_background(term))
  return select(2, terms.estimate(term, count, self.x, values))
end

---The best fit in which `term` has joined those of `params`, or been read again beside them.
---@return optim.Result?
function Assembly:extend(params, term)
  local others, rest, background = tables.merge(params), self.y, self.background
  terms.store(term, others, {})
  for _, other in ipairs { background or term, table.unpack(self.shapes) } do
    if others[other.keys[1]] then rest = rest - terms.row_function { other }(self.x, others) end
  end
  local function refine(height, first, second, offset, slope)
    if not height or height ~= height then return nil end
    local start = tables.merge(others)
    terms.store(term, start, terms.from_family(term, height, first, second))
    if background then
      local constant, linear = table.unpack(background.keys)
      start[constant] = start[constant] + offset + slope * (background.origin - term.origin)
      if linear then start[linear] = start[linear] + slope end
    end
    return self:fit(start)
  end
  local found = { self:estimate(term, rest) }
  return better(refine(table.unpack(found, 3)), refine(table.unpack(found, 8)))
end

-- In noise, the correlation of neighbours has a deviation of 1/√m.
local function leaves_noise(fit)
  if not fit or fit.dof == 0 then return false end
  local residuals = fit.residuals
  return residuals:slice(2):dot(residuals:slice(1, #residuals - 1)) <= 2 / math.sqrt(#residuals) * fit.rss
end

---Whether the residuals are noise, beside which every shape stands out.
function Assembly:is_plain(fit)
  if not fit or fit.dof == 0 then return false end
  local variance, residuals = fit.rss / fit.dof, fit.residuals
  if residuals:norm() <= 1e-12 * self.y:norm() then return true end
  if not leaves_noise(fit) then return false end
  local covariance = fit:covariance_of(tables.map(self.shapes, function(term) return term.keys[1] end))
  for i, term in ipairs(self.shapes) do
    for j = 1, i - 1 do
      if covariance[i][j] ^ 2 > TANGLED ^ 2 * covariance[i][i] * covariance[j][j] then return false end
    end
    local height, _, rss = term.keys[1], self:estimate(term, residuals)
    -- A height may be poorly known only because the background can make up for it.
    local gain = #self.shapes == 1 and self.empty_rss - fit.rss
      or variance * (fit.params[height] / fit.stderr[height]) ^ 2
    if not (rss and gain > math.max(LEAD * (fit.rss - rss), CHANCE_GAIN * variance)) then return false end
  end
  return true
end

-- Which shape should go first is not known, so each kind is tried. Also returns whether the fit is plain.
function Assembly:assemble(empty)
  local shapes, tried, best = self.shapes, {}, nil
  for first, leader in ipairs(shapes) do
    local fit = not tried[leader.shape] and { params = empty }
    for step = 0, #shapes - 1 do
      fit = fit and self:extend(fit.params, shapes[(first + step - 1) % #shapes + 1])
    end
    tried[leader.shape], best = true, better(best, fit)
  end
  if self:is_plain(best) then return best, true end
  for _, term in ipairs(best and #shapes > 1 and shapes or {}) do
    best = better(best, self:extend(best.params, term))
  end
  return best, #shapes > 1 and self:is_plain(best)
end

---Returns nil if the model is not finite on the data at any start.
---@param problem optim.models.Assembly
---@return table<string, number>? params
return function(problem)
  local self, empty = setmetatable(problem, Assembly), { params = {}, rss = problem.y:dot(problem.y) }
  if self.background then
    terms.store(self.background, empty.params, core.zeros(#self.background.keys))
    empty = self:fit(empty.params) or empty
  end
  if #self.shapes == 0 then return empty.params end
  self.empty_rss = empty.rss
  local best, is_plain = self:assemble(empty.params)
  if not is_plain then
    local search = leaves_noise(best) and STARTS_IN_NOISE or true
    best = better(best, self:fit(tables.merge((best or empty).params), search))
  end
  return best and best.params
end
