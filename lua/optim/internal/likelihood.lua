-- The statistics of `minimize{likelihood = true}`: covariance = H⁻¹, where the Hessian H of the negative
-- log-likelihood is the observed information. Under active constraints it is Z(ZᵀHZ)⁻¹Zᵀ, where H is the
-- Hessian of the Lagrangian and the columns of Z span the changes that keep those constraints.
--
-- H is scaled to a unit diagonal and split into eigenvectors. One whose eigenvalue is not clearly positive
-- is a direction that the data cannot see, and each parameter that moves along it has an infinite error.
local check = require "optim.internal.check"
local constraints = require "optim.internal.constraints"
local core = require "optim.core"
local parameters = require "optim.internal.parameters"
local tables = require "optim.internal.tables"

local likelihood = {}

-- How wrong an entry of the scaled Hessian may be, and below what size the rest of a unit vector is 0.
local EXACT = { entry = 1e-14, cancellation = 1e-11 }
local DIFFERENCED = { entry = 1e-8, cancellation = 1e-7 }
local MAX_NAMED = 12

-- The lengths over which f curves by 1 along each axis, or 1 where it does not curve.
local function natural_lengths(hessian)
  return core.vector(tables.generate(#hessian, function(i)
    local curvature = math.abs(hessian[i][i])
    return curvature > 0 and 1 / math.sqrt(curvature) or 1
  end))
end

-- Rows that span the changes along which the active constraints hold, or nil if there is none.
local function tangents(normals, lengths, cancellation)
  local scaled = tables.map(normals, function(normal) return normal * lengths end)
  local rows = tables.map(constraints.tangents(scaled, #lengths, cancellation), function(row)
    return core.math.where(row:abs() - cancellation, row, 0) * lengths
  end)
  return rows[1] and core.matrix(rows)
end

-- The directions that the data see, each of one standard error, and the others. An unseen one is as long as
-- it would be with the largest curvature that could have been missed. Also whether f falls along any.
local function split(gradient, hessian, normals, precision)
  local basis = #normals == 0 and core.eye(#hessian)
    or tangents(normals, natural_lengths(hessian), precision.cancellation)
  if not basis then return {}, {}, false end
  local reduced, slopes = basis * hessian * basis:t(), basis * gradient
  local lengths = natural_lengths(reduced)
  for k = 1, #reduced do
    if reduced[k][k] == 0 then slopes[k] = 0 end
  end
  local scaled = core.diag(lengths) * reduced * core.diag(lengths)
  local curvatures, vectors = core.linalg.eigh((scaled + scaled:t()) / 2)
  -- Beside a bent valley that is level, f curves along it in proportion to the gradient.
  local tolerance = #reduced * precision.entry + (slopes * lengths):norm()
  local directions, seen, unseen = vectors:t() * core.diag(lengths) * basis, {}, {}
  for k, curvature in ipairs(curvatures) do
    local list = curvature > tolerance and seen or unseen
    list[#list + 1] = directions[k] / math.sqrt(math.max(curvature, tolerance))
  end
  return seen, unseen, curvatures[1] < -tolerance
end

local function sum_of_squares(rows, n)
  local sum = core.zeros(n)
  for _, row in ipairs(rows) do sum = sum + row ^ 2 end
  return sum
end

-- What `statistics.of` returns for a fit.
local function statistics_from(seen, unseen, n)
  local variances, hidden = sum_of_squares(seen, n), sum_of_squares(unseen, n)
  local stderr = core.math.where(hidden - variances, math.huge, core.math.sqrt(variances))
  local directions = core.zeros(n, n)
  for k, row in ipairs(seen) do directions[k] = row end
  local correlation = directions:t() * directions
  for k = 1, math.min(#unseen, n - #seen) do
    directions[#seen + k] = core.math.where(hidden - variances, unseen[k], 0)
  end
  for i, row in ipairs(correlation) do
    for j = 1, n do
      local size = stderr[i] * stderr[j]
      row[j] = i == j and 1 or size == 0 and 0 or size < math.huge and row[j] / size or 0 / 0
    end
  end
  return {
    rank = #seen, variance = 1, dispersion = 1, absolute_sigma = true,
    stderr = stderr, directions = directions, correlation = correlation,
  }
end

local function warn(result, stderr, cause)
  local names = {}
  for _, parameter in ipairs((parameters.of(result))) do
    if parameter.free and stderr[parameter.free] == math.huge then names[#names + 1] = parameter.label end
  end
  if #names == 0 then return end
  local more = #names > MAX_NAMED and (" and %d more"):format(#names - MAX_NAMED) or ""
  table.insert(result.warnings, ("The Hessian %s, so the standard %s of %s%s %s infinite; %s."):format(
    cause, #names == 1 and "error" or "errors", table.concat(names, ", ", 1, math.min(#names, MAX_NAMED)),
    more, #names == 1 and "is" or "are", "result:profile() gives intervals without it"))
end

-- The axes of the parameters that are at a bound.
local function bounded_axes(result, n)
  local axes = {}
  for _, parameter in ipairs(result.active_bounds and parameters.of(result) or {}) do
    if result.active_bounds[parameter.key] then
      axes[#axes + 1] = core.zeros(n)
      axes[#axes][parameter.free] = 1
    end
  end
  return axes
end

---Adds the statistics to a result. The arrays have only the free parameters.
---@param result optim.Result
---@param gradient optim.Vector 0 for a parameter that a bound holds
---@param hessian optim.Matrix
---@param normals optim.Vector[] the gradients of the active constraints
---@param differenced boolean
function likelihood.finish(result, gradient, hessian, normals, differenced)
  local n, precision = #hessian, differenced and DIFFERENCED or EXACT
  local seen, unseen, dimension, cause = {}, core.eye(n), n, "is not finite"
  if check.all_finite(hessian) and check.all_finite(gradient) then
    local falls
    seen, unseen, falls = split(gradient, hessian, normals, precision)
    dimension = #seen + #unseen
    cause = falls and "is indefinite" or result.converged and "is singular" or "is not that of a minimum"
    -- Beyond a bound f may well curve downwards. That must not cost the other parameters their errors.
    local axes = falls and bounded_axes(result, n) or {}
    if #axes > 0 then
      seen, unseen = split(gradient, hessian, table.move(axes, 1, #axes, #normals + 1, normals), precision)
      table.move(axes, 1, #axes, #unseen + 1, unseen)
    end
  end
  result._evidence, result._statistics = hessian, statistics_from(seen, unseen, n)
  result.aic = 2 * result.f + 2 * dimension
  warn(result, result._statistics.stderr, cause)
end

return likelihood
