-- Spoils the arguments of each correct call, one value at a time, and prints every error that is not
-- raised at the caller's line or does not name the argument. Then come pairs of faults, at random.
-- Usage, in a scratch directory: optlua main.lua quick|slow|PATTERN [SHARE of faults to try] [SEED]
local optim = require "optim"
local calls = require "calls"
local tables = require "optim.internal.tables"

local pattern, share, random = arg[1], tonumber(arg[2] or 1), optim.random(tonumber(arg[3] or 1))
local PAIRS_PER_CALL = 40

-- Plots and `verbose` write to standard output, so the findings go to standard error.
local function report(finding)
  io.stderr:write(finding, "\n")
end

local nan, inf = 0 / 0, math.huge
local cyclic = {}
cyclic[1], cyclic[2] = cyclic, cyclic

local BAD = {
  true, false, "", "text", "1", 0, -1, 0.5, 1e300, 5e-324, nan, inf, -inf, (1 << 32) + 1, 1 << 53,
  math.maxinteger, math.mininteger, {}, { {} }, { "text" }, { 1 }, { 1, 2, 3 }, { nan, 1 }, { 1e308, -1e308 },
  { { 1, 2 }, { 3 } }, { { 0, 0 }, { 0, 0 } }, { name = 1 }, { [2] = 1 }, cyclic,
  setmetatable({}, { __len = function() return math.maxinteger end }),
  optim.vector(0), optim.vector { inf, 1 }, optim.zeros(0, 2), optim.zeros(2, 0), optim.ones(3, 1),
  io.stdout, coroutine.create(type), function() end, function() return nan end,
  function() return { "text" } end,
}
-- The last one is nil.
local BAD_COUNT = #BAD + 1

-- Other words by which a message may point at an option.
local SYNONYMS = {
  x0 = "start|parameters|unknown", p0 = "start|known parameters",
  lower = "box|range|start|[px]0|bounds", upper = "box|range|start|[px]0|bounds",
  curve = "model", sigma = "at the start|starts", loss_scale = "at the start", ydata = "at the start",
    model = "p0",
  fixed = "unknown", hess = "Hessian", x = "point", first = "range", last = "range",
  header = "rows", skip = "rows", last_line = "rows", labels = "label", results = "result",
  starts = "start", methods = "method|option", problem = "option|'f'", problems = "problem|option|'f'",
}

-- The options that a function admits to, when it is given one that is far from all of them.
local function options_of(call, position)
  local arguments = { table.unpack(call, 4) }
  arguments[position] = tables.merge(arguments[position], { ["?"] = 1 })
  local _, message = pcall(call[3], table.unpack(arguments))
  local names = tables.merge(call[3 + position])
  for name in (tostring(message):match "the options are (.*)" or ""):gmatch "'(.-)'" do names[name] = true end
  return tables.sorted_keys(names)
end

-- Each place is a path of keys into the arguments, with the words that may name it.
local function add_places(places, path, value, words)
  places[#places + 1] = { path = path, words = words }
  if type(value) ~= "table" or getmetatable(value) or #path == 4 then return end
  local key = #value > 0 and #value or tables.sorted_keys(value)[1]
  if key then add_places(places, tables.merge(path, { [#path + 1] = key }), value[key], words) end
end

local function places_of(call)
  local places, position = {}, 0
  for words in call[2]:gmatch "%S+" do
    position = position + 1
    local value = call[3 + position]
    if words == "options" then
      places[#places + 1] = { path = { position }, words = "." }
      for _, name in ipairs(options_of(call, position)) do
        -- A value may be at fault only in view of another, so naming that one will do.
        local others = value[name] and "|" .. table.concat(tables.sorted_keys(value), "|") or ""
        add_places(places, { position, name }, value[name], name .. others:gsub("|%a%f[%W]", ""))
      end
    else
      add_places(places, { position }, value, words)
    end
  end
  return places
end

local function replaced(value, path, depth, replacement)
  if depth > #path then return replacement end
  local copy = type(value) == "table" and tables.merge(value) or {}
  copy[path[depth]] = replaced(copy[path[depth]], path, depth + 1, replacement)
  return copy
end

-- A function of few arguments may count them, and a refused size names itself.
local function names_any(message, words)
  if message:find "^%a+ %a* ?argument" or message:find "needs .* of memory" then return true end
  for word in (words .. "|" .. words:gsub("[%w_]+", SYNONYMS)):gmatch "[^|]+" do
    if message:find(word) then return true end
  end
  return false
end

local function fault_in(call, arguments, words)
  local ok, message = pcall(function() return (call[3](table.unpack(arguments, 1, #call - 3))) end)
  if ok then
    ok, message = pcall(tostring, message)
    return not ok and "the result cannot be printed: " .. message
  end
  local file, text = tostring(message):match "^[^:]-(%w+)%.lua:%d+: (.*)"
  if file ~= "main" and file ~= "calls" then return "not at the caller's line: " .. tostring(message) end
  -- A function of the call's own may trip over a start or data of another shape.
  if message:find "calls%.lua:%d+: attempt to" then return nil end
  local met_an_array = text:find "^an operand of"
    or text:find "'f' must .* a vector" or text:find "'f' must .* matrix"
  if met_an_array and (words:find "^[xp]0?%f[%W]" or words:find "^lower") then return nil end
  return not names_any((text:gsub("^[%w_.:]+: ", "")), words) and "does not name the argument: " .. text
end

local tried, reported = 0, {}

local function try(call, arguments, words, label)
  tried = tried + 1
  -- After a crash or a hang, the last of these lines names the cause.
  print(call[1], label)
  local fault = fault_in(call, arguments, words)
  local kind = fault and call[1] .. fault:gsub("got .*", ""):gsub("[%d.e+-]+", "")
  if not fault or reported[kind] then return end
  reported[kind] = true
  report(("%s, %s: %s"):format(call[1], label, fault))
end

local function pick(count)
  return math.floor(random:uniform() * count) + 1
end

local function misuse(call)
  local arguments, places = { table.unpack(call, 4) }, places_of(call)
  call[3](table.unpack(arguments))
  for _, place in ipairs(places) do
    for i = 1, BAD_COUNT do
      local label = ("bad value %d at %s"):format(i, table.concat(place.path, "."))
      local spoiled = replaced(arguments, place.path, 1, BAD[i])
      if random:uniform() < share then try(call, spoiled, place.words, label) end
    end
  end
  for _ = 1, #places > 1 and math.ceil(PAIRS_PER_CALL * share) or 0 do
    local spoiled = arguments
    for _ = 1, 2 do spoiled = replaced(spoiled, places[pick(#places)].path, 1, BAD[pick(BAD_COUNT)]) end
    try(call, spoiled, ".", "two bad values")
  end
end

-- Every function must have a call, so that a new one cannot go untried.
local function report_untried(library, prefix, has_call)
  for name, value in pairs(library) do
    name = prefix .. name
    if type(value) == "function" and not has_call[name] then report("no call of " .. name) end
  end
end

local has_call = tables.set(tables.map(calls, function(call) return call[1] end))
report_untried(optim, "", has_call)
for _, name in ipairs { "linalg", "analysis", "plot", "step", "models" } do
  report_untried(optim[name], name .. ".", has_call)
end

local STARTS_PROCESSES = tables.set { "sweep", "multistart", "analysis.basin", "analysis.compare" }

for _, call in ipairs(calls) do
  local speed = (STARTS_PROCESSES[call[1]] or call[1]:find "^plot") and "slow" or "quick"
  if pattern == speed or call[1]:find(pattern) then misuse(call) end
end
assert(tried > 0, "no call matches " .. pattern)
