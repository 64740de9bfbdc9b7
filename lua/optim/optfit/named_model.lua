-- Models of optim.models as the command line spells them: gaussian+line, polynomial(3).
local optim = require "optim"
local fail = require "optim.optfit.fail"
local tables = require "optim.internal.tables"

local named_model = {}

---@return string[]
function named_model.names()
  return tables.sorted_keys(optim.models)
end

local function find_one(word)
  local name, degree = word:lower():gsub("%-", "_"):match "^%s*([%l_]+)%s*%(?(%d*)%)?%s*$"
  local model = optim.models[name or ""]
  if type(model) ~= "function" then return degree == "" and model or nil end
  return model(tonumber(degree) or fail("%s needs its degree, as in '%s(2)'", name, name))
end

---The model, or nil if `text` is something else than names of models with + between them.
---@param text string
---@param starts table<string, number> a name with a start is a parameter
---@return optim.Model?
function named_model.find(text, starts)
  local sum
  for word in (text .. "+"):gmatch "%s*(.-)%s*%+" do
    local model = not starts[word] and find_one(word)
    if not model then return nil end
    sum = sum and sum + model or model
  end
  return sum
end

return named_model
