-- Finds a start for a sum of terms.
--
-- Shapes join the background one at a time. Each proposes parameters from what the others leave
-- unexplained, the proposals are ranked by the rss that their best height would give, and the best
-- few are refined by short fits of everything so far. Which shape should go first is not known, so
-- each is tried; afterwards every shape is taken out and sought again beside all the others.
local optim = require "optim"
local tables = require "optim.internal.tables"
local terms = require "optim.models.terms"

local search = {}

local REFINED_PROPOSALS, KEPT_FITS, REVISIONS = 5, 3, 3
local REFINING_ITERATIONS = 40
-- The correlation above which two proposals are alike.
local ALIKE = 0.9
-- Fits whose rss agree this closely have found the same minimum.
local SAME_RSS = 1e-6

---@class optim.models.Fit
---@field values table<optim.models.Term, number[]> for the terms that have joined
---@field rss number

---@class optim.models.Search
---@field data optim.models.Samples
---@field shapes optim.models.SearchTerm[]
---@field background? optim.models.SearchTerm

---@class optim.models.SearchTerm: optim.models.Term
---@field held table<integer, number> values that are not to be searched for, by position
---@field shift number the distance from the origin at which those are stated to the term's

local function column(data, term, values)
  return term.shape.curve(data.x - term.origin, table.unpack(values))
end

-- Removes from `vector` its part in an orthonormal basis; twice, as rounding asks.
local function orthogonal_part(vector, basis)
  for _ = 1, 2 do
    for _, unit in ipairs(basis) do
      vector = vector - unit:dot(vector) * unit
    end
  end
  return vector
end

-- The unit vector that `vector` adds to the basis, or nil if it adds none or is not finite.
local function new_direction(vector, basis)
  local size = vector:norm()
  if not (size > 1e-150 and size < 1e150) then return nil end
  local part = orthogonal_part(vector / size, basis)
  local length = part:norm()
  return length > 1e-10 and part / length or nil
end

---The linear parameters of a fit: each as its list of values, its place there and its column.
local function linear_parts(state, values)
  local parts, data, background = {}, state.data, state.background
  for power = 1, background and #background.keys or 0 do
    local vector = (data.x - background.origin) ^ (power - 1)
    table.insert(parts, { values = values[background], index = power, column = vector })
  end
  for _, term in ipairs(state.shapes) do
    if values[term] then
      local unit_height = { 1, table.unpack(values[term], 2) }
      table.insert(parts, { values = values[term], index = 1, column = column(data, term, unit_height) })
    end
  end
  return parts
end

