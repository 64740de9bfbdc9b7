-- Words as lines of text.

---@param words string[]
---@param width integer
---@param gap string between two words
---@param indent string before each line but the first
---@return string
return function(words, width, gap, indent)
  local lines = { words[1] }
  for i = 2, #words do
    local longer = lines[#lines] .. gap .. words[i]
    if #longer <= width then lines[#lines] = longer else lines[#lines + 1] = indent .. words[i] end
  end
  return table.concat(lines, "\n")
end
