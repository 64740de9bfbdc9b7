-- The point of least total distance to a country's people, with longitude and latitude taken as a plane.
-- Usage: optlua cities.lua FILE, a table with columns lon, lat and Population such as us-cities.csv
local optim = require "optim"
local show = require "lib.show"

local cities = arg[1] and optim.read_table(arg[1])
if not (cities and cities.lon and cities.lat and cities.Population) then
  show.usage "FILE (a table with columns lon, lat and Population)"
end
local anchors = optim.matrix { cities.lon, cities.lat }:t()

show.heading "The Fermat-Weber point of the cities"
local centre
for _, method in ipairs { "weiszfeld", "auto" } do
  centre = optim.fermat_weber { anchors = anchors, weights = cities.Population, method = method }
  show.line(
    "%-10s %4d iterations to %s, f = %.12e",
    method,
    centre.iterations,
    show.point(centre.x, 11),
    centre.f
  )
end

show.picture("cities", "lines", {
  series = {
    { x = cities.lon, y = cities.lat, label = "cities" },
    { x = { centre.x[1] }, y = { centre.x[2] }, label = "Fermat-Weber point" },
  },
  style = "points",
  size = { 900, 460 },
  equal_scales = true,
  xlabel = "longitude",
  ylabel = "latitude",
})