local function basis_of(parts)
  local basis, independent = {}, {}
  for _, part in ipairs(parts) do
    local unit = new_direction(part.column, basis)
    basis[#basis + 1], independent[#independent + 1] = unit, unit and part
  end
  return basis, independent
end

---A copy of `values` with the best linear parameters, by back substitution in their columns' QR.
---@return optim.models.Fit
local function solve_linear(state, values)
  local solved = {}
  for term, list in pairs(values) do
    solved[term] = table.move(list, 1, #list, 1, {})
  end
  local parts, residual = linear_parts(state, solved), state.data.y
  local basis, independent = basis_of(parts)
  for _, part in ipairs(parts) do
    part.values[part.index] = 0
  end
  for i = #basis, 1, -1 do
    local part = independent[i]
    part.values[part.index] = basis[i]:dot(residual) / basis[i]:dot(part.column)
    residual = residual - part.values[part.index] * part.column
  end
  return { values = solved, rss = residual:dot(residual) }
end

---@return optim.models.Fit
local function refine(state, fit)
  local joined = { state.background }
  for _, term in ipairs(state.shapes) do
    joined[#joined + 1] = fit.values[term] and term
  end
  local start, fixed = {}, {}
  for _, term in ipairs(joined) do
    terms.store(term, start, fit.values[term])
    for position in pairs(term.held) do
      table.insert(fixed, term.keys[position])
    end
  end
  local result = optim.curve_fit {
    model = terms.row_function(joined),
    xdata = state.data.x,
    ydata = state.data.y,
    p0 = start,
    fixed = fixed,
    ftol = SAME_RSS / 10,
    max_iter = REFINING_ITERATIONS,
  }
  local values = {}
  for _, term in ipairs(joined) do
    values[term] = terms.values(term, result.params)
  end
  return { values = values, rss = result.rss }
end

local function by_rss(a, b) return a.rss < b.rss end

local function impose_held(term, proposal)
  if next(term.held) == nil then return end
  if term.shift ~= 0 then term.shape.move(proposal, term.shift) end
  for position, value in pairs(term.held) do
    proposal[position] = value
  end
  if term.shift ~= 0 then term.shape.move(proposal, -term.shift) end
  proposal[1] = 1
end

-- Proposals whose curves nearly coincide would be refined into one fit, so only the best goes on.
local function varied(ranked)
  local chosen = {}
  for _, proposal in ipairs(ranked) do
    local alike = tables.filter(
      chosen,
      function(other) return not proposal.unit or proposal.unit:dot(other.unit) > ALIKE end
    )
    if #alike == 0 then table.insert(chosen, proposal) end
    if #chosen == REFINED_PROPOSALS then break end
  end
  return chosen
end

---The term's most promising proposals beside the others in `values`.
local function ranked_proposals(state, values, term)
  local data, basis = state.data, basis_of(linear_parts(state, values))
  local residual, ranked = orthogonal_part(data.y, basis), {}
  for _, proposal in ipairs(term.shape.propose(tables.merge(data, { x = data.x - term.origin }), residual)) do
    impose_held(term, proposal)
    local vector = column(data, term, proposal)
    local unit = new_direction(vector, basis)
    if vector:norm() < 1e150 then
      table.insert(
        ranked,
        { values = proposal, unit = unit, rss = unit and -unit:dot(residual) ^ 2 or math.huge }
      )
    end
  end
  table.sort(ranked, by_rss)
  return varied(ranked)
end

---The best distinct fits in which `term` has joined, or been sought again in, one of `fits`.
local function extend(state, fits, term)
  local extended = {}
  for _, fit in ipairs(fits) do
    local others = tables.merge(fit.values)
    others[term] = nil
    for _, proposal in ipairs(ranked_proposals(state, others, term)) do
      others[term] = proposal.values
      table.insert(extended, refine(state, solve_linear(state, others)))
    end
  end
  table.sort(extended, by_rss)
  local kept = {}
  for _, fit in ipairs(extended) do
    local distinct = #kept == 0 or fit.rss > kept[#kept].rss * (1 + SAME_RSS)
    if distinct and #kept < KEPT_FITS then table.insert(kept, fit) end
  end
  return kept
end

local function better(best, fit)
  if fit and (not best or fit.rss < best.rss * (1 - SAME_RSS)) then return fit end
  return best
end

---Seeks each shape again beside the others, until none improves the fit.
local function revise(state, best)
  local count, unimproved = #state.shapes, 0
  for turn = 0, REVISIONS * count - 1 do
    local revised = better(best, extend(state, { best }, state.shapes[turn % count + 1])[1])
    best, unimproved = revised, revised == best and unimproved + 1 or 1
    if unimproved == count then break end
  end
  return best
end

---Returns nil if some shape is not finite on the data for any of its proposals.
---@param state optim.models.Search
---@return table<optim.models.Term, number[]>? values
function search.run(state)
  local shapes, tried, best = state.shapes, {}, nil
  local empty = solve_linear(state, state.background and { [state.background] = {} } or {})
  if #shapes == 0 then return empty.values end
  for first, leader in ipairs(shapes) do
    if not tried[leader.shape] then
      local fits = { empty }
      for step = 0, #shapes - 1 do
        fits = extend(state, fits, shapes[(first + step - 1) % #shapes + 1])
      end
      tried[leader.shape], best = true, better(best, fits[1])
    end
  end
  return best and (#shapes > 1 and revise(state, best) or best).values
end

return search
