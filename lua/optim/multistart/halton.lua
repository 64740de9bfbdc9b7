-- Halton's sequence, which fills the unit cube evenly however early it is cut off. Coordinate j of point k
-- mirrors the digits of k in the j-th prime base. Each digit d becomes (a·d + b) mod base, with a and b
-- drawn for its position (Matoušek's linear scrambling): without that, large bases move together.
local core = require "optim.core"
local tables = require "optim.internal.tables"

local RESOLUTION = 2 ^ -40

local function first_primes(count)
  local primes, candidate = {}, 1
  while #primes < count do
    candidate = candidate + 1
    local i = 1
    while primes[i] and primes[i] ^ 2 <= candidate and candidate % primes[i] ~= 0 do i = i + 1 end
    if not primes[i] or primes[i] ^ 2 > candidate then primes[#primes + 1] = candidate end
  end
  return primes
end

local function scrambled_coordinate(base, generator)
  local factors, offsets = {}, {}
  for position = 1, math.ceil(math.log(1 / RESOLUTION, base)) do
    factors[position] = 1 + math.floor(generator:uniform() * (base - 1))
    offsets[position] = math.floor(generator:uniform() * base)
  end
  return function(k)
    local value, weight = 0, 1
    for position, factor in ipairs(factors) do
      weight = weight / base
      value = value + weight * ((factor * (k % base) + offsets[position]) % base)
      k = k // base
    end
    return value + weight / 2
  end
end

---@param count integer
---@param dimension integer
---@param seed integer
---@return number[][] points strictly inside the unit cube
local function halton(count, dimension, seed)
  local generator = core.random(seed)
  local coordinates = tables.map(first_primes(dimension), function(base)
    return scrambled_coordinate(base, generator)
  end)
  return tables.generate(count, function(k)
    return tables.map(coordinates, function(coordinate) return coordinate(k - 1) end)
  end)
end

return halton
