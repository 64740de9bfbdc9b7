-- Joins a request and a file's columns into the arguments of `curve_fit`.
local optim = require "optim"
local check = require "optim.internal.check"
local fail = require "optim.optfit.fail"
local formula = require "optim.optfit.formula"
local free_names = require "optim.optfit.free_names"
local named_model = require "optim.optfit.named_model"
local tables = require "optim.internal.tables"

local CONSTANTS = formula.CONSTANTS

---@class optim.optfit.Problem
---@field options table for `curve_fit`
---@field formula string
---@field x string[] the labels of the predictors
---@field dates? { name: string, origin: number } if the first predictor is a column of dates
---@field y string
---@field y_column? string the column that a left side calls y
---@field sigma? string
---@field xsigma? string
---@field by? string the label of the column of groups
---@field labels? string[] each row's group
---@field warnings string[]

---The columns that have a part in the fit, while they are being chosen.
---@class optim.optfit.Roles
---@field columns optim.optfit.Columns
---@field starts table<string, number>
---@field taken table<integer, true>
---@field predictors integer[] in the order in which the model reads them
---@field x integer[] those that -x chose, or the default one
---@field y? integer
---@field sigma? optim.optfit.Uncertainty
---@field xsigmas optim.optfit.Uncertainty[]
---@field by? integer
local Roles = {}
Roles.__index = Roles

---@class optim.optfit.Uncertainty
---@field column? integer
---@field constant? number
---@field of? string the predictor, where the flag names one

---@return optim.optfit.Uncertainty
local function find_uncertainty(roles, word, flag)
  if word:find "%D" and tonumber(word) and not roles.columns:named(word) then
    return { constant = tonumber(word) }
  end
  local column = roles.columns:find(word, flag)
  roles.taken[column] = true
  return { column = column }
end

local function find_xsigma(roles, word)
  local predictor, value = word:match "^%s*(.-)%s*=%s*(.*)$"
  if not predictor or roles.columns:named(word) then return find_uncertainty(roles, word, "--xsigma") end
  return tables.merge(find_uncertainty(roles, value, "--xsigma"), { of = predictor })
end

local function begin_roles(request, columns)
  local roles = { columns = columns, starts = request.starts, taken = {}, predictors = {} }
  roles.x = columns:find_all(request.x or {}, "-x")
  roles.y = request.y and columns:find(request.y, "-y")
  roles.sigma = request.sigma and find_uncertainty(roles, request.sigma, "--sigma")
  roles.xsigmas = tables.map(request.xsigma or {}, function(word) return find_xsigma(roles, word) end)
  roles.by = request.by and columns:find(request.by, "--by")
  for _, j in pairs { roles.y, roles.by, table.unpack(roles.x) } do roles.taken[j] = true end
  return setmetatable(roles, Roles)
end

---@return integer
function Roles:first_x()
  if not self.x[1] then
    local y = not self.y and self.columns:named "y"
    self.x[1] = self.columns:default("x", tables.merge(self.taken, y and { [y] = true } or {}), 0)
  end
  return self.x[1]
end

