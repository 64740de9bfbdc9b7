-- The guess of a model with one shape, where the data show that shape plainly: no other feature of them
-- could explain as much. An estimate read from the data may prove that as it is. Otherwise it is refined
-- by a short fit, and so is its rival if it has one. Everything else is left to assembly.lua.
local check = require "optim.internal.check"
local core = require "optim.core"
local statistics = require "optim.internal.statistics"
local tables = require "optim.internal.tables"
local terms = require "optim.models.terms"

---How a shape is read from the data.
---@class optim.models.Estimate
---@field family "peak"|"step"|"exponential"|"saturation"|"wave" see solve/least_squares/curve_estimate.h
---@field scale integer a width, rate or area, at whose extremes the shape merges into the background
---@field axis? fun(x: optim.Vector): optim.Vector the function of x in which the shape is of that family
---@field values? fun(height: any, first: any, second: any): ... the shape's values from the family's

---@class optim.models.Direct
---@field term optim.models.Term
---@field background integer the number of its coefficients
---@field names string[]
---@field fn function the model, with its parameters by position
local Direct = {}
Direct.__index = Direct

-- The short fit ends a small share of a standard error from the minimum.
local FTOL, MAX_ITER = 1e-4, 20
-- A scale within this many standard errors of 0 may be on its way there, or to infinity.
local LEAST_STANDARD_ERRORS = 2

local function is_plain(rss, plain_rss, scale, error)
  return rss < plain_rss and math.abs(scale) > LEAST_STANDARD_ERRORS * error
end

---The start for the family's values, and its fixed positions. They are vectors for a batch.
function Direct:start(known, height, first, second, offset, slope)
  local keys, start, fixed = self.term.keys, terms.from_family(self.term, height, first, second), nil
  start[#keys + 1] = self.background > 0 and offset or nil
  start[#keys + 2] = self.background > 1 and slope or nil
  for i = 2, known and #keys or 0 do
    if known[keys[i]] then
      fixed = fixed or {}
      start[i], fixed[#fixed + 1] = known[keys[i]] + 0 * height, i
    end
  end
  return start, fixed
end

---The short fit from such values, or nil. They may be NaN, or lie where the model is not finite.
function Direct:refine(x, y, known, ...)
  local start, fixed = self:start(known, ...)
  local is_batch = core.is_matrix(y)
  local ok, fit = check.attempt(is_batch and core.fit_many or core.curve_fit, {
    model = self.fn,
    xdata = x,
    ydata = y,
    p0 = is_batch and core.matrix(start):t() or start,
    fixed = fixed,
    lower = self.term.shape.lower,
    ftol = FTOL,
    max_iter = MAX_ITER,
  })
  return ok and fit or nil
end

---What the data show, or nothing if a known value is not a number.
function Direct:estimate(x, y, known)
  for i = 2, known and #self.term.keys or 0 do
    if known[self.term.keys[i]] ~= nil and type(known[self.term.keys[i]]) ~= "number" then return nil end
  end
  return terms.estimate(self.term, self.background, x, y)
end

function Direct:by_name(values)
  local params = {}
  for i, name in ipairs(self.names) do
    params[name] = values[i]
  end
  return params
end

local function guess_from(self, x, known, may_be_rough, y, plain_rss, rss, height, ...)
  if not y or height ~= height then return nil end
  local rival_height = select(5, ...)
  if may_be_rough and rss < plain_rss and rival_height ~= rival_height then
    return self:by_name((self:start(nil, height, ...)))
  end
  local fit = self:refine(x, y, known, height, ...)
  local rival = rival_height == rival_height and self:refine(x, y, known, select(5, ...))
  if fit and rival and rival.rss < fit.rss then fit = rival end
  if not (fit and fit.converged) then return nil end
  local shape, values = self.term.shape, fit.params
  local errors = fit.fixed and fit.stderr or statistics.of(fit).stderr
  if not is_plain(fit.rss, plain_rss, values[shape.estimate.scale], errors[shape.estimate.scale]) then
    return nil
  end
  if shape.normalize then shape.normalize(values) end
  if shape.loosen then shape.loosen(values) end
  return self:by_name(values)
end

---@param x optim.Vector
---@param y optim.Vector
---@param known? table<string, number>
---@param may_be_rough? boolean whether a fit is to follow, which does the refining
---@return table<string, number>?
function Direct:guess(x, y, known, may_be_rough)
  return guess_from(self, x, known, may_be_rough, self:estimate(x, y, known))
end

local function has_number(values)
  for _, value in ipairs(values:totable()) do
    if value == value then return true end
  end
  return false
end

local function refine_rows(self, x, known, y, plain_rss, _, ...)
  if not y then return nil end
  local rivals = has_number((select(6, ...))) and self:refine(x, y, known, select(6, ...))
  return self:refine(x, y, known, ...), rivals, plain_rss
end

local function take_better_rows(fits, rivals)
  for row, rss in ipairs(rivals.rss:totable()) do
    if rss == rss and rss < fits.rss[row] then
      fits.rss[row], fits.converged[row] = rss, rivals.converged[row]
      for i = 1, #fits.params[row] do
        fits.params[row][i], fits.stderr[row][i] = rivals.params[row][i], rivals.stderr[row][i]
      end
    end
  end
end

---The same for each row of `y`, all in one batch.
---@param x optim.Vector
---@param y optim.Matrix
---@param known? table<string, number>
---@return table<string, optim.Vector>? columns
---@return integer[]? doubtful the rows whose entries are not to be used
function Direct:guess_rows(x, y, known)
  local fits, rivals, plain_rss = refine_rows(self, x, known, self:estimate(x, y, known))
  if not fits then return nil end
  if rivals then take_better_rows(fits, rivals) end
  local scale, columns, doubtful = self.term.shape.estimate.scale, {}, {}
  local scales, errors = fits.params:col(scale):totable(), fits.stderr:col(scale):totable()
  local rss = fits.rss:totable()
  for row, limit in ipairs(plain_rss:totable()) do
    if not (fits.converged[row] and is_plain(rss[row], limit, scales[row], errors[row])) then
      doubtful[#doubtful + 1] = row
    end
  end
  for row = 1, self.term.shape.loosen and #y or 0 do
    self.term.shape.loosen(fits.params[row])
  end
  for i, name in ipairs(self.names) do
    columns[name] = fits.params:col(i):copy()
  end
  return columns, doubtful
end

local function by_position(term, before)
  return tables.merge(term, { keys = tables.map(term.keys, function(_, i) return before + i end) })
end

---Returns nil for a model of several shapes, or on a curved background.
---@param shapes optim.models.Term[]
---@param background? optim.models.Term
---@param names string[]
---@return optim.models.Direct?
return function(shapes, background, names)
  local term, count = shapes[1], background and #background.keys or 0
  if #shapes ~= 1 or count > terms.most_background(term) then return nil end
  if count > 1 and background.origin ~= term.origin then return nil end
  local fn = terms.row_function { by_position(term, 0), background and by_position(background, #term.keys) }
  return setmetatable({ term = term, background = count, names = names, fn = fn }, Direct)
end
