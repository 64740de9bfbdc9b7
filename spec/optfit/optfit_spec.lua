local json = require "dkjson"
local data = require "spec.support.data"
local files = require "spec.support.files"
local near = require "spec.support.near"
local process = require "spec.support.process"
local support = require "spec.table.support"

-- Least squares gives slope 11/5 and intercept 7/10, with rss 9/5.
local LINE = "x,y\n0,1\n1,3\n2,4\n3,8\n"
local LINE_FIT = { a = 2.2, b = 0.7 }

local function optfit(input, ...)
  return process.optfit({ "-", ... }, { input = input })
end

local function decoded(run)
  local value, position = json.decode(run.stdout, 1, json.null)
  assert(value and not run.stdout:find("%S", position), run.stdout .. run.stderr)
  return value
end

local function fit(input, ...)
  local run = optfit(input, "--json", ...)
  assert(run.status == 0, run.stderr)
  return decoded(run)
end

local function refuses(fragments, input, ...)
  local run = optfit(input, ...)
  assert.same({ 2, "" }, { run.status, run.stdout })
  support.assert_mentions(run.stderr, fragments)
  assert.is_nil(run.stderr:find "%.lua" or run.stderr:find "traceback", run.stderr)
end

describe("optfit", function()
  it("reports a fit, and what it read", function()
    local run = optfit("Run 4\n" .. LINE .. "4,NA\n", "a*x+b", "a=1", "b=0")
    assert.same({ 0, "" }, { run.status, run.stderr })
    support.assert_mentions(run.stdout,
      { "5 rows on lines 3-7", "1 (title)", "converged", "2.2", "1 dropped" })
  end)

  describe("by groups", function()
    -- The slopes 1 and 2 have the weights 2 and 8.
    local RUNS = "sample,t,y\nwet,-1,0\ndry,-2,1\nwet,0,1.5\nwet,1,2\ndry,2,9\ndry,0,5\ndry,1,\n"

    it("fits each group", function()
      local result = fit(RUNS, "a*t+b", "--by", "sample")
      assert.same({ "wet", "dry", 6, 1 }, {
        result.groups[1].group, result.groups[2].group, result.rows, result.dropped,
      })
      near.relative({ a = 1, b = 3.5 / 3 }, result.groups[1].params, 1e-12)
      near.relative({ a = 2, b = 5 }, result.groups[2].params, 1e-12)
      support.assert_mentions(optfit(RUNS, "line", "--by", "1", "--plot", "-").stdout,
        { "sample, 2 groups", "dry", "slope" })
    end)

    it("shares parameters", function()
      for _, starts in ipairs { {}, { "a=1" }, { "a=1", "b=1" } } do
        local result = fit(RUNS, "a*t+b", "--by", "sample", "--shared", "a", table.unpack(starts))
        near.relative({ a = 1.8, b = { 3.5 / 3, 5 } }, result.params, 1e-12)
        near.relative(math.sqrt(result.rss / 3 / 10), result.groups[2].stderr.a, 1e-10)
      end
      support.assert_mentions(optfit(RUNS, "line", "--by", "sample", "--shared", "slope", "--plot",
        "-").stdout, { "1.8", "# dry" })
    end)

    it("warns of labels that may be slips, and names what is wrong", function()
      local run = optfit(RUNS .. ",1,1\nWet,1,2\nWet,2,3\ndamp,1,\n", "line", "--by", "sample")
      support.assert_mentions(run.stderr, {
        "leaves out 1 of the rows", "'wet' and 'Wet'", "'damp' has no complete",
      })
      assert.matches("'we t2' has only one row",
        optfit(RUNS .. "we t2,1,1\n", "constant", "--by", "1").stderr)
      refuses({ "--shared has 'slop'", "did you mean 'slope'" }, RUNS, "line", "--by", "sample", "--shared",
        "slop")
      refuses({ "--shared needs --by" }, RUNS, "line", "--shared", "slope")
      refuses({ "negative (-4) in row 8" }, RUNS .. "wet,3,-4\n", "constant", "--by", "sample", "--loss",
        "poisson")
      refuses({ "in group 'wet'" }, RUNS, "a/t", "a=1", "--by", "sample")
    end)
  end)

  it("takes errors in x, counts and a covariance", function()
    -- With equal errors the line is the principal axis of the points: Sxx = 5, Syy = 26 and Sxy = 11.
    local slope = (21 + math.sqrt(21 ^ 2 + 4 * 11 ^ 2)) / 22
    near.relative(slope, fit(LINE, "line", "--xsigma", "0.1", "--sigma", "0.1").params.slope, 1e-10)
    local wide = "dx,x,z,y\n1,0,0,1\n1,1,0,3\n1,2,0,4\n1,3,0,8\n"
    near.relative(slope, fit(wide, "a*x+b+z", "--xsigma", "x=dx", "--sigma", "1.0").params.a, 1e-10)
    refuses({ "must name one" }, wide, "a*x+b+z", "--xsigma", "dx")
    refuses({ "write a constant as 2.0" }, LINE, "line", "-x", "x", "-y", "y", "--xsigma", "2")
    near.relative({ offset = 1 }, fit(LINE, "constant", "--loss", "poisson").stderr, 1e-10)
    local scratch <close> = files.scratch()
    scratch:write("c.csv", "2,1,1,1\n1,2,1,1\n1,1,2,1\n1,1,1,2\n")
    local result = fit(LINE, "a*x+b", "--covariance", scratch:file "c.csv", "--absolute-sigma")
    near.relative({ a = math.sqrt(0.2), b = math.sqrt(1.7) }, result.stderr, 1e-10)
    scratch:write("gap.csv", "2,1,1,1\n1,,1,1\n1,1,2,1\n1,1,1,2\n")
    refuses({ "lacks the variance of row 2" }, LINE, "line", "--covariance", scratch:file "gap.csv")
    refuses({ "the data have 5 rows" }, LINE .. "4,9\n", "line", "--covariance", scratch:file "c.csv")
  end)

  it("gives the textbook's errors as JSON", function()
    local result = fit(LINE, "a*x+b", "a=1", "b=0", "--level", "0.9")
    near.relative(LINE_FIT, result.params, 1e-12)
    near.relative({ a = math.sqrt(0.9 / 5), b = math.sqrt(0.9 * 0.7) }, result.stderr, 1e-10)
    near.relative({ { 0.18, -0.27 }, { -0.27, 0.63 } }, result.covariance, 1e-10)
    near.relative(2.2 + 2.9199855804 * math.sqrt(0.18), result.confidence.a[2], 1e-9)
    assert.same({ true, 2, 4, { "a", "b" } }, { result.converged, result.dof, result.rows, result.names })
  end)

  it("applies --level to the report and the plot too", function()
    local scratch <close> = files.scratch()
    local run = optfit(LINE, "a*x+b", "a=1", "b=0", "--level", "0.9", "--plot", scratch:file "fit.svg")
    support.assert_mentions(run.stdout, { "90% interval", "[0.9612, 3.439]" })
    support.assert_mentions(files.read(scratch:file "fit.svg"), { "90% confidence" })
  end)

  it("writes valid JSON for infinities and for any name", function()
    local result = fit('"a""\\\1",y\n' .. LINE:sub(5), "(a+c)*x+b", "a=1", "b=0", "c=1")
    assert.same({ json.null, 'a"\\\1' }, { result.stderr.a, result.columns.x[1] })
  end)

  it("fits Melbourne's temperatures against days from the first date", function()
    local path = data.path "melbourne-min-temperature.csv"
    local result = decoded(process.optfit {
      path, "a*sin(w*t+phi)+b*t+c", "a=5", "w=0.0172", "phi=1", "b=0", "c=10", "--json",
    })
    near.relative({ a = 4.2219142, w = 0.017181909, phi = 1.1796655, b = 1.4232394e-4, c = 10.925131 },
      result.params, 1e-7)
    near.relative({ 28036.496095, 0.06500594 }, { result.rss, result.stderr.a }, 1e-7)
    assert.same({ "Date (days from 1981-01-01)" }, result.columns.x)
    near.relative(28036.496095, decoded(process.optfit { path, "sinusoid", "--json" }).rss, 1e-10)
  end)

  it("finds a peak with a model's name alone", function()
    local result = decoded(process.optfit { data.path "peak.dat", "lorentzian", "--json" })
    near.relative({ height = 10.8928942, center = 9.24436161, width = 1.24866707, offset = -0.309642606 },
      result.params, 1e-7)
  end)

  it("fits NIST's Nelson, which has a left side and two predictors", function()
    local result = decoded(process.optfit {
      data.path "nist/Nelson.dat", "log(y) = b1 - b2*x1*exp(-b3*x2)", "b1=2", "b2=0.0001", "b3=-0.01",
        "--json",
    })
    near.relative({ b1 = 2.5906836021, b2 = 5.6177717026e-9, b3 = -5.7701013174e-2 }, result.params, 1e-8)
  end)

  it("has the special functions, whose names may still be parameters", function()
    -- Γ(x + 1) = x!, and J₀(0) = 1.
    local result = fit("x,y\n2,4\n3,12\n4,48\n", "gamma*gamma(x+1)*besselj(0,0*x)")
    near.absolute({ gamma = 2 }, result.params, 1e-10)
  end)

  it("says which column a left side calls y", function()
    local run = optfit("time,signal\n0,1\n1,3\n2,4\n", "log(y) = a*x + b")
    support.assert_mentions(run.stdout, { "log(y), where y is signal" })
  end)

  it("takes sums of models, degrees and a part of the start", function()
    near.absolute({ c0 = 1.2, c1 = 0.7, c2 = 0.5 }, fit(LINE, "polynomial(2)").params, 1e-10)
    near.absolute({ intercept = 0, slope = 2.5 },
      fit(LINE, "line", "intercept=0", "--fixed=intercept").params, 1e-10)
    local rows = {}
    for x = 1, 40 do
      rows[x] = ("%d %.17g\n"):format(x, 5 * math.exp(-((x - 18) / 3) ^ 2 / 2) + 0.1 * x + 1)
    end
    near.relative({ height = 5, center = 18, width = 3, intercept = 1, slope = 0.1 },
      fit(table.concat(rows), "gaussian + line").params, 1e-8)
  end)

  it("finds its columns", function()
    local named = "id,Time (s),flow rate,err\nA,0,1,1\nB,1,3,1\nC,2,4,1\nD,3,8,1\n"
    for _, case in ipairs {
      { named, "a*x+b" }, { named, "a*Time+b" }, { named, "{flow rate} = a*{Time (s)}+b" },
      { named, "a*x+b", "-x", "2", "-y", "flow rate" }, { "y x\n1 0\n3 1\n4 2\n8 3\n", "a*x+b" },
      { "v u\n1 0\n3 1\n4 2\n8 3\n", "v = a*x+b" },
      { "v,d\n1,2024-02-28\n3,2024-02-29\n4,2024-03-01\n8,2024-03-02\n", "a*t+b" },
      { ",u,v\n0,0,1\n1,1,3\n5,2,4\n6,3,8\n", "a*x+b" }, { "a,b\n" .. LINE:sub(5), "a*t+b" },
    } do
      near.relative(LINE_FIT, fit(case[1], case[2], "a=1", "b=0", table.unpack(case, 3)).params, 1e-12)
    end
    local plane = "x y z\n0 1 3\n1 0 2\n1 1 5\n2 1 7\n"
    near.relative({ a = 2, b = 3 }, fit(plane, "a*x+b*y", "a=1", "b=1").params, 1e-12)
    near.relative({ a = 3, b = 2 }, fit(plane, "a*x1+b*x2", "a=1", "b=1", "-x", "y,x").params, 1e-12)
  end)

  it("passes on sigma, bounds and a loss", function()
    local weighted = "x,y,s\n0,1,1\n1,6,2\n"
    near.relative({ c = 2 }, fit(weighted, "c", "c=0", "--sigma", "s").params, 1e-12)
    near.relative({ c = 1.5 }, fit(LINE, "c", "c=0", "--sigma", "3.0", "--absolute-sigma").stderr, 1e-12)
    local bounded = fit(LINE, "a*x+b", "a=1", "b=0", "--upper", "a=2,b=9", "--lower=b=-inf")
    near.relative({ a = 2, b = 1 }, bounded.params, 1e-10)
    assert.same({ a = "upper" }, bounded.active_bounds)
    -- Three residuals of c balance the outlier's clipped one.
    near.relative({ c = 1 / 3 },
      fit("x y\n1 0\n2 0\n3 0\n4 99\n", "c", "c=0", "--loss", "huber", "--loss-scale", "1").params, 1e-8)
  end)

  it("reads a formula as mathematics does", function()
    for formula, value in pairs {
      ["-2^2"] = -4, ["2**3^2"] = 512, ["2^-1"] = 0.5, ["1--1"] = 2, ["7/2 % 2"] = 1.5, ["1.5e1+.5"] = 15.5,
      ["4294967296*4294967296/2^64"] = 1, ["log10(1000)*ln(e)"] = 3, ["math.cos(pi)"] = -1,
      ["where(-1, 5, max(2, 3))"] = 3,
    } do
      near.absolute(4 - value, fit(LINE, formula .. " + c", "c=0").params.c, 1e-9, formula)
    end
  end)

  it("lets a formula do nothing but mathematics", function()
    local scratch <close> = files.scratch()
    local marker = scratch:file "ran"
    for _, formula in ipairs {
      ("a*os.execute('touch %s')"):format(marker), ("a end, io.open(%q, 'w') --"):format(marker),
      "a*(function() while true do end end)()", "a*#('x'):rep(1e10)", "a*load(x)", "a*_G", "a*random()",
      "a*{x] or p[}", ("("):rep(500) .. "a" .. (")"):rep(500), ("a^"):rep(500) .. "x",
    } do
      refuses({}, LINE, formula, "a=1")
    end
    assert.is_false(files.exists(marker))
  end)

  it("searches for the parameters that have no start, or for all", function()
    near.relative(LINE_FIT, fit(LINE, "a*x+b", "a=1").params, 1e-12)
    local rows = { "x,y" }
    for i = 0, 99 do rows[#rows + 1] = ("%g,%.17g"):format(i / 10, 2 * math.sin(0.5 * i)) end
    local wave = table.concat(rows, "\n")
    near.relative({ a = 2, w = 5 }, fit(wave, "a*sin(w*x)").params, 1e-9)
    assert.is_true(fit(wave, "a*sin(w*x)", "w=1").params.w < 2)
    assert.matches("add --search", fit(wave, "a*sin(w*x)", "a=1", "w=1").warnings[1], 1, true)
    local searched = fit(wave, "a*sin(w*x)", "a=1", "w=1", "--search")
    near.relative({ a = 2, w = 5 }, searched.params, 1e-9)
    assert.is_true(searched.search.reached > 0)
  end)

  it("lets no slip become a parameter in silence", function()
    local gas = "time,pressure (Pa),volume\n0,1,5\n1,3,4\n2,4,4\n3,8,1\n"
    refuses({ "'tme'", "did you mean 'time'" }, gas, "a*exp(-b*tme)")
    refuses({ "no column 'flow rate'" }, gas, "a*time+{flow rate}")
    refuses({ "'e'", "e=1" }, LINE, "d*x+e")
    refuses({ "'t'", "t=1" }, LINE, "a*exp(-x/t)")
    refuses({ "'x²'", "^2" }, LINE, "a*x²+b*x+c")
    refuses({ "b is in --fixed" }, LINE, "a*x+b", "--fixed", "b")
    support.assert_mentions(optfit(gas, "a*time+presure").stderr, { "'presure'", "did you mean 'pressure'" })
    for _, words in ipairs { { "a*time+presure", "presure=1" }, { "slope*time+offset" }, { "a*e^(b*t)" } } do
      assert.equal("", optfit(gas, table.unpack(words)).stderr)
    end
  end)

  it("names each mistake", function()
    refuses({ "no parameter 'c'" }, LINE, "a*x", "a=1", "c=1")
    refuses({ "operator", "  2 x\n    ^" }, LINE, "2 x", "a=1")
    refuses({ "'exp'" }, LINE, "a*expp(x)", "a=1")
    refuses({ "'gaussian'" }, LINE, "gausian")
    refuses({ "--json" }, LINE, "line", "--jsno")
    refuses({ "decimal point" }, LINE, "a*x", "a=1,5")
    refuses({ "no column 'z'", "x, y" }, LINE, "line", "-y", "z")
    refuses({ "--loss", "huber" }, LINE, "line", "--loss", "hubert")
    refuses({ "--lower" }, LINE, "a*x", "a=1", "--lower", "a=2")
    refuses({ "--sigma needs a value" }, LINE, "line", "--sigma")
    refuses({ "not finite" }, LINE, "a/x", "a=1")
    refuses({ "12%" }, "x,y%,z\n1,12%,5\n2,15%,6\n", "line")
    assert.equal(2, process.optfit({}).status)
  end)

  it("names the flag that settles a file, and takes it", function()
    for _, case in ipairs {
      { "x;y\n0;1,000\n1;3,000\n2;4,000\n3;8,000\n", "--decimal ','", "--decimal", "," },
      { "d,y\n01/01/2024,1\n01/02/2024,3\n01/03/2024,4\n01/04/2024,8\n", "--date-order mdy", "--date-order",
        "mdy" },
      { LINE .. "4,oops\n", "--missing oops", "--missing", "oops" },
      { LINE .. "4\n", "--fill", "--fill" },
      { LINE .. LINE, "--last-line 5", "--last-line", "5" },
      { "nm,10\n" .. LINE:sub(5), "--header-line 1", "--header-line", "1" },
    } do
      refuses({ case[2] }, case[1], "a*x+b", "a=1", "b=0")
      near.relative(LINE_FIT, fit(case[1], "a*x+b", "a=1", "b=0", table.unpack(case, 3)).params, 1e-12)
    end
  end)

  it("gives advice that a shell can take as it stands, whatever the bad cell holds", function()
    for _, cell in ipairs { 'about 6" `echo log` wide', "it's $(echo x)", "a\\", "--json", "p0", "true",
      "<1;*",
      "x 'loss' `echo y`", "so skip = 3", 'pass text = "`echo z`' } do
      local input = LINE .. '4,"' .. cell:gsub('"', '""') .. '"\n'
      local message = optfit(input, "a*x+b", "a=1", "b=0").stderr
      for _, advice in ipairs { assert(message:match ".*; pass (%S+ %S+)"),
        message:match "or (%-%-missing.*) for" } do
        local command = [["$0" - 'a*x+b' a=1 b=0 --json ]] .. advice
        local run = process.run({ "sh", "-c", command, process.build .. "/optfit" }, { input = input })
        near.relative(LINE_FIT, decoded(run).params, 1e-12)
      end
    end
  end)

  it("minds a bad cell or an unclear date only in a column that it uses", function()
    local input = "x,y,z,day\n0,1,5,01/02/2024\n1,3,ERR,02/02/2024\n2,4,7,03/02/2024\n3,8,8,04/02/2024\n"
    local run = optfit(input, "a*x+b", "--json")
    near.relative(LINE_FIT, decoded(run).params, 1e-12)
    support.assert_mentions(run.stderr, { 'line 3, column 3 (z): "ERR"', "column 4 (day)", "does not use" })
    for _, use in ipairs { { "a*x+b", "-y", "z" }, { "a*z+b" }, { "line", "--sigma", "z" },
      { "line", "--by", "z" },
      { "log(z) = a*x" }, { "line", "--invalid", "error" } } do
      refuses({ "line 3, column 3 (z)", "pass --invalid missing" }, input, table.unpack(use))
    end
    refuses({ "pass --date-order dmy" }, input, "line", "-x", "day")
  end)

  it("passes over R's row numbers", function()
    near.relative(LINE_FIT, fit("dose resp\n1 0 1\n2 1 3\n3 2 4\n4 3 8\n", "a*x+b").params, 1e-12)
  end)

  it("follows a clock past midnight when told", function()
    local input = "t,y\n12:00,1\n18:00,2\n00:00,3\n06:00,4\n"
    assert.matches("pass --next-day", optfit(input, "line").stderr, 1, true)
    near.relative({ a = 4, b = -1 }, fit(input, "a*x+b", "--next-day").params, 1e-12)
  end)

  it("exits with 1 if the fit did not converge", function()
    local run = optfit(LINE, "a*exp(b*x)", "a=9", "b=-1", "--max-iter", "1", "--json")
    assert.same({ 1, "max_iter" }, { run.status, decoded(run).status })
    assert.matches("did not converge", run.stderr)
  end)

  it("draws the fit", function()
    local scratch <close> = files.scratch()
    fit("depth,y\n" .. LINE:sub(5), "line", "--plot", scratch:file "fit.svg")
    assert.matches("depth", files.read(scratch:file "fit.svg"))
    local run = optfit(LINE, "line", "--plot", scratch:file "fit.bmp")
    assert.same({ 2, "optfit: --plot must" }, { run.status, run.stderr:sub(1, 19) })
  end)

  it("has each flag of --help in its manual", function()
    local page, manual = files.read("docs/man/optfit.1"):gsub("\\%-", "-"), files.read "docs/optfit.md"
    local count = 0
    for flag in process.optfit({ "--help" }).stdout:gmatch "\n  (%-[%l-]+)" do
      support.assert_mentions(page, { flag })
      support.assert_mentions(manual, { flag })
      count = count + 1
    end
    assert.is_true(count > 30)
  end)
end)
