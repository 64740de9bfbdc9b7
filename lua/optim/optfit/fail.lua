---Raises a mistake of the user's, which optfit prints without a position or a traceback.
---@param format string as for `string.format`
---@param ... any
return function(format, ...)
  error(format:format(...), 0)
end
