-- The model object: how it is called, varied and added.
local check = require "optim.internal.check"
local core = require "optim.core"
local direct = require "optim.models.direct"
local guess = require "optim.models.guess"
local tables = require "optim.internal.tables"
local terms = require "optim.models.terms"

---@class optim.ModelOptions
---@field origin? number the model sees x − origin
---@field prefix? string put before the name of each parameter
---@field background? boolean false leaves out the offset, and a sinusoid's trend

---A fit model. `model(x, p)` evaluates it, `model{...}` makes a variant, and `a + b` adds two.
---@class optim.Model
---@field name string
---@field names string[] the parameters, in the order of the formula
---@field formula string
---@field fn fun(x: any, p: table<string, number>): any the row function
---@field lower? table<string, number> bounds that a fit keeps unless it is given others
---@field implicit? boolean whether `fn` takes a whole point, and is fitted to zero
---@field package _parts optim.models.Parts
---@field package _terms optim.models.Term[] under their final names
---@field package _direct? optim.models.Direct
---@overload fun(x: number|optim.Vector, p: table<string, number>): number|optim.Vector
---@overload fun(options?: optim.ModelOptions): optim.Model
---@operator add(optim.Model): optim.Model
local Model = {}

---What a model is built from. Keys are as yet without the numbers that tell equal ones apart.
---@class optim.models.Parts
---@field shapes optim.models.Term[]
---@field background? optim.models.Term
---@field chosen? boolean whether the background was asked for, rather than coming with a shape

local model = {}
local metatable = { __index = Model, __name = "optim.model" }

local function rename(term, new_key)
  return term and tables.merge(term, { keys = tables.map(term.keys, new_key) })
end

-- A name that several terms use is numbered in each, from left to right.
local function number_clashes(list)
  local uses, numbers = {}, {}
  for _, term in ipairs(list) do
    for _, key in ipairs(term.keys) do
      uses[key] = (uses[key] or 0) + 1
    end
  end
  return tables.map(list, function(term)
    return rename(term, function(key)
      numbers[key] = (numbers[key] or 0) + 1
      return uses[key] > 1 and key .. numbers[key] or key
    end)
  end)
end

