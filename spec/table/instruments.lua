-- Made-up files in the layouts of real instruments and programs. Each has the columns X and Y, at the
-- places `at` (by default 1 and 2). `names` are those of all columns, and are absent where there are none.
-- `warns` is part of the only warning.
local X, Y = { 0.5, 1.5, 2.5, 3.5, 4.5, 5.5 }, { 10.25, -20.5, 30.75, 41, 52.5, 63.25 }

-- In `format`, I counts the rows from 1, L letters them, and the two conversions are x and y.
local function rows(format)
  local lines = {}
  for i, x in ipairs(X) do
    lines[i] = format:gsub("%f[%w]I%f[%W]", i):gsub("%f[%w]L%f[%W]", string.char(64 + i)):format(x, Y[i])
      .. "\n"
  end
  return table.concat(lines)
end

local function settings(format, count)
  local lines = {}
  for i = 1, count do lines[i] = format:format(string.char(97 + i % 26, 97 + i // 26 % 26), i) .. "\n" end
  return table.concat(lines)
end

local CSV, TABS, ALIGNED = rows "%g,%g", rows "%g\t%g", rows "%8.3f %10.3f"

---@type table<string, { [1]: string, names: string[]?, units: string[]?, at: integer[]?, warns: string? }>
local layouts = {
  ["a comment of two lines over some columns"] = {
    "# Tide gauge\n#           decimal       mean     number\n#              year     height    of days\n"
      .. rows " 1999   I %9.4f %10.2f         28",
    names = { "column1", "column2", "year", "height", "of days" }, at = { 3, 4 }, warns = "which" },
  ["a plate with numbers for names"] = { "Reader: P3,Mode: abs,\n,,\nRaw (450),,\n,,\n,1,2\n"
    .. rows "L,%g,%g",
    names = { "column1", "1", "2" }, at = { 2, 3 } },
  ["a grid under concentrations"] = { "\t0.1\t10\n" .. rows "L\t%g\t%g",
    names = { "column1", "0.1", "10" }, at = { 2, 3 }, warns = "header = false" },
  ["R's row numbers"] = { "conc rate\n" .. rows "I %g %g",
    names = { "column1", "conc", "rate" }, at = { 2, 3 }, warns = "which" },
  ["R's row numbers with tabs"] = { "conc\trate\n" .. rows "I\t%g\t%g",
    names = { "column1", "conc", "rate" }, at = { 2, 3 }, warns = "which" },
  ["a printed data frame"] = { "     conc     rate\n" .. rows "I %7.2f %8.2f",
    names = { "column1", "conc", "rate" }, at = { 2, 3 }, warns = "which" },
  ["a title of one word less than the columns"] = { "Calibration run\n" .. rows "I %g %g",
    at = { 2, 3 }, warns = "no names" },
  ["too few names"] = { "x y\n" .. rows "%g %g 0.1", warns = "no names" },
  ["units under names that do not fit"] = { "Elapsed time Bridge voltage\ns mV\n" .. rows "%g %g",
    units = { "s", "mV" }, warns = "no names" },
  ["Campbell's four lines"] = {
    '"TOA5","mast","CR300","77","std","met.cr3","5","Min1"\n"TIMESTAMP","RECORD","Batt","Temp"\n'
      .. '"TS","RN","Volts","Deg C"\n"","","Min","Smp"\n' .. rows '"2023-05-06 07:08:09",I,%g,%g',
    names = { "TIMESTAMP", "RECORD", "Batt", "Temp" }, units = { "TS", "RN", "Volts", "Deg C" },
      at = { 3, 4 } },
  ["Origin's names, units and comments"] = { "Field\tMoment\nT\tmV\n\tsecond batch\n" .. TABS,
    names = { "Field", "Moment" }, units = { "T", "mV" } },
  ["JCAMP's labelled comments"] = { "##TITLE=Quartz\n##ORIGIN=Ural, Russia\n" .. rows "%g, %g"
    .. "##END=\n" },
  ["a comment with a key"] = { "# Operator: Ann Lee\n" .. ALIGNED },
  ["no-break spaces between names"] = { "t\u{A0}\u{A0}\u{A0}v\n" .. ALIGNED, names = { "t", "v" } },
  ["LabVIEW's measurement file"] = {
    "LabVIEW Measurement\t\nWriter_Version\t2\nReader_Version\t2\n***End_of_Header***\t\n\t\nChannels\t1\t\n"
      .. "Samples\t6\t\nX_Dimension\tTime\t\nX0\t0.0E+0\t\nDelta_X\t1.0\t\n***End_of_Header***\t\t\n"
      .. "X_Value\tStrain\tComment\n" .. TABS,
    names = { "X_Value", "Strain", "Comment" }, warns = "which" },
  ["Tektronix's settings beside the samples"] = {
    "Record Length,6.0e+00,,0.5,10.25,\nSample Interval,1.0,,1.5,-20.5,\n,,,2.5,30.75,\n,,,3.5,41,\n"
      .. "Source,CH2,,4.5,52.5,\nVertical Units,V,,5.5,63.25,\n", at = { 4, 5 }, warns = "as text" },
  ["Rigol's settings after the names"] = {
    "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-6.0e-02,2.0e-05\n" .. rows "I,%.2e,%.3e,",
    names = { "X", "CH1", "CH2" }, units = { "Sequence", "Volt", "Volt" }, at = { 2, 3 }, warns = "which" },
  ["Keysight's channel numbers"] = { "x-axis,1\nsecond,Volt\n" .. rows "%+.4E,%+.4E",
    names = { "x-axis", "1" }, units = { "second", "Volt" } },
  ["LeCroy's segments"] = {
    "LECROYWR,1234,Waveform\nSegments,1,SegmentSize,6\nSegment,TrigTime,TimeSinceSegment1\n"
      .. "#1,05-Mar-2021 10:11:12,0\nTime,Ampl\n" .. CSV, names = { "Time", "Ampl" } },
  ["a title padded with zeros"] = { "Serial: 71\0\0\0\0\r\nWave;Counts\r\n" .. rows "%g;%g\r",
    names = { "Wave", "Counts" } },
  ["Avantes's units with a gap"] = {
    "\nIntegration time [ms]:   0,050\nScans: 10\nWave   ;Sample   ;Scope\n[nm]   ;[counts]\n\n"
      .. rows "%7.2f;%9.4f;1.0":gsub("%.", ","),
    names = { "Wave", "Sample", "Scope" }, units = { "[nm]", "[counts]", "" } },
  ["Ocean's markers"] = { settings("Setting %s: %d", 14) .. ">>>>>Begin Spectral Data<<<<<\n" .. TABS
    .. ">>>>>End Spectral Data<<<<<\n" },
  ["CH Instruments' voltammogram"] = {
    "Mar. 5, 2021   10:11:12\nCyclic Voltammetry\n\n" .. settings("Limit %s (V) = %d", 9)
      .. "\nSegment 1:\nEp = 0.25V\n\nPotential/V, Current/A\n\n" .. rows "%g, %.4e",
    names = { "Potential/V", "Current/A" } },
  ["Gamry's indented table"] = {
    "EXPLAIN\nTAG\tEISPOT\n" .. settings("V%s\tQUANT\t%d\tA &setting", 30)
      .. "ZCURVE\tTABLE\n\tPt\tFreq\tZreal\n"
      .. "\t#\tHz\tohm\n" .. rows "\tI\t%g\t%g",
    names = { "Pt", "Freq", "Zreal" }, units = { "#", "Hz", "ohm" }, at = { 2, 3 } },
  ["ZPlot's long preamble"] = {
    "ZPLOT2 ASCII\n" .. settings("    Gain-%s value:     %d", 80) .. "  Freq(Hz)\tZ'(a)\tBias\nEnd Comments\n"
      .. rows "%g\t%g\t0", names = { "Freq(Hz)", "Z'(a)", "Bias" } },
  ["settings as wide as the rows that they touch"] = { settings("gain_%s: %d", 40) .. ALIGNED },
  ["settings with commas"] = { settings("gain_%s,%d", 40) .. "[Data]\nAngle,Counts\n" .. CSV,
    names = { "Angle", "Counts" } },
  ["Jasco's notes below"] = {
    "TITLE\tfilm\nXUNITS\tNANOMETERS\nFIRSTX\t0.5\nNPOINTS\t6\nXYDATA\n" .. TABS
      .. "\n##### Extended Information\n[Comments]\n" .. settings("Item %s\t%d", 30) },
  ["a wavelength above the pattern"] = { "1.5406\n" .. rows "%8.3f %8.2f 1.00", warns = "line 1" },
  ["a count and a wavelength above the header"] = { "6\n1.5406\nangle counts esd\n" .. rows "%g %g 1",
    names = { "angle", "counts", "esd" }, warns = "line 2" },
  ["a range in the preamble"] = { "Scan limits follow below\n0.5 5.5\nx y\n" .. ALIGNED,
    names = { "x", "y" }, warns = "line 2" },
  ["Netzsch's comments"] = { "#FORMAT:NETZSCH5\n#SAMPLE MASS /mg:12.1\n\n##Temp./C;DSC/(mW/mg)\n"
    .. rows "%g;%g",
    names = { "Temp./C", "DSC/(mW/mg)" } },
  ["Quantum Design's empty columns"] = {
    "[Header]\n; a comment\nINFO,2.1,MASS\nDATATYPE,TIME,2\n[Data]\nComment,Temp (K),Moment (emu),Map 1\n"
      .. rows ",%g,%g,", names = { "Comment", "Temp (K)", "Moment (emu)", "Map 1" }, at = { 2, 3 } },
  ["GROMACS's plot commands"] = {
    '# made by gmx\n@    title "Energy"\n@    xaxis  label "Time (ps)"\n@TYPE xy\n@ s0 legend "Potential"\n'
      .. ALIGNED,
    warns = "no names" },
  ["Touchstone's option line"] = { "! analyser\n# GHz S RI R 50\n!freq ReS11\n" .. ALIGNED,
    names = { "freq", "ReS11" } },
  ["Fortran's touching fields"] = { rows "%11.4E%11.4E" },
  ["Fortran's touching fields under names"] = { "  x  y\n" .. rows "%7.3f%7.3f", names = { "x", "y" } },
  ["rows that leave out their last cells"] = {
    "x,y,z\n0.5,10.25\n1.5,-20.5,1\n2.5,30.75,2\n3.5,41,3\n4.5,52.5\n5.5,63.25\n",
    names = { "x", "y", "z" }, warns = "Line 2 has 2 of the 3 cells" },
}

return { X = X, Y = Y, layouts = layouts, settings = settings, rows = rows }
