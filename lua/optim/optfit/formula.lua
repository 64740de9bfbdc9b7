-- A formula is parsed here and written out again as Lua, so nothing but arithmetic can get through:
--
--   equation = [sum "="] sum      operand = {"-" | "+"} (number | name | call | "(" sum ")")
--   sum = operand {operator operand}
local optim = require "optim"
local check = require "optim.internal.check"
local fail = require "optim.optfit.fail"
local tables = require "optim.internal.tables"

local formula = {}

formula.CONSTANTS = { pi = math.pi, ["\u{3C0}"] = math.pi, e = math.exp(1) }

local MAX_DEPTH = 50
local OPERATORS = {
  ["+"] = "+", ["-"] = "-", ["*"] = "*", ["/"] = "/", ["%"] = "%", ["^"] = "^", ["**"] = "^",
}
local NAME = "[%a_\128-\255][%w_\128-\255]*"

local m = optim.math
local functions, arities = {}, {}
local function define(name, fewest, most, fn)
  functions[name], arities[name] = fn or m[name], { fewest, most }
end
for name in ("abs acos asin cos cosh erf erfc exp expm1 log1p sin sinh sqrt tan tanh"):gmatch "%w+" do
  define(name, 1, 1)
end
for name in ("digamma erfcx gamma lambertw lgamma"):gmatch "%w+" do define(name, 1, 1) end
for name in ("besseli besselj gammainc"):gmatch "%w+" do define(name, 2, 2) end
define("atan", 1, 2)
define("atan2", 2, 2)
define("ceil", 1, 1, function(x) return m.ceil(x) + 0.0 end)
define("floor", 1, 1, function(x) return m.floor(x) + 0.0 end)
define("hypot", 2, 2)
define("ln", 1, 1, m.log)
define("log", 1, 2)
define("log10", 1, 1)
define("log2", 1, 1, function(x) return m.log(x, 2) end)
define("max", 2, 2)
define("min", 2, 2)
define("pow", 2, 2, function(x, y) return x ^ y end)
define("voigt", 3, 3)
define("where", 3, 3)

---@type string[]
formula.function_names = tables.sorted_keys(functions)

---Lua source in pieces, in which a name that is still to be bound is `{ name = ... }`.
---@alias optim.optfit.Expression (string|{ name: string, braced: boolean? })[]

---@class (private) optim.optfit.Parser
---@field text string
---@field position integer
---@field pieces optim.optfit.Expression
local Parser = {}
Parser.__index = Parser

---@param format string
---@param ... any
function Parser:fail(format, ...)
  local indent = (" "):rep(utf8.len(self.text, 1, self.position - 1) or 0)
  fail("%s\n  %s\n  %s^", format:format(...), self.text, indent)
end

---@param pattern string
---@return string?
function Parser:take(pattern)
  self.position = self.text:match("^%s*()", self.position)
  local word, after = self.text:match("^(" .. pattern .. ")()", self.position)
  self.position = after or self.position
  return word
end