local function joined(list, ...)
  local all = table.move(list, 1, #list, 1, {})
  return table.move({ ... }, 1, select("#", ...), #all + 1, all)
end

---The terms under their final names; the background, if any, is last.
local function named_terms(parts) return number_clashes(joined(parts.shapes, parts.background)) end

local function build(name, parts)
  local list, names = named_terms(parts), {}
  for _, term in ipairs(list) do
    names = joined(names, table.unpack(term.keys))
  end
  local formula = table.concat(tables.map(list, terms.formula), " + ")
  local fields =
    { name = name, names = names, formula = formula, fn = terms.row_function(list), _parts = parts }
  for _, term in ipairs(list) do
    for position, bound in pairs(term.shape.lower or {}) do
      fields.lower = tables.merge(fields.lower or {}, { [term.keys[position]] = bound })
    end
  end
  fields._terms = list
  fields._direct = direct({ table.unpack(list, 1, #parts.shapes) }, list[#parts.shapes + 1], names)
  -- `normalize` leaves a point alone exactly if each parameter lies in an interval of its own.
  fields._normal_in_box = true
  return setmetatable(fields, metatable)
end

local function check_self(self, method)
  if getmetatable(self) ~= metatable then
    check.fail("models", "call the method as model:%s(...), with a colon", method)
  end
end

---Raises an error unless `params` has a number for each of the model's names.
---@param self { name: string, names: string[] }
---@param params any
function model.check_params(self, params)
  check.value(self.name, "the parameters", params, "table")
  for _, key in ipairs(self.names) do
    if params[key] == nil then
      check.fail(
        self.name,
        "parameter '%s' is missing; the model has %s",
        key,
        table.concat(self.names, ", ")
      )
    end
  end
end

local function as_vector(list)
  if core.is_array(list) then return not core.is_matrix(list) and list end
  if type(list) ~= "table" or #list == 0 then return false end
  local ok, vector = pcall(core.vector, list)
  return ok and vector
end

---A start for `curve_fit`. Rows that are not finite are ignored.
---@param xdata number[]|optim.Vector
---@param ydata number[]|optim.Vector
---@param known? table<string, number> centers, widths, rates and the like that the guess should keep
---@return table<string, number>
function Model:guess(xdata, ydata, known)
  check_self(self, "guess")
  check.value(self.name, "the known parameters", known, "table?")
  return self:_start(xdata, ydata, known, false)
end

---The same, or with `may_be_rough` a start that is only good enough for a fit.
---@package
function Model:_start(xdata, ydata, known, may_be_rough)
  local x, y = self._direct and as_vector(xdata), self._direct and as_vector(ydata)
  local plain = x and y and self._direct:guess(x, y, known, may_be_rough)
  if plain then return plain end
  local count = #self._parts.shapes
  local shapes, background = { table.unpack(self._terms, 1, count) }, self._terms[count + 1]
  return guess(self.name, shapes, background, xdata, ydata, known or {})
end

---The same curve with positive widths, amplitudes and frequencies, and phases in (−π, π].
---@param params table<string, number>
---@return table<string, number>
function Model:normalize(params)
  check_self(self, "normalize")
  model.check_params(self, params)
  local normalized = tables.merge(params)
  for _, term in ipairs(self._terms) do
    if term.shape.normalize then
      local values = terms.values(term, params)
      term.shape.normalize(values)
      terms.store(term, normalized, values)
    end
  end
  return normalized
end

local VARIANT_OPTIONS = { origin = "finite?", prefix = "string?", background = "boolean?" }

local function variant(self, given)
  local options, parts = check.options(self.name, given, VARIANT_OPTIONS), self._parts
  local function vary(term, prefix)
    local renamed = rename(term, function(key) return (prefix or "") .. key end)
    return renamed and tables.merge(renamed, { origin = options.origin })
  end
  local background = parts.background
  if options.background == false then background = nil end
  if options.background and not background then background = model.background_term { "offset" } end
  if not background and #parts.shapes == 0 then
    check.fail(self.name, "option 'background' cannot be false, because the model has nothing else")
  end
  return build(self.name, {
    shapes = tables.map(parts.shapes, function(term) return vary(term, options.prefix) end),
    -- The background that comes with a shape is shared in a sum, so it keeps its plain names.
    background = vary(background, parts.chosen and options.prefix),
    chosen = parts.chosen,
  })
end

---@param x any
---@param params table<string, number>?
---@return number|optim.Vector|optim.Model
function metatable:__call(x, params)
  if params == nil and (x == nil or type(x) == "table") then return variant(self, x) end
  model.check_params(self, params)
  if type(x) == "table" then x = core.vector(x) end
  return self.fn(x, params) + 0 * x
end

-- Two polynomials in one sum could not be told apart, so only the one of higher degree stays.
local function background_owner(a, b)
  if not a.background or not b.background then return a.background and a or b end
  local excess = #a.background.keys - #b.background.keys
  if excess == 0 then return b.chosen and not a.chosen and b or a end
  return excess > 0 and a or b
end

---@param a optim.Model
---@param b optim.Model
---@return optim.Model
function metatable.__add(a, b)
  for _, operand in ipairs { a or false, b or false } do
    if getmetatable(operand) ~= metatable then
      check.fail("models", "only curves from optim.models can be added, got %s", check.describe(operand))
    end
  end
  local owner = background_owner(a._parts, b._parts)
  local shapes = joined(a._parts.shapes, table.unpack(b._parts.shapes))
  return build(
    a.name .. " + " .. b.name,
    { shapes = shapes, background = owner.background, chosen = owner.chosen }
  )
end

---@return string
function metatable:__tostring() return ("%s: %s"):format(self.name, self.formula) end

---@param names string[] the coefficients, from the constant up
---@return optim.models.Term
function model.background_term(names) return { shape = terms.polynomial(names), keys = names, origin = 0 } end

---@param name string
---@param names string[] the polynomial's coefficients, from the constant up
---@return optim.Model
function model.of_background(name, names)
  return build(name, { shapes = {}, background = model.background_term(names), chosen = true })
end

---@param name string
---@param shape optim.models.Shape
---@param background? string[] the coefficients of the polynomial that comes with it
---@return optim.Model
function model.of_shape(name, shape, background)
  local term = { shape = shape, keys = shape.names, origin = 0 }
  return build(name, { shapes = { term }, background = background and model.background_term(background) })
end

return model
