-- optfit's command line.
local check = require "optim.internal.check"
local fail = require "optim.optfit.fail"
local inference = require "optim.optfit.inference"
local tables = require "optim.internal.tables"

local arguments = {}

---@class optim.optfit.Request
---@field file string
---@field model string
---@field starts table<string, number>
---@field read optim.ReadTableOptions
---@field fit table options for `curve_fit`
---@field x? string[]
---@field y? string
---@field sigma? string
---@field xsigma? string[]
---@field covariance? string
---@field by? string
---@field shared? string[]
---@field level? number
---@field profile? boolean
---@field derive? optim.optfit.Quantity[]
---@field plot? string
---@field plot_profile? string
---@field log_x? boolean
---@field log_y? boolean
---@field json? boolean
---@field help? boolean
---@field version? boolean

local INFINITIES = { inf = math.huge, ["+inf"] = math.huge, ["-inf"] = -math.huge }

local function number(word, what)
  local value = tonumber((word:gsub("\u{2212}", "-"))) or INFINITIES[word]
  local hint = word:find "%d,%d" and "; write a decimal point" or ""
  return (value or fail("%s must be a number, got '%s'%s", what, word, hint)) + 0.0
end

local function whole(word, flag)
  return word:find "^%d+$" and math.tointeger(tonumber(word))
    or fail("%s must be a whole number, got '%s'", flag, word)
end

local function probability(word, flag)
  local value = number(word, flag)
  return value > 0 and value < 1 and value or fail("%s must lie between 0 and 1, such as 0.95", flag)
end

local function delimiter(word)
  return ({ tab = "\t", ["\\t"] = "\t", space = " ", comma = ",", semicolon = ";" })[word] or word
end

