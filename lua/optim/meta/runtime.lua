---@meta

---@class optim
---@field version string such as "1.0.0"
local optim = {}

---@class optim.Generator
local Generator = {}

---Draws from the uniform distribution on [0, 1), or between `low` and `high`.
---@param n integer
---@param low? number
---@param high? number
---@return optim.Vector
---@overload fun(self: optim.Generator, n: nil, low?: number, high?: number): number
function Generator:uniform(n, low, high) end

---Draws from the standard normal distribution, or from that with this mean and standard deviation.
---@param n integer
---@param mean? number
---@param sigma? number
---@return optim.Vector
---@overload fun(self: optim.Generator, n: nil, mean?: number, sigma?: number): number
function Generator:normal(n, mean, sigma) end

---A random number generator with its own state.
---@param seed? integer taken from `math.random` by default
---@return optim.Generator
function optim.random(seed) end

---Wall-clock seconds from an arbitrary origin.
---@return number
function optim.clock() end

---Sets, if a count is given, and returns the number of threads that the engine may use.
---@param count? integer
---@return integer
function optim.threads(count) end

---Sets, if a name is given, and returns the instruction set that compiled functions use.
---@param name? "portable"|"avx2"|"avx512"
---@return string name
---@return string[] supported the sets that this processor has
function optim.kernels(name) end
