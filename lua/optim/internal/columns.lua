-- Rows of text as aligned columns.

local function width_of(text)
  return utf8.len(text) or #text
end

---@param rows string[][]
---@param right table<integer, boolean> the columns to align to the right
---@return string[] lines
return function(rows, right)
  local widths, lines = {}, {}
  for _, row in ipairs(rows) do
    for j, cell in ipairs(row) do widths[j] = math.max(widths[j] or 0, width_of(cell)) end
  end
  for i, row in ipairs(rows) do
    local cells = {}
    for j, cell in ipairs(row) do
      local padding = (" "):rep(widths[j] - width_of(cell))
      cells[j] = right[j] and padding .. cell or cell .. padding
    end
    lines[i] = table.concat(cells, "   "):gsub("%s+$", "")
  end
  return lines
end
