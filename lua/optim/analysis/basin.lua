-- Which limit a method reaches from each start on a grid.
local check = require "optim.internal.check"
local optim = require "optim"
local points = require "optim.internal.points"
local solvers = require "optim.internal.solvers"
local tables = require "optim.internal.tables"
local trials = require "optim.analysis.trials"

local NAME = "analysis.basin"
local SCHEMA =
  { problem = "table?", xrange = "list", yrange = "list?", points = "count?", tolerance = "positive?" }
local POINTS_ON_A_LINE, POINTS_ON_A_SIDE, MOST_STARTS = 201, 81, 4e6
local STARTS_PER_CASE, SAME_LIMIT, MOST_LISTED = 64, 1e-3, 12

---@class optim.BasinLimit
---@field x any in the shape of a start
---@field f number
---@field status string "converged", or "not_minimum" for a saddle or a maximum
---@field count integer how many starts reach it
---@field label string as reports and legends show it

---@class optim.Basin
---@field x optim.Vector the starts along the first parameter
---@field y? optim.Vector and along the second
---@field names string[]
---@field limits optim.BasinLimit[] the most often reached first
---@field limit integer[]|integer[][] `[i]` or `[j][i]`: the place in `limits` reached from x[i], y[j], or 0
---@field iterations integer[]|integer[][] likewise
---@field status string[]|string[][] likewise; "not_finite" where the solve could not start
local Basin = { __name = "optim.basin" }
Basin.__index = Basin

