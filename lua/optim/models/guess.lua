-- A model's start: finds it with x counted from the first row, where the parameters are well
-- conditioned, and then restates the result from the model's own origin.
local assemble = require "optim.models.assembly"
local check = require "optim.internal.check"
local samples = require "optim.models.samples"
local tables = require "optim.internal.tables"
local terms = require "optim.models.terms"

-- The share of the data's range that restating may cost in rounding.
local RESTATING_LOSS = 1e-3

-- Adds the shape's known values to `held`, and returns whether it has any. The first is left out: a fit
-- solves for it.
local function hold(name, term, known, held)
  local has_any = false
  for i = 2, #term.keys do
    local key = term.keys[i]
    held[key] = check.value(name, ("the start of '%s'"):format(key), known[key], "finite?")
    has_any = has_any or held[key] ~= nil
  end
  return has_any
end

local function from_first_row(term, data)
  return term.shape.move and tables.merge(term, { origin = data.x[1] }) or term
end

local function restate(name, data, term, searched, params)
  local values = terms.values(term, params)
  local before = term.shape.curve(data.x - searched.origin, table.unpack(values)) + 0 * data.x
  if searched ~= term then term.shape.move(values, searched.origin - term.origin) end
  local after = term.shape.curve(data.x - term.origin, table.unpack(values))
  local allowed = RESTATING_LOSS * (data.y:max() - data.y:min()) * math.sqrt(#data.x)
  local faithful = (after - before):norm() <= allowed + 1e-9 * (before:norm() + data.y:norm())
  if not faithful then
    check.fail(
      name,
      "x is too far from %.17g for doubles to hold %s; count it from the data, as in model{origin = %.17g}",
      term.origin,
      table.concat(term.keys, ", "),
      data.x[1]
    )
  end
  if term.shape.normalize then term.shape.normalize(values) end
  if term.shape.loosen then term.shape.loosen(values) end
  return values
end

-- Terms that could trade places get their values in the order of their positions.
local function order_equal_terms(shapes, values)
  for i, term in ipairs(shapes) do
    for j = i + 1, #shapes do
      local other, position = shapes[j], term.shape.position
      local equal = other.shape == term.shape and other.origin == term.origin
      if equal and values[other][position] < values[term][position] then
        values[term], values[other] = values[other], values[term]
      end
    end
  end
end

local function fail_outside_domain(name, shapes)
  local limited = tables.filter(shapes, function(term) return term.shape.domain end)[1]
  local hint = limited and ("; %s needs %s"):format(terms.formula(limited), limited.shape.domain) or ""
  check.fail(name, "the model is not finite on these xdata and ydata for any start tried%s", hint)
end

---@param name string the model's, for errors
---@param shapes optim.models.Term[]
---@param background? optim.models.Term
---@param xdata any
---@param ydata any
---@param known table<string, number>
---@return table<string, number>
return function(name, shapes, background, xdata, ydata, known)
  local data = samples.prepare(name, xdata, ydata)
  data.known, data.background = {}, background and from_first_row(background, data)
  data.shapes = tables.map(shapes, function(term)
    return hold(name, term, known, data.known) and term or from_first_row(term, data)
  end)
  local found = assemble(data) or fail_outside_domain(name, shapes)
  local values, params = {}, {}
  for i, term in ipairs(shapes) do
    values[term] = restate(name, data, term, data.shapes[i], found)
  end
  if background then values[background] = restate(name, data, background, data.background, found) end
  if next(known) == nil then order_equal_terms(shapes, values) end
  for term, list in pairs(values) do
    terms.store(term, params, list)
  end
  return params
end