local function append(word, _, list)
  list = list or {}
  list[#list + 1] = word
  return list
end

local function column_list(word, flag, list)
  return append(word:find "^%d+$" and whole(word, flag) or word, flag, list)
end

local function name_list(word, flag, list)
  for name in word:gmatch "[^,%s]+" do list = append(name, flag, list) end
  return list
end

local function assign(values, word, what)
  local name, value = word:match "^%s*([^=%s]+)%s*=%s*(.*)$"
  if not name then fail("%s must be NAME=VALUE, got '%s'", what, word) end
  if values[name] then fail("%s for %s is given twice", what, name) end
  values[name] = number(value, ("%s for %s"):format(what, name))
end

local function assignments(word, flag, values)
  values = values or {}
  for part in word:gmatch "[^,]+" do assign(values, part, flag) end
  return values
end

-- A flag stores `set`, or else its value or what `parse` makes of that, under `key` (by default its own
-- name) in the request or in the request's table `into`.
local groups = {
  {
    title = "Columns, by name or by position from 1",
    { "-x", "COL[,COL]", parse = append, help = "predictors (default: x, or the first column)" },
    { "-y", "COL", help = "values to fit (default: y, or the next column)" },
    { "--sigma", "COL|NUMBER", help = "uncertainty of y; 3 is a column, 3.0 a number" },
    { "--xsigma", "COL|NUMBER", parse = append, help = "uncertainty of x; X=COL for each of several" },
    { "--covariance", "FILE", help = "the covariance matrix of y, in place of --sigma" },
    { "--by", "COL", help = "fit each group of rows with one value in COL" },
    { "--shared", "NAME[,...]", parse = name_list, help = "parameters that those groups have in common" },
  },
  {
    title = "Fitting",
    into = "fit",
    { "--search", set = true, help = "search for every parameter, also those with a start" },
    { "--seed", "N", parse = whole, help = "another random sequence for the search" },
    { "--absolute-sigma", set = true, help = "take sigma as it is, rather than as relative weights" },
    { "--lower", "NAME=V[,...]", parse = assignments, help = "lower bounds" },
    { "--upper", "NAME=V[,...]", parse = assignments, help = "upper bounds" },
    { "--fixed", "NAME[,...]", parse = name_list, help = "hold parameters at their starts" },
    { "--loss", "NAME", help = "poisson (counts); huber, soft_l1, cauchy (outliers)" },
    { "--loss-scale", "NUMBER", parse = number, help = "the residual at which outliers begin" },
    { "--method", "NAME", help = "lm (default), gauss_newton or newton" },
    { "--max-iter", "N", parse = whole, help = "give up after N iterations" },
    { "--max-time", "SECONDS", parse = number, help = "give up after this long" },
  },
  {
    title = "Output",
    { "--json", set = true, help = "print the result as JSON" },
    { "--level", "NUMBER", parse = probability, help = "of the intervals and bands (default 0.95)" },
    { "--profile", set = true, help = "add profile intervals, which need not be symmetric" },
    { "--derive", "NAME=FORMULA", parse = inference.parse_quantity,
      help = "add a function of the parameters, with its error" },
    { "--plot", "FILE", help = "draw the fit as .svg, .png or .pdf; - is the terminal" },
    { "--log-x", set = true, help = "give that plot a logarithmic x axis" },
    { "--log-y", set = true, help = "or y axis; neither changes the fit" },
    { "--plot-profile", "FILE", help = "draw the profile of each parameter" },
    { "--help", set = true, help = "show this text" },
    { "--version", set = true, help = "show the version" },
  },
  {
    title = "Reading the file; needed only where a message asks for them",
    into = "read",
    { "--delimiter", "CHAR", parse = delimiter, help = "one character, or tab or space" },
    { "--decimal", "CHAR", help = "the decimal mark, . or ," },
    { "--date-order", "ORDER", help = "dmy, mdy or ymd" },
    { "--encoding", "NAME", help = "any that iconv knows" },
    { "--comment", "MARK", help = "what starts a comment" },
    { "--no-comment", key = "comment", set = false, help = "no line is a comment" },
    { "--header", set = true, help = "the table has a header" },
    { "--no-header", key = "header", set = false, help = "it has none" },
    { "--header-line", "N", key = "header", parse = whole, help = "the header is line N" },
    { "--units", set = true, help = "a row of units follows the header" },
    { "--no-units", key = "units", set = false, help = "none does" },
    { "--skip", "N", parse = whole, help = "leave out the first N lines" },
    { "--last-line", "N", parse = whole, help = "read no further than line N" },
    { "--missing", "TEXT", parse = append, help = "another marker of a missing value" },
    { "--text", "COL", parse = column_list, help = "keep a column as text" },
    { "--invalid", "ACTION", help = "missing or skip, for cells that are not numbers" },
    { "--fill", set = true, help = "short rows lack their last cells" },
    { "--next-day", set = true, help = "clock times go on past midnight" },
  },
}

local flags, flags_of_option = {}, {}
for _, group in ipairs(groups) do
  for _, flag in ipairs(group) do
    flag.into, flag.key = group.into, flag.key or flag[1]:gsub("^%-+", ""):gsub("%-", "_")
    flags[flag[1]] = flag
    flags_of_option[flag.key] = append(flag, nil, flags_of_option[flag.key])
  end
end
local ALIASES = { ["--x"] = "-x", ["--y"] = "-y", ["-h"] = "--help" }

---The flags with their meanings, for --help.
---@return string
function arguments.describe()
  local lines = {}
  for _, group in ipairs(groups) do
    lines[#lines + 1] = ("\n%s:"):format(group.title)
    for _, flag in ipairs(group) do
      lines[#lines + 1] = ("  %-22s %s"):format(table.concat(flag, " "), flag.help)
    end
  end
  return table.concat(lines, "\n")
end

local BOOLEANS = { ["true"] = true, ["false"] = false }

-- The flag for a setting such as `skip = 2` or `missing = "n.d."`, whose strings hold no quote.
local function as_flag(key, setting)
  local word = setting:match '^"(.*)"$' or setting
  for _, flag in ipairs(flags_of_option[key] or {}) do
    if BOOLEANS[setting] ~= nil then
      if flag.set == BOOLEANS[setting] then return flag[1] end
    elseif flag[2] then
      return flag[1] .. (word:find "^%-" and "=" or " ") .. (word:match "^[%w_-]+$" or "'" .. word .. "'")
    end
  end
end

---Words a message of the library's with flags in place of options.
---@param message string
---@return string
function arguments.reword(message)
  local function named(key)
    local candidates = flags_of_option[key]
    return candidates and candidates[key == "header" and #candidates or 1][1]
  end
  -- The last advice counts, since the file's own text, which may imitate one, is quoted before it.
  local cause, advice = message:match "^(.*%f[%a])(pass .*)$"
  return (cause or message):gsub("option '([%l_]+)'", named):gsub("'([%l_]+)'", function(key)
    local flag = flags_of_option[key] and flags_of_option[key][1]
    return flag and (flag.into == "fit" or key == "xsigma") and flag[1]
  end) .. (advice or ""):gsub('([%l_]+) = (%b"")', as_flag):gsub("([%l_]+) = (%w+)", as_flag)
end

-- Returns how many words after `word` it has used.
local function read_flag(request, word, following)
  local name, attached = word:match "^(%-%-[^=]+)=(.*)$"
  name = (name or word):gsub("_", "-")
  local flag = flags[ALIASES[name] or name]
  if not flag then
    fail("unknown option %s%s; see optfit --help", name, check.suggestion(name, tables.sorted_keys(flags)))
  end
  local target = flag.into and request[flag.into] or request
  if not flag[2] then
    if attached then fail("%s takes no value", name) end
    target[flag.key] = flag.set
    return 0
  end
  local value = attached or following
  if not value or not attached and flags[value] then fail("%s needs a value: %s", name, flag[2]) end
  target[flag.key] = not flag.parse and value or flag.parse(value, name, target[flag.key])
  return attached and 0 or 1
end

local function check_plots(request)
  local to_terminal = request.plot == "-" and "--plot" or request.plot_profile == "-" and "--plot-profile"
  if request.json and to_terminal then fail("%s - would spoil the output of --json", to_terminal) end
  if request.plot and request.plot == request.plot_profile and not to_terminal then
    fail "--plot and --plot-profile need different files"
  end
  if request.plot_profile and request.by and not request.shared then
    fail "--plot-profile draws one fit, so with --by it needs --shared"
  end
  if (request.log_x or request.log_y) and not request.plot then
    fail("%s sets an axis of --plot, which is not given; to fit logarithms, write them in the formula",
      request.log_x and "--log-x" or "--log-y")
  end
end

---@param words string[]
---@return optim.optfit.Request
function arguments.parse(words)
  local request, plain = { starts = {}, read = {}, fit = {} }, {}
  local i, flags_ended = 1, false
  while words[i] do
    local word = words[i]
    -- A formula may start with a minus sign.
    local is_flag = word:find "^%-%-" or flags[word] or ALIASES[word] or (#plain ~= 1 and word:find "^%-%a")
    if flags_ended or not is_flag then
      plain[#plain + 1] = word
    elseif word == "--" then
      flags_ended = true
    else
      i = i + read_flag(request, word, words[i + 1])
    end
    i = i + 1
  end
  if request.help or request.version then return request end
  request.file, request.model = plain[1], plain[2]
  if not request.model then
    fail("give a file and a formula or model, as in: optfit data.csv 'a*x+b'; see optfit --help")
  end
  for j = 3, #plain do
    if not plain[j]:find "=" then
      fail("expected a start such as a=1, got '%s'; a formula needs quotes around it", plain[j])
    end
    assign(request.starts, plain[j], "the start")
  end
  if request.shared and not request.by then fail "--shared needs --by, to say which rows form a group" end
  if request.covariance and (request.sigma or request.by) then
    fail("--covariance cannot be combined with %s", request.by and "--by" or "--sigma")
  end
  check_plots(request)
  return request
end

return arguments
