-- Made-up files as spreadsheets, languages and laboratory programs save them, in the form of
-- spec/table/instruments.lua. One with `single` has only the column Y.
local instruments = require "spec.table.instruments"

local rows = instruments.rows

local function commas(text) return (text:gsub("%.", ",")) end

local function column(format) return rows("%.0s" .. format) end

local CSV, TABS, SPACES, ALIGNED = rows "%g,%g", rows "%g\t%g", rows "%g %g", rows "%8.3f %10.3f"
local GERMAN = commas(rows "%g;%g")
local XY, NUMBERED = { "x", "y" }, { "column1", "x", "y" }

return {
  ["German Excel"] = { "Messung 3;\n;\nZeit [s];Weg [m]\n" .. GERMAN .. ";\n",
    names = { "Zeit [s]", "Weg [m]" } },
  ["German Excel's exponents"] = { "x;y\n" .. commas(rows "%.2E;%.3E"), names = XY },
  ["German Excel's names of two lines"] = { '"Zeit\nin s";"Weg\nin m"\n' .. GERMAN,
    names = { "Zeit\nin s", "Weg\nin m" } },
  ["German Excel's single column"] = { commas(column "%g"), single = true },
  ["German Excel's single column of two decimals"] = { commas(column "%.2f"), single = true },
  ["German Excel's single column of exponents"] = { commas(column "%.3E"), single = true },
  ["German Excel's single column with a name"] = { "Masse in g\n" .. commas(column "%g"), single = true,
    names = { "Masse in g" } },
  ["French Excel"] = { "Dur\xE9e (s);Tension (V)\r\n" .. GERMAN:gsub("\n", "\r\n"),
    names = { "Dur\u{E9}e (s)", "Tension (V)" } },
  ["Swiss Excel"] = { "x;y;Fr.\n" .. rows "%.2f;%.2f;1'250.00", names = { "x", "y", "Fr." } },
  ["American Excel"] = { "x,y,Cost\n" .. rows '%g,%g,"1,250.00"', names = { "x", "y", "Cost" } },
  ["Excel's formatted text"] = { "Time    Signal\n" .. rows "%8g%8g", names = { "Time", "Signal" } },
  ["a sheet with concentrations for names"] = { "time,0.1,10\n" .. rows "%g,%g,2.5",
    names = { "time", "0.1", "10" }, warns = "header = false" },
  ["a sheet with a setting above V and I"] = { "Sample,diode\nV,I\n" .. CSV, names = { "V", "I" },
    warns = "header = 1" },
  ["units that may be the names T and V"] = { "Sample,blank\nT,V\n" .. CSV, names = { "Sample", "blank" },
    units = { "T", "V" }, warns = "header = 2" },
  ["German LibreOffice"] = { "x,y\n" .. commas(rows '"%g"|"%g"'):gsub("|", ","), names = XY },
  ["German LibreOffice's single column"] = { commas(column '"%g"'):gsub('"41"', "41"), single = true },
  ["R's write.table"] = { '"x" "y"\n' .. rows '"I" %g %g', names = NUMBERED, at = { 2, 3 } },
  ["R's write.table without quotes"] = { "Dose Response\n" .. rows "I %g %g",
    names = { "column1", "Dose", "Response" }, at = { 2, 3 }, warns = "which" },
  ["R's write.csv"] = { '"","x","y"\n' .. rows '"I",%g,%g', names = NUMBERED, at = { 2, 3 } },
  ["R's write.csv2"] = { '"";"x";"y"\n' .. commas(rows '"I";%g;%g'), names = NUMBERED, at = { 2, 3 } },
  ["pandas's frame"] = { ",x,y\n" .. rows "I,%.1f,%.2f", names = NUMBERED, at = { 2, 3 } },
  ["pandas's frame without names"] = { ",0,1\n" .. rows "I,%.1f,%.2f", names = { "column1", "0", "1" },
    at = { 2, 3 } },
  ["pandas's series"] = { ",0\n" .. rows "%.1f,%.2f", names = { "column1", "0" } },
  ["pandas's Markdown"] = { "|    |   x |   y |\n|---:|----:|----:|\n" .. rows "|  I | %g | %g |",
    names = NUMBERED, at = { 2, 3 } },
  ["numpy's savetxt"] = { rows "%.18e %.18e" },
  ["numpy's header"] = { "# time signal\n" .. rows "%.18e,%.18e", names = { "time", "signal" } },
  ["numpy's header under a title"] = { "# Cooling curve\n# t (s), T (K)\n" .. SPACES,
    names = { "t (s)", "T (K)" } },
  ["numpy's header over a remark"] = { "# x y\n# warmed up\n" .. SPACES, names = XY },
  ["numpy's title"] = { "# Cooling curve\n" .. CSV, warns = "header = 1" },
  ["MATLAB's save -ascii -tabs"] = { rows "   %.7e\t%14.7e\t" },
  ["MATLAB's commented names"] = { "% time  volt\n" .. ALIGNED, names = { "time", "volt" } },
  ["Octave's save"] = { "# Created by Octave\n# name: A\n# type: matrix\n# rows: 6\n# columns: 2\n"
    .. rows " %g %g" .. "\n\n" },
  ["Origin's short and long names"] = { "A\tB\nTime\tSignal\ns\tmV\n" .. TABS,
    names = { "Time", "Signal" }, units = { "s", "mV" } },
  ["Origin's comments that look like units"] = {
    "Wavelength\tAbs\tRef\nnm\t\t\n\t10 K\t20 K\n" .. rows "%g\t%g\t1",
    names = { "Wavelength", "Abs", "Ref" }, units = { "nm", "", "" } },
  ["German LabVIEW's spreadsheet file"] = { commas(rows "%.3f\t%.3f") },
  ["LabVIEW's channels without times"] = {
    "Channels\t2\t\t\nSamples\t6\t6\t\nX0\t0,0E+0\t0,0E+0\t\nDelta_X\t0,001\t0,001\t\n"
      .. "***End_of_Header***\t\t\t\nX_Value\tU1\tU2\tComment\n" .. commas(rows "\t%f\t%f"),
    names = { "X_Value", "U1", "U2", "Comment" }, at = { 2, 3 }, warns = "which" },
  ["Fortran's double precision"] = { (rows " %.5E %.5E":gsub("E", "D")) },
  ["Fortran's title"] = { " RESULTS OF RUN\n\n     x          y\n" .. ALIGNED, names = XY },
  ["PicoScope in German"] = { "Zeit;Kanal A\n(ms);(V)\n\n" .. GERMAN, names = { "Zeit", "Kanal A" },
    units = { "(ms)", "(V)" } },
  ["Rohde and Schwarz's scope"] = { "in s,C1 in V\n" .. CSV, names = { "in s", "C1 in V" } },
  ["LTspice's step"] = { "time\tV(out)\nStep Information: R=1K  (Run: 1/2)\n" .. TABS,
    names = { "time", "V(out)" } },
  ["Shimadzu's spectrum"] = { '"film - RawData"\n"Wavelength nm.","Abs."\n' .. CSV,
    names = { "Wavelength nm.", "Abs." } },
  ["Cary's spectrum"] = { "film,,\nWavelength (nm),Abs,\n" .. rows "%g,%g," .. "\nfilm\nScan Rate  600.0\n",
    names = { "Wavelength (nm)", "Abs" } },
  ["Bruker's names above a mark"] = { "; 2THETA  CPS\n_2THETACPS\n" .. ALIGNED, names = { "2THETA", "CPS" },
    warns = "header = false" },
  ["a single column between marks"] = { "<<DATA>>\n" .. column "%g" .. "<<END>>\n", single = true },
  ["EC-Lab in French"] = {
    "EC-Lab ASCII FILE\nNb header lines : 5\n\nEi (V)   0,000\ntime/s\tEwe/V\t\n" .. commas(rows "%E\t%E"),
    names = { "time/s", "Ewe/V" } },
  ["COMSOL's table"] = { "% Model: rod.mph\n% Time (s)     Temperature (K), Point 1\n" .. ALIGNED,
    names = { "Time (s)", "Temperature (K), Point 1" } },
  ["Tracker's point mass"] = { "mass A\nx\ty\n" .. TABS, names = XY },
  ["ImageJ's results"] = { " \tx\ty\n" .. rows "I\t%g\t%g", names = NUMBERED, at = { 2, 3 } },
  ["an Arduino's greeting"] = { "Sensor ready\n" .. SPACES, names = { "Sensor", "ready" },
    warns = "header = false" },
  ["PostgreSQL's table"] = { "  x  |   y\n-----+-------\n" .. rows " %g | %g" .. "(6 rows)\n", names = XY },
  ["a single column in Markdown's fence"] = { "```csv\n" .. column "%g" .. "```\n", single = true },
}
