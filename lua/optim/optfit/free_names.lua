-- A name in a formula that is no column becomes a parameter. These checks catch the names that were
-- meant to be something else.
local check = require "optim.internal.check"
local fail = require "optim.optfit.fail"
local named_model = require "optim.optfit.named_model"
local tables = require "optim.internal.tables"

local free_names = {}

-- A shorter name is near to too many others.
local SHORTEST_TYPO = 3

local function check_ambiguous(expression, data_names, roles)
  for i, piece in ipairs(expression) do
    if piece.name == "e" and expression[i + 1] ~= "^" and not (roles.starts.e or roles.columns:named "e") then
      fail("'e' may be a parameter or Euler's number; give it a start, as in e=1, or write exp(1)")
    end
  end
  if #data_names > 1 and tables.set(data_names).t and not roles.columns:named "t" then
    fail("'t' may be a parameter or the predictor; give it a start, as in t=1, or write x")
  end
end

---Fails where the names that have no start cannot all be parameters.
---@param names string[] those names
---@param data_names string[] the names that stand for columns
---@param expression optim.optfit.Expression
---@param roles optim.optfit.Roles
function free_names.check(names, data_names, expression, roles)
  local columns = roles.columns
  if #expression == 1 then
    local models = named_model.names()
    fail("there is no model '%s'%s; the models are %s", names[1], check.suggestion(names[1], models),
      table.concat(models, ", "))
  end
  for _, piece in ipairs(expression) do
    if piece.braced and tables.set(names)[piece.name] then
      fail("there is no column '%s'%s; %s", piece.name, check.suggestion(piece.name, columns.info.names),
        columns:listing())
    end
  end
  for _, name in ipairs(names) do
    local power = name:find "²" and 2 or name:find "³" and 3
    if power then fail("'%s' would be a parameter; write a power as ^%d", name, power) end
  end
  if #data_names == 0 then
    local longest = names[1]
    for _, name in ipairs(names) do longest = #name >= #longest and name or longest end
    fail("the formula uses neither x nor a column, so '%s' would be a parameter%s; %s", longest,
      check.suggestion(longest, columns.info.names), columns:listing())
  end
  check_ambiguous(expression, data_names, roles)
end

---Warnings of the names that resemble a column.
---@param names string[]
---@param roles optim.optfit.Roles
---@param y_was_chosen boolean otherwise the column that was meant may have been taken for y
---@return string[]
function free_names.warnings(names, roles, y_was_chosen)
  local warnings, is_predictor = {}, tables.set(roles.predictors)
  for _, name in ipairs(names) do
    local is_long = #name >= SHORTEST_TYPO
    local candidates = roles.columns:positions(function(column, j)
      if is_long then return #column >= SHORTEST_TYPO and not (j == roles.y and y_was_chosen) end
      return column:lower() == name:lower() and not is_predictor[j] and j ~= roles.y
    end)
    local suggestion = check.suggestion(name, tables.map(candidates, function(j)
      return roles.columns:short_name(j)
    end))
    if suggestion ~= "" then
      warnings[#warnings + 1] = ("'%s' is no column%s, so it is fitted as a parameter; a start confirms that")
        :format(name, suggestion)
    end
  end
  return warnings
end

return free_names
