---@meta

---@class optim
local optim = {}

---@alias optim.ColumnType "number"|"date"|"time"|"text"

---@class optim.ReadTableOptions
---@field delimiter? string one character; " " stands for any run of spaces and tabs
---@field decimal? "."|"," the decimal mark; the other one may then separate thousands
---@field date_order? "dmy"|"mdy"|"ymd" for dates such as 01/02/2024
---@field encoding? string any name that iconv knows
---@field comment? string|false what starts a comment
---@field header? boolean|integer whether there is a header, or its line
---@field units? boolean whether a row of units follows the header
---@field skip? integer how many lines to leave out at the top
---@field last_line? integer the last line to read
---@field missing? string|number|(string|number)[] more markers of a missing value
---@field text? string|integer|(string|integer)[] columns to keep as text
---@field invalid? "error"|"missing"|"skip"|"defer" what a cell that is not a number leads to
---@field fill? boolean whether a short row lacks its last cells
---@field next_day? boolean whether clock times go on counting past midnight

---@class optim.SkippedLine
---@field line integer
---@field reason "title"|"units"|"note"|"comment"|"blank"|"rule"|"skip"|"last_line"|"invalid"|"cell"
---@field text string

---@class optim.WriteTableOptions
---@field names? string[] the header; for columns that have only names, also which to write
---@field units? string[]
---@field types? optim.ColumnType[] "date" and "time" columns are written in ISO 8601
---@field delimiter? string
---@field decimal? "."|","

---@class optim.TableInfo: optim.WriteTableOptions
---@field rows integer
---@field names string[]
---@field types optim.ColumnType[]
---@field encoding string
---@field date_order? "dmy"|"mdy"|"ymd"
---@field header_line? integer
---@field first_line integer
---@field last_line integer
---@field skipped optim.SkippedLine[]
---@field skipped_count integer
---@field warnings string[]
---@field errors table<integer, string> with `invalid = "defer"`, why each column that is all NaN is so

---Reads a data file. Numbers, dates (days since 1970-01-01) and times come as vectors, with NaN for a
---missing value; text comes as lists of strings.
---@param path string "-" is standard input
---@param options? optim.ReadTableOptions
---@return table<integer|string, optim.Vector|string[]> columns by position and by name
---@return optim.TableInfo info
function optim.read_table(path, options) end

---Writes columns so that `read_table` gets the same numbers back. If it fails, the old file is kept.
---@param path string "-" is standard output
---@param columns table<integer|string, optim.Vector|number[]|string[]|boolean[]>|optim.Matrix
---@param options? optim.WriteTableOptions the `info` from `read_table` will do
function optim.write_table(path, columns, options) end