---Returns the column's place among the predictors.
---@param j integer
---@return integer
function Roles:add_predictor(j)
  for place, other in ipairs(self.predictors) do
    if other == j then return place end
  end
  self.predictors[#self.predictors + 1], self.taken[j] = j, true
  return #self.predictors
end

---The column that a name in a formula means, if any. What -x chose is x, or x1, x2, ...
---@param name string
---@return integer?
function Roles:column_of(name)
  local chosen = self.x[name == "x" and 1 or tonumber(name:match "^x(%d)$")]
  local j = chosen or self.columns:named(name)
  return j or (name == "x" or name == "t") and self:first_x() or nil
end

---@return integer
function Roles:response()
  self.y = self.y or self.columns:default("y", self.taken, math.max(0, table.unpack(self.predictors)))
  return self.y
end

---@return function model
---@return string[] free the parameters that have no start
local function compile_model(expression, roles)
  local names, sources, free, data_names = formula.names(expression), {}, {}, {}
  local used = tables.set(names)
  for _, name in ipairs(names) do
    if not roles.starts[name] and (name == "x" or name == "t" or roles:column_of(name)) then
      data_names[#data_names + 1] = name
    elseif CONSTANTS[name] and not roles.starts[name] then
      sources[name] = ("%q"):format(CONSTANTS[name])
    else
      sources[name], free[#free + 1] = ("p[%q]"):format(name), not roles.starts[name] and name or nil
    end
  end
  for _, name in ipairs(tables.sorted_keys(roles.starts)) do
    if not used[name] then
      fail("the formula has no parameter '%s'%s", name, check.suggestion(name, names))
    end
  end
  if #free > 0 then
    free_names.check(free, data_names, expression, roles)
  elseif not next(roles.starts) then
    fail "the formula has no parameters; a name that is also a column's needs a start, as in a=1"
  end
  for _, name in ipairs(data_names) do
    sources[name] = ("x[%d]"):format(roles:add_predictor(roles:column_of(name)))
  end
  if #roles.predictors == 0 then roles:add_predictor(roles:first_x()) end
  local only_one = #roles.predictors == 1
  return formula.compile(expression, function(name)
    return only_one and sources[name] == "x[1]" and "x" or sources[name]
  end), free
end

-- The left side of an equation, such as log(y), on each row.
local function evaluate_response(expression, roles)
  local values = {}
  local transform = formula.compile(expression, function(name)
    local j = name == "y" and roles.y or not roles.starts[name] and roles.columns:named(name)
      or name == "y" and roles:response()
    if not j and CONSTANTS[name] then return ("%q"):format(CONSTANTS[name]) end
    if not j then fail("the left side may use only columns, not '%s'; %s", name, roles.columns:listing()) end
    values[#values + 1] = roles.columns:numbers(j)
    return ("x[%d][p]"):format(#values)
  end)
  local response = optim.vector(roles.columns.info.rows)
  for row = 1, #response do
    local is_missing = false
    for _, column in ipairs(values) do is_missing = is_missing or column[row] ~= column[row] end
    response[row] = is_missing and 0 / 0 or transform(values, row)
    if not is_missing and response[row] - response[row] ~= 0 then
      fail("the left side of the formula is not finite in row %d", row)
    end
  end
  return response
end

local function values_of(uncertainty, roles)
  local j, columns = uncertainty.column, roles.columns
  if not j then return uncertainty.constant, tostring(uncertainty.constant) end
  if j == roles.y or tables.set(roles.predictors)[j] then
    fail("column %s cannot be both data and an uncertainty; a whole number is a column, so write a "
      .. "constant as %d.0", columns.info.names[j], j)
  end
  return columns:numbers(j)
end

local function add_xsigma(problem, roles)
  local xsigma, labels = tables.map(roles.predictors, function() return false end), {}
  for i, uncertainty in ipairs(roles.xsigmas) do
    if not uncertainty.of and #xsigma > 1 then
      fail("with several predictors, --xsigma must name one, as in %s=0.1",
        roles.columns:short_name(roles.predictors[1]))
    end
    local j = uncertainty.of
      and (roles:column_of(uncertainty.of) or roles.columns:find(uncertainty.of, "--xsigma"))
    if j and not tables.set(roles.predictors)[j] then
      fail("--xsigma: %s is not a predictor", uncertainty.of)
    end
    local place = j and roles:add_predictor(j) or 1
    if xsigma[place] then fail("--xsigma is given twice for %s", problem.x[place]) end
    xsigma[place], labels[i] = values_of(uncertainty, roles)
    if #xsigma > 1 then labels[i] = ("%s for %s"):format(labels[i], problem.x[place]) end
  end
  problem.options.xsigma, problem.xsigma = #xsigma == 1 and xsigma[1] or xsigma, table.concat(labels, ", ")
  if not roles.sigma then
    table.insert(problem.warnings, "without --sigma the error of y counts as 1, against that of --xsigma")
  end
end

local function add_data(problem, roles)
  local options, columns, xdata = problem.options, roles.columns, {}
  for place, j in ipairs(roles.predictors) do xdata[place], problem.x[place] = columns:numbers(j) end
  problem.dates = columns:dates(roles.predictors[1])
  options.xdata = #xdata == 1 and xdata[1] or xdata
  if not options.ydata then
    if tables.set(roles.predictors)[roles:response()] then
      fail("column %s cannot be both a predictor and the values to fit", columns.info.names[roles.y])
    end
    options.ydata, problem.y = columns:numbers(roles.y)
  end
  if roles.sigma then options.sigma, problem.sigma = values_of(roles.sigma, roles) end
  if #roles.xsigmas > 0 then add_xsigma(problem, roles) end
  if roles.by then problem.labels, problem.by = columns:labels(roles.by), columns.info.names[roles.by] end
end

-- A header, and a first column of names, may label the matrix.
local function read_covariance(path, y)
  local rows, values, info = #y, optim.read_table(path)
  local first = #values == rows + 1 and 2 or 1
  if info.rows ~= rows or #values - first + 1 ~= rows then
    fail("--covariance: the data have %d rows, but %s has %d rows and %d columns", rows, path, info.rows,
      #values)
  end
  local matrix = optim.matrix(tables.generate(rows, function(j)
    local column = j + first - 1
    return info.types[column] == "number" and values[column]
      or fail("--covariance: column %d of %s is not numbers", column, path)
  end)):t()
  for i = 1, rows do
    local is_lacking = matrix[i][i] ~= matrix[i][i] and y[i] == y[i]
    if is_lacking then fail("--covariance: %s lacks the variance of row %d", path, i) end
  end
  return matrix
end

local function use_named_model(problem, model, roles)
  for _, name in ipairs(tables.sorted_keys(roles.starts)) do
    if not tables.set(model.names)[name] then
      fail("%s has no parameter '%s'; it has %s", model.name, name, table.concat(model.names, ", "))
    end
  end
  if #roles.x > 1 then fail("%s takes one predictor, but -x names %d", model.name, #roles.x) end
  roles:add_predictor(roles:first_x())
  problem.options.model, problem.formula = model, model.formula
end

---Checks the model's spelling at once, and returns the step that needs the file.
---@param request optim.optfit.Request
---@return fun(columns: optim.optfit.Columns): optim.optfit.Problem
return function(request)
  local model = named_model.find(request.model, request.starts)
  local expression, response
  if not model then expression, response = formula.parse(request.model) end
  return function(columns)
    local roles = begin_roles(request, columns)
    local options = tables.merge(request.fit, { missing = "drop" })
    options.p0 = next(request.starts) and request.starts
    local problem, free = { options = options, formula = request.model, x = {}, warnings = {} }, {}
    if model then
      use_named_model(problem, model, roles)
    else
      for _, name in ipairs(formula.names(response or {})) do roles.taken[columns:named(name) or 0] = true end
      options.model, free = compile_model(expression, roles)
      options.search = options.search or #free > 0 and free or nil
    end
    if response then
      problem.y, problem.formula = request.model:match "^%s*(.-)%s*[=~]%s*(.*)$"
      options.ydata = evaluate_response(response, roles)
      local y = tables.set(formula.names(response)).y and columns.info.names[roles.y]
      problem.y_column = y ~= "y" and y or nil
    end
    add_data(problem, roles)
    local doubts = free_names.warnings(free, roles, request.y ~= nil)
    table.move(doubts, 1, #doubts, #problem.warnings + 1, problem.warnings)
    if request.covariance then
      options.sigma = read_covariance(request.covariance, options.ydata)
      problem.sigma = "the covariance in " .. request.covariance
    end
    return problem
  end
end
