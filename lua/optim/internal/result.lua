-- Gives the solvers' results their methods, their report and the fields that wait for first use.
local core = require "optim.core"
local parameters = require "optim.internal.parameters"
local statistics = require "optim.internal.statistics"

local metatable = core.result_metatable
local methods = {
  confidence = require("optim.internal.profile").confidence,
  covariance_of = statistics.covariance_of,
  derive = require "optim.internal.derive",
  predict = require("optim.internal.predict").at,
  profile = require("optim.internal.profile").intervals,
}

-- `pairs` leaves the statistics of a sparse fit of more parameters until they are asked for by name.
local MAX_LISTED_PARAMETERS = 1000

-- The fields that wait in a dense fit's `_evidence`, as bind/solver/statistics.c packs it.
local BEFORE_GRADIENT = 19
local packed_fields = {
  aic = function(_, packed) return packed[1] end,
  bic = function(_, packed) return packed[2] end,
  evaluations = function(_, packed)
    return { f = math.floor(packed[3]), grad = math.floor(packed[4]), hess = math.floor(packed[5]) }
  end,
  iterations = function(_, packed) return math.floor(packed[6]) end,
  seconds = function(_, packed) return packed[7] end,
  f = function(_, packed) return packed[8] end,
  grad_norm = function(_, packed) return packed[9] end,
  r_squared = function(result, packed) return result.params and packed[10] end,
  gradient = function(result, packed)
    return parameters.shaped(result, function(parameter)
      return parameter.free and packed[BEFORE_GRADIENT + parameter.free] or 0.0
    end)
  end,
}

metatable.__tostring = require "optim.internal.report"

---@param result optim.Result
---@param key any
---@return any
function metatable.__index(result, key)
  local evidence = rawget(result, "_evidence")
  if evidence and statistics.fields[key] then
    result[key] = statistics.fields[key](result, statistics.of(result))
  elseif packed_fields[key] and core.is_array(evidence) and not core.is_matrix(evidence) then
    local value = packed_fields[key](result, evidence)
    -- A number is quicker to read again than to store, as the result may have to grow for it.
    if type(value) == "number" then return value end
    result[key] = value
  end
  return rawget(result, key) or methods[key]
end

---@param result optim.Result
---@param key any
---@return any key
---@return any value
local function next_public(result, key)
  local value
  repeat
    key, value = next(result, key)
  until type(key) ~= "string" or key:sub(1, 1) ~= "_"
  return key, value
end

---@param result optim.Result
---@return function next
---@return optim.Result
---@return nil
function metatable.__pairs(result)
  local is_large = statistics.is_sparse(result) and #result._evidence.flat > MAX_LISTED_PARAMETERS
  for key in pairs(is_large and {} or statistics.fields) do result[key] = result[key] end
  for key in pairs(packed_fields) do result[key] = result[key] end
  return next_public, result, nil
end

return metatable