---@param piece (string|{ name: string, braced: boolean? })?
function Parser:emit(piece)
  self.pieces[#self.pieces + 1] = piece
end

function Parser:close()
  if self:take "%)" then return self:emit ")" end
  self:stop "a ')' is missing in the formula"
end

---Explains why the formula cannot go on here.
---@param otherwise string
function Parser:stop(otherwise)
  if self.text:find("^[%w_({]", self.position) then
    self:fail "an operator such as * is missing in the formula"
  end
  if self.text:find("^,%d", self.position) then self:fail "numbers in a formula take a decimal point" end
  if self.text:find("^[<>]", self.position) then
    self:fail "write a condition as where(test, a, b): a if test > 0"
  end
  self:fail(otherwise)
end

---@param name string
---@param start integer where the name begins
---@param depth integer
function Parser:call(name, start, depth)
  if not functions[name] then
    self.position = start
    self:fail("%s is not a known function%s", name, check.suggestion(name, formula.function_names))
  end
  self:emit(name .. "(")
  local count = 0
  repeat
    if count > 0 then self:emit "," end
    self:sum(depth + 1)
    count = count + 1
  until not self:take ","
  self:close()
  local fewest, most = table.unpack(arities[name])
  if count < fewest or count > most then
    self.position = start
    local range = fewest == most and fewest or ("%d or %d"):format(fewest, most)
    self:fail("%s takes %s argument%s, got %d", name, range, most > 1 and "s" or "", count)
  end
end

---@return boolean found
function Parser:number()
  local start = self.position
  if not (self:take "%d+%.?%d*" or self:take "%.%d+") then return false end
  self.position = self.text:match("^[eE][+-]?%d+()", self.position) or self.position
  local value = tonumber(self.text:sub(start, self.position - 1))
  if not value or value == math.huge then self:fail "this number is too large" end
  self:emit(("%q"):format(value + 0.0))
  return true
end

---@param depth integer
function Parser:operand(depth)
  if depth > MAX_DEPTH then self:fail("the formula is nested more than %d deep", MAX_DEPTH) end
  local sign = self:take "[+-]"
  if sign then
    self:emit(sign == "-" and "-" or "")
    return self:operand(depth + 1)
  elseif self:take "%(" then
    self:emit "("
    self:sum(depth + 1)
    return self:close()
  elseif self:number() then
    return
  end
  local braced = self:take "%b{}"
  if braced then return self:emit { name = braced:sub(2, -2), braced = true } end
  local _ = self:take "math%." or self:take "np%."
  local start = self.position
  local name = self:take(NAME) or self:fail "a number, a name or '(' is missing in the formula"
  if self:take "%(" then return self:call(name, start, depth) end
  self:emit { name = name }
end

---@param depth integer
function Parser:sum(depth)
  repeat
    self:operand(depth)
    local operator = OPERATORS[self:take "%*%*" or self:take "[-+*/%%^]"]
    self:emit(operator)
  until not operator
end

---@return optim.optfit.Expression
function Parser:expression()
  self.pieces = {}
  self:sum(0)
  return self.pieces
end

---@param text string
---@return optim.optfit.Expression model
---@return optim.optfit.Expression? response the left side, if there is one
function formula.parse(text)
  text = text:gsub("\u{2212}", "-"):gsub("\u{B7}", "*"):gsub("\u{D7}", "*"):gsub("%s", " ")
  local parser = setmetatable({ text = text, position = 1 }, Parser)
  local model, response = parser:expression(), nil
  if parser:take "[=~]" then model, response = parser:expression(), model end
  if parser.position <= #text then
    parser:stop "a formula has only numbers, names, functions and + - * / ^ %%"
  end
  return model, response
end

---Makes `function(x, p)` of an expression.
---@param expression optim.optfit.Expression
---@param source_of fun(name: string): string the Lua source that stands for a name
---@return function
function formula.compile(expression, source_of)
  local pieces = tables.map(expression, function(piece)
    return piece.name and source_of(piece.name) or piece
  end)
  local source = ("local %s = ...; return function(x, p) return %s end"):format(
    table.concat(formula.function_names, ", "), table.concat(pieces, " "))
  local chunk = load(source, "=formula", "t", {}) or fail "the formula is nested too deeply"
  return chunk(table.unpack(tables.map(formula.function_names, function(name) return functions[name] end)))
end

---The names that an expression uses, in order and each once.
---@param expression optim.optfit.Expression
---@return string[]
function formula.names(expression)
  local names, seen = {}, {}
  for _, piece in ipairs(expression) do
    if piece.name and not seen[piece.name] then names[#names + 1], seen[piece.name] = piece.name, true end
  end
  return names
end

---The name at the start of `text`, as "Time" is of "Time (s)".
---@param text string
---@return string?
function formula.leading_name(text)
  return text:match("^" .. NAME)
end

return formula