---@return string
function Basin:__tostring()
  local total, reached, lines = #self.x * (self.y and #self.y or 1), 0, { " starts   share  limit" }
  local function add(count, label)
    lines[#lines + 1] = ("%7d  %5.1f%%  %s"):format(count, 100 * count / total, label)
  end
  local listed = 0
  for index, limit in ipairs(self.limits) do
    reached = reached + limit.count
    if index <= MOST_LISTED then
      listed = reached
      add(limit.count, limit.label)
    end
  end
  if reached > listed then add(reached - listed, ("%d others"):format(#self.limits - MOST_LISTED)) end
  if total > reached then add(total - reached, "none") end
  return table.concat(lines, "\n")
end

---Draws it, with the options of `optim.plot.basin`.
---@param options? optim.plot.Options
---@return string file_or_text
function Basin:plot(options)
  return trials.plot("basin", self, options)
end

---Finds the limit near a point, or adds one. Limits are filed by their cell in a grid of the tolerance.
---@param limits optim.BasinLimit[]
---@param cell_size number[]
---@return fun(outcome: table): optim.BasinLimit
local function limit_finder(limits, cell_size)
  local cells = {}
  return function(outcome)
    local i, j = outcome.x[1] // cell_size[1], outcome.x[2] and outcome.x[2] // cell_size[2] or 0
    for near = 0, 8 do
      local column = cells[i + near % 3 - 1]
      local limit = column and column[j + near // 3 - 1]
      if limit then return limit end
    end
    limits[#limits + 1] =
      { x = outcome.x, f = outcome.f, status = outcome.status, count = 0, found = #limits }
    cells[i] = cells[i] or {}
    cells[i][j] = limits[#limits]
    return limits[#limits]
  end
end

---@param limit optim.BasinLimit whose `x` is still a list
---@param cell_size number[]
---@return string
local function label_of(limit, cell_size)
  local text = table.concat(
    tables.map(
      limit.x,
      function(value, i) return ("%.4g"):format(math.abs(value) < cell_size[i] / 100 and 0 or value) end
    ),
    ", "
  )
  return (#limit.x > 1 and "(" .. text .. ")" or text)
    .. (limit.status == "converged" and "" or " no minimum")
end

---Groups the outcomes by their limits, and gives each outcome its limit's place as `limit`.
---@param outcomes table[]
---@param cell_size number[]
---@param restore fun(entries: number[]): any
---@return optim.BasinLimit[]
local function group(outcomes, cell_size, restore)
  local limits, places = {}, {}
  local find = limit_finder(limits, cell_size)
  for _, outcome in ipairs(outcomes) do
    outcome.limit = outcome.x and find(outcome)
    if outcome.limit then outcome.limit.count = outcome.limit.count + 1 end
  end
  table.sort(
    limits,
    function(a, b) return a.count > b.count or a.count == b.count and a.found < b.found end
  )
  for place, limit in ipairs(limits) do
    places[limit], limit.found = place, nil
    limit.x, limit.label = restore(optim.vector(limit.x)), label_of(limit, cell_size)
  end
  for _, outcome in ipairs(outcomes) do
    outcome.limit = places[outcome.limit] or 0
  end
  return limits
end

---@param solve fun(options: table): table
---@param options table
---@return table outcome with `x` only if the run has a limit
local function attempt(solve, options)
  local result = check.if_defined(solve, options)
  if not result then return { status = "not_finite", iterations = 0 } end
  local has_limit = result.converged or result.status == "not_minimum"
  local x = has_limit and points.flatten(NAME, "the solution", result.x) or nil
  return { status = result.status, iterations = result.iterations, x = x, f = result.f }
end

---Solves from every start of a grid over one or two parameters, on all cores.
---@param given table `xrange`, and optionally `yrange`, `points`, `tolerance`, `problem`, `solver`, `workers`
---and `progress`, beside the solver's own options
---@return optim.Basin
return function(given)
  local own, options = solvers.split(NAME, given, SCHEMA)
  options = tables.merge(own.problem or {}, options)
  local ranges = {
    check.range(NAME, "option 'xrange'", own.xrange),
    own.yrange and check.range(NAME, "option 'yrange'", own.yrange),
  }
  local count = own.points or own.yrange and POINTS_ON_A_SIDE or POINTS_ON_A_LINE
  if count < 2 or count ^ #ranges > MOST_STARTS then
    check.fail(
      NAME,
      "option 'points' must be from 2 to %d, got %d",
      MOST_STARTS ^ (1 / #ranges) // 1,
      count
    )
  end
  count = math.tointeger(count)
  local solver = own.solver or solvers.suited_to(options)
  local start_key = solvers.start_option(solver)
  local start, restore, names =
    points.flatten(NAME, "the start", options[start_key] or own.yrange and { 0, 0 } or 0)
  if #start ~= #ranges then
    check.fail(
      NAME,
      "the problem has %d parameters, but the grid of 'xrange' and 'yrange' covers %d",
      #start,
      #ranges
    )
  end

  local grid = tables.map(ranges, function(range) return optim.linspace(range[1], range[2], count) end)
  local solve, total = optim[solver], own.yrange and count * count or count
  local batches = trials.sweep(own, (total - 1) // STARTS_PER_CASE + 1, function(batch)
    local before = (batch - 1) * STARTS_PER_CASE
    return tables.generate(math.min(STARTS_PER_CASE, total - before), function(i)
      local cell = before + i - 1
      options[start_key] = restore { grid[1][cell % count + 1], grid[2] and grid[2][cell // count + 1] }
      return attempt(solve, options)
    end)
  end)
  local outcomes = {}
  for _, batch in ipairs(batches) do
    if batch.error then trials.raise(NAME, batch) end
    table.move(batch, 1, #batch, #outcomes + 1, outcomes)
  end

  local cell_size = tables.map(
    ranges,
    function(range) return own.tolerance or SAME_LIMIT * (range[2] - range[1]) end
  )
  local basin = {
    x = grid[1],
    y = grid[2],
    names = names or { "x[1]", "x[2]" },
    limits = group(outcomes, cell_size, restore),
  }
  for _, field in ipairs { "limit", "iterations", "status" } do
    local rows = tables.generate(total // count, function(row)
      return tables.generate(count, function(column) return outcomes[(row - 1) * count + column][field] end)
    end)
    basin[field] = own.yrange and rows or rows[1]
  end
  return setmetatable(basin, Basin)
end
